"""A sweep's summary as data, as a table of text, and on the terminal."""

import json
import math
from dataclasses import dataclass
from typing import Any

from rich.console import Console

from nist_tests.assessment import MIN_SEQUENCES_FOR_UNIFORMITY
from pkg_emulator.report import nist_table
from pkg_emulator.report.nist_table import NistTable, selected_tests
from pkg_emulator.report.terminal import printable
from pkg_emulator.report.text_table import print_table
from pkg_emulator.report.wording import AT_MOST, ESTIMATE_RISK, number, plural

_HEADLINE_COLUMNS = {"rates.kgr_bits": "KGR", "quantization.bdr": "BDR", "key.bits_per_probe": "key"}
_COLUMNS_OF_USERS = {
    "total.one_way_bits": "sum of one-way",
    "total.agreed_bits_per_probe": "sum of keys",
    "group_key.bits_per_probe": "group key",
}
_MOST_ROWS = 60
_LINK_TABLES = "channel.", "alice.", "bob.", "ris."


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
    nist: list[NistTable]
    """Where there is only one point: the tests of all its trials, pooled."""

    @property
    def keys(self) -> list[str]:
        """Those that are varied."""
        return [key for axis in self.axes for key in axis]

    @property
    def failed(self) -> int:
        return sum(row["failed"] for row in self.rows)

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Headings and rows of the headline figures, as mean ± half the interval."""
        headline = _COLUMNS_OF_USERS if "total.users" in self.columns else _HEADLINE_COLUMNS
        shown = {column: title for column, title in headline.items() if column in self.columns}
        rows = [
            {" = ".join(axis): label(row[axis[0]]) for axis in self.axes}
            | {title: _figure(row, column) for column, title in shown.items()}
            | {"length": row.get("key.basis", "-") + "*" * bool(_share(row, "unchecked"))}
            | {"compromised": f"{_share(row, 'compromised'):.0%}"}
            | {"trials by version": row["versions"] if len(self.versions) > 1 else "-"}
            for row in self.rows
        ]
        headings = [
            heading for heading in (rows[0] if rows else ()) if any(row[heading] not in ("-", "0%") for row in rows)
        ]
        return headings, [[row[heading] for heading in headings] for row in rows]

    def nist_remarks(self) -> list[str]:
        """How to read the pooled tables, and in one line the tests that have too few sequences."""
        remarks = ["All trials are pooled.", *nist_table.legend(self.nist)]
        if any(test.verdict is None for table in self.nist for test in table.tests.values()):
            remarks.append("Trials of an earlier version leave no verdict and no uniformity test; use a new folder.")
        if self.scenario["nist"]["sequence_bits"] == "auto" and self.trials > 1:
            remarks.append(
                "Each trial cuts its own bits into about 100 sequences; nist.sequence_bits sets longer ones."
            )
        lacking = {table.title: table.unjudged() for table in self.nist if table.unjudged()}
        if lacking:
            names = "; ".join(f"{', '.join(tests)} ({title.lower()})" for title, tests in lacking.items())
            fewest = min(table.tests[name].sequences for table in self.nist for name in table.unjudged())
            trials = math.ceil(self.trials * MIN_SEQUENCES_FOR_UNIFORMITY / fewest)
            remarks.append(f"Need more sequences: {names}. About --trials {trials} gives them.")
        asked, counted = self.scenario["nist"]["tests"], self.nist[0].tests
        if absent := [name for name in selected_tests(asked) if name not in counted]:
            remarks.append(
                f"Need longer sequences: {', '.join(absent)}; raise probing.probes until a trial gives a million raw "
                "bits, and set nist.sequence_bits=1000000."
            )
        return remarks

    def caption(self) -> str:
        interval = "means ± 95% intervals" if self.trials > 1 else "so no intervals"
        size = f"{plural(len(self.rows), 'point')} × {plural(self.trials, 'trial')}"
        unchecked = " * The audit could not check it." * any(_share(row, "unchecked") for row in self.rows)
        estimated = f" An estimated length is a ceiling. {ESTIMATE_RISK}" * any(map(is_estimate, self.rows))
        ran = f" Run by version {' and '.join(self.versions)}." * bool(self.versions)
        mixed = " Key lengths differ between versions, and the means mix them." * (len(self.versions) > 1)
        pads = " The sum of the keys includes the pads that carry the group key." * ("group_key.bits" in self.columns)
        remarks = f"{pads}{estimated}{unchecked}{ran}{mixed}{self._snr_warning()}"
        return f"{size}, {interval}; rates in bits per probe.{remarks}"

    def _snr_warning(self) -> str:
        varied = set(self.keys)
        is_set = "channel.snr_db" in varied or self.scenario["channel"].get("snr_db") is not None
        others = sorted(key for key in varied - {"channel.snr_db"} if key.startswith(_LINK_TABLES))
        if not is_set or not others or "channel.noise_dbm" in others:
            return ""
        keys = " or ".join(others)
        return f" channel.snr_db sets the noise anew at each point, which undoes any effect of {keys} on Bob's SNR."


def _share(row: dict[str, Any], verdict: str) -> float:
    """Of the trials with this verdict: on a pairwise key or on the group key, whichever has it more often."""
    return float(max(row.get(f"{keys}.{verdict}.mean", 0) for keys in ("audit", "total", "group_key")))


def is_length(column: str) -> bool:
    """Whether a column follows from the length of a key."""
    return of_any_user(column).startswith(
        ("key.bits", "key.share_of_one_way", "total.bits", "total.agreed_bits", "group_key.bits")
    )


def of_any_user(column: str) -> str:
    """
    >>> of_any_user("users[2].key.bits"), of_any_user("key.bits")
    ('key.bits', 'key.bits')
    """
    return column.partition(".")[2] if column.startswith("users[") else column


def is_estimate(row: dict[str, Any]) -> bool:
    """Whether the length of the key is an estimate in any trial of this point."""
    return bool(row.get("key.basis", "bound") != "bound")


def label(value: Any) -> str:
    """A varied key's value, briefly."""
    return value if isinstance(value, str) else f"{value:.10g}" if isinstance(value, float) else json.dumps(value)


def _figure(row: dict[str, Any], column: str) -> str:
    mean, high = row.get(f"{column}.mean"), row.get(f"{column}.high")
    ceiling = f"{AT_MOST} " if mean and is_length(column) and is_estimate(row) else ""
    return ceiling + _with_interval(mean, high)


def _with_interval(mean: float | None, high: float | None) -> str:
    """The interval has as many decimals as the mean."""
    if mean is None or high is None:
        return number(mean)
    decimals = 2 - math.floor(math.log10(abs(mean))) if 1e-6 < abs(mean) < 1 else 2
    return f"{mean:.{decimals}f} ±{high - mean:.{decimals}f}" if abs(mean) > 1e-6 else f"{mean:.2g} ±{high - mean:.1g}"


def show(screen: Console, summary: Summary) -> None:
    headings, rows = summary.table()
    print_table(screen, headings, rows[:_MOST_ROWS])
    more = f" The first {_MOST_ROWS} are shown." * (len(rows) > _MOST_ROWS)
    screen.print(summary.caption() + more, style="dim", overflow="fold")
    if summary.nist:
        screen.print("\nNIST SP 800-22", style="bold cyan")
        nist_table.show(screen, summary.nist)
        screen.print(" ".join(summary.nist_remarks()), style="dim", overflow="fold")
    if summary.failed:
        screen.print(f"\n{plural(summary.failed, 'trial')} failed; the means leave out:", style="bold red")
        for cause, count in summary.errors.items():
            screen.print(f"  {count:,} × {printable(cause)}", overflow="fold")
