"""Samples of unknown distribution, often coarsely rounded: their normal scores, and how much they can hold."""

import math

import numpy as np
from scipy.special import ndtri

from protocols.arrays import Reals, Samples
from protocols.secrecy.estimated.coarser import in_cells
from protocols.secrecy.estimated.estimate import probe_log_loss
from protocols.secrecy.estimated.series import real_columns

_MOST_LEVELS = 1024
_PREVIEW = 2**16


def normal_scores(values: Reals) -> Reals:
    """Φ⁻¹ of each value's mid-rank; NaN stays NaN.

    Equal values stay together, on the side of a threshold where most of them belong.

    >>> normal_scores(np.array([-70.0, -70, -70, -71])).round(2).tolist()
    [0.32, 0.32, 0.32, -1.15]
    """
    present, scores = ~np.isnan(values), np.full(len(values), np.nan)
    _, which, counts = np.unique(values[present], return_inverse=True, return_counts=True)
    scores[present] = ndtri((np.cumsum(counts) - counts / 2) / max(1, len(which)))[which]
    return scores


def scores_of(series: Samples) -> Reals:
    """The normal scores of the real parts, then those of the imaginary parts if there are any."""
    return np.concatenate([normal_scores(part) for part in real_columns(series).T])


def rounding_step(values: Samples) -> float:
    """The usual distance between neighbouring levels, if the values are coarsely rounded; otherwise 0."""
    some = values.real.ravel()[:_PREVIEW]
    levels = np.unique(some)
    return float(np.median(np.diff(levels))) if 1 < len(levels) <= len(some) / 4 else 0.0


def column_scores(table: Reals) -> Reals:
    return np.column_stack([normal_scores(column) for column in table.T])


def held_bits(values: Reals) -> float:
    """The entropy of coarsely rounded samples, unquantized. No bits that are worked out from them can hold more.

    Subtracting a running mean from whole dB, say, gives many distinct values, but no further randomness.
    """
    counts = np.unique(values, return_counts=True)[1]
    if 4 * len(counts) > len(values):
        return math.inf
    steps = np.unique(np.diff(values), return_counts=True)[1]
    held = float(-steps @ np.log2(steps / steps.sum()))
    if len(counts) > _MOST_LEVELS:
        return held
    whole = in_cells(ndtri(np.cumsum(counts)[:-1] / len(values)), normal_scores(values), 1)
    return min(held, float(probe_log_loss(whole, None).sum()))
