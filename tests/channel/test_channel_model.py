"""Rates, samplers and the scale mixture, against reference values, closed forms and each other."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import j0
from support import SIGMAS, run

from pkg_emulator import load_scenario
from pkg_emulator.channel.kronecker.literal import LiteralSampler
from pkg_emulator.channel.kronecker.shortcuts import BlockShortcut
from pkg_emulator.channel.kronecker.side_information import _draw_hops, _draw_modes
from pkg_emulator.channel.kronecker.surface import Surface
from pkg_emulator.channel.scene import Aperture
from pkg_emulator.pipeline.link_budget import link_budget
from pkg_emulator.randomness import random_phases

EVE = {"eve.offsets_wavelengths": [[0.1, 0], [0, 0.25], [-0.4, 0.3]], "beamforming.method": "aligned"}
SQRT = {"channel.path_loss": "sqrt"}
SMALL = {
    "alice.antennas": [2, 2],
    "ris.elements": [3, 2],
    "channel.direct_shadowing_db": 18,
    "beamforming.method": "iid",
}
CASES = {
    "A": (None, SQRT, (50.823, 14.29686, 14.25476, 14.25475, 0.00131)),
    "B": (None, SQRT | {"alice.power_dbm": -10, "bob.power_dbm": -20}, (20.823, 2.21369, 2.18043, 2.17828, 0.0943)),
    "C": (None, {"alice.power_dbm": 30, "bob.power_dbm": 30}, (2.295, 0.40754, 0.39734, 0.26920, 0.283)),
    "D": ("shadowed", {}, (20.094, 4.17785, 4.13808, 4.12415, 0.0452)),
    "E": ("shadowed", {"ris.enabled": False}, (-14.330, 0.00175, 0.00174, 0.00051, 0.489)),
}


@pytest.mark.parametrize("case", CASES)
def test_reference_cases(case):
    base, overrides, (snr_db, *rates, bdr) = CASES[case]
    report = run(base, EVE | overrides | {"probing.probes": 100_000}, "bdr")
    assert report.snr_db.bob == pytest.approx(snr_db, abs=6e-4)
    assert [report.rates.kgr_bits, report.rates.joint_bits, report.rates.one_way_bits] == pytest.approx(rates, abs=6e-6)
    assert report.quantization.predicted_bdr == pytest.approx(bdr, rel=4e-3)
    assert report.quantization.bdr == pytest.approx(bdr, abs=SIGMAS * np.sqrt(bdr / 200_000))
    assert report.rates.measured_bits == pytest.approx(rates[0], abs=SIGMAS * 2.1 / np.sqrt(100_000))


def budget_of(overrides, base="shadowed"):
    return link_budget(load_scenario(base, overrides))


def draw(kind, link, count, phases=None):
    """From this kind of sampler: Alice's combined uplink gain, and the downlink gains."""
    sampler, (uplink, downlink), planned = kind(link.pair), link.plan.pilots, link.plan.patterns[:, 0]
    sampler.advance(count)
    up = sampler.uplink(uplink, planned)[:, 0]
    down = sampler.downlink(downlink, planned if phases is None else phases)[:, 0]
    return (up if sampler.combines else up @ link.plan.beams)[:, 0], down


def closed_form(budget):
    plan = budget.link.plan
    return budget.channels.design_statistics.covariance(plan.beams[:, 0], plan.patterns[:, 0])


def unprocessed_stream(link, alice_is_reference):
    (stream,) = link.model(link.components(False, alice_is_reference), alice_is_reference).streams
    return stream


def assert_covariance(gains, expected):
    products = gains[:, :, None] * gains[:, None, :].conj()
    assert (np.abs(products.mean(axis=0) - expected) < SIGMAS * products.std(axis=0) / np.sqrt(len(gains))).all()


@pytest.mark.parametrize("sampler", [LiteralSampler, BlockShortcut])
@pytest.mark.parametrize("law", ["j0-squared", "j0", "sinc"])
def test_samplers_have_the_closed_form_covariance(sampler, law):
    budget = budget_of(SMALL | {"eve.correlation": law})
    up, down = draw(sampler, budget.link, 40_000)
    assert_covariance(down, closed_form(budget))
    np.testing.assert_allclose(up, down[:, 0], rtol=1e-9)


def test_literal_sampler_follows_complex_cross_covariances(tmp_path):
    rng = np.random.default_rng(1)

    def matrices(size):
        raw = rng.standard_normal((3, size, size)) + 1j * rng.standard_normal((3, size, size))
        return 0.95 * raw / np.linalg.norm(raw, 2, axis=(1, 2))[:, None, None]

    np.savez(tmp_path / "eve.npz", ris=matrices(6), direct=matrices(4))
    budget = budget_of(SMALL | {"eve.cross_covariance": str(tmp_path / "eve.npz")})
    assert_covariance(draw(LiteralSampler, budget.link, 60_000)[1], closed_form(budget))


def test_samplers_agree_in_distribution_also_when_the_phases_change():
    link = budget_of(SMALL | {"channel.direct_shadowing_db": 60}).link
    other = random_phases(np.random.default_rng(2), 1, 6, 0)[0]
    draws = [draw(sampler, link, 30_000, other) for sampler in (LiteralSampler, BlockShortcut)]
    for figure in (
        lambda u, d: abs(u),
        lambda u, d: abs(d[:, 0]),
        lambda u, d: (u * d[:, 1].conj()).real,
        lambda u, d: abs(u * d[:, 3]),
    ):
        assert stats.ks_2samp(*(figure(*pair) for pair in draws)).pvalue > 1e-4
    gaussian = stats.rayleigh(scale=np.sqrt(link.facts.signal_w / 2))
    assert stats.kstest(abs(draws[0][0]), gaussian.cdf).pvalue < 1e-10  # so the test can tell a mixture


def test_hops_that_are_drawn_by_the_surfaces_modes_have_the_law_of_those_drawn_by_element():
    pair = budget_of(SMALL).link.pair
    moments = pair.moments("bob")
    draws = [
        each(pair, moments, moments.hops, moments.signals.names["bob"], 20_000) for each in (_draw_hops, _draw_modes)
    ]
    for figure in (
        lambda overlaps, gain: overlaps[:, 0, 0].real,
        lambda overlaps, gain: overlaps[:, 0, 1].real,
        lambda overlaps, gain: abs(overlaps[:, 0, -1]),
        lambda overlaps, gain: abs(gain),
        lambda overlaps, gain: abs(gain) ** 2 / overlaps[:, 0, 0].real,
    ):
        assert stats.ks_2samp(*(figure(overlaps.values, gain[:, 0]) for overlaps, gain in draws)).pvalue > 1e-4


@pytest.mark.parametrize("elements", [1, 2, 7, 200])
def test_scale_nodes_integrate_a_gamma_law(elements):
    scales, weights = Surface(Aperture(np.eye(elements)), np.ones(elements, complex)).scale_nodes()
    law = stats.gamma(elements, scale=1 / elements)
    for function in (np.sqrt, np.square, lambda s: 1 / (0.01 + s)):
        assert weights @ function(scales) == pytest.approx(law.expect(function), rel=2e-5)


@pytest.mark.parametrize("bob_power_dbm", [10, 40])
def test_the_innovation_equals_conditioning_on_a_long_record(bob_power_dbm):
    moving = {"channel.fading": "gauss-markov", "channel.doppler_hz": 100, "probing.turnaround_us": 700}
    moving |= {"bob.power_dbm": bob_power_dbm, "eve.offsets_wavelengths": [[0.1, 0]]}
    link = budget_of(moving, "near-limit").link
    facts, alice_is_reference = link.facts, link.rates().alice_is_reference
    (a, b), rho, length = j0(2 * np.pi * np.array([0.1, 0.07])), j0(0.2 * np.pi) ** 2, 201
    noise, eves_noise = (facts.alice_noise_w if alice_is_reference else facts.bob_noise_w) / facts.signal_w, 0.01
    lags = a ** np.abs(np.subtract.outer(np.arange(length), np.arange(length)))
    down = b**2 * lags + (1 - b**2) * np.eye(length)
    own, shared = (lags, b * lags) if alice_is_reference else (down, down)
    known = rho**2 * shared @ np.linalg.solve(down + eves_noise * np.eye(length), shared)
    expected = np.linalg.cholesky(own + noise * np.eye(length) - known)[100, 100] ** 2 / (1 + noise)
    assert unprocessed_stream(link, alice_is_reference).aided.residual == pytest.approx(expected, rel=1e-4)


def test_the_drawn_mixture_errs_on_eves_side(tmp_path):
    """One antenna with matrices ρ·I is the scalar model, whose mixture is exact."""
    one = SMALL | {"eve.offsets_wavelengths": [[0.1, 0]]}
    rho = j0(0.2 * np.pi) ** 2
    np.savez(tmp_path / "eve.npz", ris=rho * np.eye(6)[None], direct=rho * np.eye(4)[None])
    budgets = budget_of(one), budget_of(one | {"eve.cross_covariance": str(tmp_path / "eve.npz")})
    exact, drawn = (unprocessed_stream(budget.link, True).source for budget in budgets)
    secret = [source.weights @ np.log(source.residual / source.reference_variance) for source in (exact, drawn)]
    assert secret[0] - 0.05 < secret[1] < secret[0]
