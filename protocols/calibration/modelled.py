"""A link whose statistics the parties know, and may check against what they measure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from protocols.arrays import Reals, Samples
from protocols.calibration.checks import Interference, compare_power, compare_signs
from protocols.calibration.interface import QUANTIZER_MEMORY, Calibration, Expectation, Prediction
from protocols.estimation import real_samples
from protocols.messages import Dialogue
from protocols.preprocessing.components import Components
from protocols.quantization.cells import Cells, Scheme, Table
from protocols.quantization.exchange import Quantized, Stream
from protocols.quantization.likelihood import CERTAINTY
from protocols.secrecy.estimated.estimate import estimated_account, probe_log_loss
from protocols.secrecy.ledger import Account
from protocols.secrecy.proved.bound import modelled_account
from protocols.source import Model


@dataclass(eq=False)
class ModelledCalibration(Calibration):
    """Samples are scaled by the model and not by themselves, so they stay independent of one another."""

    components: Components
    model: Model
    schemes: Sequence[Scheme]
    """The quantizer of each stream."""
    uplink: bool
    """Whether this party is Alice, who measures the uplink."""
    check_statistics: bool
    rng: np.random.Generator
    _interference: Interference | None = None
    _errors_public: bool = False

    def calibrate(self, is_reference: bool, estimates: Samples) -> Dialogue[list[Stream]]:
        yield from ()
        streams = self.streams_of(self.components.centred(estimates), self.uplink)
        return [Stream(real_samples(values), 2, scheme) for values, scheme in zip(streams, self.schemes, strict=True)]

    def streams_of(self, record: Samples, uplink: bool) -> list[Samples]:
        return self.components.streams(record, uplink)

    def check(self, is_reference: bool, streams: Sequence[Quantized]) -> Dialogue[list[Expectation]]:
        sources = [stream.source for stream in self.model.streams]
        if self.check_statistics:
            self._interference = yield from compare_power(
                is_reference, [stream.samples for stream in streams], self.model
            )
            common = yield from compare_signs(is_reference, streams[0].samples, self._interference, self.model)
            sources = self._interference.added_to(self.model, common)
        return [Expectation(*source.follower_fit(), CERTAINTY) for source in sources]

    def reveal_errors(self, streams: Sequence[Quantized]) -> bool:
        """The proof covers independent samples that are cut at a single threshold, on a link that is as expected."""
        tables = [stream.scheme for stream in streams]
        plain = all(isinstance(cells, Cells) and cells.is_one_threshold for cells in tables)
        jammed = self._interference is not None and any(self._interference.measured)
        self._errors_public = plain and not (self.model.correlated or jammed)
        return self._errors_public

    def account(self, streams: Sequence[Quantized], epsilon: float) -> Account:
        excess = None if self._interference is None else self._interference.most
        tables = [stream.scheme for stream in streams if isinstance(stream.scheme, Table)]
        if len(tables) == len(streams):
            raw_bits = sum(stream.bits.size for stream in streams)
            account = modelled_account(tables, self.model, raw_bits, epsilon, excess, self._errors_public)
        else:
            account = self._estimate(streams, epsilon, excess or (0.0, 0.0))
        if self._interference is not None and any(self._interference.measured):
            account = replace(account, caveats=(*account.caveats, "the parties measured interference"))
        return account

    def log_loss(self, streams: Sequence[Quantized], predictions: Sequence[Prediction]) -> float:
        def lacking(stream: Quantized, eve: Prediction) -> float:
            if stream.is_memoryless:
                return stream.log_loss(eve.mean, eve.deviation)
            return float(probe_log_loss(stream, stream.by_probe(eve.mean)).sum())

        return sum(map(lacking, streams, predictions))

    def _estimate(self, streams: Sequence[Quantized], epsilon: float, excess: tuple[float, float]) -> Account:
        """For a quantizer with memory: against an Eve who knows as much of each stream as the model says."""
        losses = []
        for stream, model in zip(streams, self.model.streams, strict=True):
            source = (model.promising or model.informed).with_interference(*excess)
            secret_share = math.exp(source.weights @ np.log(source.residual / source.reference_variance))
            losses.append(
                probe_log_loss(stream, imagined_eve(stream.by_probe(stream.samples), 1 - secret_share, self.rng))
            )
        stages = {"predictable by Eve": np.concatenate(losses)}
        return estimated_account(streams, stages, epsilon, self.model.ceiling, (QUANTIZER_MEMORY,))


def imagined_eve(values: Reals, known_share: float, rng: np.random.Generator) -> Reals:
    """The record of an Eve who can explain this share of the variance of `values`."""
    share = min(max(known_share, 0.0), 1.0)
    return np.asarray(
        math.sqrt(share) * values + math.sqrt(1 - share) * values.std() * rng.standard_normal(values.shape)
    )
