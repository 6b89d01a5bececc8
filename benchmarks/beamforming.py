"""The default optimizer beside SLSQP and ASSG, in CPU time on one core.

Run `python benchmarks/beamforming.py [speed] [accuracy] [assg] [growth] [plans] [users] [phases]`; with no name, all
of them run. For one pilot, all contenders get the same instances, start and tolerance. "Gain" is BSUM's rate
less the contender's, in bits.
"""

import itertools
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pkg_emulator.beamforming.choose import choose_beams
from pkg_emulator.beamforming.closed_form import dominant_beam, equal_phases, random_beam, random_phases
from pkg_emulator.beamforming.interface import Beamformer, round_phases
from pkg_emulator.beamforming.methods import Aligned, Assg, Bsum
from pkg_emulator.beamforming.objectives.secret_power import WorstAntenna
from pkg_emulator.beamforming.plans.objective import PlanObjective
from pkg_emulator.channel.kronecker.statistics import ChannelStatistics

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "beamforming"))
import plan_cases
from slsqp_reference import FAMILIES, link, slsqp, with_matrices

Contender = Callable[[ChannelStatistics], float]


def by_part(part: Beamformer, statistics: ChannelStatistics) -> float:
    return part.design(statistics, np.random.default_rng(0)).history_bits[-1]


def by_slsqp(part: Bsum, scaled: bool, statistics: ChannelStatistics) -> float:
    objective = WorstAntenna(statistics)
    start = part.first_point(objective, np.random.default_rng(0))
    return slsqp(objective, start, part.tolerance_bits, scaled).bits


def set_up(statistics: ChannelStatistics) -> float:
    """What every contender must do first: turn the cross-covariances into quadratic forms."""
    return WorstAntenna(statistics).of(dominant_beam(statistics), equal_phases(statistics)).bits


def race(part: Bsum, contenders: dict[str, Contender], instances: list[ChannelStatistics], rounds: int) -> None:
    """The contenders take turns, and each one's best time on an instance counts."""
    everyone = {"set-up": set_up, "bsum": partial(by_part, part), **contenders}
    seconds = {name: np.full(len(instances), np.inf) for name in everyone}
    bits = {name: np.zeros(len(instances)) for name in everyone}
    for index, statistics in enumerate(instances):
        everyone["bsum"](statistics)  # loads the compiled kernel, and caches the roots for everyone
        for _ in range(rounds):
            for name, run in everyone.items():
                start = time.process_time()
                bits[name][index] = run(statistics)
                seconds[name][index] = min(seconds[name][index], time.process_time() - start)
    shared, ours = seconds["set-up"], seconds["bsum"]
    print(f"  bsum: median {np.median(ours) * 1e3:.1f} ms, of which {np.median(shared) * 1e3:.1f} ms is set-up")
    for name in contenders:
        theirs = seconds[name]
        print(
            f"  {name}: median {np.median(theirs) * 1e3:.0f} ms, {np.median(theirs / ours):.1f} times as long"
            f" (in total {theirs.sum() / ours.sum():.1f};"
            f" without set-up {np.median((theirs - shared) / (ours - shared)):.1f});"
            f" least gain {(bits['bsum'] - bits[name]).min():+.5f}"
        )


def instances(elements: tuple[int, int], seeds: int) -> list[ChannelStatistics]:
    base = link(eve={"antennas": 4}, ris={"elements": elements})
    return [with_matrices(base, family, seed) for family in FAMILIES for seed in range(seeds)]


def speed() -> None:
    for elements, seeds, rounds in (((5, 12), 4, 5), ((16, 16), 1, 3)):
        for part in (Bsum(), Bsum(start="random")):
            print(f"M = 15, N = {np.prod(elements)}, K = 4, random full cross-covariances, {part.start} start")
            plain, rescaled = (partial(by_slsqp, part, scaled) for scaled in (False, True))
            race(part, {"SLSQP": plain, "SLSQP, v rescaled": rescaled}, instances(elements, seeds), rounds)


def assg() -> None:
    by_part(Assg(), link(ris={"enabled": False}))  # loads cvxpy
    print("M = 15, N = 60, K = 4, random full cross-covariances")
    race(Bsum(), {"ASSG": partial(by_part, Assg())}, instances((5, 12), 1), 1)


def accuracy(count: int = 120) -> None:
    shortfalls: dict[str, list[float]] = {"joint": [], "alternating": []}
    for seed in range(count):
        rng = np.random.default_rng(seed)
        base = link(
            alice={"antennas": [(2, 2), (4, 2), (5, 3)][rng.integers(3)], "correlation": rng.integers(6) / 10},
            ris={"elements": (5, int(rng.integers(1, 13))), "spacing_wavelengths": rng.choice([0.25, 0.5])},
            eve={"antennas": int(rng.integers(2, 11))},
        )
        statistics = with_matrices(base, FAMILIES[seed % len(FAMILIES)], seed)
        objective = WorstAntenna(statistics)
        starts = [(dominant_beam(statistics), equal_phases(statistics))]
        starts += [(random_beam(statistics, rng), random_phases(statistics, rng)) for _ in range(4)]
        best = max(slsqp(objective, objective.of(*start)).bits for start in starts)
        for steps, found in shortfalls.items():
            found.append(best - by_part(Bsum(steps=steps), statistics))
    print(f"Bits short of the best of 5 SLSQP runs, on {count} instances (M 4 to 15, N 5 to 60, K 2 to 10)")
    for steps, found in shortfalls.items():
        over = sum(short > 0.002 for short in found)
        print(f"  {steps}: median {np.median(found):.5f}, worst {max(found):.5f}, over 0.002 in {over}")


def growth() -> None:
    print("Scalar correlation; the default start includes building the statistics")
    for side in (16, 32, 64):
        start = time.process_time()
        statistics = link(ris={"elements": (side, side)})
        by_part(Bsum(), statistics)
        middle = time.process_time()
        by_part(Bsum(start="random"), statistics)
        print(
            f"  N = {side**2}: default start {(middle - start) * 1e3:.0f} ms,"
            f" random start {(time.process_time() - middle) * 1e3:.0f} ms"
        )


LARGER = {"alice.antennas": [4, 2], "ris.elements": [8, 8]}


def race_on_plans(instances: dict[str, tuple[str, dict[str, object]]], seeds: int = 3) -> None:
    """SLSQP gets the same objective and its analytic gradients, and runs five times: from `aligned`, and at random."""
    print(f"{'':44} aligned   SLSQP  bsum/SLSQP, least of {seeds} seeds  bsum's time  SLSQP's over that")
    shares, ratios = [], []
    for name, (case, changes) in instances.items():
        statistics = plan_cases.statistics_of(plan_cases.scenario_of(case, changes))
        objective, designs = PlanObjective(statistics, combined=False), plan_cases.starts(statistics, 5)
        start = time.process_time()
        best = max(plan_cases.slsqp(objective, *design) for design in designs)
        middle = time.process_time()
        ours = min(Bsum().design(statistics, np.random.default_rng(seed)).history_bits[-1] for seed in range(seeds))
        seconds = (time.process_time() - middle) / seeds
        shares.append(ours / best)
        ratios.append((middle - start) / seconds)
        print(
            f"{name:44} {objective.bits(*designs[0]):7.3f} {best:7.3f} {shares[-1]:11.4f}"
            f" {seconds:28.2f} s {ratios[-1]:18.1f}",
            flush=True,
        )
    print(f"Least share {min(shares):.4f}; SLSQP takes {np.median(ratios):.1f} times as long, least {min(ratios):.1f}")


def plans() -> None:
    cases = [case for case in (*plan_cases.CASES, "matrices", "own channel") if "users" not in case]
    larger = {f"{case}, M = 8, N = 64": (case, LARGER) for case in cases if case != "matrices"}
    race_on_plans({case: (case, {}) for case in cases} | larger)


def users() -> None:
    race_on_plans(
        {
            f"{case}, {goal}{size}": (case, changes | {"users.objective": goal})
            for size, changes in (("", {}), (", N = 64", LARGER))
            for case in plan_cases.CASES
            if "users" in case
            for goal in ("worst", "sum")
        }
    )


def phases() -> None:
    print("Discrete phases, M = 8, N = 64: shares of the continuous design's rate (aligned, plain rounding, bsum)")
    for case, bits in itertools.product(("rayleigh", "in sight", "in sight, eve by bob", "users in sight"), (1, 2, 3)):
        statistics = plan_cases.statistics_of(plan_cases.scenario_of(case, LARGER))
        objective, continuous = PlanObjective(statistics, False), Bsum().design(statistics, np.random.default_rng(0))
        start = time.process_time()
        fitted = [choose_beams(part, statistics, np.random.default_rng(0), bits) for part in (Aligned(), Bsum())]
        aligned, ours = (beams.history_bits[-1] - beams.phase_loss_bits for beams in fitted)
        rounded = objective.bits(continuous.w, round_phases(continuous.v, bits))
        shares = np.array([aligned, rounded, ours]) / continuous.history_bits[-1]
        print(f"  {case}, {bits} bits: {shares.round(3)} in {time.process_time() - start:.1f} s", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (growth, speed, accuracy, assg, plans, users, phases)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(parts)}")
    link()  # loads SciPy's BLAS, so that the limit covers it
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
