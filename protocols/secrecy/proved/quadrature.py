"""Integrals over a Gaussian mean m of functions of P(cell | m), where the sample is N(m, deviation²)."""

import math
from bisect import bisect_left
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, owens_t

from protocols.arrays import Ints, Reals
from protocols.compiled import kernel

REACH = 8.5
"""In standard deviations. A Gaussian has 10⁻¹⁷ of its mass beyond."""
_STEPS_PER_DEVIATION, _STEPS_PER_SPREAD = 2.5, 1.3
"""The Gaussian weight is smoother than the function under it. The rule integrates it to 1e-14."""
_HERMITE_SPREADS = (0.01, 0.1, 0.17, 0.245, 0.3, 0.34, 0.38)
"""The widest spread, in deviations, for 2, 4, 6 … Gauss–Hermite nodes. Against a dense grid, they gave the entropy and
the 2-norm of the cells' masses to about 10⁻⁸, at the worst over single thresholds, pairs and coarse uniform cells."""
WIDEST_HERMITE_SPREAD = _HERMITE_SPREADS[-1]
"""Beyond it, the trapezoid rule needs hardly more nodes."""

_TABLE_STEP = 1 / 128
_TABLE_POINTS = np.arange(-REACH, REACH + _TABLE_STEP, _TABLE_STEP)
_TABLE_CDF = ndtr(_TABLE_POINTS)
_TABLE_DENSITY = np.exp(-(_TABLE_POINTS**2) / 2) / math.sqrt(2 * math.pi)


class Rule(NamedTuple):
    """E[f(m)] ≈ Σ weights·f(means)."""

    means: Reals
    weights: Reals


class CellMasses(NamedTuple):
    """P(cell | mean), as a sparse table with an entry for each cell within reach of each mean, in that order."""

    nodes: Ints
    """The index of each entry's mean."""
    cells: Ints
    masses: Reals


def trapezoid_rule(edges: Reals, centre: float, spread: float, deviation: float, fineness: float = 1.0) -> Rule:
    """For m ~ N(centre, spread²), with nodes only where N(m, deviation²) straddles one of the `edges`.

    So the cost does not grow as the deviation shrinks. The integrand must vanish elsewhere. A `fineness` of ½
    serves an integrand without logarithms, to 1e-7.
    """
    if spread < 1e-7 * deviation:
        return Rule(np.array([centre]), np.ones(1))
    step = min(spread / _STEPS_PER_SPREAD, deviation / _STEPS_PER_DEVIATION / fineness)
    most_steps = math.ceil(REACH * spread / step)
    offsets = step * _steps_near(edges - centre, REACH * deviation, step, most_steps)
    density = np.exp(-0.5 * (offsets / spread) ** 2) / (spread * math.sqrt(2 * math.pi))
    return Rule(centre + offsets, density * step)


@kernel
def _steps_near(edges: Reals, reach: float, step: float, most_steps: int) -> Ints:
    """The whole numbers k, at most `most_steps` in size, for which k·step is within `reach` of an edge; ascending."""
    steps = []
    lowest = -most_steps
    for edge in edges:
        first = math.ceil(min(max((edge - reach) / step, lowest), most_steps + 1))
        end = math.ceil(min(max((edge + reach) / step, lowest), most_steps + 1))
        for number in range(first, end):
            steps.append(number)
        lowest = end
    return np.array(steps, np.int64)


def hermite_rule(centre: float, spread: float, deviation: float) -> Rule:
    """Gauss–Hermite, for m ~ N(centre, spread²) with a spread of at most `WIDEST_HERMITE_SPREAD` deviations.

    The integrand changes only on the scale of the deviation, so a few nodes do.
    """
    pairs = 1 + bisect_left(_HERMITE_SPREADS, spread / deviation)
    standard = _standard_hermite_rule(2 * pairs)
    return Rule(centre + spread * standard.means, standard.weights)


@cache
def _standard_hermite_rule(count: int) -> Rule:
    means, weights = np.polynomial.hermite_e.hermegauss(count)
    return Rule(means, weights / weights.sum())


@kernel
def normal_cdf(x: float) -> float:
    """Φ(x) to 1e-14, by Taylor's series about the nearest point of a table. It is several times as fast as erfc."""
    x = min(max(x, -REACH), REACH)
    nearest = int((x + REACH) / _TABLE_STEP + 0.5)
    point = nearest * _TABLE_STEP - REACH
    d = x - point
    third = (point * point - 1) * (1 / 6)
    fourth = point * (3 - point * point) * (1 / 24)
    series = d * (1 + d * (-0.5 * point + d * (third + d * fourth)))
    return _TABLE_CDF[nearest] + _TABLE_DENSITY[nearest] * series  # type: ignore[no-any-return]


def cells_within_reach(edges: Reals, means: Reals, deviations: Reals) -> tuple[Ints, Ints]:
    """For each N(mean, deviation²), the first and the last cell in which it has any mass."""
    return np.searchsorted(edges, means - REACH * deviations), np.searchsorted(edges, means + REACH * deviations)


@kernel
def write_masses(edges: Reals, mean: float, deviation: float, first_cell: int, masses: Reals) -> None:
    """P(cell) under N(mean, deviation²) for len(`masses`) cells in a row. The outer two take in the tails."""
    scale = 1 / deviation
    below = 0.0
    for at in range(len(masses) - 1):
        up_to = normal_cdf((edges[first_cell + at] - mean) * scale)
        masses[at] = max(up_to - below, 0.0)
        below = up_to
    masses[-1] = max(1 - below, 0.0)


def cell_masses(edges: Reals, means: Reals, deviations: Reals) -> CellMasses:
    """P(edges[j − 1] < U ≤ edges[j]) for U ~ N(mean, deviation²), for each pair of `means` and `deviations`."""
    first, last = cells_within_reach(edges, means, deviations)
    size = int((last - first + 1).sum())
    table = CellMasses(np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size))
    _fill_masses(edges, means, deviations, first, last, *table)
    return table


@kernel
def _fill_masses(
    edges: Reals, means: Reals, deviations: Reals, first: Ints, last: Ints, nodes: Ints, cells: Ints, masses: Reals
) -> None:
    start = 0
    for node in range(len(means)):
        end = start + last[node] - first[node] + 1
        write_masses(edges, means[node], deviations[node], first[node], masses[start:end])
        for entry in range(start, end):
            nodes[entry] = node
            cells[entry] = first[node] + entry - start
        start = end


def bivariate_cdf(h: Reals, k: Reals, correlation: Reals | float) -> Reals:
    """P(A ≤ h, B ≤ k) for standard normal A and B, by Owen's T function.

    >>> float(bivariate_cdf(np.zeros(1), np.zeros(1), 0.5)[0].round(6))
    0.333333
    """
    h, k = (np.where(np.abs(x) < 1e-12, 1e-12, x.clip(-40, 40)) for x in (h, k))  # the formula divides by both
    root = np.sqrt(np.maximum(1 - correlation**2, 1e-16))
    owen = owens_t(h, (k / h - correlation) / root) + owens_t(k, (h / k - correlation) / root)
    opposite_signs = h * k < 0
    return np.asarray((ndtr(h) + ndtr(k)) / 2 - owen - 0.5 * opposite_signs)
