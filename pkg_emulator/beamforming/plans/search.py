"""The search for a plan: climbs from several starts, within a budget of work."""

from collections.abc import Iterator

import numpy as np

from pkg_emulator.beamforming.closed_form import aligned_design, random_beams, random_patterns
from pkg_emulator.beamforming.plans.climbing import Candidate, Climber, best_of
from pkg_emulator.channel.statistics import Statistics
from pkg_emulator.randomness import complex_normal
from protocols.arrays import Complex

SHARPNESSES = (30, 500)
"""A climb follows a well rounded minimum first, and then one that is close to the true one."""
_OPERATIONS = 4e9
_FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 30, 3_000
_NUDGE = 0.3
_LEVEL = 0.003
"""Two climbs whose rates differ by less than this share have found the same peak, or one as good."""
_CONFIRMATIONS = 3
_WORTHWHILE = 0.001
"""For a smaller share, the closed form is kept. Its exact symmetry is worth more to the proof of the key's length."""


def evaluations_allowed(climber: Climber) -> int:
    """Counted in operations and not in seconds, so that a seed gives one design on any machine."""
    return int(np.clip(_OPERATIONS / climber.objective.operations, _FEWEST_EVALUATIONS, _MOST_EVALUATIONS))


def best_plan(climber: Climber, start: str, restarts: int, rng: np.random.Generator) -> tuple[Candidate, list[float]]:
    """The best design; and the rate at the start, after each step of the first climb, and after each better climb.

    Climbs go on until the best peak has been reached a few times, and once more for each that ended lower.
    """
    statistics, allowed = climber.objective.statistics, evaluations_allowed(climber)
    starts = _random_designs(statistics, rng)
    best = climber.rated(*(next(starts) if start == "random" else aligned_design(statistics)))
    given, history = best, [best.bits]

    def keep(candidate: Candidate) -> None:
        nonlocal best
        best = best_of(best, candidate)
        history.append(best.bits)

    def climbed(candidate: Candidate, is_first: bool) -> Candidate:
        for sharpness in SHARPNESSES:
            if (steps := allowed - climber.evaluations) > 0:
                candidate = climber.climb(candidate, sharpness, steps, on_step=keep if is_first else None)
        return candidate

    first = best if start == "random" else climber.rated(*_nudged(best, rng))
    peaks = [climbed(first, True).bits]
    for _ in range(restarts if start == "best" else 0):
        level = sum(bits >= (1 - _LEVEL) * best.bits for bits in peaks)
        if level >= _CONFIRMATIONS + min(len(peaks) - level, _CONFIRMATIONS) or climber.evaluations >= allowed:
            break
        found = climbed(climber.rated(*next(starts)), False)
        peaks.append(found.bits)
        if found.bits > best.bits:
            keep(found)
    if start != "random" and best.bits < (1 + _WORTHWHILE) * given.bits:
        return given, history[:1]
    return best, history


def _random_designs(statistics: Statistics, rng: np.random.Generator) -> Iterator[tuple[Complex, Complex]]:
    while True:
        yield random_beams(statistics, rng), random_patterns(statistics, rng)


def _nudged(candidate: Candidate, rng: np.random.Generator) -> tuple[Complex, Complex]:
    """The closed form is symmetric, so it is often a saddle, from which no slope leads away."""
    _, w, v = candidate
    lengths = np.linalg.norm(w, axis=0)
    moved = w + _NUDGE * lengths * complex_normal(rng, *w.shape) / np.sqrt(len(w))
    return moved * lengths / np.linalg.norm(moved, axis=0), v * np.exp(1j * _NUDGE * rng.standard_normal(v.shape))
