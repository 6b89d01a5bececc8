"""Which columns hold each party's signal. Where that would be a guess, the candidates are listed."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.errors import InputError, suggestion
from pkg_emulator.traces.formats import names
from pkg_emulator.traces.formats.table import Column, Origin, Table, listing
from pkg_emulator.traces.formats.times import DAY
from protocols.arrays import Complex

Choice = str | int
"""A column's name, or its number from 0."""
Choices = Choice | Sequence[Choice]
"""Also a range such as "3-58", or a list."""

_FEWEST_UNNAMED = 8
"""So many columns without names are taken for subcarriers."""
_IMAGINARY = {"re": "im", "real": "imag", "i": "q"}
_MAGNITUDE = {"mag", "magnitude", "magnitudes", "amp", "ampl", "amplitude", "amplitudes", "abs"}
_PHASE = {"phase", "phases", "pha", "ph", "angle", "ang", "arg"}
_UNITS = {"db", "deg", "degrees", "rad", "radians"}


def matching(table: Table, choice: Choice) -> list[Column]:
    """The columns that `choice` names: one as a rule, but all of a matrix, or none."""
    text = str(choice).strip()
    if text.isdecimal() and len(text) < 10 and int(text) < len(table.columns):
        return [table.columns[int(text)]]
    if not isinstance(choice, str) or not text:
        return []
    wanted = names.words(text)
    return (
        [column for column in table.columns if column.name == text]
        or [column for column in table.columns if wanted and names.words(column.name) == wanted]
        or [column for column in table.columns if column.name.lower().startswith(f"{text.lower()}[")]
    )


def named(table: Table, choice: Choice, option: str) -> list[Column]:
    """The columns that `choice` names, of which there must be some."""
    if found := matching(table, choice):
        return found
    hint = suggestion(str(choice), (column.name.lower() for column in table.columns))
    raise InputError(
        f"{option} {choice}: {table.label} has no such column. Counting from 0, it has {listing(table.columns)}{hint}"
    )


def with_complex_columns(table: Table) -> Table:
    """The table with one more column for each pair that makes a complex number, which takes their place.

    Such pairs are `csi_re` and `csi_im`, or `sc1 magnitude` and `sc1 phase`.
    """
    columns = list(table.columns)
    for name, first, second, values in (*_cartesian_pairs(table), *_polar_pairs(table)):
        parts = first.number, second.number
        columns.append(Column(table.origin, len(columns), name or "complex", values, "signal", parts))
        for part in first, second:
            columns[part.number] = replace(part, declared="part")
    return replace(table, columns=tuple(columns))


def _cartesian_pairs(table: Table) -> Iterator[tuple[str, Column, Column, Complex]]:
    by_words = {tuple(names.words(column.name)): column for column in table.columns}
    for words, real in by_words.items():
        imaginary = by_words.get(tuple(_IMAGINARY.get(word, word) for word in words))
        if imaginary is None or imaginary is real or real.kind != "signal" or imaginary.kind != "signal":
            continue
        values = np.zeros(table.rows, np.complex128)
        values.real, values.imag = real.values().real, imaginary.values().real
        yield " ".join(word for word in words if word not in _IMAGINARY), real, imaginary, values


def _polar_pairs(table: Table) -> Iterator[tuple[str, Column, Column, Complex]]:
    """A magnitude is in dB if it is ever negative, and a phase in degrees if it passes a full turn in radians."""

    def by_stem(vocabulary: set[str]) -> dict[str, Column]:
        found = {}
        for column in table.columns:
            words = names.words(column.name)
            if vocabulary.intersection(words) and column.kind == "signal":
                found[" ".join(word for word in words if word not in vocabulary | _UNITS)] = column
        return found

    magnitudes, phases = by_stem(_MAGNITUDE), by_stem(_PHASE)
    stems = [stem for stem in magnitudes if stem in phases and magnitudes[stem] is not phases[stem]]
    sizes = [magnitudes[stem].values(notes=[]).real for stem in stems]
    angles = [phases[stem].values(notes=[]).real for stem in stems]
    any_negative = any((size < 0).any() for size in sizes)
    beyond_a_turn = any((np.abs(angle) > 6.3).any() for angle in angles)
    for stem, size, angle in zip(stems, sizes, angles, strict=True):
        said = {*names.words(magnitudes[stem].name), *names.words(phases[stem].name)}
        in_degrees = bool(said & {"deg", "degrees"}) or (beyond_a_turn and not said & {"rad", "radians"})
        with np.errstate(all="ignore"):
            amplitude = 10 ** (size / 20) if any_negative or "db" in said else size
            values = amplitude * np.exp(1j * (np.radians(angle) if in_degrees else angle))
        yield stem, magnitudes[stem], phases[stem], np.asarray(values, complex)


def with_one_clock(table: Table) -> Table:
    """The table with one more column where hours, minutes, seconds and perhaps their fraction stand side by side."""
    for first in range(min(len(table.columns) - 3, 8)):
        parts = table.columns[first : first + 4]
        if table.rows < 20 or any(column.kind in ("text", "part") or column.holds_clock_times for column in parts[:3]):
            continue
        try:
            hours, minutes, seconds, rest = (column.values() for column in parts)
        except InputError:
            continue
        limits = zip((hours, minutes, seconds), (24, 60, 61), strict=True)
        if np.iscomplexobj(hours + rest) or not all(((each >= 0) & (each < limit)).all() for each, limit in limits):
            continue
        times = 3600 * hours.real + 60 * minutes.real + seconds.real
        if np.mean(np.diff(times) < 0) > 0.01 or np.ptp(times) < 5 or not np.ptp(seconds.real):
            continue
        finer = times + rest.real / (1e3 if np.max(rest.real) < 1e3 else 1e6)
        has_fraction = first + 4 < len(table.columns) and np.mean(np.diff(finer) < 0) <= 0.01 and np.min(rest.real) >= 0
        columns = list(table.columns)
        for column in parts[: 3 + has_fraction]:
            columns[column.number] = replace(column, declared="part")
        clock = Column(
            table.origin, len(columns), "time", np.unwrap(finer if has_fraction else times, period=DAY), "time"
        )
        remark = f"Read {listing(parts[: 3 + has_fraction])} of {table.label} as a time of day."
        return replace(table, columns=(*columns, clock), remarks=(*table.remarks, remark))
    return table


def end_to_end(table: Table) -> Table:
    """The table as one series, read row after row. A log with CSI among its fields stays as it is."""
    signals = [column for column in table.of_kind("signal") if not names.says(column.name, names.METADATA)]
    if table.signal or any(column.name == "csi[0]" and column.number for column in signals):
        return table
    if not signals:
        raise _no_signal(table)
    lines = table.origin.lines
    origin = Origin(table.label, None if lines is None else np.repeat(lines, len(signals)))
    values: NDArray[Any] = np.column_stack([column.values() for column in signals]).ravel()
    return Table(origin, (Column(origin, 0, "", values, "signal"),), f"{table.form}, row after row", table.remarks)


def party_columns(table: Table, party: str, choice: Choices | None, taken: Sequence[Column] = ()) -> list[Column]:
    """The signal of "alice" or "bob": one column, or one for each subcarrier."""
    option = f"--{party}-column"
    if choice is not None:
        return _signals(table, choice, option)
    if table.signal and not taken:
        return [table.columns[number] for number in table.signal]
    used = set(taken)
    free = [column for column in table.of_kind("signal") if column not in used]
    found = _likeliest(_own(free, party) or [c for c in free if not names.belongs_to(c.name, "eve")] or free)
    if not found:
        raise _no_signal(table)
    if len(found) > 1 and not _is_matrix(found):
        raise InputError(
            f"{table.label}: {party.title()}'s signal may be any of {listing(found)}. "
            f"Choose one with {option}, or several subcarriers as a range such as {found[0].number}-{found[-1].number}"
        )
    return found


def _is_matrix(columns: list[Column]) -> bool:
    """Whether they are the columns of one array, or are named alike but for a number."""
    stems = {re.sub(r"-?\d+", "#", column.name) for column in columns}
    in_an_array = "[" in columns[0].name and columns[0].origin.lines is None
    return len(stems) == 1 and (in_an_array or len(columns) >= (3 if "#" in stems.pop() else _FEWEST_UNNAMED))


def pair_columns(
    table: Table, alice: Choices | None, bob: Choices | None, eve: list[Column]
) -> tuple[list[Column], list[Column]]:
    """Alice's and Bob's signals in one table. Of just two columns without their names, hers is the first."""
    if table.signal and alice is None and bob is None:
        raise InputError(f"{table.label} is what one radio measured: {table.form}. Give Bob's file after Alice's")
    hers = set(eve)
    free = [column for column in table.of_kind("signal") if column not in hers]
    if len(free) < 2 and (alice is None or bob is None):
        if not free:
            raise _no_signal(table)
        raise InputError(f"{table.label} has only one signal, {free[0]}. Give Bob's file after Alice's")
    if alice is not None or (bob is None and _own(free, "alice")):
        first = party_columns(table, "alice", alice, eve)
        return first, party_columns(table, "bob", bob, [*eve, *first])
    if bob is not None or _own(free, "bob"):
        second = party_columns(table, "bob", bob, eve)
        return party_columns(table, "alice", None, [*eve, *second]), second
    found = _likeliest(free)
    if len(found) != 2:
        raise InputError(
            f"{table.label}: Alice's and Bob's signals may be any of {listing(free)}. Choose them with "
            "--alice-column and --bob-column; or, if the file is Alice's alone, give Bob's after it"
        )
    return found[:1], found[1:]


def eve_columns(table: Table, choice: Choices | None, own_file: bool) -> list[Column]:
    """Eve's signals. In a file that is not her own, only those that are chosen or bear her name."""
    if choice is not None:
        return _signals(table, choice, "--eve-column")
    signals = table.of_kind("signal")
    if not own_file:
        return _own(signals, "eve")
    if table.signal:
        return [table.columns[number] for number in table.signal]
    if not signals:
        raise _no_signal(table)
    return _own(signals, "eve") or _likeliest(signals)


def _own(columns: list[Column], party: str) -> list[Column]:
    """Beside `rssi_c`, the letters of `rssi_a` and `rssi_b` stand for antennas."""
    antennas = any(names.words(column.name)[-2:] == ["rssi", "c"] for column in columns)
    candidates = [column for column in columns if not antennas or names.says(column.name, names.PARTIES)]
    return [column for column in candidates if names.belongs_to(column.name, party)]


def _likeliest(columns: list[Column]) -> list[Column]:
    """CSI comes before a signal strength, and that before any other column."""
    named = [column for column in columns if names.says(column.name.rpartition(".")[2], names.SIGNAL)]
    named = named or [column for column in columns if names.says(column.name, names.SIGNAL)]
    plain = [column for column in columns if not names.says(column.name, names.METADATA)]
    joined = [column for column in columns if column.parts]
    if len(joined) >= _FEWEST_UNNAMED:
        return joined
    return [column for column in named if re.search(r"(?:^|\.)csi\[", column.name)] or named or plain or columns


def _each(table: Table, choice: Choices, option: str) -> list[Column]:
    """Of a name, a number, a range with both ends included, or a list."""
    if not isinstance(choice, str | int | np.integer):
        return [column for each in choice for column in _each(table, each, option)]
    choice = choice if isinstance(choice, str) else int(choice)
    if isinstance(choice, str) and not matching(table, choice):
        if "," in choice:
            return _each(table, choice.split(","), option)
        ends = [matching(table, end) for end in re.split(r"\.\.|[-:]", choice)]
        if list(map(len, ends)) == [1, 1] and ends[0][0].number <= ends[1][0].number:
            return list(table.columns[ends[0][0].number : ends[1][0].number + 1])
    return named(table, choice, option)


def _signals(table: Table, choice: Choices, option: str) -> list[Column]:
    if not (found := list(dict.fromkeys(_each(table, choice, option)))):
        raise InputError(f"{option} names no column")
    for column in found:
        if column.kind in ("sequence", "time"):
            signals = table.of_kind("signal")
            raise InputError(
                f"{option} {choice}: {column} of {table.label} is a {column.kind} column, not a signal"
                + (f". Counting from 0, choose from {listing(signals)}" if signals else "")
            )
    return found


def _no_signal(table: Table) -> InputError:
    text = next((column for column in table.of_kind("text") if isinstance(column.data, list)), None)
    example = f" {str(text.data[0])[:40]!r} in {text} is not a plain number such as -61.5." if text else ""
    return InputError(
        f"{table.label} has no signal: only times, sequence numbers or text, in {listing(table.columns)}."
        f"{example} If one is the signal, name it rssi"
    )
