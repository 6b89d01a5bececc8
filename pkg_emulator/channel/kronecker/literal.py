"""The literal sampler: it draws every matrix and vector of the model. It is the reference for the shortcuts."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pkg_emulator.channel.fading.interface import Fading
from pkg_emulator.channel.interface import Arrays
from pkg_emulator.channel.kronecker.receivers import receiver_mixer
from pkg_emulator.channel.kronecker.setup import Setup
from pkg_emulator.channel.layout import BY_BOB
from pkg_emulator.channel.matrices import Matrices, MatrixSampler
from pkg_emulator.randomness import complex_normal, generator
from protocols.arrays import Complex, Reals


class _Scattered(NamedTuple):
    """Scattered parts, before path loss. All but G have an axis for the r components across the subcarriers."""

    alice_ris: Complex
    """(probes, M, N)."""
    from_ris: Complex
    """(probes, r, K + 1, N)."""
    direct: Complex
    """(probes, r, K + 1, M)."""


class LiteralSampler(MatrixSampler):
    """With `through_beam`, Alice's antennas are one: only what passes through her beam is drawn."""

    def __init__(self, setup: Setup, through_beam: bool = False) -> None:
        self._setup, statistics = setup, setup.statistics
        self._through_beam = through_beam or setup.first_hop_is_still
        self._sizes = m, n, k = len(setup.w), len(setup.surface.phases), len(statistics.kernel) - 1
        values = m * n * (not self._through_beam) + (k + 1) * (m + n) * setup.subcarriers.count
        super().__init__(None if self._through_beam else setup.w, values)
        ris, direct = statistics.cross_ris, statistics.cross_direct
        self._mix_ris = receiver_mixer(statistics.kernel, None if ris is None else ris.conj())
        self._mix_direct = receiver_mixer(
            statistics.scene.direct_kernel, None if direct is None else direct.conj().swapaxes(1, 2)
        )

    def _chunks(self) -> Iterator[Arrays]:
        setup, (_, n, k), r = self._setup, self._sizes, len(self._setup.subcarriers.gains)
        fading, has_still_eve = setup.fading, not setup.statistics.scene.moving[:-1].all()
        eves = (
            self._draws(fading.hops()[0], "RIS to a still Eve", n * has_still_eve, k),
            self._draws(fading, "Bob to a still Eve", r * has_still_eve, k),
            self._draws(fading.of_two_movers(), "Bob to Eve", r, k),
        )
        for scattered, *own in zip(self._scattered(), *eves, strict=False):
            arrays: Arrays = ()
            for direction in range(1 + (fading.turnaround < 1)):
                arrays += self._in_the_scene(scattered[direction], *(each[direction] for each in own))
            arrays = tuple(np.broadcast_to(array, (self._chunk, *array.shape[1:])) for array in arrays)
            yield from itertools.repeat(arrays) if fading.frozen else [arrays]

    def _draws(self, fading: Fading, name: str, *shape: int) -> Iterator[tuple[Complex, Complex]]:
        return fading.draws(self._setup.settings.seed, name, shape, self._chunk)

    def _scattered(self) -> Iterator[tuple[_Scattered, _Scattered]]:
        """At the uplinks, and at the downlinks."""
        setup, (m, n, k), r = self._setup, self._sizes, len(self._setup.subcarriers.gains)
        to_ris, from_ris = setup.fading.hops()
        draws = [self._draws(to_ris, "G", m, n), self._draws(from_ris, "RIS to Bob", r, n)]
        draws += [self._draws(from_ris, "RIS to Eve", k, r, n), self._draws(setup.fading, "Alice to Bob", r, m)]
        for whites in zip(*draws, self._draws(setup.fading, "Alice to Eve", k, r, m), strict=False):
            uplink, downlink = zip(*whites, strict=True)
            first = self._correlated(*uplink)
            yield first, self._correlated(*downlink) if setup.fading.turnaround < 1 else first

    def _correlated(self, h: Complex, ris_bob: Complex, ris_eve: Complex, bob: Complex, eve: Complex) -> _Scattered:
        statistics = self._setup.statistics
        g = _times(statistics.alice_root @ h, statistics.ris_root)
        from_ris = _times(self._mix_ris(*_in_rows(ris_bob, ris_eve)), statistics.ris_root)
        direct = _times(self._mix_direct(*_in_rows(bob, eve)), statistics.alice_root)
        from_ris, direct = (array.reshape(*bob.shape[:2], *array.shape[1:]) for array in (from_ris, direct))
        if self._through_beam:
            g, direct = (self._setup.w @ g)[:, None], direct @ self._setup.w[:, None]
        return _Scattered(g, from_ris, direct)

    def _in_the_scene(self, drawn: _Scattered, still_hops: Complex, still_direct: Complex, moving: Complex) -> Matrices:
        """With path loss and line of sight, and with Eve's antennas where they stand. The other arrays are white."""
        setup, scene = self._setup, self._setup.statistics.scene
        spread, still = self._on_subcarriers, ~scene.moving[:-1]
        beam = np.ones(1) if self._through_beam else setup.w
        into_beam = setup.w[:, None] if self._through_beam else np.eye(len(setup.w))
        g = drawn.alice_ris * np.sqrt(scene.hop_gain[-1])
        hops = spread(drawn.from_ris) * np.sqrt(scene.hop_gain[:-1, None])
        direct = spread(drawn.direct) * np.sqrt(scene.downlink_gain[:, None])
        bob_eve = setup.like_alice(scene.direct_kernel, np.zeros(1, complex), moving)
        if setup.first_hop_is_still:
            g, hops[:, :, still] = setup.still_side[None, -1:], setup.still_side[:-1][still]
        elif still.any():
            hops[:, :, still] = setup.still_hops(beam @ drawn.alice_ris, still_hops)[:, None, :-1][:, :, still]
        if still.any():
            own = setup.like_alice(scene.direct_kernel, drawn.direct[:, :, 0] @ beam, still_direct)
            bob_eve = np.where(scene.neighbours == BY_BOB, bob_eve, own)
            direct = direct + (scene.ris_taps[:-1] @ g.swapaxes(1, 2))[:, None]
        bob_eve = spread(bob_eve) * np.sqrt(scene.uplink_gain) + hops[:, :, 0] @ scene.ris_taps[1:-1].T
        g = g + np.outer(scene.alice_steering @ into_beam, scene.hop_mean[-1])
        return Matrices(
            g[:, None],
            hops + scene.hop_mean[:-1],
            direct + scene.downlink_mean @ into_beam,
            bob_eve + scene.uplink_mean,
        )

    def _on_subcarriers(self, components: Complex) -> Complex:
        """The second axis goes from r components to F subcarriers."""
        probes, _, *rest = components.shape
        flat = components.reshape(*components.shape[:2], int(np.prod(rest)))
        return self._setup.subcarriers.spread(flat).reshape(probes, self._setup.subcarriers.count, *rest)


class CompletedShortcut(LiteralSampler):
    """For block fading. It draws what `BlockShortcut` draws, and then the rest of the vectors given that.

    So Alice and Bob keep their channel wherever Eve goes.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, through_beam=True)

    def _scattered(self) -> Iterator[tuple[_Scattered, _Scattered]]:
        setup, surface, (_, _, k) = self._setup, self._setup.surface, self._sizes
        count, r, rank = self._chunk, len(setup.subcarriers.gains), len(surface.powers)
        names = "G", "RIS to Bob", "RIS to Eve", "Alice to Bob", "Alice to Eve"
        scale, ris_bob, ris_eve, bob, eve = (generator(setup.settings.seed, name) for name in names)
        angles, rest_bob, rest_eve = (generator(setup.settings.seed, f"{name}, the rest") for name in names[:3])
        size = np.sqrt(setup.statistics.beam_gain(setup.w))
        while True:
            turns = np.exp(2j * np.pi * angles.random((count, rank)))
            at_ris = np.sqrt(scale.standard_exponential((count, rank))) * turns @ surface.directions.T
            beam = surface.mix(at_ris, surface.phases)
            beam = (beam / np.linalg.norm(beam, axis=1, keepdims=True).clip(1e-300))[:, None, None]
            along = self._mix_ris(complex_normal(ris_bob, count, r), complex_normal(ris_eve, count, k, r))
            others = complex_normal(rest_bob, count, r * rank), complex_normal(rest_eve, count, k, r * rank)
            white = self._mix_ris(*others).reshape(count, k + 1, r, rank)
            white = white + (along - (white * beam).sum(axis=-1))[..., None] * beam.conj()
            direct = self._mix_direct(complex_normal(bob, count, r), complex_normal(eve, count, k, r))
            drawn = _Scattered(
                size * _times(at_ris, surface.factor.T)[:, None],
                _times(white, surface.factor.T).swapaxes(1, 2),
                size * direct.swapaxes(1, 2)[..., None],
            )
            yield drawn, drawn


def _times(stack: Complex, root: Reals) -> Complex:
    return np.asarray(np.tensordot(stack, root, axes=1))


def _in_rows(bob: Complex, eve: Complex) -> tuple[Complex, Complex]:
    """From (probes, r, d) and (probes, K, r, d) to a row for each probe and component."""
    rows = bob.shape[0] * bob.shape[1]
    return bob.reshape(rows, bob.shape[2]), eve.swapaxes(1, 2).reshape(rows, eve.shape[1], bob.shape[2])
