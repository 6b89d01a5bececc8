"""How well a series can be predicted from all its past, going by its spectrum."""

from collections.abc import Callable
from functools import lru_cache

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
    """For each column of (rows, columns): log₂ of the share of its variance that the best prediction leaves."""
    return _least(lambda rows: _log_flatness(values[rows]), len(values))


def bits_still_to_gain(values: Reals, errors: Reals) -> float:
    """For each row: what the best prediction of `values` would gain over one that leaves these `errors`."""

    def log_ratio(rows: slice) -> Reals:
        error_power, power = (_periodogram(table[rows]).mean(axis=0) for table in (errors, values))
        return np.asarray(_log_flatness(values[rows]) - np.log2(error_power / power))

    return float((-_least(log_ratio, len(values))).clip(0).sum() / 2)


def _least(measure: Callable[[slice], Reals], rows: int) -> Reals:
    """The lower of a measure over the whole record, and of its mean over overlapping quarters.

    A window over the whole record has the finest resolution, but sees only the middle.
    """
    whole = measure(slice(None))
    length = rows // 4
    if length < _SHORTEST_SEGMENT:
        return whole
    starts = np.linspace(0, rows - length, _SEGMENTS).astype(np.int64)
    quarters = np.mean([measure(slice(start, start + length)) for start in starts], axis=0)
    return np.asarray(np.minimum(whole, quarters))


def _log_flatness(values: Reals) -> Reals:
    """Szegő's formula: the mean of log₂ S(f), less log₂ of the mean of S(f).

    Both means come from one periodogram, so a stretch that is merely quiet does not pass for smooth. The logarithm of
    a periodogram is too low by Euler's constant, and a margin for chance is added.
    """
    powers = _periodogram(values)
    flatness = np.log2(powers).mean(axis=0) - np.log2(powers.mean(axis=0))
    return np.asarray(flatness + np.euler_gamma / np.log(2) + 8 / np.sqrt(len(values)))


def _periodogram(values: Reals) -> Reals:
    return np.asarray(np.abs(np.fft.rfft(values * _window(len(values)), axis=0)) ** 2 + 1e-300)


@lru_cache(maxsize=2)
def _window(rows: int) -> Reals:
    return np.kaiser(rows, _KAISER_BETA)[:, None]
