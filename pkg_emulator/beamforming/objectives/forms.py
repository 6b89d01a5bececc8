"""The quadratic forms through which a beamformer shapes the covariance between receivers.

A `Forms` maps z (w* or v) to the matrix S[j, k] = zᴴ·F_jk·z over Bob (0) and Eve's antennas, before path
gains. Every F_jj is the same real matrix. A gradient is ∂/∂Re z + j·∂/∂Im z.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.channel.kronecker.statistics import ChannelStatistics
from protocols.arrays import Complex, Reals


class Row(NamedTuple):
    """Bob's row of S."""

    power: float
    """S[0, 0]."""
    cross: NDArray[Any]
    """S[0, 1:]."""
    gradients: Callable[[Reals, NDArray[Any]], Complex]
    """(α, u) ↦ the gradient of α_k·S[0, 0] − 2·Re(u_k*·S[0, k]) for each k, (K, n)."""


class Whole(NamedTuple):
    """All of S."""

    matrix: NDArray[Any]
    gradient: Callable[[NDArray[Any]], Complex]
    """t ↦ the gradient of tᴴ·S·t, (n,)."""


class Forms(ABC):
    def __init__(self, own: Reals) -> None:
        self.own = own
        """F_jj."""

    def image(self, z: Complex) -> tuple[float, Complex]:
        """zᴴ·F_jj·z and F_jj·z."""
        image = real_times(self.own, z[:, None])[:, 0]
        return max(float(np.vdot(z, image).real), 0.0), image

    @cached_property
    @abstractmethod
    def bob_forms(self) -> NDArray[Any]:
        """F_0k for k ≥ 1, (K, n, n)."""

    @abstractmethod
    def row(self, z: Complex) -> Row: ...

    @abstractmethod
    def whole(self, z: Complex) -> Whole: ...


class ScalarForms(Forms):
    """F_jk = kernel[j, k]·F_jj."""

    def __init__(self, own: Reals, kernel: Reals) -> None:
        super().__init__(own)
        self._kernel = kernel

    @cached_property
    def bob_forms(self) -> Reals:
        return self._kernel[0, 1:, None, None] * self.own

    def row(self, z: Complex) -> Row:
        power, image = self.image(z)
        rho = self._kernel[0, 1:]
        return Row(power, power * rho, lambda alpha, u: (2 * alpha - 4 * rho * u.real)[:, None] * image)

    def whole(self, z: Complex) -> Whole:
        power, image = self.image(z)
        return Whole(power * self._kernel, lambda t: 2 * np.vdot(t, self._kernel @ t).real * image)


class MatrixForms(Forms):
    """Forms that come from cross-covariances C_k, with C_0 = I, and the root of a spatial correlation."""

    def __init__(self, own: Reals, root: Reals, cross: Complex) -> None:
        super().__init__(own)
        self._root, self._cross = root, cross

    @cached_property
    def bob_forms(self) -> Complex:
        half = real_times(self._root, self._cross).swapaxes(1, 2)
        return np.ascontiguousarray(real_times(self._root, half).swapaxes(1, 2))

    def row(self, z: Complex) -> Row:
        power, image = self.image(z)
        forward = self.bob_forms @ z

        def gradients(alpha: Reals, u: Complex) -> Complex:
            backward = (z.conj() @ self.bob_forms).conj()
            return 2 * (alpha[:, None] * image - u.conj()[:, None] * forward - u[:, None] * backward)

        return Row(power, forward @ z.conj(), gradients)


class BeamForms(MatrixForms):
    """F_jk = R_S^½·C_jᴴ·C_k·R_S^½, for the direct path."""

    @cached_property
    def _maps(self) -> Complex:
        return np.concatenate([self._root[None], self._cross @ self._root])

    def whole(self, z: Complex) -> Whole:
        power, image = self.image(z)
        seen = self._maps @ z

        def gradient(t: Complex) -> Complex:
            own = np.abs(t) ** 2
            others = t.conj()[:, None] * (t @ seen) - own[:, None] * seen
            return np.asarray(2 * (np.tensordot(others.conj(), self._maps, 2).conj() + own.sum() * image))

        return Whole(with_diagonal(seen.conj() @ seen.T, power), gradient)


class SurfaceForms(MatrixForms):
    """F_jk = (R_I^½·C_k·C_jᴴ·R_I^½) ∘ R_I, for the reflected path."""

    def __init__(self, statistics: ChannelStatistics, cross: Complex) -> None:
        super().__init__(statistics.ris.coupling, statistics.ris.root, cross)
        self._correlation = statistics.ris_correlation

    @cached_property
    def bob_forms(self) -> Complex:
        return super().bob_forms * self._correlation

    @cached_property
    def _maps(self) -> Complex:
        """R_I^½·C_j, (K + 1, N, N)."""
        return np.concatenate([self._root[None], real_times(self._root, self._cross)])

    def whole(self, z: Complex) -> Whole:
        power, image = self.image(z)
        turned = z[:, None] * self._maps.conj()
        seen = real_times(self._correlation, turned)
        flat = len(seen), seen[0].size

        def gradient(t: Complex) -> Complex:
            own = np.abs(t) ** 2
            heard = (t.conj() @ seen.reshape(flat)).reshape(seen[0].shape)
            others = t[:, None, None] * heard - own[:, None, None] * seen
            return np.asarray(2 * (np.einsum("kni,kni->n", self._maps, others) + own.sum() * image))

        return Whole(with_diagonal(seen.reshape(flat) @ turned.reshape(flat).conj().T, power), gradient)


def forms_of(statistics: ChannelStatistics) -> tuple[Forms, Forms]:
    """The forms in w* and those in v."""
    direct, ris = statistics.cross_direct, statistics.cross_ris
    return (
        ScalarForms(statistics.alice_correlation, statistics.kernel)
        if direct is None
        else BeamForms(statistics.alice_correlation, statistics.alice.root, direct),
        ScalarForms(statistics.ris.coupling, statistics.kernel) if ris is None else SurfaceForms(statistics, ris),
    )


def real_times(matrix: Reals, other: Complex) -> Complex:
    """`matrix @ other` without the complex copy of `matrix` that NumPy would make."""
    return (matrix @ np.ascontiguousarray(other, dtype=complex).view(np.float64)).view(np.complex128)


def with_diagonal(matrix: Complex, power: float) -> Complex:
    """Add each antenna's independent rest: it fills the diagonal up to the full `power`."""
    np.fill_diagonal(matrix, power)
    return matrix
