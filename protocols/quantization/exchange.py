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
        """The reference party's codewords as numbers, whose bit planes are reconciled."""
        if isinstance(self.scheme, Cells):
            return self.scheme.labels[self.scheme.index(self.samples[self.kept])]
        if isinstance(self.scheme, Regions):
            atlas = self.scheme.atlas
            return atlas.labels[atlas.region_of(self.scheme.read(self.samples))[self._kept_values]]
        return self.bits @ (1 << np.arange(self.planes))

    def bits_of(self, labels: Ints) -> Bits:
        """The inverse of `labels`."""
        if isinstance(self.scheme, Cells):
            return self.scheme.bits_of(labels, self.kept_hints)
        if isinstance(self.scheme, Regions):
            atlas, kept = self.scheme.atlas, self._kept_values
            regions = np.zeros((atlas.published.max() + 1, 2**self.planes), np.int64)
            regions[atlas.published, atlas.labels] = np.arange(len(atlas.labels))
            words = atlas.words[regions[atlas.published_of(self.offered, self.hints)[kept], labels]]
            return np.asarray(words.swapaxes(0, 1)[self.kept.reshape(2, -1)[:, kept]])
        return (labels[:, None] >> np.arange(self.planes) & 1).astype(np.uint8)

    def beliefs(self, mean: Reals, deviation: float, floor: float = CERTAINTY) -> Callable[[int, Ints, slice], Reals]:
        """Under a memoryless quantizer: the LLRs of someone who takes each sample to be N(mean, deviation²)."""
        if isinstance(self.scheme, Cells):
            return soft_beliefs(self.scheme, self.kept_hints, mean[self.kept], deviation, floor)
        assert isinstance(self.scheme, Regions)
        published, kept = self.scheme.atlas.published_of(self.offered, self.hints), self._kept_values
        return self.scheme.beliefs(published[kept], self.by_probe(mean)[kept], deviation)

    def log_loss(self, mean: Reals, deviation: float) -> float:
        """The bits of the reference party's labels that the same believer still lacks."""
        if isinstance(self.scheme, Cells):
            return label_log_loss(self.scheme, self.samples[self.kept], mean[self.kept], deviation)
        beliefs, labels = self.beliefs(mean, deviation), self.labels()
        llrs = (beliefs(plane, labels % 2**plane, slice(None)) for plane in range(self.planes))
        return float(sum(bit_log_loss(llr, labels >> plane & 1).sum() for plane, llr in enumerate(llrs)))

    def by_probe(self, values: Reals) -> Reals:
        """A value for each sample, as (probes, parts)."""
        return values.reshape(self.parts, -1).T


def all_bits(streams: Sequence[Quantized]) -> Bits:
    """The raw bits: stream by stream, and within each sample by sample."""
    return np.concatenate([stream.bits.ravel() for stream in streams])


def exchange(is_reference: bool, stream: Stream) -> Dialogue[Quantized]:
    """Quantize one stream of one party.

    Masks count among Eve's observations. So do a memoryless quantizer's hints; any other's are charged in full.
    """
    samples, scheme = stream.samples, (yield from _checked_scheme(is_reference, stream))
    read = scheme.read(samples)
    hints, kept = read.hints, read.kept.copy()
    if hints is not None:
        if is_reference:
            places = np.arange(max(1, int(hints.max()).bit_length()))
            charge: Charge = "entropy" if isinstance(scheme, Table) else "leak"
            yield Message.of("hints", hints[:, None] >> places & 1, charge)
        else:
            digits = (yield None).bits.reshape(len(samples), -1)
            hints = digits @ (1 << np.arange(digits.shape[1]))
    if read.keep is not None:
        if is_reference:
            yield Message.of("kept samples", kept, "entropy")
        else:
            kept = (yield None).bits.view(bool)
    answered, offered = scheme.answer(samples, hints), kept.copy()
    if not isinstance(scheme, Cells):
        scheme.check_widths(read, answered)
    if answered.keep is not None:
        if is_reference:
            confirmed = (yield None).bits.view(bool)
        else:
            confirmed = answered.keep[kept]
            yield Message.of("confirmed samples", confirmed, "entropy")
        kept[offered] = confirmed
    return Quantized(
        scheme, samples, stream.parts, kept, (read if is_reference else answered).bits[kept], hints, offered
    )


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
    # One deviation low: a syndrome that starts short grows, and one that starts long is wasted.
    return np.asarray((errors - np.sqrt(errors * (1 - errors / len(some))) + 0.3) / (len(some) + 0.6))
