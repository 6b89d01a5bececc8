"""Eve's prediction of one stream, from its own past, the streams before it, and her side information.

It is made before the samples become normal scores, since that step would bend any linear relation. A series of
powers is tried in every unit, since it may be linear in only one of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from protocols.arrays import Ints, Reals, Samples
from protocols.preprocessing.blind import UNITS, units_of
from protocols.secrecy.estimated.forecast import Lagged, Predictor, eves_series, least_squares, narrowed, own_past
from protocols.secrecy.estimated.public import Public, predictors_from, with_eves_record
from protocols.secrecy.estimated.series import (
    correlation_peaks,
    filled,
    locally_fitted,
    period_of,
    real_columns,
    shifted,
    standardized,
)
from protocols.secrecy.estimated.spectrum import bits_still_to_gain, innovation_share, least_log_error
from protocols.threads import thread_count

_ROWS_A_WEIGHT = 40
_REACH = 2
"""The earlier streams are used this many rows to either side."""
_ROWS_FOR_THE_UNIT = 8192
_SHARE_OF_GAIN = 0.08
_MOST_LAGS = 128
_MOST_PERIODS = 16
_ROWS_FOR_A_PHASE = 24
_CLEAR_GAIN = 0.7
_NEIGHBOURS, _MOST_DIMENSIONS = 4, 6


@dataclass(frozen=True)
class SideInformation:
    """What Eve has besides the streams, with a row for each of their rows."""

    public: Public = field(default_factory=Public)
    eve: Reals | None = None
    """Her record in every form that may help her; NaN where she heard nothing."""
    eve_as_logged: Samples | None = None
    trend: Reals | None = None
    """What has been taken off the samples. It follows from earlier ones."""
    copies: Sequence[Samples] = ()
    """Her estimates of the whole preprocessed record. She puts them through the parties' transform too."""


def fit_predictor(values: Reals, scores: Reals, earlier: Reals, side: SideInformation, as_logged: bool) -> Predictor:
    """The predictor of one stream.

    Args:
        values: The stream, (rows, parts); a complex one has two parts.
        scores: Its normal scores, of the same shape. The result is on their scale.
        earlier: The streams before it, whole, (rows, real columns).
        side: What else Eve has.
        as_logged: Whether no transform has touched the values, so that they may be put into another unit.
    """
    earlier = standardized(earlier)
    unit = "as given"
    if as_logged and values.shape[1] == 1:
        unit = _best_unit(values, scores, earlier, side)
    return _fit_in_unit(unit, values, scores, earlier, side)


def _best_unit(values: Reals, scores: Reals, earlier: Reals, side: SideInformation) -> str:
    """The one in which the first rows are predicted best."""
    head = slice(_ROWS_FOR_THE_UNIT)
    side_of_head = SideInformation()
    if side.eve is not None:
        side_of_head = SideInformation(Public(side.public.rows(head).columns), side.eve[head])

    def loss(unit: str) -> float:
        return _fit_in_unit(unit, values[head], scores[head], earlier[head], side_of_head).log_loss(scores[head])

    return min(units_of(values), key=loss)


def _fit_in_unit(unit: str, logged: Reals, scores: Reals, earlier: Reals, side: SideInformation) -> Predictor:
    """Gather every series that may help, and fit the values by all of them at once."""
    values = standardized(UNITS[unit](logged))
    reach = min(_REACH, len(values) // (_ROWS_A_WEIGHT * max(1, 2 * earlier.shape[1])))
    regressors = own_past(values) + [(earlier, lag) for lag in range(-reach, reach + 1)]

    from_log = predictors_from(values if side.trend is None else logged + side.trend, side.public)
    regressors += [(table, 0) for table in from_log.values()]
    if side.trend is not None and from_log:
        regressors.append((standardized(side.trend), 0))
    errors = values - least_squares(values, regressors)

    if side.eve is not None:
        record = _eves_columns(side.eve, unit, errors)
        with_record = with_eves_record(errors, record, side.public)
        regressors += eves_series(errors, record)
        regressors += [(table, 0) for table in with_record.values()]
        from_log |= with_record

    is_smooth = innovation_share(values) < 0.5
    regressors += _far_past(values, errors, is_smooth) + _far_in_earlier(values, errors, earlier, reach)
    period = _period(errors)
    groups = np.zeros(len(values), np.int64)
    if period:
        earlier_periods, groups = _earlier_periods(values, period)
        regressors += earlier_periods

    mean = least_squares(values, regressors)
    if earlier.size:
        neighbours = _like_its_neighbours(np.hstack([values, values - mean]), earlier)
        mean = least_squares(values, [(mean, 0), (neighbours, 0)])
    errors = values - mean
    deviation = _error_sizes(errors, mean, earlier, groups)

    unseen_bits = _beyond_the_lags(values, errors) if is_smooth else 0.0
    if from_log:  # a series that the rest of the log predicts well is like a smooth one in this
        unseen_bits = max(unseen_bits, _share_of_gain(_log_variance(errors)))
    return Predictor(*_as_scores(mean, deviation, values, scores), tuple(from_log), period, unseen_bits)


def _eves_columns(eve: Reals, unit: str, errors: Reals) -> Reals:
    """Those that help most, as she has them and in the stream's unit."""
    record = filled(eve)
    if unit != "as given":
        record = np.column_stack([record, *(UNITS[unit](column) for column in record.T)])
    return standardized(narrowed(record, errors))


def _far_past(values: Reals, errors: Reals, is_smooth: bool) -> Lagged:
    """The lags around each correlation peak, which may lie between two rows; for a smooth series, many more."""
    peaks = [lag for lag in correlation_peaks(errors, errors) if lag > 0]
    lags = {peak + step for peak in peaks for step in range(-2, 3)}
    if is_smooth:
        affordable = min(_MOST_LAGS // values.shape[1], len(values) // (2 * _ROWS_A_WEIGHT))
        lags |= set(range(affordable + 1))
    return [(values, lag) for lag in sorted(lags) if lag > len(own_past(values))]


def _far_in_earlier(values: Reals, errors: Reals, earlier: Reals, reach: int) -> Lagged:
    """The streams before it, at a lag beyond `reach` at which they come again: one antenna may trail another."""
    if not earlier.size or len(values) < _ROWS_A_WEIGHT * earlier.shape[1] / 4:
        return []
    some = np.hstack([values, earlier[:, :_MOST_DIMENSIONS]])
    peaks = [abs(lag) for lag in correlation_peaks(errors, some) if abs(lag) > reach]
    lags = {sign * (peak + step) for peak in peaks[:1] for sign in (1, -1) for step in range(-reach, reach + 1)}
    return [(earlier, lag) for lag in sorted(lags) if abs(lag) > reach]


def _period(errors: Reals) -> int:
    """Or 0. Periods with phases of their own may cancel in a sum over all of them, but their magnitudes come again."""
    if len(errors) < 2:
        return 0
    magnitude_steps = np.diff(np.linalg.norm(errors, axis=1))[:, None]
    found = [period for period in (period_of(errors), period_of(magnitude_steps)) if period]
    return min(found, default=0)


def _earlier_periods(values: Reals, period: int) -> tuple[Lagged, Ints]:
    """Regressors from the earlier periods, and each row's group. A later period has more to go by, so it is apart."""
    groups = np.minimum(np.arange(len(values)) // period, _MOST_PERIODS)
    copies: Lagged = [(values, period * turn) for turn in range(1, int(groups.max()) + 1)]
    if period <= _ROWS_A_WEIGHT * len(copies) * values.shape[1] / 4:  # too short to be fitted apart
        groups[:] = 0
    steady = least_squares(values, copies, groups)
    turned = _turned_periods(values, period)  # it gains a little on any record, by fitting the noise
    regressors = [*copies, (steady, 0)]
    if np.median(np.abs(values - turned)) < _CLEAR_GAIN * np.median(np.abs(values - steady)):
        regressors.append((turned, 0))
    return regressors, groups


def _turned_periods(values: Reals, period: int) -> Reals:
    """The mean of the earlier periods, each with the phase and the gain that suit it near each row."""
    series = (values @ [1, 1j])[:, None] if values.shape[1] == 2 else values
    lags = range(period, min(len(values), period * _MOST_PERIODS + 1), period)
    total = sum(locally_fitted(series, shifted(series, lag), _ROWS_FOR_A_PHASE) for lag in lags)
    counts = (np.arange(len(values)) // period).clip(1, _MOST_PERIODS)
    return real_columns(total / counts[:, None])


def _as_scores(mean: Reals, deviation: Reals, values: Reals, scores: Reals) -> tuple[Reals, Reals]:
    """A mean and a deviation, carried from the scale of the `values` to that of their normal `scores`."""
    sorted_values, sorted_scores = np.sort(values, axis=0), np.sort(scores, axis=0)

    def carried(table: Reals) -> Reals:
        parts = range(table.shape[1])
        return np.column_stack([np.interp(table[:, k], sorted_values[:, k], sorted_scores[:, k]) for k in parts])

    width = (carried(mean + deviation) - carried(mean - deviation)) / 2
    floor = 0.1 * np.median(width) + 1e-3 * width.mean() + 1e-9
    return carried(mean), np.hypot(width, floor)


def _beyond_the_lags(values: Reals, errors: Reals) -> float:
    """Bits a row that a better prediction of a smooth series might gain.

    A band-limited series keeps yielding to ever more lags. Szegő's formula gives the limit from the spectrum. And the
    better the prediction is already, the more a detail such as uneven noise can add, so part of its gain is set aside.
    """
    return bits_still_to_gain(values, errors) + _share_of_gain(least_log_error(values))


def _log_variance(errors: Reals) -> Reals:
    return np.asarray(np.log2(np.mean(errors**2, axis=0) + 1e-300))


def _share_of_gain(log_variances: Reals) -> float:
    """Of what the prediction gains beyond an error variance of ⅛, in bits a row."""
    gain_bits = (-log_variances - 3).clip(0).sum() / 2
    return float(_SHARE_OF_GAIN * gain_bits)


def _like_its_neighbours(table: Reals, earlier: Reals) -> Reals:
    """The mean of `table` over the other rows that are most alike in the first streams. That need not be linear."""
    from scipy.spatial import KDTree

    places = earlier[:, :_MOST_DIMENSIONS]
    candidates = np.arange(0, len(table), 1 + len(table) // 20_000)
    ranks = list(range(1, min(_NEIGHBOURS + 1, len(candidates)) + 1))
    tree = KDTree(places[candidates], balanced_tree=False)
    nearest = candidates[tree.query(places, ranks, eps=1.0, workers=thread_count())[1]]
    is_other = (nearest != np.arange(len(table))[:, None])[..., None]
    return np.asarray((table[nearest] * is_other).sum(axis=1) / is_other.sum(axis=1).clip(1))


def _error_sizes(errors: Reals, mean: Reals, earlier: Reals, groups: Ints) -> Reals:
    """The deviation of each error.

    A probe that is strong in one stream is often strong in all, and a large power has a large error.
    """
    strength = np.mean(earlier**2, axis=1, keepdims=True) if earlier.size else mean
    variance = least_squares(errors**2, [(table, 0) for table in (mean, mean**2, earlier[:, :1], strength)])
    deviation = np.sqrt(variance.clip(0) + 0.02 * np.mean(errors**2, axis=0) + 1e-24)
    for group in np.unique(groups):
        rows = groups == group
        deviation[rows] *= np.sqrt(np.mean((errors[rows] / deviation[rows]) ** 2) + 1e-12)
    return np.asarray(deviation)
