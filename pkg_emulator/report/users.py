"""Several users and their group key in words and tables, for the terminal and the HTML page alike."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from pkg_emulator.report import wording
from pkg_emulator.report.data import ReportData, User
from pkg_emulator.report.wording import Headline, ceiling, listed, number, percent, plural

Table = tuple[list[str], list[list[str]]]
"""Headings and rows."""
TABLE_TITLE = "Users; rates in bits per probe"


def has_several_keys(report: ReportData) -> bool:
    return len(report.users) > 1 or report.group_key.status is not None


def nist_title(report: ReportData) -> str:
    return "NIST SP 800-22, on Bob's bits" if len(report.users) > 1 else "NIST SP 800-22"


def headlines(report: ReportData) -> list[Headline]:
    """The outcome, the audit, and what the lengths rest on. A user is named only where he fares worse than the rest."""
    if not has_several_keys(report):
        return wording.headlines(report)
    if report.key.status is None:
        return []
    return [*_outcomes(report), *_group_key(report), *_audits(report), *_basis(report)]


def in_brief(report: ReportData) -> str:
    total, group = report.total, report.group_key
    text = f"{plural(len(report.users), 'user')}, {ceiling(total)}{total.bits} bits in all, audit {total.verdict}"
    if group.status is not None:
        text += f"; group key {group.status}, {ceiling(group)}{group.bits} bits, audit {group.audit.verdict}"
    return f"{text}. {wording.ESTIMATE_RISK}" if total.basis == "estimate" else text


def _outcomes(report: ReportData) -> Iterator[Headline]:
    users, total = report.users, report.total
    if agreed := [user for user in users if user.agreed_bits]:
        length = f"{ceiling(total)}{total.bits:,} bits in all, {number(total.bits_per_probe)} per probe"
        after = ", are left after the pads" if any(user.pad_bits for user in users) else ""
        tone = "good" if len(agreed) == len(users) and total.verdict != "compromised" else "neutral"
        yield Headline(tone, "KEYS AGREED", f"With {len(agreed)} of {plural(len(users), 'user')}: {length}{after}.")
    yield from _by_name({user.name: wording.no_key_line(user.key) for user in users if not user.agreed_bits})


def _group_key(report: ReportData) -> Iterator[Headline]:
    group = report.group_key
    if group.status == "agreed":
        rates = f"{number(group.bits_per_probe)} per probe, {number(group.bits_per_second)} per second"
        tone = "neutral" if group.audit.verdict == "compromised" else "good"
        yield Headline(tone, "GROUP KEY", f"{ceiling(group)}{group.bits:,} bits, confirmed by all: {rates}.")
    elif group.status is not None:
        yield replace(wording.no_key_line(group), label="NO GROUP KEY")


def _audits(report: ReportData) -> Iterator[Headline]:
    group, against = report.group_key, f'Against "{report.scenario["eve"]["attacker"]}"'
    audits = {user.name: (user.key.bits, user.audit) for user in report.users if user.key.bits}
    holding = [name for name, (_, audit) in audits.items() if audit.verdict == "holds"]
    doubts = {
        name: wording.audit_line(report, bits, replace(audit, eve_bdr=None))
        for name, (bits, audit) in audits.items()
        if name not in holding
    }
    yield from _by_name({name: line for name, line in doubts.items() if line is not None})

    safe = []
    if holding:
        safe.append("any pairwise key" if report.total.verdict == "holds" else f"the key of {listed(holding)}")
    if group.bits and group.audit.verdict == "holds":
        safe.append("the group key")
    elif group.bits and (line := wording.audit_line(report, group.bits, group.audit)):
        why = f" {str(group.audit.reason).replace('it', 'It', 1)}." if group.audit.verdict == "compromised" else ""
        yield replace(line, text=f"The group key: {line.text}{why}")
    if safe:
        yield Headline("good", "AUDIT HOLDS", f"{against}, no bit of {' or of '.join(safe)} is overclaimed.")


def _basis(report: ReportData) -> Iterator[Headline]:
    total, keys = report.total, [user.key for user in report.users if user.agreed_bits]
    if not keys:
        return
    if caveats := dict.fromkeys(caveat for key in keys for caveat in key.caveats or []):
        sentences = [f"An estimate, since {' and '.join(caveats)}.", wording.ESTIMATE_RISK]
    else:
        each = report.scenario["amplification"]["epsilon"]
        whole = "all keys together, the group key included" if report.group_key.bits else "all together"
        sentences = [f"Proved bounds, with ε = {each:g} for each pairwise key and {total.epsilon:g} for {whole}."]
    sentences.append(f"Each pair assumes {keys[0].assumption}.")
    if "compromised" in (total.verdict, report.group_key.audit.verdict):
        sentences.append("The real Eve had more than that.")
    yield Headline("plain", "Length", " ".join(sentences))


def _by_name(lines: dict[str, Headline]) -> Iterator[Headline]:
    """Users who have the same line share it."""
    for line in dict.fromkeys(lines.values()):
        names = [name for name in lines if lines[name] == line]
        yield replace(line, text=f"{listed(names)}: {line.text}")


def table(report: ReportData) -> Table:
    """A row for each user, and their sum. A column that is empty is left out."""
    total, users = report.total, report.users
    rows = [
        {
            "": user.name,
            "SNR, dB": f"{user.snr_db.bob:.1f}",
            "BDR": percent(user.quantization.bdr),
            "one-way": number(user.rates.one_way_bits),
            "pad bits": _count(user.pad_bits or None),
            "key bits": "aborted" if user.key.status == "aborted" else _count(user.key.bits),
            "key rate": number(user.key.bits_per_probe),
            "audit": user.audit.verdict if user.agreed_bits and user.audit.verdict else "-",
        }
        for user in users
    ]
    sums = {
        "": "Sum",
        "one-way": number(total.one_way_bits),
        "pad bits": _count(sum(user.pad_bits for user in users)),
        "key bits": _count(total.bits),
        "key rate": number(total.bits_per_probe),
    }
    shown = [heading for heading in rows[0] if any(row[heading] != "-" for row in rows)]
    headings = [f"{heading}, at most" if ceiling(total) and heading.startswith("key") else heading for heading in shown]
    return headings, [[row.get(heading, "") for heading in shown] for row in (*rows, sums)]


def ledgers(users: Sequence[User]) -> Table:
    """With a column for each of these users."""
    columns = [dict(wording.ledger_rows(user.key)) for user in users]
    names: list[str] = []
    for column in columns:  # a line that only some have goes after the one that it follows in theirs
        place = 0
        for name in column:
            if name not in names:
                names.insert(place, name)
            place = names.index(name) + 1
    rows = [[name, *(_count(column.get(name)) for column in columns)] for name in names]
    total = max((wording.ledger_total(user.key) for user in users), key=len)
    return ["", *(user.name for user in users)], [*rows, [total, *(_count(user.key.bits) for user in users)]]


def _count(bits: int | None) -> str:
    return "-" if bits is None else f"{bits:,}"
