"""`pkg-emulate sweep`, `plot` and `paper`."""

from pathlib import Path
from typing import Any, get_args

import click

from pkg_emulator.cli import options
from pkg_emulator.errors import InputError
from pkg_emulator.experiments import sweeping
from pkg_emulator.experiments.grid import parse_values
from pkg_emulator.experiments.paper.studies import STUDIES
from pkg_emulator.experiments.results import Sweep, summary_of
from pkg_emulator.pipeline.emulation import Stage
from pkg_emulator.report import sweep_summary
from pkg_emulator.report.terminal import console, printable


@click.command(short_help="Run a scenario over a grid of values; resumable.")
@click.argument("source", metavar="SCENARIO")
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=VALUES",
    help="a,b,c or start:stop:step. KEY[0] is one coordinate of a list; KEY1+KEY2 moves two keys together.",
)
@click.option("--trials", type=options.count, metavar="N", default=1, help="Draws of each point.  [default: 1]")
@click.option(
    "--stop-after",
    type=click.Choice(get_args(Stage), case_sensitive=False),
    default="key",
    help="Skip the stages that follow.",
)
@options.jobs
@click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster.")
@options.scenario_options
@options.folder
def sweep(
    source: str,
    vary: tuple[str, ...],
    trials: int,
    stop_after: Stage,
    jobs: int | None,
    scheduler: str | None,
    out: str,
    **settings: Any,
) -> int:
    """Run SCENARIO at every combination of the varied values, and write tables, plots and report.html."""
    scenario, axes = options.scenario_from(source, **settings), {}
    for key, text in options.pairs("--vary", vary):
        if key in axes:
            raise InputError(f"{key} is varied twice")
        axes[key] = parse_values(text)
    with options.working() as on_progress:
        done = sweeping.sweep(
            scenario,
            axes,
            out,
            trials=trials,
            stop_after=stop_after,
            jobs=jobs,
            scheduler=scheduler,
            on_progress=on_progress,
        )
    screen = console()
    sweep_summary.show(screen, summary_of(done))
    screen.print(f"\nTables, plots and report.html are in {printable(out)}", soft_wrap=True)
    return 1 if done.failed else 0


@click.command(short_help="Plot any column of a sweep, without running again.")
@click.argument("folder", metavar="DIR")
@click.argument("columns", nargs=-1, required=True, metavar="COLUMN...")
@click.option(
    "--x",
    metavar="KEY",
    help="The varied key, or the column of results, along the x axis; curves in place of a heat map.",
)
@click.option("--log/--linear", default=None, help="The scale; by default logarithmic for curves of a BDR.")
def plot(folder: str, columns: tuple[str, ...], x: str | None, log: bool | None) -> None:
    """Plot each COLUMN of the sweep in DIR, such as reconciliation.efficiency, as PNG and PDF."""
    done = Sweep(folder)
    for column in columns:
        console().print(printable(str(done.plot(column, x, log))), soft_wrap=True)


@click.command(short_help="Reproduce the paper's figures and check its claims.", epilog=f"NAME: {', '.join(STUDIES)}.")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--quick", is_flag=True, help="A few draws of each, in under a minute.")
@options.jobs
@options.folder
def paper(names: tuple[str, ...], quick: bool, jobs: int | None, out: str) -> None:
    """Reproduce the named results of the paper, or all, each as a plot and a CSV."""
    from pkg_emulator.experiments.paper.reproduce import reproduce, show

    with options.working() as on_progress:
        claims, remarks = reproduce(names, Path(out), quick, jobs, on_progress)
    show(console(), claims, remarks)
