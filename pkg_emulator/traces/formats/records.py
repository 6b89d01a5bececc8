"""Logs in which each line names its own fields: JSON objects, or `seq=12 rssi=-61`."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from pkg_emulator.array_files.limits import MAX_COLUMNS, MAX_TEXT_VALUES, require_within
from pkg_emulator.errors import InputError
from pkg_emulator.traces.formats.cells import is_number
from pkg_emulator.traces.formats.table import Column, Origin, Table

_FIELD = re.compile(r"\b([A-Za-z_][\w.]{0,40}) ?(?:=|:(?= |-\d)) ?([^\s,;=]+)")
_PLAIN_ROW = re.compile(r"[^=]*[,;\t|] *-?[\d.]+\s*|[-+\d.,;|eE\s]+|\s*-?[\d.]+ *[,;\t|].*")
_HEAD_CHARACTERS, _HEAD_LINES = 2**17, 200
_DEEPEST = 8

_Record = dict[str, str]


def is_json(text: str) -> bool:
    """Whether the text is a JSON list of objects, or at least a fifth of its first lines end in an object."""
    lines = _head(text)
    objects = sum(line.rstrip().endswith("}") and '{"' in line.replace(" ", "") for line in lines)
    return bool(re.match(r"\s*\[\s*\{", text)) or (objects > 0 and 5 * objects >= len(lines))


def read_json(label: str, text: str) -> Table:
    """A nested field is named by its path: `rx.0.rssi`. A list of numbers gives `csi[0]`, `csi[1]` and so on."""
    if re.match(r"\s*\[\s*\{", text):
        if not isinstance(items := _parsed(text), list):
            raise InputError(f"{label} begins as a JSON list, but is damaged or cut short")
        return _table(Origin(label), [dict(_fields(item)) for item in items], "a JSON list", 0)
    lines = {at: line for at, line in enumerate(text.split("\n"), 1) if line.strip()}
    objects = {at: _parsed(line[line.find("{") :]) for at, line in lines.items()}
    records = {at: dict(_fields(each)) for at, each in objects.items() if isinstance(each, dict)}
    origin = Origin(label, np.array(list(records)))
    return _table(origin, list(records.values()), "JSON lines", len(lines) - len(records))


def has_named_values(text: str) -> bool:
    """Whether at least a fifth of the first lines name a number, and none is a row of plain numbers."""
    lines = [line for line in _head(text) if line.strip("#") and len(line) < 1000]
    named = sum(any(is_number(value) for _, value in _FIELD.findall(line)) for line in lines)
    return named > 0 and 5 * named >= len(lines) and not any(map(_PLAIN_ROW.fullmatch, lines))


def read_named_values(label: str, text: str) -> Table | None:
    """From the lines with the set of names that holds most numbers; `None` where the numbers never change."""
    lines = {at: line for at, line in enumerate(text.split("\n"), 1) if line.strip()}
    records = {at: dict(_FIELD.findall(line[:10_000])) for at, line in lines.items()}
    numbers: Counter[tuple[str, ...]] = Counter()
    for record in {tuple(record.items()): record for record in records.values()}.values():
        numbers[tuple(record)] += sum(map(is_number, record.values()))
    names, count = numbers.most_common(1)[0]
    if count < 2:
        return None
    kept = {at: record for at, record in records.items() if tuple(record) == names}
    return _table(Origin(label, np.array(list(kept))), list(kept.values()), "named values", len(lines) - len(kept))


def _head(text: str) -> list[str]:
    return [line for line in text[:_HEAD_CHARACTERS].split("\n")[:_HEAD_LINES] if line.strip()]


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _fields(value: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    """Each plain value within `value`, with its name."""
    if depth > _DEEPEST:
        return
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _fields(inner, f"{name}.{key}" if name else key, depth + 1)
    elif isinstance(value, list):
        for at, inner in enumerate(value):
            yield from _fields(inner, f"{name}.{at}" if isinstance(inner, dict) else f"{name}[{at}]", depth + 1)
    else:
        yield name, "" if value is None else str(value)


def _table(origin: Origin, records: list[_Record], form: str, skipped: int) -> Table:
    names = dict.fromkeys(name for record in records for name in record)
    if not names:
        raise InputError(f"{origin.label} holds no whole JSON object with a value in it")
    require_within(origin.label, len(names), MAX_COLUMNS, "columns")
    require_within(origin.label, len(names) * len(records), MAX_TEXT_VALUES, "values in a text file")
    columns = [Column(origin, k, name, [record.get(name, "") for record in records]) for k, name in enumerate(names)]
    remarks = (f"Skipped {skipped:,} other line(s) of {origin.label}.",) if skipped else ()
    return Table(origin, tuple(columns), form, remarks)
