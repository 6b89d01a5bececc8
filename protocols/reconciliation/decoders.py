"""Syndrome decoders: layered sum-product in numba, and the `ldpc` package's belief propagation."""

import numpy as np
from numpy.typing import NDArray

from protocols.arrays import Bits, Ints, Reals
from protocols.compiled import kernel
from protocols.reconciliation.code import Code
from protocols.reconciliation.lanes import LANES, below, clip, fill, load, prefetch, store

MAX_ITERATIONS = 200
_PATIENCE = 30
"""Iterations without progress, after which the decoder gives up."""
_CERTAIN = 30.0
"""The largest LLR."""
_LOOKAHEAD = 12
"""Edges. A long code's odds do not fit in the cache, so they are asked for this far ahead."""
_REST, _TANH, _BEFORE = 0, LANES, 2 * LANES
"""Where an edge's slot of scratch space holds: its bits' odds without this check; tanh(LLR/2) of those; and the product
of that over the edges before it."""
_Floats = NDArray[np.float32]


class LayeredDecoder:
    """Decodes one block. It keeps its messages, so a call with a split code goes on where the last ended."""

    def __init__(self, code: Code, llr: Reals) -> None:
        odds = np.exp(code.pad(llr, _CERTAIN).clip(-_CERTAIN, _CERTAIN)).astype(np.float32)
        self._length = len(llr)
        self._odds = np.tile(odds, 2)
        self._turned = np.zeros(code.base_columns, np.int64)
        self._messages = np.ones(len(code.columns) * LANES, np.float32)

    def decode(self, code: Code, syndrome: Bits) -> Bits | None:
        """A word with this syndrome, or `None` if none was found."""
        signs = 1 - 2 * syndrome.astype(np.float32).ravel()
        graph = code.starts, code.columns, code.shifts
        stride = 4 if code.core_rows else 1
        if not _iterate(*graph, signs, self._odds.ravel(), self._turned, self._messages, stride):
            return None
        lanes = (np.arange(LANES) - self._turned[:, None]) % LANES
        odds = np.take_along_axis(self._odds, lanes, axis=1)
        return (odds < 1).view(np.uint8).ravel()[: self._length]


@kernel
def _odds_offset(column: int, shift: int, turned: Ints) -> int:
    """Where the odds of `column` begin when they are rotated by `shift`."""
    return column * 2 * LANES + ((shift - _at(turned, column)) & (LANES - 1))


@kernel
def _at(array: Ints, index: int) -> int:
    """array[index], without numba's allowance for a negative index, which is costly in the inner loop."""
    return array[np.uint64(index)]  # type: ignore[no-any-return]


@kernel
def _iterate(
    starts: Ints,
    columns: Ints,
    shifts: Ints,
    signs: _Floats,
    odds: _Floats,
    turned: Ints,
    messages: _Floats,
    stride: int,
) -> bool:
    """Sum-product on odds P(0)/P(1), which needs no logarithm: tanh(LLR/2) = (odds − 1)/(odds + 1).

    A column's 16 odds are stored twice in a row, rotated by `turned`, so any rotation is one load.
    Gives up once the number of unmet checks has stopped falling. They are counted after every `stride` iterations.
    """
    one, sure, huge = fill(1.0), fill(0.9999998), fill(1e30)
    widest = 0
    for row in range(len(starts) - 1):
        widest = max(widest, starts[row + 1] - starts[row])
    scratch = np.empty(widest * 3 * LANES, np.float32)
    fewest, fewest_at = len(signs), 0
    for iteration in range(MAX_ITERATIONS):
        for row in range(len(starts) - 1):
            first_edge, end_edge = starts[row], starts[row + 1]
            # Forward: what each bit says without this check, and the product over the bits before it.
            before = load(signs, row * LANES)
            for edge in range(first_edge, end_edge):
                column = _at(columns, edge)
                slot = (edge - first_edge) * 3 * LANES
                coming = _at(columns, min(edge + _LOOKAHEAD, len(columns) - 1))
                prefetch(odds, coming * 2 * LANES)
                prefetch(odds, coming * 2 * LANES + LANES)
                total = load(odds, _odds_offset(column, _at(shifts, edge), turned))
                message = load(messages, edge * LANES)
                tanh = (total - message) / (total + message)
                store(scratch, slot + _REST, total / message)
                store(scratch, slot + _TANH, tanh)
                store(scratch, slot + _BEFORE, before)
                before = before * tanh
            # Backward: the check's answer to each bit, from the products before and after it.
            after = one
            for edge in range(end_edge - 1, first_edge - 1, -1):
                column = _at(columns, edge)
                slot = (edge - first_edge) * 3 * LANES
                others = load(scratch, slot + _BEFORE) * after * sure
                rest = load(scratch, slot + _REST)
                total = clip(rest * ((one + others) / (one - others)), one / huge, huge)
                store(messages, edge * LANES, total / rest)  # as applied, so that clipping can be undone
                store(odds, column * 2 * LANES, total)
                store(odds, column * 2 * LANES + LANES, total)
                turned[np.uint64(column)] = _at(shifts, edge)
                after = after * load(scratch, slot + _TANH)
        if (iteration + 1) % stride:
            continue
        unmet = 0
        for row in range(len(starts) - 1):
            wrong = below(load(signs, row * LANES), one)
            for edge in range(starts[row], starts[row + 1]):
                wrong ^= below(load(odds, _odds_offset(_at(columns, edge), _at(shifts, edge), turned)), one)
            while wrong:  # count its bits
                wrong &= wrong - 1
                unmet += 1
        if unmet == 0:
            return True
        if unmet < fewest:
            fewest, fewest_at = unmet, iteration
        elif iteration - fewest_at >= _PATIENCE:
            break
    return False


class PackageDecoder:
    """The same job done by the `ldpc` package: flooding sum-product, from the start on every call."""

    def __init__(self, code: Code, llr: Reals) -> None:
        self._guess = (llr < 0).view(np.uint8)
        self._doubt = 1 / (1 + np.exp(np.abs(code.pad(llr, _CERTAIN)).clip(1e-9, _CERTAIN).ravel()))

    def decode(self, code: Code, syndrome: Bits) -> Bits | None:
        """A word with this syndrome, or `None` if none was found."""
        from ldpc import BpDecoder

        difference = (syndrome ^ code.syndrome(self._guess)).ravel()
        if not difference.any():  # the package would return a stale answer
            return self._guess
        decoder = BpDecoder(
            code.matrix(),
            error_channel=self._doubt.tolist(),
            max_iter=MAX_ITERATIONS,
            bp_method="product_sum",
            schedule="parallel",
            input_vector_type="syndrome",
        )
        errors = np.asarray(decoder.decode(difference), np.uint8)
        return self._guess ^ errors[: len(self._guess)] if decoder.converge else None
