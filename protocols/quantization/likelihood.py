"""What someone who believes U ~ N(mean, deviation²) can say about its cell."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from protocols.arrays import Ints, Reals
from protocols.compiled import kernel
from protocols.quantization.cells import Cells
from protocols.threads import in_threads, pieces

CERTAINTY = 1e-12
"""Added to every probability, so that nothing is ruled out."""
_REACH = 7.0
_MOST_CANDIDATES = 200
"""Among more cells than this, neighbours are all but equally likely, and the LLR is left at 0."""
_GRID_STEPS_PER_DEVIATION = 32
_FEWEST_INTERPOLATED = 2**18
_STEPS = 256
_TABLE = ndtr(np.arange(2 * _REACH * _STEPS + 2) / _STEPS - _REACH)


def plane_llr(
    cells: Cells,
    plane: int,
    lower: Ints,
    hints: Ints | None,
    mean: Reals,
    deviation: Reals | float,
    floor: float = CERTAINTY,
) -> Reals:
    """ln P(0)/P(1) of bit `plane` of each kept sample's label, given its `lower` bits and its hint.

    For a sign bit this is ln Φ(−t) − ln Φ(t) with t = mean/deviation. `floor` allows for outliers.
    """
    starts, lows, highs, bits, groups = candidates(cells, plane, lower, hints)

    def exact(groups: Ints, mean: Reals) -> Reals:
        deviations = np.broadcast_to(deviation, mean.shape)

        def of_piece(piece: slice) -> Reals:
            return _llr(
                starts, lows, highs, bits, groups[piece], np.array(mean[piece]), deviations[piece].copy(), floor
            )

        return np.concatenate(in_threads(of_piece, pieces(len(mean))))

    if len(mean) < _FEWEST_INTERPOLATED or np.ndim(deviation):
        return exact(groups, mean)
    # Within a group the LLR is a smooth function of the mean. For many samples a table of it is far cheaper.
    step = float(deviation) / _GRID_STEPS_PER_DEVIATION
    lowest = float(mean.min())
    points = int((mean.max() - lowest) / step) + 2
    group_count = len(starts) - 1
    if group_count * points > len(mean) / 4:
        return exact(groups, mean)
    grid = lowest + step * np.arange(points)
    table = exact(np.repeat(np.arange(group_count), points), np.tile(grid, group_count))
    return _interpolate(table.reshape(group_count, points), groups, (mean - lowest) / step)


@kernel
def _interpolate(table: Reals, rows: Ints, places: Reals) -> Reals:
    """table[row, place], linear between whole places."""
    values = np.empty(len(rows))
    for sample in range(len(rows)):
        column = int(places[sample])
        left, right = table[rows[sample], column], table[rows[sample], column + 1]
        values[sample] = left + (places[sample] - column) * (right - left)
    return values


def candidates(cells: Cells, plane: int, lower: Ints, hints: Ints | None) -> tuple[Ints, Reals, Reals, Ints, Ints]:
    """The cells, grouped by their lower bits and hint: where each group starts, their bounds and their next bit.

    The last array is each sample's group.
    """
    kept = np.flatnonzero(cells.reference.kept)
    cell_groups = (cells.hints[kept] << plane) + cells.labels[kept] % 2**plane
    group_count = len(cells.follower_bits) << plane
    order = np.argsort(cell_groups, kind="stable")
    starts = np.searchsorted(cell_groups[order], np.arange(group_count + 1))
    in_order = kept[order]
    next_bits = (cells.labels[in_order] >> plane) & 1
    sample_groups = lower if hints is None else (hints << plane) + lower
    return starts, cells.bounds[in_order], cells.bounds[in_order + 1], next_bits, np.array(sample_groups)


def soft_beliefs(
    cells: Cells, hints: Ints | None, mean: Reals, deviation: float, floor: float = CERTAINTY
) -> Callable[[int, Ints, slice], Reals]:
    """`plane_llr` as a function of a plane, the lower bits of some samples, and which samples those are."""

    def beliefs(plane: int, lower: Ints, which: slice) -> Reals:
        return plane_llr(cells, plane, lower, None if hints is None else hints[which], mean[which], deviation, floor)

    return beliefs


@kernel
def _llr(
    starts: Ints, lows: Reals, highs: Reals, bits: Ints, groups: Ints, mean: Reals, deviation: Reals, floor: float
) -> Reals:
    """For each sample, ln P(0)/P(1) over the candidates of its group that lie within reach."""
    llr, mass = np.zeros(len(mean)), np.empty(2)
    for sample in range(len(mean)):
        centre, width = mean[sample], deviation[sample]
        cell, end = starts[groups[sample]], starts[groups[sample] + 1]
        beyond = end
        while cell < beyond:  # bisect for the first candidate within reach
            middle = (cell + beyond) // 2
            if highs[middle] < centre - _REACH * width:
                cell = middle + 1
            else:
                beyond = middle
        if cell + _MOST_CANDIDATES < end and lows[cell + _MOST_CANDIDATES] < centre + _REACH * width:
            continue
        mass[0] = mass[1] = floor
        while cell < end and lows[cell] < centre + _REACH * width:
            mass[bits[cell]] += _normal_cdf((highs[cell] - centre) / width) - _normal_cdf((lows[cell] - centre) / width)
            cell += 1
        llr[sample] = math.log(mass[0] / mass[1])
    return llr


@kernel
def _normal_cdf(x: float) -> float:
    """From a table, which is several times as fast as erfc."""
    place = (min(max(x, -_REACH), _REACH) + _REACH) * _STEPS
    at = int(place)
    return _TABLE[at] + (place - at) * (_TABLE[at + 1] - _TABLE[at])  # type: ignore[no-any-return]


def label_log_loss(cells: Cells, samples: Reals, mean: Reals, deviation: Reals | float) -> float:
    """Σ −log₂ P(codeword | hint, kept) over kept `samples`: the bits that the believer still lacks."""
    cell = cells.index(samples)
    if cells.reference.kept.all() and cells.labels.max() == len(cells.labels) - 1:  # each cell its own codeword
        deviations = np.broadcast_to(deviation, mean.shape)

        def loss_of(piece: slice) -> float:
            low = (cells.bounds[cell[piece]] - mean[piece]) / deviations[piece]
            high = (cells.bounds[cell[piece] + 1] - mean[piece]) / deviations[piece]
            return float(-np.log2(ndtr(high) - ndtr(low) + CERTAINTY).sum())

        return sum(in_threads(loss_of, pieces(len(cell))))
    labels, loss = cells.labels[cell], 0.0
    for plane in range(cells.planes):
        llr = plane_llr(cells, plane, labels % 2**plane, cells.hints[cell], mean, deviation)
        loss += float(bit_log_loss(llr, labels >> plane & 1).sum())
    return loss


def bit_log_loss(llr: Reals, bits: Ints) -> Reals:
    """−log₂ of the probability that each LLR gave to its bit."""
    return np.asarray(np.logaddexp(0, np.where(bits, llr, -llr)) / np.log(2))
