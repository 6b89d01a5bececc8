"""Running a beamformer: its answer is checked, fitted to the surface's phases and summed up."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pkg_emulator.beamforming.interface import Beamformer, Design, round_phases
from pkg_emulator.channel.statistics import Statistics, key_rates
from pkg_emulator.errors import InputError
from protocols.arrays import Complex
from protocols.parts import blame, fault, read_only, returned_array

_SLACK = 1e-6
"""By how much rounding, in single precision too, may overstep a limit."""


@dataclass(frozen=True, eq=False)
class Beams:
    """The beamformers of a run. Rates are those of the part's `objective`, in bits per probe."""

    w: Complex
    """Alice's beam in √W, (M,)."""
    v: Complex
    """The reflection coefficients, (N,)."""
    history_bits: tuple[float, ...]
    """The rate at the start and after each iteration, with continuous phases."""
    iterations: int
    back_off_db: float
    """10·log₁₀(P_A/‖w‖²); exactly 0 at full power."""
    phase_loss_bits: float | None
    """The rate with continuous phases less that of `w` and `v`; `None` where phases are continuous.

    It is negative where rounding happens to improve a design that was not the optimum.
    """


def choose_beams(part: Beamformer, statistics: Statistics, rng: np.random.Generator, phase_bits: int = 0) -> Beams:
    """Run `part`. With `phase_bits` of 1 or more, every v_n is one of 2^phase_bits states of modulus 1."""

    def rate(w: Complex, v: Complex) -> float:
        rates = key_rates(statistics, w if w.ndim == 1 else w[:, 0], v if v.ndim == 1 else v[:, 0])
        return rates.joint_bits if part.objective == "combined" else rates.kgr_bits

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
    share = float(np.sum(np.abs(w) ** 2, axis=0).max()) / statistics.alice_power_w
    back_off_db = -10 * math.log10(share) if share < 1 - _SLACK else 0.0
    return Beams(w, v, history, len(history) - 1, back_off_db, loss)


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

    w = returned_array(part, method, answer.w).astype(complex)
    v = returned_array(part, method, answer.v).astype(complex)
    antennas = len(statistics.alice_correlation)
    for name, array, shape in (
        ("w", w, (antennas, statistics.beams)),
        ("v", v, (statistics.elements, statistics.patterns)),
    ):
        expected = shape[:1] if shape[1] == 1 else shape
        if array.shape not in (shape, expected):
            raise fault(part, f"returned {name} of shape {array.shape} from {method}(); expected {expected}")
    with np.errstate(over="ignore"):
        power, limit = float(np.sum(np.abs(w) ** 2, axis=0).max()), statistics.alice_power_w
    if not 1e-100 * limit < power <= limit * (1 + _SLACK):
        raise fault(
            part, f"returned ‖w‖² = {power:.7g} W from {method}(); it must be above 0 and at most {limit:.7g} W"
        )
    if (largest := np.abs(v).max(initial=0)) > 1 + _SLACK:
        raise fault(part, f"returned |v| = {largest:.7g} from {method}(); a passive surface allows at most 1")
    history = returned_array(part, method, answer.history_bits)
    if history.ndim != 1 or history.dtype.kind == "c":
        raise fault(part, f"returned a history from {method}() that is not a list of real numbers")
    return Design(w * min(1, math.sqrt(limit / power)), v / np.abs(v).clip(1), history.astype(float).tolist())
