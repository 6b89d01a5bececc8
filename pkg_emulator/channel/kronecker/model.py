"""The Kronecker model of a scene, before any beamformer is chosen."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pkg_emulator.channel.interface import ChannelModel, Link
from pkg_emulator.channel.kronecker import room
from pkg_emulator.channel.kronecker.guard_zone import guarded_paths
from pkg_emulator.channel.kronecker.link import KroneckerLink
from pkg_emulator.channel.kronecker.pair import Pair
from pkg_emulator.channel.kronecker.paths import Paths, paths_of
from pkg_emulator.channel.kronecker.statistics import ChannelStatistics
from pkg_emulator.channel.kronecker.switched_link import SwitchedLink
from pkg_emulator.channel.plan import ProbePlan
from pkg_emulator.channel.scene import MAX_SNR_DB, Aperture, Scene
from pkg_emulator.errors import InputError


class KroneckerModel(ChannelModel):
    """With `literal`, no shortcut draws the channel. `random_phases` says whether the RIS ignores the design."""

    def __init__(self, scene: Scene, seed: int, literal: bool = False, random_phases: bool = False) -> None:
        self._scene, self._seed, self._literal, self._random_phases = scene, seed, literal, random_phases
        self._paths = paths_of(scene)
        _check_snr(scene, self._paths)
        if scene.eve.guard_wavelengths is not None:
            self._paths = guarded_paths(scene, self._paths)

    @cached_property
    def design_statistics(self) -> ChannelStatistics:
        """Under random phases: a surface that gives, whatever its phases, what this one gives on average."""
        scene, paths, ris = self._scene, self._paths, self._scene.ris.aperture
        is_guarded = bool(paths.stands_in.any())
        if is_guarded:  # the other antennas hear nothing that correlates with the gain
            paths = paths.of_receivers(np.flatnonzero(paths.mobile))
        if self._random_phases:
            paths, ris = _under_random_phases(paths, ris, scene.fading.frozen), Aperture(np.eye(len(ris.correlation)))
        return ChannelStatistics(
            noise_power_w=scene.users[0].noise_w,
            alice_power_w=scene.alice.power_w,
            bob_power_w=scene.users[0].power_w,
            bob_antennas=len(scene.users[0].antennas_m),
            users=len(scene.users),
            ris_grid=scene.ris.grid,
            alice=scene.alice_aperture,
            ris=ris,
            paths=paths.with_bobs_noise(),
            fading=scene.fading,
            subcarriers=scene.subcarriers,
            phases_are_random=self._random_phases,
            first_hop_fades=not (scene.fading.has_memory or scene.subcarriers.count > 1 or is_guarded),
        )

    def links(self, plans: Sequence[ProbePlan], user: int = 0) -> list[Link]:
        return [self._link(plan, user) for plan in plans]

    def _link(self, plan: ProbePlan, user: int) -> Link:
        pair = Pair(self._scene, self._paths, plan, self._seed, user)
        if plan.schedule is not None and self._scene.fading.has_memory:
            return SwitchedLink(pair, self._literal)
        return KroneckerLink(room.as_drawn(pair) if room.matters(pair) else pair, self._literal)


def _under_random_phases(paths: Paths, ris: Aperture, frozen: bool) -> Paths:
    cross, elements = paths.cross_covariances, len(ris.correlation)
    if cross is not None:
        shared = np.einsum("kmn,nm->k", cross.ris, ris.correlation) / elements
        cross = cross._replace(ris=shared[:, None, None] * np.eye(elements))
    direct = 0.0 if frozen else 1.0  # a path that never changes holds no key
    return replace(
        paths,
        cross_covariances=cross,
        downlink_gain=direct * paths.downlink_gain,
        uplink_gain=direct * paths.uplink_gain,
        ris_taps=0 * paths.ris_taps,
    )


def _check_snr(scene: Scene, paths: Paths) -> None:
    """With the most that beamformers, and adding up the subcarriers, could gain."""
    at_alice = scene.alice_aperture.correlation.sum(axis=1).max()
    at_ris = scene.ris.aperture.correlation.sum(axis=1).max(initial=0)
    scattered = paths.downlink_gain + paths.alice_hop_gain * paths.hop_gain * scene.ris.aperture.coupling.sum()
    seen_by_user = paths.alice_hop_gain * at_ris * np.sum(np.abs(paths.hop_mean) ** 2, axis=1)
    seen_by_alice = paths.hop_gain * at_ris * np.sum(np.abs(paths.alice_hop_mean) ** 2)
    gain = at_alice * (scattered + seen_by_user) + len(paths.alice_steering) * seen_by_alice
    power_w = max(scene.alice.power_w, scene.users[0].power_w) * scene.subcarriers.count
    snr_db = 10 * np.log10(np.max((gain * power_w / paths.noise_w)[paths.mobile]))
    if snr_db > MAX_SNR_DB:
        raise InputError(
            f"the SNR could reach {snr_db:.0f} dB, past the limit of {MAX_SNR_DB} dB; "
            "lower alice.power_dbm, bob.power_dbm and Eve's sensitivity_db, or raise channel.noise_dbm"
        )
