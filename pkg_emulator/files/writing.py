"""Writing files whole or not at all."""

import json
import os
import re
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from pkg_emulator.errors import InputError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write at `path` into a message that names it."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def make_folder(path: Path) -> None:
    """Create a folder and check that it takes files, so that a long run does not fail at its end."""
    with writing(path):
        if path.exists() and not path.is_dir():
            raise InputError(f"cannot write into {path}: it is a file, not a folder")
        path.mkdir(parents=True, exist_ok=True)
        trial = _temporary_name(path / "trial")
        try:
            trial.touch()
        finally:
            trial.unlink(missing_ok=True)


def check_destination(path: str | None, *inputs: str | Path) -> None:
    """Check a `--json` path, so that a long run neither fails at its end nor replaces its input."""
    if path is None or path == "-":
        return
    if os.path.realpath(path) in map(os.path.realpath, inputs):
        raise InputError(f"--json {path} would overwrite an input file")
    with writing(Path(path)):
        if Path(path).is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if not Path(path).exists() and not os.access(Path(path).parent, os.W_OK):
            raise InputError(f"cannot write {path}: its folder is missing or read-only")


@contextmanager
def atomic(path: Path, *, private: bool = False) -> Iterator[IO[bytes]]:
    """A binary file that replaces `path` once the block ends without error.

    A `private` file is readable by its owner alone, from its first byte.
    """
    with writing(path):
        if path.exists() and not path.is_file():  # a pipe or device cannot be replaced
            with path.open("wb") as stream:
                yield stream
            return
        target = path if private else path.resolve()
        temporary = _temporary_name(target)
        try:
            with new_file(temporary, private) as stream:
                yield stream
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


@contextmanager
def new_file(path: Path, private: bool) -> Iterator[IO[bytes]]:
    """A binary file that does not exist yet. Its content is on the disk once the block has ended."""
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    with os.fdopen(os.open(path, flags, 0o600 if private else 0o666), "wb") as stream:
        yield stream
        stream.flush()
        os.fsync(stream.fileno())


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as stream:
        stream.write(text.encode("utf-8", "replace"))


def json_text(data: Any) -> str:
    """Strict JSON: no NaN."""
    return json.dumps(data, indent=2, allow_nan=False) + "\n"


def write_json(path: str | Path, data: Any) -> None:
    """Write strict JSON (no NaN) atomically; the path "-" is standard output."""
    text = json_text(data)
    if str(path) == "-":
        sys.stdout.write(text)
    else:
        write_text(Path(path), text)


def is_temporary_for(path: Path, name: str) -> bool:
    """Whether `path` is what `atomic` leaves of the file `name` if its process is killed."""
    return bool(re.fullmatch(rf"\.{re.escape(name)}\.[0-9a-f]{{8}}\.tmp", path.name))


def _temporary_name(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")
