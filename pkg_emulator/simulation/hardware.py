"""What a real radio does to its estimates. All of it acts on signal and noise alike, so it can only lose key."""

import math

import numpy as np

from pkg_emulator.randomness import generator
from pkg_emulator.scenario.settings import Hardware, Settings
from protocols.arrays import Complex, Samples

NEPERS_A_DB = math.log(10) / 20


def reported(estimates: Complex, settings: Settings, name: str) -> Samples:
    """What the radio of "Alice" or "Bob" reports of these estimates, (probes, F). An RSSI is (probes, 1), in dBm."""
    hardware = settings.hardware
    if hardware.has_offsets:
        estimates = estimates * offsets(settings, name)
    if hardware.has_errors:
        gain, phase = generator(settings.seed, f"{name}'s radio").standard_normal((len(estimates), 2, 1)).swapaxes(0, 1)
        errors = gain * hardware.gain_error_db * NEPERS_A_DB + 1j * phase * math.radians(hardware.phase_error_deg)
        estimates = estimates * np.exp(errors)
    values = measure(estimates, hardware)
    return np.rint(values / hardware.rssi_step_db) * hardware.rssi_step_db if hardware.measure == "rssi" else values


def offsets(settings: Settings, name: str) -> Complex:
    """The fixed mismatch, as a factor for each probe, (probes, 1). A frequency offset turns the two ends oppositely."""
    hardware, probing = settings.hardware, settings.probing
    times_s = np.arange(probing.probes)[:, None] * probing.interval_ms / 1e3
    if name == "Alice":
        return np.asarray(np.exp(2j * np.pi * hardware.frequency_offset_hz * times_s))
    turns = hardware.frequency_offset_hz * (times_s + probing.turnaround_us / 1e6)
    fixed = hardware.gain_offset_db * NEPERS_A_DB + 1j * math.radians(hardware.phase_offset_deg)
    return np.asarray(np.exp(fixed - 2j * np.pi * turns))


def measure(estimates: Complex, hardware: Hardware) -> Samples:
    """Before any rounding."""
    if hardware.measure == "rssi":
        return np.asarray(10 * np.log10(np.mean(np.abs(estimates) ** 2, axis=1, keepdims=True) + 1e-300) + 30, float)
    return np.abs(estimates) if hardware.measure == "magnitude" else estimates
