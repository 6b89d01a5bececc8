"""What a schedule is, and the built-in ones."""

from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from pkg_emulator.randomness import random_phases
from protocols.arrays import Complex, Ints
from protocols.parts import Part


class Schedule(Part):
    """Sets the RIS's phases for every probe. Alice sends them to the surface over her private control link.

    Eve knows the schedule's code and options. Only what it draws from `rng` is secret.

    >>> class Signs(Schedule):
    ...     def draw(self, probes, designed, rng):
    ...         return designed * rng.choice([-1, 1], size=(len(probes), len(designed)))
    """

    kind: ClassVar[str] = "schedule"

    def draw(self, probes: Ints, designed: Complex, rng: np.random.Generator) -> ArrayLike:
        """The coefficients of the next probes. `ris.group` and `ris.phase_bits` are applied afterwards.

        Args:
            probes: The numbers of successive probes, from 0. With `ris.hold_probes`, each hold counts as one.
            designed: The beamformer's pattern v, (N,). With several patterns, each has its own copy of the schedule.
            rng: Alice's secret generator. Whatever must last from one call to the next is kept on `self`.

        Returns:
            Complex coefficients of at most 1 in size, (len(probes), N).
        """
        raise TypeError("a schedule must define draw()")


class Fixed(Schedule):
    """The designed pattern in every probe."""

    def draw(self, probes: Ints, designed: Complex, rng: np.random.Generator) -> ArrayLike:
        return np.tile(designed, (len(probes), 1))


class Random(Schedule):
    """New uniform phases on every element."""

    phase_bits: int = 0

    def draw(self, probes: Ints, designed: Complex, rng: np.random.Generator) -> ArrayLike:
        return random_phases(rng, len(probes), len(designed), self.phase_bits)


class CommonPhase(Schedule):
    """The designed pattern, turned by one random phase."""

    name: ClassVar[str] = "common-phase"
    phase_bits: int = 0

    def draw(self, probes: Ints, designed: Complex, rng: np.random.Generator) -> ArrayLike:
        return designed * random_phases(rng, len(probes), 1, self.phase_bits)


class Partial(Schedule):
    """Random phases on some elements; the others stay designed."""

    share: Annotated[float, Field(gt=0, le=1)] = 0.5
    """Of the elements that switch. They are the first ones, row by row."""
    phase_bits: int = 0

    def draw(self, probes: Ints, designed: Complex, rng: np.random.Generator) -> ArrayLike:
        switching = max(1, round(self.share * len(designed)))
        coefficients = np.tile(designed, (len(probes), 1))
        coefficients[:, :switching] = random_phases(rng, len(probes), switching, self.phase_bits)
        return coefficients


SCHEDULES = (Fixed, Random, CommonPhase, Partial)
"""Each draws every probe's phases anew, in the same way. Of a plug-in that is not known."""
