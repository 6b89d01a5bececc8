"""Where every antenna and element stands, as plug-ins and drawings are told of it."""

from dataclasses import dataclass, field

import numpy as np

from protocols.arrays import Complex, Reals


@dataclass(frozen=True, eq=False)
class Layout:
    """Positions are rows of x, y and z, in metres."""

    alice_m: Reals
    """Her antennas, (M, 3). Antenna m is in column m div V and row m mod V."""
    ris_m: Reals
    """The elements, (N, 3); N is 0 without a RIS. Element n is in column n mod H and row n div H."""
    receivers_m: Reals
    """Bob's L antennas, those of any further users, and then Eve's K: (U·L + K, 3)."""
    wavelength_m: float
    bob_antennas: int = field(default=1, kw_only=True)
    """L."""
    users: int = field(default=1, kw_only=True)
    """U, Bob included."""

    @property
    def user_antennas(self) -> int:
        """U·L."""
        return self.users * self.bob_antennas

    def phases(self, start_m: Reals, end_m: Reals) -> Complex:
        """exp(−j2π·distance/λ) along the straight line from each start to each end, (starts, ends)."""
        return straight_line_phases(start_m, end_m, self.wavelength_m)


def distances(starts: Reals, ends: Reals) -> Reals:
    """From each of some places to each of others, (starts, ends)."""
    return np.asarray(np.linalg.norm(starts[:, None] - ends, axis=-1))


def straight_line_phases(starts_m: Reals, ends_m: Reals, wavelength_m: float) -> Complex:
    """exp(−j2π·distance/λ), (starts, ends)."""
    return np.asarray(np.exp(-2j * np.pi * distances(starts_m, ends_m) / wavelength_m))
