"""The best linear forecast of each sample, from the samples before it and from Eve's whole record.

It is fitted to the very samples that it forecasts, which errs on Eve's side.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike

from protocols.arrays import Ints, Mask, Reals, Samples
from protocols.secrecy.estimated.series import (
    correlation_peaks,
    cycle,
    filled,
    retraced,
    running_mean,
    shifted,
    standardized,
    tracked,
)

_LAGS = 12
_WINDOWS = (8, 32, 256, 4096)
_TRACKING_RATES = (0.6, 0.1, 0.01)
_EVE_REACH = 2
_MOST_EVE_COLUMNS, _BEST_EVE_COLUMNS = 24, 8
_VALUES_AT_ONCE = 2**20

Lagged = list[tuple[Samples, int]]
"""Regressors: each is a table, (rows, columns), and the number of rows by which it is delayed."""


@dataclass(frozen=True)
class Forecast:
    """Each array is (probes, parts); a complex probe has two parts."""

    mean: Reals
    deviations: list[Reals]
    """The size of the error: over the whole run, as a predictor has it, over the recent past, and very recently."""


@dataclass(frozen=True)
class Predictor:
    """A forecast that was made before the samples became normal scores. Each array is (probes, parts)."""

    mean: Reals
    deviation: Reals
    public: tuple[str, ...] = ()
    """The public columns that helped."""
    period: int = 0
    """After so many rows the samples come again, if they do."""
    unseen_bits: float = 0.0
    """For each row: what a longer forecast of this kind might gain."""

    def log_loss(self, values: Reals) -> float:
        """Up to a constant, under a law with heavy tails."""
        return float(np.mean(np.log(self.deviation) + 2.5 * np.log1p(((values - self.mean) / self.deviation) ** 2 / 3)))


def own_past(series: Reals) -> Lagged:
    """The recent samples, as many as the series' length can pay for."""
    return [(series, lag) for lag in range(1, min(_LAGS, 1 + len(series) // 50) + 1)]


def from_eve(values: Reals, eve: Reals) -> Reals:
    """Her estimate of `values` from her record alone, which is NaN where she heard nothing."""
    return least_squares(values, eves_series(values, narrowed(filled(eve), values)), _deaf(eve))


def forecast(
    values: Reals, past: Reals, eve: Reals | None, fitted: Mask, predictor: Predictor | None = None
) -> Forecast:
    """Forecast `values` from the earlier rows of `past` and from `eve`. Only the rows in `fitted` count."""
    groups: Ints = np.zeros(len(values), np.int64)
    regressors = own_past(past)
    if predictor is not None:
        regressors.append((predictor.mean, 0))
    regressors += [(running_mean(past, 1 / window), 1) for window in _WINDOWS if window < len(values)]
    errors = (values - least_squares(values, regressors, groups, fitted)) * fitted[:, None]

    peaks = [lag for lag in correlation_peaks(errors, errors) if lag > 0]
    regressors += [(series, lag) for lag in peaks for series in (past, errors)]
    regressors += [(series, 0) for series in retraced(errors, past)]
    if eve is not None:
        record = narrowed(filled(eve), errors)
        groups = _deaf(eve)
        regressors += eves_series(errors, record)
        if fitted.all():
            regressors += [(tracked(past, record, rate), 0) for rate in _TRACKING_RATES]
    groups += 2 * (np.arange(len(values)) % cycle(errors))

    mean = least_squares(values, regressors, groups, fitted)
    if values.shape[1] == 2:  # the real part comes first, and may tell of the imaginary one
        errors = values - mean
        mean[:, 1:] += least_squares(errors[:, 1:], [(errors[:, :1], 0)], groups, fitted)
    return Forecast(mean, _deviations((values - mean) ** 2, groups, fitted, predictor))


def _deviations(squares: Reals, groups: Ints, fitted: Mask, predictor: Predictor | None) -> list[Reals]:
    """Those of `Forecast`, from the squared errors."""
    overall = np.empty_like(squares)
    for group in np.unique(groups):
        rows = groups == group
        overall[rows] = squares[rows & fitted].sum(axis=0) / max(1, (rows & fitted).sum())
    squares = np.where(fitted[:, None], squares, overall)
    variances = [overall]
    if predictor is not None:
        shape = predictor.deviation**2 + 0.02 * np.mean(predictor.deviation**2) + 1e-300
        variances.append(shape * np.mean(squares / shape, axis=0))
    variances += [shifted(running_mean(squares, rate), 1) + 0.01 * overall for rate in (1 / 64, 1 / 6)]
    return [np.sqrt(variance + 1e-12) for variance in variances]


def _deaf(eve: Reals) -> Ints:
    """1 for each probe of which she heard nothing; those are fitted apart."""
    return np.asarray(np.isnan(eve).all(axis=1), np.int64)


def narrowed(record: Reals, target: Reals) -> Reals:
    """Of a wide record: its best fit to `target`, and the few columns that agree best with it near each row."""
    if record.shape[1] <= _MOST_EVE_COLUMNS:
        return record
    record, lags = standardized(record), range(-_EVE_REACH, _EVE_REACH + 1)
    agreement = np.max([np.abs(shifted(target, lag).T @ record).max(axis=0) for lag in lags], axis=0)
    best = np.argsort(-agreement)
    fit = least_squares(target, [(record[:, best[: max(_BEST_EVE_COLUMNS, len(record) // 8)]], 0)])
    return np.hstack([fit, record[:, best[:_BEST_EVE_COLUMNS]]])


def eves_series(target: Reals, record: Reals) -> Lagged:
    """Her record near each probe, and wherever else it fits, since her clock may be off."""
    centres = [0, *(lag for lag in correlation_peaks(target, record)[:1] if abs(lag) > _EVE_REACH)]
    return [(record, centre + lag) for centre in centres for lag in range(-_EVE_REACH, _EVE_REACH + 1)]


def least_squares(values: Samples, lagged: Lagged, groups: Ints | None = None, fitted: Mask | None = None) -> Samples:
    """The fit of `values` by a constant and the shifted series, apart for each group of rows.

    It goes a piece at a time, so that the design is never held whole. Complex values get complex weights.
    """
    groups = np.zeros(len(values), np.int64) if groups is None else groups
    fitted = np.ones(len(values), bool) if fitted is None else fitted
    dtype = np.result_type(values, float)
    width = 1 + sum(series.shape[1] for series, _ in lagged)
    step = max(1024, _VALUES_AT_ONCE // width)
    pieces = [slice(start, min(start + step, len(values))) for start in range(0, len(values), step)]
    design = lru_cache(maxsize=1)(lambda piece: _design(lagged, pieces[piece], width, dtype))

    names = np.flatnonzero(np.bincount(groups))
    grams = np.zeros((len(names), width, width), dtype)
    crosses = np.zeros((len(names), width, values.shape[1]), dtype)
    for piece, rows in enumerate(pieces):
        for gram, cross, name in zip(grams, crosses, names, strict=True):
            chosen = (groups[rows] == name) & fitted[rows]
            features = design(piece) if chosen.all() else design(piece)[:, chosen]
            conjugates = features.conj()
            gram += conjugates @ features.T
            cross += conjugates @ values[rows][chosen]
    weights = [np.linalg.lstsq(gram, cross, rcond=1e-13)[0] for gram, cross in zip(grams, crosses, strict=True)]

    mean = np.zeros_like(values)
    for piece, rows in reversed(list(enumerate(pieces))):  # the last piece is still at hand
        for name, weight in zip(names, weights, strict=True):
            mean[rows] += (weight.T @ design(piece)).T * (groups[rows, None] == name)
    return mean


def _design(lagged: Lagged, rows: slice, width: int, dtype: DTypeLike) -> Samples:
    """For these rows, (width, rows): ones, and then each column of each shifted series, which is 0 beyond its ends."""
    design = np.zeros((width, rows.stop - rows.start), dtype)
    design[0] = 1
    at = 1
    for series, lag in lagged:
        first, last = max(rows.start, lag), min(rows.stop, len(series) + lag)
        if first < last:
            design[at : at + series.shape[1], first - rows.start : last - rows.start] = series[
                first - lag : last - lag
            ].T
        at += series.shape[1]
    return design
