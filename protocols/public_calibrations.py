"""The public side of each kind of calibration, from which each party makes its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from protocols.calibration.combining import Combining, CombiningCalibration
from protocols.calibration.interface import Calibration, SecrecyLimit
from protocols.calibration.measured import MeasuredCalibration
from protocols.calibration.modelled import ModelledCalibration
from protocols.calibration.offsets import Mismatch, OffsetCalibration
from protocols.party_inputs import PublicCalibration, Record
from protocols.preprocessing.components import Components
from protocols.preprocessing.interface import Preprocessor
from protocols.quantization.cells import Scheme, Table
from protocols.quantization.interface import Quantizer
from protocols.source import Model


@dataclass(frozen=True)
class WithModel(PublicCalibration):
    """The parties know the law of their samples."""

    components: Components
    """The transform from a record to its streams."""
    model: Model
    schemes: Sequence[Scheme]
    """The quantizer of each stream."""
    check_statistics: bool

    def for_party(self, is_base_station: bool, record: Record, rng: np.random.Generator) -> Calibration:
        # A table never changes, but a quantizer with memory may keep state.
        schemes = [scheme if isinstance(scheme, Table) else scheme.fresh() for scheme in self.schemes]
        return ModelledCalibration(self.components, self.model, schemes, is_base_station, self.check_statistics, rng)


@dataclass(frozen=True)
class WithoutModel(PublicCalibration):
    """The parties learn the law of their samples in a dialogue. The fields are those of `MeasuredCalibration`."""

    make_preprocessor: Callable[[], Preprocessor]
    decorrelate: bool
    make_quantizer: Callable[[], Quantizer]
    auto_bits: int | None
    caveats: tuple[str, ...]
    limit: SecrecyLimit | None = None
    in_dbm: bool = False

    def for_party(self, is_base_station: bool, record: Record, rng: np.random.Generator) -> Calibration:
        return MeasuredCalibration(
            self.make_preprocessor(),
            self.decorrelate,
            self.make_quantizer(),
            self.auto_bits,
            self.caveats,
            rng,
            limit=self.limit,
            in_dbm=self.in_dbm,
        )


@dataclass(frozen=True)
class WithOffsets(PublicCalibration):
    """The parties first undo their radios' offsets, and then go on as `inner` says."""

    inner: PublicCalibration
    mismatch: Mismatch

    def for_party(self, is_base_station: bool, record: Record, rng: np.random.Generator) -> Calibration:
        return OffsetCalibration(self.inner.for_party(is_base_station, record, rng), self.mismatch)


@dataclass(frozen=True)
class WithCombining(PublicCalibration):
    """The parties first combine their estimates, and then go on as `inner` says."""

    inner: PublicCalibration
    combining: Combining

    def for_party(self, is_base_station: bool, record: Record, rng: np.random.Generator) -> Calibration:
        return CombiningCalibration(self.inner.for_party(is_base_station, record, rng), self.combining)
