"""Why a run gave no key, and what to change. A remedy is named only where following it helps."""

import math
from dataclasses import dataclass

from pkg_emulator.scenario.settings import Settings
from protocols.secrecy.ledger import BEYOND_THE_RATE, Account, Line
from protocols.source import VIA_RIS

_FEW_RAW_BITS = 500
_COARSE_RSSI_DB = 4
_LEDGER_CAUSES = {
    "known to Eve": "eve",
    "predictable by Eve": "eve",
    VIA_RIS: "eve",
    "known to other users": "users",
    "shared among a probe's pilots": "pilots",
    "memory between probes": "memory",
    "bias and memory": "memory",
    "known from the rest of the log": "public",
}
_FINDINGS = {
    "noise": "the samples disagree too much",
    "memory": "the samples repeat themselves",
    "public": "the rest of the log predicts the signal (see the notes)",
    "eve": "she knows too much",
    "pilots": "the pilots of a probe share the surface's few modes, which Eve also hears in Bob's pilots",
    "users": "the other users share too much of his channel",
}
_DECORRELATE = 'try preprocessing.name = "decorrelate"'


@dataclass(frozen=True)
class Outlook:
    """What the key is judged against."""

    assumption: str
    one_way_bits: float | None = None
    """`None` for a replay, which has no rate."""
    why_nothing_is_new: str | None = None
    auto_bits: bool = False
    decorrelated: bool = False
    settings: Settings | None = None
    """Of a simulated run. Without them, no remedy that depends on the scene is named."""


@dataclass(frozen=True)
class EmptyKey:
    """The reference party's accounts of a run that left no key."""

    account: Account
    ledger: list[Line]
    leaked_bits: int
    """By reconciliation."""
    probes: int
    is_soft: bool
    """Whether the quantizer and the decoder use each sample's value, as finer bits need."""

    def cost(self, name: str) -> int:
        return -sum(line.bits for line in self.ledger if line.name == name)

    @property
    def secret_bits(self) -> float:
        """What counts as unknown to Eve, before the margins that fade in a long run."""
        return max(0, self.account.entropy_bits - self.cost("margin for better predictors"))

    def largest_cause(self) -> str:
        """The one that takes the largest share of the bits that reach it."""
        left = self.account.raw_bits
        shares = {"noise": self.leaked_bits / left}
        for line in self.ledger:
            if line.name in _LEDGER_CAUSES and left > 0.01 * self.account.raw_bits:
                cause = _LEDGER_CAUSES[line.name]
                # The cascade's charge is a fixed sum, which would take all of whatever little is left.
                reaching = self.account.raw_bits if line.name == VIA_RIS else left
                shares[cause] = max(shares.get(cause, 0), -line.bits / reaching)
                left += line.bits
        return max(shares, key=shares.__getitem__)


def why_empty(run: EmptyKey, outlook: Outlook) -> str:
    """The largest cause, and what would help."""
    if outlook.why_nothing_is_new:
        return outlook.why_nothing_is_new
    raw, settings = run.account.raw_bits, outlook.settings
    if not raw:
        return f"the quantizer kept no sample; loosen it, or {_more_samples(run, outlook)}"
    cause = run.largest_cause()
    if outlook.auto_bits and run.cost("known to Eve") > (raw - run.leaked_bits) / 2 > 0:
        cause = "eve"  # fine cells always disagree often, and she takes most of what they share
    is_noisy = cause == "noise" and run.cost("beyond what the channel holds") <= 2 * run.leaked_bits
    if settings is not None and not is_noisy and (finding := _against_the_schedule(settings, outlook)):
        return finding
    if settings is not None and _hears_the_walker(settings, outlook):
        return "an Eve who keeps pace on Bob's track or with two antennas hears it all: try eve.follows = false"
    if outlook.one_way_bits is not None and outlook.one_way_bits < 1e-6 and cause not in ("noise", "users"):
        finding = "Eve hears enough to learn all that the parties share, so the one-way rate is 0"
        return _with_remedies(finding, _against_eve(run, outlook))
    if run.cost(BEYOND_THE_RATE) and run.account.from_samples:
        limit = "the two records' cross-spectrum allows" if outlook.one_way_bits is None else "the channel holds"
        return f"the estimated length exceeds what {limit}, so it is suspect: some bits may only look new"
    against_hardware = None if settings is None else _against_hardware(settings)
    if against_hardware and run.leaked_bits > raw / 2:
        return f"{_FINDINGS['noise']}: {against_hardware}"
    if cause in ("memory", "eve") and _follower_hears_some_bins(run, outlook):
        finding = "an Eve who keeps pace knows some Doppler shifts well, which coarse cells cannot leave out"
        return f'{finding}: try quantizer.bits = "auto"'
    if cause == "eve" and not run.is_soft and raw < run.probes / 2 and outlook.one_way_bits is not None:
        return 'this quantizer keeps only a few samples, and Eve can guess those: try quantizer.name = "cdf"'
    surplus = run.secret_bits - run.leaked_bits
    if raw < _FEW_RAW_BITS or (surplus > 0.02 * raw and run.account.entropy_bits > 0.3 * raw):
        return f"margins and tags take what {raw:,} raw bits leave after reconciliation; {_more_samples(run, outlook)}"
    sizes = (
        f"reconciliation discloses {run.leaked_bits:,} bits, and only {run.secret_bits:,.0f} count as unknown to Eve"
    )
    finding = _FINDINGS[cause]
    if cause == "eve" and run.cost("predictable by Eve"):
        finding += ", from what she hears or from earlier samples"
    return _with_remedies(f"{sizes}; {finding}", _remedies(cause, run, outlook))


def _with_remedies(finding: str, remedies: list[str]) -> str:
    return f"{finding}: {', or '.join(remedies)}" if remedies else finding


def _more_samples(run: EmptyKey, outlook: Outlook) -> str:
    if outlook.one_way_bits is None:
        return "record a longer trace"
    is_oversampled = outlook.decorrelated and run.account.raw_bits < run.probes / 2
    if is_oversampled and outlook.settings is not None and _moves(outlook.settings):
        return "the channel changes little in the run: raise probing.interval_ms"
    return "raise probing.probes"


def _remedies(cause: str, run: EmptyKey, outlook: Outlook) -> list[str]:
    if outlook.one_way_bits is None:
        return {
            "noise": ["check the alignment and the columns", "record a better link"],
            "memory": ["record more movement"] if outlook.decorrelated else [_DECORRELATE, "record more movement"],
            "public": ["record a channel that moves"],
            "eve": ["record with her farther away"],
        }[cause]
    if cause == "eve":
        return _against_eve(run, outlook)
    if cause == "pilots":
        return ["lower probing.patterns", "raise ris.elements"]
    if cause == "users":
        return ["keep them farther apart"]
    if cause == "memory":
        return _against_memory(run, outlook)
    return [_raise_snr(outlook.settings)]


def _against_eve(run: EmptyKey, outlook: Outlook) -> list[str]:
    settings, remedies = outlook.settings, []
    if (
        settings is not None
        and settings.hardware.measure == "rssi"
        and settings.hardware.rssi_step_db > _COARSE_RSSI_DB
    ):
        return ["lower hardware.rssi_step_db"]
    if settings is not None and settings.eve.assumed_scale < 1:  # the rates are against the real Eve, the key is not
        return ["raise eve.assumed_scale"]
    if settings is not None and settings.assumed_eve.guard_wavelengths is not None:
        return ["raise assumed_eve.guard_wavelengths"]
    if run.is_soft and not outlook.auto_bits and not run.account.from_samples and _rate_covers_margins(run, outlook):
        remedies.append('try quantizer.bits = "auto"')
    if settings is not None and _eve_is_by_bob(settings):
        remedies.append("keep her farther away")
    return remedies


def _against_memory(run: EmptyKey, outlook: Outlook) -> list[str]:
    remedies = []
    if outlook.settings is None or _moves(outlook.settings):
        remedies.append("raise probing.interval_ms")
    if not outlook.decorrelated and _rate_covers_margins(run, outlook):
        remedies.append(_DECORRELATE)
    return remedies


def _against_hardware(settings: Settings) -> str | None:
    hardware = settings.hardware
    uses_the_phase = hardware.measure == "complex" and settings.preprocessing.name != "magnitude"
    if uses_the_phase and hardware.phase_error_deg > 10:
        return 'the phase is too unsteady; try preprocessing.name = "magnitude"'
    return "lower hardware.gain_error_db" if hardware.gain_error_db > 1 else None


def _raise_snr(settings: Settings | None) -> str:
    if settings is None:
        return "raise the SNR"
    if settings.channel.snr_db is not None:  # the noise then follows the power
        return "raise the SNR, with channel.snr_db"
    if not settings.ris.enabled and settings.channel.model == "kronecker" and settings.channel.direct_shadowing_db:
        return "raise the SNR, with more power at both ends or with ris.enabled = true"
    return "raise the SNR, with more power at both ends"


def _rate_covers_margins(run: EmptyKey, outlook: Outlook) -> bool:
    """Whether the channel holds enough for a better use of its samples to pay. Margins take about 15·√probes."""
    return (outlook.one_way_bits or 0) * run.probes > 1000 + 15 * math.sqrt(run.probes)


def _follower_hears_some_bins(run: EmptyKey, outlook: Outlook) -> bool:
    """Whether only the bound for fine cells can allow for the ripples in her spectrum."""
    settings = outlook.settings
    if settings is None or settings.channel.fading != "jakes" or not settings.eve.follows:
        return False
    could_be_finer = run.is_soft and not outlook.auto_bits and not run.account.caveats
    return outlook.decorrelated and could_be_finer and _rate_covers_margins(run, outlook)


def _hears_the_walker(settings: Settings, outlook: Outlook) -> bool:
    eve = settings.eve
    is_by_bob = eve.position_m is None or math.dist(eve.position_m, settings.bob.position_m) < math.dist(
        eve.position_m, settings.alice.position_m
    )
    keeps_pace = _moves(settings) and settings.channel.fading == "jakes" and eve.follows and is_by_bob
    is_anywhere = settings.assumed_eve.guard_wavelengths is not None
    return keeps_pace and (eve.antennas > 1 or is_anywhere or (outlook.one_way_bits or 0) < 1e-6)


def _moves(settings: Settings) -> bool:
    channel = settings.channel
    return channel.model == "kronecker" and channel.fading not in ("block", "static")


def _against_the_schedule(settings: Settings, outlook: Outlook) -> str | None:
    """Where the key rests on the RIS's phases, and they hold too little."""
    ris, holds_nothing = settings.ris, (outlook.one_way_bits or 0) < 1e-6
    if not ris.switches or settings.channel.fading == "block":
        return None
    if _surface_is_too_small(settings):
        return "the surface is too small: its random phases hold little that Eve cannot learn; raise ris.elements"
    if not holds_nothing:
        return None
    finding = "the RIS's schedule holds no more secret than an Eve who knows the room can hear (see the notes)"
    if not ris.has_random_phases:
        return f'{finding}: try ris.schedule = "random"'
    remedies = ["raise ris.elements" if ris.group == (1, 1) else "lower ris.group"]
    return _with_remedies(finding, remedies + ["lower channel.subcarriers"] * (settings.channel.subcarriers > 1))


def _surface_is_too_small(settings: Settings) -> bool:
    """Where only the RIS changes: whether its aperture has few degrees of freedom, against Eve's 2K signals."""
    ris = settings.ris
    half_wavelengths = (side * min(1, 2 * ris.spacing_wavelengths) for side in ris.elements)
    degrees_of_freedom = math.prod(max(1, side) for side in half_wavelengths)
    return degrees_of_freedom <= 4 * settings.eve.antennas


def _eve_is_by_bob(settings: Settings) -> bool:
    """Whether her place sets her correlation, and she is near enough for it to matter."""
    eve = settings.eve
    if settings.assumed_eve.position_m or settings.assumed_eve.offsets_wavelengths:  # the key is sized for those
        return False
    if eve.cross_covariance is not None or settings.channel.model == "file":
        return False
    if eve.position_m is not None and math.dist(eve.position_m, settings.bob.position_m) > 1:
        return False
    if eve.offsets_wavelengths is None:
        return eve.radius_wavelengths <= 2
    return min(math.hypot(*offset) for offset in eve.offsets_wavelengths) < 1
