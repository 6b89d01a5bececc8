"""Fading that is given by its Doppler spectrum alone.

A subclass needs only `density`; `kinds/__init__.py` shows a whole file. This one has a flat spectrum:

>>> class Flat(Stationary):
...     def density(self, frequencies):
...         return (abs(frequencies) < self.doppler) / (2 * self.doppler)
>>> Flat(doppler=0.25).correlation(np.arange(3.0)).round(2).tolist() == [1.0, 0.64, 0.0]
True

Where the Doppler shift is above ½, the probes are too far apart for the band, and it folds over.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import fft

from pkg_emulator.channel.fading.interface import Antennas, Draws, Drifting, Fading, Sampling, Wave
from pkg_emulator.channel.fading.still import Static
from pkg_emulator.randomness import complex_normal, generator
from protocols.arrays import Complex, Ints, Reals, Samples

FEWEST_NODES = 256
_PERIODS = 4
"""A drawn path repeats only after this many times the run's length."""
_FEWEST_LINES, _LONGEST_FOR_LINES = 32, 2**21
"""A short run's period grows until each half of the band holds so many spectral lines, up to this length."""


class Lines(NamedTuple):
    """The spectrum as discrete lines, of which each stands for a band 1/period wide."""

    period: int
    steps: Ints
    """Each line's frequency times the period, before folding. They rise by 1."""
    powers: Reals

    @property
    def frequencies(self) -> Reals:
        return self.steps / self.period

    def series(self, amplitudes: Samples, length: int) -> Complex:
        """Σ amplitude·exp(j2π·frequency·t) for t = 0 … length − 1, along the last axis."""
        spectrum = np.zeros((*amplitudes.shape[:-1], self.period), amplitudes.dtype)
        for first in range(0, len(self.steps), self.period):  # one fold at a time
            fold = slice(first, first + self.period)
            spectrum[..., self.steps[fold] % self.period] += amplitudes[..., fold]
        return np.asarray(fft.ifft(spectrum, norm="forward", overwrite_x=True)[..., :length])


@dataclass(frozen=True)
class Stationary(Drifting):
    """A Gaussian process in time. The users' side moves, while Alice and the RIS stand still."""

    caveats: ClassVar[tuple[str, ...]] = (
        "this fading does not say what an Eve on Bob's track hears of his earlier channel",
    )

    doppler: float
    """The largest Doppler shift in cycles a probe, above 0."""

    @abstractmethod
    def density(self, frequencies: Reals) -> Reals:
        """The Doppler spectrum before folding. It is even, 0 beyond ±`doppler`, and its integral is 1."""

    @property
    def total_power(self) -> float:
        """The integral of `density`, which must be 1."""
        edges = self.doppler * np.linspace(-1, 1, 4097)
        return float(self._power_between(edges[:-1], edges[1:]).sum())

    @property
    def bandwidth(self) -> float:
        return min(self.doppler, 0.5)

    def hops(self) -> tuple[Fading, Fading]:
        return Static(), self

    def nodes(self, antennas: Antennas) -> tuple[Reals, Reals]:
        return self._nodes(FEWEST_NODES)

    def _nodes(self, count: int) -> tuple[Reals, Reals]:
        """So many between each two edges of the band. They crowd towards the edges, where it may be infinite."""
        edge = abs(self.doppler - round(self.doppler))
        edges = np.unique([-edge, edge] if self.doppler < 0.5 else [-0.5, -edge, edge, 0.5])
        angles = np.pi * (np.arange(count) + 0.5) / count
        widths = np.diff(edges)[:, None]
        frequencies = edges[:-1, None] + widths * (1 - np.cos(angles)) / 2
        weights = widths * np.sin(angles) * np.pi / (2 * count)
        return frequencies.ravel(), weights.ravel()

    def waves(self, frequencies: Reals, delays: Reals, antennas: Antennas | None = None) -> list[Wave]:
        """One for each fold."""
        most_folds = math.floor(self.doppler + 0.5)
        waves = []
        for fold in range(-most_folds, most_folds + 1):
            shifts = frequencies + fold
            turns = np.exp(2j * np.pi * np.outer(shifts, delays))
            time = self.density(shifts)[:, None, None] * turns[:, :, None] * turns[:, None].conj()
            waves.append(Wave(None if antennas is None else self._space(shifts, antennas), time))
        return waves

    def _space(self, shifts: Reals, antennas: Antennas) -> Complex | None:
        """The antennas' correlation at each Doppler shift; `None` where it does not depend on the shift."""
        return None

    def correlation(self, lags: Reals, later: float = 0.0, earlier: float = 0.0) -> Reals:
        lines = self.lines(_PERIODS * int(np.abs(lags).max(initial=0) + 1))
        amplitudes = lines.powers * np.exp(2j * np.pi * lines.frequencies * (later - earlier))
        return np.asarray(lines.series(amplitudes, lines.period).real[lags.astype(int)])

    def lines(self, shortest_period: int) -> Lines:
        """With at least this period."""
        for_enough_lines = int(min(_FEWEST_LINES / self.doppler, _LONGEST_FOR_LINES))
        period = fft.next_fast_len(max(shortest_period, for_enough_lines))
        highest = math.floor(self.doppler * period + 0.5)
        steps = np.arange(-highest, highest + 1)
        low, high = (((steps + side) / period).clip(-self.doppler, self.doppler) for side in (-0.5, 0.5))
        powers = self._power_between(low, high)
        return Lines(period, steps, powers / powers.sum())

    def _power_between(self, low: Reals, high: Reals) -> Reals:
        quarter = (high - low) / 4
        return np.asarray(2 * quarter * (self.density(low + quarter) + self.density(high - quarter)))

    def draws(self, when: Sampling, name: str, shape: tuple[int, ...]) -> Draws:
        """Each path is a sum of spectral lines with Gaussian amplitudes, made for the whole run by one FFT."""
        lines = self.lines(_PERIODS * when.probes)
        at_pilots = line_weights(lines, when.delays)
        rng = generator(when.seed, name)
        paths = np.empty((len(when.delays), math.prod(shape), when.probes), np.complex64)
        for path in range(math.prod(shape)):
            white = complex_normal(rng, len(lines.steps)).astype(np.complex64)
            paths[:, path] = lines.series(at_pilots * white, when.probes)
        return in_chunks(paths, shape, when.chunk)


def line_weights(lines: Lines, delays: Reals) -> Complex:
    """The size of each line, with its phase at each pilot, (pilots, lines)."""
    turns = np.exp(2j * np.pi * np.outer(delays, lines.frequencies))
    return np.asarray(np.sqrt(lines.powers) * turns, np.complex64)


def in_chunks(paths: Samples, shape: tuple[int, ...], chunk: int) -> Draws:
    """From (pilots, …, probes) to chunks of (chunk, pilots, *shape). The last one is filled up."""
    probes = paths.shape[-1]
    for start in range(0, probes, chunk):
        rows = np.arange(start, start + chunk).clip(max=probes - 1)
        by_probe = np.moveaxis(paths[..., rows], -1, 0)
        yield np.array(by_probe, complex, order="C").reshape(chunk, len(paths), *shape)
