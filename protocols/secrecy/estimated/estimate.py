"""Estimating secret entropy from the reference party's own samples, where no bound applies.

An Eve who is handed every earlier sample predicts each bit in turn; her log-loss is the entropy that is found.
A better predictor may exist, so a margin comes off, and the result is only ever an estimate.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from protocols.arrays import Bits, Ints, Mask, Reals, Samples
from protocols.quantization.cells import Cells
from protocols.quantization.exchange import Quantized
from protocols.quantization.likelihood import plane_llr
from protocols.secrecy.estimated.coarser import coarser_reading
from protocols.secrecy.estimated.contexts import contexts_of
from protocols.secrecy.estimated.forecast import Forecast, Predictor, forecast, from_eve
from protocols.secrecy.estimated.invariants import hidden_bits
from protocols.secrecy.estimated.predictors import counting_llr, joined, mixed_log_loss
from protocols.secrecy.estimated.series import shifted
from protocols.secrecy.ledger import Account, log_inverse_share

_UNSEEN_SHARE, _UNSEEN_BITS = 0.1, 0.2
_DRAWS = 24
"""Simulated records that vote on the bits of a quantizer with memory."""
_FORGETTING = (0.85, 0.99, 1.0)
_CROWDED = 4
"""With so many candidate cells within one deviation on either side, a Gaussian's LLR is all but 0."""


class _BitColumn(NamedTuple):
    """One bit of the codewords."""

    rows: Mask
    """The probes that have it."""
    bits: Ints
    llrs: list[Reals]
    """Eve's predictions of it from her forecast of the samples."""


def counted_entropy(bits_a_sample: float) -> float:
    """Less a margin for what the predictors miss: a tenth, but at most what an error that is 13% smaller would gain."""
    return bits_a_sample - min(_UNSEEN_SHARE * bits_a_sample, _UNSEEN_BITS)


def estimated_account(
    streams: Sequence[Quantized],
    losses: Mapping[str, Reals],
    epsilon: float,
    ceiling: float,
    caveats: tuple[str, ...],
    held: float = math.inf,
    equal_streams: int = 1,
) -> Account:
    """`losses` names each deduction, and gives Eve's log-loss on every probe of every stream once it is made.

    `ceiling` is in bits a sample. `held` is the most that all the bits can hold: what the first deduction
    leaves beyond it is false, and comes off the later ones too. If the losses are those of so many
    `equal_streams` in a row, each stream has its own margin, and its loss fluctuates about a mean of its own.
    """
    raw_bits = sum(stream.bits.size for stream in streams)
    samples = sum(len(stream.samples) for stream in streams)
    first_loss = next(iter(losses.values()))
    false = max(0.0, float(first_loss.sum()) - held)
    steps = {name: max(0.0, float(loss.sum()) - false) for name, loss in losses.items()}
    least_loss = min(losses.values(), key=np.sum)
    if ceiling * samples < least_loss.sum():
        steps["beyond what the channel holds"] = ceiling * samples
    entropy = min(steps.values())

    by_stream = least_loss.reshape(equal_streams, -1)
    samples_each = max(samples, 1) / equal_streams
    entropies = entropy * by_stream.sum(axis=1) / (least_loss.sum() + 1e-300)
    counted = sum(samples_each * counted_entropy(float(bits) / samples_each) for bits in entropies)
    steps["margin for better predictors"] = counted
    variance = by_stream.var(axis=1).sum() * by_stream.shape[1]  # each surprise is new given the past, so they add
    fluctuation = math.sqrt(-2 * math.log(epsilon) * variance)
    hashing = 2 * log_inverse_share(epsilon, raw_bits)
    steps["finite length"] = counted - fluctuation - hashing
    return Account(raw_bits, min(entropy, raw_bits), steps, caveats, from_samples=True)


def probe_log_loss(
    quantized: Quantized, eve: Reals | None, predictor: Predictor | None = None, eve_as_logged: Samples | None = None
) -> Reals:
    """The bits of each probe that could not be predicted, given `eve`'s record of shape (probes, columns)."""
    readings = [quantized]
    if not isinstance(quantized.scheme, Cells) and (coarser := coarser_reading(quantized)):
        readings.append(coarser)
    return min((_log_loss(reading, eve, predictor, eve_as_logged) for reading in readings), key=np.sum)


def _log_loss(
    quantized: Quantized, eve: Reals | None, predictor: Predictor | None, eve_as_logged: Samples | None
) -> Reals:
    """By the chain rule: each bit of a codeword is predicted given the bits before it."""
    values = quantized.by_probe(quantized.samples)
    kept = quantized.kept.reshape(quantized.parts, -1).T
    loss = np.zeros(len(values))
    if not kept.any():
        return loss
    past, fitted = values, np.ones(len(values), bool)
    if not isinstance(quantized.scheme, Cells) and kept.mean() < 0.5:
        # Level crossing and its like keep one sample of an excursion; the others are no earlier secrets.
        latest_kept = np.maximum.accumulate(np.where(kept, np.arange(len(values))[:, None], 0))
        past = np.take_along_axis(values * kept, latest_kept, axis=0)
        fitted = np.asarray(kept.any(axis=1))
    expected = forecast(values, past, eve, fitted, predictor)

    if isinstance(quantized.scheme, Cells):
        columns = _bit_planes(quantized.scheme, values, kept, expected, predictor)
        known = joined(*quantized.scheme.hints[quantized.scheme.index(values)].T)
    else:
        columns = _voted(quantized, expected, eve)
        known = np.zeros(len(values), np.int64)
    contexts = contexts_of(quantized, past, expected, eve)
    for column in columns:
        if not len(column.bits):
            continue
        rows = slice(None) if column.rows.all() else column.rows
        so_far, bits = known[rows], column.bits
        counted = [counting_llr(context[rows], so_far, bits) for context in contexts]
        counted += [counting_llr(0 * so_far, so_far, bits, forgetting) for forgetting in _FORGETTING]
        loss[rows] += mixed_log_loss([*column.llrs, *counted], bits)
        known[rows] = joined(so_far, bits)

    if not fitted.all() or quantized.planes * quantized.parts == 1:  # the counts have seen all there is to one sign
        return loss
    hidden = hidden_bits(values, expected.mean, expected.deviations[-1], eve_as_logged)
    if predictor is not None:
        hidden += predictor.unseen_bits
    return np.asarray(loss * max(0.0, 1 - hidden / (loss.mean() + 1e-300)))


def _bit_planes(
    cells: Cells, values: Reals, kept: Mask, expected: Forecast, predictor: Predictor | None
) -> Iterator[_BitColumn]:
    """A memoryless quantizer's bit planes, with an LLR for each Gaussian that Eve may believe in."""
    beliefs = [(expected.mean, deviation) for deviation in expected.deviations]
    if predictor is not None:
        beliefs.append((predictor.mean, predictor.deviation))
    for part, rows in enumerate(kept.T):
        index = cells.index(values[rows, part])
        labels, hints = cells.labels[index], cells.hints[index]
        own = [(mean[rows, part], deviation[rows, part]) for mean, deviation in beliefs]
        crowding = [_cells_within_a_deviation(cells, mean, deviation) for mean, deviation in own]
        for plane in range(cells.planes):
            lower, llrs = labels % 2**plane, []
            for (mean, deviation), nearby in zip(own, crowding, strict=True):
                if len(sparse := np.flatnonzero(nearby < _CROWDED << plane)):
                    llr = np.zeros(len(labels))
                    llr[sparse] = plane_llr(
                        cells, plane, lower[sparse], hints[sparse], mean[sparse], deviation[sparse], 1e-6
                    )
                    llrs.append(llr)
            yield _BitColumn(rows, labels >> plane & 1, llrs)


def _cells_within_a_deviation(cells: Cells, mean: Reals, deviation: Reals) -> Ints:
    """On the side that has fewer. It is 0 unless each cell has a codeword of its own, in their natural order."""
    if len(cells.labels) < 2 * _CROWDED or not np.array_equal(cells.labels, np.arange(len(cells.labels))):
        return np.zeros(len(mean), np.int64)
    centre = cells.index(mean)
    return np.asarray(np.minimum(centre - cells.index(mean - deviation), cells.index(mean + deviation) - centre))


def _voted(quantized: Quantized, expected: Forecast, eve: Reals | None) -> Iterator[_BitColumn]:
    """Any other quantizer's bits. Eve runs it on draws from her forecast, and the draws vote."""
    rng, width = np.random.default_rng(0), quantized.bits.shape[1]

    def read(values: Reals) -> Bits:
        """(bit columns, probes)."""
        bits = quantized.scheme.read(values.T.ravel()).bits
        return bits.reshape(quantized.parts, -1, width).swapaxes(1, 2).reshape(quantized.parts * width, -1)

    def vote(voters: Mask, ones: Bits) -> Reals:
        """Both are (draws, probes)."""
        count = voters.sum(axis=0, dtype=np.uint8)
        for_one = (voters & ones).sum(axis=0, dtype=np.uint8)
        return np.asarray(np.log((count - for_one + 0.3) / (for_one + 0.3)))

    values = quantized.by_probe(quantized.samples)
    truth = read(values)
    kept = np.repeat(quantized.kept.reshape(quantized.parts, -1), width, axis=0)
    noises = (expected.deviations[0] * rng.standard_normal(values.shape) for _ in range(_DRAWS))
    draws = np.stack([read(expected.mean + noise) for noise in noises], axis=1)
    her_own_signs = None
    if eve is not None:
        alone = from_eve(values, eve)
        her_own_signs = 1.0 - 2.0 * read(alone / (alone.std() + 1e-12))

    everyone = np.ones(draws.shape[1:], bool)
    right_so_far = everyone.copy()
    error_rates = [np.mean(drawn != true) for drawn, true in zip(draws, truth, strict=True)]
    for column in np.argsort(error_rates, kind="stable"):
        rows = kept[column]
        right = (draws[column] == truth[column]) | ~rows
        right_last_time = np.roll(right, 1, axis=1)
        llrs = [vote(voters, draws[column]) for voters in (everyone, right_so_far, right_last_time)]
        if her_own_signs is not None:
            llrs += [shifted(her_own_signs[column], lag) for lag in range(-2, 3)]
        yield _BitColumn(rows, truth[column][rows].astype(np.int64), [llr[rows] for llr in llrs])
        right_so_far &= right
