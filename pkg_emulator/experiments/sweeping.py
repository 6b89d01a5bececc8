"""Running a sweep: every point of a grid, a number of times, resumably."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from pkg_emulator.errors import InputError
from pkg_emulator.experiments.grid import Grid, make_grid
from pkg_emulator.experiments.pooling import EVIDENCE
from pkg_emulator.experiments.results import Sweep, summary_of, write_tables
from pkg_emulator.experiments.store import FORMAT, claim, open_journal, read_manifest
from pkg_emulator.experiments.workers import Workers, local_cores, workers
from pkg_emulator.files.writing import write_json, write_text
from pkg_emulator.pipeline.emulation import Stage, check_stage
from pkg_emulator.pipeline.limits import available_bytes, check_memory
from pkg_emulator.pipeline.loading import Scenario, is_given, load_scenario
from pkg_emulator.report.folder import SWEEP_MANIFEST
from pkg_emulator.report.terminal import OnProgress

MAX_TRIALS = 100_000_000
"""Over all points."""


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]],
    out: str | os.PathLike[str],
    *,
    trials: int = 1,
    stop_after: Stage = "key",
    jobs: int | None = 1,
    scheduler: str | None = None,
    on_progress: OnProgress | None = None,
) -> Sweep:
    """Run a scenario at every combination of some values, and write tables, plots and a page.

    Args:
        scenario: From `load_scenario`.
        vary: For each dotted key, its values. "KEY1+KEY2" gives two keys the same values.
        out: The folder. Trials that it already holds are not run again.
        trials: Draws of each point.
        stop_after: As for `emulate`.
        jobs: The number of processes; `None` for all cores.
        scheduler: The address of a Dask scheduler, to run on its cluster.
        on_progress: Is called with a text, and the share of the trials that are done.

    Returns:
        The `Sweep`. A trial that fails is recorded, and counted in its `failed`.

    Raises:
        InputError: If a point cannot be run, or the folder holds another sweep.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as out:
    ...     done = sweep(load_scenario("reference"), {"channel.snr_db": [10, 20]}, out, stop_after="rates")
    ...     [row["channel.snr_db"] for row in done.summary()]
    [10.0, 20.0]
    """
    check_stage(stop_after)
    base = load_scenario(scenario)
    grid = make_grid(base, vary, probing=stop_after != "rates")
    trials = int(trials) if isinstance(trials, Integral) else 0
    if not 1 <= trials * len(grid.points) <= MAX_TRIALS:
        raise InputError(f"trials must be a whole number from 1 up; the limit over all points is {MAX_TRIALS:,}")
    if jobs is None:
        fitting = available_bytes() // max(1, grid.needed_bytes)
        jobs = int(max(1, min(local_cores(), trials * len(grid.points), fitting)))
    if scheduler is None:
        check_memory(grid.needed_bytes, jobs)
    with workers(jobs, scheduler) as pool:
        done = collect(base, grid, Path(out), trials, stop_after, pool, on_progress or (lambda work, share: None))
    from pkg_emulator.report.sweep_page import sweep_page

    write_text(done.folder / "report.html", sweep_page(summary_of(done), done.folder))
    return done


def _as_begun(base: Scenario, folder: Path) -> Scenario:
    """A folder continues with the NIST sequence length that it was begun with, unless another is asked for."""
    if is_given(base, "nist.sequence_bits") or not os.path.exists(folder / SWEEP_MANIFEST):  # noqa: PTH110
        return base
    try:
        begun_with = read_manifest(folder)["scenario"]["nist"]["sequence_bits"]
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder / SWEEP_MANIFEST} is damaged") from error
    return load_scenario(base, {"nist.sequence_bits": begun_with})


def collect(
    base: Scenario, grid: Grid, folder: Path, trials: int, stop_after: Stage, pool: Workers, on_progress: OnProgress
) -> Sweep:
    """Run the trials that are missing, and write the tables."""
    base = _as_begun(base, folder)
    manifest = {
        "format": FORMAT,
        "scenario": base.to_dict(),
        "axes": grid.axes,
        "points": [point.shown for point in grid.points],
        "stop_after": stop_after,
        "contents": grid.contents,
        "trials": trials,
        "as_given": {"shape": grid.shape, "points": grid.as_given},
    }
    claim(folder, manifest)
    with open_journal(folder, write=True) as journal:
        total, done = trials * len(grid.points), journal.count(trials, failed=False)
        tasks = ((at, trial) for trial in range(trials) for at in range(len(grid.points)))
        work = ((task, grid.points[task[0]].overrides) for task in tasks if not journal.has(task))
        for results in pool.run(base, stop_after, work):
            if len(grid.points) > 1:  # only the trials of a single point are pooled
                for _, row in results:
                    row.pop(EVIDENCE, None)
            journal.add(results)
            done += len(results)
            on_progress(f"trial {done:,} of {total:,}", done / total)
        write_json(folder / SWEEP_MANIFEST, manifest)
    finished = Sweep(folder)
    write_tables(finished)
    return finished
