"""One key for all users. The base station draws it, and sends it to each under a one-time pad from their pairwise key.

There are three rounds on each user's link. A round begins when the one before has ended on every link.

| Round | Messages | Why |
|---|---|---|
| roll call | Each user says whether he has a pairwise key | No pad is spent unless all can take part |
| delivery | The padded key, and a confirmation tag each way | |
| verdict | Whether all have confirmed | No user takes a key that another lacks |

A pad leaves the pairwise key before it is used, at both ends. Every member can work out another's pad from the group
key and the transcript; that tells him nothing of the rest of that key, since the key's bits are independent.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

from protocols.arrays import Bits
from protocols.authentication import confirm
from protocols.messages import Abort, Dialogue, Message, announcing_aborts
from protocols.secrecy.ledger import PAD_BITS

Round = Literal["roll call", "delivery", "verdict"]


@dataclass
class LinkKeys:
    """What one end holds for one link."""

    bootstrap_key: bytes = field(repr=False)
    pairwise_key: bytes = field(repr=False)
    """What is left of it; empty if there is none."""

    def authentication_key(self, name: Round) -> bytes:
        """Frames are numbered from 0 in each round. With a key for each, none can be replayed in another."""
        return HKDFExpand(hashes.SHA256(), 32, f"group key, {name}".encode()).derive(self.bootstrap_key)

    def take_pad(self, length: int) -> Bits:
        """Remove the first `length` bits, a multiple of 8, from the pairwise key, and return them."""
        if length % 8 or length > 8 * len(self.pairwise_key):
            raise Abort(f"the pairwise key cannot give a pad of {length:,} bits")
        pad, self.pairwise_key = self.pairwise_key[: length // 8], self.pairwise_key[length // 8 :]
        return _bits_of(pad)


class BaseStation:
    """Alice's side.

    Args:
        links: Her keys, by the name of each user.
        rng: Her secret generator, which draws the group key.

    Attributes:
        key: The group key, once all have confirmed it; otherwise empty.
    """

    def __init__(self, links: Mapping[str, LinkKeys], rng: np.random.Generator) -> None:
        self.links = links
        self.key = b""
        shortest = min(len(link.pairwise_key) for link in links.values())
        self._drawn = rng.bytes(max(0, shortest - PAD_BITS // 8))
        self._present: set[str] = set()
        self._confirmed: set[str] = set()

    def dialogue(self, name: Round, user: str) -> Dialogue[None]:
        rounds = {"roll call": self._roll_call, "delivery": self._delivery, "verdict": self._verdict}
        return announcing_aborts(rounds[name](user))

    def _roll_call(self, user: str) -> Dialogue[None]:
        answer = yield None
        if answer.number:
            self._present.add(user)

    def _delivery(self, user: str) -> Dialogue[None]:
        """An empty message calls the group key off."""
        link = self.links[user]
        key = self._drawn if self._present == set(self.links) else b""
        yield Message.of("group key", _bits_of(key) ^ link.take_pad(8 * len(key)))
        if key:
            yield from confirm(True, link.bootstrap_key, key, link.take_pad(PAD_BITS))
            self._confirmed.add(user)

    def _verdict(self, user: str) -> Dialogue[None]:
        if self._confirmed == set(self.links):
            self.key = self._drawn
        yield Message.of_number("group verdict", bool(self.key), 1, "free")


class Member:
    """A user's side.

    Attributes:
        key: The group key, once the base station says that all have confirmed it; otherwise empty.
    """

    def __init__(self, link: LinkKeys) -> None:
        self.link = link
        self.key = b""
        self._received = b""

    def dialogue(self, name: Round) -> Dialogue[None]:
        rounds = {"roll call": self._roll_call, "delivery": self._delivery, "verdict": self._verdict}
        return announcing_aborts(rounds[name]())

    def _roll_call(self) -> Dialogue[None]:
        yield Message.of_number("group roll call", bool(self.link.pairwise_key), 1, "free")

    def _delivery(self) -> Dialogue[None]:
        padded = yield None
        key = np.packbits(padded.bits ^ self.link.take_pad(padded.length)).tobytes()
        if key:
            yield from confirm(False, self.link.bootstrap_key, key, self.link.take_pad(PAD_BITS))
            self._received = key

    def _verdict(self) -> Dialogue[None]:
        verdict = yield None
        if verdict.number:
            self.key = self._received


def _bits_of(key: bytes) -> Bits:
    return np.unpackbits(np.frombuffer(key, np.uint8))
