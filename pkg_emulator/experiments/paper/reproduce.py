"""Running the paper's studies, and writing each as a plot and a CSV."""

import csv
import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from rich.console import Console

from pkg_emulator.errors import InputError, suggestion
from pkg_emulator.experiments.paper.lab import Claim, Lab, Result
from pkg_emulator.experiments.paper.studies import STUDIES
from pkg_emulator.experiments.tables import write_csv
from pkg_emulator.experiments.workers import local_cores, workers
from pkg_emulator.files.writing import make_folder, write_json, writing
from pkg_emulator.report.curves import Curve, draw
from pkg_emulator.report.drawing import write
from pkg_emulator.report.terminal import OnProgress
from pkg_emulator.report.text_table import print_table


def reproduce(
    names: Sequence[str], folder: Path, quick: bool, jobs: int | None, on_progress: OnProgress
) -> tuple[list[Claim], list[str]]:
    """The claims of the named studies, or of all, and remarks on how they were measured."""
    chosen = list(dict.fromkeys(name.lower() for name in names)) or list(STUDIES)
    for name in chosen:
        if name not in STUDIES:
            raise InputError(
                f"the paper has no result {name!r}; there are {', '.join(STUDIES)}{suggestion(name, STUDIES)}"
            )
    _claim_folder(folder, quick)
    claims, remarks = [], ["With --quick there are too few draws to judge a claim by."] * quick
    with workers(jobs or local_cores()) as pool:
        for name in chosen:
            result = STUDIES[name](Lab(folder / "sweeps" / name, quick, pool, on_progress))
            if result.lines:
                _write(result, folder / name)
            _record(name, result.claims, folder / "claims.csv")
            claims += result.claims
            remarks += result.remarks
    return claims, list(dict.fromkeys(remarks))


def show(screen: Console, claims: list[Claim], remarks: list[str]) -> None:
    rows = [[claim.text, claim.paper, claim.ours, "yes" if claim.holds else "NO"] for claim in claims]
    print_table(screen, ["Claim", "Paper", "This run", "Holds"], rows)
    screen.print("\n" + " ".join(remarks), style="dim", overflow="fold")


def _claim_folder(folder: Path, quick: bool) -> None:
    """Quick figures must not replace full ones."""
    make_folder(folder)
    marker, about = folder / "paper.json", {"format": 1, "quick": quick}
    with writing(marker):
        if marker.exists() and marker.read_bytes().split() != json.dumps(about, indent=2).encode().split():
            raise InputError(f"{folder} holds a run {'without' if quick else 'with'} --quick; choose another folder")
    write_json(marker, about)


def _record(name: str, claims: list[Claim], path: Path) -> None:
    """Replace one study's claims, and keep those that other runs left in the folder."""
    with writing(path):
        earlier = path.read_text("utf-8-sig", "replace").splitlines() if path.exists() else []
    rows = [row for row in csv.DictReader(earlier) if row.get("result") != name]
    rows += [{"result": name} | asdict(claim) for claim in claims]
    ordered = (row for study in STUDIES for row in rows if row.get("result") == study)
    write_csv(path, ("result", "text", "paper", "ours", "holds"), ordered)


def _write(result: Result, stem: Path) -> None:
    curves, rows = [], []
    for at, (label, line) in enumerate(result.lines.items()):
        low, high = zip(*(mean.interval() for mean in line.values()), strict=True)
        means = [mean.mean for mean in line.values()]
        curves.append(Curve(label, list(line), means, low, high, *result.styles.get(label, (at, 0))))
        for (x, mean), below, above in zip(line.items(), low, high, strict=True):
            rows.append({"curve": label, "x": x, "mean": mean.mean, "low": below, "high": above, "draws": mean.count})
    rows = result.table or rows
    write_csv(stem.with_suffix(".csv"), rows[0], rows)
    with draw(curves, result.x_label, result.y_label, result.log) as axes:
        write(axes, stem)
