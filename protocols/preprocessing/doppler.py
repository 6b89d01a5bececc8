"""The transform across time: a Fourier transform of the whole record, with tapered ends.

A plain DFT cuts the record off sharply, which leaks each frequency into every bin. Here the record fades in and
out, and the two tapers are laid over one another, as in windowed OFDM. Since their squares add up to 1, the
transform stays orthonormal: white noise stays white.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from protocols.arrays import Complex, Reals


@dataclass(frozen=True)
class DopplerTransform:
    """From `bins` + `taper` probes to `bins` Doppler bins; 0 ≤ `taper` ≤ `bins`.

    >>> DopplerTransform(bins=4, taper=0).apply(np.ones(4)).real.tolist()
    [2.0, 0.0, 0.0, 0.0]
    """

    bins: int
    taper: int

    @property
    def frequencies(self) -> Reals:
        """Of each bin, in cycles a probe."""
        return np.asarray(fft.fftfreq(self.bins))

    @cached_property
    def window(self) -> Reals:
        steps = (np.arange(self.taper) + 0.5) / max(self.taper, 1)
        rise = np.sin(np.pi / 2 * np.sin(np.pi / 2 * steps) ** 2)
        return np.concatenate([rise, np.ones(self.bins - self.taper), rise[::-1]])

    def apply(self, series: Complex) -> Complex:
        """Along the last axis."""
        tapered = series * self.window
        tapered[..., : self.taper] += tapered[..., self.bins :]
        return np.asarray(fft.fft(tapered[..., : self.bins], norm="ortho"))

    def adjoint(self, spectrum: Complex) -> Complex:
        """The series that consists of these bins alone."""
        return np.asarray(np.resize(fft.ifft(spectrum, norm="ortho"), len(self.window)) * self.window)

    def covariances(self, correlation: Reals) -> Complex:
        """E{X_k·Y_k*} for each bin k, where `correlation` is E{x(t + lag)·y*(t)} for lags from 1 − probes up."""
        probes = len(self.window)
        lags, size = np.arange(1 - probes, probes), fft.next_fast_len(2 * probes)
        overlap = fft.irfft(np.abs(fft.rfft(self.window, size)) ** 2, size)[lags]
        return np.asarray(fft.fft(np.bincount(lags % self.bins, correlation * overlap, self.bins)) / self.bins)

    def mean_under_bins(self, values: Reals) -> Reals:
        """For each bin, the mean of a function of frequency under the bin's power response, (bins,).

        `values` lie at the frequencies of an FFT that is at least twice as long as the record.
        """
        coefficients = fft.ifft(values)[np.arange(1 - len(self.window), len(self.window))]
        return np.asarray(self.covariances(coefficients.real).real - self.covariances(coefficients.imag).imag)

    def leakage(self, reach: float) -> float:
        """δ: of any sum of bins, at most the share δ² of the energy lies farther than `reach` from all of them.

        Such a sum is the window times a periodic series. What lies beyond `reach` (in cycles a probe) comes from the
        window's own high frequencies, so it is at most their largest power, summed over the periods.
        """
        size = fft.next_fast_len(4 * len(self.window))
        beyond = fft.irfft(fft.rfft(self.window, size) * (fft.rfftfreq(size) > reach), size)
        before = (size - len(self.window)) // 2
        times = np.arange(-before, size - before)
        return float(np.sqrt(np.bincount(times % self.bins, beyond[times] ** 2).max()))
