"""What is kept of one test's p-values over any number of sequences.

Only whole numbers and minima are kept, so neither the batches nor their order changes a result.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nist_tests.bits import Counts, Floats, histogram

ALPHA = 0.01
"""A sequence passes where p ≥ ALPHA."""
THRESHOLDS = np.array([ALPHA, 1e-3, 1e-4, 1e-6, 1e-8, 1e-12, 1e-16])
MOST_AT_ONCE = 2048
_UNIT = 2**51
"""Sums of p are in units of 2⁻⁵¹, in which MOST_AT_ONCE of them fit 63 bits."""


def _tenths(p: Floats) -> Counts:
    return histogram(np.minimum(p.T * 10, 9).astype(np.int64), 10)


@dataclass(frozen=True, eq=False)
class Scores:
    """The first axis of every field runs over the test's p-values."""

    sequences: int
    passed: Counts
    sums: tuple[int, ...]
    smallest: Floats
    tenths: Counts
    corrected_tenths: Counts
    corrected_below: Counts
    """How many corrected p-values lie below each of THRESHOLDS."""

    @classmethod
    def of(cls, p: Floats, corrected: Floats) -> Self:
        """From 1 to MOST_AT_ONCE sequences' p-values, of shape (sequences, k)."""
        return cls(
            len(p),
            (p >= ALPHA).sum(axis=0),
            tuple((p * _UNIT).astype(np.int64).sum(axis=0).tolist()),
            p.min(axis=0),
            _tenths(p),
            _tenths(corrected),
            (corrected[..., None] < THRESHOLDS).sum(axis=0),
        )

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.sequences + other.sequences,
            self.passed + other.passed,
            tuple(a + b for a, b in zip(self.sums, other.sums, strict=True)),
            np.minimum(self.smallest, other.smallest),
            self.tenths + other.tenths,
            self.corrected_tenths + other.corrected_tenths,
            self.corrected_below + other.corrected_below,
        )

    def to_dict(self) -> dict[str, Any]:
        """As data for JSON."""
        return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in vars(self).items()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        arrays = {name: np.array(value) for name, value in data.items() if name not in ("sequences", "sums")}
        return cls(sequences=data["sequences"], sums=tuple(data["sums"]), **arrays)

    @property
    def means(self) -> Floats:
        """The sums round down, so a single sequence's mean is its p-value to the last digit."""
        return np.maximum([total / (_UNIT * self.sequences) for total in self.sums], self.smallest)
