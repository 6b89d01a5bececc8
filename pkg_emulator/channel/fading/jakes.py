"""Jakes fading: Bob moves among scatterers on all sides, while Alice and the RIS stand still.

With x = Doppler × interval, a path has the autocorrelation J₀(2π·x·lag) and the spectrum 1/(π·√(x² − f²)) for
|f| < x. Where x is above ½ the probes are too far apart for that band, and it folds over.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import ellipkm1, j0

from pkg_emulator.channel.fading.block import Static
from pkg_emulator.channel.fading.interface import Draws, Fading, Motion, Spectrum
from pkg_emulator.randomness import complex_normal, generator
from protocols.arrays import Complex, Reals

_NODES = 128
_PERIODS = 4
"""A drawn path repeats only after this many times the run's length."""
_LINES, _LONGEST_FOR_LINES = 32, 2**21
"""A short run's period grows until each half of the band holds so many spectral lines, up to this length."""


@dataclass(frozen=True)
class Jakes(Motion):
    doppler: float
    """x, above 0."""
    delay: float
    """From a probe's uplink to its downlink, in intervals."""
    probes: int

    @property
    def turnaround(self) -> float:
        return float(j0(2 * np.pi * self.doppler * self.delay))

    @property
    def bandwidth(self) -> float:
        return min(self.doppler, 0.5)

    @property
    def _folds(self) -> range:
        """The whole numbers m for which f + m can lie in the band, with |f| ≤ ½."""
        most = math.floor(self.doppler + 0.5)
        return range(-most, most + 1)

    def _density(self, frequencies: Reals) -> Reals:
        """Before folding."""
        room = self.doppler**2 - frequencies**2
        return np.where(room > 0, 1 / (np.pi * np.sqrt(room.clip(1e-300))), 0.0)

    def spectrum(self) -> Spectrum:
        """The nodes crowd towards the band's edge, where the density is infinite."""
        edge = abs(self.doppler - round(self.doppler))
        roots, root_weights = np.polynomial.legendre.leggauss(_NODES)
        angles = np.pi / 2 * (roots + 1)
        places, steps = (1 - np.cos(angles)) / 2, np.pi / 4 * np.sin(angles) * root_weights
        frequencies = np.concatenate([edge * places, edge + (0.5 - edge) * places])
        weights = 2 * np.concatenate([edge * steps, (0.5 - edge) * steps])
        unfolded = frequencies[weights > 0, None] + np.array(self._folds)
        densities = self._density(unfolded)
        cross = np.abs((densities * np.exp(2j * np.pi * unfolded * self.delay)).sum(axis=1))
        return Spectrum(weights[weights > 0], densities.sum(axis=1), densities.sum(axis=1), cross)

    def least_density(self, frequencies: Reals, reach: float, uplink: bool) -> Reals:
        least = np.zeros(len(frequencies))
        for fold in self._folds:
            distance = np.abs(frequencies + fold)
            least += self._density((distance - reach).clip(0)) * (distance + reach < self.doppler)
        return least

    def correlations(self, lags: Reals) -> tuple[Reals, Reals, Reals]:
        own = j0(2 * np.pi * self.doppler * lags)
        return own, own, j0(2 * np.pi * self.doppler * (lags + self.delay))

    def memory(self, probes: int) -> float:
        """The sum of the squared correlations, which sets the variance of the mean power."""
        return float(1 + 2 * np.sum(j0(2 * np.pi * self.doppler * np.arange(1, probes)) ** 2))

    def hops(self) -> tuple[Fading, Fading]:
        return Static(), self

    def of_two_movers(self) -> Fading:
        return _TwoMovers(self.doppler, self.delay, self.probes)

    def draws(self, seed: int, name: str, shape: tuple[int, ...], chunk: int) -> Draws:
        """Each path is a sum of spectral lines with Gaussian amplitudes, made for the whole run by one FFT."""
        period = fft.next_fast_len(max(_PERIODS * self.probes, int(min(_LINES / self.doppler, _LONGEST_FOR_LINES))))
        power, cross = self._lines(period)
        lines = np.flatnonzero(power)
        amplitude = np.sqrt(power[lines])
        shared = cross[lines] / amplitude
        unshared = np.sqrt((power[lines] - np.abs(shared) ** 2).clip(0))
        rng, drift = generator(seed, name), generator(seed, f"{name}, downlink")
        paths = np.empty((2, math.prod(shape), self.probes), np.complex64)
        for path in range(paths.shape[1]):
            white, spectra = complex_normal(rng, len(lines)), np.zeros((2, period), np.complex64)
            spectra[0, lines] = amplitude * white
            spectra[1, lines] = shared * white + unshared * complex_normal(drift, len(lines))
            paths[:, path] = fft.ifft(spectra, norm="forward")[:, : self.probes]
        for start in range(0, self.probes, chunk):
            rows = np.arange(start, start + chunk).clip(max=self.probes - 1)  # the last chunk is filled up
            uplink, downlink = (np.array(side[:, rows].T, complex, order="C").reshape(chunk, *shape) for side in paths)
            yield uplink, downlink

    def _lines(self, period: int) -> tuple[Reals, Complex]:
        """The power of each line, and its part of E{downlink·uplink*}. A line stands for a band 1/`period` wide."""
        frequencies, power, cross = fft.fftfreq(period), np.zeros(period), np.zeros(period, complex)
        for fold in self._folds:
            near = np.flatnonzero(np.abs(frequencies + fold) < self.doppler + 1 / period)
            centres = frequencies[near] + fold
            low, high = (np.arcsin(((centres + side / period) / self.doppler).clip(-1, 1)) for side in (-0.5, 0.5))
            power[near] += (high - low) / np.pi
            cross[near] += (high - low) / np.pi * np.exp(2j * np.pi * centres * self.delay)
        return power, cross


class _TwoMovers(Jakes):
    """Both ends move, so the autocorrelation is J₀² and the band is twice as wide (Akki and Haber, 1986).

    Only its spectrum and its draws are used.
    """

    def occupied_share(self, probes: int) -> float:
        """A finite record leaks into about a hundred further dimensions."""
        return min(1.0, 4 * self.doppler + 100 / probes)

    @property
    def _folds(self) -> range:
        most = math.floor(2 * self.doppler + 0.5)
        return range(-most, most + 1)

    def _density(self, frequencies: Reals) -> Reals:
        squared = (frequencies / (2 * self.doppler)) ** 2
        return np.where(squared < 1, ellipkm1(squared.clip(1e-300, 1)) / (np.pi**2 * self.doppler), 0.0)

    def _lines(self, period: int) -> tuple[Reals, Complex]:
        power, cross = (fft.fft(fft.ifft(each) ** 2) * period for each in super()._lines(period))
        return np.where(power.real > 1e-12 * power.real.max(), power.real, 0), cross
