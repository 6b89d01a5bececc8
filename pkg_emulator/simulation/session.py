"""The probing in simulated time. The key agreement follows in agreement.py."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import simpy

from pkg_emulator.attacks.interface import Attacker, controls_ris
from pkg_emulator.channel.interface import Link
from pkg_emulator.channel.scene import Scene
from pkg_emulator.simulation.air import Air
from pkg_emulator.simulation.eve import Eve
from pkg_emulator.simulation.link import run_processes
from pkg_emulator.simulation.radios import Alice, RadioSetup, User, ris_controller
from protocols.arrays import Complex


@dataclass(frozen=True)
class Probing:
    """The radios once the last pilot has arrived."""

    records: list[tuple[Complex, Complex]]
    """For each user: Alice's estimates and his own, as ideal radios make them, each (probes, Q, B, L, F)."""
    eve: Eve
    end_ns: int


def probe(
    scene: Scene,
    link: Link,
    attacker: Attacker,
    *,
    seed: int,
    burst: int,
    random_pilots: bool,
    attack_gain: float,
    on_progress: Callable[[str, float], None],
) -> Probing:
    """Send every pilot of `link.plan`. Eve's signals arrive with `attack_gain` times the power of Bob's signal."""
    env = simpy.Environment()
    air, control_link = Air(env, scene, link, seed, burst, controls_ris(attacker)), simpy.Store(env)
    setup = RadioSetup(env, air, seed, scene.subcarriers.count, random_pilots)
    alice = Alice(setup, scene.users[0].power_w)
    users = [User(setup, number) for number in range(len(scene.users))]
    amplitude = math.sqrt(attack_gain * link.facts.received_w)
    eve = Eve(attacker, setup, len(scene.eve.antennas_m), amplitude, keep_uplink=link.facts.eves_use != "downlink")
    run_processes(
        env,
        alice.probe(control_link),
        *(user.probe() for user in users),
        eve.probe(),
        ris_controller(air, control_link, eve.reflect),
        air.run(on_progress),
    )
    return Probing(
        [(hers, user.estimates) for hers, user in zip(alice.estimates, users, strict=True)], eve, int(env.now)
    )
