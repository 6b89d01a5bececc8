"""Syndrome reconciliation with LDPC codes, at a rate that adapts to the link.

No block is ever dropped, since that would select the data: the syndrome grows until the block decodes and
passes its check, and in the end the block is disclosed and charged in full. Blocks are dealt with in batches, so that
the follower can decode several at once.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from protocols.arrays import Bits, Ints, Reals
from protocols.messages import Dialogue, Message, listen_to
from protocols.reconciliation.code_rates import (
    HOPELESS,
    LEAST_GAIN,
    LONGEST_SHORT_BLOCK,
    LONGEST_SHORT_PLANE,
    first_rate,
    low_rate_design,
)
from protocols.reconciliation.interface import (
    CHECK_BITS,
    Plane,
    Reconciler,
    block_check,
    mean_entropy,
    verdict,
)
from protocols.threads import in_threads

if TYPE_CHECKING:
    from protocols.reconciliation.code import Code
    from protocols.reconciliation.decoders import LayeredDecoder, PackageDecoder

_FEWEST_ROWS, _FEWEST_UNKNOWN_COLUMNS = 4, 6
_SLACK_BITS, _ALWAYS_SHORT = 200, 128
_LONGEST_LOW_RATE_BLOCK = 2**20
_BATCH_BLOCKS = 8


def _is_short(length: int, plane: Plane) -> bool:
    """Ordered statistics find errors only among the least reliable bits, so the LLRs must tell which those are."""
    return length <= (LONGEST_SHORT_PLANE if plane.soft and plane.modelled else _ALWAYS_SHORT)


@dataclass(frozen=True)
class _Rung:
    """One of the ever longer codes that the parties try on a block."""

    code: "Code"
    new_rows: Ints | None
    """The rows whose syndrome is sent now; `None` for the first code, of which all are."""


class _Ladder:
    """Which blocks of a plane are dealt with together, and the codes for each. Both parties work this out alike."""

    def __init__(self, plane: Plane) -> None:
        self._plane = plane
        self._design = low_rate_design(plane.entropy)
        self._rate = first_rate(plane.entropy)

    def batches(self, blocks: Sequence[slice]) -> Iterator[Sequence[slice]]:
        """An ordinary code's rate adapts from block to block, so blocks go alone until it has settled."""
        is_settled = self._design is not None
        done = 0
        while done < len(blocks):
            rate = self._rate
            batch = blocks[done : done + (_BATCH_BLOCKS if is_settled else 1)]
            yield batch
            done += len(batch)
            is_settled = self._rate == rate

    def climb(self, length: int) -> Iterator[_Rung]:
        """For a block of `length` bits. The replies to all rungs together cost no more than a check."""
        from protocols.reconciliation.construction import build_code, build_low_rate_code
        from protocols.reconciliation.lanes import LANES

        design = self._design
        columns = -(-length // LANES)
        rows = max(_FEWEST_ROWS, int(self._rate * length / LANES))
        if rows + (_FEWEST_UNKNOWN_COLUMNS if design else 3) > columns:
            return
        if design is None:
            code = build_code(columns, rows, self._plane.seed, self._plane.soft)
        else:
            code = build_low_rate_code(columns, rows, self._plane.seed, design)
        yield _Rung(code, None)
        for attempt in range(CHECK_BITS - 1):
            # Small steps while success is near; long ones once the link is plainly worse than was thought.
            growth = min(0.008 * 1.4 ** max(0, attempt - 6), 0.5)
            scale = code.base_rows if design is None else columns - rows
            code, new_rows = code.split(math.ceil(scale * growth))
            if code.base_rows * LANES + CHECK_BITS >= length or not len(new_rows):
                return
            if design is None and code.base_rows > 1.2 * rows:  # later blocks start nearer to this one's need
                self._rate = 0.85 * code.base_rows / columns
            yield _Rung(code, new_rows)


class Ldpc(Reconciler):
    """Incremental syndromes of LDPC codes built for the rate."""

    soft = True
    hopeless = HOPELESS
    least_gain = LEAST_GAIN

    decoder: Annotated[
        Literal["layered", "ldpc"], Field(description="Layered sum-product in numba, or the `ldpc` package")
    ] = "layered"
    block_bits: Annotated[
        int, Field(ge=256, le=2**18, description="The longest block; at a low rate, the most unknown bits in one")
    ] = 65_536

    def why_unavailable(self) -> str | None:
        if self.decoder == "layered" or find_spec("ldpc"):
            return None
        return (
            'decoder "ldpc" needs the package ldpc, which is not installed. It has no wheels for ARM Linux '
            'or ARM Windows; build it with `pip install ldpc`, or use the decoder "layered"'
        )

    def lead(self, bits: Bits, plane: Plane) -> Dialogue[None]:
        from protocols.reconciliation import short_blocks

        blocks = self._blocks(len(bits), plane)
        if _is_short(len(bits), plane):
            for block in blocks:
                yield from short_blocks.lead(bits[block], plane)
            return
        ladder = _Ladder(plane)
        for batch in ladder.batches(blocks):
            yield from _lead_batch([bits[block] for block in batch], ladder, plane)

    def follow(self, llr: Reals, plane: Plane) -> Dialogue[Bits]:
        from protocols.reconciliation import short_blocks

        bits = np.empty(len(llr), np.uint8)
        blocks = self._blocks(len(llr), plane)
        if _is_short(len(llr), plane):
            for block in blocks:
                bits[block] = yield from short_blocks.follow(llr[block], plane)
            return bits
        ladder = _Ladder(plane)
        for batch in ladder.batches(blocks):
            attempts = [_Attempt(self.decoder, llr[block], plane, ladder) for block in batch]
            pending = attempts
            while pending := (yield from _receive_round(pending)):
                in_threads(_Attempt.decode, pending)
                for attempt in pending:
                    yield verdict(attempt.word is not None)
                pending = [attempt for attempt in pending if attempt.word is None]
            for block, attempt in zip(batch, attempts, strict=True):
                assert attempt.word is not None
                bits[block] = attempt.word
        return bits

    def overhear(self, llr: Reals, plane: Plane, messages: Sequence[Message]) -> Bits | None:
        from protocols.reconciliation import short_blocks

        bits = np.empty(len(llr), np.uint8)
        blocks = self._blocks(len(llr), plane)
        heard = iter(messages)
        if _is_short(len(llr), plane):
            for block in blocks:
                bits[block] = short_blocks.overhear(llr[block], plane, heard)
            return bits
        ladder = _Ladder(plane)
        for batch in ladder.batches(blocks):
            attempts = [_Attempt("layered", llr[block], plane, ladder) for block in batch]
            pending = attempts
            while pending := listen_to(_receive_round(pending), heard):
                pending = [attempt for attempt in pending if not next(heard).number]
            for block, attempt in zip(batch, attempts, strict=True):  # she decodes once, with all that was sent
                if attempt.word is None:
                    attempt.decode()
                if attempt.word is None:
                    return None
                bits[block] = attempt.word
        return bits

    def _blocks(self, length: int, plane: Plane) -> list[slice]:
        """Interleaved, so that all are equally long and equally noisy, and none is a short remainder."""
        longest = self.block_bits
        if _is_short(length, plane):
            longest = LONGEST_SHORT_BLOCK
        elif low_rate_design(plane.entropy):
            unknown_share = max(1 - plane.entropy, 1e-3)  # of a block, once its syndrome is sent
            longest = int(min(_LONGEST_LOW_RATE_BLOCK, longest / unknown_share))
        count = -(-length // longest)
        return [slice(first, None, count) for first in range(count)]


def _lead_batch(blocks: Sequence[Bits], ladder: _Ladder, plane: Plane) -> Dialogue[None]:
    """In each round: more syndrome for every block that is not yet decoded, and then the follower's verdict on each."""
    rungs = [ladder.climb(len(block)) for block in blocks]
    paid_bits = [0] * len(blocks)
    pending = list(range(len(blocks)))
    while pending:
        awaiting_verdict = []
        for index in pending:
            block = blocks[index]
            rung = next(rungs[index], None)
            if rung is None:  # the check and the syndrome follow from the block, so they tell Eve nothing more
                yield replace(Message.of("disclosure", block), adjustment=-paid_bits[index])
                continue
            syndrome = rung.code.syndrome(block)
            if rung.new_rows is None:
                yield block_check(block, plane.seed)
                yield Message.of("syndrome", syndrome)
            else:
                yield Message.of("syndrome", syndrome[rung.new_rows])
            paid_bits[index] = CHECK_BITS + rung.code.checks
            awaiting_verdict.append(index)
        pending = []
        for index in awaiting_verdict:
            is_decoded = (yield None).number
            if not is_decoded:
                pending.append(index)


def _receive_round(pending: Sequence["_Attempt"]) -> Dialogue[list["_Attempt"]]:
    """What `_lead_batch` sends in one round. Returns the blocks that got more syndrome; the others were disclosed."""
    for attempt in pending:
        yield from attempt.receive()
    return [attempt for attempt in pending if attempt.word is None]


def _excess(rate: float, needed: float) -> float:
    """By what factor a syndrome is too long; at a low code rate, by what factor it leaves too little unknown."""
    return max(rate / needed, (1 - needed) / max(1 - rate, 1e-3) * 1.1 * (needed > 0.5))


class _Attempt:
    """One block on the decoding side: the syndrome so far, and the decoder's state.

    Attributes:
        word: The block, once it is decoded or disclosed.
    """

    _check: Message
    _code: "Code"
    _syndrome: Bits

    def __init__(self, decoder: str, llr: Reals, plane: Plane, ladder: _Ladder) -> None:
        self.word: Bits | None = None
        self._decoder_name = decoder
        self._decoder: LayeredDecoder | PackageDecoder | None = None
        self._llr = llr
        self._seed = plane.seed
        self._entropy = plane.entropy
        self._rungs = ladder.climb(len(llr))

    def receive(self) -> Dialogue[None]:
        """The next piece of syndrome; or the block itself, once the ladder has no more rungs."""
        from protocols.reconciliation.code import extend_syndrome
        from protocols.reconciliation.lanes import LANES

        rung = next(self._rungs, None)
        if rung is None:
            self.word = (yield None).bits
            return
        if rung.new_rows is None:
            self._check = yield None
            self._syndrome = (yield None).bits.reshape(-1, LANES)
        else:
            sent = (yield None).bits.reshape(-1, LANES)
            self._syndrome = extend_syndrome(self._syndrome, rung.new_rows, sent)
        self._code = rung.code
        self._temper()

    def _temper(self) -> None:
        """A syndrome far longer than the LLRs call for shows that they are too sure. Shrink them to fit it."""
        rate = (self._syndrome.size - _SLACK_BITS) / len(self._llr)
        if _excess(rate, first_rate(self._entropy)) <= 1.35:
            return
        while _excess(rate, first_rate(self._entropy)) > 1.15:
            self._llr = 0.9 * self._llr
            self._entropy = mean_entropy(self._llr[:: 1 + len(self._llr) // 8192])
        self._decoder = None  # it starts afresh

    def decode(self) -> None:
        """Set `word`, if the decoder finds one that passes the check."""
        from protocols.reconciliation.decoders import LayeredDecoder, PackageDecoder

        if self._decoder is None:
            kind = LayeredDecoder if self._decoder_name == "layered" else PackageDecoder
            self._decoder = kind(self._code, self._llr)
        word = self._decoder.decode(self._code, self._syndrome)
        if word is not None and block_check(word, self._seed) == self._check:
            self.word = word
            self._decoder = None
