"""Public messages, and dialogues that exchange them without doing any I/O.

A dialogue is a generator: `yield message` sends, `message = yield` waits. Whatever drives it supplies the link.
Every message says how it is paid for, so the leak can always be recounted from a transcript.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from protocols.arrays import Bits

Charge = Literal["leak", "entropy", "free"]
"""`leak`: every bit is taken off the key. `entropy`: it counts among what Eve has observed.
`free`: it does not depend on the samples, or it is an abort, after which there is no key."""
NEVER_SENT = "a party waits for a message that the other never sends"


class Abort(Exception):
    """A party refuses to go on. The message says why.

    >>> from protocols import reconcile
    >>> try:
    ...     bits = reconcile("0110", "0111", error_rate=0.1).bits
    ... except Abort as error:
    ...     print("no agreement:", error)
    """


@dataclass(frozen=True)
class Message:
    """One message on the public link. Make one with `Message.of` or `Message.of_number`.

    Attributes:
        kind: A short name for what it is.
        data: Its bits as bytes, the most significant first.
        length: The number of its bits.
        charge: "leak" if it is taken off the key, as a plug-in's always is; otherwise "entropy" or "free".

    >>> Message.of_number("count", 5, 3).bits.tolist()
    [1, 0, 1]
    """

    kind: str
    data: bytes
    length: int
    charge: Charge = "leak"
    adjustment: int = field(default=0, compare=False)
    """Bits that are charged beyond its length, for what its kind, length and place tell Eve. It is negative where the
    message discloses a block, and so repeats what was paid for before. The protocol sets it; a plug-in cannot."""

    @classmethod
    def of(cls, kind: str, bits: ArrayLike, charge: Charge = "leak") -> "Message":
        """A message that carries zeros and ones.

        >>> Message.of("parity", [1, 0, 1]).bits.tolist()
        [1, 0, 1]
        """
        flat = np.asarray(bits).ravel()
        return cls(kind, np.packbits(flat).tobytes() if len(flat) else b"", len(flat), charge)

    @classmethod
    def of_number(cls, kind: str, number: int, width: int, charge: Charge = "leak") -> "Message":
        """A message that carries 0 ≤ `number` < 2^`width`."""
        return cls(kind, (int(number) << -width % 8).to_bytes(-(-width // 8), "big"), width, charge)

    @property
    def bits(self) -> Bits:
        """Its zeros and ones, shape (length,)."""
        return np.unpackbits(np.frombuffer(self.data, np.uint8), count=self.length)

    @property
    def number(self) -> int:
        """Its bits read as one whole number."""
        return int.from_bytes(self.data, "big") >> -self.length % 8

    @property
    def leaked_bits(self) -> int:
        """What it takes off the key."""
        return self.length + self.adjustment if self.charge == "leak" else 0

    @property
    def abort_reason(self) -> str | None:
        """Why its sender gives up, if it is an abort. A plug-in's message never is."""
        if self.kind == "abort" and self.charge == "free":
            return self.data.decode(errors="replace")
        return None


_Result = TypeVar("_Result")
_Other = TypeVar("_Other")
Dialogue = Generator[Message | None, Any, _Result]


def relay(dialogue: Dialogue[_Result], check: Callable[[Message], Message]) -> Dialogue[_Result]:
    """The same dialogue, with every message in either direction passed through `check`."""
    received = None
    while True:
        try:
            outgoing = dialogue.send(received)
        except StopIteration as end:
            return end.value  # type: ignore[no-any-return]
        if outgoing is None:
            received = check((yield None))
        else:
            received = None
            yield check(outgoing)


def announcing_aborts(dialogue: Dialogue[_Result]) -> Dialogue[_Result]:
    """The same dialogue. If it raises `Abort`, the other party is told first; if the other aborts, so does this."""
    received = None
    while True:
        try:
            outgoing = dialogue.send(received)
        except StopIteration as end:
            return end.value  # type: ignore[no-any-return]
        except Abort as abort:
            reason = str(abort).encode(errors="replace")
            yield Message("abort", reason, 8 * len(reason), "free")
            raise
        received = yield outgoing
        if received is not None and received.abort_reason is not None:
            raise Abort(received.abort_reason)


def swap(is_reference: bool, own: Message) -> Dialogue[tuple[Message, Message]]:
    """Each party sends one message. Returns the reference party's, then the follower's."""
    if is_reference:
        yield own
        return own, (yield None)
    theirs = yield None
    yield own
    return theirs, own


def listen_to(dialogue: Dialogue[_Result], heard: Iterator[Message]) -> _Result:
    """Run a dialogue that sends nothing on messages from a transcript."""
    try:
        next(dialogue)
        for message in heard:
            dialogue.send(message)
    except StopIteration as end:
        return end.value  # type: ignore[no-any-return]
    raise Abort(NEVER_SENT)


def converse(first: Dialogue[_Result], second: Dialogue[_Other]) -> tuple[_Result, _Other, list[Message]]:
    """Join two dialogues back to back. Returns what each returned, and every message."""
    dialogues: list[Dialogue[Any]] = [first, second]
    inboxes: list[deque[Message]] = [deque(), deque()]
    waiting, results, transcript = [False, False], dict[int, Any](), []
    while len(results) < 2:
        ready = [side for side in (0, 1) if side not in results and (inboxes[side] or not waiting[side])]
        if not ready:
            raise Abort(NEVER_SENT)
        side = ready[0]
        try:
            outgoing = dialogues[side].send(inboxes[side].popleft() if waiting[side] else None)
        except StopIteration as end:
            results[side] = end.value
            continue
        waiting[side] = outgoing is None
        if outgoing is not None:
            inboxes[1 - side].append(outgoing)
            transcript.append(outgoing)
    return results[0], results[1], transcript
