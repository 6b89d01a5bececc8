"""The objective with line of sight, or with an Eve who is not by Bob. She uses both her uplink and her downlink.

What her predictor leaves of the gain is ½·Σ W[n, m]·y_nᵀ·diag(v)·y_m over the terminals of `kronecker.moments`, plus
direct paths. The gradients are those of its variance.
"""

from functools import partial

import numpy as np

from pkg_emulator.beamforming.objectives.any_signals import AnySignals, Gradients
from pkg_emulator.beamforming.objectives.forms import real_times
from pkg_emulator.channel.kronecker.statistics import ChannelStatistics
from protocols.arrays import Complex


class WholeScene(AnySignals):
    statistics: ChannelStatistics

    def __init__(self, statistics: ChannelStatistics, combined: bool) -> None:
        super().__init__(statistics, combined, signals=2)
        antennas = np.hsplit(self.heard, 2)[0]
        self._nodes = np.pad(antennas, ((0, 0), (1, 1)), constant_values=(0, statistics.eves + 1))

    def _covariance(self, w: Complex, v: Complex) -> tuple[Complex, Gradients]:
        return self.statistics.signals(w, v), partial(self._gradients, w, v)

    def _gradients(self, w: Complex, v: Complex, weights: Complex) -> tuple[Complex, Complex]:
        statistics, paths, nodes = self.statistics, self.statistics.first_pair, self._nodes
        moments = statistics.moments(w, v)
        receivers, antennas, both = nodes[:, :-1], nodes[:, 1:-1] - 1, (nodes[:, :, None], nodes[:, None])
        down, up = np.hsplit(weights.conj(), 2)
        down, up = np.pad(down, ((0, 0), (1, 0)), constant_values=1), up * np.sqrt(statistics.bob_power_w)
        pairing = np.zeros((len(nodes), *nodes.shape[1:] * 2), complex)
        pairing[:, -1, :-1], pairing[:, 0, 1:-1] = down, up
        pairing += pairing.swapaxes(1, 2)

        def paired(matrix: Complex) -> Complex:
            return np.asarray(pairing @ matrix[both] @ pairing.conj())

        means, fades = moments.mean_hops, moments.mobile | statistics.first_hop_fades
        hops = moments.hops
        surface_gain, surface_image = statistics.surface_gain(v), real_times(statistics.ris.coupling, v[:, None])[:, 0]
        by_hops = surface_gain * paired(hops)
        known = means * v + moments.ris_taps
        seen = real_times(statistics.ris_correlation, known.T).T
        by_hops += paired(seen @ known.conj().T) * fades[nodes][:, None]
        by_seen = 2 * paired(hops * fades).swapaxes(1, 2) @ seen[nodes]
        by_v = (by_seen * means[nodes].conj()).sum(axis=1)
        by_v += (hops[both] * paired(hops)).sum(axis=(1, 2)).real[:, None] * surface_image

        direct = down * np.sqrt(paths.downlink_gain[receivers])
        kernels = paths.direct_correlation[receivers[:, :, None], receivers[:, None]]
        by_beam_gain = (
            np.einsum("sj,sjl,sl->s", direct, kernels, direct.conj()) + by_hops[:, -1, -1] * paths.alice_hop_gain
        )
        by_shared = up * np.sqrt(paths.uplink_gain[antennas + 1, 0] * paths.downlink_gain[0])
        by_shared += by_hops[:, 1:-1, -1] * np.sqrt(paths.hop_gain[antennas + 1] * paths.alice_hop_gain)
        by_w = 2 * by_beam_gain.real[:, None] * (statistics.alice_correlation @ w)
        by_w += 2 * np.einsum("sk,skm->sm", by_shared, paths.with_alice[antennas + 1])
        by_w += np.outer(by_seen[:, -1] @ (v * paths.alice_hop_mean).conj(), paths.alice_steering.conj())
        return by_w, by_v
