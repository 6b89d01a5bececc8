"""What a quantizer publishes: hints, and which samples each party keeps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from protocols.arrays import Bits, Ints, Mask, Reals
from protocols.messages import Charge, Dialogue, Message, swap
from protocols.quantization.cells import Cells, Scheme, Table
from protocols.quantization.likelihood import CERTAINTY, bit_log_loss, label_log_loss, soft_beliefs
from protocols.quantization.regions import Regions
from protocols.quantization.tabulation import fits

_MOST_COMPARED = 2048


@dataclass(frozen=True)
class Stream:
    """Real samples of unit variance that are alike, and the quantizer for them."""

    samples: Reals
    parts: int
    """2 where the samples are the real parts and then the imaginary parts of complex values; otherwise 1."""
    scheme: Scheme


@dataclass(frozen=True)
class Quantized:
    """One stream of one party, and what became of it."""

    scheme: Scheme
    samples: Reals
    parts: int
    """Samples in a probe: 2 for complex estimates."""
    kept: Mask
    bits: Bits
    """Of the kept samples, (kept, bits a sample)."""
    hints: Ints | None
    """Of every sample."""
    offered: Mask | None = None
    """The reference party's own mask."""

    @property
    def kept_hints(self) -> Ints | None:
        return None if self.hints is None else self.hints[self.kept]

    @property
    def is_memoryless(self) -> bool:
        return isinstance(self.scheme, Table)

    @property
    def planes(self) -> int:
        """Bits in a label."""
        return self.scheme.planes if isinstance(self.scheme, Table) else int(self.bits.shape[1])

    @property
    def count(self) -> int:
        """Of the labels: one for each kept sample, or under `Regions` for each complex value that has one."""
        return int(self._kept_values.sum()) if isinstance(self.scheme, Regions) else len(self.bits)

    @property
    def _kept_values(self) -> Mask:
        return np.asarray(self.kept.reshape(2, -1).any(axis=0))

    def labels(self) -> Ints:
        """The reference party's codewords as numbers, (count,). Their bit planes are reconciled."""
        if isinstance(self.scheme, Cells):
            return self.scheme.labels[self.scheme.index(self.samples[self.kept])]
        if isinstance(self.scheme, Regions):
            decisions = self.scheme.decisions
            regions = decisions.region_of(self.scheme.read(self.samples))
            return decisions.labels[regions[self._kept_values]]
        return _as_numbers(self.bits)

    def bits_of(self, labels: Ints) -> Bits:
        """The inverse of `labels`."""
        if isinstance(self.scheme, Cells):
            return self.scheme.bits_of(labels, self.kept_hints)
        if isinstance(self.scheme, Regions):
            words = self.scheme.decisions.words_of(self._published(self.scheme), labels)
            words_by_part = words.swapaxes(0, 1)
            kept_by_part = self.kept.reshape(2, -1)[:, self._kept_values]
            return np.asarray(words_by_part[kept_by_part])
        return _as_bits(labels, self.planes)

    def _published(self, scheme: Regions) -> Ints:
        """The number of what was published, for each complex value that has a label."""
        return scheme.decisions.published_of(self.offered, self.hints)[self._kept_values]

    def beliefs(self, mean: Reals, deviation: float, floor: float = CERTAINTY) -> Callable[[int, Ints, slice], Reals]:
        """Under a memoryless quantizer: the LLRs of someone who takes each sample to be N(mean, deviation²)."""
        if isinstance(self.scheme, Cells):
            return soft_beliefs(self.scheme, self.kept_hints, mean[self.kept], deviation, floor)
        assert isinstance(self.scheme, Regions)
        return self.scheme.beliefs(self._published(self.scheme), self.by_probe(mean)[self._kept_values], deviation)

    def log_loss(self, mean: Reals, deviation: float) -> float:
        """−Σ log₂ P(label): the bits of the reference party's labels that the same believer still lacks."""
        if isinstance(self.scheme, Cells):
            return label_log_loss(self.scheme, self.samples[self.kept], mean[self.kept], deviation)
        beliefs = self.beliefs(mean, deviation)
        labels = self.labels()
        loss = 0.0
        for plane in range(self.planes):
            llr = beliefs(plane, labels % 2**plane, slice(None))
            loss += float(bit_log_loss(llr, (labels >> plane) & 1).sum())
        return loss

    def by_probe(self, values: Reals) -> Reals:
        """A value for each sample, as (probes, parts)."""
        return values.reshape(self.parts, -1).T


def _as_bits(numbers: Ints, width: int) -> Bits:
    """(numbers, width), the least significant bit first."""
    return ((numbers[:, None] >> np.arange(width)) & 1).astype(np.uint8)


def _as_numbers(bits: Bits) -> Ints:
    """The inverse of `_as_bits`."""
    return np.asarray(bits @ (1 << np.arange(bits.shape[1])))


def all_bits(streams: Sequence[Quantized]) -> Bits:
    """The raw bits: stream by stream, and within each sample by sample."""
    return np.concatenate([stream.bits.ravel() for stream in streams])


def exchange(is_reference: bool, stream: Stream) -> Dialogue[Quantized]:
    """Quantize one stream of one party.

    Masks count among Eve's observations. So do a memoryless quantizer's hints; any other's are charged in full.
    """
    samples = stream.samples
    scheme = yield from _checked_scheme(is_reference, stream)
    # Each party reads its samples in both roles. That shows it which messages the other will send.
    as_reference = scheme.read(samples)

    hints = as_reference.hints
    if hints is not None:
        if is_reference:
            width = max(1, int(hints.max()).bit_length())
            charge: Charge = "entropy" if isinstance(scheme, Table) else "leak"
            yield Message.of("hints", _as_bits(hints, width), charge)
        else:
            message = yield None
            hints = _as_numbers(message.bits.reshape(len(samples), -1))

    offered = as_reference.kept
    if as_reference.keep is not None:
        if is_reference:
            yield Message.of("kept samples", offered, "entropy")
        else:
            offered = (yield None).bits.view(bool)

    as_follower = scheme.answer(samples, hints)
    if not isinstance(scheme, Cells):
        scheme.check_widths(as_reference, as_follower)
    kept = offered.copy()
    if as_follower.keep is not None:
        if is_reference:
            confirmed = (yield None).bits.view(bool)
        else:
            confirmed = as_follower.keep[offered]
            yield Message.of("confirmed samples", confirmed, "entropy")
        kept[offered] = confirmed

    own = as_reference if is_reference else as_follower
    return Quantized(scheme, samples, stream.parts, kept, own.bits[kept], hints, offered.copy())


def _checked_scheme(is_reference: bool, stream: Stream) -> Dialogue[Scheme]:
    """The table, if both parties find that the quantizer follows it on their real samples; otherwise the quantizer."""
    scheme = stream.scheme
    if isinstance(scheme, Regions) and stream.parts == 2:
        box, sound = scheme.fresh(), scheme.fits(stream.samples)
    elif isinstance(scheme, Cells) and scheme.origin is not None:
        box, sound = scheme.origin.fresh(), fits(scheme, stream.samples)
    else:
        return scheme.fresh() if isinstance(scheme, Regions) else scheme
    # Without memory it always fits, so a yes tells Eve nothing.
    answers = yield from swap(is_reference, Message.of_number("table fits", int(sound), 1, "free" if sound else "leak"))
    return scheme if all(answer.number for answer in answers) else box


def compare_bits(is_reference: bool, bits: Bits) -> Dialogue[Reals]:
    """The follower learns each column's error rate from a few rows that the reference party discloses."""
    if not len(bits):
        return np.zeros(bits.shape[1])
    count = min(_MOST_COMPARED, max(16, len(bits) // 64))
    some = bits[np.random.default_rng(len(bits)).permutation(len(bits))[:count]]
    disclosed = Message.of("bit sample", some)
    if is_reference:
        yield disclosed
    else:
        disclosed = yield None
    errors = (disclosed.bits.reshape(some.shape) != some).sum(axis=0)
    deviation = np.sqrt(errors * (1 - errors / len(some)))
    # One deviation low: a syndrome that starts short grows, and one that starts long is wasted.
    return np.asarray((errors - deviation + 0.3) / (len(some) + 0.6))
