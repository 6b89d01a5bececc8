"""What Eve's place, her law of distance and a guard zone cost: the tables of docs/eve.md."""

import numpy as np
from scipy.special import j0

from pkg_emulator import emulate, load_scenario

QUIET = {"nist.tests": "none", "quantizer.bits": "auto"}
SNR = 100.0


def run(scenario: str, overrides: dict, stop_after: str = "key"):
    return emulate(load_scenario(scenario, QUIET | overrides), stop_after=stop_after)


def laws() -> None:
    for law in ("j0-squared", "j0", "sinc"):
        print(f"shadowed, {law}: joint rate {run('shadowed', {'eve.correlation': law}, 'rates').rates.joint_bits:.2f}")


def walker() -> None:
    """Bob walks along y, so x is aside and y ahead."""
    walking = {"channel.fading": "jakes", "channel.doppler_hz": 100, "probing.turnaround_us": 0}
    places = {
        "standing": {"eve.follows": False},
        "0.2 abreast": {"eve.offsets_wavelengths": [[0.2, 0]]},
        "12 abreast": {"eve.offsets_wavelengths": [[12, 0]]},
        "12 behind": {"eve.offsets_wavelengths": [[0, -12]]},
        "0.2 and 0.5 abreast": {"eve.offsets_wavelengths": [[0.2, 0], [0.5, 0]]},
    }
    for name, eve in places.items():
        report = run("near-limit", walking | eve | {"probing.probes": 30_000, "beamforming.method": "aligned"})
        key, rate = report.key, report.rates.one_way_bits
        print(f"walker, Eve {name}: one-way rate {rate:.2f}, key {key.bits_per_probe:.2f} ({key.basis})")


def guard_zones() -> None:
    for law, power in (("j0-squared", 2), ("j0", 1)):
        for radius in (0.5, 2):
            correlation = np.abs(j0(2 * np.pi * np.linspace(radius, radius + 1, 2001)) ** power).max()
            cells = []
            for antennas in (1, 2, 4, 8):
                zone = {"guard_wavelengths": radius, "antennas": antennas}
                eve = {"correlation": law, "offsets_wavelengths": [[5, 0]]}
                key = run("near-limit", {"assumed_eve": zone, "eve": eve, "probing.probes": 100_000}).key
                secret = SNR / (1 + antennas * SNR * correlation**2)
                floor = np.log2(1 + secret**2 / (1 + 2 * secret))
                cells.append(f"K = {antennas}: {key.bits_per_probe:.2f} (floor {floor:.2f})")
            print(f"guard zone, {law}, {radius} wavelengths: {', '.join(cells)}")


def small_surfaces() -> None:
    """In line of sight of Bob, with 8 subcarriers."""
    link = {"channel.snr_db": 20, "channel.subcarriers": 8, "channel.direct_shadowing_db": 60}
    for elements in (1, 4, 16):
        for k_factor_db in (5, 15):
            surface = {"ris.elements": elements, "channel.rician_ris_user_db": k_factor_db}
            report = run("shadowed", link | surface | {"probing.probes": 20_000, "beamforming.method": "aligned"})
            rates = report.rates
            print(
                f"N = {elements}, K-factor {k_factor_db} dB: Gaussian one-way rate {rates.one_way_bits:.2f}, "
                f"proved {rates.proved_bits:.2f}, key {report.key.bits_per_probe:.2f} ({report.key.basis})"
            )


if __name__ == "__main__":
    for table in (laws, walker, guard_zones, small_surfaces):
        table()
