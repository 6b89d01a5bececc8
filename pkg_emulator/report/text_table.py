"""Tables on the terminal, in which no word or number is ever cut short."""

import itertools
import textwrap
from collections.abc import Mapping, Sequence

from rich.console import Console
from rich.text import Text

from pkg_emulator.report.terminal import printable

_GAP = 2


def print_table(
    screen: Console,
    headings: Sequence[str],
    rows: Sequence[Sequence[str]],
    styles: Mapping[str, str] | None = None,
    numbers_right: bool = False,
) -> None:
    """A table where every word fits whole; otherwise a line for each row.

    `styles` colours the cells that it names. With `numbers_right`, all columns but the first are flush right.
    """
    table = [[printable(text) for text in row] for row in (headings, *rows)]
    widths = _widths(list(zip(*table, strict=True)), screen.width)
    if widths is None:
        for row in table[1:]:
            screen.print(
                ", ".join(" ".join(pair).strip() for pair in zip(table[0], row, strict=True) if pair[1]),
                overflow="fold",
            )
        return
    for at, row in enumerate(table):
        wrapped = (textwrap.wrap(text, width, break_on_hyphens=False) for text, width in zip(row, widths, strict=True))
        for cells in itertools.zip_longest(*wrapped, fillvalue=""):
            line = Text(style="" if at else "bold cyan")
            for column, (cell, width) in enumerate(zip(cells, widths, strict=True)):
                placed = cell.rjust(width) if numbers_right and column else cell
                line.append(placed.ljust(width + _GAP), (styles or {}).get(cell))
            line.rstrip()
            screen.print(line, overflow="fold")


def _widths(columns: Sequence[Sequence[str]], screen_width: int) -> list[int] | None:
    """Each column's width; `None` if even the longest words do not fit side by side."""
    least = [max((len(word) for text in column for word in text.split()), default=1) for column in columns]
    room = screen_width - _GAP * (len(columns) - 1)
    if sum(least) > room:
        return None
    widths = [
        max(1, len(textwrap.shorten(column[0], 12, placeholder="")), floor, *map(len, column[1:]))
        for column, floor in zip(columns, least, strict=True)
    ]
    while sum(widths) > room:
        loosest = max(range(len(widths)), key=lambda at: widths[at] - least[at])
        widths[loosest] -= 1
    return widths
