"""The objective that suits a channel's statistics."""

from pkg_emulator.beamforming.objectives.learnt import Learnt
from pkg_emulator.beamforming.objectives.secret_power import Combined, Objective, WorstAntenna
from pkg_emulator.beamforming.objectives.whole_scene import WholeScene
from pkg_emulator.channel.drawn.learning import LearntStatistics
from pkg_emulator.channel.kronecker.statistics import ChannelStatistics
from pkg_emulator.channel.statistics import Statistics


def build_objective(statistics: Statistics, name: str) -> Objective:
    """`name` is a value of `beamforming.objective`."""
    if isinstance(statistics, LearntStatistics):
        return Learnt(statistics, combined=name == "combined")
    assert isinstance(statistics, ChannelStatistics)
    if not statistics.paths.is_papers_case:
        return WholeScene(statistics, combined=name == "combined")
    return Combined(statistics) if name == "combined" else WorstAntenna(statistics)
