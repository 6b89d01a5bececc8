"""What a sweep varies, as the axes of a plot: numbers wherever the values allow, and otherwise names."""

import math
from dataclasses import dataclass
from typing import Any

from pkg_emulator.report.sweep_summary import Summary, label
from pkg_emulator.scenario.settings import ARRAY_KEYS


@dataclass(frozen=True)
class Dimension:
    name: str
    """A key, such as `eve.position_m[0]`; or several that `+` joins."""
    keys: list[str]
    """The varied keys that it stems from."""
    values: list[Any]
    """One for each row of the summary: all numbers, or all names."""

    @property
    def is_numeric(self) -> bool:
        return not any(isinstance(value, str) for value in self.values)

    @property
    def count(self) -> int:
        """Of distinct values."""
        return len(set(self.values))


def dimensions_of(summary: Summary) -> list[Dimension]:
    """One for each varied axis; but two for a list of places that fill a grid."""
    return [each for keys in summary.axes for each in _of_axis(keys, [row[keys[0]] for row in summary.rows])]


def _of_axis(keys: list[str], values: list[Any]) -> list[Dimension]:
    name = "+".join(keys)
    names = Dimension(name, keys, [label(value) for value in values])
    if all(map(_is_number, values)):
        return [Dimension(name, keys, values)]
    if name == "users.positions_m":
        users = Dimension("total.users", keys, [1 + len(value) for value in values])
        return [users if users.count == names.count else names]
    if not all(isinstance(value, list) and all(map(_is_number, value)) for value in values):
        return [names]
    if keys[0] in ARRAY_KEYS:
        counts = Dimension(name, keys, [math.prod(value) for value in values])
        return [counts if counts.count == names.count else names]
    if len({len(value) for value in values}) > 1:
        return [names]
    coordinates = [
        Dimension("+".join(f"{key}[{index}]" for key in keys), keys, list(column))
        for index, column in enumerate(zip(*values, strict=True))
    ]
    moving = [each for each in coordinates if each.count > 1]
    fills_a_grid = len(moving) == 2 and names.count > moving[0].count * moving[1].count / 2
    return moving if len(moving) == 1 or fills_a_grid else [names]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def map_dimensions(summary: Summary) -> tuple[Dimension, Dimension] | None:
    """The x and y of a heat map, if exactly two numbers vary. A seed is no quantity."""
    varying = [each for each in dimensions_of(summary) if each.count > 1]
    if len(varying) != 2 or not all(each.is_numeric and each.name != "seed" for each in varying):
        return None
    first, second = varying
    if first.name.rpartition("[")[0] == second.name.rpartition("[")[0] != "" and second.name < first.name:
        return second, first  # x before y, in whichever order they were given
    return first, second
