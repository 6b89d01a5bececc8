"""Keys that name one coordinate of a list, such as `eve.position_m[0]`."""

import re
from collections.abc import Mapping
from typing import Any

from pkg_emulator.scenario.settings import KEYS
from pkg_emulator.scenario.values import Typed, check, parse

_INDEXED = re.compile(r"([^\[\]]+)((?:\[\d{1,6}\]){1,4})")
_DEFAULTS_TO = {"eve.position_m": "bob.position_m", "assumed_eve.position_m": "eve.position_m"}
"""For a list that may be left out: the key that then gives its value."""


def split_key(key: str) -> tuple[str, list[int]]:
    """The key of the whole list, and the indices into it; none for an ordinary key.

    >>> split_key("eve.offsets_wavelengths[2][0]"), split_key("seed")
    (('eve.offsets_wavelengths', [2, 0]), ('seed', []))
    """
    match = _INDEXED.fullmatch(key)
    if match is None:
        return key, []
    return match[1], [int(digits) for digits in re.findall(r"\d+", match[2])]


def with_coordinate(values: Mapping[str, Any], key: str, coordinate: Any) -> Any:
    """The whole list that the indexed `key` points into, with that coordinate replaced. Raises ValueError."""
    whole_key, indices = split_key(key)
    if isinstance(coordinate, Typed):
        coordinate = parse(coordinate)
    return _replaced(_current(values, whole_key), indices, coordinate, whole_key)


def _current(values: Mapping[str, Any], key: str) -> Any:
    if key not in KEYS:  # a part's option
        value = values.get(key)
        return parse(value) if isinstance(value, Typed) else value
    value = check(values.get(key, KEYS[key].default), KEYS[key].annotation)
    if value is None and key in _DEFAULTS_TO:
        return _current(values, _DEFAULTS_TO[key])
    return value


def _replaced(whole: Any, indices: list[int], coordinate: Any, name: str) -> Any:
    if not indices:
        return coordinate
    if whole is None:
        raise ValueError(f"there is no list {name} to index; set the whole list first")
    if not isinstance(whole, list | tuple):
        raise ValueError(f"{name} is not a list")
    index, *deeper = indices
    if index >= len(whole):
        raise ValueError(f"{name} has {len(whole)} values, which are counted from 0")
    items = list(whole)
    items[index] = _replaced(items[index], deeper, coordinate, f"{name}[{index}]")
    return items
