"""A plan's signals where cross-covariances describe Eve; see `channel.kronecker.cross_covariances`."""

from collections.abc import Callable

import numpy as np

from pkg_emulator.beamforming.plans.signals import Covariance, PlanSignals
from pkg_emulator.channel.kronecker.statistics import ChannelStatistics
from pkg_emulator.channel.scene import CrossCovariances
from protocols.arrays import Complex, Reals
from protocols.gaussian import adjoint


class MatrixSignals(PlanSignals):
    def __init__(self, statistics: ChannelStatistics, cross: CrossCovariances) -> None:
        receivers, elements = statistics.eves + 1, statistics.elements
        super().__init__(statistics.beams, np.zeros((1, receivers), bool))
        self._statistics = statistics
        alice_root, ris_root = statistics.alice.root, statistics.ris.root
        self._direct_maps = np.concatenate([alice_root[None], alice_root @ adjoint(cross.direct)])
        self._ris_maps = np.concatenate([ris_root[None], adjoint(cross.ris) @ ris_root])
        vectors = receivers * statistics.patterns
        self.operations = 2.0 * vectors * elements**2 * (elements + vectors)

    def covariance(self, beams: Complex, patterns: Complex) -> Covariance:
        statistics, root = self._statistics, self._statistics.ris.root
        at_alice = beams @ statistics.alice_correlation
        beam_gains = at_alice @ adjoint(beams)
        direct, direct_slopes = _gram(beams @ self._direct_maps, statistics.direct_gain)
        mixings = self._ris_maps[:, None] @ (patterns[:, :, None] * root)
        reflected, reflected_slopes = _gram(mixings.reshape(*mixings.shape[:2], root.size), statistics.reflected_gain)
        blocks = np.einsum("jqkr,bc->qbjrck", reflected, beam_gains) + direct.transpose(1, 0, 3, 2)[:, :, None]

        def slopes(by_selective: Complex, by_flat: Complex) -> tuple[Complex, Complex]:
            by_block = by_selective.reshape(blocks.shape)
            by_gains = np.einsum("qbjrck,jqkr->bc", by_block, reflected.conj())
            by_direct = direct_slopes(np.einsum("qbjrck->jbkc", by_block))
            by_beams = 2 * by_gains @ at_alice + np.sum(by_direct @ adjoint(self._direct_maps), axis=0)
            by_mixings = reflected_slopes(np.einsum("qbjrck,bc->jqkr", by_block, beam_gains.conj()))
            by_turned = np.sum(adjoint(self._ris_maps)[:, None] @ by_mixings.reshape(mixings.shape), axis=0)
            return by_beams, np.sum(by_turned * root, axis=2)

        return Covariance(blocks.reshape(len(patterns) * len(self.sender), -1), None, slopes)


def _gram(vectors: Complex, gains: Reals) -> tuple[Complex, Callable[[Complex], Complex]]:
    """The covariance (P, n, P, n) of Bob's white vector times `vectors`, (P, n, length); and the slope by those.

    Each receiver's independent rest makes its own block equal to Bob's, but for its path gain.
    """
    receivers, count, length = vectors.shape
    rows, own = vectors.reshape(receivers * count, length), np.arange(receivers)
    weights = np.sqrt(np.outer(gains, gains))[:, None, :, None]
    gram = (rows @ adjoint(rows)).reshape(receivers, count, receivers, count)
    gram[own, :, own] = gram[0, :, 0].copy()

    def slopes(slope: Complex) -> Complex:
        by_gram = slope * weights
        by_bobs = by_gram[own, :, own].sum(axis=0)
        by_gram[own, :, own] = 0
        by_gram[0, :, 0] = by_bobs
        return np.asarray(2 * by_gram.reshape(len(rows), len(rows)) @ rows).reshape(vectors.shape)

    return gram * weights, slopes
