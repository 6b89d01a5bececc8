"""The air: the only process that knows the channel. It turns what is transmitted into what is received."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import simpy

from pkg_emulator.channel.interface import Link
from pkg_emulator.channel.plan import Pilot, ProbePlan
from pkg_emulator.channel.scene import Scene
from pkg_emulator.randomness import complex_normal, generator
from pkg_emulator.simulation.link import Process
from protocols.arrays import Complex, Reals, Samples
from protocols.gaussian import square_root


@dataclass(frozen=True)
class Timetable:
    """When the pilots are sent. It is public. One event carries the same pilot of all probes of a burst."""

    plan: ProbePlan
    burst: int

    def bursts(self) -> Iterator[slice]:
        probes = self.plan.timing.probes
        return (slice(at, min(at + self.burst, probes)) for at in range(0, probes, self.burst))

    def wait_for(self, pilot: Pilot, burst: slice, env: simpy.Environment) -> simpy.Timeout:
        """A burst's events fall on its last probe, whose last pilot ends its interval."""
        interval_ns, delays = round(self.plan.timing.interval_s * 1e9), self.plan.delays.ravel()
        before_end_ns = round((delays[-1] - delays[pilot.number]) * interval_ns)
        return env.timeout(max(0, burst.stop * interval_ns - before_end_ns - env.now))


class Air:
    """For each pilot it takes the symbols from the sender's `from_` store, and fills the listeners' `at_` stores.

    Symbols are (probes,), the same on all subcarriers. Receptions are (probes, F, antennas).
    """

    def __init__(
        self, env: simpy.Environment, scene: Scene, link: Link, seed: int, burst: int, phases_change: bool
    ) -> None:
        self._scene, self._plan, self._seed = scene, link.plan, seed
        self._sampler = link.sampler(phases_change)
        self.timetable = Timetable(link.plan, min(burst, self._sampler.longest_burst))
        self.from_alice, self.from_ris, self.from_eve = (simpy.Store(env) for _ in range(3))
        self.at_alice, self.at_ris, self.at_eve = (simpy.Store(env) for _ in range(3))
        self.from_users = [simpy.Store(env) for _ in scene.users]
        self.at_users = [simpy.Store(env) for _ in scene.users]
        self._generators: dict[str, np.random.Generator] = {}
        self._along_beams = np.linalg.pinv(link.plan.beams)
        """(B, M). Alice's beams turn x·this into x."""

    def run(self, on_progress: Callable[[str, float], None]) -> Process:
        plan = self._plan
        for burst in self.timetable.bursts():
            self._sampler.advance(burst.stop - burst.start)
            to_alice, to_users = yield self.from_eve.get()  # each (probes, Q, B, L, F), in √W
            for pilot in plan.pilots:
                if pilot.is_uplink and pilot.sender == 0:
                    uplink_phases, downlink_phases = yield self.from_ris.get()
                if pilot.is_uplink:
                    user, antenna = divmod(pilot.sender, plan.bob_antennas)
                    symbols = yield self.from_users[user].get()
                    self._uplink(pilot, symbols, uplink_phases, to_alice[:, pilot.pattern, :, antenna].swapaxes(1, 2))
                else:
                    symbols = yield self.from_alice.get()
                    self._downlink(
                        pilot, symbols, downlink_phases, to_users[:, pilot.pattern, pilot.sender].swapaxes(1, 2)
                    )
                    if pilot.sender == plan.shape[1] - 1:
                        self.at_ris.put(pilot.pattern)
            on_progress("probing", burst.stop / plan.timing.probes)

    def _uplink(self, pilot: Pilot, symbols: Complex, phases: Complex, injected: Complex) -> None:
        """`injected` is what Eve adds to the output of each beam, (probes, F, B)."""
        scene, sampler, name = self._scene, self._sampler, self._name_of(pilot)
        power_w = scene.users[0].power_w
        sent = np.sqrt(power_w) * symbols[:, None, None]
        channel = sampler.uplink(pilot, phases)
        noise = self._noise(f"Alice's noise{name}", scene.alice.noise_w, *channel.shape)
        if sampler.combines:  # what her beams reject is not drawn, of the noise either
            noise = _times(noise, square_root(self._plan.beam_overlaps()).T)
            self.at_alice.put(_times(channel * sent + np.sqrt(power_w) * injected + noise, self._along_beams))
        else:
            self.at_alice.put(channel * sent + np.sqrt(power_w) * _times(injected, self._along_beams) + noise)

        shape = *channel.shape[:2], len(scene.eve.antennas_m)
        to_eve = sampler.overheard(pilot, phases)
        if to_eve is None:
            power_w = scene.eve.noise_w + power_w * sampler.unheard_gain[pilot.sender]
            self.at_eve.put((self._noise(f"Eve's uplink noise{name}", power_w, *shape), symbols))
        else:
            self.at_eve.put(
                (self._noise(f"Eve's uplink noise{name}", scene.eve.noise_w, *shape) + to_eve * sent, symbols)
            )

    def _downlink(self, pilot: Pilot, symbols: Complex, phases: Complex, injected: Complex) -> None:
        """`injected` is what Eve adds at each antenna of every user, (probes, F, L)."""
        antennas, name = self._plan.bob_antennas, self._name_of(pilot)
        arrived = self._sampler.downlink(pilot, phases) * symbols[:, None, None]
        for user, node in enumerate(self._scene.users):
            own = arrived[..., user * antennas : (user + 1) * antennas]
            noise = self._noise(f"{user_name(user)}'s noise{name}", node.noise_w, *own.shape)
            self.at_users[user].put(own + injected + noise)
        hers = arrived[..., self._plan.user_antennas :]
        self.at_eve.put((self._noise(f"Eve's noise{name}", self._scene.eve.noise_w, *hers.shape) + hers, symbols))

    @staticmethod
    def _name_of(pilot: Pilot) -> str:
        """Each pilot has its own noise generators, so that the size of a burst changes nothing."""
        return "" if pilot.pattern == pilot.sender == 0 else f", pattern {pilot.pattern}, sender {pilot.sender}"

    def _noise(self, name: str, power_w: float | Reals, *shape: int) -> Complex:
        if name not in self._generators:
            self._generators[name] = generator(self._seed, name)
        noise = complex_normal(self._generators[name], *shape)
        noise *= np.sqrt(power_w)
        return noise


def user_name(user: int) -> str:
    """Users are counted from 0, and named from 1.

    >>> user_name(0), user_name(1)
    ('Bob', 'User 2')
    """
    return f"User {user + 1}" if user else "Bob"


def _times(values: Samples, matrix: Samples) -> Complex:
    """`values @ matrix`. Unlike BLAS, it makes the same sums for any number of probes."""
    return np.asarray(np.einsum("pfa,ab->pfb", values, matrix))
