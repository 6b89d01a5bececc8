"""What every reader gives: columns of equal length, each of which knows what kind it is."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from pkg_emulator.array_files.limits import MAX_MAGNITUDE
from pkg_emulator.errors import InputError
from pkg_emulator.traces.formats import cells, names, times
from pkg_emulator.traces.formats.cells import CellError, Samples
from protocols.arrays import Ints, Reals

Kind = Literal["signal", "sequence", "time", "text", "part"]
"""A `part` has gone into another column, as a real part or the minutes of a time do."""

MOST_DAMAGED = 0.01
"""The share of a file's rows that may be skipped as damaged."""
_SAMPLE_ROWS = 300


@dataclass(frozen=True, eq=False)
class Origin:
    """Where rows come from. `lines` holds each row's line, for a text file."""

    label: str
    lines: Ints | None = None

    def place(self, row: int) -> str:
        """The source and the line or row, to begin a message."""
        return f"{self.label}, " + (f"row {row:,}" if self.lines is None else f"line {self.lines[row]:,}")


@dataclass(frozen=True, eq=False)
class Column:
    """Cells of text are kept as they are, so that a flaw in a column that is not used does no harm."""

    origin: Origin
    number: int
    name: str
    data: list[str] | Samples
    declared: Kind | None = None
    parts: tuple[int, ...] = ()
    """The numbers of the columns that it was put together from."""

    def __str__(self) -> str:
        return f"column {self.number}" + (f" ({self.name[:40]})" if self.name else "")

    @cached_property
    def kind(self) -> Kind:
        """Judged by the name and the first rows: numbers that keep rising or falling are no signal."""
        if self.declared:
            return self.declared
        words = names.words(self.name)
        signal = names.says(self.name, names.SIGNAL) or bool(words and names.PARTIES.issuperset(words))
        telling = " ".join(words[-1:] if signal else words)  # rssi_time is a time, and time_mean_rssi is not
        if names.says(telling, names.TIME) or self.holds_clock_times:
            return "time"
        head = self._numbers(spread=False)
        if len(head) and (names.says(telling, names.PACKET | names.ROW) or words in names.CAPTURE_NUMBERS):
            return "sequence"
        if signal or np.iscomplexobj(head):
            return "signal"
        if not len(head):
            return "signal" if names.says(self.name, names.PARTIES) else "text"
        if not _keeps_direction(head.real):
            return "signal"
        if names.says(self.name, names.MAYBE_TIME):
            return "time"
        if (head.real % 1).any():  # a smooth signal may rise for a while, but not throughout
            return "time" if _keeps_direction(self._numbers(spread=True).real) else "signal"
        counts = np.median(abs(np.diff(head))) in (1, 2) and abs(head[0]) < 1e9
        return "sequence" if counts or names.says(self.name, names.MAYBE_PACKET) else "time"

    @cached_property
    def holds_clock_times(self) -> bool:
        """Whether the cells are dates or times of day, rather than plain numbers."""
        sample = self._cells(spread=False)
        return 2 * sum(map(times.is_time, sample)) > len(sample)

    @property
    def is_surely_time(self) -> bool:
        """Whether it says when a row was measured, unlike `time_on_air` or a column that merely rises."""
        words = set(names.words(self.name)) - names.PARTIES
        by_name = bool(words) and words <= names.TIME | names.MAYBE_TIME
        return self.kind == "time" and (by_name or self.holds_clock_times or self.declared == "time")

    def _cells(self, spread: bool) -> list[str]:
        """Some cells that hold something: the first ones, or ones from all over."""
        if not isinstance(self.data, list):
            return []
        sample = self.data[:: len(self.data) // _SAMPLE_ROWS + 1] if spread else self.data[:_SAMPLE_ROWS]
        filled = [cell for cell in sample if not cells.is_absent(cell)]
        return filled if filled or spread else self._cells(spread=True)

    def _numbers(self, spread: bool) -> Samples:
        """Some finite numbers, chosen likewise; none for a column that is nearly all text."""
        if isinstance(self.data, list):
            sample = self._cells(spread)
            found = [value for value in map(cells.number, sample) if value is not None]
            values = np.array(found if 10 * len(found) >= len(sample) else [])
        else:
            values = self.data[:: len(self.data) // _SAMPLE_ROWS + 1 if spread else 1]
        return values[np.flatnonzero(abs(values.real) < MAX_MAGNITUDE)[:_SAMPLE_ROWS]]

    def values(self, absent: Collection[str] = (), notes: list[str] | None = None) -> Samples:
        """The column as numbers, with NaN where a cell is absent or holds one of the words in `absent`.

        With `notes`, a few cells that are no numbers count as absent too, and a note says so.
        """
        if notes is not None and isinstance(self.data, list):
            with suppress(CellError):
                return cells.numbers(self.data, absent)
            damaged = {
                cell for cell in set(self.data) if cells.number(cell) is None and cells.plain(cell) not in absent
            }
            if 0 < (count := sum(cell in damaged for cell in self.data)) <= MOST_DAMAGED * len(self.data):
                notes.append(f"Skipped {count:,} cell(s) in {self} of {self.origin.label} that are no numbers.")
                absent = {*absent, *map(cells.plain, damaged)}
        try:
            return cells.numbers(self.data, absent) if isinstance(self.data, list) else self.data
        except CellError as error:
            mend = "Write it as a plain number, such as -61.5"
            if self.kind == "signal":
                mend += "; if it marks a lost sample, pass it to --missing"
            raise self._complaint(error, mend) from None

    def positions(self) -> tuple[Reals, bool]:
        """A sequence or time column as numbers, and whether these are times of day without a date."""
        if not (isinstance(self.data, list) and self.holds_clock_times):
            return self.values().real, False
        try:
            seconds, dated = times.seconds(self.data)
        except CellError as error:
            raise self._complaint(error, "Write times as 2024-01-31 14:05:09.25") from None
        return seconds, not dated

    def _complaint(self, error: CellError, mend: str) -> InputError:
        cell = str(self.data[error.row]).strip()[:40]
        return InputError(f"{self.origin.place(error.row)}: {cell!r} in {self} {error}. {mend}")


def _keeps_direction(values: Reals) -> bool:
    """Whether nine steps in ten go one way, and there are too many of them for chance."""
    steps = np.diff(values)
    moves = np.count_nonzero(steps)
    if moves < 8:
        return len(steps) >= 2 and bool((steps == 1).all())
    return bool(max(np.sum(steps > 0), np.sum(steps < 0)) >= 0.9 * moves)


@dataclass(frozen=True, eq=False)
class Table:
    """One source's columns. `form` says how it was written, and `remarks` what was left out."""

    origin: Origin
    columns: tuple[Column, ...]
    form: str
    remarks: tuple[str, ...] = ()
    signal: Sequence[int] = ()
    """The numbers of the columns that hold what this one radio measured, where the format says so."""

    @property
    def label(self) -> str:
        return self.origin.label

    @property
    def rows(self) -> int:
        return len(self.columns[0].data)

    def of_kind(self, kind: Kind) -> list[Column]:
        return [column for column in self.columns if column.kind == kind]

    def with_rows(self, rows: Ints) -> "Table":
        """Only these rows."""
        origin = Origin(self.label, None if self.origin.lines is None else self.origin.lines[rows])
        columns = []
        for column in self.columns:
            data = [column.data[row] for row in rows] if isinstance(column.data, list) else column.data[rows]
            columns.append(replace(column, origin=origin, data=data))
        return replace(self, origin=origin, columns=tuple(columns))


def listing(columns: Collection[Column]) -> str:
    """Columns by number and name, for a message."""
    if len(ends := list(columns)) > 12 and ends[-1].number - ends[0].number == len(ends) - 1:
        return f"columns {str(ends[0]).removeprefix('column ')} to {str(ends[-1]).removeprefix('column ')}"
    shown = [str(column).removeprefix("column ") for column in list(columns)[:12]]
    more = f" and {len(columns) - len(shown):,} more" if len(columns) > len(shown) else ""
    return ("column " if len(columns) == 1 else "columns ") + ", ".join(shown) + more
