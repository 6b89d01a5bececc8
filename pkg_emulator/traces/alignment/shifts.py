"""A plain shift between two logs: one began some packets later than the other."""

import numpy as np

from pkg_emulator.errors import InputError
from pkg_emulator.traces.treatment import correlation
from protocols.arrays import Ints, Reals

_MOST_ROWS = 2**17
_FEWEST_PAIRS = 40
_BEYOND_CHANCE = 6.0
_FAR_BETTER = 1.3
_STRETCHES = 4


def better_shift(first: Reals, second: Reals) -> int:
    """The s for which `second[i]` goes with `first[i + s]`; 0 unless they then agree far better than as they stand.

    Both are tables of `offset.changes`. They are whitened first, since a slow drift agrees at every shift.
    """
    ours, theirs = (_whitened(table[:_MOST_ROWS]) for table in (first, second))
    if min(len(ours), len(theirs)) < _FEWEST_PAIRS:
        return 0
    size = 1 << (len(ours) + len(theirs)).bit_length()

    def sums(left: Reals, right: Reals) -> Reals:
        """Σᵢ left[i + s]·right[i] for every s, negative ones counted from the end."""
        return np.fft.irfft(np.fft.rfft(left, size) * np.fft.rfft(right, size).conj(), size)

    pairs = sums(np.ones(len(ours)), np.ones(len(theirs))).round()
    scores = np.zeros(size)
    for left, right in zip(ours.T, theirs.T, strict=False):
        by_chance = np.sqrt(sums(left**2, right**2).clip(1e-6))
        scores += np.abs(sums(left, right)) / by_chance
    scores *= (pairs >= _FEWEST_PAIRS) / min(ours.shape[1], theirs.shape[1])
    best = int(scores.argmax())
    if scores[best] < max(_BEYOND_CHANCE, _FAR_BETTER * scores[0] + _BEYOND_CHANCE / 2):
        return 0
    shift = best if best < len(ours) else best - size
    return shift if _correlation(first, second, shift) > _correlation(first, second, 0) else 0


def _correlation(first: Reals, second: Reals, shift: int) -> float:
    """The mean of |r| over the columns, without whitening. Whitening leaves only the ends of a noiseless series."""
    ours, theirs = shifted_rows(np.arange(len(first)), np.arange(len(second)), shift)
    pairs = zip(first[ours[:_MOST_ROWS]].T, second[theirs[:_MOST_ROWS]].T, strict=False)
    return float(np.mean([abs(correlation(left[:, None], right[:, None]) or 0) for left, right in pairs]))


def holds_throughout(first: Reals, second: Reals, shift: int) -> bool:
    """Whether no part of the two tables agrees far better at another shift, as it would after a lost packet."""
    ours, theirs = shifted_rows(np.arange(len(first)), np.arange(len(second)), shift)
    stretches = zip(np.array_split(ours, _STRETCHES), np.array_split(theirs, _STRETCHES), strict=True)
    return not any(better_shift(first[left], second[right]) for left, right in stretches)


def shifted_rows(alice: Ints, bob: Ints, shift: int) -> tuple[Ints, Ints]:
    """Equally many rows of each, so that `bob[i]` goes with `alice[i + shift]`.

    >>> shifted_rows(np.arange(4), np.arange(4), 1)
    (array([1, 2, 3]), array([0, 1, 2]))
    """
    ours, theirs = alice[max(shift, 0) :], bob[max(-shift, 0) :]
    count = min(len(ours), len(theirs))
    if not count:
        raise InputError(f"--shift {shift} leaves no pair of Alice's {len(alice):,} rows and Bob's {len(bob):,}")
    return ours[:count], theirs[:count]


def _whitened(table: Reals) -> Reals:
    """Each row, less what the row before it predicts."""
    earlier, later = table[:-1], table[1:]
    slopes = (earlier * later).sum(axis=0) / ((earlier**2).sum(axis=0) + 1e-300)
    return np.asarray(later - slopes * earlier)
