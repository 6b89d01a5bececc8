"""Logs of the Linux 802.11n CSI Tool for the Intel 5300."""

import struct
from collections.abc import Iterator

import numpy as np

from pkg_emulator.traces.formats.native.logs import as_file, csi_table, library, seconds_of
from pkg_emulator.traces.formats.table import Origin, Table
from protocols.arrays import Ints

_CSI_RECORD, _PAYLOAD_RECORD = 0xBB, 0xC1
# Offsets within a record, which begins with its length in two bytes and its code in one.
_CODE, _RECEIVERS, _STREAMS, _ANTENNAS, _CSI_LENGTH, _CSI = 2, 11, 12, 18, 19, 23
_IN_ORDER = bytes([0b10_01_00])
"""Chain 0 on antenna A, chain 1 on B and chain 2 on C."""


def read_intel(label: str, raw: bytes) -> Table | None:
    """`None` if the bytes are no such log. A packet that did not arrive on the usual antenna is a lost sample."""
    if not (packets := list(_packets(raw))):
        return None
    csiread = library("csiread", label, "a CSI log of the Intel 5300 tool")
    with as_file([packet[:_ANTENNAS] + _IN_ORDER + packet[_ANTENNAS + 1 :] for packet in packets]) as path:
        log = csiread.Intel(path, nrxnum=3, ntxnum=3, if_report=False, bufsize=len(packets))
        log.read()
    antennas = np.array([_antenna_of_each_chain(packet) for packet in packets])
    antenna = _usual_antenna(antennas)
    on_it = antennas == antenna
    csi = log.csi[np.arange(len(packets)), :, on_it.argmax(axis=1), 0].astype(complex)
    absent = ~on_it.any(axis=1)
    csi[absent] = np.nan
    remarks = []
    if absent.any():
        remarks.append(f"{absent.sum():,} packet(s) of {label} arrived only on other antennas, and count as lost.")
    fields = {"time": seconds_of(log.timestamp_low)}
    fields |= {name: getattr(log, name) for name in ("rssi_a", "rssi_b", "rssi_c", "agc", "rate")}
    form = f"CSI of the Intel 5300 tool, first stream on antenna {'ABC'[antenna]}"
    return csi_table(Origin(label), fields, csi, form, remarks)


def _packets(raw: bytes) -> Iterator[bytes]:
    """The sound CSI records. As in the tool's own reader, records of other kinds are passed over."""
    if len(raw) < _CSI or raw[_CODE] not in (_CSI_RECORD, _PAYLOAD_RECORD):
        return
    start = 0
    while start + _CSI <= len(raw):
        end = start + 2 + struct.unpack_from(">H", raw, start)[0]
        if end <= len(raw) and _is_sound(raw[start:end]):
            yield raw[start:end]
        start = end


def _is_sound(record: bytes) -> bool:
    if len(record) <= _CSI or record[_CODE] != _CSI_RECORD:
        return False
    receivers, streams = record[_RECEIVERS], record[_STREAMS]
    (length,) = struct.unpack_from("<H", record, _CSI_LENGTH)
    return {receivers, streams} <= {1, 2, 3} and len(record) - _CSI == length == 60 * receivers * streams + 12


def _antenna_of_each_chain(packet: bytes) -> list[int]:
    """For each of the three receive chains, from 0 for A; -1 for one that was off."""
    chains = packet[_RECEIVERS]
    antennas = [packet[_ANTENNAS] >> 2 * chain & 3 for chain in range(chains)]
    if len(set(antennas)) < chains or max(antennas) > 2:  # the tool's own reader leaves such a packet as it is
        antennas = list(range(chains))
    return antennas + [-1] * (3 - chains)


def _usual_antenna(antennas: Ints) -> int:
    """The first one that has at least half as many packets as any other."""
    counts = np.bincount(antennas[antennas >= 0], minlength=3)
    return int(np.argmax(2 * counts >= counts.max()))
