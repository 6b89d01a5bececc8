"""Exact products of long polynomials over GF(2), by shifts and XOR alone.

A polynomial is a row of bytes, lowest coefficient first. Adding is XOR, and multiplying by y = x⁸ moves the row
along by one byte. Schönhage's radix-3 Fourier transform turns one long product into many short ones, Karatsuba's
rule halves those, and a table does the rest.
"""

import numpy as np
from numpy.typing import NDArray

from protocols.compiled import kernel
from protocols.threads import in_threads, pieces

Bytes = NDArray[np.uint8]

_TABLE_WIDTH = 1279
"""The most bytes in a factor whose 256 multiples are tabulated: they should fit in the cache."""
_BYTES_A_BATCH = 2**17
"""Of each factor. Batches are multiplied in threads."""
_STRIDE = 128
"""Rows of the table are padded to a multiple of this, so that vector instructions leave no remainder."""


def cyclic_product(a: Bytes, b: Bytes) -> Bytes:
    """a·b modulo yⁿ − 1, for some n no less than the length of either: what passes byte n wraps round to the start.

    Both are cut into `count` pieces of `width` bytes, and the pieces are convolved. Pieces are multiplied modulo
    z² + z + 1, with z = y^width, which leaves room for a whole product. There z³ = 1, so a power of y serves as
    the transform's root of unity, and multiplying by it only rotates a row of 3·width bytes.

    >>> cyclic_product(np.array([0b11, 0], np.uint8), np.array([0b11, 1], np.uint8)).tolist()
    [5, 3, 0]
    """
    count, width = _shape(max(len(a), len(b)))
    root = 3 * width // count
    left, right = (_reduce(_transform(_pieces(factor, count, width), root)) for factor in (a, b))
    batches = pieces(count, max(1, _BYTES_A_BATCH // width))
    products = np.vstack(in_threads(lambda rows: _karatsuba(left[rows], right[rows]), batches))
    products = np.pad(products, ((0, 0), (0, 2 * width)))
    products = products[:, : 3 * width] ^ products[:, 3 * width :]  # z³ = 1
    parts = _reduce(_transform(products, -root))  # the inverse: count is odd, so 1/count = 1
    return (parts[:, :width] ^ np.roll(parts[:, width:], 1, axis=0)).ravel()


def _shape(size: int) -> tuple[int, int]:
    """The cheapest count and width that hold `size` bytes. The count is a power of 3, and divides 3·width."""
    shapes = [(3 * third, -(-size // (3 * third**2)) * third) for third in (3**power for power in range(12))]
    return min(shapes, key=lambda shape: shape[0] * (shape[1] + 256) ** 1.6)  # a table's 256 rows, and Karatsuba


def _pieces(polynomial: Bytes, count: int, width: int) -> Bytes:
    """One piece to a row of 3·width bytes."""
    rows = np.pad(polynomial, (0, count * width - len(polynomial))).reshape(count, width)
    return np.pad(rows, ((0, 0), (0, 2 * width)))


def _reduce(rows: Bytes) -> Bytes:
    """From 3·width bytes to 2·width, by z² = z + 1."""
    low, middle, high = np.hsplit(rows, 3)
    return np.hstack((low ^ high, middle ^ high))


def _transform(rows: Bytes, root: int) -> Bytes:
    """Row k of the result is the sum over j of rows[j], rotated by j·k·root bytes."""
    if len(rows) == 1:
        return rows
    result = np.zeros(rows.shape, np.uint8)
    for first in range(3):
        part = _transform(rows[first::3], 3 * root)
        _add_rotated(result, np.ascontiguousarray(part), first * root)
    return result


@kernel
def _add_rotated(result: Bytes, part: Bytes, step: int) -> None:
    """To row k add row k of `part`, which repeats, rotated by k·step bytes."""
    size = result.shape[1]
    for k in range(len(result)):
        row, shift = part[k % len(part)], k * step % size
        _add(result[k, shift:], row[: size - shift])
        _add(result[k], row[size - shift :])


def _karatsuba(a: Bytes, b: Bytes) -> Bytes:
    """The product of each row of `a` with that row of `b`, from three products of half the length."""
    size = a.shape[1]
    if size <= _TABLE_WIDTH:
        return _by_table(a, b)
    half = -(-size // 2)
    (a_low, a_high), (b_low, b_high) = (np.hsplit(np.pad(rows, ((0, 0), (0, size % 2))), 2) for rows in (a, b))
    low, high = _karatsuba(a_low, b_low), _karatsuba(a_high, b_high)
    product = np.hstack((low, high))
    product[:, half : 3 * half] ^= _karatsuba(a_low ^ a_high, b_low ^ b_high) ^ low ^ high
    return product[:, : 2 * size]


def _by_table(a: Bytes, b: Bytes) -> Bytes:
    """Long multiplication, row by row: each byte of `b` picks one of the 256 multiples of `a`."""
    count, size = a.shape
    padded = (size // _STRIDE + 1) * _STRIDE
    products, multiples = np.zeros((count, size + padded), np.uint8), np.zeros((256, padded), np.uint8)
    _multiply_rows(products, np.ascontiguousarray(a), np.ascontiguousarray(b), multiples)
    return products[:, : 2 * size]


@kernel
def _multiply_rows(products: Bytes, a: Bytes, b: Bytes, multiples: Bytes) -> None:
    for row in range(len(products)):
        _tabulate(multiples, a[row])
        _add_multiples(products[row], multiples, b[row])


@kernel
def _tabulate(multiples: Bytes, factor: Bytes) -> None:
    """Make row v the product v·factor: a shift if v is a power of two, or else the sum of two earlier rows."""
    for bit in range(8):
        shifted = multiples[1 << bit]
        shifted[0] = 0
        for i in range(len(factor)):
            shifted[i + 1] = factor[i] >> (8 - bit)
        for i in range(len(factor)):
            shifted[i] |= factor[i] << bit
        for rest in range(1, 1 << bit):
            total, earlier = multiples[(1 << bit) + rest], multiples[rest]
            for i in range(len(total)):
                total[i] = shifted[i] ^ earlier[i]


@kernel
def _add_multiples(product: Bytes, multiples: Bytes, picks: Bytes) -> None:
    for i in range(len(picks)):
        _add(product[i:], multiples[picks[i]])


@kernel
def _add(total: Bytes, term: Bytes) -> None:
    """Add `term` to the start of `total`. As a loop, this is far quicker in numba than ^= on a slice."""
    for i in range(len(term)):
        total[i] ^= term[i]
