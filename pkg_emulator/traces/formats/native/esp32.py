"""Serial logs of an ESP32. A packet's line begins with CSI_DATA, and ends with its CSI in brackets."""

import csv
import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.array_files.limits import MAX_ARRAY_VALUES, MAX_COLUMNS, require_within
from pkg_emulator.errors import InputError
from pkg_emulator.traces.formats.cells import Samples, number
from pkg_emulator.traces.formats.native.logs import with_csi
from pkg_emulator.traces.formats.table import Column, Origin, Table
from protocols.arrays import Mask, Reals

_PACKET = re.compile(r'CSI_DATA"? *([,;\t|])([^\[\]\n]*)\[([-−\d ,;\t|]+)\]')
_LIST = re.compile(r" *\[([-−\d ,;\t|]+)\] *")
_HEADER = re.compile(r'^[ "]*type"? *([,;\t|])(.*)', re.IGNORECASE)
_SEPARATORS = str.maketrans(",;|−", "   -")
_CSI_TOOL = (
    "role mac rssi rate sig_mode mcs bandwidth smoothing not_sounding aggregation stbc fec_coding sgi noise_floor "
    "ampdu_cnt channel secondary_channel local_timestamp ant sig_len rx_state real_time_set real_timestamp len"
)
_ESP_CSI = (
    "id mac rssi rate sig_mode mcs bandwidth smoothing not_sounding aggregation stbc fec_coding sgi noise_floor "
    "ampdu_cnt channel secondary_channel local_timestamp ant sig_len rx_state len first_word"
)
_ESP_CSI_C5 = "seq mac rssi rate noise_floor fft_gain agc_gain channel local_timestamp sig_len rx_state len first_word"
_USUAL_FIELDS = [names.split() for names in (_CSI_TOOL, _ESP_CSI, _ESP_CSI_C5)]
"""Of the ESP32 CSI Tool and of Espressif's esp-csi. A log that begins after the board has started has no header."""
_TELLING_FIELDS = {"sig_mode", "secondary_channel", "local_timestamp", "first_word", "rx_state"}
_TWELVE_BITS = "of 12-bit values"
_BINS = 64
"""Of the first training field, which every packet has."""

Bytes = NDArray[np.int16]


class _Line(NamedTuple):
    number: int
    fields: list[str]
    values: Bytes


def is_esp32(text: str) -> bool:
    return bool(_PACKET.search(text[: 2**17]))


def read_esp32(label: str, text: str) -> Table:
    """The log as the board printed it."""
    lines = text.split("\n")
    packets = [_line(at, found) for at, line in enumerate(lines, 1) if (found := _PACKET.search(line))]
    width = Counter(len(packet.fields) for packet in packets).most_common(1)[0][0]
    packets = [packet for packet in packets if len(packet.fields) == width]

    headers = [_cells(found[2], found[1]) for line in lines[:200] if (found := _HEADER.match(line))]
    known = [header[:width] for header in headers if len(header) > width] + _USUAL_FIELDS
    names = next((names for names in known if len(names) == width), [""] * width)
    origin = Origin(label, np.array([packet.number for packet in packets]))
    columns = [Column(origin, 0, "type", ["CSI_DATA"] * len(packets))]
    columns += [Column(origin, 1 + k, name, [packet.fields[k] for packet in packets]) for k, name in enumerate(names)]
    line_count = sum(bool(line.strip()) for line in lines) - len(headers)
    return _with_packets(Table(origin, tuple(columns), ""), [packet.values for packet in packets], line_count)


def from_edited_log(table: Table) -> Table | None:
    """If `table` is such a log with its columns moved or dropped, as by a spreadsheet: the log."""
    lists = [
        column
        for column in table.columns
        if isinstance(column.data, list) and any(map(_LIST.fullmatch, column.data[:10]))
    ]
    if len(lists) != 1 or not _TELLING_FIELDS.intersection(column.name.lower() for column in table.columns):
        return None
    others = [column for column in table.columns if column is not lists[0]]
    fields = replace(table, columns=tuple(replace(column, number=k) for k, column in enumerate(others)))
    found = [_LIST.fullmatch(str(cell)) for cell in lists[0].data]
    return _with_packets(fields, [_numbers(each[1] if each else "") for each in found], table.rows)


def _with_packets(fields: Table, packets: list[Bytes], line_count: int) -> Table:
    """Packets of the commonest length are kept, and the first part of longer ones: it holds the same field."""
    label = fields.label
    lengths = np.array([len(values) for values in packets])
    length = int(np.bincount(lengths).argmax())
    if length < 2:
        raise InputError(f"{label}: the CSI in brackets is not a list of whole numbers")
    require_within(label, length, MAX_COLUMNS, "values in a packet")
    require_within(label, length * len(packets), MAX_ARRAY_VALUES, "values")
    sound = np.flatnonzero(lengths >= length)
    fields = fields.with_rows(sound)
    by_name = {column.name.lower(): column for column in fields.columns}

    csi, form = _decoded(label, np.array([packets[row][:length] for row in sound]))
    if csi.shape[1] >= _BINS or _is_set(by_name.get("first_word")).any():
        csi[:, : 1 if form.endswith(_TWELVE_BITS) else 2] = 0  # the chip overwrites the first four bytes
    if csi.shape[1] >= _BINS:
        _put_in_order(csi[:, :_BINS], by_name.get("secondary_channel"))
    remarks = list(fields.remarks)
    if (skipped := line_count - len(sound)) > 0:
        remarks.append(f"Skipped {skipped:,} line(s) of {label} that are cut, damaged or hold no CSI.")
    return with_csi(replace(fields, form=form, remarks=tuple(remarks)), csi)


def _line(at: int, found: re.Match[str]) -> _Line:
    separator, head, body = found.groups()
    return _Line(at, _cells(head.rstrip(' "').removesuffix(separator), separator), _numbers(body))


def _numbers(text: str) -> Bytes:
    """Those between the brackets; none if one is damaged."""
    try:
        return np.array(text.translate(_SEPARATORS).split(), np.int16)
    except (ValueError, OverflowError):
        return np.empty(0, np.int16)


def _cells(text: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([text[:10_000]], delimiter=separator, skipinitialspace=True), [])]


def _is_set(column: Column | None) -> Mask:
    """For each packet, whether the field is a number other than 0."""
    cells = [] if column is None else column.data
    return np.array([bool(number(str(cell))) for cell in cells], bool)


def _decoded(label: str, values: Bytes) -> tuple[Samples, str]:
    """The CSI, (packets, subcarriers), and in what form it was printed. `values` is (packets, numbers in brackets)."""
    form = "an ESP32's serial log"
    trusted = values[:, 4:] if values.shape[1] > 8 else values
    if np.abs(trusted).max() == 3 and values.shape[1] == _BINS:
        raise InputError(
            f"{label} holds phases in whole radians (CSI_PHASE), which the two radios do not share; build with CSI_RAW"
        )
    if trusted.min() >= 0:
        return values.astype(float), f"{form} of amplitudes"
    if _has_twelve_bits(trusted):
        low, high = _in_pairs(values.astype(np.int32))
        unsigned = (high & 0x0F) << 8 | low & 0xFF
        imaginary, real = _in_pairs(unsigned - 2 * (unsigned & 0x800))
        return real + 1j * imaginary, f"{form} {_TWELVE_BITS}"
    imaginary, real = _in_pairs(_without_amplitudes(values))
    return real + 1j * imaginary, form


def _in_pairs(values: NDArray[np.integer]) -> tuple[NDArray[np.integer], NDArray[np.integer]]:
    end = values.shape[1] // 2 * 2
    return values[:, 0:end:2], values[:, 1:end:2]


def _has_twelve_bits(values: Bytes) -> bool:
    """An ESP32-C5 gives each part in two bytes. The first takes any value, and the second has only four bits."""
    low, high = _in_pairs(values)
    return bool(
        high.size and np.mean((high >= -8) & (high < 16)) > 0.95 and low.std() > 3 * np.median(high.std(axis=1))
    )


def _without_amplitudes(values: Bytes) -> Bytes:
    """With both CSI_RAW and CSI_AMPLITUDE, the CSI Tool prints the amplitudes after the pairs."""
    pairs = 2 * values.shape[1] // 3
    if values.shape[1] % 3 == 0 and values[:, pairs:].min() >= 0 and values[:, pairs:].any():
        return values[:, :pairs]
    return values


def _put_in_order(bins: Samples, secondary_channel: Column | None) -> None:
    """In place, from the lowest frequency up. Without a secondary channel the chip lists the upper half first.

    Where the log does not say which it is, the empty guard bins show it.
    """
    if secondary_channel is not None:
        upper_half_first = ~_is_set(secondary_channel)
    else:
        sizes: Reals = np.abs(bins)
        upper_half_first = sizes[:, 29:36].mean(axis=1) <= 0.1 * sizes.mean(axis=1)
    bins[upper_half_first] = np.fft.fftshift(bins[upper_half_first], axes=1)
