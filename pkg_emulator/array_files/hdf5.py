"""MATLAB 7.3 files, which are HDF5. Every array is stored with its axes reversed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.errors import InputError

HEAD_BYTES = 520
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NOT_NUMBERS = (b"char", b"logical", b"cell")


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
        if not hasattr(item, "dtype") or name.startswith("#") or item.is_virtual or item.external:
            return
        numeric = item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag")
        if numeric and item.attrs.get("MATLAB_class") not in _NOT_NUMBERS and not item.attrs.get("MATLAB_empty"):
            found[name.replace("/", ".")] = item

    file.visititems(visit)
    return found


def as_array(values: NDArray[Any]) -> NDArray[Any]:
    """What was read from a dataset, with MATLAB's axes and complex numbers."""
    return np.asarray(values["real"] + 1j * values["imag"] if values.dtype.names else values).T
