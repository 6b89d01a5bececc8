"""Arrays that may be too large for memory, read a piece at a time along their first or their last axis."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.array_files import hdf5
from pkg_emulator.array_files.limits import MAX_BYTES
from pkg_emulator.array_files.matlab import is_mat, read_mat
from pkg_emulator.array_files.numpy_files import Npz
from pkg_emulator.errors import InputError

Pieces = Iterator[NDArray[Any]]
_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Stored:
    """An array in a file."""

    shape: tuple[int, ...]
    pieces: Callable[[int, int], Pieces]
    """Given an axis, 0 or -1, and a length: pieces of that length along the axis, which is moved to the front."""
    from_matlab: bool = False
    """MATLAB drops any last axes of length 1."""


def stored_arrays(path: Path) -> dict[str, Stored]:
    """The numeric arrays of an .npz or a .mat file, by name."""
    try:
        with path.open("rb") as stream:
            head = stream.read(hdf5.HEAD_BYTES)
        if head.startswith(b"PK"):
            return _of_npz(Npz(str(path), path))
        if hdf5.is_hdf5(head):
            return _of_hdf5(path)
        if is_mat(head):
            return _of_older_mat(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    raise InputError(f"{path} is neither an .npz nor a .mat file")


def _of_npz(archive: Npz) -> dict[str, Stored]:
    numeric = {name: header for name, header in archive.headers.items() if header.dtype.kind in "iufc"}
    return {name: Stored(header.shape, partial(_npz_pieces, archive, name)) for name, header in numeric.items()}


def _of_hdf5(path: Path) -> dict[str, Stored]:
    with hdf5.opened(str(path), path) as file:
        shapes = {name: data.shape[::-1] for name, data in hdf5.datasets(file).items()}
    return {name: Stored(shape, partial(_hdf5_pieces, path, name), from_matlab=True) for name, shape in shapes.items()}


def _of_older_mat(path: Path) -> dict[str, Stored]:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is too large to be read whole; save it with save(name, '-v7.3')")
    arrays = read_mat(str(path), path.read_bytes()).arrays
    return {name: Stored(array.shape, partial(_slices, array), from_matlab=True) for name, array in arrays.items()}


def _slices(array: NDArray[Any], axis: int, length: int) -> Pieces:
    moved = np.moveaxis(array, axis, 0)
    for start in range(0, len(moved), length):
        yield moved[start : start + length]


def _npz_pieces(archive: Npz, name: str, axis: int, length: int) -> Pieces:
    """Only the axis that varies slowest in the file can be read in pieces."""
    fortran_order = archive.headers[name].fortran_order
    if axis == 0 and not fortran_order:
        yield from archive.stored_rows(name, length)
    elif axis == -1 and fortran_order:
        for piece in archive.stored_rows(name, length):
            yield np.moveaxis(piece.T, -1, 0)
    else:
        yield from _slices(archive.array(name), axis, length)


def _hdf5_pieces(path: Path, name: str, axis: int, length: int) -> Pieces:
    """MATLAB stores the axes in reverse, and compresses in chunks. So many pieces are read at once."""
    with hdf5.opened(str(path), path) as file:
        data = hdf5.datasets(file)[name]
        count = data.shape[::-1][axis]
        values_a_piece = length * math.prod(data.shape) // max(1, count)
        step = length * max(1, _VALUES_AT_ONCE // max(1, values_a_piece))
        for start in range(0, count, step):
            part = data[..., start : start + step] if axis == 0 else data[start : start + step]
            yield from _slices(hdf5.as_array(part), axis, length)
