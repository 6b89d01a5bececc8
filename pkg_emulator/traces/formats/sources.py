"""A file or an array as a table. A file's format is told by its content, never by its name."""

import os
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pkg_emulator.array_files.limits import MAX_BYTES, require_within
from pkg_emulator.array_files.matlab import is_mat, read_mat
from pkg_emulator.array_files.numpy_files import read_npy, read_npz
from pkg_emulator.errors import InputError
from pkg_emulator.files.text import decode
from pkg_emulator.traces.formats.arrays import table_of
from pkg_emulator.traces.formats.delimited import read_delimited
from pkg_emulator.traces.formats.esp32 import is_esp32, read_esp32
from pkg_emulator.traces.formats.native_csi import read_native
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
    (
        b"\xd4\xc3\xb2\xa1",
        b"\n\r\r\n\x1c",
    ): "is a packet capture without Nexmon's CSI; export its signal strengths as CSV",
}


def read_source(source: Source, party: str, absent: Collection[str]) -> Table:
    """The table in a file or an array, which holds the samples of "alice", "bob" or "eve".

    `absent` holds further words that stand for a lost sample.
    """
    if isinstance(source, str | os.PathLike):
        return _read_file(Path(source), absent)
    label = f"{party.title()}'s array"
    try:
        array = np.asarray(source)
    except ValueError:
        raise InputError(f"{label} has rows of unequal length; fill lost samples with NaN") from None
    if np.ma.isMaskedArray(source) and array.dtype.kind in "iufc":
        array = np.where(np.ma.getmaskarray(source), np.nan, array)
    return table_of(label, {party if array.ndim == 1 and not array.dtype.names else "": array}, "in memory")


def _read_file(path: Path, absent: Collection[str]) -> Table:
    label = str(path)
    raw = _contents(path)
    if raw.startswith(b"\x93NUMPY"):
        return table_of(label, {"": read_npy(label, raw)}, "NumPy .npy")
    if is_spreadsheet(raw):
        sheet, text = sheet_text(label, raw)
        return replace(_read_text(label, text, "", absent), form=f"the sheet {sheet[:40]!r}")
    if raw.startswith((b"PK\3\4", b"PK\5\6")):
        return table_of(label, read_npz(label, raw), "NumPy .npz")
    if is_mat(raw):
        return table_of(label, read_mat(label, raw), "MATLAB .mat")
    if raw.startswith(b"version https://git-lfs"):
        raise InputError(f"{label} is a Git LFS pointer, not the data; fetch the file with `git lfs pull`")
    if native := read_native(label, raw):
        return native
    try:
        text, encoding = decode(_without_stray_bytes(_COLOUR.sub(b"", raw)))
    except ValueError as error:
        known = (problem for marks, problem in _FOREIGN.items() if raw.startswith(marks))
        unknown = f"cannot be read: {error}. Give text such as CSV, a spreadsheet, or a .mat, .npy or .npz file"
        raise InputError(f"{label} {next(known, unknown)}") from None
    return _read_text(label, text, encoding, absent)


def _without_stray_bytes(raw: bytes) -> bytes:
    """A serial line garbles a few rows. They are marked, and then count as damaged."""
    body = raw.rstrip(b"\0\x1a")
    cleaned, count = _STRAY.subn(b"~", body)
    return cleaned if count <= MOST_DAMAGED * body.count(b"\n") else raw


def _read_text(label: str, text: str, encoding: str, absent: Collection[str]) -> Table:
    if not text.strip():
        raise InputError(f"{label} is empty")
    return read_esp32(label, text) if is_esp32(text) else read_delimited(label, text, encoding, absent)


def _contents(path: Path) -> bytes:
    """A file's bytes. They are counted as they come, since a pipe does not tell its size."""
    blocks = []
    try:
        require_within(str(path), path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as stream:
            while block := stream.read(2**20):
                blocks.append(block)
                require_within(str(path), len(blocks) * 2**20, MAX_BYTES, "bytes")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error
    return b"".join(blocks)
