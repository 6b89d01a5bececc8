"""The pilots of one probe. All of this is public.

For each of Q patterns of the RIS, every antenna of every user sends a pilot in turn. After the turnaround Alice sends
one through each of her B beams. So a probe takes Q·(B + U·L) pilots, and gives each pair Q·B·L values on each
subcarrier, in that order.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pkg_emulator.channel.schedules.rehearsal import PhaseLaw
from protocols.arrays import Complex, Reals

OWN_NOISE = 1e-9
"""Two equal beams would give Alice the same estimate twice. This share of noise keeps their law regular."""


class Pilot(NamedTuple):
    """One transmission."""

    number: int
    """Its place in the probe, from 0."""
    pattern: int
    is_uplink: bool
    sender: int
    """Which of the users' antennas sends it, or else which of Alice's beams."""


@dataclass(frozen=True)
class Timing:
    """When the pilots are sent."""

    probes: int
    interval_s: float
    """From one probe to the next."""
    turnaround_s: float
    """From a pattern's last uplink pilot to its first downlink pilot."""
    pilot_s: float
    """Between any other two successive pilots."""

    def delays_s(self, patterns: int, uplinks: int, beams: int) -> Reals:
        """From a probe's first pilot to each of its pilots, (patterns, uplinks + beams)."""
        slots = np.arange(uplinks + beams)
        within_pattern = slots * self.pilot_s + (slots >= uplinks) * (self.turnaround_s - self.pilot_s)
        pattern_s = within_pattern[-1] + self.pilot_s
        return np.asarray(pattern_s * np.arange(patterns)[:, None] + within_pattern)


@dataclass(frozen=True, eq=False)
class ProbePlan:
    beams: Complex
    """W in √W, (M, B). The gain under a beam w is channelᵀ·w, with no conjugate."""
    patterns: Complex
    """V, the RIS's coefficients, (N, Q). Zeros take the RIS away."""
    timing: Timing
    bob_antennas: int = 1
    """L."""
    users: int = 1
    """U, Bob included."""
    schedule: PhaseLaw | None = None
    """`None` where every probe has the same `patterns`. Otherwise those are what the schedule starts from."""

    @property
    def shape(self) -> tuple[int, int, int]:
        """Q, B and L."""
        return self.patterns.shape[1], self.beams.shape[1], self.bob_antennas

    @property
    def values(self) -> int:
        """Q·B·L: the complex values that a pair measures on one subcarrier."""
        return int(np.prod(self.shape))

    @property
    def user_antennas(self) -> int:
        """U·L."""
        return self.users * self.bob_antennas

    @property
    def uses_ris(self) -> bool:
        return bool(self.patterns.any())

    @cached_property
    def pilots(self) -> list[Pilot]:
        """In the order in which they are sent."""
        patterns, beams, _ = self.shape
        slots = [(True, antenna) for antenna in range(self.user_antennas)] + [(False, beam) for beam in range(beams)]
        order = [(pattern, *slot) for pattern in range(patterns) for slot in slots]
        return [Pilot(number, *each) for number, each in enumerate(order)]

    @cached_property
    def delays(self) -> Reals:
        """From the probe's start to each pilot, in probe intervals, (Q, U·L + B)."""
        patterns, beams, _ = self.shape
        return self.timing.delays_s(patterns, self.user_antennas, beams) / self.timing.interval_s

    def beam_overlaps(self) -> Complex:
        """Wᵀ·W*, (B, B). The noise in Alice's combined estimates has this covariance, times σ²/P_B."""
        return np.asarray(self.beams.T @ self.beams.conj())
