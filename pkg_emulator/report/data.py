"""A report as data. What was not measured, or does not apply, is `None`; docs/reports.md describes each field."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any, Literal

from nist_tests import Assessment
from pkg_emulator.channel.layout import Layout
from protocols.arrays import Bits, Complex, Reals
from protocols.secrecy.ledger import Line

if TYPE_CHECKING:
    from pkg_emulator.simulation.link import Sent

FORMAT = 1
GROUP_PAD = "pad for the group key"
"""The name of a ledger's last line, where a group key was sent."""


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
    group_key: float | None = None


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


@dataclass(frozen=True)
class User:
    """The results that each user has of his own. In them, "bob" stands for this user."""

    name: str
    key: Key = Key()
    audit: Audit = Audit()
    snr_db: Snr = Snr()
    rates: Rates = Rates()
    quantization: Quantization = Quantization()
    reconciliation: Reconciliation = Reconciliation()

    @property
    def pad_bits(self) -> int:
        """What his key gave to carry the group key."""
        return -sum(line.bits for line in self.key.ledger or [] if line.name == GROUP_PAD)

    @property
    def agreed_bits(self) -> int:
        """The length of his key before that."""
        return (self.key.bits or 0) + self.pad_bits

    @property
    def agreed_bits_per_probe(self) -> float | None:
        return self.agreed_bits / self.key.probes if self.key.probes else self.key.bits_per_probe


@dataclass(frozen=True)
class Total:
    """Sums over the users. They count nothing twice, since each term is conditioned on all other users."""

    bits: int | None = None
    bits_per_probe: float | None = None
    bits_per_pilot: float | None = None
    agreed_bits_per_probe: float | None = None
    """Before the pads for a group key were taken."""
    joint_bits: float | None = None
    one_way_bits: float | None = None
    basis: Literal["bound", "estimate"] | None = None
    epsilon: float | None = None
    verdict: Literal["holds", "compromised", "unchecked"] | None = None


def total_of(users: Sequence[User], epsilon: float) -> Total:
    """`epsilon` is that of one key. Those of all keys add up."""

    def summed(values: list[Any]) -> Any:
        return None if None in values else sum(values)

    keys, verdicts = [user.key for user in users], {user.audit.verdict for user in users}
    bases = [user.key.basis for user in users if user.agreed_bits]
    basis: Literal["bound", "estimate"] | None = "estimate" if "estimate" in bases else "bound" if bases else None
    return Total(
        bits=summed([key.bits for key in keys]),
        bits_per_probe=summed([key.bits_per_probe for key in keys]),
        bits_per_pilot=summed([key.bits_per_pilot for key in keys]),
        agreed_bits_per_probe=summed([user.agreed_bits_per_probe for user in users]),
        joint_bits=summed([user.rates.joint_bits for user in users]),
        one_way_bits=summed([user.rates.one_way_bits for user in users]),
        basis=basis,
        epsilon=min(1.0, len(users) * epsilon) if basis == "bound" else None,
        verdict="compromised"
        if "compromised" in verdicts
        else "unchecked"
        if "unchecked" in verdicts
        else verdicts.pop(),
    )


@dataclass(frozen=True)
class GroupKey:
    status: Literal["agreed", "empty", "aborted"] | None = None
    reason: str | None = None
    bits: int | None = None
    bits_per_probe: float | None = None
    bits_per_second: float | None = None
    seconds: float | None = None
    basis: Literal["bound", "estimate"] | None = None
    epsilon: float | None = None
    missing: list[str] | None = None
    audit: Audit = Audit()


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
    further_users: Sequence["Artifacts"] = ()
    """The `probes`, `keys` and `bits` of each user after Bob. In them, "bob" stands for that user."""
    group_keys: dict[str, bytes] = field(default_factory=dict)
    """Each party's copy of the group key, by its name."""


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
    group_key: GroupKey = GroupKey()
    notes: list[str] = field(default_factory=list)
    timing: dict[str, float] = field(default_factory=dict, compare=False)
    _further_users: Sequence[User] = ()
    _artifacts: Artifacts = field(default_factory=Artifacts, compare=False)

    @property
    def users(self) -> list[User]:
        """Each user's results. The first are Bob's, which are also the report's own."""
        bob = User("Bob", self.key, self.audit, self.snr_db, self.rates, self.quantization, self.reconciliation)
        return [bob, *self._further_users]

    @property
    def total(self) -> Total:
        """The sums over the users."""
        return total_of(self.users, self.scenario["amplification"]["epsilon"])

    def to_dict(self) -> dict[str, Any]:
        """The JSON report, as plain data."""
        values = {about.name: getattr(self, about.name) for about in fields(self) if not about.name.startswith("_")}
        values |= {"users": [asdict(user) for user in self.users], "total": self.total}
        return {name: asdict(value) if is_dataclass(value) else value for name, value in values.items()}  # type: ignore[arg-type]
