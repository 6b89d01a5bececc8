"""What a real radio does to its estimates. All of it acts on signal and noise alike, so it can only lose key.

A record is (probes, values). A radio keeps its phase and its gain from one pilot of a probe to the next.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pkg_emulator.channel.plan import Timing
from protocols.arrays import Complex, Samples

NEPERS_A_DB = math.log(10) / 20


@dataclass(frozen=True)
class Radios:
    """The impairments of Alice's and a user's radio, named as in the scenario's [hardware] table."""

    timing: Timing
    measure: Literal["complex", "magnitude", "rssi"]
    rssi_step_db: float
    gain_error_db: float
    phase_error_deg: float
    gain_offset_db: float
    phase_offset_deg: float
    frequency_offset_hz: float

    def reported(self, estimates: Complex, at_alice: bool, rng: np.random.Generator) -> Samples:
        """What the radio makes of ideal estimates. An RSSI is (probes, 1), in dBm."""
        if self.gain_offset_db or self.phase_offset_deg or self.frequency_offset_hz:
            estimates = estimates * self._offsets(at_alice)
        if self.gain_error_db or self.phase_error_deg:
            gain, phase = rng.standard_normal((len(estimates), 2, 1)).swapaxes(0, 1)
            nepers, radians = gain * self.gain_error_db * NEPERS_A_DB, phase * math.radians(self.phase_error_deg)
            estimates = estimates * np.exp(nepers + 1j * radians)
        values = self._measured(estimates)
        return np.rint(values / self.rssi_step_db) * self.rssi_step_db if self.measure == "rssi" else values

    def without_errors(self, record: Complex) -> Samples:
        """What the reference party's radio makes of a record, but for its random errors and its rounding.

        With offsets, that party is Alice.
        """
        return self._measured(record * self._offsets(at_alice=True) if self.frequency_offset_hz else record)

    def _offsets(self, at_alice: bool) -> Complex:
        """A factor for each probe, (probes, 1). A frequency offset turns the two ends in opposite directions."""
        times_s = np.arange(self.timing.probes)[:, None] * self.timing.interval_s
        if at_alice:
            return np.asarray(np.exp(2j * np.pi * self.frequency_offset_hz * times_s))
        turns = self.frequency_offset_hz * (times_s + self.timing.turnaround_s)
        fixed = self.gain_offset_db * NEPERS_A_DB + 1j * math.radians(self.phase_offset_deg)
        return np.asarray(np.exp(fixed - 2j * np.pi * turns))

    def _measured(self, estimates: Complex) -> Samples:
        if self.measure == "rssi":
            power_w = np.mean(np.abs(estimates) ** 2, axis=1, keepdims=True)
            return np.asarray(10 * np.log10(power_w + 1e-300) + 30, float)
        return np.abs(estimates) if self.measure == "magnitude" else estimates
