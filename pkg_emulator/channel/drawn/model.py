"""A channel that is known by its draws. The first are for training, and those after them are the probes."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from pkg_emulator.channel.drawn.learning import LearntStatistics
from pkg_emulator.channel.drawn.link import DrawnLink, as_matrices, signals_of
from pkg_emulator.channel.drawn.sources import Draws, taken
from pkg_emulator.channel.interface import ChannelModel, Link
from pkg_emulator.channel.plan import ProbePlan
from pkg_emulator.channel.scene import Scene
from protocols.arrays import Complex

_FOR_COMPARISON = 10_000
"""Draws on which the plans other than the chosen one are judged."""


class DrawnModel(ChannelModel):
    """`source` starts the draws afresh. `notes` are for the report."""

    def __init__(
        self, scene: Scene, seed: int, source: Callable[[], Draws], training: int, notes: Sequence[str] = ()
    ) -> None:
        self._scene, self._seed, self._source, self._notes = scene, seed, source, notes
        draws, self._unread = itertools.tee(source())
        self._training = as_matrices(tuple(map(np.concatenate, zip(*taken(draws, 0, training), strict=True))))

    @cached_property
    def design_statistics(self) -> LearntStatistics:
        scene, bob = self._scene, self._scene.users[0]
        learnt = LearntStatistics.of(
            self._training, bob.noise_w, scene.alice.power_w, bob.power_w, bob.noise_w / scene.eve.noise_w
        )
        return replace(learnt, ris_grid=scene.ris.grid)

    def links(self, plans: Sequence[ProbePlan], user: int = 0) -> list[Link]:
        """The probes are drawn only once a link asks for them, and then for all plans in one pass."""
        first, probes = len(self._training.direct), plans[0].timing.probes

        @cache
        def at_probes() -> list[Complex]:
            draws, self._unread = self._unread, self._source()
            pieces: list[list[Complex]] = [[] for _ in plans]
            done = 0
            for chunk in taken(draws, first, probes):
                for index in range(1 if done >= _FOR_COMPARISON else len(plans)):
                    pieces[index].append(signals_of(as_matrices(chunk), plans[index]))
                done += len(chunk[0])
            return [np.concatenate(each) for each in pieces]

        def link(index: int) -> Link:
            return DrawnLink(
                scene=self._scene,
                plan=plans[index],
                seed=self._seed,
                get_signals=lambda: at_probes()[index],
                earlier=signals_of(self._training, plans[index]),
                training=self._training,
                get_matrices=lambda: taken(self._source(), first, probes),
                source_notes=self._notes,
            )

        return [link(index) for index in range(len(plans))]
