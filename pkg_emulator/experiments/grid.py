"""The points of a sweep, and what identifies it."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, DecimalException
from functools import cache
from pathlib import Path
from typing import Any

from pkg_emulator.errors import InputError
from pkg_emulator.pipeline.limits import needed_bytes
from pkg_emulator.pipeline.loading import Scenario, load_scenario, maker_of, settings_of
from pkg_emulator.plugins.fingerprint import fingerprint, plain
from pkg_emulator.plugins.options import defaults
from pkg_emulator.scenario.coordinates import split_key
from pkg_emulator.scenario.reading import dotted
from pkg_emulator.scenario.settings import ARRAY_KEYS, FILE_KEYS, SELECTORS
from pkg_emulator.scenario.values import Typed, check

MAX_POINTS = 100_000
_MOST_PROBLEMS = 10


@dataclass(frozen=True)
class Point:
    overrides: dict[str, Any]
    shown: dict[str, Any]
    """The varied keys' values, as resolved."""


@dataclass(frozen=True)
class Grid:
    axes: list[list[str]]
    """The keys that move together along each."""
    points: list[Point]
    """Sorted by their values."""
    contents: dict[str, str]
    """A hash of each plug-in and data file in use."""
    needed_bytes: int
    """By the largest trial."""
    shape: list[int]
    """How many values were given for each axis."""
    as_given: list[int]
    """For each combination of the values in the order given, with the last axis fastest: its index in `points`."""


def parse_values(text: str) -> list[Typed]:
    """`a,b,c`, split at the commas outside brackets and quotes; or `start:stop:step`, stop included.

    >>> parse_values("[5,3],[5,6]"), parse_values("0:0.3:0.1")
    (['[5,3]', '[5,6]'], ['0.0', '0.1', '0.2', '0.3'])
    """
    items, depth = [""], 0
    for token in re.findall(r""""[^"]*"|(?<!\w)'[^']*'|.""", text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    if not all(item.strip() for item in items):
        raise InputError(f"--vary: {text[:60]!r} has an empty value; write a,b,c or start:stop:step")
    if len(items) > 1 and re.fullmatch(r"[-+\d:,.e ]*:[-+\d:,.e ]*", text):
        raise InputError(f"--vary: {text[:60]} is ambiguous; write one range, with decimal points")
    return [Typed(value) for value in (_range(text) if re.match(r"[-+−\d.e_ ]*:", text) else map(str.strip, items))]


def _range(text: str) -> list[str]:
    """Decimal arithmetic, so that 0.1 + 0.2 is 0.3."""
    try:
        start, stop, step = (Decimal(word) for word in text.split(":"))
        steps = (stop - start) / step
        if not steps.is_finite() or not step.is_finite() or steps < 0:
            raise ValueError
        return [str(start + at * step) for at in range(int(min(steps, Decimal(MAX_POINTS))) + 1)]
    except (ValueError, DecimalException):
        raise InputError(
            f"--vary: {text[:60]!r} is no range; write start:stop:step, with a step that leads to stop"
        ) from None


def make_grid(base: Scenario, vary: Mapping[str, Iterable[Any]], probing: bool) -> Grid:
    """Check every point. `KEY1+KEY2` gives two keys the same values."""
    axes = [[SELECTORS.get(dotted(key), dotted(key)) for key in joined.split("+")] for joined in vary]
    keys = list(itertools.chain.from_iterable(axes))
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{twice[0]} is varied twice")
    columns = [_values(key, values) for key, values in vary.items()]
    if math.prod(map(len, columns)) > MAX_POINTS:
        raise InputError(f"the sweep is past the limit of {MAX_POINTS:,} points")
    points, contents, problems, needed = dict[str, Point](), dict[str, str](), dict[str, None](), 0
    counted = {key for axis, values in zip(axes, columns, strict=True) for key in axis if _are_counts(key, values)}
    as_given = []
    hash_file = cache(_hash_file)
    hash_part: Callable[[Any], str | None] = cache(_hash_part)
    for combination in itertools.product(*columns):
        overrides = {key: value for axis, value in zip(axes, combination, strict=True) for key in axis}
        try:
            scenario = load_scenario(base, overrides)
            found = {
                f'{maker.kind} "{maker.name}"': hash_part(maker) for maker in (maker_of(scenario, t) for t in SELECTORS)
            }
            resolved = scenario.to_dict()
            for key in FILE_KEYS:
                if file := _lookup(resolved, key):
                    found[f"file {file if key in overrides else Path(file).name}"] = hash_file(key, file)
                    overrides |= {key: file} if key in overrides else {}  # a worker may be in another folder
        except InputError as error:
            problems[str(error).removeprefix("the scenario").removeprefix(":").strip()] = None
            if len(problems) == _MOST_PROBLEMS:
                break
            continue
        for name, digest in found.items():
            if digest and contents.setdefault(name, digest) != digest:
                raise InputError(f"the sweep uses more than one {name}; give each its own name, or vary its options")
        shown = {key: _lookup(resolved, key) for key in keys}
        shown |= {key: math.prod(shown[key]) for key in counted}
        as_given.append(json.dumps(shown))
        points[as_given[-1]] = Point(overrides, shown)
        needed = max(needed, needed_bytes(settings_of(scenario), probing))
    if problems:
        raise InputError("a point of the sweep is at fault:\n  " + "\n  ".join(problems))
    names = sorted(points, key=lambda name: order(list(points[name].shown.values())))
    index = {name: at for at, name in enumerate(names)}
    shape = [len(values) for values in columns]
    return Grid(axes, [points[name] for name in names], contents, needed, shape, [index[name] for name in as_given])


def _are_counts(key: str, values: Sequence[Any]) -> bool:
    """Whether an array's size is varied by counts alone. The tables then show those, and not its two sides."""
    if key not in ARRAY_KEYS:
        return False
    try:
        for value in values:
            check(value, int)
    except ValueError:
        return False
    return True


def order(value: Any) -> tuple[int, Any]:
    """A sort key for values of any type: numbers, then words, then lists."""
    if isinstance(value, list):
        return 2, [order(item) for item in value]
    return (0, value) if isinstance(value, int | float) else (1, str(value))


def _values(key: str, values: Iterable[Any]) -> Sequence[Any]:
    if isinstance(values, str):
        return parse_values(values)
    if not isinstance(values, Iterable) or not (listed := list(itertools.islice(values, MAX_POINTS + 1))):
        raise InputError(f"{key} needs a list of values to vary over")
    return listed


def _lookup(resolved: dict[str, Any], key: str) -> Any:
    whole_key, indices = split_key(key)
    table, _, name = whole_key.rpartition(".")
    value = (resolved[table] if table else resolved)[name]
    for index in indices:
        value = value[index]
    return value


def _hash_part(maker: Any) -> str | None:
    code = fingerprint(maker)
    if code is None and isinstance(maker, type):
        return None
    return hashlib.sha256(json.dumps([code, plain(defaults(maker))]).encode()).hexdigest()


def _hash_file(key: str, file: str) -> str:
    try:
        with Path(file).open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{key}: {file}: {error.strerror}") from error
