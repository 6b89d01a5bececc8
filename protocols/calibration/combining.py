"""A public, linear step before the parties go by their samples: averaging over holds, and decorrelating."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from protocols.arrays import Complex, Samples
from protocols.calibration.interface import Calibration, Expectation, Prediction
from protocols.messages import Dialogue
from protocols.quantization.exchange import Quantized, Stream
from protocols.secrecy.ledger import Account


@dataclass(frozen=True, eq=False)
class Combining:
    """Probes under the same RIS phases count once, with less noise.

    >>> Combining(hold=2).apply(np.array([[1.0], [3.0], [5.0], [7.0], [9.0]])).tolist()
    [[2.0], [6.0]]
    """

    hold: int
    """So many successive probes become one row. An unfinished hold at the end is dropped."""
    weights: Complex | None = None
    """From a probe's values to columns, (values, columns); `None` leaves the values as they are."""

    def apply(self, record: Samples) -> Samples:
        """From (probes, values) to (holds, columns)."""
        holds = len(record) // self.hold
        means = record[: holds * self.hold].reshape(holds, self.hold, -1).mean(axis=1)
        return np.asarray(means if self.weights is None else means @ self.weights)

    @property
    def values_a_column(self) -> float:
        return 1.0 if self.weights is None else self.weights.shape[0] / self.weights.shape[1]


@dataclass(eq=False)
class CombiningCalibration(Calibration):
    """Combines each record, and leaves all else to the `inner` calibration."""

    inner: Calibration
    combining: Combining

    def calibrate(self, is_reference: bool, estimates: Samples) -> Dialogue[list[Stream]]:
        return self.inner.calibrate(is_reference, self.combining.apply(estimates))

    def check(self, is_reference: bool, streams: Sequence[Quantized]) -> Dialogue[list[Expectation]]:
        return self.inner.check(is_reference, streams)

    def account(self, streams: Sequence[Quantized], epsilon: float) -> Account:
        return self.inner.account(streams, epsilon)

    def streams_of(self, record: Samples, uplink: bool) -> list[Samples]:
        return self.inner.streams_of(self.combining.apply(record), uplink)

    def log_loss(self, streams: Sequence[Quantized], predictions: Sequence[Prediction]) -> float:
        return self.inner.log_loss(streams, predictions)
