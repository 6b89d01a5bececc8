"""Alice, Bob, the RIS controller and Eve while they probe. They share nothing but the air and the links."""

from dataclasses import dataclass

import numpy as np
import simpy

from pkg_emulator.attacks.interface import Attacker, Burst, controls_ris
from pkg_emulator.randomness import generator, random_phases
from pkg_emulator.scenario.settings import Settings
from pkg_emulator.simulation.air import Air
from pkg_emulator.simulation.link import Process
from protocols.arrays import Complex, Samples
from protocols.estimation import combine, least_squares
from protocols.messages import Message
from protocols.parts import blame, fault, read_only, returned_array


def as_reported(estimates: Samples) -> Samples:
    """Users see a last axis for the subcarriers only where there are several."""
    return estimates[..., 0] if estimates.shape[-1] == 1 else estimates


class _Radio:
    """A legitimate party's radio. It multiplies each estimate by its own pilot, so that random pilots cancel."""

    def __init__(self, name: str, env: simpy.Environment, air: Air, settings: Settings) -> None:
        self._env, self._air, self._settings = env, air, settings
        self._rng = generator(settings.seed, f"{name}'s pilots")
        self.estimates: Complex = np.empty((settings.probing.probes, settings.channel.subcarriers), complex)

    def _pilots(self, burst: slice) -> Complex:
        if self._settings.probing.random_pilots:
            return random_phases(self._rng, burst.stop - burst.start, 1, 0)[:, 0]
        return np.ones(burst.stop - burst.start, complex)


class Alice(_Radio):
    def probe(self, w: Complex, v: Complex, bob_power_w: float, control_link: simpy.Store) -> Process:
        """Her estimates are divided by √P_B, so that they compare with Bob's."""
        ris, secret = self._settings.ris, generator(self._settings.seed, "the RIS schedule")
        for burst in self._air.timetable.bursts():
            if ris.schedule == "random":
                control_link.put(random_phases(secret, burst.stop - burst.start, len(v), ris.phase_bits))
            elif burst.start == 0:
                control_link.put(v)
            received = yield self._air.at_alice.get()
            pilots = self._pilots(burst)
            self.estimates[burst] = combine(least_squares(received, pilots.conj()), w / np.sqrt(bob_power_w))
            yield self._env.timeout(self._air.timetable.turnaround_ns)
            self._air.from_alice.put(pilots)


class Bob(_Radio):
    def probe(self) -> Process:
        for burst in self._air.timetable.bursts():
            yield self._env.timeout(max(0, self._air.timetable.uplink_ns(burst) - self._env.now))
            pilots = self._pilots(burst)
            self._air.from_bob.put(pilots)
            self.estimates[burst] = least_squares((yield self._air.at_bob.get()), pilots.conj())[..., 0]


@dataclass
class View:
    """All that Eve has of the probes, a row for each."""

    downlink: Complex
    """Her estimates, (n, K, F)."""
    uplink: Complex | None = None
    """The same from Bob's pilots. It is kept only where it can tell her something."""
    pilots: Complex | None = None
    """Bob's and Alice's random pilots, (n, 2). She cannot foresee them, but is taken to read them afterwards."""
    transmitted: Complex | None = None
    """What she sent to Alice and to Bob, (n, 2, F)."""
    schedule: Complex | None = None
    """The secret phases, where she controls the RIS: (n, N)."""
    guess: Complex | None = None
    """Her own estimate of the reciprocal gain, (n, F)."""


class Eve:
    """Runs an attacker's methods at the right moments, checks what they return, and keeps her view."""

    def __init__(self, attacker: Attacker, air: Air, settings: Settings, keep_uplink: bool) -> None:
        self._attacker, self._air, self._settings, self._n = attacker, air, settings, settings.probing.probes
        self._rngs = {name: generator(settings.seed, f"Eve's {name}") for name in ("transmit", "reflect", "tamper")}
        self._width = settings.channel.subcarriers
        self._precision = complex if self._width == 1 else np.complex64  # hers is the largest record of a wideband run
        self.view = View(np.empty((self._n, settings.eve.antennas, self._width), self._precision))
        if keep_uplink:
            self.view.uplink = np.empty_like(self.view.downlink)
        if settings.probing.random_pilots:
            self.view.pilots = np.empty((self._n, 2), complex)

    def probe(self) -> Process:
        for burst in self._air.timetable.bursts():
            self._air.from_eve.put(self._transmit(burst))
            overheard, heard, uplink_pilots, downlink_pilots = yield self._air.at_eve.get()
            self.view.downlink[burst] = least_squares(heard, downlink_pilots).swapaxes(1, 2)
            if self.view.pilots is not None:
                self.view.pilots[burst] = np.column_stack([uplink_pilots, downlink_pilots])
            estimates = least_squares(overheard, uplink_pilots).swapaxes(1, 2), self.view.downlink[burst]
            if self.view.uplink is not None:
                self.view.uplink[burst] = estimates[0]
            with blame(self._attacker, "hear"):
                self._attacker.hear(*(read_only(as_reported(each)) for each in estimates))
        with blame(self._attacker, "guess"):
            guess = self._attacker.guess()
        if guess is not None:
            self.view.guess = self._on_subcarriers("guess", guess, self._n).astype(complex)

    def _on_subcarriers(self, method: str, returned: object, *shape: int) -> Complex:
        """What the attacker returned, with a last axis for the subcarriers."""
        values = returned_array(self._attacker, method, returned, shape, (*shape, self._width))
        return np.broadcast_to(values.reshape(*shape, -1), (*shape, self._width))

    def reflect(self, burst: slice, phases: Complex) -> Complex:
        """The downlink's phases: the uplink's, unless she controls the surface."""
        if not controls_ris(self._attacker) or not phases.size:
            return phases
        shape = burst.stop - burst.start, phases.shape[-1]
        if self._settings.ris.schedule == "random":
            if self.view.schedule is None:
                self.view.schedule = np.empty((self._n, shape[1]), complex)
            self.view.schedule[burst] = phases
        with blame(self._attacker, "reflect"):
            returned = self._attacker.reflect(self._burst(burst, "reflect"), np.broadcast_to(phases, shape))
        if returned is None:
            return phases
        changed = returned_array(self._attacker, "reflect", returned, shape, shape[1:]).astype(complex)
        if np.abs(changed).max() > 1 + 1e-6:
            raise fault(self._attacker, "returned a coefficient above 1 from reflect(); a RIS cannot amplify")
        return changed

    def wiretap(self, message: Message) -> Message:
        with blame(self._attacker, "tamper"):
            forged = self._attacker.tamper(message, self._rngs["tamper"])
        if forged is not None and not (isinstance(forged, Message) and isinstance(forged.data, bytes)):
            raise fault(self._attacker, f"returned {type(forged).__name__} from tamper(); use Message.of(kind, bits)")
        return forged or message

    def _burst(self, burst: slice, method: str) -> Burst:
        return Burst(burst.start, burst.stop - burst.start, self._rngs[method], self._width)

    def _transmit(self, burst: slice) -> Complex:
        with blame(self._attacker, "transmit"):
            returned = self._attacker.transmit(self._burst(burst, "transmit"))
        if returned is None:
            return np.zeros((2, burst.stop - burst.start, 1), complex)
        signals = self._on_subcarriers("transmit", returned, 2, burst.stop - burst.start)
        if self.view.transmitted is None:
            self.view.transmitted = np.zeros((self._n, 2, self._width), self._precision)
        self.view.transmitted[burst] = signals.swapaxes(0, 1)
        return np.asarray(self.view.transmitted[burst].swapaxes(0, 1), complex)


def ris_controller(air: Air, control_link: simpy.Store, every_burst: bool, eve: Eve) -> Process:
    """Sets the phases that Alice sent over her private link; a malicious surface then lets Eve change them."""
    for burst in air.timetable.bursts():
        if every_burst or burst.start == 0:
            phases = yield control_link.get()
        yield air.from_ris.put((phases, eve.reflect(burst, phases)))
        yield air.at_ris.get()
