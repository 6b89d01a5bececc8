"""Eve behind a walker, with a better receiver, and outside a guard zone: against figures that are worked out here."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import j0
from support import SIGMAS, assert_sound, run

from pkg_emulator import Channel, load_scenario, rates
from protocols.secrecy.proved.cascade import most_energy
from protocols.source import Cascade

SNR = 100.0
FULL_POWER = {"beamforming.method": "aligned"}
WALKING = FULL_POWER | {"channel.fading": "jakes", "channel.doppler_hz": 100, "probing.turnaround_us": 0}
NO_WALL = FULL_POWER | {"ris.enabled": False, "channel.direct_shadowing_db": 0, "channel.snr_db": 20}
LAWS = {"j0": lambda apart: j0(2 * np.pi * apart), "j0-squared": lambda apart: j0(2 * np.pi * apart) ** 2}


def ring(radius, count):
    angles = 2 * np.pi * np.arange(count) / count
    return (radius * np.column_stack([np.cos(angles), np.sin(angles)])).tolist()


def one_way_bits(places, law):
    """Of `near-limit`, with her antennas at these offsets from Bob."""
    points = np.vstack([[0, 0], places])
    field = SNR * LAWS[law](np.linalg.norm(points[:, None] - points, axis=2))
    known = field[0, 1:] @ np.linalg.solve(field[1:, 1:] + np.eye(len(places)), field[0, 1:])
    return np.log2((SNR + 1 - known) / (SNR + 1 - SNR**2 / (SNR + 1)))


@pytest.mark.parametrize("heading_deg", [90, 200])
@pytest.mark.parametrize(
    ("ahead_aside", "joint", "one_way"),
    [
        ([[0, 0.2]], 1.4025, 1.4023),
        ([[0, 12]], 1.1392, 1.1314),
        ([[-0.2, 0]], 0.0828, 0),
        ([[-12, 0]], 0.0828, 0),
        ([[0, 0.2], [0, 0.5]], 0.1085, 0.0375),
    ],
)
def test_what_a_following_eve_learns_depends_on_her_place_by_his_track(ahead_aside, joint, one_way, heading_deg):
    turned = (np.array(ahead_aside) @ [1, 1j]) * np.exp(1j * np.radians(heading_deg))
    offsets = np.column_stack([turned.real, turned.imag]).tolist()
    overrides = WALKING | {"bob.heading_deg": heading_deg, "eve.offsets_wavelengths": offsets}
    overrides |= {"bob.position_m": [0, 3000, 0], "channel.snr_db": 20}  # so that a metre leaves her SNR as it is
    found = run("near-limit", overrides, "rates").rates
    assert (found.joint_bits, found.one_way_bits) == pytest.approx((joint, one_way), rel=0.01, abs=2e-4)


def test_a_trailing_eve_hears_a_delayed_copy_and_compromises_a_key_for_one_abreast():
    overrides = {"eve.offsets_wavelengths": [[0, -12]], "assumed_eve.offsets_wavelengths": [[0.2, 0]]}
    report = run("near-limit", WALKING | overrides)
    bob, eve = report._artifacts.probes["bob"], report._artifacts.probes["eve"][:, 0]
    delay = 120  # 12 wavelengths, at 0.1 a probe
    assert abs(np.corrcoef(bob[:-delay], eve[delay:])[0, 1]) == pytest.approx(SNR / (SNR + 1), abs=0.005)
    assert report.key.bits and (report.audit.verdict, report.audit.justified_bits) == ("compromised", 0)


def test_with_one_antenna_abreast_most_of_the_rate_is_proved():
    report = run("near-limit", WALKING | {"probing.probes": 20_000})
    assert (report.key.basis, report.audit.verdict) == ("bound", "holds")
    assert 0.8 * 1.4023 < report.key.bits_per_probe < 1.4023


@pytest.mark.parametrize(
    ("snr_db", "sensitivity_db", "joint"), [(0, 0, 0.3710), (0, 10, 0.2833), (0, 30, 0.1110), (20, 30, 4.2293)]
)
def test_her_receiver(snr_db, sensitivity_db, joint):
    overrides = {"eve.offsets_wavelengths": [[0.2, 0], [0.3, 0], [0.4, 0]], "eve.sensitivity_db": sensitivity_db}
    found = run("near-limit", FULL_POWER | overrides | {"channel.snr_db": snr_db}, "rates").rates
    assert found.joint_bits == pytest.approx(joint, abs=2e-4)


@pytest.mark.parametrize(
    "real", [{"eve.sensitivity_db": 20}, {"eve.correlation": "j0"}, {"eve.offsets_wavelengths": ring(0.2, 4)}], ids=str
)
def test_the_key_is_sized_for_the_assumed_eve_and_judged_against_the_real_one(real):
    link = FULL_POWER | {"channel.snr_db": 10, "eve.sensitivity_db": -10}
    assumed = {"sensitivity_db": -10, "correlation": "j0-squared", "offsets_wavelengths": [[0.2, 0]]}
    as_assumed, fooled = run("near-limit", link), run("near-limit", link | real | {"assumed_eve": assumed})
    assert fooled.key.bits == as_assumed.key.bits > 0
    assert (as_assumed.audit.verdict, fooled.audit.verdict) == ("holds", "compromised")


def guarded(law, radius, antennas, overrides=FULL_POWER):
    zone = {"assumed_eve.guard_wavelengths": radius, "assumed_eve.antennas": antennas, "eve.correlation": law}
    return run("near-limit", zone | {"eve.offsets_wavelengths": [[5, 0]]} | overrides)


@pytest.mark.parametrize(("law", "radius", "antennas"), [("j0", 0.5, 1), ("j0", 2, 4), ("j0-squared", 0.5, 3)])
def test_no_ring_cluster_or_searched_placement_beats_a_guard_zone(law, radius, antennas):
    def outside(polar):
        distances, angles = radius + np.abs(polar[:antennas]), polar[antennas:]
        return np.column_stack([distances * np.cos(angles), distances * np.sin(angles)])

    placements = [ring(each, antennas) for each in np.linspace(radius, radius + 0.7, 141)]
    placements += [[[each, 0]] * antennas for each in np.linspace(radius, radius + 0.7, 141)]
    for start in np.random.default_rng(0).uniform(0, [0.3] * antennas + [6.3] * antennas, (6, 2 * antennas)):
        placements.append(outside(minimize(lambda polar: one_way_bits(outside(polar), law), start).x))
    worst = min(one_way_bits(places, law) for places in placements)

    report = guarded(law, radius, antennas)
    assert report.key.basis == "bound" and 0 < report.key.bits_per_probe < report.rates.proved_bits <= worst + 1e-6
    assert antennas > 1 or report.rates.proved_bits == pytest.approx(worst, abs=3e-3)


def test_a_guard_zone_keeps_most_of_its_floor():
    correlation = abs(j0(2 * np.pi * np.linspace(2, 3, 1000))).max()
    secret = SNR / (1 + 4 * SNR * correlation**2)
    report = guarded("j0", 2, 4, {"probing.probes": 20_000})
    assert report.key.bits_per_probe > 0.85 * np.log2(1 + secret**2 / (1 + 2 * secret))
    assert "2 wavelengths around Bob" in report.key.assumption and "around Alice" in report.key.assumption


def test_a_ring_takes_the_key_and_a_guard_zone_answers_it():
    fooled = run("ring", {"probing.probes": 20_000})
    assert fooled.rates.joint_bits == pytest.approx(0.1162, abs=2e-4) and fooled.audit.verdict == "compromised"
    wary = run("ring", {"probing.probes": 20_000, "assumed_eve": {"antennas": 16, "guard_wavelengths": 0.6}})
    assert wary.key.bits and (wary.key.basis, wary.audit.verdict) == ("bound", "holds")


@pytest.mark.parametrize("place", [[4, 44, 3], [3, 49, 3], [1, 40.2, 3]], ids=["aside", "behind", "by the RIS"])
def test_in_sight_of_the_ris_a_guarded_key_holds_wherever_she_goes(place):
    report = run("line-of-sight", {"assumed_eve.guard_wavelengths": 2, "eve.position_m": place, "channel.snr_db": 30})
    assert report.key.bits and (report.key.basis, report.audit.verdict) == ("bound", "holds")


@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        ("shadowed", {"channel.rician_alice_ris_db": 20, "eve.position_m": [0, 10, 5.25]}),
        ("shadowed", NO_WALL | {"eve.correlation": "j0", "eve.position_m": [0, 10, 6]}),
        (
            "static-room",
            {"bob.position_m": [10, 50, 1.5], "channel.snr_db": 25, "channel.rician_ris_user_db": 30}
            | {"eve.sensitivity_db": -20, "eve.position_m": [2.109, 42.109, 2.684]},
        ),
    ],
    ids=["on Alice's line of sight", "broadside to Alice", "on Bob's line of sight"],
)
def test_a_guarded_key_is_below_what_a_distant_eves_regression_leaves(scenario, overrides):
    zone = {"assumed_eve.guard_wavelengths": 2, "eve.offsets_wavelengths": [[0, 0]], "quantizer.bits": "auto"}
    report = run(scenario, FULL_POWER | zone | overrides)
    probes = report._artifacts.probes
    hers = np.column_stack([np.ones(5000), probes["eve"] * 1e6, probes["eve_uplink"] * 1e6])

    def left(table):
        return np.var(probes["bob"] - table @ np.linalg.lstsq(table, probes["bob"], rcond=None)[0])

    exists = np.log2(left(hers) / left(np.column_stack([hers, probes["alice"] * 1e6])))
    assert report.key.bits_per_probe <= exists and report.rates.one_way_bits <= report.rates.joint_bits + 1e-9
    assert report.rates.joint_bits < np.log2(1 + 10 ** (report.snr_db.bob / 10))


def test_a_guard_zone_does_not_stop_an_eve_on_a_walkers_track_from_nearing_alice():
    overrides = NO_WALL | {"assumed_eve.guard_wavelengths": 2, "eve.sensitivity_db": -10}
    assert (
        run("walking", overrides | {"eve.position_m": [3, 24, 1.5], "eve.offsets_wavelengths": [[0, 0]]}).key.bits == 0
    )


ONE_ELEMENT = FULL_POWER | {"ris.elements": 1, "channel.direct_shadowing_db": 200, "channel.snr_db": 30}


@pytest.mark.parametrize(
    ("simple", "vanishing"),
    [
        (ONE_ELEMENT, {"channel.rician_ris_user_db": -40}),
        (ONE_ELEMENT, {"channel.rician_alice_ris_db": -40}),
        (ONE_ELEMENT | {"channel.subcarriers": 4}, {"channel.rician_ris_user_db": -40}),
        (
            FULL_POWER | {"channel.snr_db": 20},
            {"channel.subcarriers": 10, "channel.delay_spread_ns": 1e-3, "channel.snr_db": 10},
        ),
    ],
    ids=["to Bob", "from Alice", "with subcarriers", "delay spread"],
)
def test_as_a_feature_vanishes_the_key_tends_to_that_of_the_simpler_case(simple, vanishing):
    expected, found = (run("shadowed", simple | {"quantizer.bits": "auto"} | each) for each in ({}, vanishing))
    assert_sound(found)
    assert found.rates.one_way_bits == pytest.approx(expected.rates.one_way_bits, rel=2e-3)
    assert found.key.basis == "bound" and found.key.bits == pytest.approx(expected.key.bits, rel=0.04)


@pytest.mark.parametrize("fading", ["jakes", "gauss-markov"])
def test_as_the_doppler_spread_vanishes_so_does_the_rate(fading):
    scenarios = (
        load_scenario("near-limit", {"channel.fading": fading, "channel.doppler_hz": hz}) for hz in (1, 0.01, 0)
    )
    fast, slow, still = (rates(scenario, [0.1**0.5]).joint_bits for scenario in scenarios)
    assert 0 == still < slow < fast / 20


class OneRay(Channel):
    """A Rayleigh amplitude from a new direction in each probe. Two antennas can extrapolate its phase to Bob."""

    def draw(self, layout, rng):
        probes = len(layout.times_s)
        along = (layout.receivers_m - layout.receivers_m[0])[:, 0] / layout.wavelength_m
        phases = np.exp(2j * np.pi * np.outer(np.cos(rng.uniform(0, np.pi, probes)), along))
        amplitudes = rng.normal(size=(probes, 1)) + 1j * rng.normal(size=(probes, 1))
        return np.zeros((probes, 1, 0)), np.zeros((probes, len(along), 0)), (amplitudes * phases)[..., None]


def test_a_channel_that_is_not_shown_to_be_gaussian_never_holds():
    overrides = {"channel": OneRay, "channel.snr_db": 30, "eve.offsets_wavelengths": [[0.4, 0], [0.8, 0]]}
    report = run("near-limit", overrides | {"probing.probes": 2000})
    assert report.key.bits and (report.key.basis, report.audit.verdict) == ("estimate", "unchecked")


def test_a_followers_mask_after_a_fitted_gain_is_no_bound():
    guard_band = {"quantizer.name": "guard-band", "quantizer.bits": 1}
    assert run("near-limit", guard_band).key.basis == "bound"
    assert run("near-limit", guard_band | {"hardware.gain_offset_db": 3}).key.basis == "estimate"


@pytest.mark.parametrize(("modes", "probes", "held"), [(1, 50, 1), (8, 200, 1), (2, 200, 10)])
def test_the_cascades_energy_seldom_exceeds_its_margin(modes, probes, held):
    """Both hops are the same vector, as for an antenna on Bob: the heaviest tail. They stay for `held` probes."""
    rng, runs, chance = np.random.default_rng(1), 4000, 0.01
    hops = rng.normal(size=(runs, probes // held, modes, 2)) @ [1, 1j] / np.sqrt(2)
    energies = held * np.sum(np.abs(np.sum(hops**2, axis=2)) ** 2, axis=1) / (2 * modes)
    limit = most_energy(Cascade(1.0, 1 / modes, held), probes, np.log(2 / chance))
    assert energies.mean() == pytest.approx(probes, abs=SIGMAS * energies.std() / np.sqrt(runs))
    assert np.mean(energies > limit) <= chance and limit < 10 * energies.max()
