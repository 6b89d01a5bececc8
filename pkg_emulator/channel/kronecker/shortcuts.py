"""Exact shortcuts for scalar correlations. They draw only what passes through the beamformers."""

from collections.abc import Iterator

import numpy as np

from pkg_emulator.channel.fading.interface import Draws, Fading
from pkg_emulator.channel.interface import Arrays, Sampler
from pkg_emulator.channel.kronecker.receivers import receiver_mixer
from pkg_emulator.channel.kronecker.setup import Setup
from pkg_emulator.randomness import complex_normal, generator
from protocols.arrays import Complex


class _Shortcut(Sampler):
    """Gains are (probes, r, K + 1): for each component across the subcarriers, and for each receiver."""

    def __init__(self, setup: Setup, surface_values: int) -> None:
        statistics, self._setup = setup.statistics, setup
        self._components, self._antennas = len(setup.subcarriers.gains), len(statistics.kernel) - 1
        super().__init__(surface_values + (len(setup.w) + self._antennas + 1) * setup.subcarriers.count, 2**19)
        self._mix = receiver_mixer(statistics.kernel, None)
        beam = statistics.beam_gain(setup.w)
        self._direct = np.sqrt(beam * statistics.direct_gain)
        self._reflected = np.sqrt(beam * statistics.reflected_gain)

    def _correlated(self, bob: Complex, eve: Complex) -> Complex:
        """From Bob's white values (probes, r) and Eve's own (probes, K, r)."""
        return self._mix(bob, eve).swapaxes(1, 2)


class BlockShortcut(_Shortcut):
    """For block fading and a fixed schedule. Given the scale s of `surface`, the gains are jointly Gaussian."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, len(setup.surface.powers))
        names = (f"other phases, {who}" for who in ("G", "Bob", "Eve"))
        self._angles, self._bob, self._eve = (generator(setup.settings.seed, name) for name in names)

    def uplink(self, phases: Complex) -> Complex:
        return self._setup.subcarriers.spread(self._now[0][..., :1])[..., 0]

    def downlink(self, phases: Complex) -> Complex:
        gains, reflected, energies = self._now
        surface = self._setup.surface
        if phases.shape != surface.phases.shape or (phases != surface.phases).any():
            # Other phases: draw the rest of the same channel, given the part that was drawn already.
            turns = np.exp(2j * np.pi * self._angles.random(energies.shape))
            whole = np.sqrt(energies) * turns @ surface.directions.T
            planned, changed = surface.mix(whole, surface.phases), surface.mix(whole, phases)
            along = np.vecdot(planned, changed) / np.vecdot(planned, planned).real.clip(1e-300)
            across = np.linalg.norm(changed - along[:, None] * planned, axis=1)
            fresh = self._gains(self._bob, self._eve, len(gains)) * self._reflected
            gains = gains + (along[:, None, None] - 1) * reflected + across[:, None, None] * fresh
        return self._setup.subcarriers.spread(gains)

    def _gains(self, bob: np.random.Generator, eve: np.random.Generator, count: int) -> Complex:
        r = self._components
        return self._correlated(complex_normal(bob, count, r), complex_normal(eve, count, self._antennas, r))

    def _chunks(self) -> Iterator[Arrays]:
        powers, seed = self._setup.surface.powers, self._setup.settings.seed
        scale, ris_bob, ris_eve = (generator(seed, name) for name in ("G", "RIS to Bob", "RIS to Eve"))
        bob, eve = generator(seed, "Alice to Bob"), generator(seed, "Alice to Eve")
        while True:
            energies = scale.standard_exponential((self._chunk, len(powers)))
            amplitudes = np.outer(np.sqrt(energies @ powers), self._reflected)[:, None]
            reflected = self._gains(ris_bob, ris_eve, self._chunk) * amplitudes
            yield self._gains(bob, eve, self._chunk) * self._direct + reflected, reflected, energies


class MovingShortcut(_Shortcut):
    """For a channel that drifts. It draws the vector G·w in place of the matrix G.

    The channels from the RIS are white vectors, so any orthonormal axes serve. Where G stands still, the first
    axis points along the reflected beam, and the others are drawn only if the phases may change.
    """

    def __init__(self, setup: Setup, other_phases: bool) -> None:
        self._rank, self._axes = setup.surface.factor.shape[1], None
        self._first_axes = min(1, self._rank) if setup.first_hop_is_still else self._rank
        self._further_axes = self._rank - self._first_axes if other_phases else 0
        receivers = len(setup.statistics.kernel) * len(setup.subcarriers.gains)
        super().__init__(setup, 2 * receivers * (self._first_axes + self._further_axes))
        if setup.first_hop_is_still and self._rank:
            at_ris, _ = next(self._draws(setup.fading.hops()[0], "G", self._rank))
            beam = setup.surface.mix(at_ris, setup.surface.phases)
            self._axes = np.linalg.svd(beam)[2].conj().T[:, : 1 + self._further_axes]
            at_elements = np.sqrt(setup.statistics.beam_gain(setup.w)) * setup.surface.factor @ at_ris[0]
            self._reflected = self._reflected * setup.to_mean_power(at_elements)

    def uplink(self, phases: Complex) -> Complex:
        return self._setup.subcarriers.spread(self._gains(phases, *self._now[:5])[..., :1])[..., 0]

    def downlink(self, phases: Complex) -> Complex:
        return self._setup.subcarriers.spread(self._gains(phases, *self._now[5:]))

    def _gains(
        self, phases: Complex, at_ris: Complex, ris_bob: Complex, ris_eve: Complex, bob: Complex, eve: Complex
    ) -> Complex:
        if self._axes is not None:
            at_ris = at_ris[:1]
        beam = self._setup.surface.mix(at_ris[:, None], phases[..., None, :])  # probe by probe, whatever the burst
        beam = np.broadcast_to((beam if self._axes is None else beam @ self._axes)[:, 0], ris_bob[:, 0].shape)
        reflected = self._correlated(np.einsum("pra,pa->pr", ris_bob, beam), np.einsum("pkra,pa->pkr", ris_eve, beam))
        return np.asarray(reflected * self._reflected + self._correlated(bob, eve) * self._direct)

    def _chunks(self) -> Iterator[Arrays]:
        fading, r, k = self._setup.fading, self._components, self._antennas
        draws = [self._draws(fading.hops()[0], "G", self._rank)]
        draws += [self._from_ris("RIS to Bob", r), self._from_ris("RIS to Eve", k, r)]
        draws += [self._draws(fading, "Alice to Bob", r), self._draws(fading, "Alice to Eve", k, r)]
        for whites in zip(*draws, strict=False):
            uplink, downlink = zip(*whites, strict=True)
            yield tuple(np.broadcast_to(array, (self._chunk, *array.shape[1:])) for array in uplink + downlink)

    def _from_ris(self, name: str, *shape: int) -> Draws:
        hop = self._setup.fading.hops()[1]
        first = self._draws(hop, name, *shape, self._first_axes)
        if not self._further_axes:
            return first
        further = self._draws(hop, f"{name}, other phases", *shape, self._further_axes)
        return (
            (np.concatenate([one[0], more[0]], axis=-1), np.concatenate([one[1], more[1]], axis=-1))
            for one, more in zip(first, further, strict=True)
        )

    def _draws(self, fading: Fading, name: str, *shape: int) -> Draws:
        return fading.draws(self._setup.settings.seed, name, shape, self._chunk)
