"""From a scenario's settings to its two scenes: with the real Eve, and with the one whom the parties assume."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from pkg_emulator.channel import correlation
from pkg_emulator.channel.fading.choice import fading_of
from pkg_emulator.channel.plan import Timing
from pkg_emulator.channel.scene import Aperture, CrossCovariances, Eavesdropper, Node, PathLaw, Propagation, Ris, Scene
from pkg_emulator.channel.subcarriers import Subcarriers
from pkg_emulator.randomness import generator
from pkg_emulator.scenario.cross_covariance import read_cross_covariance
from pkg_emulator.scenario.settings import AssumedEve, Channel, Settings
from protocols.arrays import Reals

_LIGHT_M_PER_S = 299_792_458.0


def watts(dbm: float) -> float:
    """
    >>> watts(30)
    1.0
    """
    return float(10 ** (dbm / 10 - 3))


def timing_of(settings: Settings) -> Timing:
    """The interval is stretched where a probe's pilots would not fit into it."""
    probing = settings.probing
    timing = Timing(probing.probes, probing.interval_ms / 1e3, probing.turnaround_us / 1e6, probing.pilot_us / 1e6)
    uplinks = settings.bob.antennas * (1 + len(settings.users.positions_m))
    delays_s = timing.delays_s(probing.patterns, uplinks, probing.beams)
    if delays_s.size == 2:
        return timing
    return replace(timing, interval_s=max(timing.interval_s, float(delays_s.max()) + timing.pilot_s))


def real_scene(settings: Settings) -> Scene:
    channel, alice, bob = settings.channel, settings.alice, settings.bob
    propagation = _propagation(channel, settings.eve.correlation)
    wavelength_m, noise_w = propagation.wavelength_m, watts(channel.noise_dbm)

    def node(position_m: tuple[float, ...], offsets_wavelengths: Reals, power_dbm: float) -> Node:
        return Node(np.array(position_m), offsets_wavelengths * wavelength_m + position_m, noise_w, watts(power_dbm))

    across, up = np.meshgrid(*map(_centred, alice.antennas), indexing="ij")
    alices = np.column_stack([across.ravel(), np.zeros(across.size), up.ravel()]) / 2
    bobs = _in_plane(np.array(bob.offsets_wavelengths or [(index / 2, 0) for index in range(bob.antennas)]))
    return Scene(
        alice=node(alice.position_m, alices, alice.power_dbm),
        alice_aperture=Aperture(correlation.alice_correlation(alice.antennas, alice.correlation)),
        users=tuple(
            node(position_m, bobs, bob.power_dbm) for position_m in (bob.position_m, *settings.users.positions_m)
        ),
        eve=_eve(settings, AssumedEve(), 1.0, wavelength_m),
        ris=_ris(settings, wavelength_m),
        propagation=propagation,
        fading=fading_of(channel.fading, channel.doppler_hz * timing_of(settings).interval_s),
        heading_rad=math.radians(bob.heading_deg),
        subcarriers=Subcarriers(
            channel.subcarriers,
            channel.subcarrier_spacing_khz * 1e3,
            channel.delay_profile,
            channel.delay_spread_ns * 1e-9,
        ),
    )


def assumed_scene(settings: Settings, real: Scene) -> Scene:
    """`real` itself, if the parties are right about Eve."""
    if settings.assumed_eve == AssumedEve() and settings.eve.assumed_scale == 1:
        return real
    return replace(
        real, eve=_eve(settings, settings.assumed_eve, settings.eve.assumed_scale, real.propagation.wavelength_m)
    )


def _propagation(channel: Channel, correlation_law: str) -> Propagation:
    def law(exponent: float, k_factor_db: float | None) -> PathLaw:
        return PathLaw(exponent, 0.0 if k_factor_db is None else 10 ** (k_factor_db / 10))

    return Propagation(
        wavelength_m=_LIGHT_M_PER_S / (channel.carrier_ghz * 1e9),
        reference_gain=10 ** (channel.reference_gain_db / 10),
        takes_root=channel.path_loss == "sqrt",
        direct=law(channel.exponent_direct, channel.rician_direct_db),
        alice_ris=law(channel.exponent_alice_ris, channel.rician_alice_ris_db),
        ris_user=law(channel.exponent_ris_user, channel.rician_ris_user_db),
        wall_gain=10 ** (-channel.direct_shadowing_db / 10),
        correlation_law=correlation_law,
    )


def _ris(settings: Settings, wavelength_m: float) -> Ris:
    ris = settings.ris
    grid = ris.elements if ris.enabled else (0, 0)
    across, up = np.meshgrid(*map(_centred, grid))
    offsets_m = (
        np.column_stack([np.zeros(across.size), across.ravel(), up.ravel()]) * ris.spacing_wavelengths * wavelength_m
    )
    aperture = Aperture(correlation.ris_correlation(grid, ris.spacing_wavelengths))
    return Ris(np.array(ris.position_m), grid, offsets_m + ris.position_m, aperture)


def _eve(settings: Settings, changes: AssumedEve, scale: float, wavelength_m: float) -> Eavesdropper:
    """The real Eve with these `changes`, and with her offsets from her centre multiplied by `scale`."""
    eve = settings.eve
    offsets = np.array(changes.offsets_wavelengths or _eves_offsets(settings, changes.antennas or eve.antennas))
    centre_m = np.array(changes.position_m or eve.position_m or settings.bob.position_m)
    sensitivity_db = eve.sensitivity_db if changes.sensitivity_db is None else changes.sensitivity_db
    cross = None if eve.cross_covariance is None else read_cross_covariance(Path(eve.cross_covariance), settings)
    return Eavesdropper(
        centre_m=centre_m,
        antennas_m=centre_m + _in_plane(offsets * scale) * wavelength_m,
        noise_w=watts(settings.channel.noise_dbm - sensitivity_db),
        power_w=0.0,
        correlation_law=changes.correlation or eve.correlation,
        follows=eve.follows,
        guard_wavelengths=changes.guard_wavelengths,
        cross_covariances=None if cross is None or settings.channel.model != "kronecker" else CrossCovariances(*cross),
    )


def _eves_offsets(settings: Settings, count: int) -> Reals:
    """In wavelengths, (count, 2): those that are given, then uniform in her disc. More keep the first."""
    area, turn = generator(settings.seed, "eve's places").random((count, 2)).T
    directions = np.column_stack([np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)])
    offsets = settings.eve.radius_wavelengths * np.sqrt(area)[:, None] * directions
    given = np.reshape(settings.eve.offsets_wavelengths or (), (-1, 2))[:count]
    offsets[: len(given)] = given
    return np.asarray(offsets)


def _in_plane(offsets: Reals) -> Reals:
    """From x and y to x, y and z."""
    return np.pad(offsets, ((0, 0), (0, 1)))


def _centred(count: int) -> Reals:
    return np.asarray(np.arange(count) - (count - 1) / 2)
