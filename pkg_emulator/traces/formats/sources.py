"""A file or an array as a table. A file's format is told by its content; only SigMF goes by its name."""

import os
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pkg_emulator.array_files.limits import MAX_BYTES, MAX_TEXT_VALUES, PastLimitError, require_within
from pkg_emulator.array_files.matlab import is_mat, read_mat
from pkg_emulator.array_files.numpy_files import read_npy, read_npz
from pkg_emulator.errors import InputError
from pkg_emulator.files.text import decode
from pkg_emulator.traces.formats import records
from pkg_emulator.traces.formats.arrays import table_of
from pkg_emulator.traces.formats.chatter import without_chatter
from pkg_emulator.traces.formats.delimited import read_delimited
from pkg_emulator.traces.formats.native import captures, sigmf_recordings
from pkg_emulator.traces.formats.native.atheros import read_atheros
from pkg_emulator.traces.formats.native.esp32 import from_edited_log, is_esp32, read_esp32
from pkg_emulator.traces.formats.native.intel import read_intel
from pkg_emulator.traces.formats.native.nexmon import read_nexmon
from pkg_emulator.traces.formats.spreadsheets import is_spreadsheet, sheet_text
from pkg_emulator.traces.formats.table import MOST_DAMAGED, Table

Source = str | os.PathLike[str] | ArrayLike

_COLOUR = re.compile(rb"\x1b\[[0-9;]{0,20}m")
_STRAY = re.compile(rb"[\x00-\x08\x0e-\x1f]+")
_FOREIGN = {
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ"): "is compressed; unpack it first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "is a pickle, which is never loaded; use numpy.save",
    (b"\x89HDF",): "is an HDF5 file, but not MATLAB's; save the samples as CSV or with numpy.save",
    (b"PAR1", b"ARROW1"): "is a Parquet or Arrow file; save the samples as CSV",
    (b"SQLite format",): "is a SQLite database; export the table as CSV",
    captures.MAGIC_NUMBERS: "is a packet capture without Nexmon's CSI; export its signal strengths as CSV",
}
_BLOCK_BYTES = 2**20
_TEXT_BYTES = bytes(range(9, 14)) + bytes(range(27, 256))


def read_source(
    source: Source, party: str, absent: Collection[str], tags: Collection[str] = (), holds_both: bool = False
) -> Table:
    """The table in a file or an array.

    Args:
        source: A path, or the samples themselves.
        party: Whose it is: "alice", "bob" or "eve".
        absent: Further words that stand for a lost sample.
        tags: Words, in lower case, with which the wanted lines of a serial log may begin.
        holds_both: Whether an array may have an axis for the parties.
    """
    if isinstance(source, str | os.PathLike):
        return _read_file(Path(source), absent, tags, holds_both)
    label = f"{party.title()}'s array"
    try:
        array = np.asarray(source)
    except ValueError:
        raise InputError(f"{label} has rows of unequal length; fill lost samples with NaN") from None
    if np.ma.isMaskedArray(source) and array.dtype.kind in "iufc":
        array = np.where(np.ma.getmaskarray(source), np.nan, array)
    name = party if array.ndim == 1 and not array.dtype.names else ""
    return table_of(label, {name: array}, "in memory", holds_both)


def _read_file(path: Path, absent: Collection[str], tags: Collection[str], holds_both: bool) -> Table:
    label = str(path)
    if path.suffix in sigmf_recordings.SUFFIXES:
        return sigmf_recordings.read_sigmf(path, _contents)
    raw = _contents(path)
    if raw.startswith(b"\x93NUMPY"):
        return table_of(label, {"": read_npy(label, raw)}, "NumPy .npy", holds_both)
    if is_spreadsheet(raw):
        sheet, text = sheet_text(label, raw)
        return replace(_read_text(label, text, "", absent, tags), form=f"the sheet {sheet[:40]!r}")
    if raw.startswith((b"PK\3\4", b"PK\5\6")):
        return table_of(label, read_npz(label, raw), "NumPy .npz", holds_both)
    if is_mat(raw):
        return _read_matlab(label, raw, holds_both)
    if raw.startswith(b"version https://git-lfs"):
        raise InputError(f"{label} is a Git LFS pointer, not the data; fetch the file with `git lfs pull`")
    if native := read_nexmon(label, raw) or read_intel(label, raw) or read_atheros(label, raw):
        return native
    try:
        text, encoding = decode(_without_stray_bytes(_COLOUR.sub(b"", raw)))
    except ValueError as error:
        known = (problem for marks, problem in _FOREIGN.items() if raw.startswith(marks))
        unknown = f"cannot be read: {error}. Give text such as CSV, a spreadsheet, or a .mat, .npy or .npz file"
        raise InputError(f"{label} {next(known, unknown)}") from None
    return _read_text(label, text, encoding, absent, tags)


def _read_matlab(label: str, raw: bytes, holds_both: bool) -> Table:
    contents = read_mat(label, raw)
    objects = ", ".join(f"{name[:40]} (a {kind[:40]})" for name, kind in list(contents.objects.items())[:12])
    unread = f"{objects}, which only MATLAB can read; save it with writetable, or convert it with table2array"
    if objects and not any(array.size > 1 for array in contents.arrays.values()):
        raise InputError(f"{label} holds only {unread}")
    table = table_of(label, contents.arrays, "MATLAB .mat", holds_both, from_matlab=True)
    return replace(table, remarks=(*table.remarks, f"{label} also holds {unread}.")) if objects else table


def _without_stray_bytes(raw: bytes) -> bytes:
    """A serial line garbles a few rows. They are marked, and then count as damaged."""
    body = raw.rstrip(b"\0\x1a")
    cleaned, count = _STRAY.subn(b"~", body)
    return cleaned if count <= MOST_DAMAGED * body.count(b"\n") else raw


def _read_text(label: str, text: str, encoding: str, absent: Collection[str], tags: Collection[str]) -> Table:
    """A text that is no plain table may be a serial log, with the firmware's other output among its rows."""
    if not text.strip():
        raise InputError(f"{label} is empty")
    if is_esp32(text):
        return read_esp32(label, text)
    if records.is_json(text):
        return records.read_json(label, text)
    plain: Table | InputError
    try:
        plain = read_delimited(label, text, encoding, absent)
        plain = from_edited_log(plain) or plain
        if _has_readable_signal(plain, absent) and not records.has_named_values(text):
            return plain
    except InputError as error:
        plain = error
    if not isinstance(plain, PastLimitError):
        with suppress(InputError):
            if log := _read_serial_log(label, text, encoding, absent, tags):
                return log
    if isinstance(plain, InputError):
        raise plain
    return plain


def _read_serial_log(
    label: str, text: str, encoding: str, absent: Collection[str], tags: Collection[str]
) -> Table | None:
    """Its rows are lines of numbers, or else lines of named values."""
    if cleaned := without_chatter(text, tags, absent):
        rows, skipped = cleaned
        if not records.has_named_values(rows):
            table = read_delimited(label, rows, encoding, absent)
            remark = f"Skipped {skipped:,} line(s) of other output in {label}."
            return replace(table, remarks=(*table.remarks, remark)) if _has_readable_signal(table, absent) else None
    return records.read_named_values(label, text) if records.has_named_values(text) else None


def _has_readable_signal(table: Table, absent: Collection[str]) -> bool:
    """Judged by its first rows."""
    head = table.with_rows(np.arange(min(table.rows, 1000)))
    for column in head.of_kind("signal"):
        with suppress(InputError):
            if np.isfinite(column.values(absent, notes=[])).any():
                return True
    return False


def _contents(path: Path) -> bytes:
    """A file's bytes. They are counted as they come, since a pipe does not tell its size.

    So are the values of a plain table, so that one which is past its limit is refused before it is read whole.
    """
    blocks: list[bytes] = []
    values = 0
    try:
        require_within(str(path), path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as stream:
            while block := stream.read(_BLOCK_BYTES):
                blocks.append(block)
                require_within(str(path), len(blocks) * _BLOCK_BYTES, MAX_BYTES, "bytes")
                if len(blocks) == 1:
                    is_table = _is_plain_table(block)
                if is_table:
                    values += _count_values(block)
                    require_within(str(path), values, MAX_TEXT_VALUES, "values in a text file")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error
    return b"".join(blocks)


def _is_plain_table(head: bytes) -> bool:
    """Whether the bytes are text, in UTF-16 too. An ESP32's log is read into an array, and may be larger."""
    narrow = head.replace(b"\0", b"")
    is_text = bool(narrow) and len(narrow.translate(None, _TEXT_BYTES)) < len(narrow) / 1000
    mostly_ascii = sum(byte < 128 for byte in narrow[:4096]) > 0.9 * len(narrow[:4096])
    return (
        is_text and mostly_ascii and b"CSI_DATA" not in narrow and not head.startswith((b"\x93NUMPY", b"PK", b"MATLAB"))
    )


def _count_values(block: bytes) -> int:
    """At most the number of cells: the separators and line ends that follow a digit."""
    characters = np.frombuffer(block.replace(b"\0", b""), np.uint8)
    after_digit = characters[1:][characters[:-1] - np.uint8(ord("0")) < 10]
    counts = np.bincount(after_digit, minlength=256)
    separator = next((each for each in b";\t|, " if counts[each]), ord(","))  # a comma may mark decimals
    return int(counts[list(b"\r\n")].sum() + counts[separator])
