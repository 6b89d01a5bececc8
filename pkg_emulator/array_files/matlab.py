"""The numeric arrays of MATLAB's .mat files, versions 5 to 7.3, including those within structs and cells.

scipy.io.loadmat is not used: it unpacks without a bound, and a damaged file can crash the interpreter.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.array_files.hdf5 import opened, variables
from pkg_emulator.array_files.limits import MAX_ARRAY_VALUES, MAX_BYTES, MAX_COLUMNS, require_within
from pkg_emulator.array_files.variables import DEEPEST, Variables, stacked
from pkg_emulator.errors import InputError

_HEADER_BYTES = 128
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL_CLASS, _STRUCT_CLASS, _NUMBER_CLASSES, _OBJECT_CLASS = 1, 2, range(6, 16), 17
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200

_Element = tuple[int, memoryview]


def is_mat(raw: bytes) -> bool:
    """Whether the bytes begin with the header of a .mat file."""
    return raw[124:_HEADER_BYTES] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def read_mat(label: str, raw: bytes) -> Variables:
    """A struct's arrays are named `struct.field`. Cells and struct arrays are stacked along a new first axis."""
    if 2 in raw[124:126]:
        with opened(label, io.BytesIO(raw)) as file:
            return variables(label, file)
    order = "<" if raw[126:_HEADER_BYTES] == b"IM" else ">"
    found = Variables({}, {})
    unpacked = 0
    try:
        for count, (kind, body) in enumerate(_elements(memoryview(raw)[_HEADER_BYTES:], order), 1):
            require_within(label, count, MAX_COLUMNS, "variables")
            if kind == _COMPRESSED:
                size = 8 + struct.unpack(order + "II", zlib.decompressobj().decompress(body[:4096], 8))[1]
                require_within(label, unpacked := unpacked + size, MAX_BYTES, "bytes, unpacked")
                stream = zlib.decompressobj()
                content = stream.decompress(body, size + 8)
                if not stream.eof and len(content) != size:  # some writers leave out the end marker
                    raise zlib.error
                kind, body = next(_elements(memoryview(content), order))
            if kind == _MATRIX:
                _add_variable(found, label, body, order)
    except InputError:
        raise
    except (ValueError, LookupError, StopIteration, struct.error, zlib.error) as error:
        raise InputError(f"{label} is a damaged or incomplete MATLAB file; save it again") from error
    return found


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    """The type and the bytes of each data element."""
    place = 0
    while place < len(data):
        kind, size = struct.unpack_from(order + "II", data, place)
        if kind >> 16:  # a small element shares eight bytes with its tag
            yield kind & 0xFFFF, data[place + 4 : place + 8][: kind >> 16]
            place += 8
            continue
        if place + 8 + size > len(data):
            raise ValueError("an element runs past the end")
        yield kind, data[place + 8 : place + 8 + size]
        place += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _numbers(element: _Element, order: str) -> NDArray[Any]:
    return np.frombuffer(element[1], order + _NUMBER_TYPES[element[0]])


def _add_variable(found: Variables, label: str, body: memoryview, order: str) -> None:
    if not len(body):
        return
    parts = _elements(body, order)
    flags, second, third = next(parts), next(parts), next(parts)
    if struct.unpack_from(order + "I", flags[1])[0] & 0xFF == _OBJECT_CLASS:  # its name comes first, with no shape
        found.objects[_text(second)] = _text(next(parts))
    elif name := _text(third):  # the one without a name is MATLAB's own workspace for objects
        found.arrays.update(_arrays(label, body, order, (name,)))


def _text(element: _Element) -> str:
    return bytes(element[1]).decode("latin-1")


def _arrays(label: str, body: memoryview, order: str, path: tuple[str, ...]) -> dict[str, NDArray[Any]]:
    """The numeric arrays within one value, which is called `path`. Text, truth values and objects are passed over."""
    parts = _elements(body, order)
    flags = struct.unpack_from(order + "I", next(parts)[1])[0] if len(body) else 0
    kind = flags & 0xFF
    if flags & _LOGICAL_FLAG or kind not in (_CELL_CLASS, _STRUCT_CLASS, *_NUMBER_CLASSES):
        return {}
    shape = np.frombuffer(next(parts)[1][:256], order + "u4").tolist()
    count = math.prod(shape)
    require_within(label, count, MAX_ARRAY_VALUES, "values")
    next(parts)  # its name
    if kind in _NUMBER_CLASSES:
        values = _numbers(next(parts), order).reshape(shape, order="F")
        if flags & _COMPLEX_FLAG:
            with np.errstate(all="ignore"):
                values = values + 1j * _numbers(next(parts), order).reshape(shape, order="F")
        return {".".join(filter(None, path)): values}
    if len(path) >= DEEPEST or count > len(body):
        return {}
    if kind == _CELL_CLASS:
        cells = [_arrays(label, next(parts)[1], order, (*path, "")) for _ in range(count)]
        return stacked(label, cells, shape)
    (length,) = struct.unpack(order + "I", next(parts)[1])
    padded = _text(next(parts))
    fields = [padded[start : start + length].partition("\0")[0] for start in range(0, len(padded), length or 1)]
    structs: list[dict[str, NDArray[Any]]] = [{} for _ in range(count)]
    for arrays in structs:
        for field in fields:
            arrays |= _arrays(label, next(parts)[1], order, (*path, field))
    return stacked(label, structs, shape)
