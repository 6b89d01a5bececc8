"""One session in simulated time: the probing. The key agreement follows in agreement.py."""

from collections.abc import Callable
from dataclasses import dataclass

import simpy

from pkg_emulator.attacks.interface import Attacker, controls_ris
from pkg_emulator.channel.geometry import watts
from pkg_emulator.channel.interface import Link
from pkg_emulator.randomness import generator
from pkg_emulator.scenario.settings import Settings
from pkg_emulator.simulation import agreement
from pkg_emulator.simulation.agreement import Agreement as Agreement
from pkg_emulator.simulation.air import Air
from pkg_emulator.simulation.hardware import reported
from pkg_emulator.simulation.link import run_processes
from pkg_emulator.simulation.radios import Alice, Bob, Eve, ris_controller
from protocols.agreement import Party
from protocols.arrays import Complex, Samples
from protocols.messages import Message
from protocols.party_inputs import Record


@dataclass(frozen=True)
class Probing:
    """The radios once the last pilot has arrived."""

    alice: Samples
    """What her radio reports, (probes, subcarriers)."""
    bob: Samples
    ideal: tuple[Complex, Complex]
    """What ideal radios would have reported to the two. Only the audit may look."""
    eve: Eve
    end_ns: int


def probe(settings: Settings, link: Link, attacker: Attacker, on_progress: Callable[[str, float], None]) -> Probing:
    """Send every pilot."""
    env = simpy.Environment()
    air, control_link = Air(env, settings, link, controls_ris(attacker)), simpy.Store(env)
    alice, bob = Alice("Alice", env, air, settings), Bob("Bob", env, air, settings)
    eve = Eve(attacker, air, settings, keep_uplink=link.eves_use != "downlink")
    run_processes(
        env,
        alice.probe(link.w, link.phases, watts(settings.bob.power_dbm), control_link),
        bob.probe(),
        eve.probe(),
        ris_controller(air, control_link, settings.ris.schedule == "random", eve),
        air.run(on_progress),
    )
    records = reported(alice.estimates, settings, "Alice"), reported(bob.estimates, settings, "Bob")
    return Probing(*records, (alice.estimates, bob.estimates), eve, int(env.now))


def agree(
    settings: Settings, alice: tuple[Party, Samples], bob: tuple[Party, Samples], wiretap: Callable[[Message], Message]
) -> Agreement:
    """Former form of `pipeline.parties.agree_over_link`, which pipeline/measured.py still uses."""
    for party, estimates in (alice, bob):
        party.record = Record(estimates)
    link, rng = settings.link, generator(settings.seed, "the public link")
    return agreement.agree(alice[0], bob[0], latency_ms=link.latency_ms, loss=link.loss, rng=rng, wiretap=wiretap)
