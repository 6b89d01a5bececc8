"""Replay: `family` gives key over capacity for synthetic logs, `wide` the time and memory for CSI, and `memory`
sets the estimate of a replay's memory against its peak."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import run

from pkg_emulator import load_scenario, replay
from pkg_emulator.pipeline.replayed import needed_bytes
from pkg_emulator.traces.load import Size

sys.path[:0] = [str(Path(__file__).parents[1] / folder) for folder in ("tests", "tests/emulation")]


def family(samples: int = 8000) -> None:
    """The worst of several settings, each with a seed of its own."""
    from logs import FAMILY

    settings = [(1, "auto"), (6, "auto"), ("auto", "auto"), ("auto", "decorrelate")]
    for name, make in FAMILY.items():
        keys = []
        for seed, (bits, preprocessing) in enumerate(settings):
            sources, options, capacity = make(np.random.default_rng(seed), samples)
            scenario = load_scenario(
                {"quantizer.bits": bits, "preprocessing.name": preprocessing, "nist.tests": "none"}
            )
            keys.append(replay(*sources, scenario=scenario, **options).key.bits)
        print(
            f"{name:>20}: capacity {capacity:9,.0f}, keys {keys}, worst ratio {max(keys) / max(capacity, 1):.2f}",
            flush=True,
        )


def wide() -> None:
    from logs import pair, taps

    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder, f"{party}.npy")) for party in ("alice", "bob")]
        for packets in (25_000, 100_000):
            for file, record in zip(files, pair(rng, taps(rng, packets, 56, 6)[0], 0.05), strict=True):
                np.save(file, record)
            report, megabytes = run("replay", *files, "--set", "quantizer.bits=auto")
            seconds, bits = report["timing"]["total"], report["key"]["bits"]
            print(f"{packets:,} packets: {seconds:.1f} s, {megabytes:,.0f} MB, key {bits:,}")


def memory() -> None:
    """Beyond what a replay of 1,000 pairs takes. All samples are complex."""
    from logs import gauss, pair, taps

    rng = np.random.default_rng(1)

    def megabytes(folder: Path, pairs: int, width: int, eve_width: int, bits: int | str) -> float:
        alice, bob = pair(rng, taps(rng, pairs, width, min(width, 6))[0], 0.05)
        records = {"alice": alice, "bob": bob} | ({"eve": gauss(rng, pairs, eve_width)} if eve_width else {})
        np.savez(folder / "log.npz", **records)
        return run("replay", str(folder / "log.npz"), "--set", f"quantizer.bits={bits}")[1]

    shapes = [(500_000, 1, 0, 1), (300_000, 1, 0, "auto"), (200_000, 1, 4, 1), (40_000, 56, 0, "auto")]
    with tempfile.TemporaryDirectory() as name:
        for pairs, width, eve_width, bits in [*shapes, (10_000, 256, 0, 1), (10_000, 56, 56, 1)]:
            small, large = (megabytes(Path(name), count, width, eve_width, bits) for count in (1000, pairs))
            estimate = needed_bytes(load_scenario({"quantizer.bits": bits}), Size(pairs, 2 * width, 2 * eve_width))
            print(
                f"{pairs:,} × {width}, Eve × {eve_width}, bits {bits}: {large - small:,.0f} MB, "
                f"estimate {estimate / 1e6 / (large - small):.2f} times that",
                flush=True,
            )


if __name__ == "__main__":
    for part in (family, wide, memory):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
