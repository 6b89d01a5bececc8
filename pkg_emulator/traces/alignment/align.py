"""How two files are joined: by a sequence number, else by time, else by position where that is safe."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pkg_emulator.errors import InputError
from pkg_emulator.traces.alignment.key_columns import (
    KeyColumns,
    candidates,
    chosen,
    is_packet_number,
    is_word,
    key_columns,
    offers,
)
from pkg_emulator.traces.alignment.keys import key_of
from pkg_emulator.traces.alignment.matching import match
from pkg_emulator.traces.alignment.offset import agreement, changes, clock_offset
from pkg_emulator.traces.alignment.shifts import better_shift, holds_throughout, shifted_rows
from pkg_emulator.traces.columns import Choice
from pkg_emulator.traces.formats.cells import Samples
from pkg_emulator.traces.formats.table import Table
from protocols.arrays import Ints, Reals


def own_order(table: Table, join: Choice | None, notes: list[str]) -> Ints:
    """The rows, in time order, of a table whose rows are already pairs. Only a repeated packet is dropped."""
    if is_word(join, "row"):
        return np.arange(table.rows)
    counters = candidates(table, "sequence")
    usable = [*filter(is_packet_number, counters), *candidates(table, "time"), *counters]
    for column in dict.fromkeys(usable if join is None else [chosen(table, join)]):
        try:
            key = key_of(column, keep_repeats=not is_packet_number(column))
        except InputError:
            notes.append(f"{table.label}: {column} could not be used to check the order of the rows.")
            continue
        notes += key.notes
        return key.rows
    return np.arange(table.rows)


def pair_rows(
    alice: Table, bob: Table, join: Choice | None, shift: int | None, signals: tuple[Samples, Samples], notes: list[str]
) -> tuple[Ints, Ints]:
    """The rows of Alice's and of Bob's table that form pairs, in time order. `signals` has a row for each of theirs.

    The rows are joined first. Then Bob's i-th goes with Alice's (i + shift)-th; a shift of `None` is to be found.
    """
    quick = changes(signals[0]), changes(signals[1])
    if alice is bob:
        ours = theirs = own_order(alice, join, notes)
    else:
        ours, theirs = _joined(alice, bob, join, quick, not shift, notes)
    in_order = quick[0][ours], quick[1][theirs]
    chosen_shift = better_shift(*in_order) if shift is None else shift
    needs_a_reason = len(ours) != len(theirs) and shift is None and not is_word(join, "row")
    if needs_a_reason and not (chosen_shift and holds_throughout(*in_order, chosen_shift)):
        raise _unequal(alice, bob)
    pairs = shifted_rows(ours, theirs, chosen_shift)
    if chosen_shift:
        why = "as --shift says" if shift else "since they then agree far better; --shift overrules that"
        sign = "+" if chosen_shift > 0 else "-"
        notes.append(f"Shifted the logs: Bob's row i goes with Alice's row i {sign} {abs(chosen_shift):,}, {why}.")
    if len(pairs[0]) < max(alice.rows, bob.rows) and alice is not bob:
        left_over = (table.rows - len(pairs[0]) for table in (alice, bob))
        notes.append("{:,} of Alice's rows and {:,} of Bob's were left over.".format(*left_over))
    return pairs


def _joined(
    alice: Table, bob: Table, join: Choice | None, quick: tuple[Reals, Reals], may_set_clock: bool, notes: list[str]
) -> tuple[Ints, Ints]:
    """By the usual key, or by time with one clock set if the samples then agree far better."""
    usual_notes: list[str] = []
    usual: tuple[Ints, Ints] | InputError
    try:
        usual = _usual_pairs(alice, bob, join, usual_notes)
        ours, theirs = shifted_rows(*usual, 0)
        as_it_is = agreement(quick[0][ours], quick[1][theirs])
    except InputError as error:
        usual, as_it_is = error, 0.0
    if may_set_clock and (found := _with_clock_offset(alice, bob, join, quick, as_it_is, True, notes)):
        if isinstance(usual, InputError):
            notes.append(f"The usual join failed: {_cause(usual)}.")
        notes.append(f"Paired Alice and Bob {found[2]}.")
        return found[:2]
    if isinstance(usual, InputError):
        raise usual
    notes += usual_notes
    return usual


def _cause(error: InputError) -> str:
    """Without the advice that follows it."""
    return str(error).partition(". ")[0]


def _with_clock_offset(
    first: Table,
    second: Table,
    join: Choice | None,
    quick: tuple[Reals, Reals],
    as_it_is: float,
    one_to_one: bool,
    notes: list[str],
) -> tuple[Ints, Ints, str] | None:
    """The rows that go together once the second clock is set, if they then agree far better than `as_it_is`."""
    try:
        columns = key_columns(first, second, join, ("time",))
        if columns is None or "time" not in (columns[0].kind, columns[1].kind):
            return None
        ours, theirs = map(key_of, columns)
        offset = clock_offset((ours.values, theirs.values), (quick[0][ours.rows], quick[1][theirs.rows]))
        if offset is None:
            return None
        rows, their_rows, rule = match(
            replace(ours, cycle=None), replace(theirs, values=theirs.values - offset, cycle=None), one_to_one
        )
    except InputError as error:
        notes.append(f"The times could not be used to check or mend the join: {_cause(error)}.")
        return None
    if agreement(quick[0][rows], quick[1][their_rows]) < 1.3 * as_it_is + 3:
        return None
    ahead = f"{abs(offset):,.{max(0, 1 - math.floor(math.log10(ours.step)))}f} {'ahead of' if offset > 0 else 'behind'}"
    notes += [
        *ours.notes,
        *theirs.notes,
        f"The clock of {second.label} is {ahead} that of {first.label}, in its own unit.",
    ]
    return rows, their_rows, f"by {columns[0]} and {columns[1]}, taking {rule}"


def _usual_pairs(alice: Table, bob: Table, join: Choice | None, notes: list[str]) -> tuple[Ints, Ints]:
    """By position, each party has all its rows, so the two may differ in number."""
    columns = key_columns(alice, bob, join)
    if columns is None:
        notes.append("Paired Alice and Bob by row.")
        if alice.rows != bob.rows or is_word(join, "row"):
            return np.arange(alice.rows), np.arange(bob.rows)
        _refuse_stray_gaps(alice, bob)
        rows = own_order(alice, None, notes)
        return rows, rows
    ours, theirs, how = _by_key(columns, True, notes)
    if not len(ours) or (join is None and 2 * len(ours) < min(alice.rows, bob.rows)):
        raise _too_few(columns, len(ours))
    notes.append(f"Paired Alice and Bob {how}.")
    return ours, theirs


def eve_rows(
    parties: Sequence[tuple[Table, Ints]],
    eve: Table,
    join: Choice | None,
    signals: tuple[Samples, Samples],
    notes: list[str],
) -> Ints:
    """Eve's row for each pair, or -1. `parties` holds each of their tables with its row for each pair.

    `signals` is Alice's for each pair, and Eve's for each of her rows.
    """
    if len(parties) > 1 and join is not None and not is_word(join, "row") and not offers(eve, join):
        join = None  # it was meant for Alice and Bob
    (table, rows), usual_notes, hers = parties[0], list[str](), changes(signals[1])
    try:
        usual: Ints | InputError = _usual_eve_rows(parties, eve, join, usual_notes)
    except InputError as error:
        usual = error
    ours = np.zeros((table.rows, changes(signals[0][:1]).shape[1]))
    ours[rows] = changes(signals[0])
    as_it_is = 0.0 if isinstance(usual, InputError) else agreement(ours[rows[usual >= 0]], hers[usual[usual >= 0]])
    if found := _with_clock_offset(table, eve, join, (ours, hers), as_it_is, False, notes):
        notes.append(f"Joined Eve {found[2]}.")
        by_row = np.full(table.rows, -1)
        by_row[found[0]] = found[1]
        return by_row[rows]
    if isinstance(usual, InputError):
        raise usual
    notes += usual_notes
    return usual


def _usual_eve_rows(parties: Sequence[tuple[Table, Ints]], eve: Table, join: Choice | None, notes: list[str]) -> Ints:
    for table, rows in parties:
        if columns := key_columns(table, eve, join):
            if join is None and key_of(columns[1]).cycle:  # she may have begun whole cycles later
                columns = key_columns(table, eve, None, ("time",)) or columns
            ours, hers, how = _by_key(columns, False, notes)
            found = np.full(table.rows, -1)
            found[ours] = hers
            if (found[rows] < 0).all():
                raise _too_few(columns, 0)
            notes.append(f"Joined Eve {how}.")
            return found[rows]
    table, rows = next((party for party in parties if party[0].rows == eve.rows), parties[0])
    if table.rows != eve.rows and not is_word(join, "row"):
        raise _unequal(table, eve)
    notes.append("Joined Eve by row; if she lost packets, that hides what she knows.")
    return np.where(rows < eve.rows, rows, -1)


def _by_key(columns: KeyColumns, one_to_one: bool, notes: list[str]) -> tuple[Ints, Ints, str]:
    first, second = columns
    how = f"by {first} of {first.origin.label} and {second} of {second.origin.label}"
    try:
        keys = key_of(first), key_of(second)
    except InputError:
        if not np.array_equal(first.positions()[0], second.positions()[0]):
            raise
        rows = np.arange(len(first.data))
        return rows, rows, f"{how}, which are equal row for row"
    notes += keys[0].notes + keys[1].notes
    ours, theirs, rule = match(*keys, one_to_one)
    return ours, theirs, f"{how}, taking {rule}"


def _unequal(first: Table, second: Table) -> InputError:
    return InputError(
        f"{first.label} has {first.rows:,} rows and {second.label} has {second.rows:,}, and they share "
        "no packet number or time, so a lost packet would shift every later pair. Name a key column "
        "with --join; or, if one file merely ends early, pass --join row"
    )


def _refuse_stray_gaps(alice: Table, bob: Table) -> None:
    """Empty lines in both files, at different places, may each stand for a lost sample."""
    ours, theirs = alice.origin.lines, bob.origin.lines
    if ours is None or theirs is None:
        return
    gaps = np.diff(ours) > 1, np.diff(theirs) > 1
    if gaps[0].any() and gaps[1].any() and (differ := gaps[0] != gaps[1]).any():
        row = int(differ.argmax())
        raise InputError(
            f"{(alice if gaps[0][row] else bob).origin.place(row)} has an empty line below; the "
            "other file has them elsewhere. Write NaN for each lost sample, or skip them with --join row"
        )


def _too_few(columns: KeyColumns, count: int) -> InputError:
    first, second = (f"{c} of {c.origin.label}, which begins at {str(c.data[0])[:40]}" for c in columns)
    return InputError(
        f"{count:,} rows match between {first}, and {second}. Their samples agree at no offset of the clocks; "
        "name the column with --join, or pair by position with --join row"
    )
