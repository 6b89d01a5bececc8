"""The field's standard attackers."""

import numpy as np

from pkg_emulator.attacks.interface import Attacker, Burst
from pkg_emulator.randomness import random_phases
from protocols.arrays import Complex
from protocols.messages import Message


class Passive(Attacker):
    """Combines her antennas, and tries to decode the syndromes."""


class SingleAntenna(Attacker):
    """The paper's Eve: listens with her best antenna alone."""

    name = "single-antenna"
    combines_antennas = False


class Jamming(Attacker):
    """Adds noise that she knows, another at each end."""

    def transmit(self, burst: Burst) -> tuple[Complex, Complex]:
        noise = burst.noise(2, burst.values)
        return noise[:, 0], noise[:, 1]


class Injection(Attacker):
    """Sends both ends one signal, which passes for the channel."""

    def transmit(self, burst: Burst) -> tuple[Complex, Complex]:
        signal = burst.noise(burst.values)
        return signal, signal


class MaliciousRis(Attacker):
    """Gives the RIS random phases between uplink and downlink."""

    name = "malicious-ris"

    def reflect(self, burst: Burst, phases: Complex) -> Complex:
        return random_phases(burst.rng, burst.probes, phases.shape[1], 0)


class Tampering(Attacker):
    """Flips one bit of every public message."""

    def tamper(self, message: Message, rng: np.random.Generator) -> Message | None:
        if not message.length:
            return None
        bits = message.bits
        bits[rng.integers(len(bits))] ^= 1
        return Message.of(message.kind, bits, message.charge)


ATTACKERS = (Passive, SingleAntenna, Jamming, Injection, MaliciousRis, Tampering)
