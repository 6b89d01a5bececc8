"""The parties of a replay. They learn the law of their samples in a dialogue, and also what errors their radios add."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from protocols.arrays import Samples
from protocols.calibration.measured import MeasuredCalibration
from protocols.calibration.radio_errors import agree_on_remedy
from protocols.messages import Dialogue
from protocols.party_inputs import PublicCalibration, Record
from protocols.preprocessing.interface import Preprocessor
from protocols.preprocessing.standard import WithoutRadioErrors
from protocols.quantization.exchange import Stream
from protocols.quantization.interface import Quantizer
from protocols.secrecy.estimated.stream_predictor import SideInformation

_CAVEAT = "a measured trace has no model"


@dataclass(frozen=True)
class LoggedRecord(Record):
    """One party's log."""

    as_logged: Samples
    """The samples that the estimates come from. They may be coarsely rounded."""
    side_information: Callable[[Preprocessor], SideInformation] | None = None
    """What Eve has, once she has run that preprocessor. The reference party is granted it, only to size the key."""


@dataclass(frozen=True)
class Replayed(PublicCalibration):
    """What the parties of a replay settle beforehand. None of it depends on a sample."""

    make_preprocessor: Callable[[], Preprocessor]
    decorrelate: bool
    make_quantizer: Callable[[], Quantizer]
    auto_bits: int | None
    checks_radios: bool
    """Whether they may put a remedy for their radios' errors in the preprocessor's place."""

    def for_party(self, is_base_station: bool, record: Record, rng: np.random.Generator) -> "ReplayCalibration":
        assert isinstance(record, LoggedRecord)
        return ReplayCalibration(self, record, rng)


class ReplayCalibration(MeasuredCalibration):
    """`remedy` is the preprocessor that the parties have chosen against their radios' errors, if any."""

    def __init__(self, public: Replayed, record: LoggedRecord, rng: np.random.Generator) -> None:
        preprocessor, quantizer = public.make_preprocessor(), public.make_quantizer()
        super().__init__(preprocessor, public.decorrelate, quantizer, public.auto_bits, (_CAVEAT,), rng)
        self.origin = record.as_logged
        self.remedy: WithoutRadioErrors | None = None
        self._public, self._record = public, record

    def calibrate(self, is_reference: bool, estimates: Samples) -> Dialogue[list[Stream]]:
        if self._public.checks_radios:
            self.remedy = yield from agree_on_remedy(is_reference, estimates, self.preprocessor.uses_phase)
        if self.remedy is not None:
            self.preprocessor = self.remedy
        if self._record.side_information is not None:
            self.side_information = self._record.side_information(self.remedy or self._public.make_preprocessor())
        return (yield from super().calibrate(is_reference, estimates))
