"""Measuring one curve of a figure, as a sweep in a folder of its own."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pkg_emulator.experiments.grid import make_grid
from pkg_emulator.experiments.pools import TrialsFailed
from pkg_emulator.experiments.results import Sweep, summary_of, trials_of
from pkg_emulator.experiments.store import Row
from pkg_emulator.experiments.sweeping import collect
from pkg_emulator.experiments.tables import Mean
from pkg_emulator.experiments.workers import Workers
from pkg_emulator.pipeline.emulation import Stage
from pkg_emulator.pipeline.loading import load_scenario
from pkg_emulator.report.terminal import OnProgress
from pkg_emulator.scenario.reading import bundled_scenarios

Settings = Mapping[str, Any]
Line = dict[Any, Mean]
"""A mean for each x."""


@dataclass(frozen=True)
class Claim:
    text: str
    paper: str
    ours: str
    holds: bool


@dataclass
class Result:
    """One of the paper's figures, and the claims that rest on it."""

    x_label: str
    y_label: str
    lines: dict[str, Line]
    claims: list[Claim]
    log: bool = False
    styles: dict[str, tuple[int, int]] = field(default_factory=dict)
    """Colour and dash by label, where not the usual."""
    table: list[Row] | None = None
    """The CSV's rows, where they are not the lines'."""
    remarks: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Lab:
    folder: Path
    quick: bool
    pool: Workers
    on_progress: OnProgress

    @property
    def has_assg(self) -> bool:
        return find_spec("cvxpy") is not None

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    def trials(
        self,
        label: str,
        settings: Settings,
        key: str,
        values: Sequence[Any],
        draws: int | None = None,
        stop_after: Stage = "rates",
    ) -> list[list[Row]]:
        """For each value of `key`, the rows of its draws. Every curve shares its draws with the others."""
        base = load_scenario(bundled_scenarios()["reference"], settings)
        grid = make_grid(base, {key: values}, probing=stop_after != "rates")
        folder = self.folder / re.sub(r"[^a-z0-9.]+", "-", label.lower().replace("λ", "l").replace("ρ", "rho")).strip(
            "-"
        )

        def on_progress(work: str, share: float) -> None:
            self.on_progress(f"{self.folder.name}, {label}: {work}", share)

        done: Sweep = collect(base, grid, folder, draws or self.size(1000, 10), stop_after, self.pool, on_progress)
        if errors := summary_of(done).errors:
            raise TrialsFailed(f"a trial of {self.folder.name}, {label} raised: {next(iter(errors))}")
        rows: list[list[Row]] = [[] for _ in values]
        places = [list(values).index(next(iter(point.overrides.values()))) for point in grid.points]
        for (point, _), row in trials_of(done):
            rows[places[point]].append(row)
        return rows

    def kgr(
        self, label: str, settings: Settings, key: str, values: Mapping[Any, Any], draws: int | None = None
    ) -> Line:
        """The paper's KGR at each x, where `key` is `values[x]`."""
        return line_of(list(values), self.trials(label, settings, key, list(values.values()), draws), "rates.kgr_bits")


def mean_of(values: Sequence[float]) -> Mean:
    mean = Mean()
    for value in values:
        mean.add(value)
    return mean


def line_of(xs: Sequence[Any], trials: list[list[Row]], column: str) -> Line:
    return {x: mean_of([row[column] for row in rows]) for x, rows in zip(xs, trials, strict=True)}
