"""Telling the rows of a serial log from the firmware's other output."""

import re
from collections import Counter
from collections.abc import Collection

from pkg_emulator.traces.formats.cells import is_absent, is_number, plain

_SEPARATOR = re.compile(r"[,;\t|]")
_WORD = re.compile(r"[^\W\d_]{2}")
_JUDGED_LINES = 2000
_FEWEST_OTHERS = 5

_Shape = tuple[bool, ...]
"""For each cell of a line, whether it is a number."""


def without_chatter(text: str, tags: Collection[str], absent: Collection[str]) -> tuple[str, int] | None:
    """The text with its other output turned into comments, and the number of such lines; `None` if it has hardly any.

    The rows are the lines of the shape that holds most numbers. If some lines begin with one of the `tags`, only
    those are judged. Any line of another shape that has a word in it is other output, unless it may be the header.
    """
    lines = text.split("\n")
    judged = list(dict.fromkeys(lines[:_JUDGED_LINES]))
    judged = [line for line in judged if plain(_cells(line)[0]) in tags] or judged
    numbers: Counter[_Shape] = Counter()
    for line in judged:
        shape = tuple(map(is_number, _cells(line)))
        numbers[shape] += sum(shape)
    usual, count = numbers.most_common(1)[0]
    if len(usual) < 2 or not count:
        return None

    def is_row(cells: list[str]) -> bool:
        if len(cells) != len(usual):
            return False
        expected = (cell for cell, numeric in zip(cells, usual, strict=True) if numeric)
        return all(is_number(cell) or is_absent(cell) or plain(cell) in absent for cell in expected)

    others, has_begun = 0, False
    for at, line in enumerate(lines):
        cells = _cells(line)
        may_be_header = not has_begun and len(cells) == len(usual) and bool(_SEPARATOR.search(line))
        if is_row(cells):
            has_begun = True
        elif _WORD.search(line) and not may_be_header:
            lines[at] = "#"
            others += 1
    return ("\n".join(lines), others) if others >= _FEWEST_OTHERS else None


def _cells(line: str) -> list[str]:
    return _SEPARATOR.split(line.strip()) if _SEPARATOR.search(line) else line.split() or [""]
