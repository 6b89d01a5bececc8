"""A sweep's summary as data, as a table of text, and on the terminal."""

import itertools
import json
import math
import textwrap
from dataclasses import dataclass
from typing import Any

from rich.console import Console

from nist_tests.assessment import MIN_SEQUENCES_FOR_UNIFORMITY, pass_ratio_limits
from pkg_emulator.report.nist_wording import TOO_FEW
from pkg_emulator.report.terminal import printable
from pkg_emulator.report.wording import number, plural

_HEADLINE_COLUMNS = {"rates.kgr_bits": "KGR", "quantization.bdr": "BDR", "key.bits_per_probe": "key a probe"}
_MOST_ROWS = 60
_LINK_TABLES = "channel.", "alice.", "bob.", "ris."
NIST_HEADINGS = ["NIST test, raw bits", "sequences", "pass ratio", "NIST's limit", "verdict"]
NIST_REMARK = "All trials are pooled. Good bits, too, fall below a limit now and then."


@dataclass(frozen=True)
class Summary:
    scenario: dict[str, Any]
    axes: list[list[str]]
    trials: int
    columns: list[str]
    """Those that hold numbers."""
    rows: list[dict[str, Any]]
    """For each point: its values, and each column's `.mean`, `.low` and `.high`."""
    errors: dict[str, int]
    """The first few causes of failed trials, and how often each occurred."""
    versions: list[str]
    """Of the package, that ran its trials."""
    pooled_nist: dict[str, tuple[int, float]]
    """Where there is only one point: each NIST test's sequences of raw bits over all trials, and their pass ratio."""

    @property
    def failed(self) -> int:
        return sum(row["failed"] for row in self.rows)

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Headings and rows of the headline figures, as mean ± half the interval."""
        shown = {column: title for column, title in _HEADLINE_COLUMNS.items() if column in self.columns}
        rows = [
            {" = ".join(axis): label(row[axis[0]]) for axis in self.axes}
            | {title: _figure(row, column) for column, title in shown.items()}
            | {"length": row.get("key.basis", "-") + "*" * bool(row.get("audit.unchecked.mean"))}
            | {"compromised": f"{row.get('audit.compromised.mean', 0):.0%}"}
            | {"trials by version": row["versions"] if len(self.versions) > 1 else "-"}
            for row in self.rows
        ]
        headings = [
            heading for heading in (rows[0] if rows else ()) if any(row[heading] not in ("-", "0%") for row in rows)
        ]
        return headings, [[row[heading] for heading in headings] for row in rows]

    def nist_rows(self) -> list[list[str]]:
        rows = []
        for name, (sequences, ratio) in self.pooled_nist.items():
            limit = pass_ratio_limits(sequences)[0]
            verdict = TOO_FEW if sequences < MIN_SEQUENCES_FOR_UNIFORMITY else "pass" if ratio >= limit else "below"
            rows.append([name, f"{sequences:,}", f"{ratio:.4f}", f"{limit:.4f}", verdict])
        return rows

    def caption(self) -> str:
        interval = "means ± 95% intervals" if self.trials > 1 else "so no intervals"
        size = f"{plural(len(self.rows), 'point')} × {plural(self.trials, 'trial')}"
        unchecked = " * The audit could not check it." * any(row.get("audit.unchecked.mean") for row in self.rows)
        ran = f" Run by version {' and '.join(self.versions)}." * bool(self.versions)
        mixed = " Key lengths differ between versions, and the means mix them." * (len(self.versions) > 1)
        return f"{size}, {interval}; rates in bits a probe.{unchecked}{ran}{mixed}{self._snr_warning()}"

    def _snr_warning(self) -> str:
        varied = {key for axis in self.axes for key in axis}
        is_set = "channel.snr_db" in varied or self.scenario["channel"].get("snr_db") is not None
        others = sorted(key for key in varied - {"channel.snr_db"} if key.startswith(_LINK_TABLES))
        if not is_set or not others or "channel.noise_dbm" in others:
            return ""
        keys = " or ".join(others)
        return f" channel.snr_db sets the noise anew at each point, which undoes any effect of {keys} on Bob's SNR."


def label(value: Any) -> str:
    """A varied key's value, briefly."""
    return value if isinstance(value, str) else f"{value:.10g}" if isinstance(value, float) else json.dumps(value)


def _figure(row: dict[str, Any], column: str) -> str:
    """The interval has as many decimals as the mean."""
    mean, high = row.get(f"{column}.mean"), row.get(f"{column}.high")
    if mean is None or high is None:
        return number(mean)
    decimals = 2 - math.floor(math.log10(abs(mean))) if 1e-6 < abs(mean) < 1 else 2
    return f"{mean:.{decimals}f} ±{high - mean:.{decimals}f}" if abs(mean) > 1e-6 else f"{mean:.2g} ±{high - mean:.1g}"


def show(screen: Console, summary: Summary) -> None:
    headings, rows = summary.table()
    print_table(screen, headings, rows[:_MOST_ROWS])
    more = f" The first {_MOST_ROWS} are shown." * (len(rows) > _MOST_ROWS)
    screen.print(summary.caption() + more, style="dim", overflow="fold")
    if tests := summary.nist_rows():
        screen.print()
        print_table(screen, NIST_HEADINGS, tests)
        screen.print(NIST_REMARK, style="dim", overflow="fold")
    if summary.failed:
        screen.print(f"\n{plural(summary.failed, 'trial')} failed; the means leave out:", style="bold red")
        for cause, count in summary.errors.items():
            screen.print(f"  {count:,} × {printable(cause)}", overflow="fold")


def print_table(screen: Console, headings: list[str], rows: list[list[str]]) -> None:
    """A table where every word fits whole; otherwise a line for each row."""
    table = [[printable(text) for text in row] for row in (headings, *rows)]
    columns = list(zip(*table, strict=True))
    least = [max((len(word) for text in column for word in text.split()), default=1) for column in columns]
    widths = [
        max(1, len(textwrap.shorten(column[0], 12, placeholder="")), floor, *map(len, column[1:]))
        for column, floor in zip(columns, least, strict=True)
    ]
    room = screen.width - 2 * (len(columns) - 1)
    if sum(least) > room:
        for row in table[1:]:
            screen.print(", ".join(" ".join(pair) for pair in zip(table[0], row, strict=True)), overflow="fold")
        return
    while sum(widths) > room:
        widths[max(range(len(widths)), key=lambda at: widths[at] - least[at])] -= 1
    for at, row in enumerate(table):
        wrapped = (textwrap.wrap(text, width, break_on_hyphens=False) for text, width in zip(row, widths, strict=True))
        for line in itertools.zip_longest(*wrapped, fillvalue=""):
            screen.print(
                "  ".join(map(str.ljust, line, widths)).rstrip(), style=None if at else "bold cyan", overflow="fold"
            )
