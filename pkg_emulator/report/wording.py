"""A report's outcome and its ledger in words, for the terminal and the HTML page alike."""

from collections.abc import Sequence
from dataclasses import dataclass

from pkg_emulator.report.data import Audit, GroupKey, Key, ReportData, Total

AT_MOST = "at most about"
ESTIMATE_RISK = (
    "It is too long if the samples have structure that no predictor found, such as a deterministic generator or one "
    "track walked again and again."
)
_LEDGER_WORDS = {
    "possible interference": "margin for an undetected attack",
    "finite length": "margin for a finite run",
    "key length": "announcing the key's length",
    "shortfall": "by which the costs exceed the raw bits",
}


@dataclass(frozen=True)
class Headline:
    tone: str
    """good, bad or neutral."""
    label: str
    text: str


def number(value: float | None, digits: int = 4) -> str:
    """To so many significant digits; a dash where nothing was measured.

    >>> number(1234.56), number(0.5), number(None)
    ('1,235', '0.5000', '-')
    """
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) - 0.5 or not value else f"{value:#.{digits}g}"


def plural(count: int | None, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str]) -> str:
    """
    >>> listed(["Bob"]), listed(["Bob", "User 2", "User 3"])
    ('Bob', 'Bob, User 2 and User 3')
    """
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def percent(share: float | None) -> str:
    return "-" if share is None else f"{number(100 * share, 3)}%"


def ceiling(key: Key | GroupKey | Total) -> str:
    """The words that go before a key's length: none for a bound, or where there is no key."""
    return f"{AT_MOST} " if key.basis == "estimate" and key.bits else ""


def headlines(report: ReportData) -> list[Headline]:
    """Of a run with one key: the outcome, the audit, and what the length rests on."""
    lines = [_outcome(report), audit_line(report, report.key.bits, report.audit), _basis(report)]
    return [line for line in lines if line is not None]


def no_key_line(key: Key | GroupKey) -> Headline:
    reason = key.reason or ""
    return Headline("neutral", "NO KEY" if key.status == "empty" else "ABORTED", f"{reason[:1].upper()}{reason[1:]}.")


def _outcome(report: ReportData) -> Headline | None:
    key = report.key
    if key.status is None:
        return None
    if key.status != "agreed":
        return no_key_line(key)
    length = f"{ceiling(key)}{key.bits:,} bits"
    if report.scenario["probing"]["key_bits"] and key.seconds:
        text = f"{length} from {key.probes:,} probes, after {number(key.seconds, 3)} s of simulated time"
    else:
        unit = "pair" if report.trace.pairs else "probe"
        speed = "" if key.bits_per_second is None else f", {number(key.bits_per_second)} per second"
        text = f"{length}: {number(key.bits_per_probe)} per {unit}{speed}"
    return Headline("neutral" if report.audit.verdict == "compromised" else "good", "KEY AGREED", text)


def audit_line(report: ReportData, bits: int | None, audit: Audit) -> Headline | None:
    """For a key of so many `bits`."""
    against = f'Against "{report.scenario["eve"]["attacker"]}"'
    bdr = "" if audit.eve_bdr is None else f" Eve's BDR is {percent(audit.eve_bdr)}."
    if audit.verdict == "compromised":
        decoded = " She decoded the whole key." if audit.eve_decoded else ""
        text = f"{against}, {audit.overclaimed_bits:,} of the {bits:,} bits are overclaimed.{bdr}{decoded}"
        return Headline("bad", "COMPROMISED", text)
    if audit.verdict == "holds":
        claim = f"up to {audit.justified_bits:,} bits would be safe" if bits else "no secret bit was claimed"
        return Headline("good" if bits else "neutral", "AUDIT HOLDS", f"{against}, {claim}.{bdr}")
    if audit.verdict == "unchecked":
        return Headline("neutral", "UNCHECKED", f"{against}, no fault was found; but {audit.reason}.{bdr}")
    return None


def _basis(report: ReportData) -> Headline | None:
    key = report.key
    if key.status != "agreed":
        return None
    if key.caveats:
        is_from_samples = any(line.name == "margin for better predictors" for line in key.ledger or ())
        risk = ESTIMATE_RISK if is_from_samples else "It is too long if that gives Eve more than the model allows for."
        sentences = [f"An estimate, since {' and '.join(key.caveats)}.", risk]
    else:
        opening = "A bound only for the assumed Eve" if report.audit.verdict == "compromised" else "A proved bound"
        sentences = [f"{opening}, with ε = {report.scenario['amplification']['epsilon']:g}."]
    sentences.append(f"It assumes {key.assumption}.")
    if report.audit.verdict == "compromised":
        sentences.append("The real Eve had more than that.")
    return Headline("plain", "Length", " ".join(sentences))


def ledger_total(key: Key) -> str:
    """The words on the ledger's last line."""
    return "key, at most" if ceiling(key) else "key"


def ledger_rows(key: Key) -> list[tuple[str, int]]:
    """The ledger, with plainer words where a line's name in the JSON is terse."""
    return [(_LEDGER_WORDS.get(line.name, line.name), line.bits) for line in key.ledger or []]
