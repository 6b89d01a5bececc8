"""The search for a plan: climbs from several starts, within a budget of work."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from pkg_emulator.beamforming.closed_form import aligned_design, random_beams, random_patterns
from pkg_emulator.beamforming.plans.climbing import FINE, ROUGH, Candidate, Climber, best_of
from pkg_emulator.channel.statistics import Statistics
from pkg_emulator.randomness import complex_normal
from protocols.arrays import Complex

_OPERATIONS = 4e9
_FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 30, 3_000
_NUDGE = 0.03
_LEVEL = 0.005
"""Two climbs whose rates differ by less than this share have found the same peak, or one as good."""
_CONFIRMATIONS, _PATIENCE = 4, 8
_WORTHWHILE = 0.001
"""For a smaller share, the closed form is kept. Its exact symmetry is worth more to the proof of the key's length."""


def evaluations_allowed(climber: Climber) -> int:
    """Counted in operations and not in seconds, so that a seed gives one design on any machine."""
    return int(np.clip(_OPERATIONS / climber.objective.operations, _FEWEST_EVALUATIONS, _MOST_EVALUATIONS))


def best_plan(climber: Climber, start: str, restarts: int, rng: np.random.Generator) -> tuple[Candidate, list[float]]:
    """The best design, and the highest rate so far: at the start, after each step of the first climb, and after each
    later climb that raised it."""
    statistics, allowed = climber.objective.statistics, evaluations_allowed(climber)
    starts = _random_designs(statistics, rng)
    given = climber.rated(*(next(starts) if start == "random" else aligned_design(statistics)))
    records = [given]

    def record(candidate: Candidate) -> None:
        records.append(best_of(records[-1], candidate))

    first = given if start == "random" else climber.rated(*_nudged(given, rng))
    climber.climb(first, ROUGH, allowed - climber.evaluations, on_step=record)
    if start == "best":
        for better in _better_peaks(climber, records[-1], islice(starts, restarts), rng):
            record(better)
    record(climber.climb(records[-1], FINE, allowed - climber.evaluations + _FEWEST_EVALUATIONS // 3))
    if start != "random" and records[-1].bits < (1 + _WORTHWHILE) * given.bits:
        return given, [given.bits]
    return records[-1], [candidate.bits for candidate in records]


def _better_peaks(
    climber: Climber, best: Candidate, starts: Iterator[tuple[Complex, Complex]], rng: np.random.Generator
) -> Iterator[Candidate]:
    """Climbs until the first few have all ended level, or else from all `starts`.

    With several patterns there is a quicker way among different peaks: every second climb starts from the best design
    with one pattern drawn anew, until many climbs in a row have found no higher peak.
    """
    allowed, peaks, idle = evaluations_allowed(climber), [best.bits], 0
    for w, v in starts:
        at_top, patterns = np.array(peaks) >= (1 - _LEVEL) * best.bits, v.shape[1]
        is_level = at_top[1:].all()  # the first climb may have stayed on the closed form's saddle
        is_done = at_top.sum() >= _CONFIRMATIONS if is_level else patterns > 1 and idle >= _PATIENCE
        if is_done or climber.evaluations >= allowed:
            return
        if not is_level and patterns > 1 and len(peaks) % 2 == 0:
            w, v = best.w, np.where(np.arange(patterns) == rng.integers(patterns), v, best.v)
        found = climber.climb(climber.rated(w, v), ROUGH, allowed - climber.evaluations)
        peaks.append(found.bits)
        idle = 0 if (1 - _LEVEL) * found.bits > best.bits else idle + 1
        if found.bits > best.bits:
            best = found
            yield best


def _random_designs(statistics: Statistics, rng: np.random.Generator) -> Iterator[tuple[Complex, Complex]]:
    while True:
        yield random_beams(statistics, rng), random_patterns(statistics, rng)


def _nudged(candidate: Candidate, rng: np.random.Generator) -> tuple[Complex, Complex]:
    """The closed form is symmetric, so it is often a saddle, from which no slope leads away."""
    _, w, v = candidate
    lengths = np.linalg.norm(w, axis=0)
    moved = w + _NUDGE * lengths * complex_normal(rng, *w.shape) / np.sqrt(len(w))
    return moved * lengths / np.linalg.norm(moved, axis=0), v * np.exp(1j * _NUDGE * rng.standard_normal(v.shape))
