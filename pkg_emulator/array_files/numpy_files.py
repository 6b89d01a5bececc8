"""NumPy's .npy and .npz files. Nothing is unpickled, and no size that a header claims is trusted."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.array_files.limits import MAX_BYTES, MAX_COLUMNS, require_within
from pkg_emulator.errors import InputError


class Header(NamedTuple):
    """What an .npy file says of its array."""

    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]

    @property
    def size_in_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def read_npy(label: str, raw: bytes) -> NDArray[Any]:
    """The array in the bytes of an .npy file. `label` names the file in errors."""
    with _reading(label):
        return _whole_array(label, io.BytesIO(raw))


def read_npz(label: str, raw: bytes) -> dict[str, NDArray[Any]]:
    """All the arrays in the bytes of an .npz file."""
    archive = Npz(label, raw, MAX_BYTES)
    if not archive.headers:
        raise InputError(f"{label} is a zip archive; unpack it")
    return {name: archive.array(name) for name in archive.headers}


class Npz:
    """An .npz file, given by its path or its bytes. Only the headers are read when it is opened."""

    def __init__(self, label: str, source: Path | bytes, most_bytes: int = 2**62) -> None:
        self._label = label
        self._source = source
        self.headers: dict[str, Header] = {}
        with self._opened() as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            require_within(label, len(members), MAX_COLUMNS, "arrays")
            require_within(label, sum(member.file_size for member in members), most_bytes, "bytes, unpacked")
            for member in members:
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise zipfile.BadZipFile  # the other methods unpack without a bound
                with archive.open(member) as stream:
                    self.headers[member.filename.removesuffix(".npy")] = _header(stream)

    def array(self, name: str) -> NDArray[Any]:
        """One array, whole."""
        label = f"{self._label}: {name[:40]}"
        require_within(label, self.headers[name].size_in_bytes, 4 * MAX_BYTES, "bytes that are read at once")
        with self._opened() as archive, archive.open(f"{name}.npy") as stream:
            return _whole_array(label, stream)

    def stored_rows(self, name: str, rows: int) -> Iterator[NDArray[Any]]:
        """One array as it is stored, so many rows at a time. In Fortran order, that is its transpose."""
        with self._opened() as archive, archive.open(f"{name}.npy") as stream:
            header = _header(stream)
            count, *row_shape = header.shape[::-1] if header.fortran_order else header.shape
            for start in range(0, count, rows):
                yield _values(stream, header.dtype, (min(rows, count - start), *row_shape))

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        source = self._source if isinstance(self._source, Path) else io.BytesIO(self._source)
        with _reading(self._label), zipfile.ZipFile(source) as archive:
            yield archive


@contextmanager
def _reading(label: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib and NumPy's header parser share no base class
        raise InputError(f"{label} is a damaged or incomplete NumPy file; save it again") from error


def _header(stream: IO[bytes]) -> Header:
    with warnings.catch_warnings(action="ignore"):
        if np.lib.format.read_magic(stream) == (1, 0):
            header = Header(*np.lib.format.read_array_header_1_0(stream))
        else:
            header = Header(*np.lib.format.read_array_header_2_0(stream))
    if any(length < 0 for length in header.shape):
        raise ValueError("an axis has a negative length")
    return header


def _whole_array(label: str, stream: IO[bytes]) -> NDArray[Any]:
    header = _header(stream)
    if header.dtype.hasobject:
        raise InputError(
            f"{label} holds pickled Python objects, which are never loaded. "
            "Save plain numbers, as with numpy.save(path, numpy.asarray(samples, float))"
        )
    if header.fortran_order:
        return _values(stream, header.dtype, header.shape[::-1]).T
    return _values(stream, header.dtype, header.shape)


def _values(stream: IO[bytes], dtype: np.dtype[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    raw = stream.read(math.prod(shape) * dtype.itemsize)
    return np.frombuffer(raw, dtype).reshape(shape)
