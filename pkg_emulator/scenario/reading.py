"""Reading scenario files as people save them, into dotted keys with the line of each."""

import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pkg_emulator.errors import InputError, suggestion
from pkg_emulator.files.text import decode
from pkg_emulator.scenario.settings import FILE_KEYS, TABLES
from pkg_emulator.scenario.values import Written, mend_for, too_deep

MAX_FILE_BYTES = 2**18
_MAX_REPORT_BYTES = 2**25
_MOST_SYNTAX_ERRORS = 20
_HEADER = re.compile(r"\s*\[([^\[\]=,]+)\]\s*(#.*)?$")
_ASSIGNMENT = re.compile(r"\s*([\w.\"' -]+?)\s*=\s*(.*)")
_INVISIBLE = str.maketrans(dict.fromkeys("\u00a0\u2009\u202f\u3000", " ") | dict.fromkeys("\u200b\ufeff", ""))


@dataclass
class Layer:
    """Settings from one source, and what is wrong with how they are written."""

    values: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def bundled_scenarios() -> dict[str, Path]:
    """By name. They lie inside the installed package, or beside it in a checkout."""
    package = Path(__file__).parent.parent
    folder = package / "scenarios" if (package / "scenarios").is_dir() else package.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def locate(source: str | Path) -> Path:
    """The file itself, or else the bundled scenario of that name."""
    path, bundled = Path(source), bundled_scenarios()
    name = str(source).lower().removesuffix(".toml").replace("_", "-")
    try:
        if path.exists() and not (path.is_dir() and name in bundled):
            return path
    except (OSError, ValueError):
        pass
    if name in bundled:
        return bundled[name]
    hint = suggestion(path.stem, bundled) or f"; the bundled ones are {', '.join(bundled)}"
    raise InputError(f"there is no scenario file or bundled scenario {str(source)[:200]!r}{hint}")


def dotted(key: str) -> str:
    """A key in its standard spelling.

    >>> dotted(" Alice.Power-dBm")
    'alice.power_dbm'
    """
    return ".".join(word.strip(" \t\"'").lower().replace("-", "_") for word in key.split("."))


def flatten(data: Mapping[Any, Any]) -> Layer:
    """Tables, dotted keys, or both."""
    layer = Layer()
    for outer, content in data.items():
        name = dotted(str(outer))
        inside = isinstance(content, Mapping) and "." not in name and (content or name in TABLES)
        for key, value in (
            ((f"{name}.{dotted(str(k))}", v) for k, v in content.items()) if inside else [(name, content)]
        ):
            if key in layer.values:
                layer.problems.append(f"{key}: given twice")
            layer.values[key] = value
    return layer


def read_file(path: Path) -> Layer:
    """A TOML scenario, or the scenario in a report's JSON."""
    try:
        with path.open("rb") as stream:
            raw = stream.read(_MAX_REPORT_BYTES + 1)
        is_report = path.suffix.lower() == ".json" or raw.startswith(b"{")
        limit = _MAX_REPORT_BYTES if is_report else MAX_FILE_BYTES
        if len(raw) > limit:
            raise ValueError(f"it is past the limit of {limit >> 10:,} KiB")
        text = decode(raw)[0]
        layer = _read_report(text) if is_report else _read_toml(text)
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error
    for key in FILE_KEYS:
        if isinstance(relative := layer.values.get(key), str):
            layer.values[key] = str(path.parent / relative)
    return layer


def _read_report(text: str) -> Layer:
    report = json.loads(text)
    if not isinstance(report, dict) or not isinstance(report.get("scenario"), dict):
        raise ValueError("it is not a report: it has no `scenario`")
    if isinstance(trace := report.get("trace"), dict) and trace.get("pairs"):
        raise ValueError("it reports a replay, and describes no channel; replay the trace again instead")
    return flatten(report["scenario"])


def _read_toml(text: str) -> Layer:
    """A line that does not parse is reported and set aside, so that the others are checked too."""
    lines, problems = text.split("\n"), list[str]()
    if problem := too_deep(text):
        raise ValueError(problem)
    while True:
        try:
            data = tomllib.loads("\n".join(lines), parse_float=Written)
            break
        except tomllib.TOMLDecodeError as error:
            place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", str(error))
            number = int(place[1]) if place and place[1] else len("\n".join(lines).rstrip().split("\n"))
            cause = str(error)[: place.start() if place else None]
        while number > 1 and "array" in cause.lower() and not _opens_array(lines[number - 1]):
            number -= 1
        line = lines[number - 1]
        if line != line.translate(_INVISIBLE):
            lines[number - 1] = line.translate(_INVISIBLE)
            continue
        assignment = _ASSIGNMENT.match(line[:1000])
        mend = mend_for(assignment[2].split("#")[0].strip()) if assignment else None
        if "overwrite" in cause or "twice" in cause:
            mend = "this is given twice"
        problems.append(f"line {number}: {line.strip()[:60]}: {mend or cause[:1].lower() + cause[1:]}")
        if not assignment or len(problems) == _MOST_SYNTAX_ERRORS:
            return Layer(problems=problems)
        lines[number - 1] = ""
    layer = flatten(data)
    return Layer(layer.values, _line_numbers(lines), problems + layer.problems)


def _opens_array(line: str) -> bool:
    return bool(re.search(r"=\s*\[", line))


def _line_numbers(lines: list[str]) -> dict[str, int]:
    numbers, prefix = dict[str, int](), ""
    for number, line in enumerate(lines, 1):
        if header := _HEADER.match(line[:200]):
            prefix = dotted(header[1]) + "."
            numbers[prefix[:-1]] = number
        elif assignment := _ASSIGNMENT.match(line[:200]):
            numbers.setdefault(prefix + dotted(assignment[1]), number)
    return numbers
