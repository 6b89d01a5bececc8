"""From a scenario to its channel: as it really is, and as the parties assume it."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pkg_emulator.channel.drawn.model import DrawnModel
from pkg_emulator.channel.drawn.sources import ChannelFile, Sizes, plug_in_draws
from pkg_emulator.channel.interface import ChannelModel, Link
from pkg_emulator.channel.kronecker.model import KroneckerModel
from pkg_emulator.channel.part import File, Kronecker
from pkg_emulator.channel.plan import ProbePlan
from pkg_emulator.channel.scene import Scene
from pkg_emulator.channel.schedules.rehearsal import PhaseLaw
from pkg_emulator.channel.schedules.switching import Controls, Switching
from pkg_emulator.channel.statistics import Statistics
from pkg_emulator.pipeline.loading import Scenario, part_of, settings_of
from pkg_emulator.pipeline.scenes import assumed_scene, real_scene, timing_of
from pkg_emulator.scenario.settings import Settings
from protocols.arrays import Complex


@dataclass(frozen=True, eq=False)
class Channels:
    """Only the air, the audit and the report may see `scene` and `real`."""

    scenario: Scenario
    scene: Scene
    real: ChannelModel
    assumed_scene: Scene
    assumed: ChannelModel

    @classmethod
    def of(cls, scenario: Scenario) -> "Channels":
        settings = settings_of(scenario)
        scene = real_scene(settings)
        assumed, real = assumed_scene(settings, scene), _model(scenario, scene)
        return cls(scenario, scene, real, assumed, real if assumed is scene else _model(scenario, assumed))

    @property
    def settings(self) -> Settings:
        return settings_of(self.scenario)

    @property
    def controls(self) -> Controls:
        return Controls(self.scene.ris.grid, self.settings.ris.group, self.settings.ris.phase_bits)

    @property
    def design_statistics(self) -> Statistics:
        """What the beamformer is given."""
        return replace(
            self.assumed.design_statistics,
            beams=self.settings.probing.beams,
            patterns=self.settings.probing.patterns,
            ris_leaders=None if self.controls.group == (1, 1) else self.controls.leaders,
            users_objective=self.settings.users.objective,
            rates_of_plan=lambda w, v, user: self.assumed.links([self.plan(w, v)], user)[0].expected().rates(),
        )

    def plan(self, w: Complex, v: Complex) -> ProbePlan:
        """With the beams `w`, (M,) or (M, B), and the patterns `v`, (N,) or (N, Q). Zeros take the RIS away."""
        settings, patterns, schedule = self.settings, v if v.ndim == 2 else v[:, None], None
        if settings.ris.switches and v.any():
            make_schedule = partial(part_of, self.scenario, "ris")
            switching = Switching(make_schedule, patterns, self.controls, settings.ris.hold_probes)
            schedule = PhaseLaw.of(switching, settings.probing.probes)
        return ProbePlan(
            beams=w if w.ndim == 2 else w[:, None],
            patterns=patterns,
            timing=timing_of(settings),
            bob_antennas=settings.bob.antennas,
            users=len(self.scene.users),
            schedule=schedule,
        )

    def as_the_parties_know(self, link: Link, user: int = 0) -> Link:
        """This real link with the assumed Eve, and without anything that was drawn for the probes."""
        return (link if self.assumed is self.real else self.assumed.links([link.plan], user)[0]).expected()


def _model(scenario: Scenario, scene: Scene) -> ChannelModel:
    settings = settings_of(scenario)
    channel = settings.channel
    if channel.model == Kronecker.name:
        return KroneckerModel(scene, settings.seed, channel.sampler == "full", settings.ris.has_random_phases)
    if channel.model == File.name:
        file = ChannelFile(Path(str(channel.file)), settings.bob.antennas)
        sizes = Sizes.of(scene.layout, channel.subcarriers)
        read = partial(file.draws, sizes, channel.training_probes, settings.probing.probes)
        notes = ["Every seed uses the same draws of the file; only the noise differs.", *file.notes]
        return DrawnModel(scene, settings.seed, read, channel.training_probes, notes)
    make = partial(part_of, scenario, "channel")
    draw = partial(plug_in_draws, make, scene.layout, scene.subcarriers, timing_of(settings).interval_s, settings.seed)
    return DrawnModel(scene, settings.seed, draw, channel.training_probes)
