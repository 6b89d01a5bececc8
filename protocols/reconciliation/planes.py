"""Multilevel reconciliation: one bit plane at a time, least significant first, then verification.

Each kept sample has a label, its codeword as a number. Plane k is bit k of every label. For each plane the follower
announces its uncertainty given the planes before. A hopeless plane is disclosed; any other goes to the reconciler.
Planes of different streams that are about equally uncertain are joined into one, so a stream costs no announcement,
code or check of its own.

An LLR is ln P(0)/P(1). An entropy is in bits per bit of the plane.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from protocols.amplification import toeplitz_hash
from protocols.arrays import Bits, Ints, Reals
from protocols.messages import Abort, Dialogue, Message
from protocols.parts import blame, read_only, returned_bits
from protocols.reconciliation.framing import BITS_A_PLANE, LANDMARKS, Framing
from protocols.reconciliation.interface import (
    Plane,
    Reconciler,
    announce,
    binary_entropy,
    error_chance,
    mean_entropy,
    verdict,
)
from protocols.reconciliation.standard import RECONCILERS
from protocols.threads import in_threads

Beliefs = Callable[[int, Ints, slice], Reals]
"""Given a plane, the lower bits of some samples' labels, and which samples those are: their LLRs."""
JoinedPlanes = dict[int, int]
"""The streams that take part in a round, and the plane of each."""

VERIFICATION_BITS = 64
_FAINT_ENTROPY, _MINOR_BEFORE, _MINOR_SHARE = 0.9, 4, 0.9
"""A faint plane with so many still to come adds little to the key. The follower then claims only this share of what he
knows, and so decodes it many times as fast."""
_PREVIEW = 4096
"""Enough samples to see that a plane is hopeless, which spares its LLRs."""


@dataclasses.dataclass(frozen=True)
class PlaneSchedule:
    """Which planes of the streams' labels are joined in each round. Both parties know it."""

    counts: Sequence[int]
    """The labels in each stream."""
    rounds: Sequence[range]
    """For each stream, the rounds in which its planes take part, from the least significant."""
    modelled: bool = True
    """Whether the follower's beliefs come from a model of the link."""

    @classmethod
    def aligned(
        cls, counts: Sequence[int], planes: Sequence[int], deviations: Sequence[float], modelled: bool = True
    ) -> "PlaneSchedule":
        """Join planes whose cells are equally wide beside the follower's error, which has these `deviations`.

        With b planes a cell is about 2^−b wide, so about b + log₂(deviation) planes lie below the error.
        """
        below_noise = [round(bits + math.log2(deviation)) for bits, deviation in zip(planes, deviations, strict=True)]
        most = max(below_noise)
        rounds = [range(most - own, most - own + bits) for own, bits in zip(below_noise, planes, strict=True)]
        return cls(counts, rounds, modelled)

    def __iter__(self) -> Iterator[JoinedPlanes]:
        """Each round in which a stream takes part."""
        for number in range(max(rounds.stop for rounds in self.rounds)):
            joined = {}
            for stream, rounds in enumerate(self.rounds):
                if number in rounds and self.counts[stream]:
                    joined[stream] = number - rounds.start
            if joined:
                yield joined


class _Decoding:
    """The labels as far as they are decoded, and the beliefs about the rest."""

    def __init__(self, beliefs: Sequence[Beliefs], schedule: PlaneSchedule) -> None:
        self._beliefs = beliefs
        self._counts = schedule.counts
        self.labels = [np.zeros(count, np.int64) for count in schedule.counts]

    def length(self, joined: JoinedPlanes) -> int:
        return sum(self._counts[stream] for stream in joined)

    def llr(self, joined: JoinedPlanes, preview: bool = False) -> Reals:
        """Of every bit of the joined plane; for a `preview`, of a few thousand that are evenly spread."""
        step = max(1, self.length(joined) // _PREVIEW) if preview else 1
        which = slice(None, None, step)

        def of_stream(stream: int) -> Reals:
            return self._beliefs[stream](joined[stream], self.labels[stream][which], which)

        return np.concatenate(in_threads(of_stream, list(joined)))

    def add(self, joined: JoinedPlanes, bits: Bits) -> None:
        """Put the bits of a joined plane into the labels."""
        start = 0
        for stream, plane in joined.items():
            end = start + self._counts[stream]
            self.labels[stream] |= bits[start:end].astype(np.int64) << plane
            start = end


def hard_beliefs(bits: Bits, error_rates: Reals) -> Beliefs:
    """The beliefs of someone whose copy of each column of `bits`, (samples, planes), is wrong at these rates."""
    rates = error_rates.clip(1e-9, 0.5 - 1e-9)
    sizes = np.log((1 - rates) / rates)

    def beliefs(plane: int, lower: Ints, which: slice) -> Reals:
        return np.asarray(np.where(bits[which, plane], -sizes[plane], sizes[plane]), float)

    return beliefs


def lead_planes(
    reconciler: Reconciler, labels: Sequence[Ints], schedule: PlaneSchedule, soft: bool, seed: int
) -> Dialogue[None]:
    """The reference party's side, with the labels of each stream."""
    framing = Framing(reconciler)
    for joined in schedule:
        by_stream = [((labels[stream] >> index) & 1).astype(np.uint8) for stream, index in joined.items()]
        bits = np.concatenate(by_stream)
        announcement = yield None
        plane = Plane.announced(announcement, soft, seed, schedule.modelled)
        if plane.entropy >= reconciler.hopeless:
            yield Message.of("disclosure", bits)
        else:
            yield from _run(reconciler, framing, "lead", bits, plane)


def follow_planes(
    reconciler: Reconciler, beliefs: Sequence[Beliefs], schedule: PlaneSchedule, soft: bool, seed: int
) -> Dialogue[list[Ints]]:
    """The follower's side; returns the labels of each stream."""
    decoding = _Decoding(beliefs, schedule)
    framing = Framing(reconciler)
    framing_bits = 0 if type(reconciler) in RECONCILERS else BITS_A_PLANE
    rounds = list(schedule)
    for done, joined in enumerate(rounds, 1):
        length = decoding.length(joined)
        hopeless = min(reconciler.hopeless, 1 - reconciler.least_gain / length)
        llr, entropy = _weigh(decoding.llr(joined, preview=True), soft)
        may_be_worth_decoding = 1 - entropy > 0.8 * (1 - hopeless)
        if may_be_worth_decoding:
            llr, entropy = _weigh(decoding.llr(joined), soft)
        if len(rounds) - done >= _MINOR_BEFORE and _FAINT_ENTROPY < entropy < hopeless:
            entropy = 1 - _MINOR_SHARE * (1 - entropy)

        announcement = announce(entropy, length, entropy >= hopeless)
        yield dataclasses.replace(announcement, adjustment=framing_bits)
        plane = Plane.announced(announcement, soft, seed, schedule.modelled)
        if plane.entropy >= reconciler.hopeless:
            bits = (yield None).bits
        else:
            returned = yield from _run(reconciler, framing, "follow", llr, plane)
            bits = returned_bits(reconciler, "follow", returned, llr.shape)
        decoding.add(joined, bits)
    return decoding.labels


def overhear_planes(
    reconciler: Reconciler,
    beliefs: Sequence[Beliefs],
    schedule: PlaneSchedule,
    soft: bool,
    seed: int,
    transcript: Sequence[Message],
) -> list[Ints] | None:
    """Eve's side: the labels if she can decode every plane from the transcript."""
    decoding = _Decoding(beliefs, schedule)
    for joined, (announcement, *messages) in zip(schedule, _by_plane(transcript), strict=True):
        plane = Plane.announced(announcement, soft, seed, schedule.modelled)
        bits: Bits | None
        if plane.entropy >= reconciler.hopeless:
            bits = messages[0].bits
        elif _lacks_more_than_was_sent(decoding, joined, plane, messages):
            return None
        else:
            with blame(reconciler, "overhear"):
                bits = reconciler.overhear(decoding.llr(joined), plane, messages)
        if bits is None:
            return None
        decoding.add(joined, returned_bits(reconciler, "overhear", bits, (decoding.length(joined),)))
    return decoding.labels


def _lacks_more_than_was_sent(eve: _Decoding, joined: JoinedPlanes, plane: Plane, messages: Sequence[Message]) -> bool:
    """Then no decoder can succeed. She is granted 20 bits of guessing, and a margin for the preview's error."""
    sent = sum(message.length + max(0, message.adjustment) for message in messages)
    margin = min(0.05, 0.3 * (1 - plane.entropy))
    lacking = mean_entropy(eve.llr(joined, preview=True))
    return lacking > (sent + 20) / eve.length(joined) + margin


def verify(is_reference: bool, bits: Bits, rng: np.random.Generator) -> Dialogue[None]:
    """Compare a fresh universal hash of the bits. Different bits pass with probability 2⁻⁶⁴."""
    if is_reference:
        seed = rng.integers(2, size=len(bits) + VERIFICATION_BITS - 1, dtype=np.uint8)
        yield Message.of("verification seed", seed, "free")
    else:
        seed = (yield None).bits
    tag = Message.of("verification", toeplitz_hash(bits, VERIFICATION_BITS, seed))
    if is_reference:
        yield tag
        same = bool((yield None).number)
    else:
        same = (yield None) == tag
        yield verdict(same)
    if not same:
        raise Abort("verification failed: the reconciler left the parties with different bits")


def _weigh(llr: Reals, soft: bool) -> tuple[Reals, float]:
    """The LLRs that the reconciler is to get, and their entropy. For hard decoding all get one size."""
    if soft:
        return llr, mean_entropy(llr)
    error_rate = max(float(error_chance(llr).mean()), 1e-9)
    size = np.log((1 - error_rate) / error_rate) + 1e-9
    return np.where(llr < 0, -size, size), float(binary_entropy(error_rate))


def _by_plane(transcript: Sequence[Message]) -> Iterator[Sequence[Message]]:
    """The messages of each round, from the follower's announcement on."""
    marks = [at for at, message in enumerate(transcript) if message.kind in LANDMARKS]
    return (transcript[start:end] for start, end in itertools.pairwise(marks))


def _run(reconciler: Reconciler, framing: Framing, method: str, values: Any, plane: Plane) -> Dialogue[Any]:
    """One side of the reconciler, on one plane. A plug-in also pays for the framing of its messages."""
    with blame(reconciler, method):
        dialogue = getattr(reconciler, method)(read_only(values), plane)
        if type(reconciler) not in RECONCILERS:
            dialogue = framing.priced(dialogue, method)
        return (yield from dialogue)
