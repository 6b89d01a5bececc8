"""How well a series can be predicted from all its past, going by its spectrum."""

import numpy as np

from protocols.arrays import Reals, Samples
from protocols.secrecy.estimated.forecast import least_squares, own_past
from protocols.secrecy.estimated.series import real_columns, standardized

_KAISER_BETA = 14
"""The side lobes are then 106 dB down, so an empty band stays empty."""
_SEGMENTS = 13
_SHORTEST_SEGMENT = 256


def innovation_share(series: Samples) -> float:
    """The share of a series' variance that a linear prediction from its past leaves."""
    values = standardized(real_columns(series))
    errors = values - least_squares(values, own_past(values))
    by_spectrum = np.mean(2 ** least_log_error(values))
    return float(np.clip(min(np.mean(errors**2), by_spectrum), 1e-12, 1))


def least_log_error(values: Reals) -> Reals:
    """For each column of `values`, (rows, columns): log₂ of the share of its variance that the best prediction leaves.

    A window over the whole record has the finest resolution, but sees only the middle. So overlapping quarters of the
    record are judged too, and the lower result counts.
    """
    whole = _log_flatness(values)
    length = len(values) // 4
    if length < _SHORTEST_SEGMENT:
        return whole
    starts = np.linspace(0, len(values) - length, _SEGMENTS).astype(np.int64)
    quarters = np.mean([_log_flatness(values[start : start + length]) for start in starts], axis=0)
    return np.asarray(np.minimum(whole, quarters))


def _log_flatness(values: Reals) -> Reals:
    """Szegő's formula: the mean of log₂ S(f), less log₂ of the mean of S(f).

    Both means come from one periodogram, so a stretch that is merely quiet does not pass for smooth. The logarithm of
    a periodogram is too low by Euler's constant, and a margin for chance is added.
    """
    window = np.kaiser(len(values), _KAISER_BETA)[:, None]
    powers = np.abs(np.fft.rfft(values * window, axis=0)) ** 2 + 1e-300
    flatness = np.log2(powers).mean(axis=0) - np.log2(powers.mean(axis=0))
    return np.asarray(flatness + np.euler_gamma / np.log(2) + 8 / np.sqrt(len(values)))
