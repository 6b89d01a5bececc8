"""Keeping only the rows of one sender, or of one tag."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pkg_emulator.errors import InputError
from pkg_emulator.traces.columns import matching
from pkg_emulator.traces.formats import names
from pkg_emulator.traces.formats.cells import number, plain
from pkg_emulator.traces.formats.table import Column, Table, listing
from protocols.arrays import Mask

_Value = str | int | float
Conditions = str | Iterable[str] | Mapping[str, _Value | Sequence[_Value]]
_MOST_LISTED = 8


@dataclass(frozen=True)
class Where:
    """For each column, the values that are kept. A row must meet the condition on every column that its file has."""

    wanted: Mapping[str, Sequence[str]]

    @classmethod
    def of(cls, conditions: Conditions | None) -> "Where":
        """From texts such as `mac=02:00:00:00:00:01`, or a mapping. Several values for one column are alternatives."""
        wanted: dict[str, list[str]] = {}
        if isinstance(conditions, Mapping):
            for name, values in conditions.items():
                several = values if isinstance(values, list | tuple | set) else [values]
                wanted[str(name)] = [plain(str(value)) for value in several]
            return cls(wanted)
        for condition in [conditions] if isinstance(conditions, str) else conditions or ():
            name, _, text = str(condition).partition("=")
            if not name.strip() or not text.strip():
                raise InputError(f"--where {condition}: write a column and a value, such as mac=02:00:00:00:00:01")
            wanted.setdefault(name.strip(), []).extend(map(plain, text.split(",")))
        return cls(wanted)

    @property
    def values(self) -> set[str]:
        return {value for values in self.wanted.values() for value in values}

    def check_columns(self, tables: Sequence[Table]) -> None:
        """Refuse a column that none of these tables has."""
        for name in self.wanted:
            if not any(_column(table, name) for table in tables):
                first = tables[0]
                raise InputError(
                    f"--where {name}: no file has such a column. Counting from 0, {first.label} has "
                    f"{listing(first.columns)}"
                )

    def apply(self, table: Table, notes: list[str], required: bool = True) -> Table:
        """The rows that are wanted. If none has a wanted value, that is an error only where they are `required`."""
        kept = np.ones(table.rows, bool)
        for name, values in self.wanted.items():
            if (column := _column(table, name)) is None:
                continue
            meets = _meets(column, values)
            if (kept & meets).any():
                kept &= meets
            elif required:
                raise InputError(
                    f"--where {name}={','.join(values)} leaves no row of {table.label}, whose {column} holds "
                    f"{_commonest(column)}. To keep several values, separate them by commas"
                )
        if kept.all():
            return table
        notes.append(f"--where keeps {kept.sum():,} of the {table.rows:,} rows of {table.label}.")
        return table.with_rows(np.flatnonzero(kept))


def mixed_senders(table: Table) -> str | None:
    """If a log holds the frames of several senders, or rows with several tags: a note that lists them."""
    for column in table.columns:
        is_tag = column.number == 0 and not column.name and column.kind == "text"
        if (is_tag or names.says(column.name, names.SENDER)) and 1 < len(set(column.data)) < table.rows / 4:
            example = f"--where {column.name or column.number}={_text(Counter(column.data).most_common(1)[0][0])}"
            return (
                f"{table.label} mixes the rows of several {'tags' if is_tag else 'senders'}: {_commonest(column)}. "
                f"Keep one with, for example, {example}."
            )
    return None


def _column(table: Table, name: str) -> Column | None:
    found = matching(table, name)
    if not found and names.says(name, names.SENDER):  # each tool has a word of its own for it
        found = [column for column in table.columns if names.says(column.name, names.SENDER)]
    return found[0] if len(found) == 1 else None


def _meets(column: Column, values: Sequence[str]) -> Mask:
    """Words are compared in any letter case, and numbers by their value."""
    numbers = [value for value in map(number, values) if value is not None]
    if not isinstance(column.data, list):
        return np.isin(column.data, numbers)
    matches = {cell for cell in set(column.data) if plain(cell) in values or number(cell) in numbers}
    return np.array([cell in matches for cell in column.data])


def _commonest(column: Column) -> str:
    counts = Counter(column.data)
    shown = ", ".join(f"{_text(value)} ({count:,} rows)" for value, count in counts.most_common(_MOST_LISTED))
    return shown + (f" and {len(counts) - _MOST_LISTED:,} more" if len(counts) > _MOST_LISTED else "")


def _text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip()[:40]
