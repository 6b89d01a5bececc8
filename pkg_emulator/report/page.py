"""HTML reports: one file that needs no network and no script."""

import json
from dataclasses import dataclass
from typing import Any

import jinja2

from pkg_emulator.report import nist_table, nist_wording, users
from pkg_emulator.report.charts import run_charts
from pkg_emulator.report.data import Artifacts, ReportData
from pkg_emulator.report.sections import sections
from pkg_emulator.simulation.link import Sent
from protocols.reconciliation.framing import LANDMARKS

_MOST_ARROWS = 80


@dataclass
class Arrow:
    """Messages of one kind from one sender."""

    time_s: float
    sender: str
    kind: str
    charge: str
    count: int = 0
    bits: int = 0


def render(template: str, **values: Any) -> str:
    """Every value is escaped."""
    loader = jinja2.PackageLoader("pkg_emulator.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["pretty"] = lambda data: json.dumps(data, indent=2, ensure_ascii=False)
    return environment.get_template(template).render(values)


def run_page(report: ReportData, artifacts: Artifacts, whole: bool = True) -> str:
    """If not `whole`, a fragment for a notebook."""
    arrows = _arrows([sent for sent in artifacts.transcript if "bob" in (sent.sender, sent.receiver)])
    return render(
        "run.html",
        whole=whole,
        report=report,
        scenario=report.scenario,
        version=report.version,
        headlines=users.headlines(report),
        users_title=users.TABLE_TITLE,
        users_table=users.table(report) if len(report.users) > 1 else None,
        nist_title=users.nist_title(report),
        sections=sections(report),
        charts=run_charts(report, artifacts),
        arrows=arrows[:_MOST_ARROWS],
        more_arrows=len(arrows[_MOST_ARROWS:]),
        nist_command=nist_wording.nist_command(report),
        charges={arrow.charge for arrow in arrows[:_MOST_ARROWS]},
        nist_headings=nist_table.HEADINGS,
        nist_tables=nist_wording.nist_tables(report),
        nist_shortage=nist_wording.nist_shortage(report),
        nist_remarks=nist_wording.nist_remarks(report),
    )


def _arrows(transcript: list[Sent]) -> list[Arrow]:
    """The many rounds that reconcile one bit plane are drawn as one arrow for each kind of message."""
    arrows, rounds = list[Arrow](), dict[tuple[str, str], Arrow]()
    for sent in transcript:
        message = sent.message
        if message.kind in LANDMARKS:
            rounds.clear()
        if (sent.sender, message.kind) not in rounds:
            arrows.append(Arrow(sent.time_s, sent.sender, message.kind, message.charge))
            rounds[sent.sender, message.kind] = arrows[-1]
        rounds[sent.sender, message.kind].count += 1
        rounds[sent.sender, message.kind].bits += message.length
    return arrows
