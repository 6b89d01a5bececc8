"""A memoryless quantizer as a table of intervals, found by evaluating it.

The table then does the quantizing itself, so the key length and the decoder's LLRs are about the very bits
that the parties hold, whatever the quantizer's own code would do between the points that were tried.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from protocols.arrays import Bits, Ints, Mask, Reals
from protocols.quantization.reading import BlackBox, Reading
from protocols.quantization.regions import Regions

_WEAK = 0.7
"""The follower's error from which a link counts as weak, at an SNR of about 4 dB."""
_BUCKETS = 2**15
_BUCKET_WIDTH = 2.0**-12
"""A power of two, so that a sample's bucket is found without rounding. The buckets cover ±4."""


def _cells_of(edges: Reals, samples: Reals) -> Ints:
    """np.searchsorted(edges, samples). Many samples are looked up by bucket, and searched only if it holds an edge."""
    if len(samples) < _BUCKETS // 2 or len(edges) < 8:
        return np.searchsorted(edges, samples)
    inner_bounds = (np.arange(1, _BUCKETS) - _BUCKETS // 2) * _BUCKET_WIDTH
    cell_at_bound = np.searchsorted(edges, np.concatenate([[-np.inf], inner_bounds, [np.inf]]))
    cell_of_bucket = np.where(np.diff(cell_at_bound) == 0, cell_at_bound[:-1], -1)
    buckets = np.floor(samples / _BUCKET_WIDTH).clip(-_BUCKETS // 2, _BUCKETS // 2 - 1).astype(np.int64) + _BUCKETS // 2
    cells = cell_of_bucket.take(buckets, mode="clip")
    undecided = cells < 0
    cells[undecided] = np.searchsorted(edges, samples[undecided])
    return cells


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell j holds the samples in (edges[j − 1], edges[j]]; the outer two reach to infinity."""

    reference_edges: Reals
    follower_edges: Reals
    reference: Reading
    """The reference party's reading of each cell."""
    follower_bits: Bits
    """(hint, cell, bits a sample)."""
    confirmed: Mask | None
    """Whether the follower keeps a sample in each cell; `None` if he publishes no mask."""
    origin: BlackBox | None = None
    """The plug-in that was tabulated."""
    sign_last: bool = False
    """Whether the labels give the magnitude first."""

    def index(self, samples: Reals) -> Ints:
        """The cell of each of the reference party's samples."""
        return _cells_of(self.reference_edges, samples)

    def read(self, samples: Reals) -> Reading:
        """The reference party's side."""
        cell, table = self.index(samples), self.reference
        keep = None if table.keep is None else table.keep[cell]
        hints = None if table.hints is None else table.hints[cell]
        return Reading(table.bits.take(cell, axis=0), keep, hints)

    def answer(self, samples: Reals, hints: Ints | None) -> Reading:
        """The follower's side."""
        cell = _cells_of(self.follower_edges, samples)
        bits = self.follower_bits[0 if hints is None else hints, cell]
        return Reading(bits, None if self.confirmed is None else self.confirmed[cell])

    @cached_property
    def bounds(self) -> Reals:
        """The reference party's edges with both infinities."""
        return np.concatenate([[-np.inf], self.reference_edges, [np.inf]])

    @cached_property
    def hints(self) -> Ints:
        """Each cell's hint; 0 without hints."""
        return np.zeros(len(self.reference.bits), np.int64) if self.reference.hints is None else self.reference.hints

    @cached_property
    def labels(self) -> Ints:
        """Each kept cell's codeword, numbered from left to right among those with its hint.

        The low bits of such a number separate neighbours, so once they are known the high ones come cheaply.
        """
        kept = np.flatnonzero(self.reference.kept)
        codewords = self.reference.bits @ (1 << np.arange(self.bits_a_sample))
        labels = np.zeros(len(self.hints), np.int64)
        for hint in np.unique(self.hints[kept]):
            cells = kept[self.hints[kept] == hint]
            _, first_cells, word_of_cell = np.unique(codewords[cells], return_index=True, return_inverse=True)
            rank_from_left = np.argsort(np.argsort(first_cells))
            labels[cells] = rank_from_left[word_of_cell]
        if self.sign_last:
            half = (labels.max() + 1) // 2
            return np.where(labels < half, half - 1 - labels, labels)
        return labels

    def labelled_for(self, deviation: float) -> "Cells":
        """For a follower whose error has this standard deviation.

        On a weak link he knows next to nothing of the magnitude. Once that is disclosed, nearly all that he does
        know is about the sign, in one plane that one code can serve.
        """
        if deviation <= _WEAK or self.sign_last:
            return self
        label_count = self.labels.max() + 1
        has_sign_and_magnitude = self.reference.hints is None and label_count == 2**self.planes and self.planes > 1
        return replace(self, sign_last=True) if has_sign_and_magnitude else self

    @property
    def bits_a_sample(self) -> int:
        return int(self.reference.bits.shape[1])

    @cached_property
    def is_one_to_one(self) -> bool:
        """Whether each cell has a codeword of its own, and nothing is published."""
        is_silent = self.reference.keep is None and self.reference.hints is None and self.confirmed is None
        return is_silent and int(self.labels.max()) + 1 == len(self.labels)

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether it is one to one, and its edges lie alike on both sides of zero."""
        edges = self.reference_edges
        return self.is_one_to_one and np.allclose(edges, -edges[::-1], rtol=0, atol=1e-10)

    @property
    def is_one_threshold(self) -> bool:
        """Whether it makes one bit of every sample, and publishes nothing."""
        return self.is_one_to_one and len(self.labels) == 2

    @property
    def planes(self) -> int:
        """Bits in a label."""
        return int(self.labels.max()).bit_length()

    def bits_of(self, labels: Ints, hints: Ints | None) -> Bits:
        """The codewords that have these labels, (labels, bits a sample)."""
        kept = self.reference.kept
        words = np.zeros((len(self.follower_bits), 2**self.planes, self.bits_a_sample), np.uint8)
        words[self.hints[kept], self.labels[kept]] = self.reference.bits[kept]
        return np.asarray(words[0 if hints is None else hints, labels])


Table = Cells | Regions
"""A quantizer without memory."""
Scheme = Cells | BlackBox
