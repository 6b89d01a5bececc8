"""Operations on time series of shape (probes, columns), and finding where they repeat."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from protocols.arrays import Complex, Ints, Reals, Samples
from protocols.compiled import kernel

BEYOND_CHANCE = 6
"""In standard deviations, for the best of all lags or frequencies."""
_MOST_PEAKS = 6
_LONGEST_CYCLE = 8


def shifted(series: NDArray[Any], lag: int) -> NDArray[Any]:
    """`series[t − lag]` for every row t, and 0 beyond its ends."""
    moved = np.zeros_like(series)
    first, last = max(0, lag), min(len(series), len(series) + lag)
    if first < last:
        moved[first:last] = series[first - lag : last - lag]
    return moved


def real_columns(values: Samples) -> Reals:
    """(rows, columns) with a column for each real part, then one for each imaginary part."""
    table = values.reshape(len(values), -1 if values.size else 0)
    return np.hstack([table.real, table.imag]) if np.iscomplexobj(table) else np.asarray(table, float)


def standardized(table: Reals) -> Reals:
    """Each column with mean 0 and variance 1. A constant one becomes 0, whatever rounding makes of its mean."""
    centred = table - table[:1]
    centred -= centred.mean(axis=0)
    centred /= np.abs(centred).max(axis=0) + 1e-300
    return np.asarray(centred / (centred.std(axis=0) + 1e-300))


def filled(table: Reals) -> Reals:
    """Each column with its gaps interpolated."""
    if not np.isnan(table).any():
        return table
    at = np.arange(len(table))
    known = [~np.isnan(column) for column in table.T]
    columns = [np.interp(at, at[k], c[k]) if k.any() else 0.0 * at for k, c in zip(known, table.T, strict=True)]
    return np.column_stack(columns)


def running_mean(series: Reals, rate: float) -> Reals:
    """The exponentially weighted mean of each column, up to and including each row."""
    return _running_mean(np.array(series, order="C"), rate)


@kernel
def _running_mean(series: Reals, rate: float) -> Reals:
    for row in range(1, len(series)):
        step = max(rate, 1 / (row + 1))
        for column in range(series.shape[1]):
            series[row, column] = series[row - 1, column] + step * (series[row, column] - series[row - 1, column])
    return series


def tracked(values: Reals, inputs: Reals, rate: float) -> Reals:
    """Each row of `values` predicted from the same row of `inputs`, by weights that follow the earlier rows.

    It is the normalised LMS filter, and keeps up with a gain or a phase that drifts.
    """
    return _tracked(np.array(values, order="C"), np.column_stack([inputs, np.ones(len(inputs))]).copy("C"), rate)


@kernel
def _tracked(values: Reals, inputs: Reals, rate: float) -> Reals:
    predicted, weights = np.zeros_like(values), np.zeros((values.shape[1], inputs.shape[1]))
    for row in range(len(values)):
        power = 0.0
        for column in range(inputs.shape[1]):
            power += inputs[row, column] ** 2
        for part in range(values.shape[1]):
            for column in range(inputs.shape[1]):
                predicted[row, part] += weights[part, column] * inputs[row, column]
            step = rate * (values[row, part] - predicted[row, part]) / power
            for column in range(inputs.shape[1]):
                weights[part, column] += step * inputs[row, column]
    return predicted


def locally_fitted(values: Samples, model: Samples, window: int) -> Samples:
    """`model` times a factor that may jump: it is fitted on the rows just before each row or just after, as suits."""
    cross = np.append(0, np.cumsum((model.conj() * values).sum(axis=1)))
    power = np.append(0, np.cumsum((np.abs(model) ** 2).sum(axis=1)))
    at, fits = np.arange(len(values)), []
    for first, last in (((at - window).clip(0), at), (at + 1, (at + 1 + window).clip(None, len(values)))):
        fits.append(model * ((cross[last] - cross[first]) / (power[last] - power[first] + 1e-30))[:, None])
    earlier, later = (np.linalg.norm(values - fit, axis=1, keepdims=True) for fit in fits)
    return np.asarray(np.where(earlier < later, *fits))


def cross_correlation(own: Reals, other: Reals) -> tuple[Ints, Reals]:
    """Every lag, from 0; and how well `other[t − lag]` agrees with `own[t]` there, in standard deviations of chance.

    It is the best of all pairs of columns. They should have no mean.
    """
    size = fft.next_fast_len(2 * len(own), real=True)
    spectra = np.fft.rfft(own.T, size)
    best = np.zeros(size)
    for column in other.T:
        conjugate = np.fft.rfft(column, size).conj()
        for spectrum, series in zip(spectra, own.T, strict=True):
            chance = float(series.std() * np.linalg.norm(column)) + 1e-300
            np.maximum(best, np.abs(np.fft.irfft(spectrum * conjugate, size)) / chance, out=best)
    lags = np.arange(size)
    lags[len(own) :] -= size
    return lags, best


def correlation_peaks(errors: Reals, other: Reals) -> list[int]:
    """The lags, of either sign but not 0, at which `other[t − lag]` agrees with `errors[t]` beyond chance."""
    lags, best = cross_correlation(errors - errors.mean(axis=0), other - other.mean(axis=0))
    best[0] = 0
    found = np.flatnonzero(best > BEYOND_CHANCE)
    return [int(lag) for lag in lags[found[np.argsort(-best[found])[:_MOST_PEAKS]]]]


def period_of(errors: Reals) -> int:
    """The shortest long lag at which a series comes again in large part; otherwise 0."""
    lags, best = cross_correlation(errors - errors.mean(axis=0), errors - errors.mean(axis=0))
    strong = np.flatnonzero((lags > 16) & (best > max(2 * BEYOND_CHANCE, 0.15 * best[0])))
    if not len(strong):
        return 0
    flank = strong[best[strong] > 0.5 * best[strong].max()][0]
    return int(lags[flank + best[flank : flank + 3].argmax()])


def line_near(series: Complex, step: int, steps: int) -> float:
    """The exact frequency, in cycles a row, of the line that an FFT of length `steps` shows at `step`."""
    from scipy.optimize import minimize_scalar  # slow to load, and few runs need it

    def mismatch(place: float) -> float:
        return -float(abs(series @ np.exp(-2j * np.pi * (step + place) / steps * np.arange(len(series)))))

    return float(step + minimize_scalar(mismatch, bounds=(-1, 1), method="bounded").x) / steps


def retraced(errors: Reals, past: Reals) -> list[Reals]:
    """Where the samples run back through earlier ones, as on a walk there and back: those earlier ones."""
    at = np.arange(len(past))
    mirrors = (len(past) - 1 + lag - at for lag in [0, *correlation_peaks(errors, past[::-1])[:1]])
    return [past[mirror.clip(0, len(past) - 1)] * ((mirror >= 0) & (mirror < at))[:, None] for mirror in mirrors]


def cycle(errors: Reals) -> int:
    """The short period with which the errors' size varies, as in a held or interpolated trace; else 1."""
    square = (errors**2).sum(axis=1) + 1e-12

    def evidence(period: int) -> float:
        by_phase = np.mean([np.log(square[phase::period].mean()) for phase in range(period)])
        return float(len(square) * (np.log(square.mean()) - by_phase) - 30 * period)

    return max(range(1, min(_LONGEST_CYCLE, 1 + len(square) // 50) + 1), key=evidence)
