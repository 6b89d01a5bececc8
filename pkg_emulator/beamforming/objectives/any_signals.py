"""The objective for any covariance of the reciprocal gain and Eve's signals.

The secret power f is the variance of what her best predictor leaves of the gain. That predictor is a stationary
point, so it is held fixed in the gradients.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache

import numpy as np

from pkg_emulator.beamforming.objectives.secret_power import TINY, Objective, Point
from pkg_emulator.channel.statistics import Statistics, by_antenna
from protocols.arrays import Complex, Reals

Gradients = Callable[[Complex], tuple[Complex, Complex]]
"""Given weights, a row for each way in which Eve may listen: the gradients by w and by v of the variance of the gain
plus her signals times the weights' conjugates."""


class AnySignals(Objective):
    """Against all of Eve's antennas `combined`, or else against the worst one. Each has `signals` signals."""

    def __init__(self, statistics: Statistics, combined: bool, signals: int) -> None:
        super().__init__(statistics)
        count = signals * statistics.eves
        self.heard = 1 + (np.arange(count)[None] if combined else by_antenna(count, statistics.eves))
        """For each way in which she may listen: her signals."""

    @abstractmethod
    def _covariance(self, w: Complex, v: Complex) -> tuple[Complex, Gradients]:
        """In watts."""

    def at(self, x: Complex, v: Complex) -> Point:
        statistics, heard = self.statistics, self.heard
        amplitude, noise_w = np.sqrt(statistics.alice_power_w), statistics.noise_power_w
        covariance, by_weights = self._covariance(x.conj() * amplitude, v)
        covariance = covariance / noise_w
        power, among, cross = covariance[0, 0].real, covariance[heard[:, :, None], heard[:, None]], covariance[heard, 0]

        def predictors(scale: Reals | float) -> Complex:
            """With more power on the downlink, its noise counts for less."""
            noise = np.where(heard <= statistics.eves, 1 / np.asarray(scale)[..., None], 1.0)
            noisy = among + noise[..., None] * np.eye(heard.shape[1])
            return np.asarray(np.linalg.solve(noisy, cross[..., None])[..., 0])

        def secret(scale: Reals | float) -> Reals:
            return np.asarray(
                scale * np.maximum(power - np.vecdot(cross, predictors(scale)).real, 1e-15 * power) + TINY
            )

        @cache
        def gradients() -> tuple[Complex, Complex]:
            by_w, by_v = by_weights(-predictors(1.0))
            return by_w.conj() * amplitude / noise_w, by_v / noise_w

        return self._point(x, v, secret, lambda: gradients()[0], lambda: gradients()[1])
