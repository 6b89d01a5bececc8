"""A bound for many correlated values at once, by comparing their law with that of independent ones.

Let a probe's d complex values be CN(m, K) given all that Eve has, and let m be CN(μ, S). Under CN(0, I), no codeword of
the quantizer has a probability above 2^−b. A quantizer cannot raise a Rényi divergence, so with δ = α − 1

    H_α(X|Z) ≥ b − D_α,
    D_α = −ln det K − ln det(I − X)/δ + α·μᴴ·(I − X)⁻¹·μ  nats,   X = δ·(K + S − I) + δ²·S.

The last two terms are bounded by traces, so that streams can be added and dropped without a new determinant. Over a
mixture, 2^(δ·D_α) is averaged, with each D_α capped at b. The bound is tight for fine cells only.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr

from protocols.arrays import Reals
from protocols.quantization.cells import Cells, Table
from protocols.source import JointLoss, StreamModel

_STANDARD_ERRORS = 5


@dataclass(frozen=True)
class JointBound:
    """For all streams together, in each of `repeats` independent repetitions."""

    loss: JointLoss
    flat_bits: float
    """b, for one repetition."""
    repeats: int

    @classmethod
    def of(cls, tables: Sequence[Table], streams: Sequence[StreamModel]) -> "JointBound | None":
        """`None` where the model has no joint law, or the quantizer drops samples or reads whole complex values."""
        losses = [stream.joint for stream in streams if stream.joint is not None]
        cells = [table for table in tables if isinstance(table, Cells) and table.reference.keep is None]
        if not len(losses) == len(cells) == len(streams) or any(each.confirmed is not None for each in cells):
            return None
        flat_bits = sum(2 * loss.values * _min_entropy(each) for loss, each in zip(losses, cells, strict=True))
        return cls(JointLoss.together(losses), flat_bits, streams[0].samples // (2 * losses[0].values))

    def divergence_bits(self, alpha: float) -> Reals:
        """D_α for each component of the mixture. At α = 1 it is the Kullback-Leibler divergence."""
        loss, delta = self.loss, alpha - 1
        largest = np.maximum(loss.largest, 1)
        room = 1 - delta * (largest - 1) - delta**2 * largest  # the least eigenvalue of I − X is at least this
        norm = np.sqrt(loss.scatter) + delta * np.sqrt(largest * loss.known)  # ‖X‖_F/δ
        second_order = (delta * norm**2 / 2 + alpha * loss.mean) / room.clip(1e-100)
        nats = loss.lost + loss.excess + delta * loss.known + second_order
        return np.where(room > 0, nats / math.log(2), np.inf).clip(0, self.flat_bits)

    def shannon_bits(self) -> float:
        """H(X|Z) of the whole run."""
        return self.repeats * (self.flat_bits - float(self.loss.weights @ self.divergence_bits(1.0)))

    def renyi_bits(self, alpha: float) -> float:
        """H_α(X|Z) of the whole run."""
        per_bit = (alpha - 1) * math.log(2)
        divergence = float(logsumexp(per_bit * self.divergence_bits(alpha), b=self.loss.weights)) / per_bit
        return self.repeats * (self.flat_bits - divergence)

    @property
    def margin_bits(self) -> float:
        """For the error of a mixture that is made of Monte Carlo draws."""
        divergences = self.divergence_bits(1.0)
        return self.repeats * _STANDARD_ERRORS * float(divergences.std()) / math.sqrt(len(divergences))


def _min_entropy(cells: Cells) -> float:
    """−log₂ of the likeliest codeword's probability, given its hint, for a standard normal sample."""
    masses = np.zeros((cells.hints.max() + 1, cells.labels.max() + 1))
    np.add.at(masses, (cells.hints, cells.labels), np.diff(ndtr(cells.bounds)))
    return -math.log2(np.max(masses / masses.sum(axis=1, keepdims=True).clip(1e-300)))
