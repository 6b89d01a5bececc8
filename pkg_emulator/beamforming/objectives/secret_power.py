"""What the optimizers maximise, with its gradients.

Powers are in units of σ², and the beam is x = w*/√P_A, so ‖x‖ ≤ 1. The secret power f is the part of Bob's
noiseless gain that Eve cannot predict: f_k = g_u − |g_ue|²/(g_e + 1) for each antenna alone, or the single
value g_u − cᴴ·(C_e + I)⁻¹·c for all combined. Her best predictor is a stationary point, so it is held fixed
in the gradients.

Points are compared by their merit log₂(2^R − 1). It rises with the rate R, equals it on a strong link, and
keeps its slope on a weak one, where R itself is too small to steer by.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.beamforming.objectives.forms import forms_of
from pkg_emulator.channel.kronecker.statistics import ChannelStatistics
from pkg_emulator.channel.statistics import Statistics
from protocols.arrays import Complex, Reals, Samples
from protocols.gaussian import principal_axes

TINY = 1e-200


@dataclass(frozen=True, eq=False)
class Point:
    """The objective at one choice of beamformers."""

    x: Complex
    v: Complex
    power: float
    """‖x‖², the share of P_A in use."""
    secret: Reals
    """f, one value for each way in which Eve may listen."""
    merit: float
    """The merit of the smallest f."""
    beam_gradients: Callable[[], Complex]
    """∂f/∂Re x + j·∂f/∂Im x, a row for each f."""
    surface_gradients: Callable[[], Complex]
    """The same for v."""
    rescaled: Callable[[Reals], Reals]
    """The smallest f, were the power multiplied by each of some factors."""

    @property
    def bits(self) -> float:
        """The key rate in bits per probe."""
        return float(np.logaddexp2(0, self.merit))


class Objective(ABC):
    scalar = False
    """Whether this is the paper's scalar model. The closed form is then the best design at every power."""
    worth_restarts = True
    """Not where further climbs would mostly fit the chance in a sample."""

    def __init__(self, statistics: Statistics) -> None:
        self.statistics = statistics
        self.uplink_ratio = statistics.bob_power_w / statistics.alice_power_w

    @cached_property
    def beam_modes(self) -> tuple[Reals, Samples]:
        """The eigenvalues of R_S, rising, and its eigenvectors."""
        gains, modes = np.linalg.eigh(self.statistics.alice_correlation)
        return gains, modes

    def starts(self) -> list[tuple[Complex, Complex]]:
        """Pairs of w and v that promise more than the closed form."""
        return []

    @abstractmethod
    def at(self, x: Complex, v: Complex) -> Point: ...

    def of(self, w: Complex, v: Complex) -> Point:
        """The point for a beam in √W."""
        return self.at(w.conj() / np.sqrt(self.statistics.alice_power_w), v)

    def beam(self, point: Point) -> Complex:
        """A point's beam in √W."""
        return np.asarray(point.x.conj() * np.sqrt(self.statistics.alice_power_w))

    def merit(self, secret: Reals | float, power: Reals | float) -> NDArray[Any]:
        """log₂(s_a·s_b/(1 + s_a + s_b)), where s_b = f and s_a = f·P_B/‖w‖²."""
        ratio = self.uplink_ratio / power
        return np.asarray(np.log2(secret) + np.log2(ratio / (1 / secret + 1 + ratio)))

    def merit_slopes(self, point: Point) -> tuple[Reals, Reals]:
        """Each merit's derivative by its f, and by the logarithm of the power at a fixed f."""
        s_b = point.secret
        s_a = s_b * (self.uplink_ratio / point.power)
        total = 1 + s_a + s_b
        return (1 + 1 / total) / (s_b * np.log(2)), (1 + s_b) / (total * -np.log(2))

    def _point(
        self,
        x: Complex,
        v: Complex,
        secret: Callable[[Reals | float], Reals],
        beam_gradients: Callable[[], Complex],
        surface_gradients: Callable[[], Complex],
    ) -> Point:
        power, values = float(np.vdot(x, x).real), secret(1.0)
        merit = float(self.merit(float(values.min()), power))
        return Point(x, v, power, values, merit, beam_gradients, surface_gradients, lambda t: secret(t[:, None]).min(1))


class _PapersModel(Objective):
    """Rayleigh fading and an Eve by Bob, whose covariances are quadratic forms in w and in v."""

    def __init__(self, statistics: ChannelStatistics) -> None:
        super().__init__(statistics)
        self.beam_forms, self.surface_forms = forms_of(statistics)
        snr = statistics.alice_power_w / statistics.noise_power_w
        self.direct_gain, self.reflected_gain = snr * statistics.direct_gain, snr * statistics.reflected_gain
        self.scalar = statistics.cross_direct is None and statistics.cross_ris is None


class WorstAntenna(_PapersModel):
    """The paper's objective: min over k of I(A;B|E_k)."""

    def __init__(self, statistics: ChannelStatistics) -> None:
        super().__init__(statistics)
        self.direct_cross, self.reflected_cross = (
            np.sqrt(gain[0]) * np.sqrt(gain[1:]) for gain in (self.direct_gain, self.reflected_gain)
        )

    def at(self, x: Complex, v: Complex) -> Point:
        beam, surface = self.beam_forms.row(x), self.surface_forms.row(v)
        per_beam = self.reflected_gain * surface.power + self.direct_gain
        bob, eve = beam.power * per_beam[0], beam.power * per_beam[1:]
        reflected = self.reflected_cross * surface.cross
        cross = beam.power * reflected + self.direct_cross * beam.cross
        predictor = cross / (eve + 1)
        # Eve's correlation with Bob is at most 1; the clip only undoes rounding.
        unshared = np.maximum(bob * eve - np.abs(cross) ** 2, 0)

        def secret(scale: Reals | float) -> Reals:
            return np.asarray(scale * (bob + scale * unshared) / (scale * eve + 1) + TINY)

        def beam_gradients() -> Complex:
            own = per_beam[0] + np.abs(predictor) ** 2 * per_beam[1:] - 2 * (predictor.conj() * reflected).real
            return beam.gradients(own, predictor * self.direct_cross)

        def surface_gradients() -> Complex:
            own = self.reflected_gain[0] + np.abs(predictor) ** 2 * self.reflected_gain[1:]
            return surface.gradients(beam.power * own, predictor * (beam.power * self.reflected_cross))

        return self._point(x, v, secret, beam_gradients, surface_gradients)


class Combined(_PapersModel):
    """I(A;B|E_1…E_K)."""

    def at(self, x: Complex, v: Complex) -> Point:
        beam, surface = self.beam_forms.whole(x), self.surface_forms.whole(v)
        beam_power, beam_image = self.beam_forms.image(x)
        direct_root, reflected_root = np.sqrt(self.direct_gain), np.sqrt(self.reflected_gain)
        reflected = np.outer(reflected_root, reflected_root) * surface.matrix
        covariance = np.outer(direct_root, direct_root) * beam.matrix + beam_power * reflected
        bob = covariance[0, 0].real
        modes, basis = principal_axes(covariance[1:, 1:])
        cross = basis.conj().T @ covariance[1:, 0]
        residual = np.concatenate([[1], -basis @ (cross / (modes + 1))])

        def secret(scale: Reals | float) -> Reals:
            known = (scale * np.abs(cross) ** 2 / (scale * modes + 1)).sum(axis=-1, keepdims=True)
            # Even an Eve on top of Bob is left with her own noise; the clip only undoes rounding.
            return np.asarray(scale * np.maximum(bob - known, bob / (scale * modes[0] + 1)) + TINY)

        def beam_gradients() -> Complex:
            through_surface = np.vdot(residual, reflected @ residual).real
            return np.asarray(beam.gradient(residual * direct_root) + 2 * through_surface * beam_image)[None]

        def surface_gradients() -> Complex:
            return beam_power * surface.gradient(residual * reflected_root)[None]

        return self._point(x, v, secret, beam_gradients, surface_gradients)
