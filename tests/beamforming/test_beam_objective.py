"""The objective against the channel's own rates, finite differences and a literal draw."""

import numpy as np
import pytest
from beamforming.slsqp_reference import link, with_matrices

from pkg_emulator.beamforming.closed_form import beam_gain_bounds, random_beam
from pkg_emulator.beamforming.objectives.choice import build_objective
from pkg_emulator.beamforming.objectives.lifted import lift
from pkg_emulator.beamforming.objectives.secret_power import WorstAntenna
from pkg_emulator.beamforming.search.joint import Chart
from pkg_emulator.beamforming.search.quasi_newton import InverseHessian
from pkg_emulator.channel.correlation import alice_correlation
from pkg_emulator.channel.rates import measured_kgr
from pkg_emulator.channel.statistics import key_rates
from pkg_emulator.randomness import complex_normal

every_objective = pytest.mark.parametrize("name", ["worst-antenna", "combined"])
every_model = pytest.mark.parametrize("family", [None, "twisted", "unitary"])


def case(family, name="worst-antenna"):
    """A small link on which both paths count, at a point strictly inside the limits."""
    statistics = link(
        channel={"direct_shadowing_db": 15, "noise_dbm": -50},
        alice={"antennas": (2, 2), "correlation": 0.5},
        bob={"power_dbm": 14},
        ris={"elements": (3, 2)},
        eve={"antennas": 3, "radius_wavelengths": 0.2},
    )
    if family:
        statistics = with_matrices(statistics, family, 1)
    rng = np.random.default_rng(2)
    v = rng.uniform(0.4, 0.9, 6) * np.exp(1j * rng.normal(size=6))
    objective = build_objective(statistics, name)
    return objective, objective.of(0.8 * random_beam(statistics, rng), v)


def differences(function, place, step=1e-6):
    """Central differences along each real coordinate: a row for each output."""
    moves = step * np.eye(len(place))
    return np.array([(function(place + move) - function(place - move)) / (2 * step) for move in moves]).T


@every_objective
@every_model
def test_the_rate_is_the_channels(family, name):
    objective, point = case(family, name)
    rates = key_rates(objective.statistics, objective.beam(point), point.v)
    assert point.bits == pytest.approx(rates.joint_bits if name == "combined" else rates.kgr_bits, rel=1e-10)


@every_objective
@every_model
def test_gradients_match_finite_differences(family, name):
    objective, point = case(family, name)
    by_x = differences(lambda x: objective.at(x.view(complex), point.v).secret, point.x.view(float))
    by_v = differences(lambda v: objective.at(point.x, v.view(complex)).secret, point.v.view(float))
    for gradients, expected in ((point.beam_gradients(), by_x), (point.surface_gradients(), by_v)):
        np.testing.assert_allclose(gradients.view(float), expected, atol=1e-6 * np.abs(expected).max())


@every_objective
def test_joint_gradients_match_finite_differences(name):
    objective, point = case("twisted", name)
    chart = Chart(objective, back_off=True)
    place = chart.locate(point)
    assert chart.point(place).merit == pytest.approx(point.merit)
    place[:8] *= 1.3

    def merits(place):
        point = chart.point(place)
        return objective.merit(point.secret, point.power)

    gradients = chart.linearise(place, chart.point(place))[1]
    np.testing.assert_allclose(gradients, differences(merits, place), atol=1e-6)


@every_objective
def test_rescaling_the_power_needs_no_new_evaluation(name):
    objective, point = case("twisted", name)
    factors = np.array([1e-4, 0.1, 1.5])
    expected = [objective.at(point.x * np.sqrt(factor), point.v).secret.min() for factor in factors]
    np.testing.assert_allclose(point.rescaled(factors), expected, rtol=1e-9)


@every_model
def test_the_majorant_lies_above_the_objective_and_touches_it(family):
    objective, point = case(family)
    rng, weights = np.random.default_rng(3), np.array([0.2, 0.5, 0.3])
    moved = (lambda x: objective.at(x, point.v), lambda v: objective.at(point.x, v))
    for block, at in zip(lift(objective, point), moved, strict=True):
        form = block.majorant(weights)
        for size in (1e-4, 0.1, 1):
            z = block.z + size * complex_normal(rng, len(block.z))
            allowed = (np.vdot(z, form @ z) - np.vdot(block.z, form @ block.z)).real
            excess = (allowed - weights @ (at(z).secret - point.secret)) / point.secret.min()
            assert -1e-12 <= excess <= 100 * size**2


def test_the_rate_is_that_of_a_literal_draw_with_complex_cross_covariances():
    objective, point = case("twisted")
    s, w, count, rng = objective.statistics, objective.beam(point), 100_000, np.random.default_rng(4)

    def receivers(maps):
        """Bob's white channel, then each of Eve's: map·Bob's + an independent rest."""
        bob = complex_normal(rng, count, len(maps[0]))
        rests = [np.linalg.cholesky(np.eye(len(a)) - a @ a.conj().T) for a in maps]
        eve = [bob @ a.T + complex_normal(rng, *bob.shape) @ r.T for a, r in zip(maps, rests, strict=True)]
        return np.array([bob, *eve])

    incident = s.ris.root @ complex_normal(rng, count, 6, 4) @ s.alice.root @ w
    reflected = (receivers(s.cross_ris.conj()) @ s.ris.root * point.v * incident).sum(axis=-1)
    direct = receivers(s.cross_direct.conj().swapaxes(1, 2)) @ s.alice.root @ w
    gains = np.sqrt(s.reflected_gain)[:, None] * reflected + np.sqrt(s.direct_gain)[:, None] * direct
    heard = gains + np.sqrt(s.noise_power_w) * complex_normal(rng, *gains.shape)
    alice = gains[0] + np.sqrt(s.alice_noise_w(w)) * complex_normal(rng, count)
    assert isinstance(objective, WorstAntenna)
    assert measured_kgr(alice[:, None], heard[0, :, None], [heard[1:].T[..., None]], np.eye(1)) == pytest.approx(
        point.bits, abs=0.02
    )


def test_the_metric_meets_the_secant_condition_and_stays_definite():
    rng, inverse, hessian = np.random.default_rng(5), InverseHessian(np.ones(4)), np.diag([1.0, 2, 3, 4])
    for sign in (1, 1, 1, -1, -1):
        step = rng.normal(size=4)
        inverse.learn(step, sign * hessian @ step, np.linalg.solve(inverse.times(np.eye(4)), step))
        assert np.linalg.eigvalsh(inverse.times(np.eye(4)))[0] > 0
        if sign > 0:
            np.testing.assert_allclose(inverse.times(hessian @ step), step)


@pytest.mark.parametrize("antennas", [(1, 1), (1, 4), (2, 2), (3, 1), (5, 3), (5, 12)])
@pytest.mark.parametrize("rho", [0, 0.2, 0.6, 0.99, 1])
def test_the_bounds_hold_the_top_eigenvalue(antennas, rho):
    lower, upper = beam_gain_bounds(antennas, rho)
    assert lower - 1e-9 <= np.linalg.eigvalsh(alice_correlation(antennas, rho))[-1] <= upper + 1e-9


def test_the_bounds_are_the_papers_formulas_with_the_square_corrected():
    h, v, rho = 5, 3, 0.4
    sides = [n * (1 - rho**2) - 2 * rho * (1 - rho**n) for n in (h, v)]
    lower = sides[0] * sides[1] / (h * v * (1 - rho) ** 4)
    upper = (1 + rho) ** 2 * (1 - rho ** (h - 1)) * (1 - rho ** (v - 1)) / (1 - rho) ** 2
    assert beam_gain_bounds((h, v), rho) == pytest.approx((lower, upper))
