"""Climbing to a local optimum of a plan's objective, by L-BFGS in free coordinates.

The objective is a minimum over Eve's antennas, and perhaps over the users, so it has kinks. A climb follows the smooth
minimum (Σ r^−p)^(−1/p) in its place, which is within a factor of count^(1/p) of the true one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pkg_emulator.beamforming.plans.objective import PlanObjective
from protocols.arrays import Complex, Reals

_DEEPEST_NEPERS = 10.0
"""Of back-off: 87 dB."""
_TINY_BITS = 1e-30
_MEMORY = 20


class Accuracy(NamedTuple):
    sharpness: float
    """p."""
    tolerance: float
    """A climb ends on a step that raises the rate by less than this share, for each bit of `Climber.tolerance_bits`."""


ROUGH, FINE = Accuracy(100, 0.2), Accuracy(1000, 0.01)
"""Enough to tell two peaks apart; and to reach the top of one."""


class Candidate(NamedTuple):
    bits: float
    """The objective."""
    w: Complex
    """(M, B), in √W."""
    v: Complex
    """(N, Q), of modulus 1."""


def best_of(*candidates: Candidate) -> Candidate:
    """The first of those with the highest rate."""
    return max(candidates, key=lambda candidate: candidate.bits)


def smooth_objective(bits: Reals, is_sum: bool, sharpness: float) -> tuple[float, Reals]:
    """The logarithm of the smoothed objective, and its derivative by each of `bits`, (ways, users).

    >>> value, weights = smooth_objective(np.array([[2.0, 3.0], [4.0, 9.0]]), True, 1000)
    >>> round(math.exp(value), 6), weights.round(6).tolist()
    (5.0, [[0.2, 0.2], [0.0, 0.0]])
    """
    bits, axis = bits + _TINY_BITS, 0 if is_sum else None
    least = bits.min(axis=axis, keepdims=True)
    terms = (least / bits) ** sharpness
    sums = terms.sum(axis=axis, keepdims=True)
    smooth = least * sums ** (-1 / sharpness)
    return math.log(smooth.sum()), smooth * terms / (sums * bits * smooth.sum())


@dataclass
class Climber:
    """The coordinates are y and t for each beam, w = √P_A·e^−t·y/‖y‖, and the phase of each block of elements."""

    objective: PlanObjective
    back_off: bool
    tolerance_bits: float
    evaluations: int = 0
    """So far."""

    def __post_init__(self) -> None:
        statistics = self.objective.statistics
        self.leaders, self.block_of = np.unique(statistics.grouped(np.arange(statistics.elements)), return_inverse=True)

    def rated(self, w: Complex, v: Complex) -> Candidate:
        self.evaluations += 1
        v = self.objective.statistics.grouped(v)
        return Candidate(self.objective.bits(w, v), w, v)

    def slopes(self, w: Complex, v: Complex, sharpness: float) -> tuple[Candidate, float, Complex, Complex]:
        """The candidate, `smooth_objective` there, and its slopes by w and by the coefficient of each block."""
        self.evaluations += 1
        rates = self.objective.at(w, v)
        value, weights = smooth_objective(rates.bits, self.objective.statistics.users_objective == "sum", sharpness)
        by_w, by_v = rates.slopes(weights)
        by_block = np.zeros_like(by_v[self.leaders])
        np.add.at(by_block, self.block_of, by_v)
        return Candidate(self.objective.total(rates.bits), w, v), value, by_w, by_block

    def climb(
        self,
        start: Candidate,
        accuracy: Accuracy,
        steps: int,
        *,
        moves_phases: bool = True,
        pull: tuple[int, float] = (0, 0.0),
        on_step: Callable[[Candidate], None] | None = None,
    ) -> Candidate:
        """Where about `steps` evaluations lead.

        With `pull` = (states, strength), each phase θ is drawn towards a multiple of 2π/states: the climb also gains
        the strength times the mean of cos(states·θ).
        """
        from scipy.optimize import Bounds, minimize

        amplitude, (states, strength) = math.sqrt(self.objective.statistics.alice_power_w), pull
        blocks = start.v[self.leaders]
        beams, phases = start.w.shape[1], blocks.size * moves_phases
        # In these units the logarithm of the rate bends about as much along every coordinate.
        beam_unit, phase_unit = math.sqrt(beams), math.sqrt(max(phases, 1))
        latest, origin = start, None

        def descent(place: Reals) -> tuple[float, Reals]:
            nonlocal latest, origin
            depth, theta, y = np.split(place, [beams, beams + phases])
            y, theta = y.view(complex).reshape(start.w.shape), phase_unit * theta
            lengths = np.linalg.norm(y, axis=0)
            stretch = amplitude * np.exp(-beam_unit * depth) / lengths
            v = np.exp(1j * theta).reshape(blocks.shape) if moves_phases else blocks
            latest, value, by_w, by_v = self.slopes(y * stretch, v[self.block_of], accuracy.sharpness)
            outward = np.sum(by_w * y.conj(), axis=0).real * stretch
            by_y = by_w * stretch - y * outward / lengths**2
            by_theta = (by_v * v.conj()).imag.ravel()[:phases]
            value += strength * np.cos(states * theta).sum() / phase_unit**2
            by_theta -= strength * states * np.sin(states * theta) / phase_unit**2
            if origin is None:  # SciPy's tolerance is absolute only for values below 1
                origin = value
            return origin - value, -np.concatenate(
                [-beam_unit * outward, phase_unit * by_theta, by_y.ravel().view(float)]
            )

        reached = start

        def after_step(intermediate_result: Any) -> None:
            nonlocal reached
            reached = latest
            if on_step is not None:
                on_step(reached)

        lengths = np.linalg.norm(start.w, axis=0)
        first = np.concatenate(
            [
                np.log(amplitude / lengths).clip(0) / beam_unit,
                np.angle(blocks).ravel()[:phases] / phase_unit,
                (start.w / lengths / beam_unit).ravel().view(float),
            ]
        )
        lowest, highest = np.full(len(first), -np.inf), np.full(len(first), np.inf)
        lowest[:beams], highest[:beams] = 0, _DEEPEST_NEPERS / beam_unit * self.back_off
        tolerance = accuracy.tolerance * self.tolerance_bits
        options = {"maxiter": steps, "maxfun": steps, "ftol": tolerance, "gtol": 0, "maxcor": _MEMORY}
        minimize(
            descent,
            first,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(lowest, highest),
            callback=after_step,
            options=options,
        )
        return reached
