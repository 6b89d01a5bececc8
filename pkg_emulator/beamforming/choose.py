"""Running a beamformer: its answer is checked, fitted to the surface's phases and summed up."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from pkg_emulator.beamforming.interface import Beamformer, Design, round_phases
from pkg_emulator.beamforming.plans.objective import PlanObjective
from pkg_emulator.channel.statistics import Statistics, as_columns, key_rates
from pkg_emulator.errors import InputError
from protocols.arrays import Complex
from protocols.parts import PluginError, blame, fault, read_only, returned_array

_SLACK = 1e-6
"""By how much rounding, in single precision too, may overstep a limit."""


class OnePilotError(PluginError):
    """A beamformer returned one beam or pattern where the plan has several."""


@dataclass(frozen=True, eq=False)
class Beams:
    """The beamformers of a run. Rates are those of the part's `objective`, in bits per probe.

    With several users they are the worst user's or the sum, as `Statistics.users_objective` says.
    """

    w: Complex
    """Alice's beams in √W, (M, B); a single one is (M,)."""
    v: Complex
    """The reflection coefficients, (N, Q); a single pattern is (N,)."""
    history_bits: tuple[float, ...]
    """The rate at the start and after each iteration, with continuous phases."""
    iterations: int
    back_off_db: float
    """10·log₁₀(P_A/‖w‖²), with the mean power of her beams; exactly 0 at full power."""
    phase_loss_bits: float | None
    """The rate with continuous phases less that of `w` and `v`; `None` where phases are continuous.

    It is negative where rounding happens to improve a design that was not the optimum.
    """


def choose_beams(part: Beamformer, statistics: Statistics, rng: np.random.Generator, phase_bits: int = 0) -> Beams:
    """Run `part`. With `phase_bits` of 1 or more, every v_n is one of 2^phase_bits states of modulus 1."""

    rate = _rating(statistics, part.objective == "combined")
    design = _checked(part, "design", statistics, lambda: part.design(statistics, rng))
    w, v, loss = design.w, design.v, None
    history = tuple(design.history_bits) or (rate(w, v),)
    if phase_bits and len(v):
        continuous, given = rate(w, v), (read_only(w), read_only(v))
        fit = _checked(part, "fit_phases", statistics, lambda: part.fit_phases(statistics, *given, phase_bits))
        options = [(w, round_phases(v, phase_bits)), (fit.w, round_phases(fit.v, phase_bits))]
        rates = [rate(*option) for option in options]
        w, v = options[int(np.argmax(rates))]
        loss = continuous - max(rates)
    share = float(np.sum(np.abs(w) ** 2, axis=0).mean()) / statistics.alice_power_w
    back_off_db = -10 * math.log10(share) if share < 1 - _SLACK else 0.0
    return Beams(w, v, history, len(history) - 1, back_off_db, loss)


def _rating(statistics: Statistics, combined: bool) -> Callable[[Complex, Complex], float]:
    """The rate of w and v as the optimizer sees it."""
    plan_objective = cache(lambda: PlanObjective(statistics, combined))

    def rate(w: Complex, v: Complex) -> float:
        if not statistics.is_papers_problem:
            return plan_objective().bits(as_columns("w", w, len(w)), as_columns("v", v, len(v)))
        rates = key_rates(statistics, w, v)
        return rates.joint_bits if combined else rates.kgr_bits

    return rate


def _checked(part: Beamformer, method: str, statistics: Statistics, call: Callable[[], Any]) -> Design:
    """What `call` returns, held to the contract. An `InputError` is the user's, not a fault of the part."""
    with blame(part, method):
        try:
            answer = call()
        except InputError as error:
            answer = error
    if isinstance(answer, InputError):
        raise answer
    if isinstance(answer, tuple | list) and len(answer) == 2:
        answer = Design(answer[0], answer[1])
    if not isinstance(answer, Design):
        raise fault(part, f"returned {type(answer).__name__} from {method}(); expected (w, v) or a Design")

    w = _shaped(part, method, "w", answer.w, (len(statistics.alice_correlation), statistics.beams))
    v = _shaped(part, method, "v", answer.v, (statistics.elements, statistics.patterns))
    with np.errstate(over="ignore"):
        powers, limit = np.sum(np.abs(w) ** 2, axis=0), statistics.alice_power_w
    for power in powers.flat:
        if not 1e-100 * limit < power <= limit * (1 + _SLACK):
            raise fault(
                part, f"returned ‖w‖² = {power:.7g} W from {method}(); it must be above 0 and at most {limit:.7g} W"
            )
    if (largest := np.abs(v).max(initial=0)) > 1 + _SLACK:
        raise fault(part, f"returned |v| = {largest:.7g} from {method}(); a passive surface allows at most 1")
    history = returned_array(part, method, answer.history_bits)
    if history.ndim != 1 or history.dtype.kind == "c":
        raise fault(part, f"returned a history from {method}() that is not a list of real numbers")
    v = statistics.grouped(v / np.abs(v).clip(1))
    return Design(w * np.sqrt(limit / powers).clip(max=1), v, history.astype(float).tolist())


def _shaped(part: Beamformer, method: str, name: str, returned: Any, shape: tuple[int, int]) -> Complex:
    """`w` or `v` with this shape, or as a vector if it has one column."""
    array = returned_array(part, method, returned).astype(complex)
    rows, columns = shape
    expected = shape if columns > 1 else (rows,)
    if array.shape in (shape, expected):
        return array.reshape(expected)
    if array.shape == (rows,):
        key = "beams" if name == "w" else "patterns"
        raise OnePilotError(
            f'{part.kind} "{part.name}" serves plans of one pilot only: it returned {name} of shape {array.shape} '
            f"from {method}(), and probing.{key} = {columns} needs {shape}. Return statistics.{key} columns, "
            f"or set probing.{key} = 1"
        )
    raise fault(part, f"returned {name} of shape {array.shape} from {method}(); expected {expected}")
