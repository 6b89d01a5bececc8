"""Named arrays as a table: time runs along the axis that they share, or else along the longest."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.array_files.limits import MAX_ARRAY_VALUES, MAX_COLUMNS, require_within
from pkg_emulator.errors import InputError
from pkg_emulator.traces.formats import names
from pkg_emulator.traces.formats.cells import Samples
from pkg_emulator.traces.formats.table import Column, Kind, Origin, Table
from pkg_emulator.traces.formats.times import from_date_vectors

Arrays = Mapping[str, NDArray[Any]]

_USUAL_SUBCARRIERS = frozenset({30, 48, 51, 52, 53, 56, 57, 64, 90, 108, 114, 128, 234, 242, 256, 484, 512, 996, 1024})
"""Counts that Wi-Fi radios report."""


def table_of(label: str, arrays: Arrays, form: str, holds_both: bool = False, from_matlab: bool = False) -> Table:
    """The columns of `arrays`. A matrix `A` gives `A[0]`, `A[1]`, and so on; dates come last.

    If the source `holds_both` parties, an array of three axes may have one for them.
    """
    require_within(label, sum(array.size for array in arrays.values()), MAX_ARRAY_VALUES, "values")
    arrays = {name: array.squeeze() for name, array in _fields(arrays) if array.size > 1}
    remarks = []
    if holds_both and (stacked := _stacked(arrays)):
        name, axis = stacked
        parties = dict(zip(("alice", "bob", "eve"), np.moveaxis(arrays[name], axis, 0), strict=False))
        whose = ", then ".join(party.title() for party in parties)
        remarks.append(f"Took axis {axis} of {_shapes({name: arrays.pop(name)})} in {label} for the parties: {whose}.")
        arrays |= parties
    arrays = {name: _as_matrix(array, from_matlab) for name, array in arrays.items()}
    usable = {name: array for name, array in arrays.items() if array.dtype.kind in "iufcM" and array.ndim <= 2}
    if not usable:
        raise InputError(
            f"{label} holds no vector or matrix of numbers"
            + (f", only {_shapes(arrays)}" if arrays else "")
            + ". Give an array with one row for each sample"
        )
    named = {name: array for name, array in arrays.items() if names.says(name, names.PARTIES)}
    vectors = [len(array) for array in named.values() if array.ndim == 1]
    largest = max((named or usable).values(), key=lambda array: array.size)
    clocks = [len(array) for name, array in usable.items() if _is_clock(name, array) and len(array) in largest.shape]
    lengths = [array.shape[packet_axis(array.shape, from_matlab)] for array in (named or usable).values()]
    rows = max(vectors or clocks or lengths)
    fitting = {name: array for name, array in usable.items() if rows in array.shape}
    if named.keys() - fitting.keys():
        raise InputError(
            f"{label}: {_shapes(named)} are not vectors or matrices of numbers with one length. "
            "Fill lost samples with NaN, or give each party a file of its own, with sequence numbers"
        )
    require_within(label, sum(array.size // rows for array in fitting.values()), MAX_COLUMNS, "columns")
    found = [
        column for name, array in fitting.items() for column in _columns(name, array if len(array) == rows else array.T)
    ]
    found.sort(key=lambda column: column[2] == "time")
    origin = Origin(label)
    others = {name: array for name, array in arrays.items() if name not in fitting}
    if others:
        remarks.append(f"Skipped {_shapes(others)} in {label}.")
    if turned := {name: array for name, array in fitting.items() if len(array) != rows and len(array) > 2}:
        remarks.append(f"Took the second axis of {_shapes(turned)} in {label} for the packets.")
    return Table(origin, tuple(Column(origin, k, *column) for k, column in enumerate(found)), form, tuple(remarks))


def packet_axis(shape: tuple[int, ...], from_matlab: bool = False) -> int:
    """The first axis, unless the longest is far longer, or the first has a usual number of subcarriers.

    MATLAB's users often put the packets last, so there the longest is taken unless it has such a number itself.

    >>> packet_axis((256, 900)), packet_axis((100, 256)), packet_axis((100, 300)), packet_axis((100, 300), True)
    (1, 0, 0, 1)
    """
    longest = int(np.argmax(shape))
    far_longer = shape[longest] > 4 * shape[0]
    first_is_usual, longest_is_usual = (shape[axis] in _USUAL_SUBCARRIERS for axis in (0, longest))
    if shape[0] <= 8 or (far_longer and shape[0] < 100):
        return longest
    if first_is_usual != longest_is_usual:
        return longest if first_is_usual else 0
    return longest if far_longer or from_matlab else 0


def _is_clock(name: str, array: NDArray[Any]) -> bool:
    return array.ndim == 1 and names.says(name, names.TIME | names.MAYBE_TIME | names.PACKET)


def _stacked(arrays: Arrays) -> tuple[str, int] | None:
    """The one array that has an axis for the parties, and that axis: the first, or else any of length 2."""
    large = [name for name, array in arrays.items() if array.ndim in (3, 4)]
    if len(large) != 1 or any(names.says(name, names.PARTIES) for name in arrays):
        return None
    shape = arrays[large[0]].shape
    if shape[0] in (2, 3):
        return large[0], 0
    return (large[0], shape.index(2)) if 2 in shape else None


def _as_matrix(array: NDArray[Any], from_matlab: bool) -> NDArray[Any]:
    """Packets, subcarriers and antennas, in any order, as a matrix with one antenna after the other."""
    if array.ndim not in (3, 4):
        return array
    array = np.moveaxis(array, packet_axis(array.shape, from_matlab), 0)
    subcarrier_axis = 1 + int(np.argmax(array.shape[1:]))
    return np.moveaxis(array, subcarrier_axis, -1).reshape(len(array), -1)


def _fields(arrays: Arrays) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, array in arrays.items():
        for field in array.dtype.names or ():
            yield f"{name}.{field}" if name else field, array[field]
        if not array.dtype.names:
            yield name, array


def _shapes(arrays: Arrays) -> str:
    shown = list(arrays.items())[:12]
    return ", ".join(f"{name[:40] or 'an array'} ({'×'.join(map(str, a.shape))} {a.dtype.name})" for name, a in shown)


def _columns(name: str, array: NDArray[Any]) -> list[tuple[str, Samples, Kind | None]]:
    if array.dtype.kind == "M":
        ticks = array.reshape(len(array), -1)[:, 0].astype("datetime64[us]")
        return [(name, np.where(np.isnat(ticks), np.nan, ticks.astype(np.int64) / 1e6), "time")]
    with np.errstate(all="ignore"):
        values: NDArray[Any] = np.asarray(array, np.complex128 if array.dtype.kind == "c" else np.float64)
    kind: Kind | None = "signal" if name in names.PARTIES else None
    if values.ndim == 1:
        return [(name, values, kind)]
    if array.dtype.kind != "c" and (seconds := from_date_vectors(values)) is not None:
        return [(name, seconds, "time")]
    inner = range(2, values.shape[1] - 2)  # a time or a counter would stand at either end
    return [(f"{name}[{k}]", column, "signal" if k in inner else kind) for k, column in enumerate(values.T)]
