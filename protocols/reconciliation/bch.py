"""The secure sketch of Dodis, Ostrovsky, Reyzin and Smith: the syndromes of a binary BCH code.

A block that holds more errors than its code corrects is not dropped, since that would select the data. It gets the
further syndromes of the next stronger code, and in the end it is disclosed.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from protocols.arrays import Bits, Ints, Mask, Reals
from protocols.messages import Dialogue, Message
from protocols.reconciliation.interface import Plane, Reconciler, checks_agree, error_rate_of

_SURE_BITS = 14
"""A block is taken for decoded if chance would mimic that less often than once in 2¹⁴."""


class Bch(Reconciler):
    """A secure sketch from BCH codes, as in most published schemes."""

    hopeless = 0.6

    field_bits: Annotated[int, Field(ge=4, le=11, description="m: a block has 2^m − 1 bits")] = 8

    def lead(self, bits: Bits, plane: Plane) -> Dialogue[None]:
        yield from self._run(True, bits, plane)

    def follow(self, llr: Reals, plane: Plane) -> Dialogue[Bits]:
        return (yield from self._run(False, (llr < 0).view(np.uint8), plane))

    def _run(self, is_reference: bool, start: Bits, plane: Plane) -> Dialogue[Bits]:
        from protocols.reconciliation.finite_field import FiniteField

        field, count = FiniteField(self.field_bits), len(start)
        order = np.random.default_rng(plane.seed).permutation(count)
        own = np.pad(start[order], (0, -count % field.order)).reshape(-1, field.order)
        corrected, waiting, sent = own.copy(), np.arange(len(own)), np.zeros(len(own), np.int64)
        # The syndromes of the error pattern, for each exponent that is not a conjugate of a smaller one.
        syndromes, known = np.zeros((len(own), len(field.leaders)), np.int64), np.zeros(len(own), np.int64)
        for attempt, wanted in enumerate(self._ladder(min(count, field.order), plane)):
            rows, columns = np.nonzero(np.arange(wanted) >= known[waiting, None])
            values = field.syndromes(own, waiting[rows], field.leaders[columns])
            known[waiting], sent[waiting] = wanted, wanted * self.field_bits
            if is_reference:
                yield Message.of("syndrome", values[:, None] >> np.arange(self.field_bits) & 1)
                failed = (yield None).bits.view(bool)
            else:
                theirs = (yield None).bits.reshape(-1, self.field_bits) @ (1 << np.arange(self.field_bits))
                syndromes[waiting[rows], columns] = values ^ theirs
                errors, counts = field.errors(syndromes[waiting, :wanted])
                corrected[waiting], failed = own[waiting] ^ errors, ~self._is_sure(counts, wanted)
                yield Message.of("reply", failed)
            if not len(waiting := waiting[failed]):
                if (yield from checks_agree(is_reference, corrected.ravel()[:count], plane.seed + attempt)):
                    return np.asarray(corrected.ravel()[:count][np.argsort(order)])
                waiting = np.arange(len(own))
        if not is_reference:
            return np.asarray((yield None).bits)
        yield replace(Message.of("disclosure", start), adjustment=-min(count, int(sent.sum())))
        return start

    def _ladder(self, length: int, plane: Plane) -> Iterator[int]:
        """How many syndromes a block has had after each round: at first, about one for each expected error."""
        from protocols.reconciliation.finite_field import FiniteField

        most = min(len(FiniteField(self.field_bits).leaders), max(3, length // self.field_bits + 4))
        wanted = min(most, max(2, round(length * error_rate_of(plane.entropy))))
        while wanted < most:
            yield wanted
            wanted += 1 + wanted // 24
        yield most

    def _is_sure(self, counts: Ints, syndromes: int) -> Mask:
        """Patterns of so many errors must have only a small part of all syndromes. A count of −1 is a failure."""
        n = 2**self.field_bits - 1
        patterns = np.array([math.log2(math.comb(n, count)) for count in range(int(counts.max(initial=0)) + 1)])
        return np.asarray((counts >= 0) & (syndromes * self.field_bits - patterns[counts] >= _SURE_BITS))
