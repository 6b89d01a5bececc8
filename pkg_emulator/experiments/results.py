"""A sweep's results, read from its folder."""

import itertools
import json
import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pkg_emulator.errors import InputError, suggestion
from pkg_emulator.experiments.pooling import EVIDENCE, pooled_tables
from pkg_emulator.experiments.store import Row, Task, open_journal, read_manifest
from pkg_emulator.experiments.tables import Mean, write_csv
from pkg_emulator.files.writing import write_text
from pkg_emulator.report import nist_table
from pkg_emulator.report.sweep_summary import Summary
from protocols.arrays import Reals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHARES = {
    "key.status": {"key.agreed": "agreed"},
    "key.basis": {"key.estimated": "estimate"},
    "audit.verdict": {"audit.compromised": "compromised", "audit.unchecked": "unchecked"},
    "total.basis": {"total.estimated": "estimate"},
    "total.verdict": {"total.compromised": "compromised", "total.unchecked": "unchecked"},
    "group_key.status": {"group_key.agreed": "agreed"},
    "group_key.audit.verdict": {"group_key.compromised": "compromised", "group_key.unchecked": "unchecked"},
}
"""For each field that holds a word: the columns that give the share of trials with one of its values."""


class Sweep:
    """The trials in a sweep's folder. In Jupyter it displays its table and its plots.

    Args:
        folder: As `sweep` wrote it. Opening it runs nothing.

    >>> Sweep("powers").figure("quantization.bdr", x="snr_db.bob").savefig("bdr.pdf")  # doctest: +SKIP
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._manifest = read_manifest(self.folder)

    @property
    def failed(self) -> int:
        """How many trials raised, or killed their worker."""
        with open_journal(self.folder) as journal:
            return journal.count(self._manifest["trials"], failed=True)

    def results(self) -> Iterator[Row]:
        """An iterator over the rows of results.csv, with Python values. `list(sweep.results())` holds them all."""
        for (point, trial), row in trials_of(self):
            fields = {name: value for name, value in row.items() if name not in ("timing", EVIDENCE)}
            yield self._manifest["points"][point] | {"trial": trial} | fields

    def summary(self) -> list[Row]:
        """A list of the rows of summary.csv: for each point, every number's `.mean`, `.low` and `.high`.

        The points are sorted by their values. `array` keeps the order in which they were given.
        """
        return [dict(row) for row in self._summary.rows]

    def array(self, column: str) -> Reals:
        """A column's means as an array, with an axis for each varied key and its values in the order given.

        For `{"a": xs, "b": ys}`, element `[i, j]` belongs to `xs[i]` and `ys[j]`. What was not measured is NaN.

        Args:
            column: A report field such as "rates.kgr_bits"; with ".low" or ".high" for an end of its interval; or a
                varied key that holds numbers.
        """
        summary, as_given = self._summary, self._manifest["as_given"]
        if as_given is None:
            raise InputError(f"{self.folder} does not record the order of its values; run the same sweep again first")
        is_key = column in summary.keys
        if not is_key:
            self._check_column(column.removesuffix(".mean").removesuffix(".low").removesuffix(".high"))
        name = f"{column}.mean" if column in summary.columns and not is_key else column
        by_point = {json.dumps([row[key] for key in summary.keys]): row.get(name) for row in summary.rows}
        points = [self._manifest["points"][at] for at in as_given["points"]]
        values = [by_point.get(json.dumps([point[key] for key in summary.keys])) for point in points]
        if not all(value is None or isinstance(value, int | float) for value in values):
            raise InputError(f"{column} does not hold numbers")
        return np.array(values, float).reshape(as_given["shape"])

    def nist_latex(self) -> str:
        """The NIST tests of all trials, pooled, as a LaTeX `tabular`. Raises `InputError` unless nothing is varied."""
        if not self._summary.nist:
            raise InputError("this sweep has no pooled NIST results; it must vary nothing, and go on to the raw bits")
        return nist_table.latex(self._summary.nist)

    def figure(self, column: str, x: str | None = None, log: bool | None = None) -> "Figure":
        """A column's mean and 95% interval, as a matplotlib `Figure` to restyle and save.

        Over two numeric keys it is a heat map of the means, unless `x` is given.

        Args:
            column: A report field by its dotted name, such as "quantization.bdr".
            x: A varied key, or another column such as "snr_db.bob". By default, the varied key with most values.
            log: Whether the scale is logarithmic. By default it is for curves of a BDR.
        """
        from pkg_emulator.report.drawing import figure_of

        with self._plot(column, x, log) as axes:
            figure_of(axes).draw_without_rendering()  # ticks take their style when they are first drawn
            return figure_of(axes)

    def plot(self, column: str, x: str | None = None, log: bool | None = None) -> Path:
        """Write that figure into the sweep's folder, as PNG and PDF. Returns the path of the PNG."""
        from pkg_emulator.report.drawing import write

        with self._plot(column, x, log) as axes:
            return write(axes, self.folder / (column if x is None else f"{column}-by-{x}"))[0]

    def _plot(self, column: str, x: str | None, log: bool | None) -> AbstractContextManager["Axes"]:
        from pkg_emulator.report.sweep_plots import column_plot

        summary, keys = self._summary, self._summary.keys
        self._check_column(column)
        if x is not None and x not in keys + summary.columns:
            hint = suggestion(x, keys + summary.columns) or f"; it varies {', '.join(keys) or 'nothing'}"
            raise InputError(f"{x} is not varied in this sweep, and is no column of numbers that can be plotted{hint}")
        return column_plot(summary, column, x, log)

    def _check_column(self, column: str) -> None:
        if column not in self._summary.columns:
            hint = suggestion(column, self._summary.columns) or "; summary.csv names those that can be plotted"
            raise InputError(f"the sweep has no column of numbers named {column!r}{hint}")

    def _repr_html_(self) -> str:
        from pkg_emulator.report.sweep_page import sweep_page

        return sweep_page(self._summary, None)

    def __repr__(self) -> str:
        return f"Sweep({str(self.folder)!r})"

    @cached_property
    def _summary(self) -> Summary:
        rows, columns, errors = [], dict[str, None](), dict[str, int]()
        everywhere = set[str]()
        for point, group in itertools.groupby(trials_of(self), key=lambda item: item[0][0]):
            means, versions = defaultdict[str, Mean](Mean), Counter[str]()
            row = self._manifest["points"][point] | {"trials": 0, "failed": 0}
            for _, trial in group:
                row["failed" if "error" in trial else "trials"] += 1
                if "error" in trial and (len(errors) < 5 or trial["error"] in errors):
                    errors[trial["error"]] = errors.get(trial["error"], 0) + 1
                versions.update([trial["version"]] if "version" in trial else [])
                for name, value in trial.items():
                    if isinstance(value, int | float) and name != "trial_seed":
                        means[name].add(value)
                    elif name in _SHARES and value is not None:
                        for column, word in _SHARES[name].items():
                            means[column].add(value == word)
            for name, mean in means.items():
                row |= dict(
                    zip((f"{name}.mean", f"{name}.low", f"{name}.high"), (mean.mean, *mean.interval()), strict=True)
                )
                if name.endswith(".sequences"):
                    row[f"{name}.total"] = round(mean.count * mean.mean)
            row["versions"] = ", ".join(f"{count} by {version}" for version, count in sorted(versions.items()))
            everywhere |= versions.keys()
            if shares := [means[name].mean for name in ("key.estimated", "total.estimated") if name in means]:
                row["key.basis"] = "bound" if max(shares) == 0 else "estimate" if min(shares) == 1 else "both"
            columns |= dict.fromkeys(means)
            rows.append(row)
        manifest = self._manifest
        about = manifest["scenario"], manifest["axes"], manifest["trials"]
        nist = pooled_tables(trial for _, trial in trials_of(self)) if len(manifest["points"]) == 1 else []
        return Summary(*about, list(columns), rows, errors, sorted(everywhere), nist)


def trials_of(sweep: Sweep) -> Iterator[tuple[Task, Row]]:
    """The journal's rows, wall-clock values included. A reader who pauses holds no lock."""
    last = -1, -1
    while True:
        with open_journal(sweep.folder) as journal:
            page = journal.rows(sweep._manifest["trials"], last)
        if not page:
            return
        yield from page
        last = page[-1][0]


def summary_of(sweep: Sweep) -> Summary:
    return sweep._summary


def write_tables(sweep: Sweep) -> None:
    """results.csv and summary.csv; and nist.tex, where the NIST tests are pooled."""
    names: dict[str, Any] = {}
    for row in sweep.results():
        names |= row
    write_csv(sweep.folder / "results.csv", [*(name for name in names if name != "error"), "error"], sweep.results())
    summary = summary_of(sweep)
    figures = (f"{column}.{part}" for column in summary.columns for part in ("mean", "low", "high"))
    headings = [*summary.keys, "trials", "failed", *figures, "key.basis", "versions"]
    write_csv(sweep.folder / "summary.csv", headings, summary.rows)
    if summary.nist:
        write_text(sweep.folder / "nist.tex", sweep.nist_latex())
