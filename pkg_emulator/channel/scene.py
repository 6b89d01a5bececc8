"""Who stands where, and how radio waves travel between them. A scene knows nothing of beams or pilots.

Alice's array lies in the x-z plane, and the RIS in the y-z plane. Places are rows of x, y and z in metres, and
powers are in watts. The real Eve and the one whom the parties assume make two scenes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pkg_emulator.channel.fading.interface import Fading
from pkg_emulator.channel.layout import Layout
from pkg_emulator.channel.subcarriers import Subcarriers
from protocols.arrays import Complex, Reals, Samples
from protocols.gaussian import square_root

MAX_SNR_DB = 110
"""Beyond it, float64 does not resolve the noise."""


@dataclass(frozen=True, eq=False)
class Node:
    """A radio."""

    centre_m: Reals
    """(3,)."""
    antennas_m: Reals
    """(antennas, 3)."""
    noise_w: float
    """At each antenna."""
    power_w: float
    """The most that one of its pilots may have."""


class CrossCovariances(NamedTuple):
    """Matrices in place of a law of distance, one for each antenna of Eve's. h̃ is the white vector behind h."""

    ris: Complex
    """E{h̃_rk*·h̃_rbᵀ}, (K, N, N)."""
    direct: Complex
    """E{h̃_ab·h̃_akᴴ}, (K, M, M)."""


@dataclass(frozen=True, eq=False)
class Eavesdropper(Node):
    """Eve."""

    correlation_law: str
    """How the field at her antennas correlates with that at others; see `correlation.receiver_correlation`."""
    follows: bool = True
    """Whether her antennas by Bob keep pace with him when he walks."""
    guard_wavelengths: float | None = None
    """If set, only the number of her antennas is known, and that none is nearer to a user than this."""
    cross_covariances: CrossCovariances | None = None


@dataclass(frozen=True, eq=False)
class Aperture:
    """The spatial correlation across Alice's array (R_S) or across the RIS (R_I)."""

    correlation: Reals
    """(n, n), with ones on the diagonal."""

    @cached_property
    def root(self) -> Reals:
        """Its Hermitian square root."""
        return square_root(self.correlation)

    @cached_property
    def factor(self) -> Reals:
        """F with F·Fᵀ = R, (n, rank). It serves as a root wherever the white vector behind it has no direction."""
        if len(self.correlation) == 0:
            return self.correlation
        from scipy.linalg.lapack import dpstrf

        triangle, order, rank, _ = dpstrf(self.correlation, lower=True)
        return np.asarray(np.tril(triangle[:, :rank])[np.argsort(order)])

    @cached_property
    def coupling(self) -> Reals:
        """R ∘ R. For the RIS, the reflected power under the phases v is proportional to vᴴ·(R ∘ R)·v."""
        return self.correlation**2


@dataclass(frozen=True, eq=False)
class Ris:
    """The surface. Without one, N is 0."""

    centre_m: Reals
    grid: tuple[int, int]
    """H × V."""
    elements_m: Reals
    """(N, 3). Element n is in column n mod H and row n div H."""
    aperture: Aperture


class PathLaw(NamedTuple):
    """One kind of path."""

    exponent: float
    """α in the path gain ζ₀·d^−α."""
    k_factor: float
    """The power of its line of sight over that of its scattered part; 0 for Rayleigh fading."""


@dataclass(frozen=True)
class Propagation:
    """Path loss, and the correlation of the scattered field."""

    wavelength_m: float
    reference_gain: float
    """ζ₀, the power gain at 1 m."""
    takes_root: bool
    """Whether a path gain is the square root of ζ₀·d^−α, as in the paper."""
    direct: PathLaw
    alice_ris: PathLaw
    ris_user: PathLaw
    wall_gain: float
    """The power gain of the wall between Alice's side and the users', which every direct path between them crosses."""
    correlation_law: str
    """Between two antennas of the users."""

    def path_gain(self, distance_m: Samples | float, exponent: Samples | float) -> Reals:
        """The power gain over a distance."""
        gain = self.reference_gain * np.maximum(distance_m, 1e-3) ** -exponent
        return np.asarray(np.sqrt(gain) if self.takes_root else gain)


@dataclass(frozen=True, eq=False)
class Scene:
    alice: Node
    """Her antenna m is in column m div V and row m mod V."""
    alice_aperture: Aperture
    users: tuple[Node, ...]
    """Bob first. All have radios like his."""
    eve: Eavesdropper
    ris: Ris
    propagation: Propagation
    fading: Fading
    heading_rad: float
    """Where the users walk to, from the x axis towards y."""
    subcarriers: Subcarriers

    @property
    def user_antennas_m(self) -> Reals:
        """User by user, (U·L, 3)."""
        return np.vstack([user.antennas_m for user in self.users])

    @property
    def receivers_m(self) -> Reals:
        """The users' antennas and then Eve's, (U·L + K, 3)."""
        return np.vstack([self.user_antennas_m, self.eve.antennas_m])

    @property
    def layout(self) -> Layout:
        places_m = self.alice.antennas_m, self.ris.elements_m, self.receivers_m
        return Layout(
            *places_m, self.propagation.wavelength_m, bob_antennas=len(self.users[0].antennas_m), users=len(self.users)
        )
