"""Faults of a set of short keys that no test of a single key can see: repeated keys, and stuck bit positions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from nist_tests import tails
from nist_tests.bits import Bits, Packed

MAX_KEY_BITS = 16_384
"""Sequences up to this length are taken for keys."""
FALSE_ALARM = 1e-5
"""Of each of the two checks."""
_MOST_BYTES_COMPARED = 1 << 24
_MOST_KEYS_COMPARED = 1 << 20
_MOST_EXAMPLES = 5


@dataclass(frozen=True)
class KeyFindings:
    """Keys and bit positions are counted from 1."""

    compared: int
    """How many keys, from the first on, were compared with one another."""
    repeats: int
    """How many of those equal an earlier one."""
    repeat_examples: list[tuple[int, int]]
    """A key, and the first that equals it."""
    stuck_positions: list[int]
    """Those that are 0 or 1 far too often."""
    faults: list[str]
    """In words, what chance cannot explain."""


class KeyChecks:
    """Looks at keys of `key_bits` bits as they pass, in bounded memory.

    >>> checks = KeyChecks(64)
    >>> keys = np.random.default_rng(1).integers(0, 2, (3, 64), dtype=np.uint8)
    >>> _ = list(checks.watch([keys.ravel(), keys[1]]))
    >>> checks.findings().repeat_examples
    [(4, 2)]
    """

    def __init__(self, key_bits: int) -> None:
        self._key_bits = key_bits
        self._count = 0
        self._ones = np.zeros(key_bits, np.int64)
        key_bytes = -(-key_bits // 8)
        self._kept: list[Packed] = [np.zeros((0, key_bytes), np.uint8)]
        self._most_kept = min(_MOST_KEYS_COMPARED, _MOST_BYTES_COMPARED // key_bytes)

    def watch(self, chunks: Iterable[Bits]) -> Iterator[Bits]:
        """The same chunks. A key may span several."""
        held: Bits = np.zeros(0, np.uint8)
        for chunk in chunks:
            held = np.concatenate([held, chunk])
            whole = len(held) - len(held) % self._key_bits
            self._add(held[:whole].reshape(-1, self._key_bits))
            held = held[whole:]
            yield chunk

    def _add(self, keys: Bits) -> None:
        if (room := self._most_kept - self._count) > 0:
            self._kept.append(np.packbits(keys[:room], axis=1))
        self._ones += keys.sum(axis=0, dtype=np.int64)
        self._count += len(keys)

    def findings(self) -> KeyFindings:
        """On the keys so far."""
        keys = np.concatenate(self._kept)
        first_equal = _first_equal(keys)
        repeated = np.flatnonzero(first_equal != np.arange(len(keys)))
        examples = [(int(at) + 1, int(first_equal[at]) + 1) for at in repeated[:_MOST_EXAMPLES]]
        stuck = self._stuck_positions()
        faults = []
        if self._are_too_many(len(repeated), len(keys)):
            named = ", ".join(f"key {later:,} = key {earlier:,}" for later, earlier in examples)
            faults.append(
                f"{len(repeated):,} of {len(keys):,} keys repeat an earlier one: {named}{_more(len(repeated))}"
            )
        if stuck:
            named = ", ".join(f"bit {at:,} is 1 in {self._ones[at - 1]:,}" for at in stuck[:_MOST_EXAMPLES])
            faults.append(f"stuck or biased bit positions: of {self._count:,} keys, {named}{_more(len(stuck))}")
        return KeyFindings(len(keys), len(repeated), examples, stuck, faults)

    def _are_too_many(self, repeats: int, keys: int) -> bool:
        """A good key equals one of the earlier ones with a probability below keys/2^bits."""
        chance_of_each = keys * 2.0**-self._key_bits
        return bool(tails.at_least(np.array(repeats), keys, chance_of_each) < FALSE_ALARM)

    def _stuck_positions(self) -> list[int]:
        """An exact two-sided binomial test of each position, with Bonferroni's correction."""
        majority = np.maximum(self._ones, self._count - self._ones)
        chances = 2 * tails.at_least(majority, self._count, 0.5)
        return [int(at) + 1 for at in np.flatnonzero(chances < FALSE_ALARM / self._key_bits)]


def _first_equal(keys: Packed) -> np.typing.NDArray[np.intp]:
    """For each row, the index of the first row that equals it."""
    as_one_value = keys.view(f"V{keys.shape[1]}").ravel()
    _, first, which = np.unique(as_one_value, return_index=True, return_inverse=True)
    return first[which]


def _more(count: int) -> str:
    return f", and {count - _MOST_EXAMPLES:,} more" if count > _MOST_EXAMPLES else ""
