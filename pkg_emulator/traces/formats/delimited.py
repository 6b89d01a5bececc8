"""Text files: a table with any common separator, or one long series written many values to a line."""

import csv
import re
from collections.abc import Collection, Iterator
from itertools import chain, compress, pairwise, repeat

import numpy as np

from pkg_emulator.array_files.limits import MAX_COLUMNS, MAX_TEXT_VALUES, require_within
from pkg_emulator.errors import InputError
from pkg_emulator.traces.formats import separators
from pkg_emulator.traces.formats.arrays import packet_axis
from pkg_emulator.traces.formats.cells import number
from pkg_emulator.traces.formats.layout import COMMENT, TableLayout, find_layout
from pkg_emulator.traces.formats.table import MOST_DAMAGED, Column, Origin, Table
from protocols.arrays import Ints

_TEXT_VALUES = "values in a text file"
_HEAD_LINES, _MOST_LINES_IN_A_CELL = 400, 100
_MOST_SERIES = 8
"""So few lines, each of many values, are a series apiece."""
_TERMINATOR = re.compile(r"[;,\t ]?&[ \t]*$", re.MULTILINE)
_SUMMARY = re.compile(r"(?:^|[,;|\t])[\" ]*(?:grand )?(?:total|sum|mean|average|median|std)\b", re.IGNORECASE)


def read_delimited(label: str, text: str, encoding: str, absent: Collection[str]) -> Table:
    """The table in decoded text. `absent` holds further words that stand for a lost sample."""
    require_within(label, max(map(text.count, "\n,;|\t")), MAX_TEXT_VALUES, _TEXT_VALUES)
    if text.count("\n# type: ") > 1:
        raise InputError(f"{label} holds several variables in Octave's text format; save them with `save -v7`")
    text, terminated = _TERMINATOR.subn("", text) if "&" in text else (text, 0)
    lines = text.split("\n")
    kept = list(map(bool, map(str.strip, lines, repeat(" \t\xa0,;|"))))
    lines, numbers = list(compress(lines, kept)), np.flatnonzero(np.frombuffer(bytes(kept), bool)) + 1
    separator = separators.find_separator(label, lines[:_HEAD_LINES])
    if '"' in text and separator != " ":
        lines, numbers = _with_whole_cells(lines, numbers, separator)
    if separator == " ":
        _limit_words(label, text)
        lines = separators.close_up("\n".join(lines)).split("\n")
    layout = find_layout(label, lines[:_HEAD_LINES], separator, absent)
    remarks = []
    if titles := layout.start - bool(layout.header):
        remarks.append(f"Skipped {titles:,} line(s) of heading in {label}.")
    lines, numbers = lines[layout.start :], numbers[layout.start :]
    if any(mark in text for mark in ("#", "%", "//", "```")):
        kept = [not COMMENT.match(line) for line in lines]
        lines, numbers = list(compress(lines, kept)), numbers[kept]
    end = len(lines)
    while end > 1 and _SUMMARY.search(lines[end - 1]):
        end -= 1
    if end < len(lines) and not _SUMMARY.search(lines[0]):
        remarks.append(f"Skipped the summary from line {numbers[end]:,} of {label}.")
        lines, numbers = lines[:end], numbers[:end]

    cells, widths, numbers = _cells(label, lines, numbers, separator)
    form = f"{encoding} text" + (f" separated by {separators.NAMES[separator]}" if layout.width > 1 else "")
    if not layout.header and (len(widths) == 1 or (terminated >= len(widths) - 1 and layout.width > 3)):
        _require_even(Origin(label, numbers), widths[:-1], widths[0])
        origin = Origin(label, np.repeat(numbers, widths))
        return Table(origin, (Column(origin, 0, "", cells),), f"{form}, line after line", tuple(remarks))
    if not layout.header and _runs_along_the_lines(len(widths), layout.width):
        _require_even(Origin(label, numbers), widths, widths[0])
        origin, size = Origin(label), int(widths[0])
        rows = [cells[start : start + size] for start in range(0, len(cells), size)]
        labelled = all(number(row[0]) is None for row in rows)
        series = (
            Column(origin, k, *((row[0].strip(), row[1:]) if labelled else ("", row))) for k, row in enumerate(rows)
        )
        return Table(
            origin, tuple(series), f"{form}, each line taken as a column, since there are so few", tuple(remarks)
        )

    require_within(label, layout.width, MAX_COLUMNS, "columns")
    require_within(label, layout.width * len(widths), MAX_TEXT_VALUES, _TEXT_VALUES)
    if len(widths) > 1 and widths[-1] < layout.least:
        remarks.append(f"Skipped line {numbers[-1]:,} of {label}, which is cut short.")
        cells, widths, numbers = cells[: len(cells) - widths[-1]], widths[:-1], numbers[:-1]
    origin = Origin(label, numbers)
    if (widths != layout.width).any():
        cells = list(chain.from_iterable(_evened(origin, cells, widths, layout, separator, remarks)))
    header = layout.header + [""] * (layout.width - len(layout.header))
    columns = (Column(origin, k, name, cells[k :: layout.width]) for k, name in enumerate(header))
    return Table(origin, tuple(columns), form, tuple(remarks))


def _with_whole_cells(lines: list[str], numbers: Ints, separator: str) -> tuple[list[str], Ints]:
    """A quoted cell may hold line breaks. Its lines become one, unless that would swallow whole rows."""
    odd = [at for at, line in enumerate(lines) if line.count('"') % 2]
    kept, closed = np.ones(len(lines), bool), -1
    for first, last in pairwise(odd):
        if first <= closed or last - first > _MOST_LINES_IN_A_CELL:
            continue
        joined = " ".join(lines[first : last + 1])
        width = len(separators.split(joined, separator))
        if all(line.partition('"')[0].count(separator) < max(1, width - 1) for line in lines[first + 1 : last + 1]):
            lines[first], kept[first + 1 : last + 1], closed = joined, False, last
    return list(compress(lines, kept)), numbers[kept]


def _runs_along_the_lines(lines: int, width: int) -> bool:
    """Whether time does: a few series, or a matrix with a line for each subcarrier."""
    return width > 4 * _MOST_SERIES and packet_axis((lines, width)) == 1


def _limit_words(label: str, text: str) -> None:
    if len(text) > 2 * MAX_TEXT_VALUES:
        blocks = (text[start : start + 2**20] for start in range(0, len(text), 2**20))
        require_within(label, sum(len(block.split()) for block in blocks), MAX_TEXT_VALUES, _TEXT_VALUES)


def _cells(label: str, lines: list[str], numbers: Ints, separator: str) -> tuple[list[str], Ints, Ints]:
    """All cells in one list, with the number of cells in each row and the line on which it begins."""
    joined = separator.join(lines)
    if '"' not in joined:
        if separator == " ":
            return joined.split(), np.fromiter(map(len, map(str.split, lines)), np.int64), numbers
        return (joined.split(separator), np.fromiter(map(str.count, lines, repeat(separator)), np.int64) + 1, numbers)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    cells: list[str] = []
    widths, starts = [], [0]
    try:
        for row in map(separators.split, lines, repeat(" ")) if separator == " " else reader:
            if reader.line_num > starts[-1] + 1:
                raise csv.Error
            if len(row) == 1 or any(row):
                cells += row
                widths.append(len(row))
            else:
                widths.append(0)
            starts.append(max(reader.line_num, starts[-1] + 1))
    except csv.Error:
        raise InputError(
            f"{label}, line {numbers[starts[-1]]:,}: a quotation mark is not closed. Close it, or remove it"
        ) from None
    filled = np.flatnonzero(widths)
    if not len(filled):
        raise InputError(f"{label} has no rows of numbers")
    return cells, np.array(widths)[filled], numbers[starts[:-1]][filled]


def _require_even(origin: Origin, widths: Ints, usual: int) -> None:
    if len(odd := np.flatnonzero(widths != usual)):
        raise _uneven(origin, odd[0], widths[odd[0]], usual)


def _uneven(origin: Origin, row: int, width: int, usual: int) -> InputError:
    return InputError(
        f"{origin.place(row)} has {width:,} value(s), where others have {usual:,}. "
        "Write NaN for a lost value, or begin the line with # to skip it"
    )


def _evened(
    origin: Origin, cells: list[str], widths: Ints, layout: TableLayout, separator: str, remarks: list[str]
) -> Iterator[list[str]]:
    """Rows of one width. They may differ only in what follows the last column of numbers.

    A few damaged rows are left empty, so that the others keep their places.
    """
    free_text = separator == " " and layout.least < layout.width
    end, damaged = 0, list[int]()
    for row, width in enumerate(widths.tolist()):
        found = cells[end : (end := end + width)]
        if width < layout.least or ("".join(found[layout.width :]).strip() and not free_text):
            damaged.append(row)
            if len(damaged) > MOST_DAMAGED * len(widths):
                raise _uneven(origin, damaged[0], widths[damaged[0]], layout.width)
            found = []
        yield found[: layout.width] + [""] * (layout.width - len(found))
    if damaged:
        remarks.append(f"Skipped {len(damaged):,} damaged row(s), the first at {origin.place(damaged[0])}.")
