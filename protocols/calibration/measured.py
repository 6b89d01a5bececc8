"""A link of which the parties know nothing but their own samples. What they disclose to learn more is charged."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from protocols.arrays import Mask, Reals, Samples
from protocols.calibration.interface import Calibration, Expectation, Prediction, SecrecyLimit
from protocols.calibration.modelled import imagined_eve
from protocols.calibration.outages import LimitWithOutages, agree_on_detected
from protocols.calibration.ranks import column_scores, held_bits, scores_of
from protocols.calibration.selection import agree_on_transform
from protocols.calibration.signs import OUTLIERS, Fit, compare_signs, refine, true_edges
from protocols.messages import Dialogue, Message
from protocols.parts import fault, with_options
from protocols.preprocessing.blind import UNITS, BlindTransform, block_means
from protocols.preprocessing.interface import Preprocessor, changes_values, preprocess
from protocols.preprocessing.standard import Magnitude
from protocols.quantization.cells import Cells
from protocols.quantization.exchange import Quantized, Stream
from protocols.quantization.interface import Quantizer
from protocols.quantization.tabulation import prepare
from protocols.secrecy.estimated.clues import Outside, clue, innovation_share
from protocols.secrecy.estimated.estimate import counted_entropy, estimated_account, probe_log_loss
from protocols.secrecy.estimated.forecast import Clue, forecast
from protocols.secrecy.estimated.public import Public, foretold
from protocols.secrecy.estimated.series import filled, real_columns
from protocols.secrecy.ledger import Account
from protocols.secrecy.proved.resolution import LEAST_WORTH, Resolution
from protocols.source import Source

_MEMORY, _PUBLIC, _EVE = "bias and memory", "known from the rest of the log", "known to Eve"
_IMAGINED = "predictable by Eve"
_MOST_DROPPED = 3
"""The streams come richest first. After so many worthless ones in a row, the others are not tried."""


@dataclass(frozen=True)
class _Kept:
    """A stream that is in use."""

    column: int
    expectation: Expectation
    clues: Mapping[str, Clue]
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
    outside: Outside = field(default_factory=Outside)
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
    _kept: list[_Kept] = field(default_factory=list)

    def calibrate(self, leading: bool, estimates: Samples) -> Dialogue[list[Stream]]:
        if isinstance(self.limit, LimitWithOutages):
            estimates = yield from self._without_outages(leading, estimates, self.limit)
        values = preprocess(self.preprocessor, estimates)
        if self.in_dbm:
            self.origin = estimates
        if changes_values(self.preprocessor):
            yield from self._compare_shapes(leading, values)
        self._secret_share = self._allowed_share(estimates, values)
        if self.decorrelate:
            resolution, may_average = self._resolution(self.auto_bits), not self._is_foretold(values)
            self._transform = yield from agree_on_transform(
                leading, values, resolution, self._secret_share, may_average
            )
            self.outside = self._transformed(self.outside)
        table = self._transform.apply(values)
        self._as_logged = table.shape[1] == 1 and self._transform == BlindTransform()
        streams: list[Stream] = []
        for column in range(table.shape[1]):
            if self._kept and column > self._kept[-1].column + _MOST_DROPPED:
                break
            samples, own = scores_of(table[:, column]), real_columns((values if self._as_logged else table)[:, column])
            scores, earlier = samples.reshape(own.shape[1], -1).T, table[:, [kept.column for kept in self._kept]]
            clues = self._clues(own, scores, np.ascontiguousarray(earlier).view(float)) if leading else {}
            fit = yield from compare_signs(leading, samples)
            if self.auto_bits is not None or self.quantizer.bits > 1:
                fit = yield from refine(leading, samples, fit)
            if bits := (yield from self._settle_bits(leading, scores, fit, clues)):
                streams.append((yield from self._keep(leading, column, samples, scores.shape[1], fit, bits, clues)))
        return streams

    def _without_outages(self, leading: bool, estimates: Samples, limit: LimitWithOutages) -> Dialogue[Samples]:
        """Eve hears which probes are kept, so their numbers become a public clock."""
        self._detected = yield from agree_on_detected(leading, self._powers(estimates), limit.detection_threshold_w)
        numbers = np.flatnonzero(self._detected).astype(float)
        kept = estimates[self._detected]
        if len(preprocess(self.preprocessor, kept)) == len(kept):
            self.outside = Outside(Public(clocks={"the probes' numbers": numbers}))
        return kept

    def _powers(self, estimates: Samples) -> Reals:
        return np.asarray(10 ** (estimates.real / 10 - 3) if self.in_dbm else np.abs(estimates) ** 2)

    def _is_foretold(self, values: Samples) -> bool:
        """Whether the rest of the log tells of single rows. A mean over rows would hide that from the estimate.

        Of a slow series the times always tell a little, and they are averaged with it.
        """
        public, series = self.outside.public, values[:, values.shape[1] // 2]
        return bool(
            foretold(real_columns(series), public if innovation_share(series) > 0.5 else Public(public.columns))
        )

    def _transformed(self, outside: Outside) -> Outside:
        """With a row for each row of a stream. Eve averages her record in the parties' unit too."""
        unit, block, eve = self._transform.unit, self._transform.block, outside.eve
        if eve is not None and unit != "as given":
            converted = [UNITS[unit](column) for column in filled(eve).T]
            eve = np.hstack([eve, np.where(np.isnan(eve), np.nan, np.column_stack(converted))])
        if block == 1:
            return replace(outside, eve=eve)
        clocks = {name: block_means(clock[:, None], block)[:, 0] for name, clock in outside.public.clocks.items()}
        eve, logged = (
            None if record is None else block_means(record, block) for record in (eve, outside.eve_as_logged)
        )
        return Outside(Public({}, clocks), eve, logged)

    def _clues(self, own: Reals, scores: Reals, earlier: Reals) -> dict[str, Clue]:
        """A stage that gives Eve nothing new is left out."""
        clues = {_MEMORY: clue(own, scores, earlier, replace(self.outside, eve=None), self._as_logged)}
        if clues[_MEMORY].public:
            clues = {_MEMORY: clue(own, scores, earlier, Outside(), self._as_logged), _PUBLIC: clues[_MEMORY]}
        if self.outside.eve is not None:
            clues[_EVE] = clue(own, scores, earlier, self.outside, self._as_logged)
        return clues

    @property
    def findings(self) -> list[Clue]:
        """The reference party's best forecast of each stream."""
        return [_last(kept.clues) for kept in self._kept]

    def _compare_shapes(self, leading: bool, values: Samples) -> Dialogue[None]:
        """The shape does not depend on the samples, so it is free."""
        own = Message.of_number(
            "shape", (len(values) << 24 | values.shape[1]) << 1 | np.iscomplexobj(values), 64, "free"
        )
        if leading:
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
        return Resolution(self.quantizer, most_bits, counted_entropy)

    def _settle_bits(self, leading: bool, scores: Reals, fit: Fit, clues: Mapping[str, Clue]) -> Dialogue[int]:
        """The bits of each sample; 0 drops the stream, which only decorrelation does, and never to the first."""
        may_drop = self.decorrelate and bool(self._kept)
        if self.auto_bits is None and not may_drop:
            return self.quantizer.bits
        if not leading:
            return int((yield None).number)
        error = forecast(scores, scores, self._eve_scores(), np.ones(len(scores), bool), _last(clues)).deviations[0]
        secret_share = min(float(np.mean(error**2)), 1.0) * self._secret_share
        most = self.auto_bits
        if most is not None:
            most = max(1, min(most, len(np.unique(scores[:, 0])).bit_length() - 1))  # finer cells would be left empty
            most = most if self.limit is None else max(1, int(min(most, self.limit.ceiling)))
        source, resolution = Source.gaussian(fit.correlation, math.sqrt(1 - secret_share)), self._resolution(most)
        bits = 0 if may_drop and resolution.worth(source) < LEAST_WORTH else resolution.best_bits(source)
        yield Message.of_number("bits a sample", bits, 4)
        return bits

    def _keep(
        self, leading: bool, column: int, samples: Reals, parts: int, fit: Fit, bits: int, clues: Mapping[str, Clue]
    ) -> Dialogue[Stream]:
        scheme = prepare(with_options(self.quantizer, {"bits": bits}), Source.gaussian(fit.correlation))
        expectation = Expectation(fit.sign * fit.correlation, math.sin(fit.angle), OUTLIERS, rough=True)
        if isinstance(scheme, Cells) and len(scheme.reference_edges) == 1:
            expectation = replace(expectation, shift=fit.shift)
        elif isinstance(scheme, Cells):
            expectation = replace(expectation, edges=(yield from true_edges(leading, samples, scheme.reference_edges)))
        self._kept.append(_Kept(column, expectation, clues))
        return Stream(samples, parts, scheme)

    def check(self, leading: bool, streams: Sequence[Quantized]) -> Dialogue[list[Expectation]]:
        yield from ()
        return [kept.expectation for kept in self._kept]

    def streams_of(self, record: Samples, uplink: bool) -> list[Samples]:
        table = self._transform.apply(preprocess(self.preprocessor, record[self._detected]))
        return [table[:, kept.column] for kept in self._kept]

    def log_loss(self, streams: Sequence[Quantized], predictions: Sequence[Prediction]) -> float:
        records = [stream.by_probe(eve.mean) for stream, eve in zip(streams, predictions, strict=True)]
        return float(sum(loss.sum() for loss in map(probe_log_loss, streams, records, self.findings)))

    def account(self, streams: Sequence[Quantized], epsilon: float) -> Account:
        by_stream = list(map(self._losses, streams, self._kept))
        names = [name for name in (_MEMORY, _PUBLIC, _EVE, _IMAGINED) if any(name in each for each in by_stream)]
        losses = {
            name: np.concatenate([each[name if name in each else _MEMORY] for each in by_stream]) for name in names
        }
        ceiling = math.inf if self.limit is None else self.limit.ceiling * self._transform.block
        return estimated_account(streams, losses, epsilon, ceiling, self.caveats, self._held_bits(streams))

    def _losses(self, stream: Quantized, kept: _Kept) -> dict[str, Reals]:
        """Eve's log-loss on each row, after each deduction."""
        if self.limit is not None:  # she knows the same share of what is new in each sample as of the whole
            hint = _last(kept.clues)
            record = imagined_eve(stream.by_probe(stream.samples) - hint.mean, 1 - self._secret_share, self.rng)
            return {_IMAGINED: probe_log_loss(stream, record, hint)}
        losses = {name: probe_log_loss(stream, None, hint) for name, hint in kept.clues.items() if name != _EVE}
        if _EVE in kept.clues:
            losses[_EVE] = probe_log_loss(stream, self._eve_scores(), kept.clues[_EVE], self.outside.eve_as_logged)
        return losses

    def _held_bits(self, streams: Sequence[Quantized]) -> float:
        """Where rounded samples have been worked into finer ones: what they held as they were logged."""
        as_they_were = self._as_logged and self.outside.trend is None and not changes_values(self.preprocessor)
        if self.origin is None or (as_they_were and isinstance(streams[0].scheme, Cells)):
            return math.inf
        columns = real_columns(self.origin).T
        some = columns[:: 1 + len(columns) // 4]
        return sum(map(held_bits, some)) * len(columns) / len(some)

    def _eve_scores(self) -> Reals | None:
        if self._scored is None and self.outside.eve is not None:
            self._scored = column_scores(self.outside.eve)
        return self._scored


def _last(clues: Mapping[str, Clue]) -> Clue:
    return list(clues.values())[-1]
