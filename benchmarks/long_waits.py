"""The commands that take longest, in this checkout and in another, such as the last release's.

    python benchmarks/long_waits.py OTHER_CHECKOUT [ROW ...]

Each command runs in a fresh process, first there and then here. A short run compiles the kernels beforehand. A row
may also be the name of a scenario that both bundle, and `scenarios` stands for all of those.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
import psutil

HERE = Path(__file__).resolve().parents[1]
AUTO = "--set quantizer.bits=auto"
PLAN = "--set probing.patterns=4 --set probing.beams=4 --set bob.antennas=2"
COMMANDS = {
    "planning": "wifi --set probing.key_bits=256",
    "subcarriers": "wifi --set probing.probes=100 --set channel.subcarriers=1024",
    "elements": "shadowed --set ris.elements=[64,64]",
    "antennas": "reference --set probing.probes=1000 --set eve.antennas=128",
    "probes": f"shadowed --set probing.probes=1000000 {AUTO}",
    "replay": f"replay alice.npy bob.npy {AUTO}",
    "more-subcarriers": "wifi --set probing.probes=100 --set channel.subcarriers=4096",
    "pilots": f"shadowed --set probing.probes=10000 {PLAN} {AUTO}",
}
IN_THE_OTHER = {"pilots": f"shadowed --set probing.probes=320000 {AUTO}"}
"""What stands for a command that the other checkout may lack: a run with as many samples."""
ONLY_HERE = {"more-subcarriers"}
"""Their target is a time, not a ratio."""
MOST_ROUNDS, SECONDS_A_ROW = 5, 12
"""A short run is repeated, and the best time counts."""
WARM_UPS = [f"shadowed --set probing.probes=140000 {AUTO}", "wifi --set probing.probes=60"]
REPLAY_WARM_UP = f"replay short-alice.npy short-bob.npy {AUTO}"


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    """Over all threads. Other work on the machine changes it less than it does `seconds`."""
    megabytes: float
    key_bits: int

    @classmethod
    def least(cls, costs: tuple["Cost", ...]) -> "Cost":
        return cls(*map(min, zip(*map(astuple, costs), strict=True)))

    def __str__(self) -> str:
        return (
            f"{self.seconds:6.1f} s, {self.cpu_seconds:6.1f} s of CPU, {self.megabytes:5,.0f} MB, key {self.key_bits:,}"
        )


def measure(checkout: Path, command: str, folder: Path) -> Cost:
    """Run `pkg-emulate command` in `folder`, with the code of `checkout`."""
    arguments = [sys.executable, "-m", "pkg_emulator", *command.split(), "--json", "-"]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    start = time.perf_counter()
    peak_bytes, cpu_seconds = 0, 0.0
    with tempfile.TemporaryFile() as printed:
        child = psutil.Popen(arguments, stdout=printed, stderr=subprocess.DEVNULL, cwd=folder, env=environment)
        while child.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak_bytes = max(peak_bytes, child.memory_info().rss)
                times = child.cpu_times()
                cpu_seconds = times.user + times.system
            time.sleep(0.02)
        seconds = time.perf_counter() - start
        printed.seek(0)
        report = printed.read()
    if not report:
        raise SystemExit(f"`pkg-emulate {command}` failed in {checkout}")
    return Cost(seconds, cpu_seconds, peak_bytes / 1e6, json.loads(report)["key"]["bits"])


def write_csi(folder: Path) -> None:
    """25,000 packets of 56 subcarriers, from six taps, for each party."""
    sys.path[:0] = [str(HERE / place) for place in (".", "tests", "tests/emulation")]
    from logs import pair, taps

    rng = np.random.default_rng(1)
    channel, *_ = taps(rng, 25_000, 56, 6)
    for party, record in zip(("alice", "bob"), pair(rng, channel, 0.05), strict=True):
        np.save(folder / f"{party}.npy", record)
        np.save(folder / f"short-{party}.npy", record[:2000])


def compare(row: str, other: Path, folder: Path) -> None:
    command = COMMANDS.get(row, row)
    print(f"pkg-emulate {command}", flush=True)
    if row in ONLY_HERE:
        print(f"  here  {measure(HERE, command, folder)}", flush=True)
        return
    rounds = []
    while len(rounds) < MOST_ROUNDS and sum(cost.cpu_seconds for both in rounds for cost in both) < SECONDS_A_ROW:
        rounds.append((measure(other, IN_THE_OTHER.get(row, command), folder), measure(HERE, command, folder)))
    there, here = (Cost.least(costs) for costs in zip(*rounds, strict=True))
    print(f"  other {there}\n  here  {here}")
    print(f"  {there.seconds / here.seconds:.2f} times as fast; {there.cpu_seconds / here.cpu_seconds:.2f} by CPU time")
    sys.stdout.flush()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", type=Path, help="the folder of the other checkout")
    parser.add_argument("rows", nargs="*", help=f"some of {', '.join(COMMANDS)} and scenarios; by default all")
    options = parser.parse_args()
    other, rows = options.other.resolve(), options.rows or [*COMMANDS, "scenarios"]
    if not (other / "pkg_emulator").is_dir():
        parser.error(f"{other} is no checkout: it has no folder pkg_emulator")
    bundled = sorted(path.stem for path in other.glob("scenarios/*.toml") if (HERE / "scenarios" / path.name).exists())
    rows = [each for row in rows for each in (bundled if row == "scenarios" else [row])]
    if unknown := set(rows) - {*COMMANDS, *bundled}:
        parser.error(f"there is no row {min(unknown)!r}")

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        warm_ups = list(WARM_UPS)
        if "replay" in rows:
            write_csi(folder)
            warm_ups.append(REPLAY_WARM_UP)
        for checkout in (other, HERE):
            for command in warm_ups:
                measure(checkout, command, folder)
        for row in rows:
            compare(row, other, folder)


if __name__ == "__main__":
    main()
