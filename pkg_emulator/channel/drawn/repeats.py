"""Where a noiseless gain comes again: later in its own series, or delayed or turned at Eve's antennas."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import fft

from protocols.arrays import Complex, Reals
from protocols.secrecy.estimated.series import line_near, locally_fitted, shifted

_BEYOND_CHANCE = 4.5
_SHORTEST_SERIES, _LONGEST_SHORT_LAG = 64, 512
_STEPS_A_BIN = 4
_MOST_DISTORTIONS = 3
_CLEARLY_BETTER = 1.001
_COHERENCES_A_WINDOW = 16


def remembers(series: Complex) -> bool:
    """Whether the series correlates with itself at any short lag."""
    if len(series) < _SHORTEST_SERIES or not series.any():
        return False
    sums = _lag_products(series)
    return bool(sums[1:_LONGEST_SHORT_LAG].max() > _BEYOND_CHANCE / np.sqrt(len(series)) * sums[0])


def changes_since_last_period(gains: Complex) -> Complex | None:
    """If the gains, (n, columns), run in a loop: from the second period on, what the period before does not predict.

    A period may have a phase and a size of its own.
    """
    if len(gains) < _SHORTEST_SERIES or not gains[:, 0].any():
        return None
    powers = np.abs(gains[:, 0]) ** 2
    (lag, coherence), (power_lag, _) = _loop(gains[:, 0]), _loop(powers - powers.mean())
    window, found = _COHERENCES_A_WINDOW * coherence, None
    if lag:
        found = gains[lag:] - gains[:-lag] * np.vdot(gains[:-lag], gains[lag:]) / np.vdot(gains[:-lag], gains[:-lag])
    if 0 < 2 * window <= power_lag:
        local = gains[power_lag:] - locally_fitted(gains[power_lag:], gains[:-power_lag], window)
        if np.mean(np.abs(local) ** 2) < 0.5 * np.mean(np.abs(gains if found is None else found) ** 2):
            return local
    return found


def _lag_products(series: Complex | Reals) -> Reals:
    """|Σ_t x[t + lag]·x*[t]| for the lags at which an eighth of the series still overlaps."""
    n = len(series)
    return np.asarray(np.abs(fft.ifft(np.abs(fft.fft(series, 2 * n)) ** 2))[: n - n // 8])


def _loop(series: Complex | Reals) -> tuple[int, int]:
    """The lag at which the series comes again, or 0; and the lag by which it has first forgotten itself."""
    n, sums = len(series), _lag_products(series)
    correlations = sums / (sums[0] + 1e-300) * n / (n - np.arange(len(sums)))
    faded, lag = int(np.argmax(correlations < 0.3)), 0
    if faded and (peak := correlations[faded:].max()) > 0.8:
        lag = faded + int(np.argmax(correlations[faded:] > 0.9 * peak))
        lag += int(correlations[lag : lag + faded + 1].argmax())
    return lag, faded


class Distortion(NamedTuple):
    """What Eve must do to her record, in this order, for it to agree with the reciprocal gain."""

    lag: int = 0
    conjugate: bool = False
    cycles_a_probe: float = 0.0

    def removed_from(self, record: Complex) -> Complex:
        """The record's first axis is the probe."""
        moved = shifted(record.conj() if self.conjugate else record, self.lag)
        return np.asarray((moved.T * np.exp(2j * np.pi * self.cycles_a_probe * np.arange(len(record)))).T)


def distortions_of(hers: Complex, series: Complex) -> tuple[Distortion, ...]:
    """`hers` is (n, signals). Neither has a mean. Each distortion is sought in what those before it leave."""
    found, rest = list[Distortion](), series
    while len(series) >= _SHORTEST_SERIES and len(found) < _MOST_DISTORTIONS and rest.any():
        if (best := _best_distortion(hers, rest)) is None or best in found:
            break
        found.append(best)
        known = np.hstack([each.removed_from(hers) for each in found])
        rest = series - known @ np.linalg.lstsq(known, series, rcond=1e-12)[0]
    return tuple(each for each in found if each != Distortion())


def _best_distortion(hers: Complex, series: Complex) -> Distortion | None:
    """The powers show a delay whatever has happened to the phase."""
    powers = (np.abs(each) ** 2 - np.mean(np.abs(each) ** 2, axis=0) for each in (hers, series))
    lags, steps = dict.fromkeys([0, _best_lag(hers, series), _best_lag(*powers)]), _STEPS_A_BIN * len(series)
    strongest, best, chance = 1.0, None, _chance(hers, series)
    for lag, conjugate in itertools.product(lags, (False, True)):
        products = series[:, None] * Distortion(lag, conjugate).removed_from(hers).conj()
        strengths = np.abs(fft.fft(products, steps, 0)) / chance
        if strengths.max() > strongest:
            step, signal = np.unravel_index(strengths.argmax(), strengths.shape)
            offset = line_near(products[:, signal], int(step), steps) if step else 0.0
            strongest, best = _CLEARLY_BETTER * strengths.max(), Distortion(lag, conjugate, offset)
    return best


def _chance(hers: Complex | Reals, series: Complex | Reals) -> Reals:
    """For each of her signals: a size that its sum of products with `series` does not reach by chance."""
    density = np.abs(fft.fft(series)) ** 2
    memory = max(1.0, float(np.mean((density / (density.mean() + 1e-300)) ** 2)) / 2)
    sizes = np.linalg.norm(series) * np.linalg.norm(hers, axis=0)
    return np.asarray(1.5 * _BEYOND_CHANCE * sizes * np.sqrt(memory / len(series)) + 1e-300)


def _best_lag(hers: Complex | Reals, series: Complex | Reals) -> int:
    n = len(series)
    sums = np.abs(fft.ifft(fft.fft(series, 2 * n)[:, None] * fft.fft(hers, 2 * n, 0).conj(), axis=0))
    strengths = (sums / _chance(hers, series)).max(axis=1)
    lag = int(strengths.argmax()) if strengths.max() > 1 else 0
    return lag if lag < n else lag - 2 * n
