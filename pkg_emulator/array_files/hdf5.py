"""MATLAB 7.3 files, which are HDF5. Every array is stored with its axes reversed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.array_files.limits import MAX_ARRAY_VALUES, require_within
from pkg_emulator.array_files.variables import DEEPEST, Variables, stacked
from pkg_emulator.errors import InputError

HEAD_BYTES = 520
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NOT_NUMBERS = (b"char", b"logical", b"cell")
_MOST_CELLS = 2_000_000


def is_hdf5(head: bytes) -> bool:
    """Whether a file's first `HEAD_BYTES` are those of MATLAB 7.3."""
    return head[512:HEAD_BYTES] == _SIGNATURE


@contextmanager
def opened(label: str, source: Path | IO[bytes]) -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(source, "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise InputError(f"{label} is a damaged or incomplete MATLAB file; save it again") from error


def datasets(file: Any) -> dict[str, Any]:
    """The numeric arrays, unread; a struct's are named `struct.field`. Links to other files are not followed."""
    found = {}

    def visit(name: str, item: Any) -> None:
        if not name.startswith("#") and _is_numeric(item):
            found[name.replace("/", ".")] = item

    file.visititems(visit)
    return found


def _is_numeric(item: Any) -> bool:
    if not hasattr(item, "dtype") or item.is_virtual or item.external or item.attrs.get("MATLAB_empty"):
        return False
    numbers = item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag")
    return numbers and item.attrs.get("MATLAB_class") not in _NOT_NUMBERS and "MATLAB_object_decode" not in item.attrs


def variables(label: str, file: Any) -> Variables:
    """All of them, read whole. A cell is a reference, and each field of a struct array is an array of references."""
    import h5py

    values = cells = 0

    def members(group: Any) -> dict[str, Any]:
        own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
        return {name: group[name] for name in own if not name.startswith("#")}

    def arrays(item: Any, name: str, depth: int) -> dict[str, NDArray[Any]]:
        nonlocal values, cells
        cells += 1
        require_within(label, cells, _MOST_CELLS, "cells")
        found: dict[str, NDArray[Any]] = {}
        if _is_numeric(item):
            values += item.size
            require_within(label, values, MAX_ARRAY_VALUES, "values")
            found[name] = as_array(item[()])
        elif depth < DEEPEST and isinstance(item, h5py.Group):
            for field, inner in members(item).items():
                found |= arrays(inner, f"{name}.{field}" if name else field, depth + 1)
        elif depth < DEEPEST and isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype):
            require_within(label, item.size, _MOST_CELLS, "cells")
            items = [arrays(file[reference], name, depth + 1) for reference in np.ravel(item[()])]
            found = stacked(label, items, item.shape[::-1])
        return found

    classes = {name: item.attrs for name, item in members(file).items() if "MATLAB_object_decode" in item.attrs}
    objects = {
        name: np.bytes_(attrs.get("MATLAB_class", b"object")).decode("latin-1") for name, attrs in classes.items()
    }
    return Variables(arrays(file, "", 0), objects)


def as_array(values: NDArray[Any]) -> NDArray[Any]:
    """What was read from a dataset, with MATLAB's axes and complex numbers."""
    return np.asarray(values["real"] + 1j * values["imag"] if values.dtype.names else values).T
