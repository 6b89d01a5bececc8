"""ASSG, the paper's baseline: alternating semidefinite relaxation, SCA and Gaussian randomisation.

With one block fixed, put Z = z·zᴴ for the other and drop the rank. Bob's power g, Eve's e_k and their
covariance c_k are then affine in Z, so f_k = g − |c_k|²/(e_k + 1) is concave: it is its own best convex
approximation, and one semidefinite program reaches what a series of SCA programs would converge to. A vector
is recovered from Z by its top eigenvector and by Gaussian draws, and is kept only where it is better.
"""

from typing import Any

import numpy as np

from pkg_emulator.beamforming.extras import require_cvxpy, solve
from pkg_emulator.beamforming.objectives.lifted import Lifted, lift
from pkg_emulator.beamforming.objectives.secret_power import Point, WorstAntenna
from pkg_emulator.randomness import complex_normal
from protocols.arrays import Complex, Reals

MAX_LIFTED = 512
"""The longest block. A relaxation has the square of this many variables."""
_MAX_ALTERNATIONS = 30


def assg(
    objective: WorstAntenna, point: Point, rng: np.random.Generator, tolerance: float, draws: int
) -> tuple[Point, list[float]]:
    """The point reached, and the rate at the start and after each alternation."""
    cp = require_cvxpy('beamforming.method = "assg"')
    history = [point.bits]
    for _ in range(_MAX_ALTERNATIONS):
        before = point
        if len(point.v):
            relaxed = _relax(cp, lift(objective, point)[1], point.secret, ball=False)
            drawn = _randomise(relaxed, rng, draws)
            # On the unit circle, as is usual, and with the moduli that the relaxation asks for.
            moduli = np.sqrt(relaxed.diagonal().real.clip(0, 1))
            phases = np.exp(1j * np.angle(drawn))
            found = [objective.at(point.x, v) for v in (*phases, *(phases * moduli))]
            point = max(point, *found, key=lambda candidate: candidate.merit)
        relaxed = _relax(cp, lift(objective, point)[0], point.secret, ball=True)
        found = [objective.at(x / np.linalg.norm(x), point.v) for x in _randomise(relaxed, rng, draws)]
        point = max(point, *found, key=lambda candidate: candidate.merit)
        history.append(point.bits)
        if point.merit - before.merit < tolerance:
            break
    return point, history


def _relax(cp: Any, terms: Lifted, secret: Reals, ball: bool) -> Complex:
    """The Z that maximises min over k of f_k, with tr Z = 1 (`ball`) or every Z_nn ≤ 1.

    f is a small difference of large terms where Eve is close. So it is written about her present predictor u,
    f = (g − 2·Re(u*·c) + |u|²·(e + 1)) − |c − u·(e + 1)|²/(e + 1), and scaled to about 1; a solver's modest
    accuracy is then enough.
    """
    size = len(terms.z)
    if ball and size == 1:
        return np.ones((1, 1), complex)
    gain, floor, heard, u = terms.gain[1:], terms.base[1:] + 1, terms.heard, terms.predictor

    lifted = cp.Variable((size, size), hermitian=True) if size > 1 else cp.Variable((1, 1))
    entries, least = cp.vec(lifted, order="F"), cp.Variable()
    own, forms = terms.own.ravel().astype(complex), terms.coupling[:, None] * terms.forms.reshape(len(u), -1)
    limit = cp.trace(lifted + 0j) == 1 if ball else cp.real(cp.diag(lifted + 0j)) <= 1
    constraints = [lifted >> 0, limit]
    for k, f in enumerate(secret):
        first = (terms.gain[0] + abs(u[k]) ** 2 * gain[k]) * own - 2 * u[k].conj() * forms[k]
        constant = terms.base[0] + abs(u[k]) ** 2 * floor[k] - 2 * (u[k].conj() * terms.offset[k]).real
        scale = np.sqrt(f) * np.sqrt(heard[k])
        miss = (forms[k] - u[k] * gain[k] * own) / scale @ entries + (terms.offset[k] - u[k] * floor[k]) / scale
        noise = cp.real(gain[k] / heard[k] * own @ entries) + floor[k] / heard[k]
        loss = cp.quad_over_lin(cp.hstack([cp.real(miss), cp.imag(miss)]), noise)
        constraints.append(cp.real(first / f @ entries) + constant / f - loss >= least * (secret.min() / f))
    solve(cp.Problem(cp.Maximize(least), constraints), "SCS", eps=1e-4, max_iters=5_000)
    return np.asarray(lifted.value, dtype=complex)


def _randomise(relaxed: Complex, rng: np.random.Generator, draws: int) -> Complex:
    """The top eigenvector of Z, then `draws` rows from CN(0, Z)."""
    values, vectors = np.linalg.eigh(relaxed)
    return np.vstack([vectors[:, -1], complex_normal(rng, draws, len(values)) * np.sqrt(values.clip(0)) @ vectors.T])
