"""One session in simulated time: the probing, then the key agreement on the public link."""

from collections.abc import Callable
from dataclasses import dataclass

import simpy

from pkg_emulator.attacks.interface import Attacker, controls_ris
from pkg_emulator.channel.geometry import watts
from pkg_emulator.channel.interface import Link
from pkg_emulator.randomness import generator
from pkg_emulator.scenario.settings import Settings
from pkg_emulator.simulation.air import Air
from pkg_emulator.simulation.hardware import reported
from pkg_emulator.simulation.link import Endpoint, Process, PublicLink, Sent
from pkg_emulator.simulation.radios import Alice, Bob, Eve, ris_controller
from protocols.agreement import Party
from protocols.arrays import Complex, Samples
from protocols.messages import Message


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


@dataclass(frozen=True)
class Agreement:
    """The parties once nothing more is sent."""

    alice: Party
    bob: Party
    transcript: list[Sent]
    abort_reason: str | None
    seconds: float

    @property
    def reference(self) -> Party:
        return self.alice if self.alice.leading else self.bob

    @property
    def follower(self) -> Party:
        return self.bob if self.alice.leading else self.alice


def probe(settings: Settings, link: Link, attacker: Attacker, on_progress: Callable[[str, float], None]) -> Probing:
    """Send every pilot."""
    env = simpy.Environment()
    air, control_link = Air(env, settings, link, controls_ris(attacker)), simpy.Store(env)
    alice, bob = Alice("Alice", env, air, settings), Bob("Bob", env, air, settings)
    eve = Eve(attacker, air, settings, keep_uplink=link.eves_use != "downlink")
    _run(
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
    settings: Settings,
    alice: tuple[Party, Samples],
    bob: tuple[Party, Samples],
    wiretap: Callable[[Message], Message],
    start_ns: int = 0,
    only_quantize: bool = False,
) -> Agreement:
    """Let each party, with its own estimates, talk to the other."""
    env = simpy.Environment(start_ns)
    link = PublicLink(env, settings.link, generator(settings.seed, "the public link"), wiretap)
    ends, processes = [], []
    for name, (party, estimates) in (("alice", alice), ("bob", bob)):
        ends.append(end := Endpoint(link, name, party.plan.bootstrap_key))
        processes += [
            end.listen(),
            end.converse(party.quantize(estimates) if only_quantize else party.agree(estimates)),
        ]
    _run(env, *processes)
    times = [end.finished_ns for end in ends if end.finished_ns is not None]
    if len(times) < 2:
        link.abort("a party waits for a message that the other never sends")
    end_ns = env.now if link.abort_reason else max(times)
    return Agreement(alice[0], bob[0], link.transcript, link.abort_reason, end_ns / 1e9)


class _Failure(Exception):
    """Carries a process's exception through SimPy, which would raise a copy; not every exception can be copied."""


def _run(env: simpy.Environment, *processes: Process) -> None:
    def guarded(process: Process) -> Process:
        try:
            yield from process
        except GeneratorExit:
            raise
        except BaseException as error:
            raise _Failure(error) from None

    for process in processes:
        env.process(guarded(process))
    try:
        env.run()
    except _Failure as failure:
        (error,) = failure.args
    else:
        return
    raise error
