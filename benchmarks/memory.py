"""The memory that a run is expected to need, beside its measured peak, along every axis that has a limit.

    python benchmarks/memory.py [AXIS ...]

Each run is a fresh process. The script fails if an estimate is off by more than a factor of two.
"""

import json
import sys

from measuring import run

from pkg_emulator import load_scenario
from pkg_emulator.pipeline.limits import needed_bytes
from pkg_emulator.pipeline.loading import settings_of

AUTO = {"quantizer.bits": "auto"}
ONE_BIT = {"quantizer.bits": 1}
ALIGNED = {"beamforming.method": "aligned"}
JAKES = {"channel.fading": "jakes", "channel.doppler_hz": 100}
WIDE_DISC = {"eve.radius_wavelengths": 10}


def probes(count: int) -> dict:
    return {"probing.probes": count}


def users(count: int) -> dict:
    return {"users.positions_m": [[number, 100, 0] for number in range(1, count)]}


AXES = {
    "probes": [
        ("shadowed", probes(1000)),
        ("shadowed", probes(2_000_000)),
        ("near-limit", probes(1_000_000)),
        ("rssi", probes(400_000)),
    ],
    "eve": [
        ("reference", probes(1000) | {"eve.antennas": 256}),
        ("reference", probes(50_000) | WIDE_DISC | {"eve.antennas": 256}),
        ("reference", probes(20_000) | ALIGNED | {"eve.antennas": 64, "channel.rician_ris_user_db": 5}),
        ("reference", probes(150_000) | ALIGNED | {"eve.antennas": 16, "channel.rician_ris_user_db": 5}),
        ("reference", probes(2000) | ALIGNED | {"eve.antennas": 256, "channel.rician_ris_user_db": 5}),
        ("reference", probes(2000) | WIDE_DISC | {"eve.antennas": 128, "channel.subcarriers": 64}),
    ],
    "fading": [
        ("static-room", probes(200_000)),
        ("shadowed", probes(300_000) | {"channel.fading": "gauss-markov", "channel.doppler_hz": 100}),
    ],
    "alice": [("shadowed", probes(1000) | {"alice.antennas": [32, 32]})],
    "elements": [
        ("shadowed", probes(1000) | {"ris.elements": [64, 64]}),
        ("shadowed", probes(1000) | ALIGNED | {"ris.elements": [128, 64]}),
        ("shadowed", probes(1000) | ALIGNED | {"ris.elements": [64, 64], "ris.spacing_wavelengths": 0.5}),
    ],
    "subcarriers": [
        ("wifi", probes(100) | ONE_BIT | {"channel.subcarriers": 2048}),
        ("wifi", probes(10_000) | {"channel.subcarriers": 256}),
    ],
    "beams": [
        ("shadowed", probes(30_000) | ALIGNED | AUTO | {"probing.beams": 15}),
        ("shadowed", probes(1000) | ALIGNED | {"alice.antennas": [16, 16], "probing.beams": 128}),
    ],
    "patterns": [
        ("shadowed", probes(50_000) | ALIGNED | AUTO | {"probing.patterns": 16}),
        ("shadowed", probes(1000) | ALIGNED | {"ris.elements": [16, 16], "probing.patterns": 64}),
    ],
    "bob": [
        ("near-limit", probes(50_000) | {"bob.antennas": 16}),
        ("wifi", probes(1000) | ALIGNED | {"bob.antennas": 4, "probing.beams": 2, "probing.patterns": 2}),
    ],
    "users": [("near-limit", probes(50_000) | users(16) | ONE_BIT), ("shadowed", probes(20_000) | ALIGNED | users(16))],
    "jakes": [
        ("near-limit", probes(1_000_000) | JAKES),
        ("near-limit", probes(20_000) | JAKES | {"channel.doppler_hz": 50_000}),
        ("near-limit", probes(20_000) | JAKES | {"channel.subcarriers": 64}),
        ("reference", probes(50_000) | JAKES | {"eve.antennas": 64}),
        ("shadowed", probes(100_000) | JAKES | ALIGNED | {"eve.follows": False}),
        ("shadowed", probes(20_000) | JAKES | ALIGNED | {"probing.patterns": 4, "probing.beams": 2}),
    ],
}


def ratio(scenario: str, overrides: dict) -> float:
    """The estimate over the peak."""
    estimate = needed_bytes(settings_of(load_scenario(scenario, overrides)), probing=True) / 1e6
    settings = [f"{key}={json.dumps(value, separators=(',', ':'))}" for key, value in overrides.items()]
    _, peak = run(scenario, *(word for setting in settings for word in ("--set", setting)))
    about = " ".join([scenario, *(setting[:40] for setting in settings)])
    print(f"  {estimate:6,.0f} MB expected, {peak:6,.0f} MB used, ratio {estimate / peak:4.2f}: {about}", flush=True)
    return estimate / peak


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(AXES):
        raise SystemExit(f"there is no axis {min(unknown)!r}; choose from {', '.join(AXES)}")
    run("near-limit", "--set", "probing.probes=140000")  # compiling the kernels takes memory too
    ratios = []
    for axis in sys.argv[1:] or AXES:
        print(axis, flush=True)
        ratios += [ratio(*case) for case in AXES[axis]]
    print(f"The estimates are {min(ratios):.2f} to {max(ratios):.2f} times the peaks.")
    sys.exit(not 0.5 <= min(ratios) <= max(ratios) <= 2)
