"""What `--out` writes for one run."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pkg_emulator.errors import InputError
from pkg_emulator.files.file_sets import replacing, tidy
from pkg_emulator.files.writing import json_text, make_folder
from pkg_emulator.report.data import Artifacts, ReportData
from pkg_emulator.report.nist_wording import nist_latex
from pkg_emulator.scenario.settings import MAX_USERS

if TYPE_CHECKING:
    from pkg_emulator.simulation.link import Sent

SWEEP_MANIFEST = "sweep.json"
_FURTHER_USERS = [f"user{number}" for number in range(2, MAX_USERS + 1)]
_PROBES = ["probes.npz", *(f"probes-{user}.npz" for user in _FURTHER_USERS)]
_OURS = (
    "beamformers.npz",
    *_PROBES,
    "transcript.jsonl",
    "alice.key",
    "bob.key",
    *(name for user in _FURTHER_USERS for name in (f"alice-{user}.key", f"{user}.key")),
    *(f"{party}-group.key" for party in ("alice", "bob", *_FURTHER_USERS)),
    "nist.tex",
    "report.html",
    "report.json",
)
"""Every file that a run may write. report.json is last, so that it never stands beside another run's key."""


def prepare(folder: Path, inputs: Iterable[str | Path] = ()) -> None:
    """Check the folder before a long run."""
    replayed = set(map(os.path.realpath, inputs))
    for name in _PROBES:
        if os.path.realpath(folder / name) in replayed:
            raise InputError(f"writing into {folder} would replace the {name} that is replayed; choose another folder")
    make_folder(folder)
    if (folder / SWEEP_MANIFEST).exists():
        raise InputError(f"{folder} holds a sweep, whose report this run would replace; choose another folder")
    tidy(folder, _OURS)


def save(report: ReportData, artifacts: Artifacts, path: str | os.PathLike[str]) -> None:
    """The folder then holds this run whole; or, if the save fails or is interrupted, the earlier run whole."""
    from pkg_emulator.report.page import run_page

    folder = Path(path)
    prepare(folder, artifacts.inputs)
    page = run_page(report, artifacts)
    archives: dict[str, Mapping[str, Any]] = {"beamformers.npz": artifacts.beamformers}
    archives |= zip(_PROBES, (own.probes for own in (artifacts, *artifacts.further_users)), strict=False)
    with replacing(folder, _OURS) as files:
        for name, arrays in archives.items():
            if arrays:
                with files.open(name) as stream:
                    np.savez(stream, **arrays)
        with files.open("transcript.jsonl") as stream:
            for sent in artifacts.transcript:
                stream.write(_transcript_line(sent))
        for name, key in _all_keys(artifacts).items():
            with files.open(f"{name}.key", private=True) as stream:
                stream.write(key)
        if report.nist.raw is not None:
            files.write_text("nist.tex", nist_latex(report))
        files.write_text("report.html", page)
        files.write_text("report.json", json_text(report.to_dict()))


def _all_keys(artifacts: Artifacts) -> dict[str, bytes]:
    """By the stems of their files."""
    keys = dict(artifacts.keys)
    for user, own in zip(_FURTHER_USERS, artifacts.further_users, strict=False):
        if own.keys:
            keys |= {f"alice-{user}": own.keys["alice"], user: own.keys["bob"]}
    for party, key in artifacts.group_keys.items():
        keys[f"{party.lower().replace(' ', '')}-group"] = key
    return keys


def _transcript_line(sent: "Sent") -> bytes:
    message = sent.message
    fields = {
        "time_s": sent.time_s,
        "sender": sent.sender,
        "receiver": sent.receiver,
        "kind": message.kind,
        "bits": message.length,
        "charge": message.charge,
        "leaked_bits": message.leaked_bits,
        "transmissions": sent.transmissions,
        "data": message.data.hex(),
    }
    return json.dumps(fields).encode() + b"\n"
