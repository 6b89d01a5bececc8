"""The two extremes: a new channel for every probe, and one that never changes."""

import itertools

import numpy as np

from pkg_emulator.channel.fading.interface import Draws, Fading, Spectrum
from pkg_emulator.randomness import complex_normal, generator


class Block(Fading):
    has_memory = False

    def spectrum(self) -> Spectrum:
        return Spectrum(*np.ones((4, 1)))

    def memory(self, probes: int) -> float:
        return 1.0

    def draws(self, seed: int, name: str, shape: tuple[int, ...], chunk: int) -> Draws:
        rng = generator(seed, name)
        complex_normal(rng, *shape)  # skipped, so that a seed gives the samples that it gave in version 0.1
        while True:
            paths = complex_normal(rng, chunk, *shape)
            yield paths, paths


class Static(Fading):
    frozen = True

    def spectrum(self) -> Spectrum:
        """All its power lies at the single frequency 0, which has no weight in an integral."""
        return Spectrum(np.ones(1), *np.zeros((3, 1)))

    def memory(self, probes: int) -> float:
        return np.inf

    def draws(self, seed: int, name: str, shape: tuple[int, ...], chunk: int) -> Draws:
        paths = complex_normal(generator(seed, name), 1, *shape)
        return itertools.repeat((paths, paths))
