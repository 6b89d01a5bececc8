"""Fitting a plan to a surface whose elements have only 2^bits phases."""

import itertools

import numpy as np

from pkg_emulator.beamforming.closed_form import aligned_design, turned_for_rounding
from pkg_emulator.beamforming.interface import round_phases
from pkg_emulator.beamforming.plans.climbing import FINE, ROUGH, Candidate, Climber, best_of
from pkg_emulator.beamforming.plans.search import evaluations_allowed
from protocols.arrays import Complex

_PULLS = (0.1, 0.3, 1.0, 3.0)
"""How sharply the pull towards the states bends, beside the logarithm of the rate."""
_STEPS = 15
_ROTATIONS = 4
_MOVES = 64


def discrete_plan(climber: Climber, w: Complex, v: Complex, bits: int) -> Candidate:
    """A design on the grid that is no worse than rounding (w, v), than equal phases, or than `aligned`.

    The phases climb on while they are pulled ever harder towards the states, and are then rounded. After that single
    elements step to a neighbouring state, in turn with the beams. All this is tried for a few common rotations,
    and on the coarser grids too, whose states are among these.
    """
    allowed = evaluations_allowed(climber)
    aligned_w, aligned_v = aligned_design(climber.objective.statistics)
    designs = (w, v), (w, np.ones_like(v)), (aligned_w, aligned_v), (aligned_w, turned_for_rounding(aligned_v, bits))
    best = best_of(*(climber.rated(beams, round_phases(patterns, bits)) for beams, patterns in designs))
    best = _improved(climber, best, bits, allowed // 2)
    for turn, grid_bits in itertools.product(np.arange(_ROTATIONS) / _ROTATIONS, range(bits, 0, -1)):
        if climber.evaluations + len(_PULLS) * _STEPS > allowed:
            break
        states = 2**grid_bits
        pulled = climber.rated(w, v * np.exp(2j * np.pi * turn / states))
        for pull in _PULLS:
            pulled = climber.climb(pulled, ROUGH, _STEPS, pull=(states, pull / states**2))
        found = _improved(climber, climber.rated(pulled.w, round_phases(pulled.v, grid_bits)), bits, allowed)
        best = _crossed(climber, *sorted((best, found), key=lambda candidate: -candidate.bits))
    return best


def _crossed(climber: Climber, better: Candidate, other: Candidate) -> Candidate:
    """The better design, with each pattern of the other that improves it."""
    for is_taken in np.eye(better.v.shape[1], dtype=bool):
        better = best_of(better, climber.rated(better.w, np.where(is_taken, other.v, better.v)))
    return better


def _improved(climber: Climber, candidate: Candidate, bits: int, allowed: int) -> Candidate:
    """Refits the beams and moves single elements while that helps, up to `allowed` evaluations in all."""
    while climber.evaluations < allowed:
        before = candidate
        candidate = best_of(candidate, climber.climb(candidate, FINE, _STEPS, moves_phases=False))
        candidate = _move_elements(climber, candidate, bits, min(_MOVES, allowed - climber.evaluations))
        if np.array_equal(candidate.v, before.v) and candidate.bits <= before.bits * (1 + climber.tolerance_bits):
            break
    return candidate


def _move_elements(climber: Climber, candidate: Candidate, bits: int, moves: int) -> Candidate:
    """Try the single-element moves that the slope ranks highest, and keep each one that helps."""
    turns = np.exp(2j * np.pi / 2**bits * np.array([1, -1][:bits]))
    slope = climber.slopes(candidate.w, candidate.v, ROUGH.sharpness)[3]
    promise = ((slope.conj() * candidate.v[climber.leaders])[..., None] * (turns - 1)).real
    for move in np.argsort(-promise, axis=None)[: max(moves, 0)]:
        block, pattern, turn = np.unravel_index(move, promise.shape)
        v = candidate.v.copy()
        v[climber.leaders[block], pattern] *= turns[turn]
        candidate = best_of(candidate, climber.rated(candidate.w, v))
    return candidate
