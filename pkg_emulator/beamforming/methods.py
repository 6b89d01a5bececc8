"""The built-in beamformers."""

import dataclasses
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from pkg_emulator.beamforming.assg import MAX_LIFTED, assg
from pkg_emulator.beamforming.closed_form import (
    aligned_design,
    dft_patterns,
    dominant_beam,
    equal_phases,
    hadamard_patterns,
    random_beam,
    random_beams,
    random_patterns,
    random_phases,
    strongest_beams,
    strongest_patterns,
    turned_for_rounding,
)
from pkg_emulator.beamforming.interface import Beamformer, Design
from pkg_emulator.beamforming.objectives.choice import build_objective
from pkg_emulator.beamforming.objectives.secret_power import Objective, Point, WorstAntenna
from pkg_emulator.beamforming.plans.climbing import Climber
from pkg_emulator.beamforming.plans.objective import PlanObjective
from pkg_emulator.beamforming.plans.phases import discrete_plan
from pkg_emulator.beamforming.plans.search import best_plan
from pkg_emulator.beamforming.search.bsum import Search
from pkg_emulator.beamforming.search.certificate import blocks_are_optimal
from pkg_emulator.beamforming.search.phases import discrete_optimum
from pkg_emulator.beamforming.solvers.subproblem import SOLVERS
from pkg_emulator.channel.kronecker.statistics import ChannelStatistics
from pkg_emulator.channel.statistics import Statistics, as_columns
from pkg_emulator.errors import InputError
from protocols.arrays import Complex

_ONE_PILOT = "which is for one beam, one pattern and one user with one antenna, without ris.group"


class Optimizer(Beamformer):
    """A beamformer that climbs from a starting point."""

    start: Annotated[
        Literal["best", "random", "aligned"], Field(description="Where to start; `best` is the better one")
    ] = "best"
    tolerance_bits: Annotated[float, Field(gt=0, description="Stop once an iteration gains less")] = 1e-4

    def first_point(self, objective: Objective, rng: np.random.Generator) -> Point:
        """The point that `start` names, at full power."""
        statistics = objective.statistics
        points = []
        if self.start != "random":
            points.append(objective.of(dominant_beam(statistics), equal_phases(statistics)))
        if self.start == "best":
            points += [objective.of(w, v) for w, v in objective.starts()]
        if self.start == "random" or (self.start == "best" and not objective.scalar):
            points.append(objective.of(random_beam(statistics, rng), random_phases(statistics, rng)))
        return max(points, key=lambda point: point.merit)


class Bsum(Optimizer):
    """BSUM with Mirror-Prox; L-BFGS for several pilots or users."""

    back_off: Annotated[bool, Field(description="Use less than full power where that gives more key")] = True
    steps: Annotated[
        Literal["joint", "alternating"],
        Field(description="Move w and v together as well, or only in turn, as the paper does"),
    ] = "joint"
    subproblem: Annotated[
        Literal["mirror-prox", "interior-point", "subgradient"],
        Field(description="The solver of each block's convex subproblem"),
    ] = "mirror-prox"
    restarts: Annotated[
        int, Field(ge=0, le=10_000, description="The most random restarts, with joint steps from the `best` start")
    ] = 24

    def design(self, statistics: Statistics, rng: np.random.Generator) -> Design:
        if not statistics.is_papers_problem:
            best, history = best_plan(self._climber(statistics), self.start, self.restarts, rng)
            return Design(best.w, best.v, history)
        search = self._search(statistics)
        objective = search.objective
        first = self.first_point(objective, rng)
        if objective.scalar and self.start != "random":  # the closed form: only the power is left to choose
            search = dataclasses.replace(search, joint=False)
        point, history = search.climb(first)
        if (
            search.joint
            and self.start == "best"
            and objective.worth_restarts
            and not blocks_are_optimal(objective, point)
        ):
            point, gains = search.restart(point, rng, self.restarts)
            history += gains
        return Design(objective.beam(point), point.v, history)

    def fit_phases(self, statistics: Statistics, w: Complex, v: Complex, bits: int) -> tuple[Complex, Complex]:
        if not statistics.is_papers_problem:
            best = discrete_plan(
                self._climber(statistics), as_columns("w", w, len(w)), as_columns("v", v, len(v)), bits
            )
            return best.w, best.v
        search = self._search(statistics)
        point = discrete_optimum(search, search.objective.of(w, v), bits)
        return search.objective.beam(point), point.v

    def _search(self, statistics: Statistics) -> Search:
        objective, solver = build_objective(statistics, self.objective), SOLVERS[self.subproblem]
        return Search(objective, solver, self.steps == "joint", self.back_off, self.tolerance_bits)

    def _climber(self, statistics: Statistics) -> Climber:
        for option, usual in (("steps", "joint"), ("subproblem", "mirror-prox")):
            if (chosen := getattr(self, option)) != usual:
                raise InputError(
                    f'beamforming.{option}: "{chosen}" belongs to the paper\'s algorithm, {_ONE_PILOT}; leave it out'
                )
        objective = PlanObjective(statistics, self.objective == "combined")
        return Climber(objective, self.back_off, self.tolerance_bits)


class Aligned(Beamformer):
    """The closed form: the strongest orthogonal beams and phases."""

    def design(self, statistics: Statistics, rng: np.random.Generator) -> tuple[Complex, Complex]:
        return aligned_design(statistics)

    def fit_phases(self, statistics: Statistics, w: Complex, v: Complex, bits: int) -> tuple[Complex, Complex]:
        return w, turned_for_rounding(v, bits)


class Iid(Beamformer):
    """Assumes i.i.d. fading: a random beam and random phases."""

    def design(self, statistics: Statistics, rng: np.random.Generator) -> tuple[Complex, Complex]:
        return random_beams(statistics, rng), random_patterns(statistics, rng)


class IidBs(Beamformer):
    """Assumes i.i.d. fading at Alice: a random beam."""

    name = "iid-bs"

    def design(self, statistics: Statistics, rng: np.random.Generator) -> tuple[Complex, Complex]:
        return random_beams(statistics, rng), strongest_patterns(statistics)


class IidRis(Beamformer):
    """Assumes i.i.d. fading at the RIS: random phases."""

    name = "iid-ris"

    def design(self, statistics: Statistics, rng: np.random.Generator) -> tuple[Complex, Complex]:
        return strongest_beams(statistics), random_patterns(statistics, rng)


class RandomPatterns(IidRis):
    """The strongest beams, with random patterns, as `iid-ris`."""

    name = "random-patterns"


class DftPatterns(Beamformer):
    """The strongest beams, with columns of the DFT matrix."""

    name = "dft-patterns"

    def design(self, statistics: Statistics, rng: np.random.Generator) -> tuple[Complex, Complex]:
        return strongest_beams(statistics), dft_patterns(statistics.elements, statistics.patterns)


class HadamardPatterns(Beamformer):
    """The strongest beams, with columns of a Hadamard matrix."""

    name = "hadamard-patterns"

    def design(self, statistics: Statistics, rng: np.random.Generator) -> tuple[Complex, Complex]:
        return strongest_beams(statistics), hadamard_patterns(statistics.elements, statistics.patterns)


class Assg(Optimizer):
    """Alternating SDR with Gaussian randomisation; needs cvxpy."""

    draws: Annotated[int, Field(ge=0, le=100_000, description="Gaussian draws from each relaxation")] = 100

    def design(self, statistics: Statistics, rng: np.random.Generator) -> Design:
        if not statistics.is_papers_problem:
            raise InputError(f'beamforming.method: "assg" relaxes the paper\'s rate, {_ONE_PILOT}; use "bsum"')
        if self.objective == "combined":
            raise InputError('beamforming.objective: "assg" can only maximise "worst-antenna"; use "bsum"')
        if not isinstance(statistics, ChannelStatistics) or not statistics.paths.is_papers_case:
            raise InputError(
                'beamforming.method: "assg" takes neither learnt statistics, nor a line of sight to the RIS, '
                'nor an Eve by Alice or the RIS; use "bsum"'
            )
        if (size := max(len(statistics.alice_correlation), statistics.elements)) > MAX_LIFTED:
            raise InputError(
                f'beamforming.method: "assg" takes at most {MAX_LIFTED} antennas or elements, not {size:,}; use "bsum"'
            )
        objective = WorstAntenna(statistics)
        first = self.first_point(objective, rng)
        point, history = assg(objective, first, rng, self.tolerance_bits, self.draws)
        return Design(objective.beam(point), point.v, history)


BEAMFORMERS = (Bsum, Aligned, Iid, IidBs, IidRis, DftPatterns, HadamardPatterns, RandomPatterns, Assg)
