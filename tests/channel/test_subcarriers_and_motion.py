"""Wideband and moving channels: their draws against their covariances, and their rates against dense matrices."""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import j0
from support import SIGMAS, run

from pkg_emulator import load_scenario
from pkg_emulator.channel.fading.kinds.jakes import Jakes
from pkg_emulator.channel.subcarriers import TAPS, Subcarriers
from pkg_emulator.pipeline.link_budget import link_budget
from pkg_emulator.randomness import random_phases

RHO = j0(2 * np.pi * 0.2) ** 2
"""Between Bob and Eve in `near-limit`, unless they walk. She is then abreast of him."""
SMALL = {
    "alice.antennas": [2, 1],
    "ris.elements": [3, 2],
    "channel.direct_shadowing_db": 18,
    "beamforming.method": "iid",
}


def rates(overrides):
    return run("near-limit", overrides, "rates").rates


@pytest.mark.parametrize(
    ("subcarriers", "khz", "ns", "snr_db", "joint", "one_way"),
    [
        (64, 312.5, 50, 20, 56.921, 56.818),
        (64, 312.5, 50, 5, 18.923, 18.819),
        (256, 30, 300, 20, 136.260, 136.047),
        (64, 312.5, 0, 20, 11.375, 11.375),
    ],
)
def test_wideband_reference_rates(subcarriers, khz, ns, snr_db, joint, one_way):
    channel = {"subcarriers": subcarriers, "subcarrier_spacing_khz": khz, "delay_spread_ns": ns}
    found = rates({"channel": channel | {"noise_dbm": -90 - snr_db}})
    assert (found.kgr_bits, found.joint_bits, found.one_way_bits) == pytest.approx((joint, joint, one_way), abs=6e-4)


@pytest.mark.parametrize(("hz", "joint", "one_way"), [(100, 1.4025, 1.4023), (30, 0.5245, 0.5245)])
def test_reference_rates_with_eve_abreast(hz, joint, one_way):
    found = rates({"channel.fading": "jakes", "channel.doppler_hz": hz, "probing.turnaround_us": 0})
    assert (found.joint_bits, found.one_way_bits) == pytest.approx((joint, one_way), abs=6e-4)


@pytest.mark.parametrize(("hz", "jakes", "gauss_markov"), [(100, 1.552, 3.394), (30, 0.570, 1.171), (10, 0.222, 0.378)])
def test_moving_reference_rates_without_eve(hz, jakes, gauss_markov):
    moving = {"channel.doppler_hz": hz, "probing.turnaround_us": 0}
    far = {"eve.offsets_wavelengths": [[1000, 0]], "eve.follows": False}
    for fading, expected in (("jakes", jakes), ("gauss-markov", gauss_markov)):
        assert rates(moving | far | {"channel.fading": fading}).joint_bits == pytest.approx(expected, abs=6e-4)


def correlations(fading, x, delay, lags):
    """Uplink with uplink, downlink with downlink, and downlink(t + lag) with uplink(t)."""
    if fading == "jakes":
        return j0(2 * np.pi * x * lags), j0(2 * np.pi * x * lags), j0(2 * np.pi * x * (lags + delay))
    up, b = abs(j0(2 * np.pi * x)) ** abs(lags) * (fading != "block" or lags == 0), abs(j0(2 * np.pi * x * delay))
    return (up,) * 3 if fading == "block" else (up, b * b * up + (1 - b * b) * (lags == 0), b * up)


def in_clarkes_field(x, lags, aside, ahead=0.0):
    """Between Eve, so many probes later, and Bob. He walks x wavelengths a probe."""
    return j0(2 * np.pi * np.hypot(ahead + x * lags, aside))


@pytest.mark.parametrize(("fading", "x"), [("jakes", 0.2), ("jakes", 0.7), ("jakes", 2.3), ("gauss-markov", 0.2)])
def test_the_rate_is_what_one_more_probe_adds_to_a_long_record(fading, x):
    across = 1 / (1 + 2j * np.pi * np.subtract.outer(range(2), range(2)) * 312.5e3 * 300e-9)

    def information(probes):
        lags = np.subtract.outer(np.arange(probes), np.arange(probes))
        up, down, cross = (100 * np.kron(c, across) for c in correlations(fading, x, 0.3, lags))
        with_alice, with_bob = RHO * cross, RHO * down
        if fading == "jakes":
            with_alice, with_bob = (100 * np.kron(in_clarkes_field(x, lags + delay, 0.2), across) for delay in (0.3, 0))
        joint = np.block(
            [[up, cross.conj().T, with_alice.conj().T], [cross, down, with_bob.conj().T], [with_alice, with_bob, down]]
        )
        alice, bob, eve = np.arange(len(joint)).reshape(3, -1)

        def entropy(*parts):
            rows = np.concatenate(parts)
            return np.linalg.slogdet(joint[np.ix_(rows, rows)] + np.eye(len(rows)))[1] / np.log(2)

        return entropy(alice, eve) + entropy(bob, eve) - entropy(alice, bob, eve) - entropy(eve)

    channel = {"fading": fading, "doppler_hz": 1000 * x, "subcarriers": 2, "delay_spread_ns": 300}
    found = rates({"channel": channel, "probing.turnaround_us": 300})
    assert found.joint_bits == pytest.approx((information(200) - information(100)) / 100, rel=0.02)


@pytest.mark.parametrize("profile", TAPS)
def test_each_tdl_profile_has_unit_delay_spread(profile):
    delays, powers_db = np.array(TAPS[profile]).T
    assert np.cov(delays, aweights=10 ** (powers_db / 10), bias=True) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("count", [1, 2, 17])
def test_a_product_of_two_channels_has_the_squared_correlation_in_each_component(count):
    across = Subcarriers(count, 312.5e3, "exponential", 50e-9)
    squared = (1 + 2j * np.pi * np.subtract.outer(range(count), range(count)) * 312.5e3 * 50e-9) ** -2
    expected = np.diag(across.basis.conj().T @ squared @ across.basis).real
    assert across.product_powers() == pytest.approx([*expected, count - expected.sum()], abs=1e-12)


def assert_mean(products, expected):
    """Batches of probes are nearly independent, so their scatter gives the standard error."""
    batches = np.array([batch.mean(axis=0) for batch in np.array_split(products, 60)])
    assert (np.abs(batches.mean(axis=0) - expected) < SIGMAS * batches.std(axis=0) / np.sqrt(59) + 1e-9).all()


@pytest.mark.parametrize("sampler", ["auto", "full"])
@pytest.mark.parametrize(
    ("fading", "profile", "ris"),
    [
        ("block", "tdl-a", True),
        ("jakes", "exponential", True),
        ("jakes", "tdl-b", False),
        ("gauss-markov", "tdl-c", True),
    ],
)
def test_estimates_have_their_covariance_in_time_frequency_and_space(fading, profile, ris, sampler):
    channel = {"fading": fading, "doppler_hz": 150, "subcarriers": 3, "delay_profile": profile, "sampler": sampler}
    overrides = SMALL | {"channel": channel | {"delay_spread_ns": 400, "noise_dbm": -150}, "ris.enabled": ris}
    overrides |= {"probing.probes": 12_000, "probing.turnaround_us": 600, "preprocessing.name": "none"}
    report = run("shadowed", overrides, "bdr")
    power = 1e-18 * 10 ** (report.snr_db.bob / 10)
    alice, bob, eve = (report._artifacts.probes[name] / np.sqrt(power) for name in ("alice", "bob", "eve"))
    assert alice.shape == bob.shape == (12_000, 3) and eve.shape == (12_000, 3, 3)
    offsets = np.arange(3) * 312.5e3 * 400e-9
    across = 1 / (1 + 2j * np.pi * offsets)
    if profile in TAPS:
        across = sum(10 ** (db / 10) * np.exp(-2j * np.pi * offsets * delay) for delay, db in TAPS[profile])
        across /= across[0]
    for lag in (0, 1, 4):
        up, down, cross = correlations(fading, 0.15, 0.6, np.array(lag))
        pairs = (alice, alice, up), (bob, bob, down), (bob, alice, cross)
        with_eve = in_clarkes_field(0.15, lag, 0.1) if fading == "jakes" else down * j0(0.2 * np.pi) ** 2
        for later, earlier, expected in (*pairs, (eve[:, 0], bob, with_eve)):
            assert_mean(later[lag:] * earlier[: 12_000 - lag, :1].conj(), expected * across)


@pytest.mark.parametrize("x", [0.002, 0.1, 0.5, 1.7])
def test_jakes_lines_add_up_to_the_bessel_function(x):
    lines = Jakes(x).lines(2**14)
    for delay in (0, 0.3):
        series = lines.series(lines.powers * np.exp(2j * np.pi * lines.frequencies * delay), 200)
        assert series == pytest.approx(j0(2 * np.pi * x * (np.arange(200) + delay)), abs=2e-3)


@pytest.mark.parametrize("fading", ["jakes", "gauss-markov"])
def test_other_phases_see_the_same_moving_channel(fading):
    """The gain is linear in the phases, and keeps its correlation in time."""
    channel = {"channel.fading": fading, "channel.doppler_hz": 150, "channel.direct_shadowing_db": 200}
    link = link_budget(load_scenario("shadowed", SMALL | channel | {"probing.probes": 20_000})).link
    plain, sampler, other = link.sampler(False), link.sampler(True), random_phases(np.random.default_rng(1), 1, 6, 0)[0]
    for each in (plain, sampler):
        each.advance(20_000)
    pilot, phases = link.plan.pilots[-1], link.plan.patterns[:, 0]
    planned, changed, mixed = (sampler.downlink(pilot, v)[:, 0, 0] for v in (phases, other, (phases + other) / 2))
    np.testing.assert_allclose(plain.downlink(pilot, phases)[:, 0, 0], planned, rtol=1e-9)
    np.testing.assert_allclose(mixed, (planned + changed) / 2, rtol=1e-6)
    expected = correlations(fading, 0.15, 0.05, np.array(1))[1]
    assert_mean((changed[1:] * changed[:-1].conj() - expected * abs(changed[1:]) ** 2) / changed.var(), 0)
    assert abs(np.corrcoef(planned, changed)[0, 1]) < 0.99


@pytest.mark.parametrize(("x", "eve", "bob_dbm"), [(0.1, 0.2, 20), (0.04, 0.03, 30), (0.45, 5, 20), (0.8, 0.1, 10)])
def test_given_eves_record_the_doppler_bins_exceed_the_diagonal_that_is_counted(x, eve, bob_dbm):
    """The two matrix inequalities on which the bound for Jakes fading rests, with dense matrices."""
    probes, lags = 500, np.arange(500)
    overrides = {"channel.fading": "jakes", "channel.doppler_hz": 1000 * x, "probing.probes": probes}
    overrides |= {"eve.offsets_wavelengths": [[eve, 0]], "bob.power_dbm": bob_dbm, "probing.turnaround_us": 400}
    link = link_budget(load_scenario("near-limit", overrides)).link
    facts, alice_is_reference = link.facts, link.rates().alice_is_reference
    components = link.components(True, alice_is_reference)
    model = link.model(components, alice_is_reference)
    transform = np.array(
        [np.concatenate(components.streams(unit[:, None], alice_is_reference)) for unit in np.eye(probes)]
    ).T
    own, delay = facts.signal_w * toeplitz(j0(2 * np.pi * x * lags)), 0.4 * alice_is_reference
    shared = facts.signal_w * in_clarkes_field(x, lags + delay - lags[:, None], eve)
    total = own + (facts.alice_noise_w if alice_is_reference else facts.bob_noise_w) * np.eye(probes)
    given_eve = total - shared @ np.linalg.solve(own + facts.bob_noise_w * np.eye(probes), shared.T)
    total, given_eve = (transform @ matrix @ transform.conj().T for matrix in (total, given_eve))
    counted = np.concatenate([np.repeat(stream.informed.residual, stream.samples // 2) for stream in model.streams])
    assert total.diagonal().real == pytest.approx(1)
    assert 1 <= np.linalg.eigvalsh(given_eve / np.sqrt(np.outer(counted, counted)))[0] < 1.2
    handed_over = (total - np.diag(counted)) / np.sqrt(np.outer(1 - counted, 1 - counted))
    assert np.linalg.eigvalsh(handed_over)[-1] <= model.dependence


def test_gauss_markov_says_what_it_is_and_is_no_bound_where_the_bessel_function_is_zero():
    report = run("near-limit", {"channel.fading": "gauss-markov", "channel.doppler_hz": 382.739875})
    assert report.key.bits and report.key.basis == "estimate"
    assert "more key than Jakes" in report.notes[0]


def test_a_static_channel_has_no_rate():
    assert rates({"channel.fading": "static"}).kgr_bits == rates({"channel.fading": "jakes"}).kgr_bits == 0
