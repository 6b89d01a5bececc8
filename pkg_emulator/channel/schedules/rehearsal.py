"""The law of a schedule's phases, as anyone can learn it: by running the schedule with generators of one's own.

Two such *rehearsals* are run side by side. Where they differ at the same probe, the phases are secret. What they have
in common is public, however random it looks.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pkg_emulator.channel.schedules.part import SCHEDULES
from pkg_emulator.channel.schedules.switching import Switching
from pkg_emulator.randomness import generator
from protocols.arrays import Complex, Reals

Sparse = Any
"""A complex `scipy.sparse.csr_array`, (Q·N, Q·N), with the element changing faster than the pattern."""

_BUILT_IN_SETTINGS = 256
"""Enough where every correlation is 0 or 1."""
_MOST_SETTINGS, _MOST_PRODUCTS = 4096, 4e9
_STANDARD_ERRORS = 6
"""A mean or a correlation within so many standard errors of 0 counts as 0 (Bickel and Levina's thresholding)."""


@dataclass(frozen=True, eq=False)
class Rehearsals:
    first: Complex
    """Some settings of the first rehearsal, from all over the run, (D, Q, N). Rows 2i and 2i + 1 are successive."""
    second: Complex
    """The same settings of the second."""
    distances: Reals
    """‖v − v′‖² between the two, for every setting of the run and every pattern, (settings, Q)."""
    drawn_bits: float
    """What the schedule takes from its generator for one setting."""
    is_built_in: bool

    @classmethod
    def of(cls, switching: Switching, probes: int) -> "Rehearsals":
        """They are the same for every seed. A plug-in goes through the whole run, since it may repeat itself late."""
        is_built_in = type(switching.make_schedule()) in SCHEDULES
        affordable = max(_BUILT_IN_SETTINGS, int(_MOST_PRODUCTS / switching.designed.size**2))
        wanted = _BUILT_IN_SETTINGS if is_built_in else min(_MOST_SETTINGS, affordable)
        count = wanted if is_built_in else math.ceil(probes / switching.hold)
        starts = 2 * generator(0, "rehearsed settings").permutation(max(1, count // 2))[: wanted // 2]
        is_kept = np.isin(np.arange(count), np.append(starts, starts + 1))

        firsts, seconds, distances, words = [], [], [], 0
        runs = math.ceil(wanted / max(1, 2 * len(starts)))  # a short run is rehearsed again and again
        for run in range(runs):
            rngs = generator(run, "the first rehearsal"), generator(run, "the second rehearsal")
            words_before, done = _words_drawn(rngs[0]), 0
            for first, second in zip(*(switching.settings(rng, count) for rng in rngs), strict=True):
                kept = is_kept[done : done + len(first)]
                done += len(first)
                firsts.append(first[kept])
                seconds.append(second[kept])
                distances.append(np.sum(np.abs(first - second) ** 2, axis=-1))
            words += _words_drawn(rngs[0]) - words_before
        drawn_bits = 64 * words / (runs * count)
        return cls(np.concatenate(firsts), np.concatenate(seconds), np.concatenate(distances), drawn_bits, is_built_in)


def _words_drawn(rng: np.random.Generator) -> int:
    """The SFC64 generator counts its 64-bit outputs in the last word of its state."""
    return int(rng.bit_generator.state["state"]["state"][3])


@dataclass(frozen=True, eq=False)
class Spread:
    """The second moments of a random part x of the coefficients."""

    covariance: Sparse
    """E{x·xᴴ}."""
    pseudo_covariance: Sparse
    """E{x·xᵀ}. It is 0 for uniform phases, and as large as the covariance for phases of ±1."""

    @property
    def is_improper(self) -> bool:
        return bool(self.pseudo_covariance.nnz)

    def of_pattern(self, pattern: int, elements: int) -> "Spread":
        """Its blocks are (N, N)."""
        own = slice(pattern * elements, (pattern + 1) * elements)
        return Spread(self.covariance[own, own], self.pseudo_covariance[own, own])


@dataclass(frozen=True, eq=False)
class PhaseLaw:
    """The coefficients under a schedule: a mean, plus a part that varies from setting to setting."""

    switching: Switching
    rehearsals: Rehearsals
    mean: Complex
    """(Q, N)."""
    varying: Spread

    @classmethod
    def of(cls, switching: Switching, probes: int) -> "PhaseLaw":
        rehearsals = Rehearsals.of(switching, probes)
        settings = rehearsals.first
        mean = settings.mean(axis=0)
        standard_error = settings.std(axis=0) / math.sqrt(len(settings))
        mean = np.where(np.abs(mean) > _STANDARD_ERRORS * standard_error, mean, 0)
        return cls(switching, rehearsals, mean, _spread(settings - mean, by_pattern=rehearsals.is_built_in))

    @property
    def hold(self) -> int:
        return self.switching.hold

    @property
    def is_independent(self) -> bool:
        """Whether every probe is known to have new phases of the same law."""
        return self.rehearsals.is_built_in and self.hold == 1

    @cached_property
    def new_share(self) -> Reals:
        """For each pattern, the share of a setting's secret that no earlier setting shows, (Q,).

        No public scrambling of the elements changes the distance between the two rehearsals. So wherever the secret
        lasts, that distance correlates with its own past.
        """
        distances = self.rehearsals.distances - self.rehearsals.distances.mean(axis=0)
        count = len(distances)
        by_lag = np.fft.irfft(np.abs(np.fft.rfft(distances, 2 * count, axis=0)) ** 2, axis=0)[:count]
        memory = np.abs(by_lag[1:]).max(axis=0, initial=0) / by_lag[0].clip(1e-12)
        is_significant = (memory > _STANDARD_ERRORS / math.sqrt(count)) & (not self.rehearsals.is_built_in)
        return np.asarray(1 - memory * is_significant)

    @cached_property
    def secret(self) -> Spread:
        """Of that part of `varying` which comes from Alice's generator, and is new."""
        if self.rehearsals.is_built_in:
            return self.varying
        first, second = self.rehearsals.first - self.mean, self.rehearsals.second - self.mean
        differences = (first - second) / math.sqrt(2)
        power = np.mean(np.abs(first) ** 2, axis=0)
        shared = np.abs(np.mean(first * second.conj(), axis=0))
        is_all_secret = shared < _STANDARD_ERRORS * power / math.sqrt(len(first))
        scatter = np.mean(np.abs(differences) ** 2, axis=0).clip(1e-300)
        factor = np.where(is_all_secret, power / scatter, 1) * self.new_share[:, None]
        return _spread(differences * np.sqrt(factor), by_pattern=True)

    def secret_part(self) -> "PhaseLaw":
        """The law of what is left of the coefficients once all that is public is taken off."""
        return replace(self, mean=0 * self.mean, varying=self.secret)

    def sample(self, rng: np.random.Generator, count: int) -> Complex:
        """Independent settings of this law, (count, Q, N)."""
        if self.rehearsals.is_built_in:
            return np.concatenate(list(self.switching.settings(rng, count)))
        return np.asarray(rng.choice(self.rehearsals.first, count))


def _spread(parts: Complex, by_pattern: bool) -> Spread:
    """From D draws, (D, Q, N). With `by_pattern`, different patterns are taken to be uncorrelated."""
    blocks = parts.swapaxes(0, 1) if by_pattern else [parts.reshape(len(parts), -1)]

    def moments(conjugate: bool) -> Sparse:
        from scipy import sparse

        return sparse.block_diag([_products(each, each.conj() if conjugate else each) for each in blocks], format="csr")

    return Spread(moments(conjugate=True), moments(conjugate=False))


def _products(left: Complex, right: Complex) -> Sparse:
    """The mean of leftᵀ·right over the rows, without the entries that chance could explain."""
    from scipy import sparse

    size = np.sqrt(np.mean(np.abs(left) ** 2, axis=0))
    threshold = _STANDARD_ERRORS / math.sqrt(len(left))
    rows = []
    for some in np.array_split(np.arange(len(size)), 1 + len(size) // 256):
        products = left[:, some].T @ right / len(left)
        is_significant = np.abs(products) > np.maximum(threshold * np.outer(size[some], size), 1e-24)
        rows.append(sparse.csr_array(products * is_significant))
    return sparse.vstack(rows)
