"""What a beamformer is: statistics in, w and v out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from pkg_emulator.channel.statistics import Statistics
from protocols.arrays import Complex
from protocols.parts import Part


@dataclass(frozen=True, eq=False)
class Design:
    """Beamformers, and how an iterative method reached them."""

    w: Complex
    """Alice's beam in √W, (M,), or her B beams, (M, B). Each has 0 < ‖w‖² ≤ P_A."""
    v: Complex
    """The reflection coefficients, (N,), or Q patterns of them, (N, Q), with |v_n| ≤ 1."""
    history_bits: Sequence[float] = ()
    """The objective's rate at the start and after each iteration."""


class Beamformer(Part):
    """Chooses Alice's beam w and the RIS's coefficients v before any pilot is sent.

    docs/plugins.md lists what the `statistics` hold. Powers are in watts.

    Attributes:
        objective: The rate that is reported for it: "worst-antenna" or "combined".

    >>> class Uniform(Beamformer):
    ...     def design(self, statistics, rng):
    ...         antennas, elements = len(statistics.alice_correlation), len(statistics.ris_correlation)
    ...         return np.full(antennas, (statistics.alice_power_w / antennas) ** 0.5), np.ones(elements)
    """

    kind: ClassVar[str] = "beamformer"
    objective: Annotated[
        Literal["worst-antenna", "combined"],
        Field(description="The rate that counts: against Eve's worst single antenna, or all combined"),
    ] = "worst-antenna"

    def design(self, statistics: Statistics, rng: np.random.Generator) -> tuple[Complex, Complex] | Design:
        """Return w of shape (M,) in √W and v of shape (N,). Without a RIS, N = 0.

        Where `statistics.beams` is B > 1, w is (M, B). Where `statistics.patterns` is Q > 1, v is (N, Q).
        """
        raise TypeError("a beamformer must define design()")

    def fit_phases(self, statistics: Statistics, w: Complex, v: Complex, bits: int) -> tuple[Complex, Complex]:
        """Adapt a design to a surface with 2^bits phases. The v that this returns is then rounded.

        A single beam or pattern comes as a vector.
        """
        return w, v


def round_phases(v: Complex, bits: int) -> Complex:
    """The nearest of the 2^bits states exp(2πj·i/2^bits), for each element.

    >>> round_phases(np.array([0.5, -1 + 0.3j]), 1).real.tolist()
    [1.0, -1.0]
    """
    step = 2 * np.pi / 2**bits
    return np.asarray(np.exp(1j * step * np.rint(np.angle(v) / step)))
