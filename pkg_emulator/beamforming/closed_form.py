"""Beamformers that need no search, and bounds on what the best of them gains."""

import numpy as np

from pkg_emulator.channel.statistics import Statistics
from pkg_emulator.randomness import complex_normal
from protocols.arrays import Complex


def dominant_beam(statistics: Statistics) -> Complex:
    """The top eigenvector of R_S at full power: it maximises wᵀ·R_S·w*."""
    vector = np.linalg.eigh(statistics.alice_correlation)[1][:, -1].conj()
    return np.asarray(np.copysign(np.sqrt(statistics.alice_power_w), vector.real.sum()) * vector, dtype=complex)


def random_beam(statistics: Statistics, rng: np.random.Generator) -> Complex:
    """A uniform direction at full power."""
    vector = complex_normal(rng, len(statistics.alice_correlation))
    return np.asarray(vector * np.sqrt(statistics.alice_power_w) / np.linalg.norm(vector))


def equal_phases(statistics: Statistics) -> Complex:
    """v = 1: it maximises vᴴ·R̃_I·v, since no entry of R̃_I is negative."""
    return np.ones(statistics.elements, complex)


def random_phases(statistics: Statistics, rng: np.random.Generator) -> Complex:
    """Independent uniform phases."""
    return np.asarray(np.exp(2j * np.pi * rng.random(statistics.elements)))


def beam_gain_bounds(antennas: tuple[int, int], rho: float) -> tuple[float, float]:
    """The paper's f_l/P_A and f_u/P_A: bounds on the top eigenvalue of R_S, for 0 ≤ ρ ≤ 1.

    Each is a product over the array's two sides. For a side of n antennas the lower factor is the mean row
    sum of T[i, j] = ρ^|i−j|, and the upper one is (1 + ρ)·(1 − ρ^(n−1))/(1 − ρ), which no row sum exceeds;
    for n = 1 it is 1. The paper prints 1 + ρ² for the product's (1 + ρ)², which is not a bound.

    >>> [round(bound, 4) for bound in beam_gain_bounds((5, 3), 0.2)]
    [1.7784, 2.1565]
    """
    lower = upper = 1.0
    for n in antennas:
        lags = np.arange(1, n)
        lower *= 1 + 2 * float((1 - lags / n) @ rho**lags)
        upper *= max(1.0, (1 + rho) * float(np.sum(rho ** (lags - 1))))
    return lower, upper
