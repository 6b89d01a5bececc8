"""The NIST tests on a file: progress while it is read, then the results for a person or as JSON."""

import os
import stat
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

from nist_tests import PAPER_TESTS, Assessment, Tally
from nist_tests.bitfile import BitFile, open_bits
from nist_tests.keys import MAX_KEY_BITS, KeyChecks, KeyFindings
from nist_tests.settings import RANGES
from nist_tests.stream import assess_stream
from nist_tests.textfile import BitFileError
from pkg_emulator.errors import InputError, suggestion
from pkg_emulator.files.writing import check_destination, write_json
from pkg_emulator.report.nist_file_screen import show
from pkg_emulator.report.terminal import announce_compiling, console, printable, progress_bar

_SHORTEST_KEY_BITS = 64
"""Shorter lines are taken for mere layout, as in the files of NIST's own program."""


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
            assessment, keys = _assess(source, sequence_bits, new_tally, jobs)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from error
    except BitFileError as error:
        raise InputError(f"{name}: {error}") from error
    if not assessment.sequences:
        raise InputError(f"{name} holds no bits")
    if json_path != "-":
        show(console(), assessment, [f"{name}: read as {source.description}", *_remarks(source, assessment, keys)])
    if json_path is not None:
        faults = {"key_faults": asdict(keys)} if keys is not None and keys.faults else {}
        write_json(json_path, {"file": name, "file_format": source.format, **assessment.to_dict(), **faults})


def _assess(
    source: BitFile, sequence_bits: int, new_tally: Callable[[int], Tally], jobs: int | None
) -> tuple[Assessment, KeyFindings | None]:
    """Short sequences are keys, and are also compared with one another. A fault among them fails the file."""
    if sequence_bits > MAX_KEY_BITS:
        return assess_stream(source.chunks, sequence_bits, new_tally, jobs), None
    checks = KeyChecks(sequence_bits)
    assessment = assess_stream(checks.watch(source.chunks), sequence_bits, new_tally, jobs)
    keys = checks.findings()
    if keys.faults:
        reasons = [*keys.faults, assessment.reason] if assessment.verdict == "fail" else keys.faults
        assessment = replace(assessment, verdict="fail", reason="; ".join(reasons))
    return assessment, keys


def _remarks(source: BitFile, assessment: Assessment, keys: KeyFindings | None) -> Iterator[str]:
    width = source.line_bits
    if width and _SHORTEST_KEY_BITS <= width <= MAX_KEY_BITS and width != assessment.sequence_bits:
        yield f"Each line holds {width:,} bits. If each is a key, --sequence-bits {width} tests and compares them."
    if keys is None or keys.compared < 2:
        return
    if keys.compared < assessment.sequences:
        yield f"Only the first {keys.compared:,} keys were searched for repeats."
    if not keys.faults:
        repeats = f"{keys.repeats:,} keys repeat, as chance explains" if keys.repeats else "No key repeats"
        yield f"{repeats}, and no bit position is shown to be stuck."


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
