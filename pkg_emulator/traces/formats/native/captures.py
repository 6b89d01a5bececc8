"""The frames of a packet capture, pcap or pcapng, in either byte order."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}
"""For each magic number: the byte order, and the clock's tick in seconds."""
_PCAPNG = b"\n\r\r\n"
MAGIC_NUMBERS = (*_PCAP, _PCAPNG)
_INTERFACE_BLOCK, _PACKET_BLOCK, _TICK_OPTION = 1, 6, 9


class Frame(NamedTuple):
    seconds: float
    data: bytes


def frames(raw: bytes) -> Iterator[Frame]:
    """The whole ones; none if the bytes are no capture."""
    if raw[:4] in _PCAP:
        yield from _pcap_frames(raw, *_PCAP[raw[:4]])
    elif raw[:4] == _PCAPNG:
        yield from _pcapng_frames(raw)


def _pcap_frames(raw: bytes, order: str, tick: float) -> Iterator[Frame]:
    start = 24
    while start + 16 <= len(raw):
        seconds, ticks, size = struct.unpack_from(order + "III", raw, start)
        end = start + 16 + size
        if end <= len(raw):
            yield Frame(seconds + ticks * tick, raw[start + 16 : end])
        start = end


def _pcapng_frames(raw: bytes) -> Iterator[Frame]:
    """A block is its type, its length, its body, and its length again."""
    start, order = 0, "<"
    tick_of_interface: list[float] = []
    while start + 12 <= len(raw):
        if raw.startswith(_PCAPNG, start):  # a new section
            order = "<" if raw[start + 8] == 0x4D else ">"
            tick_of_interface = []
        kind, size = struct.unpack_from(order + "II", raw, start)
        if size < 12 or start + size > len(raw):
            return
        body = raw[start + 8 : start + size - 4]
        if kind == _INTERFACE_BLOCK:
            tick_of_interface.append(_tick(body[8:], order))
        elif kind == _PACKET_BLOCK and len(body) >= 20:
            interface, high, low, length = struct.unpack_from(order + "IIII", body)
            if interface < len(tick_of_interface):
                yield Frame((high << 32 | low) * tick_of_interface[interface], body[20 : 20 + length])
        start += size


def _tick(options: bytes, order: str) -> float:
    """In seconds, from an interface's options. The top bit of the value chooses powers of 2 over powers of 10."""
    start = 0
    while start + 4 < len(options):
        code, length = struct.unpack_from(order + "HH", options, start)
        if code == _TICK_OPTION:
            value = options[start + 4]
            return 2.0 ** -(value & 0x7F) if value & 0x80 else 10.0**-value
        start += 4 + length + -length % 4
    return 1e-6
