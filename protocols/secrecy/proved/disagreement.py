"""The bit disagreement ratio that a source and a memoryless quantizer predict."""

import math

import numpy as np

from protocols.arrays import Bits, Ints, Mask, Reals
from protocols.compiled import kernel
from protocols.quantization.cells import Cells
from protocols.secrecy.proved.quadrature import REACH, normal_cdf, trapezoid_rule
from protocols.source import Source

_KEPT = 0
"""The column of `_Reader.chances` that holds P(kept)."""
_SHORT_REACH = 6.0
"""In standard deviations; 10⁻⁹ of a Gaussian lies beyond. It serves unless masks or hints make errors that rare."""


def predicted_bdr(cells: Cells, source: Source) -> float | None:
    """Among the kept bits; `None` where hardly any is kept, or where the samples correlate negatively.

    Scaled to unit variance, the two parties' samples with correlation r are m + √(1 − r)·noise, with a common
    m ~ N(0, r) and independent noises. Given m, a bit is wrong with the chance P(1)·P′(0) + P(0)·P′(1).
    """
    if (source.covariance < 0).any():
        return None
    confirmed = np.ones(len(cells.hints), bool) if cells.confirmed is None else cells.confirmed
    kept_by_both = cells.reference.kept & confirmed
    reach = _SHORT_REACH if cells.is_one_to_one else REACH
    equal_samples = _Reader(kept_by_both, cells.reference.bits, reach)
    readers_by_hint = []
    for hint, answers in enumerate(cells.follower_bits):
        offered = cells.reference.kept & (cells.hints == hint)
        reference_reader = follower_reader = _Reader(offered, cells.reference.bits, reach)
        if not (np.array_equal(confirmed, offered) and np.array_equal(answers, cells.reference.bits)):
            follower_reader = _Reader(confirmed, answers, reach)
        readers_by_hint.append((reference_reader, follower_reader))
    drops_samples = not kept_by_both.all()

    wrong = kept = 0.0
    for component, weight in enumerate(source.weights):
        reference_scale = math.sqrt(source.reference_variance[component])
        follower_scale = math.sqrt(source.follower_variance[component])
        reference_edges = cells.reference_edges / reference_scale
        follower_edges = cells.follower_edges / follower_scale
        correlation = min(source.covariance[component] / (reference_scale * follower_scale), 1 - 1e-15)
        deviation = math.sqrt(1 - correlation)
        all_edges = np.sort(np.concatenate([reference_edges, follower_edges]), kind="stable")
        means, weights = trapezoid_rule(all_edges, 0.0, math.sqrt(correlation), deviation, fineness=0.5)
        weights = weight * weights
        has_equal_edges = np.array_equal(reference_edges, follower_edges)

        # There are nodes only near the edges. So the kept share is that of two equal samples, corrected there.
        if drops_samples:
            kept += weight * equal_samples.chances(reference_edges, np.zeros(1), 1.0)[0, _KEPT]
            kept -= weights @ equal_samples.chances(reference_edges, means, deviation)[:, _KEPT]
        else:
            kept += weight
        for reference_reader, follower_reader in readers_by_hint:
            reference = follower = reference_reader.chances(reference_edges, means, deviation)
            if follower_reader is not reference_reader or not has_equal_edges:
                follower = follower_reader.chances(follower_edges, means, deviation)
            wrong += _mean_disagreement(reference, follower, weights)
            if drops_samples:
                kept += weights @ (reference[:, _KEPT] * follower[:, _KEPT])
    return float(wrong / kept) if kept > 1e-9 else None


@kernel
def _mean_disagreement(reference: Reals, follower: Reals, weights: Reals) -> float:
    """P(both keep the sample and a bit differs), averaged over the bits, from each party's `_Reader.chances`."""
    total = 0.0
    columns = reference.shape[1]
    for node in range(len(weights)):
        differ = 0.0
        for bit in range(_KEPT + 1, columns):
            reference_zero = reference[node, _KEPT] - reference[node, bit]
            follower_zero = follower[node, _KEPT] - follower[node, bit]
            differ += reference[node, bit] * follower_zero + reference_zero * follower[node, bit]
        total += weights[node] * differ
    return float(total / (columns - 1))


class _Reader:
    """One party's mask and bits, as step functions of its sample. Most edges change only one of them."""

    def __init__(self, kept: Mask, bits: Bits, reach: float) -> None:
        self._reach = reach
        self._values = np.column_stack([kept, bits * kept[:, None]]).astype(float)  # (cells, 1 + bits)
        changes = np.diff(self._values, axis=0)
        step_edges, step_columns = np.nonzero(changes)
        self._step_edges = np.array(step_edges)
        self._step_columns = np.array(step_columns)
        self._step_sizes = changes[step_edges, step_columns]

    def chances(self, edges: Reals, means: Reals, deviation: float) -> Reals:
        """P(kept), then P(kept and the bit is 1) for each bit, of a sample N(mean, deviation²); (means, 1 + bits).

        Each is its value below all steps within reach, plus Σ step·P(sample > the step's edge).
        """
        lowest = means - self._reach * deviation
        places = edges[self._step_edges]
        expected = self._values.take(np.searchsorted(edges, lowest), axis=0)
        first_steps = np.searchsorted(places, lowest)
        end_steps = np.searchsorted(places, means + self._reach * deviation)
        _add_steps(expected, means, deviation, first_steps, end_steps, places, self._step_columns, self._step_sizes)
        return expected


@kernel
def _add_steps(
    expected: Reals,
    means: Reals,
    deviation: float,
    first_steps: Ints,
    end_steps: Ints,
    places: Reals,
    columns: Ints,
    sizes: Reals,
) -> None:
    scale = 1 / deviation
    for node in range(len(means)):
        for step in range(first_steps[node], end_steps[node]):
            distance = (means[node] - places[step]) * scale
            expected[node, columns[step]] += sizes[step] * normal_cdf(distance)
