"""A sweep's folder: a manifest that says what it is, and a SQLite journal of its finished trials.

A trial is in the journal whole or not at all, so any interruption costs only the trials in hand.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from pkg_emulator.errors import InputError
from pkg_emulator.files.writing import make_folder, write_json
from pkg_emulator.report.folder import SWEEP_MANIFEST
from pkg_emulator.scenario.settings import FILE_KEYS

FORMAT = 1
_REQUIRED = ("format", "scenario", "axes", "points", "stop_after", "contents", "trials")
_JOURNAL = "trials.sqlite"
_ROWS_A_PAGE = 500
_TABLE = "CREATE TABLE IF NOT EXISTS trials (point, trial, failed, row, PRIMARY KEY (point, trial))"
_OURS = (_JOURNAL, "results.csv", "summary.csv", "report.html", "nist.tex")

Row = dict[str, Any]
Task = tuple[int, int]
"""A point's place in the grid, and a trial's number."""


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / SWEEP_MANIFEST).read_bytes())
        if manifest["format"] != FORMAT:
            raise InputError(f"{folder} has format {manifest['format']}, which a later pkg-emulator wrote; upgrade")
        return {key: manifest[key] for key in _REQUIRED} | {"as_given": manifest.get("as_given")}
    except OSError as error:
        raise InputError(f"{folder} is not a sweep's folder: {SWEEP_MANIFEST}: {error.strerror}") from error
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError) as error:
        raise InputError(f"{folder / SWEEP_MANIFEST} is damaged") from error


def claim(folder: Path, manifest: dict[str, Any]) -> None:
    """Make `folder` this sweep's, or check that it already is."""
    make_folder(folder)
    if not (folder / SWEEP_MANIFEST).exists():
        if taken := [name for name in _OURS if (folder / name).exists()]:
            raise InputError(f"{folder} holds a {taken[0]} that is not this sweep's; choose another folder")
        write_json(folder / SWEEP_MANIFEST, manifest)
    elif differences := list(_differences(read_manifest(folder), manifest)):
        raise InputError(f"{folder} holds another sweep ({'; '.join(differences[:5])}); choose another folder")


def _differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    if (old["axes"], old["points"]) != (new["axes"], new["points"]):
        yield "it varies other keys or values"
    if old["stop_after"] != new["stop_after"]:
        yield f"it stops after {old['stop_after']}"
    before, now = (_flat(manifest["scenario"]) for manifest in (old, new))
    unimportant = {*FILE_KEYS, *(key for axis in new["axes"] for key in axis)}  # a file counts by content
    for key, value in before.items():
        if key not in unimportant and now.get(key) != value:
            yield f"its {key} is {json.dumps(value)[:60]}, not {json.dumps(now.get(key))[:60]}"
    for name in sorted(old["contents"] | new["contents"]):
        if old["contents"].get(name) != new["contents"].get(name):
            yield f"the {name} has changed"


def _flat(scenario: dict[str, Any]) -> dict[str, Any]:
    tables = {
        f"{name}.{key}": value
        for name, table in scenario.items()
        if isinstance(table, dict)
        for key, value in table.items()
    }
    return tables | {name: value for name, value in scenario.items() if not isinstance(value, dict)}


class Journal:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def add(self, results: Iterable[tuple[Task, Row]]) -> None:
        with self._connection:
            rows = ((*task, "error" in row, json.dumps(row, allow_nan=False)) for task, row in results)
            self._connection.executemany("INSERT OR REPLACE INTO trials VALUES (?, ?, ?, ?)", rows)

    def has(self, task: Task) -> bool:
        """A trial that raised does not count, so that it is tried again."""
        query = "SELECT 1 FROM trials WHERE point = ? AND trial = ? AND NOT failed"
        return self._connection.execute(query, task).fetchone() is not None

    def count(self, trials: int, failed: bool) -> int:
        query = "SELECT count(*) FROM trials WHERE trial < ? AND failed = ?"
        return int(self._connection.execute(query, (trials, failed)).fetchone()[0])

    def rows(self, trials: int, after: Task) -> list[tuple[Task, Row]]:
        """The next page of the first `trials` of each point, in order."""
        query = "SELECT point, trial, row FROM trials WHERE trial < ? AND (point, trial) > (?, ?) ORDER BY point, trial"
        found = self._connection.execute(f"{query} LIMIT {_ROWS_A_PAGE}", (trials, *after)).fetchall()
        return [((point, trial), json.loads(text)) for point, trial, text in found]


@contextmanager
def open_journal(folder: Path, write: bool = False) -> Iterator[Journal]:
    """A writer holds the journal alone."""
    path = (folder / _JOURNAL).absolute()  # not as a URI, which SQLite refuses for a Windows network drive
    if not write and not path.is_file():
        raise InputError(f"cannot use {folder / _JOURNAL}: there is no such file")
    try:
        with closing(sqlite3.connect(path, timeout=1)) as connection:
            if write:
                connection.executescript(f"PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; {_TABLE}; COMMIT;")
            yield Journal(connection)
    except sqlite3.Error as error:
        if "locked" in str(error):
            raise InputError(f"another sweep is running in {folder}") from error
        kept = "; finished trials are kept, and the same command continues" * (
            write and isinstance(error, sqlite3.OperationalError)
        )
        raise InputError(f"cannot use {folder / _JOURNAL}: {error}{kept}") from error
