"""A report as data. What was not measured, or does not apply, is `None`; docs/reports.md describes each field."""

from dataclasses import asdict, dataclass, field, fields, is_dataclass
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any, Literal, Protocol

from nist_tests import Assessment
from pkg_emulator.channel.layout import Layout
from protocols.arrays import Bits, Complex, Reals
from protocols.secrecy.ledger import Line

if TYPE_CHECKING:
    from pkg_emulator.simulation.link import Sent

FORMAT = 1


@cache
def package_version() -> str:
    return metadata.version("pkg-emulator")


@dataclass(frozen=True)
class Beamforming:
    method: str | None = None
    iterations: int | None = None
    history_bits: list[float] | None = None
    back_off_db: float | None = None
    phase_loss_bits: float | None = None
    ris_gain_db: float | None = None
    kgr_without_ris_bits: float | None = None
    kgr_aligned_bits: float | None = None


@dataclass(frozen=True)
class Snr:
    alice: float | None = None
    bob: float | None = None


@dataclass(frozen=True)
class Rates:
    kgr_bits: float | None = None
    joint_bits: float | None = None
    one_way_bits: float | None = None
    measured_bits: float | None = None
    proved_bits: float | None = None


@dataclass(frozen=True)
class Quantization:
    reference: Literal["alice", "bob"] | None = None
    samples: int | None = None
    streams: int | None = None
    bits_per_sample: int | None = None
    raw_bits: int | None = None
    bdr: float | None = None
    predicted_bdr: float | None = None
    eve_bdr: float | None = None


@dataclass(frozen=True)
class Reconciliation:
    decoding: Literal["soft", "hard"] | None = None
    leaked_bits: int | None = None
    entropy_bits: float | None = None
    efficiency: float | None = None
    efficiency_over_bdr: float | None = None
    messages: int | None = None
    retransmissions: int | None = None


@dataclass(frozen=True)
class Losses:
    """Where the one-way rate went, in bits per probe."""

    quantization: float | None = None
    reconciliation: float | None = None
    margins: float | None = None


@dataclass(frozen=True)
class Key:
    status: Literal["agreed", "empty", "aborted"] | None = None
    reason: str | None = None
    bits: int | None = None
    bits_per_probe: float | None = None
    bits_per_second: float | None = None
    probes: int | None = None
    seconds: float | None = None
    basis: Literal["bound", "estimate"] | None = None
    caveats: list[str] | None = None
    assumption: str | None = None
    ledger: list[Line] | None = None
    entropy_bits: float | None = None
    share_of_one_way: float | None = None
    lost_bits_per_probe: Losses = Losses()
    bits_per_pilot: float | None = None


@dataclass(frozen=True)
class Audit:
    verdict: Literal["holds", "compromised", "unchecked"] | None = None
    eve_bdr: float | None = None
    entropy_bits: float | None = None
    justified_bits: int | None = None
    overclaimed_bits: int | None = None
    eve_decoded: bool | None = None
    reason: str | None = None


class User(Protocol):
    """The results that each user has of his own. A report is its first user's, who is Bob."""

    @property
    def key(self) -> Key: ...
    @property
    def rates(self) -> Rates: ...
    @property
    def quantization(self) -> Quantization: ...
    @property
    def audit(self) -> Audit: ...


@dataclass(frozen=True)
class Nist:
    raw: Assessment | None = None
    final: Assessment | None = None


@dataclass(frozen=True)
class Trace:
    pairs: int | None = None
    correlation: float | None = None
    bdr: float | None = None
    eve_correlation: float | None = None
    eve_bdr: float | None = None
    lag_one: float | None = None
    ties: float | None = None
    spectral_bits: float | None = None


@dataclass(frozen=True, eq=False)
class Artifacts:
    """The arrays and keys behind a report."""

    beamformers: dict[str, Complex] = field(default_factory=dict)
    probes: dict[str, Complex | Reals] = field(default_factory=dict)
    transcript: list["Sent"] = field(default_factory=list)
    keys: dict[str, bytes] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)
    """The files that were replayed."""
    bits: dict[str, list[Bits]] = field(default_factory=dict)
    """Each party's raw bits, stream by stream."""
    scenario_words: tuple[str, ...] = ()
    """The scenario, as arguments of the command."""
    layout: Layout | None = None
    """Where everyone stands in a simulated run."""


@dataclass(frozen=True, kw_only=True, repr=False)
class ReportData:
    """The fields of the JSON report, and the arrays behind them."""

    format: int = FORMAT
    version: str = field(default_factory=package_version)
    scenario: dict[str, Any]
    key: Key = Key()
    audit: Audit = Audit()
    beamforming: Beamforming = Beamforming()
    snr_db: Snr = Snr()
    rates: Rates = Rates()
    quantization: Quantization = Quantization()
    reconciliation: Reconciliation = Reconciliation()
    nist: Nist = Nist()
    trace: Trace = Trace()
    notes: list[str] = field(default_factory=list)
    timing: dict[str, float] = field(default_factory=dict, compare=False)
    _artifacts: Artifacts = field(default_factory=Artifacts, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The JSON report, as plain data."""
        values = {about.name: getattr(self, about.name) for about in fields(self) if about.name != "_artifacts"}
        return {name: asdict(value) if is_dataclass(value) else value for name, value in values.items()}  # type: ignore[arg-type]


def users_of(report: ReportData) -> dict[str, User]:
    """Each user's results, by the name that the views give him."""
    return {"Bob": report}
