"""What a reconciler is, and the check that tells it when to stop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from protocols.arrays import Bits, Reals
from protocols.messages import Dialogue, Message
from protocols.parts import Part
from protocols.threads import in_threads, pieces

CHECK_BITS = 24
_OCTAVES, _LEAST_ODDS_OCTAVES = 32, 11
"""An announcement gives (1 − H)/H on a logarithmic scale of so many octaves, which begins at 2⁻¹¹."""


@dataclass(frozen=True)
class Plane:
    """What both parties know about one bit of every kept sample, before they reconcile it."""

    entropy: float
    """The follower's uncertainty, in bits per bit."""
    soft: bool
    """Whether the LLRs tell doubtful bits from safe ones; if not, all have one size."""
    seed: int
    """Public, for codes and shuffles."""
    modelled: bool = False
    """Whether the LLRs come from a model of the link, so that their order can be trusted."""

    @classmethod
    def announced(cls, announcement: Message, soft: bool, seed: int, modelled: bool) -> "Plane":
        """With the entropy in a message from `announce`."""
        if announcement.length == 1:
            return cls(1.0, soft, seed, modelled)
        octaves = announcement.number * _OCTAVES / 2 ** (announcement.length - 1)
        known_over_unknown = 2 ** (octaves - _LEAST_ODDS_OCTAVES)
        return cls(1 / (1 + known_over_unknown), soft, seed, modelled)


class Reconciler(Part):
    """Two dialogues that give the follower the reference party's bits.

    In each, `yield Message.of(kind, bits)` sends and `message = yield` receives. Every bit that either side
    sends is taken off the key, and so is whatever the kinds, lengths and order of the messages could tell. The result
    is verified afterwards.

    Attributes:
        soft: Set it if `follow` uses the sizes of the LLRs.
        hopeless: A plane with this entropy or more, in bits per bit, is disclosed instead.
        least_gain: So is a plane of which the follower knows fewer bits than this.

    >>> class TellAll(Reconciler):
    ...     def lead(self, bits, plane):
    ...         yield Message.of("bits", bits)
    ...     def follow(self, llr, plane):
    ...         return (yield).bits
    """

    kind: ClassVar[str] = "reconciler"
    soft: ClassVar[bool] = False
    """Whether `follow` makes use of the sizes of the LLRs."""
    hopeless: ClassVar[float] = 0.93
    """A plane with this entropy or more is disclosed instead."""

    least_gain: ClassVar[int] = 0
    """So is a plane of which the follower knows fewer bits than this."""

    def lead(self, bits: Bits, plane: Plane) -> Dialogue[None]:
        """The reference party's side, with its `bits`, shape (n,). `plane` has an `entropy` and a public `seed`."""
        raise TypeError("a reconciler must define lead()")

    def follow(self, llr: Reals, plane: Plane) -> Dialogue[Bits]:
        """The follower's side; returns the bits. `llr` is ln P(0)/P(1), shape (n,); `llr < 0` is his first guess."""
        raise TypeError("a reconciler must define follow()")

    def overhear(self, llr: Reals, plane: Plane, messages: Sequence[Message]) -> Bits | None:
        """Eve's attempt, from her own LLRs and the messages of both sides; `None` where she has no way."""
        return None


@lru_cache(maxsize=4)
def _check_words(length: int, seed: int) -> NDArray[np.uint32]:
    return np.random.default_rng([seed, length]).integers(2**CHECK_BITS, size=length, dtype=np.uint32)


def block_check(bits: Bits, seed: int) -> Message:
    """Random parities of a block: a wrong word shares them with probability 2⁻²⁴."""
    parities = np.bitwise_xor.reduce(_check_words(len(bits), seed) * bits)
    return Message.of_number("block check", int(parities), CHECK_BITS)


def binary_entropy(p: Reals | float) -> Any:
    """h(p) in bits.

    >>> float(binary_entropy(0.5))
    1.0
    """
    p = np.clip(p, 1e-300, 1 - 1e-16)
    return -p * np.log2(p) - (1 - p) * np.log2(1 - p)


def error_rate_of(entropy: float) -> float:
    """The inverse of `binary_entropy`."""
    p = np.geomspace(1e-9, 0.5, 2000)
    return float(np.interp(entropy, binary_entropy(p), p))


def checks_agree(is_reference: bool, bits: Bits, seed: int) -> Dialogue[bool]:
    """The reference party sends its `block_check`, and the follower says whether his is the same."""
    if is_reference:
        yield block_check(bits, seed)
        return bool((yield None).number)
    same = bool((yield None) == block_check(bits, seed))
    yield verdict(same)
    return same


def error_chance(llr: Reals) -> Reals:
    """The chance that each LLR points the wrong way."""
    return np.asarray(1 / (1 + np.exp(np.abs(llr).clip(max=100))))


def mean_entropy(llr: Reals) -> float:
    """The mean of h(`error_chance`) in bits. With q = e^−|LLR|, h in nats is ln(1 + q) + |LLR|·q/(1 + q)."""

    def nats(piece: slice) -> float:
        size = np.abs(llr[piece]).clip(max=100)
        odds = np.exp(-size)
        return float((np.log1p(odds) + size * odds / (1 + odds)).sum())

    return sum(in_threads(nats, pieces(len(llr)))) / len(llr) / math.log(2)


def announcement_bits(length: int) -> int:
    """A short plane's entropy need not be known so finely."""
    return 12 if length > 1000 else 9


def announce(entropy: float, length: int, hopeless: bool) -> Message:
    """The follower's uncertainty H. A first bit of 1 says that it is hopeless; after a 0 comes log((1 − H)/H)."""
    if hopeless:
        return Message.of_number("plane entropy", 1, 1)
    known_over_unknown = max(1 - entropy, 1e-9) / max(entropy, 1e-9)
    octaves = np.log2(known_over_unknown) + _LEAST_ODDS_OCTAVES
    width = announcement_bits(length)
    steps = 2 ** (width - 1)
    step = np.clip(round(octaves / _OCTAVES * steps), 0, steps - 1)
    return Message.of_number("plane entropy", step, width)


def verdict(done: bool) -> Message:
    """The follower's yes or no."""
    return Message.of_number("reply", int(done), 1)
