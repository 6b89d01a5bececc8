"""Keys from several pilots, beside rates and bounds that were worked out independently. All are in bits a probe.

Run `python benchmarks/plans.py [arrays] [patterns] [ceilings] [designs] [cost]`; with no name, all of them run. Every
run of the first three has 20,000 probes and `bits = "auto"`.
"""

import resource
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from pkg_emulator import Report, emulate, load_scenario

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "channel"))
from plan_links import ARRAY_RATES, GIVEN_FIRST_HOP, ONE_ELEMENT, array_link, one_element_link, probed, surface_link

PROBES = 20_000


def outcome(report: Report) -> str:
    key = report.key
    return f"proved {report.rates.proved_bits:.2f}, key {key.bits_per_probe:.2f} ({key.basis}, {report.audit.verdict})"


def arrays() -> None:
    print("No RIS, 20 dB")
    for antennas, rho, offsets, rates in ARRAY_RATES:
        report = probed(array_link(antennas, rho, offsets, 20), PROBES)
        share = report.key.bits_per_probe / rates[20][1]
        print(f"  M = {antennas}, ρ = {rho}, Bob at {offsets}: {outcome(report)}, {share:.1%} of the one-way rate")


def patterns() -> None:
    print("One beam, 20 dB: the key of 8 patterns over that of one")
    for side in (8, 16, 24):
        one, eight = (probed(surface_link(side, count, 1), PROBES) for count in (1, 8))
        print(f"  {side} × {side}: {eight.key.bits / one.key.bits:.2f}; one {outcome(one)}; eight {outcome(eight)}")


def ceilings() -> None:
    print("One element")
    for antennas, snr_db, _, most in ONE_ELEMENT:
        report = probed(one_element_link(antennas, snr_db), PROBES)
        print(
            f"  M = {antennas}, {snr_db} dB: formula {report.rates.joint_bits:.2f}, at most {most}, {outcome(report)}"
        )
    print("Surfaces, 20 dB")
    for side, count, beams, most, _ in GIVEN_FIRST_HOP:
        report = probed(surface_link(side, count, beams), PROBES)
        formula = report.rates.one_way_bits
        print(f"  {side} × {side}, Q = {count}, B = {beams}: formula {formula:.2f}, given G {most}, {outcome(report)}")


def designs() -> None:
    print("The key of `aligned` and of `bsum`, 5,000 probes")
    walking = {"channel.fading": "jakes", "channel.doppler_hz": 100, "eve.follows": False}
    for name, (count, beams, antennas), changes in (
        ("mimo", (4, 2, 2), {}),
        ("mimo", (4, 2, 2), {"ris.phase_bits": 1}),
        ("mimo", (4, 2, 2), {"channel.snr_db": 5}),
        ("mimo", (2, 2, 1), {"channel.subcarriers": 8}),
        ("shadowed", (4, 4, 1), {}),
        ("shadowed", (1, 4, 1), {}),
        ("reference", (2, 2, 1), {}),
        ("close-eve", (2, 2, 1), {}),
        ("line-of-sight", (4, 2, 1), {}),
        ("shadowed", (2, 2, 2), walking),
    ):
        plan = {"probing.patterns": count, "probing.beams": beams, "bob.antennas": antennas, "quantizer.bits": "auto"}
        scenario = load_scenario(name, plan | changes | {"beamforming.start": "best"})
        keys = [probed(load_scenario(scenario, {"beamforming.method": each}), 5000).key for each in ("aligned", "bsum")]
        figures = " and ".join(f"{key.bits_per_probe:.2f} ({key.basis})" for key in keys)
        print(f"  {name}, {count} × {beams} × {antennas}, {changes}: {figures}")


def cost() -> None:
    print("`shadowed`, 640,000 samples, CPU time")
    plan = {"probing.patterns": 4, "probing.beams": 4, "bob.antennas": 2, "probing.probes": 10_000}
    emulate(load_scenario("shadowed", plan | {"probing.probes": 500}))  # loads the compiled kernels
    for bits in (1, "auto"):
        seconds = []
        for overrides in (plan, {"probing.probes": 320_000}):
            start = time.process_time()
            emulate(load_scenario("shadowed", overrides | {"quantizer.bits": bits}))
            seconds.append(time.process_time() - start)
        ratio = seconds[0] / seconds[1]
        print(f"  bits = {bits}: 4 × 4 × 2 takes {seconds[0]:.1f} s, one pilot {seconds[1]:.1f} s; ratio {ratio:.2f}")
    print(f"  peak memory of this process: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cost, arrays, patterns, ceilings, designs)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(parts)}")
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
