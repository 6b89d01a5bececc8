"""The solvers of the convex subproblems, against cvxpy."""

import numpy as np
import pytest

from pkg_emulator.beamforming.search.quasi_newton import simplex_weights
from pkg_emulator.beamforming.solvers.subproblem import SOLVERS
from pkg_emulator.beamforming.solvers.surrogate import Surrogate
from pkg_emulator.randomness import complex_normal

cp = pytest.importorskip("cvxpy")


def optimum(surrogate):
    """The subproblem, written out afresh in complex variables."""
    z = cp.Variable(len(surrogate.centre), complex=True)
    step = z - surrogate.centre
    linear = surrogate.values + cp.real(surrogate.gradients.conj() @ step)
    bend = cp.sum_squares(cp.real(step)) + cp.sum_squares(cp.imag(step))
    limit = (cp.norm(z) if surrogate.ball else cp.abs(z)) <= 1
    return cp.Problem(cp.Maximize(cp.min(linear) - surrogate.curvature / 2 * bend), [limit]).solve("CLARABEL")


@pytest.mark.parametrize("ball", [True, False])
@pytest.mark.parametrize(("antennas", "curvature"), [(1, 1.0), (3, 0.05), (6, 1.0), (6, 30.0)])
def test_every_solver_reaches_the_optimum(ball, antennas, curvature):
    rng = np.random.default_rng(antennas)
    centre, values = np.exp(2j * np.pi * rng.random(8)), 0.05 * rng.random(antennas)
    surrogate = Surrogate(
        values - values.min(), complex_normal(rng, antennas, 8), centre / (8**0.5 if ball else 1), curvature, ball
    )
    best = optimum(surrogate)
    for name, accuracy in (("mirror-prox", 1e-4), ("interior-point", 1e-6), ("subgradient", 0.03)):
        z = SOLVERS[name](surrogate, accuracy)
        assert (np.linalg.norm(z) if ball else np.abs(z).max()) <= 1 + 1e-12
        assert best * (1 - accuracy) - 1e-6 <= surrogate(z).min() <= best + 1e-6, name


@pytest.mark.parametrize(("count", "rank"), [(2, 5), (8, 3), (30, 30), (30, 1)])
def test_the_weights_of_a_joint_step_are_optimal(count, rank):
    rng = np.random.default_rng(count)
    slopes, values = rng.normal(size=(count, rank)), rng.random(count)
    slopes[1] = slopes[0]
    y = cp.Variable(count, nonneg=True)
    best = cp.Problem(cp.Minimize(values @ y + cp.sum_squares(slopes.T @ y) / 2), [cp.sum(y) == 1]).solve()
    for start in (np.eye(count)[0], np.full(count, 1 / count)):
        found = simplex_weights(slopes @ slopes.T, values, start)
        assert found.min() >= 0
        assert found.sum() == pytest.approx(1)
        assert values @ found + np.sum((found @ slopes) ** 2) / 2 == pytest.approx(best, abs=1e-5)
