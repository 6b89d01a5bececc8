"""Learning the statistics from draws, at the paper's sizes (M = 15, N = 60, K = 5): `speed` and `training`."""

import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pkg_emulator import emulate, load_scenario
from pkg_emulator.beamforming.methods import Bsum
from pkg_emulator.beamforming.objectives.choice import build_objective
from pkg_emulator.channel.statistics import key_rates
from pkg_emulator.pipeline.channels import Channels

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.beamforming.slsqp_reference import slsqp
from tests.channel.plugged_kronecker import PluggedKronecker


def speed() -> None:
    """Both get the same draws and the same start, and the time to find that start counts for both."""
    for draws in (1000, 2000, 4000):
        scenario = load_scenario("reference", {"channel": PluggedKronecker, "channel.training_probes": draws})
        learnt = Channels.of(scenario).design_statistics
        rng, objective = np.random.default_rng(1), build_objective(learnt, "worst-antenna")
        start = time.process_time()
        ours = Bsum().design(learnt, rng).history_bits[-1]
        middle = time.process_time()
        theirs = slsqp(objective, Bsum().first_point(objective, rng)).bits
        seconds = middle - start, time.process_time() - middle
        print(f"{draws:,} draws: bsum {ours:.4f} bits in {seconds[0]:.2f} s, SLSQP {theirs:.4f} in {seconds[1]:.2f} s")


def training() -> None:
    """The KGR of the learnt design under the true statistics, over that of the design which knows them."""
    for name in ("reference", "shadowed"):
        known = load_scenario(name, {"beamforming.start": "best"})
        best, statistics, shares = emulate(known, stop_after="rates"), Channels.of(known).design_statistics, []
        for draws in (30, 100, 300, 1000, 2000):
            learning = {"channel": PluggedKronecker, "channel.training_probes": draws, "probing.probes": 16}
            design = emulate(load_scenario(known, learning), stop_after="rates")._artifacts.beamformers
            shares.append(
                f"{draws}: {key_rates(statistics, design['w'], design['v']).kgr_bits / best.rates.kgr_bits:.3f}"
            )
        print(name, *shares, sep="  ")


if __name__ == "__main__":
    with threadpool_limits(1):
        for part in (speed, training):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part()
