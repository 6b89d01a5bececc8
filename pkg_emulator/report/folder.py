"""What `--out` writes for one run."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pkg_emulator.errors import InputError
from pkg_emulator.files.writing import atomic, make_folder, write_json, write_text, writing
from pkg_emulator.report.data import Artifacts, ReportData
from pkg_emulator.report.nist_wording import nist_latex

SWEEP_MANIFEST = "sweep.json"
_OURS = ("alice.key", "bob.key", "report.json", "report.html", "nist.tex", "transcript.jsonl", "beamformers.npz")


def prepare(folder: Path, inputs: Iterable[str | Path] = ()) -> None:
    """Check the folder before a long run."""
    if os.path.realpath(folder / "probes.npz") in map(os.path.realpath, inputs):
        raise InputError(f"writing into {folder} would replace the probes.npz that is replayed; choose another folder")
    make_folder(folder)
    if (folder / SWEEP_MANIFEST).exists():
        raise InputError(f"{folder} holds a sweep, whose report this run would replace; choose another folder")


def save(report: ReportData, artifacts: Artifacts, path: str | os.PathLike[str]) -> None:
    """An earlier run's files go first and report.json comes last, so no report stands beside another's key."""
    from pkg_emulator.report.page import run_page

    folder = Path(path)
    prepare(folder, artifacts.inputs)
    page = run_page(report, artifacts)
    with writing(folder):
        for name in _OURS + ("probes.npz",) * (not artifacts.probes):
            (folder / name).unlink(missing_ok=True)
    for name, arrays in (("beamformers", artifacts.beamformers), ("probes", artifacts.probes)):
        if arrays:
            with atomic(folder / f"{name}.npz") as stream:
                np.savez(stream, **arrays)
    with atomic(folder / "transcript.jsonl") as stream:
        for sent in artifacts.transcript:
            message = sent.message
            about = {"time_s": sent.time_s, "sender": sent.sender, "kind": message.kind, "bits": message.length}
            paid = {"charge": message.charge, "leaked_bits": message.leaked_bits, "transmissions": sent.transmissions}
            stream.write(json.dumps(about | paid | {"data": message.data.hex()}).encode() + b"\n")
    for name, key in artifacts.keys.items():
        with atomic(folder / f"{name}.key", private=True) as stream:
            stream.write(key)
    if report.nist.raw is not None:
        write_text(folder / "nist.tex", nist_latex(report))
    write_text(folder / "report.html", page)
    write_json(folder / "report.json", report.to_dict())
