"""Sequence numbers and times, made fit to join on: unwrapped, sorted, and each one once."""

from dataclasses import dataclass

import numpy as np

from pkg_emulator.array_files.limits import MAX_MAGNITUDE
from pkg_emulator.errors import InputError
from pkg_emulator.traces.formats.table import Column, Kind
from pkg_emulator.traces.formats.times import DAY
from protocols.arrays import Ints, Reals

_LONGEST_DELAY = 8
"""A longer run of rows that all lie behind an earlier row is a restart, rather than late packets."""
_MOST_REPEATS = 0.4


@dataclass(frozen=True)
class Key:
    """`values` are sorted, and `rows` says where each stands. The count starts again after `cycle`."""

    column: Column
    values: Reals
    rows: Ints
    cycle: float | None
    notes: tuple[str, ...]

    @property
    def step(self) -> float:
        """The usual distance between neighbours."""
        return float(np.median(np.diff(self.values))) if len(self.values) > 1 else 0.0


def key_of(column: Column, keep_repeats: bool = False) -> Key:
    """The key in a column. Of rows with one value only the first is kept, unless `keep_repeats`."""
    values, undated = column.positions()
    where = f"{column} of {column.origin.label}"
    rows = np.flatnonzero(abs(values) < MAX_MAGNITUDE)
    if not len(rows):
        raise InputError(f"{where} is empty. Choose another with --join")
    notes = []
    if lacking := len(values) - len(rows):
        notes.append(f"Dropped {lacking:,} row(s) with nothing in {where}.")
    steps = np.diff(values[rows])
    if np.sum(steps < 0) > 9 * np.sum(steps > 0) and len(steps) > 1:
        rows = rows[::-1]
        notes.append(f"Reversed the rows, since {where} runs backwards.")
    values, cycle = values[rows], DAY if undated else None
    if column.kind != "time" and len(broken := np.flatnonzero(values % 1)):
        raise InputError(
            f"{column.origin.place(rows[broken[0]])}: {values[broken[0]]:g} in {column} is not a "
            "whole number. Write it without a thousands mark, or choose another column with --join"
        )
    values, modulus = unwrapped(values, column.kind)
    if modulus:
        cycle = modulus
        notes.append(f"The count in {where} wraps at {modulus:,.0f}.")
    if (np.diff(values) < 0).any():
        _require_sortable(column, values, rows)
        order = np.argsort(values, kind="stable")
        values, rows = values[order], rows[order]
        notes.append(f"Sorted the rows by {where}.")
    first = (np.diff(values, prepend=-np.inf) > 0) | keep_repeats
    if repeats := len(values) - int(first.sum()):
        if repeats > _MOST_REPEATS * len(values):
            raise InputError(
                f"{column.origin.place(rows[first.argmin()])}: {column} repeats an earlier value, in "
                f"{repeats:,} of {len(values):,} rows, so it does not tell samples apart. "
                "Choose another column with --join, or pair by position with --join row"
            )
        notes.append(f"Dropped {repeats:,} row(s) that repeat a value in {where}; the first was kept.")
    return Key(column, values[first], rows[first], cycle, tuple(notes))


def unwrapped(values: Reals, kind: Kind) -> tuple[Reals, float | None]:
    """A binary counter or clock, signed or not, without its overflows; and its modulus where it had any.

    A clock must also go on about as usual across the overflow. Otherwise it was restarted.

    >>> unwrapped(np.array([126.0, 127, -128, -127]), "sequence")
    (array([126., 127., 128., 129.]), 256.0)
    """
    steps = np.diff(values)
    is_signed = bool(values.min() < 0)
    modulus = 2.0 ** (int(max(values.max(), -values.min() - 1)).bit_length() + is_signed)
    wraps = steps < -modulus / 2
    if modulus < (2**16 if kind == "time" else 16) or not wraps.any() or wraps.all():
        return values, None
    continued = np.unwrap(values, period=modulus)
    moves = np.diff(continued)
    longest_gap = 10 * moves[~wraps].max() if kind == "time" else modulus / 4
    if (moves[wraps] > longest_gap).any() or (moves < -modulus / 4).any() or np.mean(moves < 0) > 0.1:
        return values, None
    return continued, modulus


def _require_sortable(column: Column, values: Reals, rows: Ints) -> None:
    """Sorting by anything but the order of measurement would shuffle the samples, and hide their memory."""
    backwards = np.diff(values) < 0
    shuffled = backwards.mean() > 0.25
    distinct = len(np.unique(values)) > (1 - _MOST_REPEATS) * len(values)
    dense = column.kind != "time" and np.ptp(values) < 10 * len(values)
    if shuffled and (column.is_surely_time or (distinct and dense)):
        return
    in_order = np.flatnonzero(np.append(values >= np.maximum.accumulate(values), True))
    long = np.flatnonzero(np.diff(in_order) > _LONGEST_DELAY)
    if len(long) and not shuffled:
        row, problem = in_order[long[0]] + 1, "jumps back, as after a restart. Split the file there"
    elif shuffled or not (distinct or column.is_surely_time):
        row, problem = backwards.argmax() + 1, "does not count the samples in order. Correct it"
    else:
        return
    raise InputError(
        f"{column.origin.place(rows[row])}: {column} {problem}, choose another column with --join, "
        "or pair by position with --join row"
    )
