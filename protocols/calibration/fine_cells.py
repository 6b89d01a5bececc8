"""Whether a stream without a model gives more key from several bits a sample than from its signs.

For a Gaussian stream it always does. In a measured one Eve may know how large each sample is, or a smooth series may
yield to better predictors. That takes much from fine cells and nothing from a sign.
"""

import math

import numpy as np

from protocols.arrays import Reals
from protocols.secrecy.estimated.forecast import Forecast, Predictor
from protocols.secrecy.estimated.invariants import hidden_bits
from protocols.secrecy.proved.resolution import Resolution
from protocols.source import Source

_MARGIN = 0.1
"""Bits a sample. The correlation is known only roughly, and fine cells suffer more from an error in it."""
_FLUCTUATION = 4.0
"""Over √rows: how much more the margin for a finite record takes from fine cells."""
_JUDGED_ROWS = 8192


def source_with(correlation: float, secret_share: float) -> Source:
    """A Gaussian source in which Eve cannot predict this share of the variance. Shares within 1% are one source."""
    steps = round(100 * math.log(min(max(secret_share, 1e-12), 1.0)))
    return Source.gaussian(correlation, math.sqrt(1 - math.exp(steps / 100)))


def share_left_in_fine_cells(scores: Reals, expected: Forecast, predictor: Predictor) -> float:
    """The variance of a Gaussian error that would leave as much to Eve in fine cells as her real errors do.

    `scores` is (rows, parts). What she gains from the errors' uneven sizes is counted twice, since the follower's
    errors are then uneven too, and he does not follow their sizes.
    """
    squares = (scores - expected.mean) ** 2
    log_variances = [np.mean(np.log(size**2) + squares / size**2 - 1) / math.log(2) for size in expected.deviations]
    gain_from_sizes = log_variances[0] - min(log_variances)
    head = slice(_JUDGED_ROWS)
    hidden = hidden_bits(scores[head], expected.mean[head], expected.deviations[-1][head], None)
    deductions = (hidden + predictor.unseen_bits) / scores.shape[1]
    return float(2 ** (log_variances[0] - 2 * gain_from_sizes - 2 * deductions))


def fine_cells_pay(resolution: Resolution, for_signs: Source, for_fine_cells: Source, rows: int) -> bool:
    """Whether the best number of bits clearly promises more than one bit does."""
    finely = resolution.promise(resolution.best_bits(for_signs), for_fine_cells)
    return finely > resolution.promise(1, for_signs) + _MARGIN + _FLUCTUATION / math.sqrt(rows)
