"""The air: the only process that knows the channel. It turns what is transmitted into what is received."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import simpy

from pkg_emulator.channel.geometry import watts
from pkg_emulator.channel.interface import Link
from pkg_emulator.randomness import complex_normal, generator
from pkg_emulator.scenario.settings import Settings
from pkg_emulator.simulation.link import Process
from protocols.arrays import Complex, Reals


@dataclass(frozen=True)
class Timetable:
    """When the pilots are sent. It is public."""

    probes: int
    burst: int
    interval_ns: int
    turnaround_ns: int

    def bursts(self) -> Iterator[slice]:
        return (slice(at, min(at + self.burst, self.probes)) for at in range(0, self.probes, self.burst))

    def uplink_ns(self, burst: slice) -> int:
        """A burst's event falls on its last probe."""
        return int(burst.stop * self.interval_ns - self.turnaround_ns)


class Air:
    """For each burst it takes one item from every `from_` store, and puts the receptions into the `at_` stores."""

    def __init__(self, env: simpy.Environment, settings: Settings, link: Link, other_phases: bool) -> None:
        self._settings, self._link, self._sampler = settings, link, link.sampler(other_phases)
        probing = settings.probing
        burst = min(probing.burst, self._sampler.longest_burst)
        self.timetable = Timetable(
            probing.probes, burst, round(probing.interval_ms * 1e6), round(probing.turnaround_us * 1e3)
        )
        self.from_alice, self.from_bob, self.from_ris, self.from_eve = (simpy.Store(env) for _ in range(4))
        self.at_alice, self.at_bob, self.at_ris, self.at_eve = (simpy.Store(env) for _ in range(4))
        names = "Alice's noise", "Bob's noise", "Eve's noise", "Eve's uplink noise"
        self._noises = {name: generator(settings.seed, name) for name in names}

    def run(self, on_progress: Callable[[str, float], None]) -> Process:
        """Receptions are (probes, subcarriers, antennas). A probe's pilot is the same on all subcarriers."""
        link, noise_w, bob_power_w = self._link, self._link.noises_w[1], watts(self._settings.bob.power_dbm)
        bob_amplitude, beam_power = np.sqrt(bob_power_w), np.vdot(link.w, link.w).real
        along_w = link.w.conj() / beam_power  # Alice's combiner turns x·along_w into x
        attack = np.sqrt(link.received_w * 10 ** (self._settings.eve.strength_db / 10))
        eve_uplink_w = bob_power_w * link.eves_uplink_gain + noise_w
        for burst in self.timetable.bursts():
            shape = burst.stop - burst.start, self._settings.channel.subcarriers
            uplink_pilots = yield self.from_bob.get()
            uplink_phases, downlink_phases = yield self.from_ris.get()
            to_alice, to_bob = yield self.from_eve.get()
            self._sampler.advance(shape[0])

            channel = self._sampler.uplink(uplink_phases)
            if channel.ndim == 2:  # what Alice's combiner rejects is not drawn, of the noise either
                combined = bob_amplitude * (channel * uplink_pilots[:, None] + attack * to_alice)
                received = (combined + self._noise("Alice's noise", noise_w * beam_power, *shape))[..., None] * along_w
            else:
                injected = (attack * to_alice)[..., None] * along_w
                received = bob_amplitude * (channel * uplink_pilots[:, None, None] + injected)
                received += self._noise("Alice's noise", noise_w, *channel.shape)
            self.at_alice.put(received)
            channel_to_eve = self._sampler.overheard(uplink_phases)
            if channel_to_eve is None:
                overheard = self._noise("Eve's uplink noise", eve_uplink_w, *shape, self._settings.eve.antennas)
            else:
                overheard = self._noise("Eve's uplink noise", noise_w, *channel_to_eve.shape)
                overheard += bob_amplitude * channel_to_eve * uplink_pilots[:, None, None]

            downlink_pilots = yield self.from_alice.get()
            received = self._sampler.downlink(downlink_phases) * downlink_pilots[:, None, None]
            at_bob = received[..., 0] + attack * to_bob + self._noise("Bob's noise", noise_w, *shape)
            self.at_bob.put(at_bob[..., None])
            heard = self._noise("Eve's noise", noise_w, *overheard.shape)
            heard += received[..., 1:]
            self.at_eve.put((overheard, heard, uplink_pilots, downlink_pilots))
            self.at_ris.put(burst)
            on_progress("probing", burst.stop / self.timetable.probes)

    def _noise(self, name: str, power_w: float | Reals, *shape: int) -> Complex:
        noise = complex_normal(self._noises[name], *shape)
        noise *= np.sqrt(power_w)
        return noise
