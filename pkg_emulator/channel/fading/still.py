"""A path that never changes: a whole static channel, or the hop between two nodes that stand still."""

import itertools

import numpy as np

from pkg_emulator.channel.fading.interface import Antennas, Draws, Fading, Sampling, Wave
from pkg_emulator.randomness import complex_normal, generator
from protocols.arrays import Reals


class Static(Fading):
    frozen = True

    def waves(self, frequencies: Reals, delays: Reals, antennas: Antennas | None = None) -> list[Wave]:
        """All its power lies at the single frequency 0, which has no weight in an integral."""
        return [Wave(None, np.zeros((len(frequencies), len(delays), len(delays))))]

    def draws(self, when: Sampling, name: str, shape: tuple[int, ...]) -> Draws:
        return itertools.repeat(complex_normal(generator(when.seed, name), 1, 1, *shape))
