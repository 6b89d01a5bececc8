"""The NIST battery: its cost, its memory, and how often its verdict is wrong.

`python benchmarks/nist.py` times it on one core, in units of one `numpy.fft.rfft` of a million samples. The contenders
take turns, and each one's best time counts. Then the command reads a small file and a large one, to show that its
memory does not grow.

`python benchmarks/nist.py verdicts` counts the failures of good and of correlated bits, at the automatic lengths.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial

import numpy as np
from measuring import best_seconds, process
from scipy.stats import beta
from threadpoolctl import threadpool_limits

from nist_tests import PAPER_TESTS, TEST_NAMES, assess, run_battery
from nist_tests.assessment import evidence_of
from nist_tests.evidence import judge
from pkg_emulator import emulate, load_scenario

RUN_BITS = {"a short run": 6_000, "the default key": 81_144, "the default raw bits": 200_000}
RUNS = 5000


def battery() -> None:
    many = np.random.default_rng(1).integers(0, 2, 1000 * 40_000, dtype=np.uint8)
    bits = many[:1_000_000]
    # Once the allocator has freed a large array it keeps memory at hand. That makes the
    # yardstick up to twice as fast as in a fresh process, so this is the harder comparison.
    np.ones(4_000_000)
    work: dict[str, Callable[[], object]] = {
        "rfft": partial(np.fft.rfft, 2.0 * bits - 1),
        "all 15 tests": partial(run_battery, bits),
        **{f"  {name} alone": partial(run_battery, bits, [name]) for name in TEST_NAMES},
    }
    seconds = best_seconds(work, 20)
    for name, value in seconds.items():
        print(f"{name:35}{value * 1e3:8.2f} ms{value / seconds['rfft']:7.2f} rffts")
    short = best_seconds({"short": partial(assess, many, 40_000, PAPER_TESTS)}, 3)["short"]
    ratio = short / len(many) / (seconds["all 15 tests"] / len(bits))
    print(f"the paper's nine, 1,000 x 40,000 bits: {short:.2f} s, {ratio:.2f} of the full battery's cost a bit")


def files() -> None:
    rng = np.random.default_rng(1)
    for megabytes in (10, 1000):
        with tempfile.NamedTemporaryFile() as file:
            file.writelines(rng.bytes(10**6) for _ in range(megabytes))
            file.flush()
            seconds, peak, _ = process("-m", "pkg_emulator", "nist", file.name)
        print(f"a file of {megabytes:,} MB, all tests, all cores: {seconds:.1f} s, {peak:.0f} MB")


def false_alarms() -> None:
    """Good bits, run by run, and then pooled as a sweep pools them."""
    rng = np.random.default_rng(1)
    for name, count in RUN_BITS.items():
        failures, pooled = 0, {}
        for _ in range(RUNS):
            found = assess(rng.integers(0, 2, count, dtype=np.uint8), "auto")
            failures += found.verdict == "fail"
            for test, evidence in evidence_of(found).items():
                pooled[test] = pooled[test] + evidence if test in pooled else evidence
        most = beta.ppf(0.95, failures + 1, RUNS - failures)  # Clopper and Pearson's bound
        failing = [test for test, summary in judge(pooled).items() if summary.verdict == "fail"]
        print(f"{name}, {count:,} good bits: {failures} of {RUNS:,} runs fail, a rate below {most:.5f} at 95%")
        print(f"  all runs pooled: {', '.join(failing) or 'no test'} fails", flush=True)


def correlated_bits() -> None:
    """Markov chains of the default run's length, and raw bits from a channel with memory."""
    rng, runs = np.random.default_rng(2), 100
    for correlation in (0.02, 0.03, 0.04, 0.05, 0.1):
        chains = (np.cumsum(rng.random(200_000) < (1 - correlation) / 2) % 2 for _ in range(runs))
        failures = sum(assess(bits, "auto").verdict == "fail" for bits in chains)
        print(f"neighbouring bits correlated by {correlation}: {failures} of {runs} runs fail", flush=True)
    for doppler_hz in (100, 200, 300):
        moving = {"channel.fading": "gauss-markov", "channel.doppler_hz": doppler_hz, "preprocessing.name": "none"}
        raw = emulate(load_scenario("shadowed", moving), stop_after="bdr").nist.raw
        print(f"shadowed under Gauss-Markov fading at {doppler_hz} Hz: {raw.verdict}; {raw.reason}")


if __name__ == "__main__":
    if sys.argv[1:] == ["verdicts"]:
        correlated_bits()
        false_alarms()
    else:
        with threadpool_limits(1):
            battery()
        files()
