"""A sweep's plots as files, and its HTML page."""

from pathlib import Path

from pkg_emulator.report import nist_table
from pkg_emulator.report.data import package_version
from pkg_emulator.report.drawing import embedded, write
from pkg_emulator.report.page import render
from pkg_emulator.report.sweep_plots import standard_plots
from pkg_emulator.report.sweep_summary import Summary

_MOST_ROWS = 1000


def sweep_page(summary: Summary, folder: Path | None) -> str:
    """The whole page, with its plots written into `folder`; or without a folder, a fragment for a notebook."""
    charts = {}
    for stem, caption, figure in standard_plots(summary):
        with figure as axes:
            if folder is not None:
                write(axes, folder / stem)
            charts[caption] = embedded(axes)
    headings, rows = summary.table()
    values = {"headings": headings, "rows": rows[:_MOST_ROWS], "more_rows": len(rows[_MOST_ROWS:]), "charts": charts}
    values |= {"nist_headings": nist_table.HEADINGS, "nist_tables": summary.nist}
    about = {"summary": summary, "scenario": summary.scenario, "version": package_version()}
    return render("sweep.html", whole=folder is not None, **about, **values)
