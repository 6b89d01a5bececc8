"""What each party may do to its own samples before the protocol, and the figures of the untreated ones."""

from collections.abc import Sequence

import numpy as np

from pkg_emulator.scenario.settings import Trace
from pkg_emulator.traces.formats.cells import Samples
from protocols.arrays import Reals


def treat(samples: Samples, settings: Trace) -> Samples:
    """Subtract the mean of the earlier samples, then keep every n-th. NaN marks a gap, and stays."""
    if settings.detrend:
        trend = window_mean(samples, -settings.detrend, 0)
        samples = np.where(np.isnan(trend), 0 * samples, samples - trend)
    return samples[:: settings.decimate]


def window_mean(samples: Samples, start: int, stop: int) -> Samples:
    """For each t, the mean of the samples from t + start up to t + stop; NaN where there is none."""
    present, at = ~np.isnan(samples), np.arange(len(samples))
    first, end = (np.clip(at + offset, 0, len(samples)) for offset in (start, stop))
    sums, counts = (
        np.cumsum(np.insert(x, 0, 0, axis=0), axis=0) for x in (np.where(present, samples, 0), 1.0 * present)
    )
    count = counts[end] - counts[first]
    return np.where(count > 0, (sums[end] - sums[first]) / np.maximum(count, 1), np.nan)


def side_by_side(signals: Sequence[Samples]) -> Samples:
    """One table; complex if any signal is."""
    return np.asarray(np.column_stack(signals), np.result_type(*{signal.dtype for signal in signals}))


def as_columns(samples: Samples) -> Reals:
    """(n, real columns): complex values give two."""
    table = samples.reshape(len(samples), -1)
    if not np.iscomplexobj(table):
        return np.asarray(table, float)
    return np.hstack([np.where(np.isnan(table), np.nan, part) for part in (table.real, table.imag)])


def correlation(first: Reals, second: Reals) -> float | None:
    """Pearson's r of two (n, parts) tables over the rows without gaps; `None` where one never changes."""
    first, second = _without_gaps(first, second)
    if len(first) < 2 or (first == first[0]).all() or (second == second[0]).all():
        return None
    a, b = (table / max(table.max(), -table.min()) for table in (first, second))
    a -= a.mean(axis=0)
    b -= b.mean(axis=0)
    return float(np.clip(np.vdot(a, b) / max(np.linalg.norm(a) * np.linalg.norm(b), 1e-300), -1, 1))


def median_disagreement(first: Reals, second: Reals) -> float | None:
    """The BDR of the rule "above one's own median", over the rows without gaps."""
    first, second = _without_gaps(first, second)
    if not len(first):
        return None
    return float(np.mean((first > _medians(first)) != (second > _medians(second))))


def _without_gaps(first: Reals, second: Reals) -> tuple[Reals, Reals]:
    gaps = np.isnan(first).any(axis=1) | np.isnan(second).any(axis=1)
    return (first[~gaps], second[~gaps]) if gaps.any() else (first, second)


def _medians(table: Reals) -> Reals:
    """Of each column. Sorting contiguous rows is several times as fast as numpy.median along the first axis."""
    ordered = np.sort(np.ascontiguousarray(table.T))
    return np.asarray((ordered[:, (len(table) - 1) // 2] + ordered[:, len(table) // 2]) / 2)


def tied_share(table: Reals) -> float:
    """The share of samples that equal the median, beyond the one that always may."""
    return float(max(0, (table == _medians(table)).sum() - table.shape[1]) / table.size)
