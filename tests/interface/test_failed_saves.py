"""After a save, however it ends, the folder holds one whole run and the user's own files."""

import errno
import itertools
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import posix_only, run

from pkg_emulator import InputError
from pkg_emulator.files.file_sets import tidy

MINE = {"notes.txt": b"mine", ".notes.txt.0123abcd.tmp": b"also mine"}


@pytest.fixture(scope="module")
def runs():
    """The old run has keys and the new one has none, so the two sets of files differ."""
    return run(overrides={"probing.probes": 1500}), run(overrides={"probing.probes": 600, "seed": 2}, stop_after="bdr")


@pytest.fixture
def folder(tmp_path, runs, monkeypatch):
    monkeypatch.setattr("pkg_emulator.report.page.run_page", lambda report, artifacts: str(report.key.bits))
    runs[0].save(tmp_path)
    for name, content in MINE.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")], ids=repr)
def test_a_failure_at_any_step_leaves_the_old_run(folder, runs, error, monkeypatch):
    before = contents(folder)

    def failing(usual):
        def call(*arguments):
            if next(steps) == failing_step:
                raise error
            return usual(*arguments)

        return call

    monkeypatch.setattr(os, "fsync", failing(os.fsync))
    for name in ("rename", "replace"):
        monkeypatch.setattr(Path, name, failing(getattr(Path, name)))
    for failing_step in itertools.count():  # noqa: B007
        steps = itertools.count()
        try:
            runs[1].save(folder)
        except (KeyboardInterrupt, InputError):
            assert contents(folder) == before
        else:
            break
    after = contents(folder)
    assert failing_step > 15 and before.keys() - after.keys() == {"alice.key", "bob.key"}
    assert {name for name in after if after[name] == before[name]} <= {*MINE, "beamformers.npz"} <= after.keys()


@posix_only
def test_a_disk_that_takes_no_more_leaves_the_old_run(folder, runs):
    import resource

    before, usual = contents(folder), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (8000, usual[1]))
    try:
        with pytest.raises(InputError, match="cannot write") as refusal:
            runs[1].save(folder)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert str(folder / "probes.npz") in str(refusal.value) and contents(folder) == before


def test_ctrl_c_again_and_again_does_not_stop_the_undoing(folder, runs, monkeypatch):
    before, usual, steps = contents(folder), Path.replace, itertools.count()

    def interrupted(*arguments):
        if next(steps) >= 9:
            signal.raise_signal(signal.SIGINT)
        return usual(*arguments)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        runs[1].save(folder)
    assert contents(folder) == before


KILLED = """
import itertools, os, pathlib, sys
from pkg_emulator.files.file_sets import replacing
usual, steps = pathlib.Path.replace, itertools.count()
pathlib.Path.replace = lambda *arguments: os._exit(9) if next(steps) == 3 else usual(*arguments)
with replacing(pathlib.Path(sys.argv[1]), "abc") as files:
    files.write_text("a", "new")
    files.write_text("c", "new")
"""


def test_what_a_killed_process_left_is_undone_and_cleared(tmp_path):
    old = {"b": b"old", "c": b"old"} | MINE
    for name, content in (old | {".b.0123abcd.tmp": b"half"}).items():
        (tmp_path / name).write_bytes(content)
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path], timeout=200).returncode == 9
    assert contents(tmp_path)["a"] == b"new" and "c" not in contents(tmp_path)
    tidy(tmp_path, "abc")
    assert contents(tmp_path) == old


def test_a_folder_with_the_name_of_a_file_is_refused_and_kept(folder, runs):
    (folder / "nist.tex").mkdir()
    with pytest.raises(InputError, match="it is a folder"):
        runs[1].save(folder)
    assert (folder / "nist.tex").is_dir() and (folder / "alice.key").exists()
