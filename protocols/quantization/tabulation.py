"""Finding out by trial whether a quantizer has memory, and making a table of it if it has none."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from protocols.arrays import Ints, Reals
from protocols.quantization.cells import Cells, Scheme
from protocols.quantization.interface import Quantizer
from protocols.quantization.reading import BlackBox, Reading
from protocols.quantization.regions import Regions, reads_values_alone
from protocols.quantization.standard import QUANTIZERS
from protocols.source import Source

_MAX_CELLS = 20_000
_MAX_HINTS = 16
_MOST_MISSED = 0.002


def tabulate(quantizer: Quantizer) -> Scheme:
    """A table of cells if each output follows from one sample; regions if from one complex value; or else as it is."""
    if type(quantizer) in QUANTIZERS:
        return _built_in(type(quantizer), **vars(quantizer))  # type: ignore[arg-type]
    return _tried(quantizer, is_plug_in=True)


@lru_cache(maxsize=24)
def _built_in(kind: type[Quantizer], **options: Any) -> Scheme:
    return _tried(kind(**options), is_plug_in=False)


def _tried(quantizer: Quantizer, is_plug_in: bool) -> Scheme:
    box, copy = BlackBox(quantizer), BlackBox(quantizer).fresh()
    if cells := _tabulate(copy):
        return replace(cells, origin=box) if is_plug_in else cells
    return Regions(quantizer) if reads_values_alone(copy) else box


def fitted(scheme: Scheme, source: Source, normal_scores: bool) -> Scheme:
    """A quantizer that asks for `normal_scores` gets each party's samples through their distribution."""
    if not normal_scores:
        return scheme
    reference_map = follower_map = source.score_table(True)
    if not np.array_equal(source.reference_variance, source.follower_variance):
        follower_map = source.score_table(False)
    maps = reference_map, follower_map
    if isinstance(scheme, BlackBox):
        return type(scheme)(scheme.quantizer, *maps)
    reference, follower = (np.interp(scheme.reference_edges, scores, values) for values, scores in maps)
    origin = scheme.origin and BlackBox(scheme.origin.quantizer, *maps)
    return replace(scheme, reference_edges=reference, follower_edges=follower, origin=origin)


def prepare(quantizer: Quantizer, source: Source) -> Scheme:
    """The quantizer, ready for the samples of `source`."""
    return fitted(tabulate(quantizer), source, quantizer.normal_scores)


def fits(cells: Cells, samples: Reals) -> bool:
    """Whether the plug-in behind the table treats these samples as the table does.

    A table can miss a sliver of a cell. So where the two differ, the plug-in is asked again about just those.
    """
    assert cells.origin is not None
    box = cells.origin.fresh()
    hints = box.read(samples).hints
    if hints is not None and hints.max() >= len(cells.follower_bits):
        return False

    def outputs(reader: Scheme, chosen: Ints | slice) -> Ints:
        answered = reader.answer(samples[chosen], None if hints is None else hints[chosen])
        return np.asarray(reader.read(samples[chosen]).digest() * 3 + answered.digest())

    real = outputs(box, slice(None))
    odd = np.flatnonzero(real != outputs(cells, slice(None))).repeat(2)
    return not len(odd) or (len(odd) < _MOST_MISSED * len(samples) + 4 and np.array_equal(outputs(box, odd), real[odd]))


def _even(samples: Reals) -> Reals:
    """A quantizer may split its samples into real and imaginary parts."""
    return np.append(samples, samples[: len(samples) % 2])


def _tabulate(box: BlackBox) -> Cells | None:
    rng = np.random.default_rng(0)
    trial = rng.standard_normal(4096)
    first = box.read(trial)
    hint_count = 1 if first.hints is None else int(first.hints.max()) + 1
    if hint_count > _MAX_HINTS:
        return None

    def answers(scheme: Scheme, samples: Reals) -> list[Reading]:
        if first.hints is None:
            return [scheme.answer(samples, None)]
        return [scheme.answer(samples, np.full(len(samples), hint)) for hint in range(hint_count)]

    def outputs(scheme: Scheme, samples: Reals) -> Ints:
        """One number for all that either party does with each sample."""
        digest, padded = np.zeros(len(samples), np.int64), _even(samples)
        for reading in [scheme.read(padded), *answers(scheme, padded)]:
            digest = digest * 0x2545F4914F6CDD1D + reading.digest(dropped_too=True)[: len(samples)]
        return digest

    expected = outputs(box, trial)
    order = rng.permutation(len(trial))
    among_others = np.concatenate([trial[order], 3 + 2 * trial[:1000]])
    if not np.array_equal(outputs(box, among_others)[: len(trial)], expected[order]):
        return None
    points = 2 ** min(max(first.bits.shape[1] + 4, 12), 16)
    grid = np.union1d(ndtri((np.arange(points) + 0.37) / points), np.linspace(-12, 12, 2400))
    on_grid = outputs(box, grid)
    before = np.flatnonzero(np.diff(on_grid))
    if len(before) > _MAX_CELLS:
        return None
    low, high = grid[before], grid[before + 1]
    for _ in range(45 if len(before) else 0):
        middle = (low + high) / 2
        same = outputs(box, middle) == on_grid[before]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    inside = grid[np.append(0, before + 1)]
    reference, *followers = (
        reading.first(len(inside)) for reading in (box.read(_even(inside)), *answers(box, _even(inside)))
    )
    box.check_widths(reference, followers[0])
    if reference.hints is not None and reference.hints.max() >= hint_count:
        return None
    cells = Cells(low, low, reference, np.array([answer.bits for answer in followers]), followers[0].keep)
    return cells if (outputs(cells, trial) != expected).mean() < _MOST_MISSED else None
