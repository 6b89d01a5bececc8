"""Cascade (Brassard and Salvail), with all odd blocks of a pass bisected side by side.

Both parties run the same steps. For each block the reference party sends its parity and the follower replies
whether its own differs. The replies follow from the error pattern alone. They are charged like the parities, unless
the key is sized for an Eve who knows that pattern.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from protocols.arrays import Bits, Ints, Reals
from protocols.messages import Abort, Dialogue, Message
from protocols.reconciliation.interface import Plane, Reconciler, checks_agree, error_rate_of

_MOST_PASSES = 40


class Cascade(Reconciler):
    """Parity checks and binary search; the usual baseline."""

    passes: Annotated[int, Field(ge=1, le=20, description="Passes before the first check; more follow if it fails")] = 4

    def lead(self, bits: Bits, plane: Plane) -> Dialogue[None]:
        yield from self._run(True, bits, plane)

    def follow(self, llr: Reals, plane: Plane) -> Dialogue[Bits]:
        return (yield from self._run(False, (llr < 0).view(np.uint8), plane))

    def _run(self, is_reference: bool, start: Bits, plane: Plane) -> Dialogue[Bits]:
        n, rng = len(start), np.random.default_rng(plane.seed)
        bits = np.append(start, np.uint8(0))  # index n is a known 0 that fills the last block
        first_size = max(2, round(0.73 / error_rate_of(plane.entropy)))
        layouts: list[Ints] = []  # for each pass: the positions in each block
        homes: list[Ints] = []  # the block of each position
        odd: list[Bits] = []
        for index in range(_MOST_PASSES):
            size = min(first_size << min(index, self.passes - 1), max(1, n // 2))
            order = rng.permutation(n)
            layouts.append(np.pad(order, (0, -n % size), constant_values=n).reshape(-1, size))
            homes.append(np.empty(n, np.int64))
            homes[-1][order] = np.arange(n) // size
            odd.append((yield from _compare(is_reference, bits, layouts[-1])))
            while waiting := [earlier for earlier, blocks in enumerate(odd) if blocks.any()]:
                errors = yield from _bisect(is_reference, bits, layouts[waiting[0]][odd[waiting[0]] == 1])
                bits[errors] ^= not is_reference
                for home, blocks in zip(homes, odd, strict=True):
                    np.bitwise_xor.at(blocks, home[errors], 1)
            if index + 1 >= self.passes and (yield from checks_agree(is_reference, bits[:n], plane.seed + index)):
                return bits[:n]
        raise Abort(f"Cascade had not converged after {_MOST_PASSES} passes; the link is far worse than expected")


def _compare(is_reference: bool, bits: Bits, blocks: Ints) -> Dialogue[Bits]:
    """Which rows of `blocks` hold an odd number of errors."""
    parities = np.bitwise_xor.reduce(bits[blocks], axis=1)
    if is_reference:
        yield Message.of("parity", parities)
        return np.asarray((yield None).bits)
    differ: Bits = parities ^ (yield None).bits
    yield Message.of("reply", differ)
    return differ


def _bisect(is_reference: bool, bits: Bits, blocks: Ints) -> Dialogue[Ints]:
    """One wrong position in each odd block."""
    filler, found = len(bits) - 1, []
    while len(blocks):
        single = (blocks != filler).sum(axis=1) == 1
        found.append(blocks[single].min(axis=1))
        blocks = np.pad(blocks[~single], ((0, 0), (0, blocks.shape[1] % 2)), constant_values=filler)
        if len(blocks):
            in_first = yield from _compare(is_reference, bits, blocks[:, ::2])
            blocks = np.where(in_first[:, None], blocks[:, ::2], blocks[:, 1::2])
    return np.concatenate(found)
