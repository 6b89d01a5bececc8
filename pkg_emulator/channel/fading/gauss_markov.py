"""Gauss-Markov fading: an AR(1) process at the uplinks, from which each downlink drifts away on its own."""

from dataclasses import dataclass

import numpy as np

from pkg_emulator.channel.fading.interface import Draws, Fading, Motion, Spectrum
from pkg_emulator.randomness import complex_normal, generator
from protocols.arrays import Complex, Reals
from protocols.compiled import kernel


@dataclass(frozen=True)
class GaussMarkov(Motion):
    caveats = ("gauss-markov fading only imitates the memory of a moving channel",)

    between_probes: float
    """The AR(1) coefficient, from 0 to just under 1."""
    to_downlink: float

    @property
    def turnaround(self) -> float:
        return self.to_downlink

    @property
    def bandwidth(self) -> float:
        return (1 - self.between_probes) / 2

    def spectrum(self) -> Spectrum:
        a, b = self.between_probes, self.to_downlink
        edges = np.sinh(np.linspace(0, 1, 513) * np.arcsinh(3 / (1 - a))) * (1 - a) / 6  # close together at the peak
        centres = (edges[1:] + edges[:-1]) / 2
        uplink = self._density(centres, uplink=True)
        return Spectrum(2 * np.diff(edges), uplink, self._density(centres, uplink=False), b * uplink)

    def least_density(self, frequencies: Reals, reach: float, uplink: bool) -> Reals:
        return self._density(np.minimum(np.abs(frequencies) + reach, 0.5), uplink)

    def _density(self, frequencies: Reals, uplink: bool) -> Reals:
        a, b = self.between_probes, self.to_downlink
        density = (1 - a**2) / ((1 - a) ** 2 + 4 * a * np.sin(np.pi * frequencies) ** 2)
        return np.asarray(density if uplink else b**2 * density + 1 - b**2)

    def correlations(self, lags: Reals) -> tuple[Reals, Reals, Reals]:
        uplink, b = self.between_probes ** np.abs(lags), self.to_downlink
        return uplink, b**2 * uplink + (1 - b**2) * (lags == 0), b * uplink

    def memory(self, probes: int) -> float:
        return (1 + self.between_probes) / (1 - self.between_probes)

    def hops(self) -> tuple[Fading, Fading]:
        hop = GaussMarkov(self.between_probes**0.5, self.to_downlink**0.5)
        return hop, hop

    def draws(self, seed: int, name: str, shape: tuple[int, ...], chunk: int) -> Draws:
        a, b = self.between_probes, self.to_downlink
        rng, drift = generator(seed, name), generator(seed, f"{name}, downlink")
        last = complex_normal(rng, *shape).ravel()
        while True:
            uplink = complex_normal(rng, chunk, *shape)
            _autoregress(uplink.reshape(chunk, len(last)), last, a)
            yield uplink, uplink if b == 1 else b * uplink + np.sqrt(1 - b**2) * complex_normal(drift, *uplink.shape)


@kernel
def _autoregress(rows: Complex, last: Complex, coefficient: float) -> None:
    """Turn white `rows` into the AR(1) process that goes on from `last`. Both change in place."""
    fresh = np.sqrt(1 - coefficient**2)
    for row in range(len(rows)):
        for column in range(len(last)):
            last[column] = rows[row, column] = fresh * rows[row, column] + coefficient * last[column]
