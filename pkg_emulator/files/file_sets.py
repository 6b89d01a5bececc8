"""Replacing a set of files in a folder all together, or not at all. The folder's other files are not touched.

The new files are written into a hidden staging folder. Only renames follow, and they can be undone:

1. The old files move into `old`.
2. `new` is renamed `arriving`, and its files move into the folder.
3. `old` is renamed `replaced`. From here on the new set counts.

So the staging folder shows how far a process came, and what a killed one left is undone by the next.
"""

import os
import re
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from pkg_emulator.errors import InputError
from pkg_emulator.files.writing import is_temporary_for, new_file, writing

_STAGING = re.compile(r"\.saving-(?P<process>\d{1,9})-[0-9a-f]{8}\.tmp")
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class NewFiles:
    """The set that is being written."""

    _folder: Path
    _staged: Path
    _names: Sequence[str]

    @contextmanager
    def open(self, name: str, *, private: bool = False) -> Iterator[IO[bytes]]:
        """A binary file of the set. A `private` one is readable by its owner alone."""
        if name not in self._names:
            raise ValueError(f"{name} is not among the files that are replaced")
        with writing(self._folder / name), new_file(self._staged / name, private) as stream:
            yield stream

    def write_text(self, name: str, text: str) -> None:
        with self.open(name) as stream:
            stream.write(text.encode("utf-8", "replace"))


@contextmanager
def replacing(folder: Path, names: Sequence[str]) -> Iterator[NewFiles]:
    """What the block writes takes the place of all the files `names`, once it ends without error.

    The last name is the first to go and the last to come, so that its file never stands beside half a set.
    """
    staging = folder / f".saving-{os.getpid()}-{secrets.token_hex(4)}.tmp"
    with _ONE_AT_A_TIME, writing(folder):
        try:
            (staging / "new").mkdir(parents=True)
            yield NewFiles(folder, staging / "new", names)
            _swap(folder, staging, names)
        finally:
            with _interrupts_held():
                _clear(folder, staging, names)


def tidy(folder: Path, names: Sequence[str]) -> None:
    """Undo and remove what a killed process left, and check that the files `names` can be replaced."""
    with _ONE_AT_A_TIME, writing(folder):
        for path in list(folder.iterdir()):
            if (staging := _STAGING.fullmatch(path.name)) and not _is_another_live_process(int(staging["process"])):
                _clear(folder, path, names)
            elif any(is_temporary_for(path, name) for name in names):
                path.unlink(missing_ok=True)
        for name in names:
            if (folder / name).is_dir() and not (folder / name).is_symlink():
                raise InputError(f"cannot write {folder / name}: it is a folder")


def _swap(folder: Path, staging: Path, names: Sequence[str]) -> None:
    (staging / "old").mkdir()
    _move(folder, staging / "old", names[::-1])
    (staging / "new").rename(staging / "arriving")
    _move(staging / "arriving", folder, names)
    (staging / "old").rename(staging / "replaced")


def _clear(folder: Path, staging: Path, names: Sequence[str]) -> None:
    """Undo a swap that did not finish, and remove the staging folder. If undoing fails, the old files stay in it."""
    if (staging / "old").exists():
        if (staging / "arriving").exists():
            _move(folder, staging / "arriving", names[::-1])
            (staging / "arriving").rename(staging / "new")
        _move(staging / "old", folder, names)
    shutil.rmtree(staging, ignore_errors=True)


def _move(source: Path, target: Path, names: Sequence[str]) -> None:
    """Those of the files that are there, in this order."""
    for name in names:
        if os.path.lexists(source / name):
            (source / name).replace(target / name)


def _is_another_live_process(process: int) -> bool:
    import psutil

    return process != os.getpid() and bool(psutil.pid_exists(process))


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A Ctrl-C takes effect once the block has ended."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or usual is None:
        yield
        return
    held = []
    signal.signal(signal.SIGINT, lambda number, frame: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if held:
            signal.raise_signal(signal.SIGINT)
