"""A quantizer that looks at one whole complex value at a time, such as at its phase or its magnitude.

It has no memory, so a map of its regions in the complex plane gives the decoder's LLRs and the key's length. The
map has pixels, so the quantizer itself still does the quantizing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from protocols.arrays import Bits, Complex, Ints, Mask, Reals
from protocols.compiled import kernel
from protocols.quantization.reading import BlackBox, Reading

MOST_REGIONS = 256
"""Among trial values. The map reaches farther out, and may show more."""
_MOST_MAPPED_REGIONS = 4 * MOST_REGIONS
BOTH_PARTS = 0b11
"""A value's mask is two bits: the low one keeps its real part, and the high one its imaginary part."""
_PIXELS = 1024
"""Along each axis."""
_SPAN = 3.0
"""Half of an axis's pixels lie within this of zero."""
_BLUR = 0.004
"""About the error that a pixel's size adds to a sample."""
_FINEST = 0.05
"""The least scatter of samples for which the pixels are fine enough."""
_STENCIL_POINTS, _STENCIL_REACH = 384, 5.0


def by_probe(reading: Reading) -> Ints:
    """One number for all that the reference party does with both parts of each complex value."""
    real, imaginary = np.split(reading.digest(), 2)
    return np.asarray(real * 0x2545F4914F6CDD1D + imaginary)


def _public_digest(offered: Mask, hints: Ints | None) -> Ints:
    """One number for the mask and the hints of each complex value."""
    per_sample = offered + (0 if hints is None else 2 * hints)
    real, imaginary = np.split(per_sample, 2)
    return np.asarray(real * 2**20 + imaginary)


def _two_bit_masks(kept: Mask) -> Ints:
    """From a flag for each sample, the real parts first, to a mask for each complex value."""
    real, imaginary = kept.reshape(2, -1)
    return np.asarray(real + 2 * imaginary)


def _pixels(values: Reals) -> Ints:
    """The map reaches to infinity, with pixels that grow towards its rim."""
    squeezed = values / (_SPAN + np.abs(values))  # from −1 to 1
    return ((squeezed + 1) * _PIXELS / 2).astype(np.int64).clip(0, _PIXELS - 1)


def _centres(pixels: Ints) -> Reals:
    """The inverse of `_pixels`."""
    squeezed = (pixels + 0.5) * 2 / _PIXELS - 1
    return np.asarray(_SPAN * squeezed / (1 - np.abs(squeezed)))


@dataclass(frozen=True)
class DecisionRegions:
    """The map. A region is one way to read a complex value: its kept bits, its mask and its hints.

    The last axis of an array of `points` holds the real and the imaginary part.
    """

    regions: Ints
    """The region of each pixel; the real part is the first axis."""
    confirmed: Ints
    """The follower's two-bit mask at each pixel."""
    digests: Ints
    """`by_probe` of each region, ascending."""
    words: Bits
    """(regions, 2 parts, bits a sample)."""
    kept: Ints
    """The reference party's two-bit mask in each region."""
    published: Ints
    """For each region, the number of what is published there: its mask and its hints."""
    public_digests: Ints
    """`_public_digest` for each of those numbers, ascending."""
    labels: Ints
    """Each region's number among those that publish the same.

    Neighbours differ in the lowest bit, so that the high bits come cheaply.
    """

    @property
    def count(self) -> int:
        return len(self.digests)

    def region_at(self, points: Reals) -> Ints:
        return np.asarray(self.regions[_pixels(points[..., 0]), _pixels(points[..., 1])])

    def confirmed_at(self, points: Reals) -> Ints:
        return np.asarray(self.confirmed[_pixels(points[..., 0]), _pixels(points[..., 1])])

    def published_of(self, offered: Mask | None, hints: Ints | None) -> Ints:
        """For each value, the number of the mask and the hints that the reference party sent for its two samples."""
        assert offered is not None
        return np.searchsorted(self.public_digests, _public_digest(offered, hints))

    def region_of(self, reading: Reading) -> Ints:
        """For each value; −1 where the map has no such region."""
        digests = by_probe(reading)
        found = np.searchsorted(self.digests, digests).clip(max=self.count - 1)
        return np.where(self.digests[found] == digests, found, -1)

    def words_of(self, published: Ints, labels: Ints) -> Bits:
        """The codewords of the values with these numbers and labels, (values, 2 parts, bits a sample)."""
        label_count = 2 ** int(self.labels.max()).bit_length()
        region = np.zeros((len(self.public_digests), label_count), np.int64)
        region[self.published, self.labels] = np.arange(self.count)
        return np.asarray(self.words[region[published, labels]])


@dataclass(frozen=True, eq=False)
class Regions(BlackBox):
    """A quantizer, with the map of its decision regions."""

    @cached_property
    def decisions(self) -> DecisionRegions:
        """Found by reading the centre of every pixel."""
        axis = _centres(np.arange(_PIXELS))
        samples = np.ravel(np.meshgrid(axis, axis, indexing="ij"))  # the real parts, then the imaginary parts
        box = self.fresh()
        reading = box.read(samples)
        confirmed = _two_bit_masks(box.answer(samples, reading.hints).kept)

        digests, first_pixels, regions = np.unique(by_probe(reading), return_index=True, return_inverse=True)
        regions = regions.reshape(_PIXELS, _PIXELS)
        first_samples = np.column_stack([first_pixels, first_pixels + _PIXELS**2])
        public = _public_digest(reading.kept, reading.hints)[first_pixels]
        public_digests, published = np.unique(public, return_inverse=True)
        return DecisionRegions(
            regions=regions.astype(np.int32),
            confirmed=confirmed.reshape(_PIXELS, _PIXELS).astype(np.uint8),
            digests=digests,
            words=reading.bits[first_samples],
            kept=_two_bit_masks(reading.kept)[first_pixels],
            published=published,
            public_digests=public_digests,
            labels=_labels(regions, published),
        )

    @property
    def decision_regions(self) -> DecisionRegions:
        """Former name of `decisions`, which secrecy/proved/bound.py still uses."""
        return self.decisions

    @property
    def bits_a_sample(self) -> int:
        return int(self.decisions.words.shape[2])

    @property
    def planes(self) -> int:
        """Bits in a label."""
        return int(self.decisions.labels.max()).bit_length()

    def regions_near(self, points: Reals, deviation: float) -> Ints:
        """Of points that scatter by so much. Where that is only a few pixels, their steps would add false entropy."""
        if deviation > _FINEST:
            return self.decisions.region_at(points)
        reading = self.fresh().read(np.moveaxis(points, -1, 0).ravel())
        return self.decisions.region_of(reading).clip(0).reshape(points.shape[:-1])

    def fits(self, samples: Reals) -> bool:
        """Whether the quantizer reads each of these values by itself, and as the map says."""
        box, decisions = self.fresh(), self.decisions
        values = samples.reshape(2, -1)

        def outputs(chosen: Reals) -> Ints:
            """The region and the follower's mask, (values, 2)."""
            reading = box.read(chosen.ravel())
            confirmed = box.answer(chosen.ravel(), reading.hints).kept
            return np.column_stack([decisions.region_of(reading), _two_bit_masks(confirmed)])

        actual = outputs(values)
        if decisions.count > _MOST_MAPPED_REGIONS or actual.min() < 0:
            return False
        mapped = np.column_stack([decisions.region_at(values.T), decisions.confirmed_at(values.T)])
        if not np.array_equal(outputs(_centres(_pixels(values))), mapped):
            return False
        # Values that differ from the map lie by a border, unless there is memory. Another order would show that.
        differing = np.flatnonzero((actual != mapped).any(axis=1))[::-1]
        return not len(differing) or np.array_equal(outputs(values[:, differing]), actual[differing])

    def beliefs(self, published: Ints, mean: Reals, deviation: float) -> Callable[[int, Ints, slice], Reals]:
        """The LLRs of someone who takes each value to be N(mean, deviation²) in both parts; `mean` is (values, 2).

        A region's probability is summed over a stencil: points spread evenly in a disc, like a sunflower's seeds.
        """
        turns = np.arange(_STENCIL_POINTS) + 0.5
        radii = _STENCIL_REACH * np.sqrt(turns / _STENCIL_POINTS)
        stencil = radii * np.exp(1j * np.pi * (3 - math.sqrt(5)) * turns)
        offsets = np.asarray(stencil * math.hypot(deviation, _BLUR), complex)
        densities = np.exp(-(np.abs(stencil) ** 2) / 2)
        chances = densities / densities.sum()
        the_map = self.decisions.regions, self.decisions.published, self.decisions.labels

        def llr(plane: int, lower: Ints, which: slice) -> Reals:
            heard = np.array(published[which])
            centres = np.array(mean[which], order="C")
            return _llr(*the_map, offsets, chances, plane, np.array(lower), heard, centres)

        return llr


def reads_values_alone(box: BlackBox) -> bool:
    """Whether trying the quantizer shows that each output follows from its own complex value alone."""
    rng = np.random.default_rng(0)
    trial = rng.standard_normal((2, 8192))
    count = trial.shape[1]
    expected = by_probe(box.read(trial.ravel()))
    if len(np.unique(expected)) > MOST_REGIONS:
        return False
    order = rng.permutation(count)
    shuffled_among_others = np.hstack([trial[:, order], 3 + 2 * trial[:, :1000]]).ravel()
    if (by_probe(box.read(shuffled_among_others))[:count] != expected[order]).any():
        return False

    def followers_masks(samples: Reals) -> Ints:
        return _two_bit_masks(box.answer(samples, box.read(samples).hints).kept)

    return np.array_equal(followers_masks(trial.ravel())[order], followers_masks(shuffled_among_others)[:count])


def _labels(regions: Ints, published: Ints) -> Ints:
    """Walk from region to region, each time across the longest border, and number them as they come."""
    count = len(published)
    if count > _MOST_MAPPED_REGIONS:
        return np.zeros(count, np.int64)
    pairs = np.concatenate([(table[1:] * count + table[:-1]).ravel() for table in (regions, regions.T)])
    borders = np.bincount(pairs, minlength=count**2).reshape(count, count) * (1 - np.eye(count))
    borders += borders.T
    labels = np.full(count, -1)
    neighbour_counts = np.count_nonzero(borders, axis=1)
    here = int(neighbour_counts.argmin())
    for _ in range(count):
        labels[here] = labels[published == published[here]].max() + 1
        here = int(np.where(labels < 0, borders[here], -1).argmax())
    return labels


@kernel
def _llr(
    regions: Ints,
    published: Ints,
    labels: Ints,
    offsets: Complex,
    weights: Reals,
    plane: int,
    lower: Ints,
    heard: Ints,
    mean: Reals,
) -> Reals:
    """ln P(0)/P(1) of bit `plane` of each label, among the regions that fit what was `heard` and the `lower` bits."""
    llr, mass = np.empty(len(mean)), np.empty(2)
    lower_bits = (1 << plane) - 1
    for value in range(len(mean)):
        mass[0] = mass[1] = 1e-7
        for point in range(len(offsets)):
            x, y = mean[value, 0] + offsets[point].real, mean[value, 1] + offsets[point].imag
            row, column = (x / (_SPAN + abs(x)) + 1) * _PIXELS / 2, (y / (_SPAN + abs(y)) + 1) * _PIXELS / 2
            region = regions[min(int(row), _PIXELS - 1), min(int(column), _PIXELS - 1)]
            if published[region] == heard[value] and (labels[region] & lower_bits) == lower[value]:
                mass[labels[region] >> plane & 1] += weights[point]
        llr[value] = math.log(mass[0] / mass[1])
    return llr
