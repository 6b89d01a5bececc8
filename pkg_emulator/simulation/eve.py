"""Eve while the others probe. She runs an attacker's methods at the right moments, and keeps all that she gets."""

from dataclasses import dataclass

import numpy as np

from pkg_emulator.attacks.interface import Attacker, Burst, controls_ris
from pkg_emulator.randomness import generator
from pkg_emulator.simulation.link import Process
from pkg_emulator.simulation.radios import RadioSetup
from protocols.arrays import Complex, Samples
from protocols.estimation import least_squares
from protocols.messages import Message
from protocols.parts import blame, fault, read_only, returned_array


@dataclass
class Overheard:
    """All that Eve has of the n probes."""

    downlink: Complex
    """Her estimates, (n, K, Q, B, F)."""
    uplink: Complex | None = None
    """The same from the users' pilots, (n, K, Q, U·L, F). It is kept only where it can tell her something."""
    symbols: Complex | None = None
    """The random pilot symbols of each user and last of Alice, (n, U + 1). She is taken to read them afterwards."""
    transmitted: Complex | None = None
    """What she sent to Alice and to the users, (n, 2, Q·B·L·F)."""
    schedule: Complex | None = None
    """The secret phases, where she controls the RIS: (n, Q, N)."""
    guess: Complex | None = None
    """Her own estimate of the reciprocal gain, (n, Q·B·L·F)."""


def as_reported(estimates: Samples, is_vector: bool, leading_axes: int) -> Samples:
    """As users see a record whose first axes are the probe and perhaps Eve's antenna, and whose last is F.

    With one pilot each way it has no axes for the pilots, and none for a single subcarrier.
    """
    if is_vector and estimates.ndim > leading_axes + 1:
        return estimates
    first_pilot = estimates.reshape(*estimates.shape[:leading_axes], -1, estimates.shape[-1])[..., 0, :]
    return first_pilot[..., 0] if first_pilot.shape[-1] == 1 else first_pilot


class Eve:
    """`amplitude` is that with which a transmission of unit power arrives, in √W."""

    def __init__(
        self, attacker: Attacker, setup: RadioSetup, antennas: int, amplitude: float, keep_uplink: bool
    ) -> None:
        self._attacker, self._setup, self._amplitude = attacker, setup, amplitude
        self._plan = plan = setup.air.timetable.plan
        self._rngs = {name: generator(setup.seed, f"Eve's {name}") for name in ("transmit", "reflect", "tamper")}
        self._values = plan.values * setup.subcarriers
        self._precision = complex if self._values == 1 else np.complex64  # hers is the largest record of a large run
        probes, (patterns, beams, _) = plan.timing.probes, plan.shape
        self._uplink_shape = antennas, patterns, plan.user_antennas, setup.subcarriers
        self.overheard = Overheard(np.empty((probes, antennas, patterns, beams, setup.subcarriers), self._precision))
        if keep_uplink:
            self.overheard.uplink = np.empty((probes, *self._uplink_shape), self._precision)
        if setup.random_pilots:
            self.overheard.symbols = np.empty((probes, plan.users + 1), complex)

    def probe(self) -> Process:
        air, plan, kept = self._setup.air, self._plan, self.overheard
        for burst in air.timetable.bursts():
            air.from_eve.put(self._transmit(burst))
            uplink = np.empty((burst.stop - burst.start, *self._uplink_shape), complex)
            for pilot in plan.pilots:
                received, symbols = yield air.at_eve.get()
                record = uplink if pilot.is_uplink else kept.downlink[burst]
                record[:, :, pilot.pattern, pilot.sender] = least_squares(received, symbols).swapaxes(1, 2)
                if kept.symbols is not None:
                    kept.symbols[burst, pilot.sender // plan.bob_antennas if pilot.is_uplink else -1] = symbols
            if kept.uplink is not None:
                kept.uplink[burst] = uplink
            with blame(self._attacker, "hear"):
                self._attacker.hear(
                    *(read_only(as_reported(each, plan.values > 1, 2)) for each in (uplink, kept.downlink[burst]))
                )
        with blame(self._attacker, "guess"):
            guess = self._attacker.guess()
        if guess is not None:
            kept.guess = self._for_each_value("guess", guess, plan.timing.probes).astype(complex)

    def reflect(self, burst: slice, pattern: int, phases: Complex) -> Complex:
        """The downlink's phases: the uplink's, unless she controls the surface."""
        if not controls_ris(self._attacker) or not phases.size:
            return phases
        plan, shape = self._plan, (burst.stop - burst.start, phases.shape[-1])
        if plan.schedule is not None:
            if self.overheard.schedule is None:
                self.overheard.schedule = np.empty((plan.timing.probes, plan.shape[0], shape[1]), complex)
            self.overheard.schedule[burst, pattern] = phases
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
        return Burst(
            burst.start, burst.stop - burst.start, self._rngs[method], self._setup.subcarriers, self._plan.values
        )

    def _transmit(self, burst: slice) -> Complex:
        """What arrives at Alice and at the users, (2, probes, Q, B, L, F)."""
        shape = 2, burst.stop - burst.start, *self._plan.shape, self._setup.subcarriers
        with blame(self._attacker, "transmit"):
            returned = self._attacker.transmit(self._burst(burst, "transmit"))
        if returned is None:
            return np.broadcast_to(0j, shape)
        if self.overheard.transmitted is None:
            self.overheard.transmitted = np.zeros((self._plan.timing.probes, 2, self._values), self._precision)
        sent = self.overheard.transmitted[burst].swapaxes(0, 1)
        sent[:] = self._for_each_value("transmit", returned, *shape[:2])
        return np.asarray(self._amplitude * sent.astype(complex)).reshape(shape)

    def _for_each_value(self, method: str, returned: object, *shape: int) -> Complex:
        """What the attacker returned, with a last axis of Q·B·L·F values."""
        plan, width = self._plan, self._setup.subcarriers
        endings = [(), (width,), *[(self._values,), (*plan.shape, width)] * (plan.values > 1)]
        values = returned_array(self._attacker, method, returned, *((*shape, *ending) for ending in endings))
        values = values.reshape(*shape, -1)
        return np.tile(values, self._values // values.shape[-1])
