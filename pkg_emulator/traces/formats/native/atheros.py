"""Logs of the Atheros CSI Tool. They have the byte order of the machine that wrote them."""

import struct
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pkg_emulator.traces.formats.native.logs import as_file, csi_table, library, seconds_of
from pkg_emulator.traces.formats.table import Origin, Table

_LAYOUT = "HQHH11BH"
_HEADER_BYTES = 27


class _Header(NamedTuple):
    size: int
    """Of the record, without these two bytes."""
    microseconds: int
    csi_bytes: int
    channel: int
    error: int
    noise_floor: int
    rate: int
    bandwidth: int
    tones: int
    receivers: int
    senders: int
    rssi: int
    rssi_0: int
    rssi_1: int
    rssi_2: int
    payload_bytes: int

    @property
    def has_csi(self) -> bool:
        """Each value takes 20 bits."""
        known = self.tones in (56, 114) and {self.receivers, self.senders} <= {1, 2, 3}
        return known and 0 <= 8 * self.csi_bytes - 20 * self.tones * self.receivers * self.senders < 32


def read_atheros(label: str, raw: bytes) -> Table | None:
    """`None` if the bytes are no such log. Some versions of the tool begin with a byte that marks the order."""
    readings = [list(_packets(raw, order, start)) for order in "<>" for start in (0, 1)]
    if not (found := max(readings, key=len)):
        return None
    csiread = library("csiread", label, "a CSI log of the Atheros tool")
    tones = Counter(header.tones for header, _ in found).most_common(1)[0][0]
    packets = [(header, csi) for header, csi in found if header.tones == tones]
    with as_file([_without_payload(header, csi) for header, csi in packets]) as path:
        log = csiread.Atheros(path, nrxnum=3, ntxnum=3, tones=tones, if_report=False, bufsize=len(packets))
        log.read(endian="little")
    ticks = np.array([header.microseconds for header, _ in packets], np.uint64)
    has_32_bits = np.isin(ticks >> np.uint64(32), (0, 2**32 - 1)).all()
    fields = {
        "time": seconds_of(ticks.astype(np.uint32)) if has_32_bits else ticks / 1e6,
        "channel": log.tx_channel,
        "rate": log.Rate,
        "length": np.array([header.payload_bytes for header, _ in packets]),
        "rssi": log.rssi,
    }
    remarks = []
    if others := len(found) - len(packets):
        remarks.append(f"Skipped {others:,} packet(s) of {label} that have another bandwidth.")
    form = "CSI of the Atheros tool, first antenna at each end"
    return csi_table(Origin(label), fields, log.csi[..., 0, 0].astype(complex), form, remarks)


def _packets(raw: bytes, order: str, start: int) -> Iterator[tuple[_Header, bytes]]:
    """The header and the CSI of each record, until one does not add up."""
    while start + _HEADER_BYTES <= len(raw):
        header = _Header(*struct.unpack_from(order + _LAYOUT, raw, start))
        csi_start = start + _HEADER_BYTES
        end = csi_start + header.csi_bytes + header.payload_bytes
        if end != start + 2 + header.size or end > len(raw):
            return
        if header.has_csi:
            yield header, raw[csi_start : csi_start + header.csi_bytes]
        start = end


def _without_payload(header: _Header, csi: bytes) -> bytes:
    """A little-endian record. csiread would overrun its buffer on a long payload."""
    shortened = header._replace(size=_HEADER_BYTES - 2 + len(csi), payload_bytes=0)
    return struct.pack("<" + _LAYOUT, *shortened) + csi
