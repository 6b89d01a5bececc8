"""Authenticating the public link with a pre-shared bootstrap key, and confirming the new key."""

import json
from dataclasses import dataclass

import numpy as np
from cryptography.hazmat.primitives import constant_time, hashes, hmac

from protocols.arrays import Bits
from protocols.messages import Abort, Dialogue, Message, swap

CONFIRMATION_BITS = 32
"""Of each party's tag."""


@dataclass(frozen=True)
class Frame:
    """What travels on the link: a numbered message, or with `message` None the acknowledgement of that number."""

    sender: str
    number: int
    message: Message | None
    mac: bytes


def _mac(key: bytes, *pieces: bytes) -> bytes:
    signer = hmac.HMAC(key, hashes.SHA256())
    for piece in pieces:
        signer.update(len(piece).to_bytes(8, "big"))
        signer.update(piece)
    return signer.finalize()


def seal(key: bytes, sender: str, number: int, message: Message | None) -> Frame:
    """A frame whose HMAC-SHA256 covers its sender, its number and the whole message."""
    about = [] if message is None else [message.kind, message.length, message.charge, message.adjustment]
    header = json.dumps([sender, number, *about]).encode()
    return Frame(sender, number, message, _mac(key, header, b"" if message is None else message.data))


def is_authentic(key: bytes, frame: Frame) -> bool:
    return constant_time.bytes_eq(frame.mac, seal(key, frame.sender, frame.number, frame.message).mac)


def confirm(is_reference: bool, bootstrap_key: bytes, key: bytes, pads: Bits) -> Dialogue[None]:
    """Each party shows that it holds `key`.

    Its tag is hidden under its own half of `pads`, hash output that is then thrown away, so the tags
    tell Eve nothing about the key and cost exactly their length.
    """
    digest = np.unpackbits(np.frombuffer(_mac(bootstrap_key, b"confirmation", key), np.uint8))
    tags = [Message.of("confirmation", tag) for tag in (digest[: len(pads)] ^ pads).reshape(2, -1)]
    exchanged = yield from swap(is_reference, tags[not is_reference])
    if list(exchanged) != tags:
        raise Abort("key confirmation failed: the amplifier gave the parties different keys")
