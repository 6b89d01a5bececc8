"""The literal sampler: it draws every matrix and vector of the model. It is the reference for the shortcuts.

The first two axes of every array here are the probe and the pilot. Either may have length 1.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pkg_emulator.channel.fading.interface import Draws, Sampling
from pkg_emulator.channel.interface import Arrays
from pkg_emulator.channel.kronecker.moments import beam_covariance, real_product
from pkg_emulator.channel.kronecker.pair import Pair
from pkg_emulator.channel.kronecker.receivers import WhiteAtReceivers, field_draws, receiver_mixer
from pkg_emulator.channel.matrices import Matrices, MatrixSampler
from pkg_emulator.randomness import generator
from protocols.arrays import Complex, Reals
from protocols.gaussian import adjoint, square_root


class _Scattered(NamedTuple):
    """Scattered parts, before path loss. The subcarriers have r independent components."""

    alice_ris: Complex
    """(…, M, N)."""
    from_ris: Complex
    """(…, P, r, N)."""
    direct: Complex
    """From Alice, (…, P, r, M)."""


class LiteralSampler(MatrixSampler):
    """With `through_beams`, Alice's B beams take the place of her M antennas, and nothing else of hers is drawn."""

    def __init__(self, pair: Pair, through_beams: bool = False) -> None:
        paths, plan, scene = pair.paths, pair.plan, pair.scene
        self._pair, self.combines = pair, through_beams
        self._to_beams = plan.beams if through_beams else np.eye(len(plan.beams))
        self._beam_covariance = beam_covariance(scene.alice_aperture, plan.beams)
        antennas, elements = self._to_beams.shape[1], len(plan.patterns)
        values = antennas * elements + len(paths.field) * (antennas + elements) * scene.subcarriers.count
        drifts = scene.fading.has_memory and not scene.fading.frozen
        super().__init__(
            np.eye(antennas, dtype=complex) if through_beams else plan.beams,
            values * (len(plan.pilots) if drifts else 1),
        )
        self._when = Sampling(pair.seed, plan.timing.probes, self._chunk, plan.delays.ravel())

        cross = paths.cross_covariances
        self._mix_hops = receiver_mixer(
            paths.hop_correlation, paths.user_antennas, None if cross is None else cross.ris.conj()
        )
        self._mix_direct = receiver_mixer(
            paths.direct_correlation, paths.user_antennas, None if cross is None else adjoint(cross.direct)
        )

    def _chunks(self) -> Iterator[Arrays]:
        pair, when, fading = self._pair, self._when, self._pair.scene.fading
        senders, eves, has_static_eve = pair.paths.user_antennas, pair.paths.eves, not pair.paths.mobile.all()
        components, elements = len(pair.scene.subcarriers.gains), len(pair.plan.patterns)
        eves_own = (
            fading.hops()[0].draws(when, "RIS to a still Eve", (elements * has_static_eve, eves)),
            fading.draws(when, "Bob to a still Eve", (senders * has_static_eve, components, eves)),
            fading.between_movers().draws(when, "Bob to Eve", (senders, components, eves)),
        )
        for scattered, *whites in zip(self._scattered(), *eves_own, strict=False):
            matrices = self._in_the_scene(scattered, *whites)
            arrays = tuple(np.broadcast_to(array, (self._chunk, *array.shape[1:])) for array in matrices)
            yield from itertools.repeat(arrays) if fading.frozen else [arrays]

    def _scattered(self) -> Iterator[_Scattered]:
        pair, scene, when = self._pair, self._pair.scene, self._when
        alice_root = square_root(self._beam_covariance) if self.combines else scene.alice_aperture.root
        ris_root = scene.ris.aperture.factor.T if self.combines else scene.ris.aperture.root
        antennas, modes, components = len(alice_root), len(ris_root), len(scene.subcarriers.gains)
        to_ris, from_ris = scene.fading.hops()
        draws: list[Draws] = [
            to_ris.draws(when, "G", (antennas, modes)),
            field_draws(pair, from_ris, when, "RIS to {}", (components, modes), self._mix_hops),
            field_draws(pair, scene.fading, when, "Alice to {}", (components, antennas), self._mix_direct),
        ]
        for first_hop, hops, direct in zip(*draws, strict=False):
            alice_ris = real_product(alice_root @ first_hop, ris_root)
            yield _Scattered(alice_ris, real_product(hops, ris_root), np.tensordot(direct, alice_root.T, 1))

    def _in_the_scene(
        self, drawn: _Scattered, static_hops: Complex, static_direct: Complex, mobile_direct: Complex
    ) -> Matrices:
        """With path loss and line of sight, and with Eve's antennas where they stand. The other arrays are white."""
        pair, paths = self._pair, self._pair.paths
        users, static, eves = paths.user_antennas, ~paths.mobile, slice(paths.user_antennas, None)
        alice_ris = drawn.alice_ris * np.sqrt(paths.alice_hop_gain)
        hops = self._on_subcarriers(drawn.from_ris) * np.sqrt(paths.hop_gain[:, None])
        direct = self._on_subcarriers(drawn.direct) * np.sqrt(paths.downlink_gain[:, None])
        from_users = self._among_senders(mobile_direct) @ self._like_alice(paths.direct_correlation)[1].T

        if pair.room is not None:
            alice_ris = pair.room[None, None, len(static) :]
            hops[..., static, :] = pair.room[: len(static)][static]
        elif static.any():
            shared, rest = self._like_alice(paths.hop_correlation)
            own = pair.scene.ris.aperture.root @ static_hops @ rest.T
            values = shared @ (self._beams.T @ drawn.alice_ris) + own.swapaxes(-1, -2)
            hops[..., static, :] = (values * np.sqrt(paths.hop_gain[eves, None]))[:, :, None, static[eves]]
        if static.any():
            shared, rest = self._like_alice(paths.direct_correlation)
            values = drawn.direct[:, :, :users] @ self._beams @ shared.T + self._among_senders(static_direct) @ rest.T
            from_users = np.where(static[eves], values, from_users)
            direct = direct + (paths.ris_taps @ alice_ris.swapaxes(-1, -2))[:, :, None]

        from_users = self._on_subcarriers(from_users) * np.sqrt(paths.uplink_gain[eves].T)
        if paths.ris_taps.any():
            from_users = from_users + hops[..., :users, :] @ paths.ris_taps[eves].T
        return Matrices(
            alice_ris=(alice_ris + np.outer(paths.alice_steering @ self._to_beams, paths.alice_hop_mean))[:, :, None],
            ris_receivers=hops + paths.hop_mean,
            direct=direct + paths.downlink_mean @ self._to_beams,
            users_eve=from_users + paths.uplink_mean[eves].T,
        )

    def _like_alice(self, correlation: Reals) -> tuple[Complex, Complex]:
        """Eve's field as a regression on that of Alice's beams, (K, B), and the root of the rest, (K, K)."""
        eves = slice(self._pair.paths.user_antennas, None)
        with_beams = self._pair.paths.with_alice[eves] @ self._pair.plan.beams.conj()
        regression = with_beams @ np.linalg.pinv(self._beam_covariance, hermitian=True)
        return regression, square_root(correlation[eves, eves] - regression @ adjoint(with_beams))

    def _among_senders(self, white: Complex) -> Complex:
        """Correlate (…, S, r, K) along the users' antennas."""
        users = slice(self._pair.paths.user_antennas)
        return np.asarray(
            np.einsum("st,...trk->...srk", square_root(self._pair.paths.direct_correlation[users, users]), white)
        )

    def _on_subcarriers(self, components: Complex) -> Complex:
        """From (probes, pilots, a, r, b) to (probes, pilots, F, a, b)."""
        probes, pilots, first, count, second = components.shape
        spread = self._pair.scene.subcarriers.spread(
            components.swapaxes(2, 3).reshape(probes * pilots, count, first * second)
        )
        return spread.reshape(probes, pilots, spread.shape[1], first, second)


class CompletedShortcut(LiteralSampler):
    """For block fading and one beam and pattern. It draws what `BlockShortcut` draws, and then the rest of the vectors
    given that. So the users keep their channel wherever Eve goes.
    """

    def __init__(self, pair: Pair) -> None:
        super().__init__(pair, through_beams=True)

    def _scattered(self) -> Iterator[_Scattered]:
        pair, surface, count = self._pair, self._pair.surface, self._chunk
        components, rank = len(pair.scene.subcarriers.gains), len(surface.powers)
        energies, angles = generator(pair.seed, "G"), generator(pair.seed, "G, the rest")
        along_beam, across_beam = WhiteAtReceivers(pair, "RIS to {}"), WhiteAtReceivers(pair, "RIS to {}, the rest")
        from_alice = WhiteAtReceivers(pair, "Alice to {}")
        size = np.sqrt(self._beam_covariance[0, 0].real)
        while True:
            turns = np.exp(2j * np.pi * angles.random((count, rank)))
            at_ris = np.sqrt(energies.standard_exponential((count, rank))) * turns @ surface.directions.T
            beam = surface.mix(at_ris, surface.phases)
            beam = (beam / np.linalg.norm(beam, axis=1, keepdims=True).clip(1e-300))[:, None, None]

            along = self._mix_hops(along_beam.draw(count, components))
            hops = self._mix_hops(across_beam.draw(count, components * rank)).reshape(*along.shape, rank)
            hops = hops + (along - (hops * beam).sum(axis=-1))[..., None] * beam.conj()
            direct = self._mix_direct(from_alice.draw(count, components))
            yield _Scattered(
                alice_ris=size * real_product(at_ris, surface.factor.T)[:, None, None],
                from_ris=real_product(hops, surface.factor.T)[:, None],
                direct=size * direct[:, None, :, :, None],
            )
