"""A follower who learns how the reference party's samples go with his own, from the bit planes that he has decoded.

This discloses nothing. His model is U ~ N(mean, deviation²), or now and then three times as wide. The mean follows from
his sample and its neighbours, and the deviation from his sample and from how much those near it vary. Each fit is a few
rounds of expectation-maximisation.
"""

import math

import numpy as np
from scipy.special import ndtr

from protocols.arrays import Ints, Reals
from protocols.compiled import kernel
from protocols.quantization.cells import Cells
from protocols.quantization.likelihood import candidates, plane_llr

_WIDE = 3.0
_ROUNDS, _MOST_FITTED = 8, 4700
_ROWS_A_WEIGHT = 150
_SCALES = (0.7, 1.0, 1.5, 2.5, 4.0)
_WINDOW = 65
_REACH = 6.0
_STEPS = 256
_Z = np.arange(2 * _REACH * _STEPS + 2) / _STEPS - _REACH
_DENSITY = np.exp(-(_Z**2) / 2) / math.sqrt(2 * math.pi)
_TABLE = np.column_stack([ndtr(_Z), -_DENSITY, ndtr(_Z) - _Z * _DENSITY])
"""The integrals of φ(z), z·φ(z) and z²·φ(z) up to each z. Looking them up is several times as fast as erf and exp."""
_SLOPES = np.diff(_TABLE, axis=0)


class Refitting:
    """Beliefs, as `reconciliation.planes` asks for them. `own` is all of his samples; `mean` is for the kept ones."""

    def __init__(
        self, cells: Cells, hints: Ints | None, own: Reals, kept: Ints, mean: Reals, deviation: float, floor: float
    ) -> None:
        self._cells, self._hints, self._floor, self._plane = cells, hints, floor, 0
        sample = own[kept]
        neighbours = [np.take(own, kept + lag, mode="clip") for lag in (1, -1, 2, -2)]
        terms = [np.ones_like(sample), sample, *neighbours[:2], sample**2, sample**3, *neighbours[2:]]
        self._terms = np.column_stack(terms[: max(2, len(sample) // _ROWS_A_WEIGHT)])
        shapes = [terms[0], sample, sample**2, _log_liveliness(own)[kept]]
        self._shapes = np.column_stack(shapes if len(sample) > 4 * _ROWS_A_WEIGHT else shapes[:1])
        self._mean, self._deviation, self._wide_share = mean, np.full(len(mean), deviation), 0.03

    def __call__(self, plane: int, lower: Ints, which: slice) -> Reals:
        hints = None if self._hints is None else self._hints[which]
        blurred = 0.4 * len(self._cells.labels) * np.median(self._deviation[which]) > 1.5 * 2**plane
        if not plane or blurred:  # the bits that he has so far are noise to him
            return plane_llr(self._cells, plane, lower, hints, self._mean[which], self._deviation[which], self._floor)
        table = candidates(self._cells, plane, lower, hints)
        if plane > self._plane:
            self._plane = plane
            rows, step = np.arange(len(self._mean))[which], 1 + len(lower) // _MOST_FITTED
            self._fit((*table[:4], table[4][::step].copy()), rows[::step])
        narrow, wide = self._moments(table, self._mean[which], self._deviation[which])
        masses = narrow[:2] + wide[:2] + self._floor / 2**plane
        return np.asarray(np.log(masses[0] / masses[1]))

    def _moments(
        self, table: tuple[Ints, Reals, Reals, Ints, Ints], mean: Reals, deviation: Reals
    ) -> tuple[Reals, Reals]:
        narrow, wide = (_moments(*table, np.array(mean), deviation * width) for width in (1.0, _WIDE))
        return narrow * (1 - self._wide_share), wide * self._wide_share

    def _fit(self, table: tuple[Ints, Reals, Reals, Ints, Ints], which: Ints) -> None:
        mean, deviation, terms, shapes = (
            self._mean[which],
            self._deviation[which],
            self._terms[which],
            self._shapes[which],
        )
        floor = self._floor / 2**self._plane

        def likelihood(scale: float) -> float:
            return float(
                np.log(np.sum(self._moments(table, mean, deviation * scale), axis=0)[:2].sum(axis=0) + floor).sum()
            )

        scores = {scale: likelihood(scale) - 3 * (scale != 1) for scale in _SCALES}
        scale = max(scores, key=scores.__getitem__)
        self._deviation, deviation = self._deviation * scale, deviation * scale
        if scores[scale] < 10 - len(mean) * self._plane * math.log(2):  # the known bits are noise, and teach nothing
            return
        shift, stretch = np.zeros(terms.shape[1]), np.zeros(shapes.shape[1])
        for _ in range(_ROUNDS):
            now = deviation * np.exp(shapes @ stretch)
            narrow, wide = self._moments(table, mean + terms @ shift, now)
            total = narrow[:2].sum(axis=0) + wide[:2].sum(axis=0) + floor
            self._wide_share = float(np.clip(np.mean(wide[:2].sum(axis=0) / total), 0.002, 0.5))
            precision = (narrow[:2].sum(axis=0) + wide[:2].sum(axis=0) / _WIDE**2) / total / now**2
            pull = (narrow[2] + wide[2] / _WIDE) / total / now
            shift += np.linalg.lstsq((terms.T * precision) @ terms, terms.T @ pull)[0]
            excess = (narrow[3] + wide[3] + floor) / total - 1
            stretch += np.linalg.lstsq(shapes, excess / 2)[0].clip(-0.2, 0.2)
        self._mean = self._mean + self._terms @ shift
        self._deviation = self._deviation * np.exp((self._shapes @ stretch).clip(-2, 3))


def _log_liveliness(own: Reals) -> Reals:
    """For each sample, ln of the r.m.s. step between the samples near it, less the mean of that."""
    squared_steps = np.diff(own, prepend=own[:1]) ** 2
    nearby = np.convolve(squared_steps, np.ones(_WINDOW) / _WINDOW)[_WINDOW // 2 :][: len(own)]
    logs = np.log(nearby + 0.01 * squared_steps.mean() + 1e-300) / 2
    return np.asarray(logs - logs.mean())


@kernel
def _moments(starts: Ints, lows: Reals, highs: Reals, bits: Ints, groups: Ints, mean: Reals, deviation: Reals) -> Reals:
    """Over the cells that each sample may be in: the chance of a 0, that of a 1, and E{z} and E{z²} of the error z."""
    sums = np.zeros((4, len(mean)))
    for sample in range(len(mean)):
        first, end = starts[groups[sample]], starts[groups[sample] + 1]
        centre, per_deviation = mean[sample], 1 / deviation[sample]
        for cell in range(first + np.searchsorted(highs[first:end], centre - _REACH * deviation[sample]), end):
            low = max((lows[cell] - centre) * per_deviation, -_REACH)
            if low > _REACH:
                break
            high = min((highs[cell] - centre) * per_deviation, _REACH)
            low_place, high_place = (low + _REACH) * _STEPS, (high + _REACH) * _STEPS
            below, above = int(low_place), int(high_place)
            for moment, row in enumerate((bits[cell], 2, 3)):
                upper = _TABLE[above, moment] + (high_place - above) * _SLOPES[above, moment]
                lower = _TABLE[below, moment] + (low_place - below) * _SLOPES[below, moment]
                sums[row, sample] += upper - lower
    return sums
