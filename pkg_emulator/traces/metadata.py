"""All that a log holds besides the signal. Eve is taken to know it."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from pkg_emulator.errors import InputError
from pkg_emulator.traces.alignment.keys import unwrapped
from pkg_emulator.traces.formats import names
from pkg_emulator.traces.formats.cells import Samples
from pkg_emulator.traces.formats.table import Column, Table, listing
from pkg_emulator.traces.treatment import correlation
from protocols.arrays import Ints, Reals

_MOST_SINGLY = 24
_GAIN_UNITS: dict[str, Callable[[Samples, Reals], Samples]] = {
    "divided by": lambda signal, gain: signal / gain,
    "divided, as an amplitude, by the dB of": lambda signal, gain: signal / 10 ** (gain / 20),
    "divided, as a power, by the dB of": lambda signal, gain: signal / 10 ** (gain / 10),
    "lessened by": lambda signal, gain: signal - gain,
    "raised by": lambda signal, gain: signal + gain,
}


def other_columns(
    tables: Sequence[tuple[Table, Ints]], signals: Collection[Column], notes: list[str]
) -> tuple[dict[str, Reals], dict[str, Reals], list[Samples]]:
    """Each table comes with its row for every pair, or -1. Returns the columns, the clocks, and further signals.

    Very many columns, such as CSI beside a chosen RSSI, count as signals of Eve's.
    """
    found: dict[str, Reals] = {}
    clocks: dict[str, Reals] = {}
    further: list[Samples] = []
    used = set(signals)
    for table, rows in tables:
        given = []
        others = [column for column in table.columns if not _is_in_use(column, table, used)]
        for column in others:
            values = np.where(rows < 0, np.nan, _as_numbers(column)[rows])
            present = values[~np.isnan(values)]
            if not len(present) or (present == present[0]).all():
                continue
            given.append(column)
            is_clock = column.kind in ("sequence", "time") and np.mean(np.diff(present.real) < 0) < 0.1
            chosen = clocks if is_clock else found
            if np.iscomplexobj(values) or (len(others) > _MOST_SINGLY and "[" in column.name and not is_clock):
                further.append(values)
            elif not any(np.array_equal(values, known, equal_nan=True) for known in chosen.values()):
                chosen[f"{column} of {table.label}"] = values
        if given:
            notes.append(f"Eve is given {listing(given)} of {table.label}.")
    return found, clocks, further


def _is_in_use(column: Column, table: Table, used: set[Column]) -> bool:
    """A part has gone into another column. Where a part is the signal, the whole is no further knowledge."""
    return column in used or column.kind == "part" or any(table.columns[part] in used for part in column.parts)


def _as_numbers(column: Column) -> Samples:
    """Words are numbered. So is a column that cannot be read as numbers."""
    try:
        if column.kind in ("sequence", "time"):
            times = column.positions()[0]
            present = np.abs(times) < 1e60
            if present.any():
                times = times.copy()
                times[present] = unwrapped(times[present], column.kind)[0]
            return np.where(np.abs(times) < 1e60, times, np.nan)
        if column.kind != "text":
            values = column.values()
            return np.where(np.abs(values) < 1e60, values, np.nan)
    except InputError:
        pass
    return np.unique(np.array(column.data), return_inverse=True)[1].astype(float)


def without_gain_steps(
    pair: tuple[Samples, Samples], tables: Sequence[tuple[Table, Ints]], notes: list[str]
) -> tuple[Samples, Samples]:
    """Each party undoes the receiver gain that it logged, in the unit under which the two then agree best."""
    columns = [
        next((c for c in table.of_kind("signal") if names.says(c.name, names.GAIN)), None) for table, _ in tables
    ]
    if None in columns or columns[0] is columns[1]:
        return pair
    gains = [_as_numbers(column)[rows].real for column, (_, rows) in zip(columns, tables, strict=True) if column]

    def undone(unit: str) -> tuple[Samples, Samples]:
        with np.errstate(all="ignore"):
            alice, bob = (_GAIN_UNITS[unit](signal.T, gain).T for signal, gain in zip(pair, gains, strict=True))
        return alice, bob

    def agreement(signals: tuple[Samples, Samples]) -> float:
        if not all((np.abs(signal) < 1e60).all() for signal in signals):
            return 0.0
        tables = (np.abs(each) if np.iscomplexobj(each) else each.real for each in signals)
        return correlation(*(table.reshape(len(table), -1) for table in tables)) or 0.0

    units = list(_GAIN_UNITS)[: 3 if np.iscomplexobj(pair[0]) else None]
    best = max(units, key=lambda unit: agreement(undone(unit)))
    if 1 - agreement(undone(best)) > 0.9 * (1 - agreement(pair)):
        return pair
    notes.append(f"Each party's signal is {best} its logged gain, {columns[0]}.")
    return undone(best)
