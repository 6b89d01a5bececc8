"""A report on the terminal: the outcome first, in one or two screens of 80 columns."""

import re
from collections.abc import Iterable

from rich.console import Console
from rich.text import Text

from pkg_emulator.report import nist_table, nist_wording, users, wording
from pkg_emulator.report.data import Key, ReportData
from pkg_emulator.report.sections import sections
from pkg_emulator.report.terminal import printable
from pkg_emulator.report.text_table import print_table

_TONES = {"good": "bold green", "bad": "bold red", "neutral": "bold yellow", "plain": "dim"}
_LABEL_WIDTH = 14
_LEDGERS_SIDE_BY_SIDE = 4
_NARROW = 66
"""Below this width rows become lines, since a number that is cut short misleads."""


def show(screen: Console, report: ReportData) -> None:
    name, description = (printable(report.scenario[key]) for key in ("name", "description"))
    if name or description:
        screen.print(Text.assemble((name, "bold"), ": " * bool(name and description), description), overflow="fold")
        screen.print()
    rows(screen, ((Text(line.label, _TONES[line.tone]), line.text) for line in users.headlines(report)))
    if len(report.users) > 1:
        heading(screen, users.TABLE_TITLE)
        print_table(screen, *users.table(report), styles={"compromised": _TONES["bad"]}, numbers_right=True)
    for title, figures in sections(report).items():
        heading(screen, title)
        rows(screen, ((Text(label, "dim"), text) for label, text in figures))
    if any(user.key.ledger for user in report.users):
        heading(screen, "Ledger, bits")
        if len(report.users) > 1:
            _ledgers(screen, report)
        else:
            _ledger(screen, report.key)
    if report.nist.raw is not None:
        heading(screen, users.nist_title(report))
        _nist(screen, report)
    if report.notes:
        heading(screen, "Notes")
        for note in report.notes:
            screen.print(printable(note), overflow="fold")


def heading(screen: Console, title: str) -> None:
    screen.print()
    screen.print(title, style="bold cyan", overflow="fold")


def rows(screen: Console, pairs: Iterable[tuple[Text, str]], label_width: int = _LABEL_WIDTH) -> None:
    """Labels, and texts that wrap beside them."""
    for label, text in pairs:
        if screen.width < _NARROW or len(label) >= label_width:
            screen.print(Text.assemble(label, ": " * bool(label), printable(text)), overflow="fold")
            continue
        for at, line in enumerate(Text(printable(text)).wrap(screen, screen.width - label_width, overflow="fold")):
            line.rstrip()
            screen.print(Text.assemble("" if at else label, " " * (label_width - (0 if at else len(label))), line))


def _ledger(screen: Console, key: Key) -> None:
    lines = wording.ledger_rows(key)
    width = max(len(f"{bits:+,}") for _, bits in lines)
    for at, (words, bits) in enumerate(lines):
        screen.print(f"{bits:>{'+' if at and bits else ''}{width},}  {words}", overflow="fold")
    screen.print(f"{key.bits:>{width},}  {wording.ledger_total(key)}", style="bold")


def _ledgers(screen: Console, report: ReportData) -> None:
    """Side by side, a few users at a time."""
    accounted = [user for user in report.users if user.key.ledger]
    for first in range(0, len(accounted), _LEDGERS_SIDE_BY_SIDE):
        if first:
            screen.print()
        print_table(screen, *users.ledgers(accounted[first : first + _LEDGERS_SIDE_BY_SIDE]), numbers_right=True)


def _command(screen: Console, command: str) -> None:
    """Broken between its options, so that a shell still reads it as one."""
    lines = ["  "]
    for piece in re.split(r"(?<= )(?=--(?:set|plugin|trials|stop-after|out) )", command):
        if len(lines[-1] + piece) >= screen.width and lines[-1].strip():
            lines.append("    ")
        lines[-1] += piece
    screen.print("\\\n".join(lines), overflow="fold")


def _nist(screen: Console, report: ReportData) -> None:
    nist_table.show(screen, nist_wording.nist_tables(report))
    if remarks := nist_wording.nist_remarks(report):
        screen.print(" ".join(remarks), style="dim", overflow="fold")
    if shortage := nist_wording.nist_shortage(report):
        screen.print(shortage, overflow="fold")
    if command := nist_wording.nist_command(report):
        _command(screen, printable(command))
