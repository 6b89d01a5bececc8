"""A link of which the parties know nothing but their own samples. What they disclose to learn more is charged."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from protocols.arrays import Mask, Reals, Samples
from protocols.calibration.fine_cells import fine_cells_pay, share_left_in_fine_cells, source_with
from protocols.calibration.interface import Calibration, Expectation, Prediction, SecrecyLimit
from protocols.calibration.modelled import imagined_eve
from protocols.calibration.outages import LimitWithOutages, agree_on_detected
from protocols.calibration.ranks import column_scores, held_bits, scores_of
from protocols.calibration.selection import agree_on_transform
from protocols.calibration.signs import OUTLIERS, Fit, compare_signs, may_be_better, pooled_angles, refine, true_edges
from protocols.messages import Dialogue, Message
from protocols.parts import fault, with_options
from protocols.preprocessing.blind import UNITS, BlindTransform, block_means
from protocols.preprocessing.interface import Preprocessor, changes_values, preprocess
from protocols.preprocessing.standard import Magnitude
from protocols.quantization.cells import Cells
from protocols.quantization.exchange import Quantized, Stream
from protocols.quantization.interface import Quantizer
from protocols.quantization.tabulation import prepare
from protocols.secrecy.estimated.estimate import counted_entropy, estimated_account, probe_log_loss
from protocols.secrecy.estimated.forecast import Predictor, forecast
from protocols.secrecy.estimated.public import Public, predictors_from
from protocols.secrecy.estimated.series import filled, real_columns
from protocols.secrecy.estimated.spectrum import innovation_share
from protocols.secrecy.estimated.stream_predictor import SideInformation, fit_predictor
from protocols.secrecy.ledger import Account
from protocols.secrecy.proved.resolution import LEAST_WORTH, Resolution
from protocols.source import Source
from protocols.threads import in_threads

_MEMORY, _PUBLIC, _EVE = "bias and memory", "known from the rest of the log", "known to Eve"
_IMAGINED = "predictable by Eve"
_WORTHWHILE = 0.005
"""A further bit must lengthen the key by this share, since each one takes as long to estimate as the first."""
_HOPE = 3
"""Where few signs disagree, the true angle may be this many times smaller than they suggest."""
_MOST_DROPPED = 3
"""The streams come richest first. After so many worthless ones in a row, the others are not tried."""


@dataclass(frozen=True)
class _Kept:
    """A stream that is in use."""

    column: int
    power: float
    """The variance of this party's values."""
    fit: Fit
    expectation: Expectation
    predictors: Mapping[str, Predictor]
    """The reference party's alone: under the name of each deduction, with all that Eve has up to there."""


@dataclass(eq=False)
class MeasuredCalibration(Calibration):
    """The entropy is counted by the chain rule: each stream given its own past and all the streams before it."""

    preprocessor: Preprocessor
    decorrelate: bool
    quantizer: Quantizer
    auto_bits: int | None
    """The most bits a sample, where their number is to be chosen."""
    caveats: tuple[str, ...]
    rng: np.random.Generator
    side_information: SideInformation = field(default_factory=SideInformation)
    """With a row for each row that the preprocessor returns. It serves only to size the key."""
    limit: SecrecyLimit | None = None
    """In place of a record of Eve's."""
    origin: Samples | None = None
    """The logged samples that the estimates come from. They may be coarsely rounded."""
    in_dbm: bool = False
    """Whether the estimates are powers in dBm, and not amplitudes."""
    _transform: BlindTransform = field(default_factory=BlindTransform)
    _detected: Mask | slice = field(default_factory=lambda: slice(None))
    _secret_share: float = 1.0
    _as_logged: bool = True
    _scored: Reals | None = None
    _resolutions: dict[int | None, Resolution] = field(default_factory=dict)
    _kept: list[_Kept] = field(default_factory=list)

    def calibrate(self, is_reference: bool, estimates: Samples) -> Dialogue[list[Stream]]:
        if isinstance(self.limit, LimitWithOutages):
            estimates = yield from self._without_outages(is_reference, estimates, self.limit)
        values = preprocess(self.preprocessor, estimates)
        if self.in_dbm:
            self.origin = estimates
        if changes_values(self.preprocessor):
            yield from self._compare_shapes(is_reference, values)
        self._secret_share = self._allowed_share(estimates, values)
        if self.decorrelate:
            resolution, may_average = self._resolution(self.auto_bits), not self._log_predicts(values)
            self._transform = yield from agree_on_transform(
                is_reference, values, resolution, self._secret_share, may_average
            )
            self.side_information = self._transformed(self.side_information)
        table = self._transform.apply(values)
        self._as_logged = table.shape[1] == 1 and self._transform == BlindTransform()
        streams: list[Stream] = []
        for column in range(table.shape[1]):
            if self._kept and column > self._kept[-1].column + _MOST_DROPPED:
                break
            if stream := (yield from self._try_stream(is_reference, values if self._as_logged else table, column)):
                streams.append(stream)
        return streams

    def _try_stream(self, is_reference: bool, table: Samples, column: int) -> Dialogue[Stream | None]:
        """Learn how well the parties agree on one column of `table`, and keep it if it is worth any bits."""
        samples = scores_of(table[:, column])
        own = real_columns(table[:, column])
        scores = samples.reshape(own.shape[1], -1).T
        fit = yield from compare_signs(is_reference, samples)
        predictors = {}
        if is_reference:
            earlier = np.ascontiguousarray(table[:, [kept.column for kept in self._kept]]).view(float)
            predictors = self._predictors(own, scores, earlier)

        may_drop = self.decorrelate and bool(self._kept)
        choose = partial(self._best_bits, scores, _last(predictors), may_drop) if is_reference else None
        is_rough = may_be_better(samples, fit)
        bits = yield from self._agree_on_bits(choose, Fit(fit.angle / _HOPE) if is_rough else fit, may_drop)
        if is_rough and bits > 1:  # fine cells need a closer look, which signs would pay for in vain
            refined = yield from refine(is_reference, samples, fit)
            bits = yield from self._agree_on_bits(choose, refined, may_drop)
            fit = refined if bits > 1 else fit
        if not bits:
            return None

        scheme = prepare(with_options(self.quantizer, {"bits": bits}), Source.gaussian(fit.correlation))
        expectation = Expectation(fit.sign * fit.correlation, math.sin(fit.angle), OUTLIERS, rough=True)
        if isinstance(scheme, Cells) and len(scheme.reference_edges) == 1:
            expectation = replace(expectation, shift=fit.shift)
        elif isinstance(scheme, Cells):
            edges = yield from true_edges(is_reference, samples, scheme.reference_edges)
            expectation = replace(expectation, edges=edges)
        self._kept.append(_Kept(column, float(own.var(axis=0).mean()), fit, expectation, predictors))
        return Stream(samples, scores.shape[1], scheme)

    def _without_outages(self, is_reference: bool, estimates: Samples, limit: LimitWithOutages) -> Dialogue[Samples]:
        """Eve hears which probes are kept, so their numbers become a public clock."""
        self._detected = yield from agree_on_detected(
            is_reference, self._powers(estimates), limit.detection_threshold_w
        )
        numbers = np.flatnonzero(self._detected).astype(float)
        kept = estimates[self._detected]
        if len(preprocess(self.preprocessor, kept)) == len(kept):
            self.side_information = SideInformation(Public(clocks={"the probes' numbers": numbers}))
        return kept

    def _powers(self, estimates: Samples) -> Reals:
        return np.asarray(10 ** (estimates.real / 10 - 3) if self.in_dbm else np.abs(estimates) ** 2)

    def _log_predicts(self, values: Samples) -> bool:
        """Whether the rest of the log tells of single rows. A mean over rows would hide that from the estimate.

        Of a slow series the times always tell a little, and they are averaged with it.
        """
        public, series = self.side_information.public, values[:, values.shape[1] // 2]
        if public.clocks and innovation_share(series) <= 0.5:
            public = Public(public.columns)
        return bool(predictors_from(real_columns(series), public))

    def _transformed(self, side_information: SideInformation) -> SideInformation:
        """With a row for each row of a stream. Eve averages her record in the parties' unit too."""
        unit, block, eve = self._transform.unit, self._transform.block, side_information.eve
        if eve is not None and unit != "as given":
            converted = [UNITS[unit](column) for column in filled(eve).T]
            eve = np.hstack([eve, np.where(np.isnan(eve), np.nan, np.column_stack(converted))])
        if eve is not None:
            across_columns = replace(self._transform, block=1)
            eve = np.hstack([eve, *(real_columns(across_columns.apply(copy)) for copy in side_information.copies)])
        if block == 1:
            return replace(side_information, eve=eve)
        clocks = {
            name: block_means(clock[:, None], block)[:, 0] for name, clock in side_information.public.clocks.items()
        }
        eve, logged = (
            None if record is None else block_means(record, block) for record in (eve, side_information.eve_as_logged)
        )
        return SideInformation(Public({}, clocks), eve, logged)

    def _predictors(self, own: Reals, scores: Reals, earlier: Reals) -> dict[str, Predictor]:
        """A stage that gives Eve nothing new is left out."""
        predictors = {
            _MEMORY: fit_predictor(own, scores, earlier, replace(self.side_information, eve=None), self._as_logged)
        }
        if predictors[_MEMORY].public:
            predictors = {
                _MEMORY: fit_predictor(own, scores, earlier, SideInformation(), self._as_logged),
                _PUBLIC: predictors[_MEMORY],
            }
        if self.side_information.eve is not None:
            predictors[_EVE] = fit_predictor(own, scores, earlier, self.side_information, self._as_logged)
        return predictors

    @property
    def findings(self) -> list[Predictor]:
        """The reference party's best forecast of each stream."""
        return [_last(kept.predictors) for kept in self._kept]

    def _compare_shapes(self, is_reference: bool, values: Samples) -> Dialogue[None]:
        """The shape does not depend on the samples, so it is free."""
        rows, columns = values.shape
        own = Message.of_number("shape", rows << 25 | columns << 1 | np.iscomplexobj(values), 64, "free")
        if is_reference:
            yield own
        elif (yield None) != own:
            raise fault(self.preprocessor, "returned different shapes to the two parties; to drop samples, use keep()")

    def _allowed_share(self, estimates: Samples, values: Samples) -> float:
        """A real value may hold all that Eve knows of a complex one, which is twice her share of bits in either part.

        Of a magnitude she knows less than of a real part.
        """
        if self.limit is None:
            return 1.0
        share = min(self.limit.share, self.limit.power / max(self._varying_power(estimates, self.limit), 1e-300))
        if np.iscomplexobj(values):
            return share
        magnitudes = isinstance(self.preprocessor, Magnitude) or not np.iscomplexobj(estimates)
        return (share if magnitudes else share**2) * self.limit.of_magnitudes

    def _varying_power(self, estimates: Samples, limit: SecrecyLimit) -> float:
        if np.iscomplexobj(estimates) and not limit.mean_power:
            return float(estimates.var(axis=0).mean())
        return float(self._powers(estimates).mean()) - limit.mean_power

    def _resolution(self, most_bits: int | None) -> Resolution:
        """Each keeps the tables that it has worked out."""
        if most_bits not in self._resolutions:
            self._resolutions[most_bits] = Resolution(self.quantizer, most_bits, counted_entropy, _WORTHWHILE)
        return self._resolutions[most_bits]

    def _agree_on_bits(self, choose: Callable[[Fit], int] | None, fit: Fit, may_drop: bool) -> Dialogue[int]:
        """The bits of each sample; 0 drops the stream. Only the reference party can `choose`."""
        if self.auto_bits is None and not may_drop:
            return self.quantizer.bits
        if choose is None:
            return int((yield None).number)
        bits = choose(fit)
        yield Message.of_number("bits a sample", bits, 4)
        return bits

    def _best_bits(self, scores: Reals, predictor: Predictor, may_drop: bool, fit: Fit) -> int:
        """The bits of each sample that promise the longest key; 0 drops the stream."""
        expected = forecast(scores, scores, self._eve_scores(), np.ones(len(scores), bool), predictor)
        source = source_with(fit.correlation, float(np.mean(expected.deviations[0] ** 2)) * self._secret_share)
        most = self.auto_bits
        if most is not None:
            levels = len(np.unique(scores[:, 0]))
            most = max(1, min(most, levels.bit_length() - 1))  # finer cells would be left empty
            if self.limit is not None:
                most = max(1, int(min(most, self.limit.ceiling)))
            share = share_left_in_fine_cells(scores, expected, predictor) * self._secret_share
            if not fine_cells_pay(self._resolution(most), source, source_with(fit.correlation, share), len(scores)):
                most = 1
        resolution = self._resolution(most)
        if may_drop and resolution.worth(source) < LEAST_WORTH:
            return 0
        return resolution.best_bits(source)

    def check(self, is_reference: bool, streams: Sequence[Quantized]) -> Dialogue[list[Expectation]]:
        yield from ()
        expectations = [kept.expectation for kept in self._kept]
        only_signs = all(isinstance(each.scheme, Cells) and len(each.scheme.labels) == 2 for each in streams)
        if len(streams) == 1 or not only_signs:
            return expectations
        # With one public deviation all the signs go into one long code. A sign's LLR depends only on slope/deviation,
        # so the follower keeps what he really expects in the slope.
        common = expectations[0].deviation
        if is_reference:
            return [replace(each, deviation=common) for each in expectations]
        angles = pooled_angles([kept.fit for kept in self._kept], [kept.power for kept in self._kept])
        for at, (kept, angle) in enumerate(zip(self._kept, angles, strict=True)):
            scale = common / math.sin(angle)
            slope = kept.fit.sign * math.cos(angle) * scale
            expectations[at] = replace(expectations[at], slope=slope, shift=kept.fit.shift * scale, deviation=common)
        return expectations

    def streams_of(self, record: Samples, uplink: bool) -> list[Samples]:
        table = self._transform.apply(preprocess(self.preprocessor, record[self._detected]))
        return [table[:, kept.column] for kept in self._kept]

    def log_loss(self, streams: Sequence[Quantized], predictions: Sequence[Prediction]) -> float:
        records = [stream.by_probe(eve.mean) for stream, eve in zip(streams, predictions, strict=True)]
        return float(sum(loss.sum() for loss in map(probe_log_loss, streams, records, self.findings)))

    def account(self, streams: Sequence[Quantized], epsilon: float) -> Account:
        pairs = list(zip(streams, self._kept, strict=True))
        if self.limit is None:
            by_stream = in_threads(lambda pair: self._losses(*pair), pairs)
        else:
            by_stream = [self._losses_to_imagined_eve(*pair) for pair in pairs]
        names = [name for name in (_MEMORY, _PUBLIC, _EVE, _IMAGINED) if any(name in each for each in by_stream)]
        losses = {}
        for name in names:  # a stream that lacks a deduction keeps its loss from memory alone
            losses[name] = np.concatenate([each[name if name in each else _MEMORY] for each in by_stream])
        ceiling = math.inf if self.limit is None else self.limit.ceiling * self._transform.block
        return estimated_account(
            streams, losses, epsilon, ceiling, self.caveats, self._held_bits(streams), len(streams)
        )

    def _losses_to_imagined_eve(self, stream: Quantized, kept: _Kept) -> dict[str, Reals]:
        """She knows the same share of what is new in each sample as of the whole."""
        predictor = _last(kept.predictors)
        record = imagined_eve(stream.by_probe(stream.samples) - predictor.mean, 1 - self._secret_share, self.rng)
        return {_IMAGINED: probe_log_loss(stream, record, predictor)}

    def _losses(self, stream: Quantized, kept: _Kept) -> dict[str, Reals]:
        """Eve's log-loss on each row, after each deduction."""
        losses = {
            name: probe_log_loss(stream, None, predictor) for name, predictor in kept.predictors.items() if name != _EVE
        }
        if _EVE in kept.predictors:
            losses[_EVE] = probe_log_loss(
                stream, self._eve_scores(), kept.predictors[_EVE], self.side_information.eve_as_logged
            )
        return losses

    def _held_bits(self, streams: Sequence[Quantized]) -> float:
        """The entropy of the rounded samples as they were logged, if a transform has hidden their rounding."""
        as_they_were = self._as_logged and self.side_information.trend is None and not changes_values(self.preprocessor)
        if self.origin is None or (as_they_were and isinstance(streams[0].scheme, Cells)):
            return math.inf
        columns = real_columns(self.origin).T
        some = columns[:: 1 + len(columns) // 4]
        return sum(map(held_bits, some)) * len(columns) / len(some)

    def _eve_scores(self) -> Reals | None:
        if self._scored is None and self.side_information.eve is not None:
            self._scored = column_scores(self.side_information.eve)
        return self._scored


def _last(predictors: Mapping[str, Predictor]) -> Predictor:
    return list(predictors.values())[-1]
