"""Contexts for the counting predictors: what Eve may have seen before each probe, as one number."""

import numpy as np

from protocols.arrays import Ints, Reals
from protocols.quantization.cells import Cells, Scheme
from protocols.quantization.exchange import Quantized
from protocols.secrecy.estimated.forecast import Forecast
from protocols.secrecy.estimated.predictors import joined

_EVE_CONTEXTS = 3
_LONGEST_BLOCK = 24
_ORDERS = (2, 4, 8, 24)
"""So many recent codewords make a context."""


def contexts_of(quantized: Quantized, past: Reals, expected: Forecast, eve: Reals | None) -> list[Ints]:
    """From recent codewords, recent values, the forecast, Eve's record, the place in a block, and the mask.

    `past` is (probes, parts), and `eve` is (probes, columns). Each context is (probes,).
    """
    parts = quantized.parts
    words = np.full(len(quantized.samples), -1)
    words[quantized.kept] = quantized.bits.astype(np.int64) @ joined(np.arange(quantized.bits.shape[1]))
    mask = quantized.kept.reshape(parts, -1)
    contexts = _recent_codewords(joined(*words.reshape(parts, -1)), np.flatnonzero(mask.any(axis=0)))

    fine, coarse = _levels(past, 64 // parts**3), _levels(past, 6)
    contexts.append(np.roll(fine, 1))
    contexts.append(joined(np.roll(fine, 1), np.roll(coarse, 2), np.roll(coarse, 3)))
    contexts.append(joined(_levels(expected.mean, 24 // parts), _levels(expected.deviations[-1], 3)))
    if eve is not None:
        contexts += [_levels(column[:, None], 24) for column in np.nan_to_num(eve[:, :_EVE_CONTEXTS]).T]
    if not isinstance(quantized.scheme, Cells) and (in_block := _within_blocks(quantized.scheme, words)):
        contexts += list(joined(*in_block).reshape(parts, -1))
    if not mask.all():
        contexts.append(joined(*(np.roll(part, lag).astype(np.int64) for part in mask for lag in (-1, 0, 1))))
    return contexts


def _recent_codewords(words: Ints, used: Ints) -> list[Ints]:
    """The last codeword with the gap since then, and the last few codewords. Only the `used` probes have one."""
    history = np.roll(words[used], 1)
    gap_sizes = np.floor(2 * np.log2(np.diff(used, prepend=-1))).astype(np.int64)
    found = [joined(history, gap_sizes)]
    for order in range(2, max(_ORDERS) + 1):
        history = joined(history, np.roll(words[used], order))
        if order in _ORDERS:
            found.append(history)
    contexts = np.zeros((len(found), len(words)), np.int64)
    contexts[:, used] = found
    return list(contexts)


def _levels(table: Reals, count: int) -> Ints:
    """For each row, in which of `count` equally full bins its columns lie."""
    shares = np.arange(1, count) / count
    return joined(*(np.searchsorted(np.quantile(column, shares), column) for column in table.T))


def _within_blocks(scheme: Scheme, words: Ints) -> list[Ints]:
    """If the quantizer works in short blocks: each sample's place in its block, and two counts.

    They say how often the two commonest codewords have come up in the block so far. Jana's quantizer marks each
    block's least and greatest sample, once each.
    """
    block = _block_length(scheme)
    if block == 1:
        return []
    samples = np.arange(len(words))
    places = samples % block
    codewords, counts = np.unique(words, return_counts=True)
    found = [places]
    for codeword in codewords[np.argsort(-counts)[:2]]:
        seen_before = np.cumsum(np.append(False, words == codeword))
        found.append(seen_before[samples] - seen_before[samples - places])
    return found


def _block_length(scheme: Scheme) -> int:
    """The least shift of the samples that merely shifts the quantizer's output; 1 if there is no short one."""
    trial = np.random.default_rng(0).standard_normal(5040)
    bits = scheme.read(trial).bits
    for length in range(1, _LONGEST_BLOCK + 1):
        if np.mean(scheme.read(np.roll(trial, length)).bits == np.roll(bits, length, axis=0)) > 0.998:
            return length
    return 1
