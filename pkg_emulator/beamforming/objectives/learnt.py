"""The objective on training draws. Time and memory are in proportion to the draws."""

import numpy as np

from pkg_emulator.beamforming.objectives.any_signals import AnySignals, Gradients
from pkg_emulator.channel.drawn.learning import LearntStatistics, covariance_of
from protocols.arrays import Complex


class Learnt(AnySignals):
    statistics: LearntStatistics
    worth_restarts = False

    def __init__(self, statistics: LearntStatistics, combined: bool) -> None:
        super().__init__(statistics, combined, signals=1 if statistics.bob_eve is None else 2)

    def starts(self) -> list[tuple[Complex, Complex]]:
        return [self.statistics.strongest()]

    def _covariance(self, w: Complex, v: Complex) -> tuple[Complex, Gradients]:
        draws, k = self.statistics, self.statistics.eves
        at_ris = draws.at_ris(w)
        gains = draws.gains(w, v, at_ris)

        def gradients(weights: Complex) -> tuple[Complex, Complex]:
            """The variance is that of a remainder r, so each gradient is 2·E{r·(∂r/∂z)*}."""
            mixes = np.eye(1, len(gains), dtype=complex).repeat(len(weights), axis=0)
            np.put_along_axis(mixes, self.heard, weights.conj(), axis=1)
            remainders = 2 * np.tensordot(mixes, gains, 1).conj() / gains[0].size
            hops = np.tensordot(mixes[:, : k + 1], draws.ris_receivers, 1)
            hops *= remainders[:, None]
            by_v = np.einsum("snpf,npf->sn", hops, at_ris)
            hops *= v[:, None, None]
            by_w = hops.reshape(len(hops), at_ris.size) @ draws.alice_ris.reshape(len(w), at_ris.size).T
            by_w += np.einsum("sj,sjm->sm", mixes[:, : k + 1], np.tensordot(remainders, draws.direct, ((1, 2), (2, 3))))
            if draws.bob_eve is not None:
                cascades = np.tensordot(remainders, draws.cascades, ((1, 2), (2, 3)))
                by_v += np.sqrt(draws.bob_power_w) * np.einsum("sk,skn->sn", mixes[:, k + 1 :], cascades)
            return by_w.conj(), by_v.conj()

        return covariance_of(gains), gradients
