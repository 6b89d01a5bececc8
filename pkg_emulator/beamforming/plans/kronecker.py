"""A plan's signals in the Kronecker model, with line of sight and an Eve anywhere.

These are the terms of `channel.kronecker.moments`, with their slopes: the direct paths, the cascade of two scattered
hops, and a scattered hop that meets a known one. Terminals are the receivers, and then Alice's beams.
"""

import numpy as np

from pkg_emulator.beamforming.plans.legs import Legs
from pkg_emulator.beamforming.plans.signals import Covariance, PlanSignals
from pkg_emulator.channel.kronecker.moments import real_product
from pkg_emulator.channel.kronecker.statistics import ChannelStatistics
from protocols.arrays import Complex, Mask, Reals
from protocols.gaussian import adjoint


class KroneckerSignals(PlanSignals):
    def __init__(self, statistics: ChannelStatistics) -> None:
        paths, beams = statistics.paths, statistics.beams
        owner = np.arange(len(paths.field)) // statistics.bob_antennas
        from_another = owner[: paths.user_antennas, None] != owner
        super().__init__(beams, from_another & (paths.in_sight_of_ris | ~paths.mobile))
        self._statistics, self._paths = statistics, paths

        self._mobile = np.append(paths.mobile, np.zeros(beams, bool))
        self._hop_amplitudes = np.sqrt(np.append(paths.hop_gain, np.full(beams, paths.alice_hop_gain)))
        self._amplitude = np.where(self.is_downlink, 1.0, np.sqrt(statistics.bob_power_w))
        self._is_known = np.append(
            paths.hop_mean.any(axis=1) | paths.ris_taps.any(axis=1), np.full(beams, paths.alice_hop_mean.any())
        )
        # Mobile and static terminals are uncorrelated, so a path between the two kinds needs only one leg.
        swapped = self._mobile[self.sender] & ~self._mobile[self.receiver]
        self._ends = np.where(swapped, [self.receiver, self.sender], [self.sender, self.receiver])
        has_mobile_end = self._mobile[self._ends[1]]

        self._direct = self._direct_legs()
        self._cascades = [self._cascade_legs(chosen) for chosen in (has_mobile_end, ~has_mobile_end)]
        self._sights = [self._sight_legs(scattered) for scattered in (self._mobile, ~self._mobile)]
        legs = np.array([each.count for each in (self._direct, *self._cascades, *self._sights)])
        vectors = statistics.patterns * (1 + np.count_nonzero(self._is_known))
        self.operations = 100.0 * float(legs @ legs) + vectors * statistics.elements**2

    def _direct_legs(self) -> Legs:
        paths, terminals = self._paths, len(self._mobile)
        uplink_gain = paths.uplink_gain[self.receiver, np.where(self.is_downlink, 0, self.sender)]
        gain = np.where(self.is_downlink, paths.downlink_gain[self.receiver], uplink_gain)
        sizes = len(gain), terminals, terminals
        return Legs(np.arange(len(gain)), self._ends[0], self._ends[1], self._amplitude * np.sqrt(gain), sizes)

    def _cascade_legs(self, chosen: Mask) -> Legs:
        """Under one pattern. A signal between two terminals of one kind has a leg each way, with half the weight."""
        is_alike = self._mobile[self.sender] == self._mobile[self.receiver]
        way, signal = np.nonzero([chosen, chosen & is_alike])
        near, far = self._ends[way, signal], self._ends[1 - way, signal]
        amplitude = self._amplitude * self._hop_amplitudes[self._ends].prod(axis=0) / np.sqrt(1 + is_alike)
        terminals = len(self._mobile)
        return Legs(signal, near, far, amplitude[signal], (len(chosen), terminals, terminals))

    def _sight_legs(self, scattered: Mask) -> Legs:
        """Under all patterns. The near end is one of the `scattered` terminals, and the far end is known."""
        patterns, signals, known = self._statistics.patterns, len(self.sender), int(self._is_known.sum())
        counts = scattered[self._ends] & self._is_known[self._ends[::-1]]
        pattern, way, signal = np.nonzero(np.broadcast_to(counts, (patterns, 2, signals)))
        near = self._ends[way, signal]
        far = np.cumsum(self._is_known)[self._ends[1 - way, signal]] - 1
        amplitude = self._amplitude[signal] * self._hop_amplitudes[near]
        sizes = patterns * signals, len(self._mobile), patterns * known
        return Legs(pattern * signals + signal, near, pattern * known + far, amplitude, sizes)

    def covariance(self, beams: Complex, patterns: Complex) -> Covariance:
        statistics, paths = self._statistics, self._paths
        blocks = (len(patterns), len(self.sender)) * 2
        at_alice = beams @ statistics.alice_correlation
        direct_correlation = self._among_terminals(paths.direct_correlation, beams, at_alice)
        hop_correlation = self._among_terminals(paths.hop_correlation, beams, at_alice)
        at_ris = real_product(patterns, statistics.ris.coupling)
        pattern_gains = at_ris @ adjoint(patterns)
        sight = _Sight(statistics, self._is_known, beams, patterns)

        direct, direct_slopes = self._direct.product(direct_correlation, direct_correlation)
        cascades = {
            part: legs.product(hop_correlation, hop_correlation)
            for part, legs in enumerate(self._cascades)
            if legs.count
        }
        sights = {
            part: legs.product(hop_correlation, sight.overlaps) for part, legs in enumerate(self._sights) if legs.count
        }
        parts = np.zeros((2, *blocks), complex)
        parts[0] += direct[:, None]
        for part, (cascade, _) in cascades.items():
            parts[part] += pattern_gains[:, None, :, None] * cascade[:, None]
        for part, (via_known, _) in sights.items():
            parts[part] += via_known.reshape(blocks)

        def slopes(*by_part: Complex) -> tuple[Complex, Complex]:
            by_terminals = np.add(*direct_slopes(by_part[0].reshape(blocks).sum(axis=(0, 2))))
            by_gains, by_overlaps = np.zeros_like(pattern_gains), np.zeros_like(sight.overlaps)
            for part, (cascade, cascade_slopes) in cascades.items():
                by_block = by_part[part].reshape(blocks)
                by_gains += np.einsum("qerf,ef->qr", by_block, cascade.conj())
                by_terminals += np.add(*cascade_slopes(np.einsum("qerf,qr->ef", by_block, pattern_gains.conj())))
            for part, (_, sight_slopes) in sights.items():
                by_scattered, by_known = sight_slopes(by_part[part])
                by_terminals += by_scattered
                by_overlaps += by_known
            by_beams, by_patterns = sight.slopes(by_overlaps)
            receivers = len(paths.field)
            by_beams += 2 * by_terminals[receivers:] @ np.vstack([paths.with_alice, at_alice])
            return by_beams, by_patterns + 2 * by_gains @ at_ris

        selective, flat = parts.reshape(2, blocks[0] * blocks[1], -1)
        return Covariance(selective, flat if 1 in cascades or 1 in sights else None, slopes)

    def _among_terminals(self, among_receivers: Reals, beams: Complex, at_alice: Complex) -> Complex:
        with_alice = self._paths.with_alice
        beam_columns = np.vstack([with_alice, at_alice]) @ adjoint(beams)
        return np.hstack([np.vstack([among_receivers, beams @ with_alice.T]), beam_columns])


class _Sight:
    """How alike the known hops see a scattered field at the RIS, under each pattern."""

    def __init__(self, statistics: ChannelStatistics, is_known: Mask, beams: Complex, patterns: Complex) -> None:
        paths = self._paths = statistics.paths
        self._is_known, self._patterns = is_known, patterns
        self._means = np.vstack([paths.hop_mean, np.outer(beams @ paths.alice_steering, paths.alice_hop_mean)])[
            is_known
        ]
        taps = paths.ris_taps[is_known[: len(paths.field)]]
        seen = self._means * patterns[:, None]
        seen[:, : len(taps)] += taps
        seen = seen.reshape(len(patterns) * len(self._means), statistics.elements)
        self._field = real_product(seen, statistics.ris_correlation)
        self.overlaps = self._field @ adjoint(seen)

    def slopes(self, by_overlaps: Complex) -> tuple[Complex, Complex]:
        """By the beams and by the patterns."""
        paths = self._paths
        by_seen = (2 * by_overlaps @ self._field).reshape(len(self._patterns), *self._means.shape)
        by_steered = np.zeros(len(self._is_known), complex)
        by_steered[self._is_known] = np.einsum("qtn,qn->t", by_seen, (self._patterns * paths.alice_hop_mean).conj())
        by_beams = np.outer(by_steered[len(paths.field) :], paths.alice_steering.conj())
        return by_beams, np.sum(by_seen * self._means.conj(), axis=1)
