"""The public link: authenticated frames, stop-and-wait retransmission, and Eve on the wire.

The two ends share nothing but the frames. An end that hears no more from the other times out.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import simpy

from protocols.authentication import Frame, is_authentic, seal
from protocols.messages import NEVER_SENT, Abort, Dialogue, Message

Process = Generator[simpy.Event, Any, None]
MOST_TRANSMISSIONS = 40
_TIMEOUT_MARGIN_NS = 1_000_000


@dataclass
class Sent:
    """One distinct message, however often it had to be transmitted."""

    time_s: float
    sender: str
    receiver: str
    message: Message
    transmissions: int = 0


@dataclass(frozen=True)
class Failure:
    """Why an end gave up, and when."""

    time_ns: float
    reason: str


class PublicLink:
    """Carries frames between two ends.

    Args:
        env: The clock, in nanoseconds.
        names: Of the two ends.
        latency_ms: The delay in each direction.
        loss: The chance that a frame is lost.
        rng: Draws the losses.
        wiretap: Sees each message, and returns what travels on.
    """

    def __init__(
        self,
        env: simpy.Environment,
        names: tuple[str, str],
        latency_ms: float,
        loss: float,
        rng: np.random.Generator,
        wiretap: Callable[[Message], Message] = lambda message: message,
    ) -> None:
        self.env = env
        self.latency_ns = round(latency_ms * 1e6)
        self.inboxes = {name: simpy.Store(env) for name in names}
        self.transcript: list[Sent] = []
        self.peer = {names[0]: names[1], names[1]: names[0]}
        self._loss = loss
        self._rng = rng
        self._wiretap = wiretap

    def carry(self, frame: Frame) -> None:
        """Take a frame to the other end, unless it is lost."""
        if frame.message is not None:
            frame = replace(frame, message=self._wiretap(frame.message))
        if self._rng.random() >= self._loss:
            self.env.process(self._arrive(frame))

    def _arrive(self, frame: Frame) -> Process:
        yield self.env.timeout(self.latency_ns)
        self.inboxes[self.peer[frame.sender]].put(frame)


class Endpoint:
    """A party's end of the link. It delivers each of the other's messages once and in order, or fails.

    Attributes:
        finished_ns: When its dialogue came to a good end.
        failure: The first thing that went wrong at this end.
    """

    def __init__(self, link: PublicLink, name: str, bootstrap_key: bytes) -> None:
        self.finished_ns: float | None = None
        self.failure: Failure | None = None
        self._link = link
        self._env = link.env
        self._name = name
        self._key = bootstrap_key
        self._delivered = simpy.Store(link.env)
        self._acknowledged = link.env.event()
        self._messages_sent = 0
        self._retransmit_after_ns = 2 * link.latency_ns + _TIMEOUT_MARGIN_NS

    def converse(self, dialogue: Dialogue[Any]) -> Process:
        """Drive a dialogue to its end."""
        received = None
        try:
            while True:
                outgoing = dialogue.send(received)
                received = None
                if outgoing is None:
                    received = yield from self._receive()
                    continue
                if outgoing.abort_reason is not None:
                    self._fail(outgoing.abort_reason)
                yield from self._send(outgoing)
        except StopIteration:
            self.finished_ns = self._env.now
        except Abort as abort:
            self._fail(str(abort))

    def listen(self) -> Process:
        """Acknowledge and deliver what arrives. After a forged frame this end falls silent."""
        next_number = 0
        while True:
            frame: Frame = yield self._link.inboxes[self._name].get()
            if not is_authentic(self._key, frame):
                self._fail(
                    f"{self._name.title()} received a message whose MAC is wrong: someone tampers with the public link"
                )
                return
            if frame.message is None:  # an acknowledgement
                if frame.number == self._messages_sent and not self._acknowledged.triggered:
                    self._acknowledged.succeed()
                continue
            self._link.carry(seal(self._key, self._name, frame.number, None))
            if frame.number == next_number:
                next_number += 1
                self._delivered.put(frame.message)

    def _send(self, message: Message) -> Process:
        sent = Sent(self._env.now / 1e9, self._name, self._link.peer[self._name], message)
        self._link.transcript.append(sent)
        frame = seal(self._key, self._name, self._messages_sent, message)
        while not self._acknowledged.triggered:
            if sent.transmissions == MOST_TRANSMISSIONS:
                raise Abort(
                    f"the public link is dead: {MOST_TRANSMISSIONS} transmissions of a message went unanswered; "
                    "lower link.loss"
                )
            sent.transmissions += 1
            self._link.carry(frame)
            yield self._acknowledged | self._env.timeout(self._retransmit_after_ns)
        self._messages_sent += 1
        self._acknowledged = self._env.event()

    def _receive(self) -> Generator[simpy.Event, Any, Message]:
        """Wait as long as a live peer can take: all transmissions of its last message, and then of this one."""
        patience_ns = (2 * MOST_TRANSMISSIONS + 1) * self._retransmit_after_ns
        arrival = self._delivered.get()
        yield arrival | self._env.timeout(patience_ns)
        if not arrival.triggered:
            raise Abort(NEVER_SENT)
        assert isinstance(arrival.value, Message)
        return arrival.value

    def _fail(self, reason: str) -> None:
        if self.failure is None:
            self.failure = Failure(self._env.now, reason)


class _Raised(Exception):
    """Carries a process's exception through SimPy, which would raise a copy; not every exception can be copied."""


def run_processes(env: simpy.Environment, *processes: Process) -> None:
    """Run until nothing more happens, and raise what any of the processes raises."""

    def guarded(process: Process) -> Process:
        try:
            yield from process
        except GeneratorExit:
            raise
        except BaseException as error:
            raise _Raised(error) from None

    for process in processes:
        env.process(guarded(process))
    try:
        env.run()
    except _Raised as raised:
        (error,) = raised.args
    else:
        return
    raise error
