"""Files of bits: recognizing the format, and reading it in pieces, without seeking."""

import io
import warnings
from collections.abc import Callable, Iterator
from itertools import chain
from math import prod
from tokenize import TokenError
from typing import NamedTuple

import numpy as np
from numpy.lib import format as npy

from nist_tests.bits import Bits
from nist_tests.textfile import BitFileError, encoding_of, line_bits, notation_of, read_text

CHUNK_BYTES = 1 << 16
_DESCRIPTIONS = {
    "binary": "packed binary, most significant bit first",
    "bytes": "one bit in each byte",
    "numbers": "one bit in each number",
    "ascii": "text of 0s and 1s",
    "hex": "hexadecimal text",
    "npy": "a NumPy array of 0s and 1s",
}
_WIDE_TYPES = ("<i8", "<f8", ">i8", ">f8", "<i4", "<f4", ">i4", ">f4", "<i2", "<f2", ">i2")
"""In which `tofile` may have written bits. The widest come first, since an int64 also reads as two int32."""
_CONTAINERS = {
    b"PK\x03\x04": "a ZIP archive (.zip, .npz or .xlsx)",
    b"\x1f\x8b\x08": "a gzip archive",
    b"\xfd7zXZ\x00": "an xz archive",
    b"BZh91AY": "a bzip2 archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
    b"MATLAB ": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
}


class BitFile(NamedTuple):
    """What a file was taken for, and its bits, which are read as `chunks` is consumed."""

    format: str
    description: str
    chunks: Iterator[Bits]
    line_bits: int | None = None
    """For text whose first lines all hold the same number of bits: that number."""


def open_bits(read: Callable[[int], bytes], format: str = "auto") -> BitFile:
    """Start on a file, given its buffered `read`. `format` is "auto", "binary", "ascii" or "hex".

    >>> file = open_bits(io.BytesIO(b"0x0f, 0xa0").read)
    >>> file.format, "".join(str(bit) for chunk in file.chunks for bit in chunk)
    ('hex', '0000111110100000')
    """
    head = read(CHUNK_BYTES)
    rest = iter(lambda: read(CHUNK_BYTES), b"")
    encoding = encoding_of(head)
    if format == "auto":
        format = _recognize(head, encoding)
    data = chain([head], rest)
    description = _DESCRIPTIONS[format]
    chunks: Iterator[Bits]
    width = None
    if format == "binary":
        chunks = (np.unpackbits(np.frombuffer(chunk, np.uint8)) for chunk in data)
    elif format in ("bytes", "numbers"):
        dtype = np.dtype(_wide_type(head) if format == "numbers" else np.uint8)
        chunks = _numbers(data, dtype, "If the file is packed binary, pass --format binary")
        description += f" ({dtype.name})" if format == "numbers" else ""
    elif format == "npy":
        chunks = _array(head, rest)
    else:
        chunks = read_text(data, encoding or "utf-8", format)
        description += f" ({encoding.upper()})" if encoding not in (None, "utf-8") else ""
        width = line_bits(head, encoding or "utf-8", format)
    return BitFile(format, description, chunks, width)


def _recognize(head: bytes, encoding: str | None) -> str:
    if head.startswith(npy.MAGIC_PREFIX):
        return "npy"
    for magic, kind in _CONTAINERS.items():
        if head.startswith(magic):
            raise BitFileError(f"this is {kind}. Extract the bits; or, to test its bytes, pass --format binary")
    if encoding:
        return notation_of(head, encoding)
    if _wide_type(head) is not None:
        return "numbers"
    return "bytes" if len(head) >= 8 and max(head) == 1 else "binary"


def _wide_type(head: bytes) -> np.dtype[np.generic] | None:
    """The type of several bytes, if any, in which a file begins with at least 16 zeros and ones and nothing else."""
    for dtype in map(np.dtype, _WIDE_TYPES):
        values = np.frombuffer(head, dtype, len(head) // dtype.itemsize)
        with np.errstate(invalid="ignore"):  # a signalling NaN
            ones, zeros = values == 1, values == 0
        if len(values) >= 16 and ones.any() and (ones | zeros).all():
            return dtype
    return None


def _array(head: bytes, rest: Iterator[bytes]) -> Iterator[Bits]:
    """A .npy file. Its header is parsed as a literal and its data as numbers: nothing is unpickled."""
    stream = io.BytesIO(head)
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream)[0] == 1 else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, by_columns, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError) as error:
        raise BitFileError("the .npy header is damaged. Save the array again with numpy.save") from error
    if dtype.kind not in "buif":
        raise BitFileError(f"the array holds {dtype}, not numbers. Save bits.astype(numpy.uint8)")
    if by_columns and sum(length > 1 for length in shape) > 1:
        raise BitFileError("the array is stored by columns, so the bits' order is unclear. Save bits.ravel()")
    count = 0
    mend = "If it holds packed bytes, save numpy.unpackbits(array)"
    for bits in _numbers(chain([stream.read()], rest), dtype, mend):
        count += len(bits)
        yield bits
    if count != prod(shape):
        raise BitFileError(
            f"the .npy header promises {prod(shape):,} values, but {count:,} follow. Copy or save it again"
        )


def _numbers(data: Iterator[bytes], dtype: np.dtype[np.generic], mend: str) -> Iterator[Bits]:
    held, count = b"", 0
    for chunk in data:
        held += chunk
        values = np.frombuffer(held, dtype, len(held) // dtype.itemsize)
        held = held[values.nbytes :]
        with np.errstate(invalid="ignore"):  # a signalling NaN
            ones = values == 1
            wrong = ~ones & (values != 0)
        if wrong.any():
            index = int(wrong.argmax())
            raise BitFileError(f"value {count + index + 1:,} is {values[index]}, not 0 or 1. {mend}")
        count += len(values)
        yield ones.view(np.uint8)
    if held:
        raise BitFileError(f"the file ends in the middle of value {count + 1:,}. Copy or save it again")
