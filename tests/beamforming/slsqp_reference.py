"""Random full cross-covariances, and SciPy's SLSQP as the yardstick on them. The benchmark uses both too."""

import dataclasses
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import minimize

from pkg_emulator import load_scenario
from pkg_emulator.beamforming.objectives.secret_power import Objective, Point
from pkg_emulator.channel.kronecker.statistics import ChannelStatistics
from pkg_emulator.channel.scene import CrossCovariances
from pkg_emulator.pipeline.channels import Channels
from pkg_emulator.randomness import complex_normal
from protocols.arrays import Complex, Reals

FAMILIES = ("hermitian", "twisted", "perturbed", "unitary")


def link(**tables: dict[str, Any]) -> ChannelStatistics:
    """The paper's settings, changed by `tables`."""
    channel = {"path_loss": "sqrt", **tables.pop("channel", {})}
    return Channels.of(load_scenario({"channel": channel, **tables})).design_statistics


def cross_covariance(family: str, size: int, rng: np.random.Generator) -> Complex:
    """A full complex matrix with spectral norm between 0.9 and 0.999."""
    noise = complex_normal(rng, size, size)
    basis, rho = np.linalg.qr(noise)[0], 1 - 10 ** rng.uniform(-3, -1)
    if family == "hermitian":
        return (basis * rng.uniform(0.9, 0.999, size)) @ basis.conj().T
    if family == "twisted":
        return rho * (basis * np.exp(0.3j * rng.uniform(-1, 1, size))) @ basis.conj().T
    if family == "perturbed":
        matrix = np.eye(size) + 0.1 * noise / np.sqrt(size)
        return rho * matrix / np.linalg.norm(matrix, 2)
    return rho * basis


def with_matrices(statistics: ChannelStatistics, family: str, seed: int) -> ChannelStatistics:
    """`statistics` with random cross-covariances in place of its kernel."""
    rng, antennas = np.random.default_rng(seed), len(statistics.kernel) - 1
    ris, direct = (
        np.array([cross_covariance(family, len(matrix), rng) for _ in range(antennas)])
        if len(matrix)
        else np.zeros((antennas, 0, 0), complex)
        for matrix in (statistics.ris_correlation, statistics.alice_correlation)
    )
    return with_cross_covariances(statistics, ris, direct)


def with_cross_covariances(statistics: ChannelStatistics, ris: Complex, direct: Complex) -> ChannelStatistics:
    paths = dataclasses.replace(statistics.paths, cross_covariances=CrossCovariances(ris, direct))
    return dataclasses.replace(statistics, paths=paths)


def slsqp(objective: Objective, start: Point, tolerance: float = 1e-6, scaled: bool = True) -> Point:
    """Maximise t subject to merit_k ≥ t, ‖x‖ ≤ 1 and |v_n| ≤ 1, with analytic gradients.

    It shares the optimizer's code for values and gradients, and evaluates each point once. With `scaled`,
    v is divided by √N, which brings the Hessian nearer to SLSQP's first guess, the identity.
    """
    m, n = 2 * len(start.x), len(start.v)
    scale = np.sqrt(max(n, 1)) if scaled else 1
    elements = np.arange(2 * n)

    @lru_cache(maxsize=1)
    def evaluate(raw: bytes) -> Point:
        z = np.frombuffer(raw)[:-1].view(complex)
        return objective.at(z[: m // 2], z[m // 2 :] * scale)

    def slack(z: Reals) -> Reals:
        point = evaluate(z.tobytes())
        merits = objective.merit(point.secret, point.power)
        return np.concatenate([merits - z[-1], [1 - point.power], 1 - np.abs(point.v) ** 2])

    def jacobian(z: Reals) -> Reals:
        point = evaluate(z.tobytes())
        by_secret, by_power = (slope[:, None] for slope in objective.merit_slopes(point))
        k = len(point.secret)
        rows = np.zeros((k + 1 + n, len(z)))
        beam = by_secret * point.beam_gradients() + by_power * (2 * point.x / point.power)
        rows[:k, :-1] = np.hstack([beam, by_secret * scale * point.surface_gradients()]).view(float)
        rows[:k, -1] = -1
        rows[k, :m] = -2 * z[:m]
        rows[k + 1 + elements // 2, m + elements] = -2 * scale**2 * z[m:-1]
        return rows

    first = np.append(np.concatenate([start.x, start.v / scale]).view(float), start.merit)
    descent = np.append(np.zeros(len(first) - 1), -1.0)
    found = minimize(
        lambda z: -z[-1],
        first,
        jac=lambda z: descent,
        method="SLSQP",
        constraints={"type": "ineq", "fun": slack, "jac": jacobian},
        options={"maxiter": 500, "ftol": tolerance},
    )
    last = evaluate(found.x.tobytes())
    return objective.at(last.x / max(1, np.sqrt(last.power)), last.v / np.abs(last.v).clip(1))
