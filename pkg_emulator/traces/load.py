"""Measured samples, from files as they were saved to aligned arrays.

This is the experimenter's preparation, and no part of the protocol: it looks at both logs, which neither party could.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.array_files.limits import MAX_ARRAY_VALUES, require_within
from pkg_emulator.errors import InputError
from pkg_emulator.traces import cleaning, columns
from pkg_emulator.traces.alignment import align
from pkg_emulator.traces.alignment.offset import changes
from pkg_emulator.traces.alignment.shifts import better_shift
from pkg_emulator.traces.columns import Choice, Choices
from pkg_emulator.traces.formats.cells import Samples
from pkg_emulator.traces.formats.sources import Source, read_source
from pkg_emulator.traces.formats.table import Column, Table, listing
from pkg_emulator.traces.metadata import other_columns, without_gain_steps
from pkg_emulator.traces.signals import Code, Codes, samples
from pkg_emulator.traces.treatment import side_by_side
from pkg_emulator.traces.where import Conditions, Where, mixed_senders
from protocols.arrays import Ints, Mask, Reals

_MOST_CHECKED = 8
"""So many of Eve's signals are checked for a shift."""


@dataclass(frozen=True, eq=False)
class Trace:
    """Pairs of samples, in time order."""

    alice: Samples
    """Shape (n,), or (n, F) for CSI; finite."""
    bob: Samples
    """Of Alice's shape and type."""
    eve: Samples | None
    """Shape (n, K): all signals of all Eves, with NaN where she has no sample."""
    notes: tuple[str, ...]
    """What was read, how it was aligned, and what was dropped."""
    columns: dict[str, Reals]
    """The rest of the logs, by name."""
    clocks: dict[str, Reals]
    """Their times and sequence numbers."""
    further: Samples | None
    """Their other signals, as `eve`."""


class Size(NamedTuple):
    """A complex sample counts as two real values."""

    pairs: int
    """The most that there can be."""
    values: int
    """Alice's real values in each pair."""
    eve_values: int


class _Log(NamedTuple):
    """One party's table, the columns that are its signal, and their samples, (rows, columns)."""

    table: Table
    signal: list[Column]
    values: Samples
    unshared: tuple[Column, ...] = ()
    """Further columns of the signal, which the other party lacks."""


def load_trace(
    alice: Source,
    bob: Source | None = None,
    *,
    eve: Source | Sequence[Source] | None = None,
    alice_column: Choices | None = None,
    bob_column: Choices | None = None,
    eve_column: Choices | None = None,
    join: Choice | None = None,
    shift: int | None = None,
    where: Conditions | None = None,
    missing: Code | Iterable[Code] | None = None,
    check_size: Callable[[Size], None] = lambda size: None,
) -> Trace:
    """Read and align the parties' samples, each from a path or an array. Raises InputError.

    The arguments are those of `replay`. `check_size` may refuse the logs as soon as their size is known.

    >>> load_trace([-60, 127, -64], [-61, -62, -63], missing=127).bob
    array([-61., -63.])
    """
    if shift is not None and (isinstance(shift, bool) or not isinstance(shift, int | np.integer)):
        raise InputError(f"--shift {shift!r}: give a whole number of rows")
    reader = _Reader(Codes.of(missing), Where.of(where), [])
    notes, eve_sources = reader.notes, each_eve(eve)

    holds_both = bob is None and alice_column is None and bob_column is None
    first, alice_column = reader.table(alice, "alice", alice_column, holds_both)
    second, bob_column = (first, bob_column) if bob is None else reader.table(bob, "bob", bob_column)
    eves = {table: columns.eve_columns(table, None, own_file=False) for table in (first, second)}
    if not eve_sources and eve_column is not None:
        eves[first] = columns.eve_columns(first, eve_column, own_file=False)
    if bob is None:
        ours, theirs = columns.pair_columns(first, alice_column, bob_column, eves[first])
    else:
        ours = columns.party_columns(first, "alice", alice_column)
        theirs = columns.party_columns(second, "bob", bob_column)
    for source in eve_sources:
        table, choice = reader.table(source, "eve", eve_column)
        eves[table] = columns.eve_columns(table, choice, own_file=True)
    reader.where.check_columns(list(eves))
    check_size(Size(min(first.rows, second.rows), _real_values(ours), sum(map(_real_values, eves.values()))))
    _name_the_signals([("Alice", ours), ("Bob", theirs), *(("Eve", found) for found in eves.values())], notes)

    logs = _alike(reader.log(first, ours), reader.log(second, theirs), notes)
    rows = _pair_rows(logs, join, shift, notes)
    logs, rows = _measured(logs, _complete(logs, rows, notes), notes)
    parties = [(log.table, own) for log, own in zip(logs, rows, strict=True)]
    pair = without_gain_steps(_samples_of(logs, rows), parties, notes)

    tables, heard = list(parties), []
    for table, found in eves.items():
        if found:
            record = reader.log(table, found).values
            hers = next((own for party, own in parties if party is table), None)
            if hers is None:
                hers = align.eve_rows(parties[: 1 + (first is not second)], table, join, (pair[0], record), notes)
                tables.append((table, hers))
            heard.append(_eve_samples(table.label, record, hers, notes))
            _check_eves_shift(pair[0], heard[-1], notes)
    if first is second and np.array_equal(*rows):
        del tables[1]
    used = [column for log in logs for column in (*log.signal, *log.unshared)]
    used += [column for found in eves.values() for column in found]
    others, clocks, further = other_columns(tables, used, notes)
    alices, bobs = (table[:, 0] if table.shape[1] == 1 else table for table in pair)
    overheard, rest = (side_by_side(each) if each else None for each in (heard, further))
    return Trace(alices, bobs, overheard, tuple(dict.fromkeys(notes)), others, clocks, rest)


def each_eve(eve: Source | Sequence[Source] | None) -> list[Any]:
    """A list of paths, or of a few long arrays, is several Eves. Any other list is one Eve's samples."""
    if not isinstance(eve, list | tuple):
        return [] if eve is None else [eve]
    paths = any(isinstance(item, str | os.PathLike) for item in eve)
    return list(eve) if paths or all(isinstance(item, np.ndarray) and item.size > len(eve) for item in eve) else [eve]


@dataclass(frozen=True)
class _Reader:
    """The options that apply to every source, and the notes so far."""

    codes: Codes
    where: Where
    notes: list[str]

    def table(
        self, source: Source, party: str, choice: Choices | None, holds_both: bool = False
    ) -> tuple[Table, Choices | None]:
        """A source's table, and what is left to choose in it."""
        table = read_source(source, party, self.codes.words, self.where.values, holds_both)
        self.notes.append(f"Read {table.label}: {table.form}, {table.rows:,} rows.")
        table = self.where.apply(table, self.notes, required=party != "eve")
        table = columns.with_one_clock(columns.with_complex_columns(table))
        if isinstance(choice, str) and choice == "all" and not columns.matching(table, choice):
            table, choice = table if party == "eve" else columns.end_to_end(table), None
        self.notes.extend(table.remarks)
        if senders := mixed_senders(table):
            self.notes.append(senders)
        return table, choice

    def log(self, table: Table, signal: list[Column]) -> _Log:
        series = [samples(column, self.codes, self.notes, alone=len(signal) < 8) for column in signal]
        return _Log(table, signal, side_by_side(series))


def _real_values(signal: list[Column]) -> int:
    return sum(1 + np.iscomplexobj(column.data[:1]) for column in signal)


def _name_the_signals(signals: list[tuple[str, list[Column]]], notes: list[str]) -> None:
    owners: dict[tuple[str, int], str] = {}
    for party, found in signals:
        for column in found:
            if (owner := owners.setdefault((column.origin.label, column.number), party)) != party:
                raise InputError(
                    f"{owner} and {party} are both given {column} of {column.origin.label}. "
                    f"Give another file, or choose another column with --{party.lower()}-column"
                )
        if found:
            notes.append(f"{party} is {listing(found)} of {found[0].origin.label}.")


def _only(log: _Log, kept: Sequence[int] | Ints) -> _Log:
    if len(kept) == len(log.signal):
        return log
    return _Log(log.table, [log.signal[at] for at in kept], log.values[:, kept])


def _alike(alice: _Log, bob: _Log, notes: list[str]) -> tuple[_Log, _Log]:
    """The two with signals of one kind. A signal strength that stands among subcarriers is set aside."""
    both = f"{listing(alice.signal)} of {alice.table.label} and {listing(bob.signal)} of {bob.table.label}"
    if len(alice.signal) != len(bob.signal):
        raise InputError(
            f"Alice has {len(alice.signal):,} signals and Bob {len(bob.signal):,}: {both}. "
            "Choose equally many with --alice-column and --bob-column"
        )
    if alice.values.dtype != bob.values.dtype:
        raise InputError(
            f"Of {both}, one is complex and one is real. Choose one kind with --alice-column and --bob-column"
        )
    ours, theirs = ([column.name for column in log.signal] for log in (alice, bob))
    if ours != theirs and len(set(ours)) == len(ours) and set(ours) == set(theirs):
        order = [theirs.index(name) for name in ours]
        bob = _Log(bob.table, [bob.signal[at] for at in order], bob.values[:, order])
        notes.append("Put Bob's columns in the order of Alice's, by their names.")
    kept = cleaning.subcarrier_columns(alice.values) | cleaning.subcarrier_columns(bob.values)
    if not kept.all():
        aside = listing([column for column, is_kept in zip(alice.signal, kept, strict=True) if not is_kept])
        notes.append(f"Left {aside} and Bob's like it out of the signal: negative numbers among magnitudes.")
    return _only(alice, np.flatnonzero(kept)), _only(bob, np.flatnonzero(kept))


def _pair_rows(logs: tuple[_Log, _Log], join: Choice | None, shift: int | None, notes: list[str]) -> tuple[Ints, Ints]:
    """Where the join fails, another sender's frames may be the cause."""
    alice, bob = logs
    try:
        return align.pair_rows(alice.table, bob.table, join, shift, (alice.values, bob.values), notes)
    except InputError as error:
        if senders := mixed_senders(alice.table) or mixed_senders(bob.table):
            raise InputError(f"{error}. {senders.removesuffix('.')}") from None
        raise


def _complete(logs: tuple[_Log, _Log], rows: tuple[Ints, Ints], notes: list[str]) -> tuple[Ints, Ints]:
    """The rows of those pairs in which both parties have a sample. A subcarrier that is never there does not count."""
    gaps = np.isnan(logs[0].values)[rows[0]], np.isnan(logs[1].values)[rows[1]]
    in_use = ~(gaps[0].all(axis=0) | gaps[1].all(axis=0))
    ours, theirs = ((each[:, in_use] if in_use.any() else each).any(axis=1) for each in gaps)
    lost = np.asarray(ours | theirs)
    counts = f"Alice lacks {ours.sum():,} and Bob {theirs.sum():,}"
    if lost.all():
        sources = " and ".join(dict.fromkeys(log.table.label for log in logs))
        raise InputError(f"{sources}: no pair has both samples ({counts}). Check the columns and --missing")
    return _without(rows, lost, f"with a missing sample: {counts}", notes)


def _measured(
    logs: tuple[_Log, _Log], rows: tuple[Ints, Ints], notes: list[str]
) -> tuple[tuple[_Log, _Log], tuple[Ints, Ints]]:
    """Without the packets that are garbage, the columns that are no signal, and the pairs that are copies."""
    ours, theirs = map(cleaning.garbled, _samples_of(logs, rows))
    counts = f"{ours.sum():,} of Alice's and {theirs.sum():,} of Bob's"
    rows = _without(rows, ours | theirs, f"with a packet that is plainly garbage: {counts}", notes)

    pair = _samples_of(logs, rows)
    signal = cleaning.signal_columns(pair, notes)
    one_sided = np.flatnonzero(cleaning.one_sided_columns(pair))
    alice, bob = (_only(log, signal)._replace(unshared=tuple(log.signal[at] for at in one_sided)) for log in logs)

    copies = cleaning.repeated(_samples_of((alice, bob), rows))
    return (alice, bob), _without(rows, copies, "that repeat earlier samples exactly", notes)


def _samples_of(logs: tuple[_Log, _Log], rows: tuple[Ints, Ints]) -> tuple[Samples, Samples]:
    """Each party's samples in its `rows`. Where those are all its rows in order, nothing is copied."""
    alice, bob = (
        log.values if np.array_equal(own, np.arange(len(log.values))) else log.values[own]
        for log, own in zip(logs, rows, strict=True)
    )
    return alice, bob


def _without(rows: tuple[Ints, Ints], dropped: Mask, why: str, notes: list[str]) -> tuple[Ints, Ints]:
    if dropped.any():
        notes.append(f"Dropped {dropped.sum():,} pair(s) {why}.")
    return rows[0][~dropped], rows[1][~dropped]


def _eve_samples(label: str, record: Samples, rows: Ints, notes: list[str]) -> Samples:
    require_within(label, len(rows) * record.shape[1], MAX_ARRAY_VALUES, "values, once joined")
    heard: NDArray[Any] = record[rows]
    heard[rows < 0] = np.nan
    covered = np.isfinite(heard).any(axis=1).sum()
    if not covered:
        raise InputError(f"{label}: Eve has no sample for any pair. Check --eve-column and --missing")
    notes.append(f"Eve has a sample for {covered:,} of {len(rows):,} pairs in {label}.")
    return heard


def _check_eves_shift(alice: Samples, eve: Samples, notes: list[str]) -> None:
    """Her record is not moved, since the estimate finds her shift by itself."""
    if alice.shape[1] > 1:
        return
    for series in eve.T[:_MOST_CHECKED]:
        if shift := better_shift(changes(alice), changes(series)):
            notes.append(
                "Check the alignment: Eve's samples agree far better with Alice's when moved "
                f"{abs(shift):,} place(s) {'later' if shift > 0 else 'earlier'}."
            )
