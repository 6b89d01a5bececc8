"""Captures of Nexmon CSI, which sends each measurement as a UDP packet."""

import struct
from collections import Counter
from typing import NamedTuple

import numpy as np

from pkg_emulator.errors import InputError
from pkg_emulator.traces.formats.native.captures import Frame, frames
from pkg_emulator.traces.formats.native.logs import as_file, csi_table, library
from pkg_emulator.traces.formats.table import Origin, Table

_CHIPS = {
    0x0001: "4339",
    0x0003: "4358",
    0xDEAD: "4358",
    0x0065: "43455c0",
    0xA6DC: "43455c0",
    0x006A: "4366c0",
    0xE834: "4366c0",
}
_OCCUPIED = {64: (1, 26), 128: (3, 58), 256: (3, 122)}
"""For each FFT size: the nearest and the farthest subcarrier from the centre that is read. The firmware writes three
status words over bins 28 to 30 at 20 MHz, and otherwise over bins 0 to 2."""
_SOURCE = b"NEXMON"
_UDP_PAYLOAD_AT = {6: (42, 44), 12: (48,)}
"""Where the payload begins, given where the source address does: in Ethernet and in Linux's two cooked captures."""
_HEADER = struct.Struct("<4x6s2xHHH")
"""Nexmon's own: the sender, the core and stream, the channel and the chip."""


class _Packet(NamedTuple):
    seconds: float
    sender: bytes
    core_and_stream: int
    channel: int
    chip: int
    bins: int
    payload: bytes


def read_nexmon(label: str, raw: bytes) -> Table | None:
    """`None` if the bytes are no such capture. The guard bins hold status words, and are set to 0."""
    if not (found := [packet for frame in frames(raw) if (packet := _packet(frame))]):
        return None
    csiread = library("csiread", label, "a CSI log of the Nexmon tool")
    first_antenna = min(packet.core_and_stream for packet in found)
    found = [packet for packet in found if packet.core_and_stream == first_antenna]
    bins, chip = Counter((packet.bins, packet.chip) for packet in found).most_common(1)[0][0]
    packets = [packet for packet in found if packet.bins == bins]
    if not bins:
        raise InputError(f"{label}: Nexmon's packets hold neither 64, 128 nor 256 values; capture them whole (-s 0)")
    if chip not in _CHIPS:
        raise InputError(
            f"{label}: Nexmon's chip version {chip:#06x} is unknown; read the file with csiread, and pass the array"
        )
    with as_file(_as_pcap(packets)) as path:
        log = csiread.Nexmon(path, chip=_CHIPS[chip], bw=bins * 20 // 64, if_report=False)
        log.read()
    csi = np.fft.fftshift(log.csi, axes=1).astype(complex)
    nearest, farthest = _OCCUPIED[bins]
    distance = np.abs(np.arange(bins) - bins // 2)
    csi[:, (distance < nearest) | (distance > farthest)] = 0
    remarks = []
    if others := len(found) - len(packets):
        remarks.append(f"Skipped {others:,} packet(s) of {label} that are cut or have another bandwidth.")
    times = np.array([packet.seconds for packet in packets])
    senders = [packet.sender.hex(":") for packet in packets]
    channels = np.array([packet.channel for packet in packets])
    form = "CSI of the Nexmon tool, first antenna at each end"
    return csi_table(Origin(label), {"time": times, "mac": senders, "channel": channels}, csi, form, remarks)


def _packet(frame: Frame) -> _Packet | None:
    """`bins` is 0 for a packet of no known size. Some chips add four bytes after the CSI."""
    for start in _UDP_PAYLOAD_AT.get(frame.data.find(_SOURCE, 0, 18), ()):
        payload = frame.data[start:]
        if payload.startswith(b"\x11\x11") and len(payload) > _HEADER.size:
            words = (len(payload) - _HEADER.size) / 4
            bins = next((bins for bins in _OCCUPIED if words in (bins, bins + 1)), 0)
            sender, core_and_stream, channel, chip = _HEADER.unpack_from(payload)
            return _Packet(frame.seconds, sender, core_and_stream, channel, chip, bins, payload)
    return None


def _as_pcap(packets: list[_Packet]) -> list[bytes]:
    """The plain capture that csiread expects."""
    pieces = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)]
    for packet in packets:
        frame = bytes(6) + _SOURCE + bytes(30) + packet.payload[: _HEADER.size + 4 * packet.bins]
        pieces += [struct.pack("<4I", 0, 0, len(frame), len(frame)), frame]
    return pieces
