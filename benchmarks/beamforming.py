"""The default optimizer beside SLSQP and ASSG, in CPU time on one core.

Run `python benchmarks/beamforming.py [speed] [accuracy] [assg] [growth]`; with no name, all of them run.
All contenders get the same instances, start and tolerance. "Gain" is BSUM's rate less the contender's, in
bits.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pkg_emulator.beamforming.closed_form import dominant_beam, equal_phases, random_beam, random_phases
from pkg_emulator.beamforming.interface import Beamformer
from pkg_emulator.beamforming.methods import Assg, Bsum
from pkg_emulator.beamforming.objectives.secret_power import WorstAntenna
from pkg_emulator.channel.kronecker.statistics import ChannelStatistics

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "beamforming"))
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


if __name__ == "__main__":
    parts = {part.__name__: part for part in (growth, speed, accuracy, assg)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(parts)}")
    link()  # loads SciPy's BLAS, so that the limit covers it
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
