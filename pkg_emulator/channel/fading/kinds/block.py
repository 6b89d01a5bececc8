"""Block fading: a new channel for every probe, which stays as it is during the probe."""

import numpy as np

from pkg_emulator.channel.fading.interface import Antennas, Draws, Fading, Sampling, Wave
from pkg_emulator.randomness import complex_normal, generator
from protocols.arrays import Reals


class Block(Fading):
    has_memory = False

    def waves(self, frequencies: Reals, delays: Reals, antennas: Antennas | None = None) -> list[Wave]:
        return [Wave(None, np.ones((len(frequencies), len(delays), len(delays))))]

    def draws(self, when: Sampling, name: str, shape: tuple[int, ...]) -> Draws:
        rng = generator(when.seed, name)
        complex_normal(rng, *shape)  # skipped, so that a seed gives the samples that it gave in version 0.1
        while True:
            yield complex_normal(rng, when.chunk, 1, *shape)


def fading(doppler: float) -> Fading:
    return Block()
