"""Running a schedule on a surface. A *setting* is the phases of one hold: Q patterns of N coefficients."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pkg_emulator.channel.schedules.part import Schedule
from protocols.arrays import Complex, Ints
from protocols.parts import blame, fault, read_only, returned_array

_VALUES_AT_ONCE = 2**17
"""A schedule is called for a fixed number of settings, so that the size of a burst changes nothing."""


@dataclass(frozen=True)
class Controls:
    """What the surface's controller can set."""

    grid: tuple[int, int]
    """Its elements, horizontal × vertical."""
    group: tuple[int, int] = (1, 1)
    """The size of a block of elements that share one control line. Blocks at the edges may be smaller."""
    phase_bits: int = 0
    """0 is continuous."""

    @property
    def leaders(self) -> Ints:
        """For each element, the first element of its block, (N,).

        >>> Controls(grid=(3, 2), group=(2, 2)).leaders.tolist()
        [0, 0, 2, 0, 0, 2]
        """
        columns, rows = self.grid
        row, column = np.divmod(np.arange(columns * rows), columns)
        return np.asarray((row - row % self.group[1]) * columns + column - column % self.group[0])

    def as_set(self, coefficients: Complex) -> Complex:
        """(…, N). Every block takes its first element's coefficient, with the nearest phase that can be set."""
        grouped = coefficients[..., self.leaders]
        if not self.phase_bits:
            return grouped
        levels = 2**self.phase_bits
        turns = np.rint(np.angle(grouped) / (2 * np.pi) * levels) % levels / levels
        return np.asarray(np.abs(grouped).round(12) * np.exp(2j * np.pi * turns))


@dataclass(frozen=True, eq=False)
class Switching:
    """A schedule, and all that is public about how it runs."""

    make_schedule: Callable[[], Schedule]
    designed: Complex
    """The beamformer's patterns, (N, Q)."""
    controls: Controls
    hold: int
    """A setting stays for this many probes."""

    def settings(self, rng: np.random.Generator, count: int) -> Iterator[Complex]:
        """The first `count` settings of a run, some at a time: each array is (settings, Q, N)."""
        schedules = [self.make_schedule() for _ in self.designed.T]
        step = max(1, _VALUES_AT_ONCE // len(self.designed))
        for first in range(0, count, step):
            numbers = np.arange(first, min(first + step, count))
            by_pattern = [_drawn(each, numbers, v, rng) for each, v in zip(schedules, self.designed.T, strict=True)]
            yield self.controls.as_set(np.stack(by_pattern, axis=1))


def _drawn(schedule: Schedule, numbers: Ints, designed: Complex, rng: np.random.Generator) -> Complex:
    with blame(schedule, "draw"):
        returned = schedule.draw(read_only(numbers), read_only(designed), rng)
    coefficients = returned_array(schedule, "draw", returned, (len(numbers), len(designed))).astype(complex)
    if np.abs(coefficients).max() > 1 + 1e-6:
        raise fault(schedule, "returned a coefficient above 1 from draw(); a RIS cannot amplify")
    return coefficients


class PhaseSequence:
    """The phases of one run of so many `probes`, from Alice's secret generator."""

    def __init__(self, switching: Switching, rng: np.random.Generator, probes: int) -> None:
        self._hold = switching.hold
        self._source = switching.settings(rng, -(-probes // switching.hold))
        self._settings = np.empty((0, *switching.designed.T.shape), complex)
        self._first = 0
        """The number of the first of `_settings`."""

    def during(self, probes: slice) -> Complex:
        """(probes, Q, N). Each call goes on from where the last one ended."""
        wanted = np.arange(probes.start, probes.stop) // self._hold
        pieces = [self._settings[wanted[0] - self._first :]]
        while sum(map(len, pieces)) <= wanted[-1] - wanted[0]:
            pieces.append(next(self._source))
        self._settings, self._first = np.concatenate(pieces), int(wanted[0])
        return np.asarray(self._settings[wanted - self._first])
