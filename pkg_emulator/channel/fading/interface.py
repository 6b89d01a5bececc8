"""What a kind of fading is. Time is in probe intervals, frequency in cycles a probe, and every path has unit power.

A fading answers two questions, which must agree: `draws` makes paths at random, and `waves` gives their spectrum.
Both take the `delays` of a probe's pilots from its start, since the channel may move between them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from protocols.arrays import Complex, Mask, Reals, Samples

Draws = Iterator[Complex]
"""Chunk after chunk of an array whose first two axes are the probe and the pilot. Along an axis of length 1 the
values are equal."""


@dataclass(frozen=True, eq=False)
class Sampling:
    """When a path is wanted."""

    seed: int
    probes: int
    chunk: int
    """Probes at a time."""
    delays: Reals
    """Of each pilot, (pilots,). The first is 0."""


@dataclass(frozen=True, eq=False)
class Antennas:
    """P antennas in one scattered field."""

    correlation: Reals
    """At one moment, by the law of distance, (P, P)."""
    moving: Mask
    """Which keep pace with Bob, (P,)."""
    track_wavelengths: Reals | None
    """How far each is ahead of Bob and aside of him, (P, 2); `None` where they have no places."""


class Wave(NamedTuple):
    """A part of the spectrum at n frequencies. The cross-spectrum of antenna p at pilot i and antenna p′ at pilot i′
    is the sum over the waves of space[p, p′]·time[i, i′]."""

    space: Samples | None
    """(n, P, P); `None` where it is the antennas' correlation at every frequency."""
    time: Samples
    """(n, pilots, pilots)."""


class Fading(ABC):
    """The fading of one end-to-end path."""

    has_memory: ClassVar[bool] = True
    frozen: ClassVar[bool] = False
    """Whether it never changes."""
    walks: ClassVar[bool] = False
    """Whether it comes from walking through a fixed field, so that an antenna which stands still sees no change."""
    caveats: ClassVar[tuple[str, ...]] = ()
    """Why no key length can be proved under it."""

    def nodes(self, antennas: Antennas) -> tuple[Reals, Reals]:
        """Frequencies, rising, and their weights, for integrals from −½ to ½. They may leave out where no power is."""
        return np.zeros(1), np.ones(1)

    def resolves(self, antennas: Antennas) -> bool:
        """Whether the nodes follow every ripple in these antennas' cross-spectra."""
        return True

    @abstractmethod
    def waves(self, frequencies: Reals, delays: Reals, antennas: Antennas | None = None) -> list[Wave]:
        """The spectrum."""

    def correlation(self, lags: Reals, later: float = 0.0, earlier: float = 0.0) -> Reals:
        """E{g(t + lag + later)·g*(t + earlier)} at one antenna, for whole lags and the delays of two pilots."""
        return np.asarray((lags == 0) | self.frozen, float)

    @abstractmethod
    def draws(self, when: Sampling, name: str, shape: tuple[int, ...]) -> Draws:
        """Independent paths, (probes, pilots, *shape), from the generator with this name."""

    def field(self, when: Sampling, name: str, shape: tuple[int, ...], antennas: Antennas) -> Draws | None:
        """The paths to all antennas, (probes, pilots, P, *shape), if they are more than `draws` mixed by the
        antennas' correlation. That is so where space and time do not factor."""
        return None

    def hops(self) -> tuple["Fading", "Fading"]:
        """The fading from Alice to the RIS, and from the RIS onwards, whose product is this one."""
        return self, self

    def between_movers(self) -> "Fading":
        """The fading between two antennas that move together. It is also that of a product of their two hops."""
        return self

    def occupied_share(self, probes: int) -> float:
        """The share of the dimensions of a record in which there is any power."""
        return 1.0


class Drifting(Fading):
    """Fading that changes gradually, so that a transform across time can decorrelate it."""

    @property
    @abstractmethod
    def bandwidth(self) -> float:
        """The width of the spectrum's main features."""


def spectral_density(fading: Fading, frequencies: Reals, delay: float = 0.0) -> Reals:
    """The power spectral density of one antenna at the pilot with this delay, (n,)."""
    waves = fading.waves(frequencies, np.array([delay]))
    return np.asarray(sum(wave.time[:, 0, 0].real for wave in waves))


def coherent_probes(fading: Fading, probes: int) -> float:
    """How many of so many successive probes fade together: Σ correlation² over all lags.

    The mean power of a record varies as that of `probes` over this number of independent ones.
    """
    if not fading.has_memory:
        return 1.0
    return float(1 + 2 * np.sum(fading.correlation(np.arange(1.0, probes)) ** 2))
