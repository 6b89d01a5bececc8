"""What an attacker is. She has only what a real one has: her antennas, the public link and a transmitter."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pkg_emulator.randomness import complex_normal
from protocols.arrays import Complex
from protocols.messages import Message
from protocols.parts import Part


@dataclass(frozen=True)
class Burst:
    """The probes that come next, as an `Attacker` is told of them.

    Attributes:
        first: The number of probes before them.
        probes: How many they are.
        rng: The attacker's own random numbers.
        subcarriers: F.
        pilot_pairs: Q·B·L, for Q patterns, B beams and L antennas of Bob's.

    >>> Burst(0, 100, np.random.default_rng(1)).noise(4).shape
    (100, 4)
    """

    first: int
    """The number of probes before them."""
    probes: int
    rng: np.random.Generator
    subcarriers: int = 1
    pilot_pairs: int = 1
    """Q·B·L."""

    @property
    def values(self) -> int:
        """The complex values that a party measures in each probe: Q·B·L·F, in that order."""
        return self.pilot_pairs * self.subcarriers

    def noise(self, *shape: int) -> Complex:
        """Complex Gaussian values of unit power, of shape (probes, *shape)."""
        return complex_normal(self.rng, self.probes, *shape)


class Attacker(Part):
    """Every method is optional; with none, she listens. The audit makes the best linear use of all that she has.

    Attributes:
        combines_antennas: Clear it, and the audit grants her only her best antenna.

    >>> class JamBob(Attacker):
    ...     def transmit(self, burst):
    ...         return 0 * burst.noise(), burst.noise()
    """

    kind: ClassVar[str] = "attacker"
    combines_antennas: ClassVar[bool] = True
    """If not, the audit grants her only the best single one."""

    def transmit(self, burst: Burst) -> tuple[ArrayLike, ArrayLike] | None:
        """What she adds to Alice's combined pilot and to Bob's, each of shape (probes, burst.values).

        A shape of (probes, F) adds the same to every pilot, and (probes,) also on every subcarrier. Unit power
        arrives `eve.strength_db` above the legitimate signal.
        """
        return None

    def reflect(self, burst: Burst, phases: Complex) -> ArrayLike | None:
        """The RIS's coefficients for the downlink, given those of the uplink: (probes, N), at most 1 in size.

        It is called once for each pattern of a probe.
        """
        return None

    def hear(self, uplink: Complex, downlink: Complex) -> None:
        """Her estimates from the burst just past, each (probes, K); with F > 1 subcarriers, (probes, K, F).

        With several patterns, beams or antennas of Bob's they are (probes, K, Q, U·L, F) and (probes, K, Q, B, F).
        """

    def tamper(self, message: Message, rng: np.random.Generator) -> Message | None:
        """Sees every public message; returns what is delivered in its place, or `None` to let it pass."""
        return None

    def guess(self) -> ArrayLike | None:
        """Once the probing is over: her own estimate of every probe's reciprocal gain, in any unit.

        Its shape is one of those of `transmit`.
        """
        return None


def controls_ris(attacker: Attacker) -> bool:
    return type(attacker).reflect is not Attacker.reflect
