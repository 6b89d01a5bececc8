"""Exact shortcuts for the paper's case with one beam and one pattern. They draw only what passes the beamformers.

Gains are (probes, P, r): for each receiver, and each independent component across the subcarriers.
"""

from collections.abc import Iterator

import numpy as np

from pkg_emulator.channel.fading.interface import Draws, Sampling
from pkg_emulator.channel.interface import Arrays, Sampler
from pkg_emulator.channel.kronecker.moments import beam_covariance, pattern_gains
from pkg_emulator.channel.kronecker.pair import Pair
from pkg_emulator.channel.kronecker.receivers import WhiteAtReceivers, field_draws, receiver_mixer
from pkg_emulator.channel.plan import Pilot
from pkg_emulator.randomness import generator
from protocols.arrays import Complex


class _Shortcut(Sampler):
    def __init__(self, pair: Pair, surface_values: int) -> None:
        paths, across = pair.paths, pair.scene.subcarriers
        self._pair, self._components = pair, len(across.gains)
        super().__init__(surface_values + (len(pair.plan.beams) + len(paths.field)) * across.count, 2**19)
        self.unheard_gain = paths.uplink_gain[paths.user_antennas :].T
        self._mix = receiver_mixer(paths.hop_correlation, paths.user_antennas)
        beam_gain = beam_covariance(pair.scene.alice_aperture, pair.plan.beams)[0, 0].real.clip(0)
        self._direct = np.sqrt(beam_gain * paths.downlink_gain)[:, None]
        self._reflected = np.sqrt(beam_gain * paths.alice_hop_gain * paths.hop_gain)[:, None]

    def _on_subcarriers(self, gains: Complex) -> Complex:
        """(probes, F, receivers)."""
        return self._pair.scene.subcarriers.spread(gains.swapaxes(1, 2))


class BlockShortcut(_Shortcut):
    """For block fading and a fixed schedule. Given the variance s of `surface`, the gains are jointly Gaussian."""

    def __init__(self, pair: Pair) -> None:
        super().__init__(pair, len(pair.surface.powers))
        self._angles = generator(pair.seed, "other phases, G")
        self._across_beam = WhiteAtReceivers(pair, "other phases, {}")

    def uplink(self, pilot: Pilot, phases: Complex) -> Complex:
        return self._on_subcarriers(self._now[0][:, pilot.sender : pilot.sender + 1])

    def downlink(self, pilot: Pilot, phases: Complex) -> Complex:
        gains, reflected, energies = self._now
        surface = self._pair.surface
        if phases.shape == surface.phases.shape and (phases == surface.phases).all():
            return self._on_subcarriers(gains)
        # Other phases: draw the rest of the same channel, given the part that was drawn already.
        turns = np.exp(2j * np.pi * self._angles.random(energies.shape))
        at_ris = np.sqrt(energies) * turns @ surface.directions.T
        planned, changed = surface.mix(at_ris, surface.phases), surface.mix(at_ris, phases)
        along = np.vecdot(planned, changed) / np.vecdot(planned, planned).real.clip(1e-300)
        across = np.linalg.norm(changed - along[:, None] * planned, axis=1)
        fresh = self._mix(self._across_beam.draw(len(gains), self._components)) * self._reflected
        return self._on_subcarriers(gains + (along[:, None, None] - 1) * reflected + across[:, None, None] * fresh)

    def _chunks(self) -> Iterator[Arrays]:
        pair, shape = self._pair, (self._chunk, self._components)
        powers, rng = pair.surface.powers, generator(pair.seed, "G")
        from_ris, from_alice = WhiteAtReceivers(pair, "RIS to {}"), WhiteAtReceivers(pair, "Alice to {}")
        while True:
            energies = rng.standard_exponential((self._chunk, len(powers)))
            amplitudes = np.sqrt(energies @ powers)[:, None, None] * self._reflected
            reflected = self._mix(from_ris.draw(*shape)) * amplitudes
            yield self._mix(from_alice.draw(*shape)) * self._direct + reflected, reflected, energies


class MovingShortcut(_Shortcut):
    """For a channel that drifts. It draws the vector G·w in place of the matrix G.

    The channels from the RIS are white vectors, so any orthonormal axes serve. Where G stands still, the first
    axis points along the reflected beam, and the others are drawn only if the phases may change.
    """

    def __init__(self, pair: Pair, phases_change: bool) -> None:
        plan, surface = pair.plan, pair.surface
        self._rank, self._axes = surface.factor.shape[1], None
        self._first_axes = 1 if pair.has_lasting_room else self._rank
        self._further_axes = self._rank - self._first_axes if phases_change else 0
        gains = len(plan.pilots) * len(pair.paths.field) * len(pair.scene.subcarriers.gains)
        super().__init__(pair, gains * (self._first_axes + self._further_axes))
        self._when = Sampling(pair.seed, plan.timing.probes, self._chunk, plan.delays.ravel())
        if pair.has_lasting_room:
            beam = surface.mix(next(self._first_hop())[0], surface.phases)
            self._axes = np.linalg.svd(beam)[2].conj().T[:, : 1 + self._further_axes]
            mean_power = pattern_gains(pair.scene.ris.aperture, plan)[0, 0].real
            self._reflected = self._reflected * np.sqrt(mean_power) / max(float(np.linalg.norm(beam)), 1e-300)

    def uplink(self, pilot: Pilot, phases: Complex) -> Complex:
        return self._on_subcarriers(self._gains(pilot, phases, slice(pilot.sender, pilot.sender + 1)))

    def downlink(self, pilot: Pilot, phases: Complex) -> Complex:
        return self._on_subcarriers(self._gains(pilot, phases, slice(None)))

    def _gains(self, pilot: Pilot, phases: Complex, receivers: slice) -> Complex:
        at_ris, from_ris, direct = (array[:, min(pilot.number, array.shape[1] - 1)] for array in self._now)
        if self._axes is not None:
            at_ris = at_ris[:1]
        beam = self._pair.surface.mix(at_ris[:, None], phases[..., None, :])  # probe by probe, whatever the burst
        if self._axes is not None:
            beam = beam @ self._axes
        beam = np.broadcast_to(beam[:, 0], (len(from_ris), from_ris.shape[-1]))
        reflected = np.einsum("pkra,pa->pkr", from_ris[:, receivers], beam)
        return np.asarray(reflected * self._reflected[receivers] + direct[:, receivers] * self._direct[receivers])

    def _chunks(self) -> Iterator[Arrays]:
        pair, when = self._pair, self._when
        direct = field_draws(pair, pair.scene.fading, when, "Alice to {}", (self._components,), self._mix)
        for arrays in zip(self._first_hop(), self._from_ris(), direct, strict=False):
            yield tuple(np.broadcast_to(array, (self._chunk, *array.shape[1:])) for array in arrays)

    def _first_hop(self) -> Draws:
        return self._pair.scene.fading.hops()[0].draws(self._when, "G", (self._rank,))

    def _from_ris(self) -> Draws:
        def along(name: str, axes: int) -> Draws:
            hop = self._pair.scene.fading.hops()[1]
            return field_draws(self._pair, hop, self._when, name, (self._components, axes), self._mix)

        first = along("RIS to {}", self._first_axes)
        if not self._further_axes:
            return first
        further = along("RIS to {}, other phases", self._further_axes)
        return (np.concatenate(both, axis=-1) for both in zip(first, further, strict=True))
