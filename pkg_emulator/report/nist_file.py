"""The NIST tests on a file: progress while it is read, then the results for a person or as JSON."""

import os
import stat
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import BinaryIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

from nist_tests import PAPER_TESTS, Assessment, Tally
from nist_tests.assessment import MIN_SEQUENCES_FOR_UNIFORMITY, TestSummary
from nist_tests.bitfile import open_bits
from nist_tests.settings import RANGES
from nist_tests.stream import assess_stream
from nist_tests.textfile import BitFileError
from pkg_emulator.errors import InputError, suggestion
from pkg_emulator.files.writing import check_destination, write_json
from pkg_emulator.report.terminal import announce_compiling, console, printable, progress_bar

_STYLES = {"pass": "green", "fail": "bold red", None: "yellow"}
_TABLE_WIDTH = 78


def tally_maker(
    sequence_bits: int, tests: str, exact_constants: bool, parameters: Mapping[str, int]
) -> Callable[[int], Tally]:
    """Check the options before any bit is read."""
    for name in parameters:
        if name not in RANGES:
            hint = suggestion(name, RANGES) or f"; the parameters are {', '.join(RANGES)}"
            raise InputError(f"unknown parameter {name!r}{hint}")
    words = tests.lower().replace("-", "_").replace(",", " ").split()
    names = None if words == ["all"] else PAPER_TESTS if words == ["paper"] else words

    def maker(n: int) -> Tally:
        return Tally(n, names, exact_constants=exact_constants, **parameters)

    try:
        maker(sequence_bits)
    except ValueError as error:
        raise InputError(str(error)) from error
    return maker


def run(
    file: str,
    format: str,
    sequence_bits: int,
    new_tally: Callable[[int], Tally],
    jobs: int | None,
    json_path: str | None,
) -> None:
    """Assess `file` ("-" is standard input) and report on it."""
    name = "standard input" if file == "-" else printable(file.encode(errors="replace").decode())
    check_destination(json_path, file)
    try:
        with (
            nullcontext(sys.stdin.buffer) if file == "-" else Path(file).open("rb") as stream,
            _watched(stream) as read,
        ):
            source = open_bits(read, format)
            announce_compiling()
            assessment = assess_stream(source.chunks, sequence_bits, new_tally, jobs)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from error
    except BitFileError as error:
        raise InputError(f"{name}: {error}") from error
    if not assessment.sequences:
        raise InputError(f"{name} holds no bits")
    if json_path != "-":
        show(console(), f"{name}: read as {source.description}", assessment)
    if json_path is not None:
        write_json(json_path, {"file": name, "file_format": source.format, **assessment.to_dict()})


@contextmanager
def _watched(stream: BinaryIO) -> Iterator[Callable[[int], bytes]]:
    """The stream's `read`, showing progress: a bar where its size is known, else the amount so far."""
    try:
        status = os.fstat(stream.fileno())
        size = status.st_size if stat.S_ISREG(status.st_mode) else 0
    except OSError:
        size = 0
    done = 0

    def read(show_progress: Callable[[], None], count: int) -> bytes:
        nonlocal done
        data = stream.read(count)
        done += len(data)
        show_progress()
        return data

    if size:
        with progress_bar() as update:
            yield partial(read, lambda: update("testing", done / size))
    elif (screen := console(stderr=True)).is_terminal:
        with screen.status("reading", spinner="line") as line:
            yield partial(read, lambda: line.update(f"testing: {done / 1e6:,.1f} MB read"))
    else:
        yield stream.read


def show(screen: Console, source: str, assessment: Assessment) -> None:
    """The outcome first, then a line for each test that counts, then why any fails or does not count."""
    verdict, count = assessment.verdict, assessment.sequences
    screen.print(Text.assemble(((verdict or "no verdict").upper(), _STYLES[verdict]), f": {assessment.reason}"))
    screen.print(source, overflow="fold")
    unused = f"; {assessment.unused_bits:,} bits left over, untested" if assessment.unused_bits else ""
    screen.print(f"{count:,} sequence{'s' * (count != 1)} of {assessment.sequence_bits:,} bits{unused}")
    counted = {name: test for name, test in assessment.tests.items() if test.verdict}
    if counted:
        screen.print()
        _figures(screen, counted)
        screen.print()
        screen.print(_legend(count), style="dim")
    for heading, wanted in (("Failed", "fail"), ("Not counted", None)):
        if listed := {name: test for name, test in assessment.tests.items() if test.verdict == wanted}:
            screen.print(f"\n{heading}", style="bold")
            for name, test in listed.items():
                why = f"needs sequences of {test.needs_bits:,} bits" if test.needs_bits else test.reason
                screen.print(f"  {name}: {why}", overflow="fold")


def _figures(screen: Console, tests: Mapping[str, TestSummary]) -> None:
    """A table, or on a narrow terminal a list, since a number cut short would mislead."""
    headings = "sequences", "passed", "limit", "mean p", "uniform"
    table = Table("test", box=None, pad_edge=False, padding=(0, 1, 0, 0))
    for heading in (*headings, "verdict"):
        table.add_column(heading, justify="right")
    for name, test in tests.items():
        mark = "*" if (test.pass_ratio or 0) < (test.pass_ratio_low or 0) else ""
        ratios = f"{mark}{test.pass_ratio:.4f}", f"{test.pass_ratio_low:.4f}"
        cells = f"{test.sequences:,}", *ratios, _p(test.mean_p), _p(test.uniformity_p)
        verdict = Text(str(test.verdict), _STYLES[test.verdict])
        table.add_row(name, *cells, verdict)
        if screen.width < _TABLE_WIDTH:
            screen.print(Text.assemble(f"{name}: ", verdict), overflow="fold")
            screen.print("  " + ", ".join(f"{h} {cell}" for h, cell in zip(headings, cells, strict=True)))
    if screen.width >= _TABLE_WIDTH:
        screen.print(table)


def _p(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.1e}" if 0 < value < 1e-4 else f"{value:.6f}"


def _legend(sequences: int) -> str:
    needs = f", from {MIN_SEQUENCES_FOR_UNIFORMITY} sequences" if sequences < MIN_SEQUENCES_FOR_UNIFORMITY else ""
    return (
        "passed: the share of p-values of 0.01 or more; limit: NIST's lower limit for it. "
        f"uniform: the p-value of their uniformity{needs}. "
        "Good data misses a limit (*) now and then, so a test fails only on strong evidence."
    )
