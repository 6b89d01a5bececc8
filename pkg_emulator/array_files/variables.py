"""The variables of a MATLAB file of any version, as plain arrays."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.array_files.limits import MAX_ARRAY_VALUES, MAX_COLUMNS, require_within

DEEPEST = 5
"""Structs and cells that lie deeper within others are passed over."""


class Variables(NamedTuple):
    arrays: dict[str, NDArray[Any]]
    objects: dict[str, str]
    """The class of each variable that only MATLAB can read, such as a table."""


def stacked(label: str, items: Sequence[Mapping[str, NDArray[Any]]], shape: Sequence[int]) -> dict[str, NDArray[Any]]:
    """The arrays in the `items` of a cell or struct array, in MATLAB's order, with the axes of its `shape` in front.

    An item that lacks an array, or has it in an unusual shape, gives NaN.

    >>> stacked("log", [{"rssi": np.array([-60])}, {}, {"rssi": np.array([-62])}], (1, 3))["rssi"].ravel()
    array([-60.,  nan, -62.])
    """
    if len(items) == 1:
        return dict(items[0])
    names = dict.fromkeys(name for item in items for name in item)
    require_within(label, len(names), MAX_COLUMNS, "variables")
    found: dict[str, NDArray[Any]] = {}
    values = 0
    for name in names:
        present = {at: item[name] for at, item in enumerate(items) if name in item and item[name].size}
        if not present:
            continue
        usual, count = Counter(array.shape for array in present.values()).most_common(1)[0]
        if len(items) <= 3 and count < len(present):  # a few different things, and no series of packets
            found |= {f"{name}{{{at + 1}}}": array for at, array in present.items()}
            continue
        values += len(items) * math.prod(usual)
        require_within(label, values, MAX_ARRAY_VALUES, "values")
        is_complex = any(np.iscomplexobj(array) for array in present.values())
        stack = np.full((len(items), *usual), np.nan, complex if is_complex else float)
        for at, array in present.items():
            if array.shape == usual:
                stack[at] = array
        found[name] = stack.reshape((*shape, *usual), order="F")
    return found
