"""Two dialogues on one public link, in simulated time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import simpy

from pkg_emulator.simulation.link import Endpoint, PublicLink, Sent, run_processes
from protocols.messages import Dialogue, Message


@dataclass(frozen=True)
class Medium:
    """What lies between the two ends; `PublicLink` describes each field."""

    latency_ms: float
    loss: float
    rng: np.random.Generator
    wiretap: Callable[[Message], Message]


@dataclass(frozen=True)
class Speaker:
    name: str
    authentication_key: bytes = field(repr=False)
    dialogue: Dialogue[Any]


@dataclass(frozen=True)
class Conversation:
    transcript: list[Sent]
    """Each sender and receiver is a speaker's name in lower case."""
    abort_reason: str | None
    """The earliest that either end had."""
    end_ns: float
    """The clock when both had finished, or when the first gave up."""


def talk(first: Speaker, second: Speaker, medium: Medium, start_ns: float) -> Conversation:
    """Run both dialogues until nothing more is sent."""
    env = simpy.Environment(start_ns)
    names = first.name.lower(), second.name.lower()
    link = PublicLink(env, names, medium.latency_ms, medium.loss, medium.rng, medium.wiretap)
    ends, processes = [], []
    for name, speaker in zip(names, (first, second), strict=True):
        end = Endpoint(link, name, speaker.authentication_key)
        ends.append(end)
        processes += [end.listen(), end.converse(speaker.dialogue)]
    run_processes(env, *processes)

    failures = [end.failure for end in ends if end.failure is not None]
    if failures:
        earliest = min(failures, key=lambda failure: failure.time_ns)
        return Conversation(link.transcript, earliest.reason, earliest.time_ns)
    return Conversation(link.transcript, None, max(end.finished_ns for end in ends if end.finished_ns is not None))
