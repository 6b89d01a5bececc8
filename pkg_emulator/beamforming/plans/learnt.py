"""A plan's signals on training draws. Time and memory are in proportion to the draws."""

import numpy as np

from pkg_emulator.beamforming.plans.signals import Covariance, PlanSignals
from pkg_emulator.channel.drawn.learning import LearntStatistics, covariance_of
from protocols.arrays import Complex


class LearntSignals(PlanSignals):
    def __init__(self, statistics: LearntStatistics) -> None:
        hops, direct = statistics.of_all_receivers()
        antennas, elements = statistics.bob_antennas, statistics.elements
        overheard = np.zeros((antennas, len(hops)), bool)
        overheard[:, antennas:] = statistics.bob_eve is not None
        super().__init__(statistics.beams, overheard)

        self._statistics, self._shape = statistics, direct.shape[2:]
        draws = self._shape[0] * self._shape[1]
        self._hops = hops.reshape(len(hops), elements, draws)
        self._direct = direct.swapaxes(0, 1).reshape(direct.shape[1], -1)
        self._alice_ris = statistics.alice_ris.reshape(direct.shape[1], elements * draws)
        signals = statistics.patterns * len(self.sender)
        paths = statistics.beams * len(self._direct) + signals + 20 * len(self.sender)
        self.operations = 2.0 * draws * (elements * paths + signals**2)

    def covariance(self, beams: Complex, patterns: Complex) -> Covariance:
        statistics, (receivers, elements, draws) = self._statistics, self._hops.shape
        uplink_amplitude = np.sqrt(statistics.bob_power_w)
        terminals = [*self._hops, *(beams @ self._alice_ris).reshape(len(beams), elements, draws)]
        ends = list(zip(self.sender, self.receiver, strict=True))

        gains = np.stack([patterns @ (terminals[sender] * terminals[receiver]) for sender, receiver in ends], axis=1)
        gains[:, self.is_downlink] += (beams @ self._direct).reshape(-1, draws)
        if statistics.bob_eve is not None:
            gains[:, ~self.is_downlink] += np.tile(statistics.bob_eve.reshape(-1, draws), (statistics.bob_antennas, 1))
            gains[:, ~self.is_downlink] *= uplink_amplitude
        by_subcarrier = gains.reshape(-1, *self._shape)
        varying = (by_subcarrier - by_subcarrier.mean(axis=1, keepdims=True)).reshape(-1, draws)

        def slopes(by_selective: Complex, by_flat: Complex) -> tuple[Complex, Complex]:
            """Conjugates are passed back, so that the large arrays need none."""
            by_gains = (2 / draws * by_selective @ varying).conj().reshape(gains.shape)
            by_gains[:, ~self.is_downlink] *= uplink_amplitude
            by_patterns, by_arriving = np.zeros_like(patterns), np.zeros((len(beams), elements, draws), complex)
            for signal, (sender, receiver) in enumerate(ends):
                by_patterns += by_gains[:, signal] @ (terminals[sender] * terminals[receiver]).T
                if sender >= receivers:
                    by_arriving[sender - receivers] += (patterns.T @ by_gains[:, signal]) * terminals[receiver]
            by_beams = by_arriving.reshape(len(beams), elements * draws) @ self._alice_ris.T
            by_beams += by_gains[:, self.is_downlink].sum(axis=0).reshape(len(beams), -1) @ self._direct.T
            return by_beams.conj(), by_patterns.conj()

        return Covariance(covariance_of(varying), None, slopes)
