"""The key agreement of two parties on their public link, in simulated time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pkg_emulator.simulation.conversation import Medium, Speaker, talk
from pkg_emulator.simulation.link import Sent
from protocols.agreement import Party
from protocols.messages import Message


@dataclass(frozen=True)
class Agreement:
    """The parties once nothing more is sent."""

    alice: Party
    bob: Party
    """The user, whatever his name."""
    transcript: list[Sent]
    """Each sender is a party's name in lower case."""
    abort_reason: str | None
    """The earliest that either party had."""
    seconds: float
    """The clock when both had finished, or when the first gave up."""

    @property
    def reference(self) -> Party:
        return self.alice if self.alice.is_reference else self.bob

    @property
    def follower(self) -> Party:
        return self.bob if self.alice.is_reference else self.alice


def agree(
    alice: Party,
    bob: Party,
    *,
    latency_ms: float,
    loss: float,
    rng: np.random.Generator,
    start_ns: int = 0,
    wiretap: Callable[[Message], Message] = lambda message: message,
    only_quantize: bool = False,
) -> Agreement:
    """Let the base station and one user talk to each other.

    Args:
        alice: The base station.
        bob: The user.
        latency_ms: The link's delay in each direction.
        loss: The chance that it loses a frame.
        rng: Draws the losses.
        start_ns: The clock when they begin.
        wiretap: Sees each message, and returns what travels on.
        only_quantize: Whether they stop at the raw bits.
    """
    ends = [Speaker(party.name, party.bootstrap_key, party.dialogue(only_quantize)) for party in (alice, bob)]
    ended = talk(ends[0], ends[1], Medium(latency_ms, loss, rng, wiretap), start_ns)
    return Agreement(alice, bob, ended.transcript, ended.abort_reason, ended.end_ns / 1e9)
