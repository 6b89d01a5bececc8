"""Where the title and the header of a text file end, and its rows begin."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from pkg_emulator.errors import InputError
from pkg_emulator.traces.formats import names
from pkg_emulator.traces.formats.cells import is_absent, is_number, plain
from pkg_emulator.traces.formats.separators import split
from pkg_emulator.traces.formats.times import is_time

COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```)")  # but not a spreadsheet's #N/A or #DIV/0!

_JUDGED_CELLS = 40


@dataclass(frozen=True)
class TableLayout:
    """`start` counts the lines above the rows. A row needs `least` cells, and has at most `width`."""

    start: int
    header: list[str]
    width: int
    least: int


def find_layout(label: str, lines: list[str], separator: str, absent: Collection[str]) -> TableLayout:
    """The layout, judged by a file's first lines that are not empty."""
    rows = [[] if COMMENT.match(line) else split(line, separator) for line in lines]
    marks = [[is_number(cell) or is_time(cell) for cell in row[:_JUDGED_CELLS]] for row in rows]
    filled = [index for index, mark in enumerate(marks) if any(mark)]
    if not filled:
        example = f", only lines such as {lines[-1][:60]!r}" if lines else ""
        raise InputError(f"{label} has no rows of numbers{example}. Write plain numbers, like -61.5")
    typical = filled[(len(filled) - 1) // 2 :]
    width = Counter(len(rows[index]) for index in typical).most_common(1)[0][0]
    votes = Counter(place for index in typical for place, mark in enumerate(marks[index][:width]) if mark)
    numeric = [place for place, count in votes.items() if 2 * count >= max(votes.values())]
    least = width if width > _JUDGED_CELLS else max(numeric) + 1

    def is_gap(cell: str) -> bool:
        return is_absent(cell) or plain(cell) in absent or (cell.startswith("#") and cell.endswith(("!", "?")))

    def fits(index: int) -> bool:
        row = rows[index]
        return len(row) >= least and all(marks[index][place] or is_gap(row[place]) for place in numeric)

    def is_flawed(index: int) -> bool:
        row = rows[index]
        named = any(names.says(cell, names.KNOWN) for cell in row[:_JUDGED_CELLS])
        return len(row) >= least and any(marks[index]) and not named

    start = next((index for index in filled if fits(index)), filled[0])
    if _numbers_the_columns(rows[start], [rows[index] for index in filled if index > start]):
        return TableLayout(start + 1, [], width, least)
    while start and fits(start - 1):
        start -= 1
    # Lines between a header and the first sound row are rows with a slip in them, and no title.
    top = start
    while top and (fits(top - 1) or is_flawed(top - 1)):
        top -= 1
    if top and any(names.says(cell, names.KNOWN) for cell in rows[top - 1][:_JUDGED_CELLS]):
        start = top if len(rows[top - 1]) == width else start
    header = _header(label, lines[max(0, start - 3) : start], separator, width, least)
    return TableLayout(start, header, max(width, len(header)), least)


def _numbers_the_columns(row: list[str], below: list[list[str]]) -> bool:
    """Whether `row` is the header `0,1` or `,0,1` that pandas gives to columns without names."""
    labels = row[1:] if row[0] == "" else row
    if not below or labels != [str(place) for place in range(len(labels))]:
        return False
    return row[0] == "" or all("-" in other[0] or "." in other[0] for other in below)


def _header(label: str, lines: list[str], separator: str, width: int, least: int) -> list[str]:
    """Of the lines above the rows, the one that names the columns, rather than their units or groups."""
    candidates = []
    for line in reversed(lines):
        text = re.sub(r"^\s*(?:[#%]+|//)\s*(?=[\w\"])", "", line)
        row = split(text, separator)
        if width == 1 and len(names.words(text)) > 3 and len(row) > 1:  # a sentence
            continue
        if separator == " " and len(row) != width:
            row = [text] if width == 1 else re.split(r"\s{2,}|[\t,;]", text.strip())
        row = [cell.strip() for cell in row]
        if len(row) == width or (separator != " " and least <= len(row) <= width + 1):
            candidates.append(row)
        elif separator != " " and len(row) > 1 and all(names.says(cell, names.KNOWN) for cell in row):
            raise InputError(
                f"{label}: the header {line[:60]!r} names {len(row):,} columns, but the rows have {width:,}. "
                "Name every column; with decimal commas, separate the columns by semicolons"
            )

    def merit(row: list[str]) -> tuple[int, int]:
        return sum(names.says(cell, names.KNOWN) for cell in row), len(set(row) - {""})

    return max(candidates, key=merit, default=[])
