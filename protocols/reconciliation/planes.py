"""Multilevel reconciliation: one bit plane at a time, least significant first, then verification.

For each plane the follower announces its uncertainty given the planes before. A hopeless plane is disclosed;
any other goes to the reconciler. Planes of different streams that are about equally uncertain are joined into
one, so a stream costs no announcement, code or check of its own.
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
from protocols.reconciliation.interface import Plane, Reconciler, announce, binary_entropy, error_chance, verdict
from protocols.reconciliation.standard import RECONCILERS

Beliefs = Callable[[int, Ints, slice], Reals]
"""Given a plane, the lower bits of some samples' labels, and which samples those are: their LLRs."""

VERIFICATION_BITS = 64
_MINOR_BEFORE, _MINOR_SHARE = 4, 0.9
"""A faint plane with so many still to come adds little to the key. The follower then claims only this share of what he
knows, and so decodes it many times as fast."""
_PREVIEW = 4096
"""Enough samples to see that a plane is hopeless, which spares its LLRs."""


@dataclasses.dataclass(frozen=True)
class PlaneSchedule:
    """Which planes of the streams' labels are joined. Both parties know it."""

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
        """Join planes whose cells are equally wide beside the follower's error, which has these `deviations`."""
        drowned = [round(count + math.log2(deviation)) for count, deviation in zip(planes, deviations, strict=True)]
        starts = [max(drowned) - own for own in drowned]
        return cls(counts, [range(start, start + count) for start, count in zip(starts, planes, strict=True)], modelled)

    def __iter__(self) -> Iterator[dict[int, int]]:
        """For each round: the streams that take part, and the plane of each."""
        for index in range(max(rounds.stop for rounds in self.rounds)):
            taking_part = (stream for stream, rounds in enumerate(self.rounds) if index in rounds)
            if planes := {stream: index - self.rounds[stream].start for stream in taking_part if self.counts[stream]}:
                yield planes


class _Decoding:
    """The labels as far as they are decoded, and the beliefs about the rest."""

    def __init__(self, beliefs: Sequence[Beliefs], layout: PlaneSchedule) -> None:
        self._beliefs, self._counts = beliefs, layout.counts
        self.labels = [np.zeros(count, np.int64) for count in layout.counts]

    def count(self, planes: dict[int, int]) -> int:
        return sum(self._counts[stream] for stream in planes)

    def llr(self, planes: dict[int, int], preview: bool = False) -> Reals:
        which = slice(None, None, max(1, self.count(planes) // _PREVIEW) if preview else 1)
        return np.concatenate([self._beliefs[at](plane, self.labels[at][which], which) for at, plane in planes.items()])

    def add(self, planes: dict[int, int], bits: Bits) -> None:
        pieces = np.split(bits, np.cumsum([self._counts[stream] for stream in planes])[:-1])
        for (stream, plane), piece in zip(planes.items(), pieces, strict=True):
            self.labels[stream] |= piece.astype(np.int64) << plane


def hard_beliefs(bits: Bits, error_rates: Reals) -> Beliefs:
    """The beliefs of someone whose copy of each column of `bits` is wrong at these rates."""
    rates = error_rates.clip(1e-9, 0.5 - 1e-9)
    sizes = np.log((1 - rates) / rates)
    return lambda plane, lower, which: np.where(bits[which, plane], -sizes[plane], sizes[plane])


def lead_planes(
    reconciler: Reconciler, labels: Sequence[Ints], layout: PlaneSchedule, soft: bool, seed: int
) -> Dialogue[None]:
    """The reference party's side, with the labels of each stream."""
    framing = Framing(reconciler)
    for planes in layout:
        bits = np.concatenate([(labels[stream] >> index & 1).astype(np.uint8) for stream, index in planes.items()])
        plane = Plane.announced((yield None), soft, seed, layout.modelled)
        if plane.entropy >= reconciler.hopeless:
            yield Message.of("disclosure", bits)
        else:
            yield from _run(reconciler, framing, "lead", bits, plane)


def follow_planes(
    reconciler: Reconciler, beliefs: Sequence[Beliefs], layout: PlaneSchedule, soft: bool, seed: int
) -> Dialogue[list[Ints]]:
    """The follower's side; returns the labels of each stream."""
    decoding, framing = _Decoding(beliefs, layout), Framing(reconciler)
    rounds = list(layout)
    for done, planes in enumerate(rounds, 1):
        llr, entropy = _weigh(decoding.llr(planes, preview=True), soft)
        hopeless = min(reconciler.hopeless, 1 - reconciler.least_gain / decoding.count(planes))
        if 1 - entropy > 0.8 * (1 - hopeless):
            llr, entropy = _weigh(decoding.llr(planes), soft)
        if len(rounds) - done >= _MINOR_BEFORE and 0.9 < entropy < hopeless:
            entropy = 1 - _MINOR_SHARE * (1 - entropy)
        announcement = announce(entropy, decoding.count(planes), entropy >= hopeless)
        yield dataclasses.replace(announcement, adjustment=BITS_A_PLANE * (type(reconciler) not in RECONCILERS))
        plane = Plane.announced(announcement, soft, seed, layout.modelled)
        if plane.entropy >= reconciler.hopeless:
            bits = (yield None).bits
        else:
            returned = yield from _run(reconciler, framing, "follow", llr, plane)
            bits = returned_bits(reconciler, "follow", returned, llr.shape)
        decoding.add(planes, bits)
    return decoding.labels


def overhear_planes(
    reconciler: Reconciler,
    beliefs: Sequence[Beliefs],
    layout: PlaneSchedule,
    soft: bool,
    seed: int,
    transcript: Sequence[Message],
) -> list[Ints] | None:
    """Eve's side: the labels if she can decode every plane from the transcript."""
    decoding = _Decoding(beliefs, layout)
    for planes, (announcement, *messages) in zip(layout, _by_plane(transcript), strict=True):
        plane, count = Plane.announced(announcement, soft, seed, layout.modelled), decoding.count(planes)
        sent = sum(message.length + max(0, message.adjustment) for message in messages)
        if plane.entropy >= reconciler.hopeless:
            bits: Bits | None = messages[0].bits
        elif _weigh(decoding.llr(planes, preview=True), True)[1] > (sent + 20) / count + min(
            0.05, 0.3 * (1 - plane.entropy)
        ):
            return None  # she lacks more than was sent, so no decoder can succeed
        else:
            with blame(reconciler, "overhear"):
                bits = reconciler.overhear(decoding.llr(planes), plane, messages)
        if bits is None:
            return None
        decoding.add(planes, returned_bits(reconciler, "overhear", bits, (count,)))
    return decoding.labels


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
    """The LLRs that the reconciler is to get, and their entropy."""
    if soft:
        return llr, float(binary_entropy(error_chance(llr)).mean())
    error_rate = max(float(error_chance(llr).mean()), 1e-9)
    size = np.log((1 - error_rate) / error_rate) + 1e-9
    return np.where(llr < 0, -size, size), float(binary_entropy(error_rate))


def _by_plane(transcript: Sequence[Message]) -> Iterator[Sequence[Message]]:
    marks = [at for at, m in enumerate(transcript) if m.kind in LANDMARKS]
    return (transcript[start:end] for start, end in itertools.pairwise(marks))


def _run(reconciler: Reconciler, framing: Framing, method: str, values: Any, plane: Plane) -> Dialogue[Any]:
    """One side of the reconciler, on one plane."""
    with blame(reconciler, method):
        dialogue = getattr(reconciler, method)(read_only(values), plane)
        return (yield from dialogue if type(reconciler) in RECONCILERS else framing.priced(dialogue, method))
