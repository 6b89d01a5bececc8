"""Alice, the users and the RIS controller while they probe. They share nothing but the air and the control link.

Each estimates by least squares, and multiplies its estimates by its own pilot symbol, so that random symbols cancel.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import simpy

from pkg_emulator.channel.schedules.switching import PhaseSequence
from pkg_emulator.randomness import generator, random_phases
from pkg_emulator.simulation.air import Air, user_name
from pkg_emulator.simulation.link import Process
from protocols.arrays import Complex
from protocols.estimation import combine, least_squares


@dataclass(frozen=True)
class RadioSetup:
    """What every legitimate radio is built with."""

    env: simpy.Environment
    air: Air
    seed: int
    subcarriers: int
    random_pilots: bool
    """Whether each probe's pilots have a phase that is not announced."""

    def empty_record(self) -> Complex:
        """(probes, Q, B, L, F)."""
        plan = self.air.timetable.plan
        return np.empty((plan.timing.probes, *plan.shape, self.subcarriers), complex)

    def symbols(self, name: str) -> Callable[[slice], Complex]:
        """The pilot symbol that this radio sends in each probe of a burst."""
        rng = generator(self.seed, f"{name}'s pilots")
        if self.random_pilots:
            return lambda burst: random_phases(rng, burst.stop - burst.start, 1, 0)[:, 0]
        return lambda burst: np.ones(burst.stop - burst.start, complex)


class Alice:
    def __init__(self, setup: RadioSetup, user_power_w: float) -> None:
        self._setup, self._plan = setup, setup.air.timetable.plan
        self._combiners = self._plan.beams / np.sqrt(user_power_w)  # so that her estimates compare with the users'
        self.estimates = [setup.empty_record() for _ in range(self._plan.users)]
        """Of each user's channel."""

    def probe(self, control_link: simpy.Store) -> Process:
        setup, plan, air = self._setup, self._plan, self._setup.air
        symbols_of, sequence = setup.symbols("Alice"), None
        if plan.schedule is not None:
            secret = generator(setup.seed, "the RIS schedule")
            sequence = PhaseSequence(plan.schedule.switching, secret, plan.timing.probes)
        for burst in air.timetable.bursts():
            control_link.put(plan.patterns.T if sequence is None else sequence.during(burst).swapaxes(0, 1))
            symbols = symbols_of(burst)
            for pilot in plan.pilots:
                if pilot.is_uplink:
                    user, antenna = divmod(pilot.sender, plan.bob_antennas)
                    at_antennas = least_squares((yield air.at_alice.get()), symbols.conj())
                    self.estimates[user][burst, pilot.pattern, :, antenna] = combine(at_antennas, self._combiners)
                else:
                    yield air.timetable.wait_for(pilot, burst, setup.env)
                    air.from_alice.put(symbols)


class User:
    """Bob is user 0."""

    def __init__(self, setup: RadioSetup, number: int) -> None:
        self._setup, self._number = setup, number
        self.estimates = setup.empty_record()

    def probe(self) -> Process:
        setup, air, plan = self._setup, self._setup.air, self._setup.air.timetable.plan
        symbols_of = setup.symbols(user_name(self._number))
        for burst in air.timetable.bursts():
            symbols = symbols_of(burst)
            for pilot in plan.pilots:
                if not pilot.is_uplink:
                    received = yield air.at_users[self._number].get()
                    self.estimates[burst, pilot.pattern, pilot.sender] = least_squares(
                        received, symbols.conj()
                    ).swapaxes(1, 2)
                elif pilot.sender // plan.bob_antennas == self._number:
                    yield air.timetable.wait_for(pilot, burst, setup.env)
                    air.from_users[self._number].put(symbols)


def ris_controller(air: Air, control_link: simpy.Store, reflect: Callable[[slice, int, Complex], Complex]) -> Process:
    """Steps through the patterns that Alice sent over her private link: (Q, N), or (Q, probes, N) under a schedule.

    `reflect` gives each one's downlink phases.
    """
    for burst in air.timetable.bursts():
        patterns = yield control_link.get()
        for number, phases in enumerate(patterns):
            yield air.from_ris.put((phases, reflect(burst, number, phases)))
            yield air.at_ris.get()
