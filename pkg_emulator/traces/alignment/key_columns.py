"""Which columns two files are joined on."""

from collections.abc import Sequence

import numpy as np

from pkg_emulator.errors import InputError
from pkg_emulator.traces.columns import Choice, matching, named
from pkg_emulator.traces.formats import names
from pkg_emulator.traces.formats.table import Column, Kind, Table, listing

KeyColumns = tuple[Column, Column]


def is_word(join: Choice | None, word: str) -> bool:
    """Whether `join` is the word "row" or "time"."""
    return str(join).strip().lower() == word


def is_packet_number(column: Column) -> bool:
    """Whether a column is named as a number that travels with the packet."""
    return column.kind == "sequence" and names.says(column.name, names.PACKET | names.MAYBE_PACKET)


def candidates(table: Table, kind: Kind) -> list[Column]:
    """The sequence or time columns that change from row to row, unlike a node's id; the finest first."""
    variety = {column: len(set(column.data[:1000])) for column in table.of_kind(kind)}
    least = min(table.rows, 1000) / 100 if kind == "sequence" else 0
    changing = [column for column, count in variety.items() if count > max(1, least)]
    return sorted(changing, key=lambda column: (not column.is_surely_time, -variety[column]))


def offers(table: Table, join: Choice) -> bool:
    """Whether a table has what `join` names."""
    return bool(candidates(table, "time") if is_word(join, "time") else matching(table, join))


def chosen(table: Table, join: Choice) -> Column:
    """The column that `join` names."""
    if is_word(join, "time"):
        if found := matching(table, "time") or candidates(table, "time"):
            return found[0]
        raise InputError(
            f"--join time: {table.label} has no time column, only {listing(table.columns)}. "
            "Name a column with --join, or pair by position with --join row"
        )
    found = named(table, join, "--join")
    if len(found) > 1:
        raise InputError(f"--join {join}: in {table.label} that may be any of {listing(found)}; give its number")
    if found[0].kind == "text" or (names.says(found[0].name, names.SIGNAL) and found[0].kind == "signal"):
        raise InputError(f"--join {join}: {found[0]} of {table.label} holds neither sequence numbers nor times")
    return found[0]


def key_columns(
    first: Table, second: Table, join: Choice | None, kinds: Sequence[Kind] = ("sequence", "time")
) -> KeyColumns | None:
    """The column of each table to join on; None where they are to be paired by position."""
    if is_word(join, "row"):
        return None
    if join is not None:
        return chosen(first, join), chosen(second, join)
    for kind in kinds:
        ours, theirs = candidates(first, kind), candidates(second, kind)
        pairs = [(a, b) for a in ours[:8] for b in theirs[:8] if kind == "time" or _identify_packets(a, b)]
        pairs = [pair for pair in pairs if names.words(pair[0].name) == names.words(pair[1].name)] or pairs
        pairs = [pair for pair in pairs if all(map(is_packet_number, pair))] or pairs
        if kind == "sequence" and "time" in kinds and _has_clock(first) and _has_clock(second):
            pairs = [pair for pair in pairs if any(map(_may_count_packets, pair))]
        if len(pairs) > 1 and kind == "sequence":
            raise InputError(
                f"{first.label} and {second.label} may be joined on any of {listing(ours)} of the first and "
                f"{listing(theirs)} of the second. Choose with --join"
            )
        if pairs:
            return pairs[0]
    return None


def _has_clock(table: Table) -> bool:
    return any(column.is_surely_time for column in candidates(table, "time"))


def _may_count_packets(column: Column) -> bool:
    """False for a column that merely rises or falls, and is named as something else, such as a turntable's angle."""
    return not column.name or "[" in column.name or names.says(column.name, names.COUNTING)


def _identify_packets(first: Column, second: Column) -> bool:
    """False where a column merely counts its file's rows, since joining on that is pairing by position."""
    if is_packet_number(first) and is_packet_number(second):
        return True
    if any(names.words(column.name) in names.CAPTURE_NUMBERS for column in (first, second)):
        return False
    ours, theirs = first.positions()[0], second.positions()[0]
    gapless = [np.array_equal(values, values[0] + np.arange(len(values))) for values in (ours, theirs)]
    if names.words(first.name) != names.words(second.name):
        return not any(g and not is_packet_number(c) for g, c in zip(gapless, (first, second), strict=True))
    return not all(gapless) or (ours[0] != theirs[0] and max(ours[0], theirs[0]) > 1)
