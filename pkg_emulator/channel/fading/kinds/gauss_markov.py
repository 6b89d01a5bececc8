"""Gauss-Markov fading: an AR(1) process at each probe's first pilot, from which every later pilot drifts on its own.

It has no geometry. The correlation of two antennas at two moments is a law of distance times a law of time, so no
antenna ever hears a delayed copy of another's channel.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import j0

from pkg_emulator.channel.fading.interface import Antennas, Draws, Drifting, Fading, Sampling, Wave
from pkg_emulator.randomness import complex_normal, generator
from protocols.arrays import Complex, Reals
from protocols.compiled import kernel

_NODES = 128


@dataclass(frozen=True)
class GaussMarkov(Drifting):
    caveats = ("gauss-markov fading only imitates the memory of a moving channel",)

    doppler: float
    power: float = 1.0
    """Every correlation is raised to this. Each hop of the reflected path takes the square root."""

    def _kept(self, delays: Reals | float) -> Reals:
        """|J₀(2π·doppler·delay)|: the correlation with a probe's first pilot, so long after it."""
        return np.asarray(np.abs(j0(2 * np.pi * self.doppler * delays)) ** self.power)

    @property
    def coefficient(self) -> float:
        """Of the AR(1) process, from 0 to just under 1."""
        return float(self._kept(1.0))

    @property
    def bandwidth(self) -> float:
        return (1 - self.coefficient) / 2

    def nodes(self, antennas: Antennas) -> tuple[Reals, Reals]:
        """Close together at the spectrum's peak."""
        width = self.bandwidth / 3
        edges = width * np.sinh(np.linspace(-1, 1, 2 * _NODES + 1) * np.arcsinh(0.5 / width))
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges)

    def waves(self, frequencies: Reals, delays: Reals, antennas: Antennas | None = None) -> list[Wave]:
        a = self.coefficient
        density = (1 - a**2) / ((1 - a) ** 2 + 4 * a * np.sin(np.pi * frequencies) ** 2)
        kept = self._kept(delays)
        own_drift = (1 - kept**2) * (delays[:, None] == delays)
        return [Wave(None, density[:, None, None] * np.outer(kept, kept) + own_drift)]

    def correlation(self, lags: Reals, later: float = 0.0, earlier: float = 0.0) -> Reals:
        shared = self._kept(later) * self._kept(earlier) * self.coefficient ** np.abs(lags)
        return np.where((lags == 0) & (later == earlier), 1.0, shared)

    def hops(self) -> tuple[Fading, Fading]:
        hop = GaussMarkov(self.doppler, self.power / 2)
        return hop, hop

    def draws(self, when: Sampling, name: str, shape: tuple[int, ...]) -> Draws:
        rng = generator(when.seed, name)
        drift_rng = generator(when.seed, f"{name}, downlink")
        last = complex_normal(rng, *shape).ravel()
        delays, pilot_to_delay = np.unique(when.delays, return_inverse=True)
        kept = self._kept(delays[1:]).reshape(-1, *[1] * len(shape))
        while True:
            first = complex_normal(rng, when.chunk, 1, *shape)
            _autoregress(first.reshape(when.chunk, len(last)), last, self.coefficient)
            drift = complex_normal(drift_rng, when.chunk, len(kept), *shape)
            later = kept * first + np.sqrt(1 - kept**2) * drift
            yield np.concatenate([first, later], axis=1)[:, pilot_to_delay]


@kernel
def _autoregress(rows: Complex, last: Complex, coefficient: float) -> None:
    """Turn white `rows` into the AR(1) process that goes on from `last`. Both change in place."""
    fresh = np.sqrt(1 - coefficient**2)
    for row in range(len(rows)):
        for column in range(len(last)):
            last[column] = rows[row, column] = fresh * rows[row, column] + coefficient * last[column]


def fading(doppler: float) -> Fading:
    return GaussMarkov(doppler)
