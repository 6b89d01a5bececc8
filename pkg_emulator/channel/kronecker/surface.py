"""The variance of the reflected path, which is random.

Given G·w the reflected gains are Gaussian, with a variance proportional to s = Σ μ_i·Exp(1), where the μ_i are
the squared singular values of R_I^½·Φ·R_I^½. So the channel is a Gaussian mixture over s.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.channel.scene import Aperture
from protocols.arrays import Complex, Reals

_TAIL = 18.0
"""Nodes cover s until its Chernoff bound has fallen to e^−18."""


@dataclass(frozen=True, eq=False)
class Surface:
    """A surface with the correlation R_I = F·Fᵀ, set to the phases v."""

    aperture: Aperture
    phases: Complex

    @property
    def factor(self) -> Reals:
        """F, (N, rank)."""
        return self.aperture.factor

    @property
    def top_share(self) -> float:
        """The largest μ_i over their sum: about 1 over the number of the surface's independent modes."""
        return float(self.powers[-1] / self.powers.sum())

    def mix(self, vectors: Complex, phases: Complex) -> Complex:
        """Fᵀ·Φ·F·x for each row x; `phases` is one row, or one for each."""
        return np.asarray((vectors @ self.factor.T * phases) @ self.factor)

    @cached_property
    def powers(self) -> Reals:
        """The μ_i, ascending."""
        return np.asarray(np.linalg.eigvalsh(self._gram()).clip(0))

    @cached_property
    def directions(self) -> NDArray[Any]:
        """The right singular vectors that belong to `powers`, as columns."""
        return np.linalg.eigh(self._gram())[1]

    def _gram(self) -> NDArray[Any]:
        phases = self.phases * np.exp(-1j * np.angle(self.phases[:1]))
        mixing = (self.factor.T * phases.real) @ self.factor
        if np.abs(phases.imag).max(initial=0) <= 1e-12:
            return np.asarray(mixing.T @ mixing)
        # In real parts this is half the work: (A + jB)ᴴ·(A + jB) = AᵀA + BᵀB + j·(AᵀB − BᵀA).
        quadrature = (self.factor.T * phases.imag) @ self.factor
        cross = mixing.T @ quadrature
        return np.asarray(mixing.T @ mixing + quadrature.T @ quadrature + 1j * (cross - cross.T))

    def scale_nodes(self) -> tuple[Reals, Reals]:
        """Values of s/E{s} and their weights, for integrating smooth functions of log s.

        Each node is the mean of s under an exponential tilt z. The density there is the inverse Laplace
        transform of Π 1/(1 + μ_i·z), taken along a parabola through that saddle point.
        """
        if not self.powers.any():
            return np.ones(1), np.ones(1)
        mu = self.powers[self.powers > 1e-10 * self.powers[-1]] / self.powers[-1]

        def tilted(tau: Reals) -> tuple[Reals, Reals]:
            """The terms' means under the tilt z = e^τ − 1, and the Chernoff exponent."""
            z = np.expm1(tau)[:, None]
            return mu / (1 + mu * z), (mu * z / (1 + mu * z) - np.log1p(mu * z)).sum(axis=1)

        scan = 0.01 * np.sinh(np.linspace(-7, 8.5, 300))
        inside = scan[tilted(scan)[1] > -_TAIL]
        means, exponent = tilted(tau := np.linspace(inside[0], inside[-1], int(16 + 1.4 * np.ptp(inside))))
        t, weights = np.arange(0.125, 10, 0.25), []
        for terms, level, growth in zip(means, exponent, np.exp(tau), strict=True):
            width = float(np.linalg.norm(terms))
            bend = ((terms / width) ** 3).sum() / 3
            step = np.outer(1j * t - bend * t**2, terms / width)
            along = np.exp((step - np.log1p(step)).sum(axis=1)) * (1 + 2j * bend * t)
            weights.append(np.exp(level) * along.real.sum() * width * growth)
        shares, scales = np.array(weights) / np.sum(weights), means.sum(axis=1)
        return scales / (shares @ scales), shares
