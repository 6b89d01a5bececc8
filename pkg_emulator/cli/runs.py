"""`pkg-emulate SCENARIO` and `pkg-emulate replay`."""

from pathlib import Path
from typing import Any

import click

from pkg_emulator.cli import options
from pkg_emulator.files.writing import check_destination, write_json
from pkg_emulator.pipeline import emulation, replayed
from pkg_emulator.pipeline.limits import check_memory, needed_bytes
from pkg_emulator.pipeline.loading import settings_of
from pkg_emulator.report import folder
from pkg_emulator.report.result import Report
from pkg_emulator.scenario.reading import locate


def _outputs(command: options.Command) -> options.Command:
    command = click.option("--out", metavar="DIR", help="Write the reports, transcript, arrays and keys.")(command)
    return click.option("--json", "json_path", metavar="PATH", help="Write the report; - is standard output.")(command)


def _check_outputs(json_path: str | None, out: str | None, *inputs: str | Path | None) -> None:
    if out is not None:
        folder.prepare(Path(out), filter(None, inputs))
    check_destination(json_path, *filter(None, inputs))


def _deliver(report: Report, json_path: str | None, out: str | None) -> None:
    """Files first, so that a closed pipe costs none."""
    if out is not None:
        report.save(out)
    if json_path is not None:
        write_json(json_path, report.to_dict())
    if json_path != "-":
        report.show()


@click.command(short_help="Run one scenario; the word `run` may be left out.")
@click.argument("source", metavar="SCENARIO")
@options.scenario_options
@_outputs
def run(source: str, json_path: str | None, out: str | None, **settings: Any) -> None:
    """Run SCENARIO: a TOML file, a bundled scenario's name, or an earlier run's report.json."""
    scenario = options.scenario_from(source, **settings)
    check_memory(needed_bytes(settings_of(scenario), probing=True))
    _check_outputs(json_path, out, locate(source), *settings["plugins"])
    with options.working() as on_progress:
        report = emulation.emulate(scenario, on_progress=on_progress)
    _deliver(report, json_path, out)


@click.command(short_help="Find how much key is in measured traces.")
@click.argument("file")
@click.argument("bob_file", required=False)
@click.option("--eve", multiple=True, metavar="FILE", help="Eve's trace; repeat it for several.")
@click.option("--alice-column", metavar="C", help="A name, a number from 0, a range such as 3-58, or a list.")
@click.option("--bob-column", metavar="C", help="The same for Bob.")
@click.option("--eve-column", metavar="C", help="The same for Eve; by default all of hers.")
@click.option("--join", metavar="C", help="The column to align by; or `time`, or `row`.")
@click.option("--shift", type=int, metavar="N", help="Bob's row i goes with Alice's row i + N; by default it is found.")
@click.option("--where", multiple=True, metavar="C=VALUE", help="Keep only the rows of this sender or tag.")
@click.option("--missing", multiple=True, metavar="VALUE", help="What the logger writes for a lost sample.")
@options.scenario_options
@_outputs
def replay(
    file: str,
    bob_file: str | None,
    assignments: tuple[str, ...],
    seed: str | None,
    plugins: tuple[str, ...],
    json_path: str | None,
    out: str | None,
    **reading: Any,
) -> None:
    """Replay the samples in FILE (both parties', or Alice's beside BOB_FILE) through the protocol."""
    scenario = options.scenario_from(None, assignments, seed, plugins)
    _check_outputs(json_path, out, file, bob_file, *reading["eve"], *plugins)
    with options.working() as on_progress:
        report = replayed.replay(file, bob_file, scenario=scenario, on_progress=on_progress, **reading)
    _deliver(report, json_path, out)
