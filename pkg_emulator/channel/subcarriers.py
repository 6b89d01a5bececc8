"""How the channel varies across subcarriers, from its power delay profile."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from protocols.arrays import Complex, Reals
from protocols.gaussian import principal_axes

_NEGLIGIBLE = 1e-12
"""Eigenvalues below this share of the largest are rounding errors, and count as 0."""

# 3GPP TR 38.901, Tables 7.7.2-1 to 7.7.2-3: each tap's delay in units of the r.m.s. spread, and its power in dB.
# fmt: off
TAPS = {
    "tdl-a": (
        (0.0, -13.4), (0.3819, 0.0), (0.4025, -2.2), (0.5868, -4.0), (0.4610, -6.0), (0.5375, -8.2),
        (0.6708, -9.9), (0.5750, -10.5), (0.7618, -7.5), (1.5375, -15.9), (1.8978, -6.6), (2.2242, -16.7),
        (2.1718, -12.4), (2.4942, -15.2), (2.5119, -10.8), (3.0582, -11.3), (4.0810, -12.7), (4.4579, -16.2),
        (4.5695, -18.3), (4.7966, -18.9), (5.0066, -16.6), (5.3043, -19.9), (9.6586, -29.7),
    ),
    "tdl-b": (
        (0.0, 0.0), (0.1072, -2.2), (0.2155, -4.0), (0.2095, -3.2), (0.2870, -9.8), (0.2986, -1.2),
        (0.3752, -3.4), (0.5055, -5.2), (0.3681, -7.6), (0.3697, -3.0), (0.5700, -8.9), (0.5283, -9.0),
        (1.1021, -4.8), (1.2756, -5.7), (1.5474, -7.5), (1.7842, -1.9), (2.0169, -7.6), (2.8294, -12.2),
        (3.0219, -9.8), (3.6187, -11.4), (4.1067, -14.9), (4.2790, -9.2), (4.7834, -11.3),
    ),
    "tdl-c": (
        (0.0, -4.4), (0.2099, -1.2), (0.2219, -3.5), (0.2329, -5.2), (0.2176, -2.5), (0.6366, 0.0),
        (0.6448, -2.2), (0.6560, -3.9), (0.6584, -7.4), (0.7935, -7.1), (0.8213, -10.7), (0.9336, -11.1),
        (1.2285, -5.1), (1.3083, -6.8), (2.1704, -8.7), (2.7105, -13.2), (4.2589, -13.9), (4.6003, -13.9),
        (5.4902, -15.8), (5.6077, -17.1), (6.3065, -16.0), (6.6374, -15.7), (7.0427, -21.6), (8.6523, -22.8),
    ),
}
# fmt: on


def frequency_correlation(profile: str, offsets: Reals) -> Complex:
    """E{H(f + Δf)·H*(f)}, where `offsets` is Δf times the r.m.s. delay spread.

    >>> complex(frequency_correlation("exponential", np.array([1 / (2 * np.pi)]))[0])
    (0.5-0.5j)
    """
    if profile == "exponential":
        return np.asarray(1 / (1 + 2j * np.pi * offsets))
    delays, powers_db = np.array(TAPS[profile]).T
    powers = 10 ** (powers_db / 10)
    return np.asarray(np.exp(-2j * np.pi * np.outer(offsets, delays)) @ (powers / powers.sum()))


@dataclass(frozen=True)
class Subcarriers:
    """F subcarriers. Their covariance R splits into r independent components, its eigenvectors."""

    count: int = 1
    spacing_hz: float = 0.0
    delay_profile: str = "exponential"
    delay_spread_s: float = 0.0

    @property
    def gains(self) -> Reals:
        """The eigenvalues of R, falling, (r,). They add up to F."""
        return _decomposed(self)[0]

    @property
    def basis(self) -> Complex:
        """Its eigenvectors, (F, r)."""
        return _decomposed(self)[1]

    @property
    def least_gain(self) -> float:
        """The smallest of all F eigenvalues."""
        return float(self.gains[-1]) if len(self.gains) == self.count else 0.0

    @property
    def flat_amplitudes(self) -> Complex:
        """What a path that is 1 on every subcarrier adds to each component, (r,)."""
        return np.asarray(self.basis.sum(axis=0).conj())

    @property
    def flat_powers(self) -> Reals:
        """The same as powers."""
        return np.asarray(np.abs(self.flat_amplitudes) ** 2)

    def product_powers(self) -> Reals:
        """The power of a product of two independent channels in each component, and last in all the rest, (r + 1,)."""
        # R ∘ R is Toeplitz, so it is a corner of a circulant matrix of twice its size, which the DFT makes diagonal.
        size = 2 * self.count - 1
        spectrum = np.fft.fft(np.fft.ifftshift(self._by_distance() ** 2)).real
        powers = np.array([spectrum @ np.abs(np.fft.fft(axis, size)) ** 2 / size for axis in self.basis.T]).clip(0)
        return np.append(powers, max(0, self.count - powers.sum()))

    @cached_property
    def product_gains(self) -> Reals:
        """The eigenvalues of R ∘ R, the covariance of a product of two independent channels, falling, (F,)."""
        return np.asarray(np.linalg.eigvalsh(self._correlation() ** 2)[::-1].clip(0))

    def spread(self, components: Complex) -> Complex:
        """From independent components of equal power, (probes, r, columns), to subcarriers, (probes, F, columns)."""
        return components if self.count == 1 else self._root @ components

    @cached_property
    def _root(self) -> Complex:
        return self.basis * np.sqrt(self.gains)

    def _correlation(self) -> Complex:
        """R, (F, F)."""
        index = np.arange(self.count)
        return np.asarray(self._by_distance()[index[:, None] - index + self.count - 1])

    def _by_distance(self) -> Complex:
        """R's values for subcarriers that are 1 − F to F − 1 steps apart."""
        steps = np.arange(1 - self.count, self.count, dtype=np.float64)
        return frequency_correlation(self.delay_profile, steps * (self.spacing_hz * self.delay_spread_s))


@lru_cache(maxsize=2)
def _decomposed(subcarriers: Subcarriers) -> tuple[Reals, Complex]:
    gains, basis = principal_axes(subcarriers._correlation())
    kept = gains > _NEGLIGIBLE * gains[0]
    return gains[kept] if subcarriers.count > 1 else np.ones(1), basis[:, kept]
