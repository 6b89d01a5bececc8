"""Options that several commands share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import click

from pkg_emulator.errors import InputError
from pkg_emulator.experiments.workers import MAX_JOBS
from pkg_emulator.pipeline.loading import Scenario, load_scenario
from pkg_emulator.report.terminal import OnProgress, progress_bar
from pkg_emulator.scenario.values import Typed, check

Command = Callable[..., Any]


def count(text: str) -> int:
    """A whole number, also as 1e6 or 1_000_000."""
    try:
        return int(check(Typed(text), int))
    except ValueError as error:
        raise click.BadParameter(f"{error}.") from None


settings = click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Override a scenario key.")
jobs = click.option("--jobs", type=click.IntRange(1, MAX_JOBS), metavar="N", help="Processes; by default all cores.")
folder = click.option("--out", required=True, metavar="DIR", help="The folder; the same command continues in it.")


def scenario_options(command: Command) -> Command:
    command = click.option("--plugin", "plugins", multiple=True, metavar="FILE.py", help="Load a file's parts.")(
        command
    )
    command = click.option("--seed", metavar="N", help="The same as --set seed=N.")(command)
    return settings(command)


def pairs(option: str, assignments: tuple[str, ...]) -> list[tuple[str, Typed]]:
    for text in assignments:
        if "=" not in text or not text.partition("=")[0].strip():
            raise InputError(f"{option} {text[:60]!r}: write KEY=VALUE, as in {option} bob.power_dbm=10")
    return [(key.strip(), Typed(value.strip())) for key, _, value in (text.partition("=") for text in assignments)]


def scenario_from(
    source: str | None, assignments: tuple[str, ...], seed: str | None, plugins: tuple[str, ...]
) -> Scenario:
    overrides: dict[str, Typed] = {}
    for key, value in pairs("--set", assignments) + ([] if seed is None else [("seed", Typed(seed))]):
        overrides.pop(key, None)  # the order counts, so a key that is set again moves to the end
        overrides[key] = value
    with redirect_stdout(sys.stderr):
        return load_scenario(source, overrides, plugins)


@contextmanager
def working() -> Iterator[OnProgress]:
    """Progress, and whatever a plug-in prints, go to standard error."""
    with redirect_stdout(sys.stderr), progress_bar() as on_progress:
        yield on_progress
