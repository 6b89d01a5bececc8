"""The terminal: consoles on which users' text stays text, and progress on standard error."""

import codecs
import io
import re
import sys
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

OnProgress = Callable[[str, float], None]
"""Told the name of the work in hand and the share of it that is done."""

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_LOOKALIKES = {"−": "-", "–": "-", "×": "x", "·": "|", "→": ">", "≥": ">", "≤": "<", "…": "~", "λ": "L"}
_LOOKALIKES |= {"ε": "e", "α": "a", "ρ": "r", "±": "~"}


def _lookalike(error: UnicodeError) -> tuple[str, int]:
    """One ASCII character for each that the terminal lacks, so that tables stay aligned."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    near = (_LOOKALIKES.get(c, unicodedata.normalize("NFKD", c)[0]) for c in lacking)
    return "".join(c if c.isascii() else "?" for c in near), error.end


codecs.register_error("lookalike", _lookalike)


def printable(text: str) -> str:
    r"""Users' text with its control characters spelled out.

    >>> print(printable("a\x1b[2J"))
    a\x1b[2J
    """
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit with 1, which here means that a plug-in raised


def console(stderr: bool = False) -> Console:
    """A console that reads no markup and survives a terminal without Unicode."""
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="lookalike")
    return _Console(stderr=stderr, markup=False, emoji=False, highlight=False)


@contextmanager
def progress_bar() -> Iterator[OnProgress]:
    """A bar on a terminal; elsewhere a line every ten seconds, so that a short run prints nothing."""
    screen = console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns,
        TimeElapsedColumn(),
        console=screen,
        transient=True,
        redirect_stdout=False,
        disable=not screen.is_terminal,
    ) as bar:
        task = bar.add_task("starting", total=1)
        last_line = bar.get_time()

        def update(work: str, share: float) -> None:
            nonlocal last_line
            bar.update(task, description=work, completed=min(share, 0.999))
            if not screen.is_terminal and bar.get_time() - last_line > 10:
                last_line = bar.get_time()
                screen.print(f"{work}: {share:.0%}")

        yield update


@cache
def announce_compiling() -> None:
    """From now on say once, on standard error, that numba is compiling, so that the wait is explained."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, started: Any) -> None:
            if not self.said:
                self.said = True
                console(stderr=True).print("Compiling the fast kernels; later runs load them from a cache.")

        def on_end(self, ended: Any) -> None:
            """Nothing to add."""

    event.register("numba:compile", Announcer())
