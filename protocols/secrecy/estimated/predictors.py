"""Predicting one column of bits in time order, in the manner of SP 800-90B, and mixing the predictions.

A prediction is an LLR, ln P(0)/P(1), for each bit.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from protocols.arrays import Ints, Reals
from protocols.compiled import kernel

_MOST_FITTED = 60_000
_SCRAMBLE = 0x5851F42D4C957F2D
_PRIOR_COUNT = 0.3
_SUREST_LLR = 12
_SMALL_GAIN = 0.005
"""In nats a bit. Up to here the loss is all but quadratic in the weights, and one step of Newton's finds the best."""

_Table = NDArray[np.float32]


def joined(*columns: Ints) -> Ints:
    """One number for each combination of values."""
    digest = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        digest = (digest + column + 1) * _SCRAMBLE
        digest ^= digest >> 29
    return digest


def counting_llr(contexts: Ints, known: Ints, bits: Ints, forgetting: float = 1.0) -> _Table:
    """From the counts of the earlier bits that had the same context, and the same `known` bits of their codeword.

    Each count is multiplied by `forgetting` whenever its context comes up.
    """
    slots = 1 << min((4 * len(bits)).bit_length(), 24)
    odds = _counting_odds(np.array(contexts), np.array(known), np.array(bits), slots, forgetting)
    return np.asarray(np.log(odds))


@kernel
def _counting_odds(contexts: Ints, known: Ints, bits: Ints, slots: int, forgetting: float) -> _Table:
    odds = np.empty(len(bits), np.float32)
    counts = np.zeros((slots, 2), np.float32)
    for at in range(len(bits)):
        digest = (contexts[at] * _SCRAMBLE + known[at] + 1) * _SCRAMBLE
        slot = ((digest ^ digest >> 29) * _SCRAMBLE >> 32) & (slots - 1)
        odds[at] = (counts[slot, 0] + _PRIOR_COUNT) / (counts[slot, 1] + _PRIOR_COUNT)
        counts[slot, 0] *= forgetting
        counts[slot, 1] *= forgetting
        counts[slot, bits[at]] += 1
    return odds


def mixed_log_loss(predictions: Iterable[Reals | _Table], bits: Ints) -> Reals:
    """Each bit's log-loss in bits, under the weighted sum of the LLRs that logistic regression finds."""
    llrs = np.array([*predictions, np.ones(len(bits))], np.float32)
    # With this sign, a positive value speaks for the bit that came.
    margins = llrs.clip(-_SUREST_LLR, _SUREST_LLR) * (1 - 2 * bits).astype(np.float32)
    fitted = margins
    if len(bits) > _MOST_FITTED:
        fitted = margins[:, np.sort(np.random.default_rng(0).permutation(len(bits))[:_MOST_FITTED])]
    weights = _best_weights(fitted.astype(float))
    nats: Reals = _losses(weights.astype(np.float32) @ margins).astype(float)
    return np.asarray(nats / math.log(2))


def _losses(margins: Reals | _Table) -> _Table:
    """ln(1 + exp(−margin)), in nats."""
    single = margins.astype(np.float32, copy=False)
    return np.asarray(np.maximum(-single, 0) + np.log1p(np.exp(-np.abs(single))))


def _best_weights(margins: Reals) -> Reals:
    """By Newton's method, shortening any step that does not help. `margins` is (predictions, bits)."""
    count, bits = margins.shape
    ridge = 1e-6 * np.eye(count)

    def loss(weights: Reals) -> float:
        return float(_losses(weights @ margins).sum(dtype=float))

    slope = margins.sum(axis=1) / 2
    first_step = np.linalg.solve(margins @ margins.T / 4 + ridge, slope)
    if slope @ first_step / 2 < _SMALL_GAIN * bits and np.abs(first_step @ margins).max() < 1:
        return np.asarray(first_step)

    best_alone = np.eye(count)[_losses(margins).sum(axis=1, dtype=float).argmin()]
    weights = min(first_step, best_alone, key=loss)
    least = loss(weights)
    for _ in range(25):
        chance_of_error = 0.5 - 0.5 * np.tanh(weights @ margins / 2)
        weighted = margins * np.sqrt(chance_of_error * (1 - chance_of_error))
        step = np.linalg.solve(weighted @ weighted.T + ridge, margins @ chance_of_error)
        gain = 0.0
        for shortened in (step / 4**times for times in range(8)):
            if (gain := least - loss(weights + shortened)) > 0:
                weights, least = weights + shortened, least - gain
                break
        if gain < 0.01 + 1e-5 * least:
            break
    return np.asarray(weights)
