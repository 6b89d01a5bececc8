"""A sweep's plots.

On a page, a colour means one thing. Where further keys give several curves, it stands for their values, and dashes
tell the quantities apart. Otherwise each quantity has its own colour, the same as in a run's report.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nist_tests import TEST_NAMES
from nist_tests.assessment import MIN_SEQUENCES_FOR_UNIFORMITY
from pkg_emulator.errors import InputError
from pkg_emulator.report.curves import Curve, draw
from pkg_emulator.report.dimensions import Dimension, dimensions_of, map_dimensions
from pkg_emulator.report.drawing import COLOURS, GREY, Ink
from pkg_emulator.report.heat_map import Field, heat_map
from pkg_emulator.report.labels import axis_label
from pkg_emulator.report.nist_table import has_enough
from pkg_emulator.report.sweep_summary import Summary, is_estimate, is_length, label, of_any_user

Row = dict[str, Any]
Plot = AbstractContextManager[Axes]

_MOST_CURVES = 64
_SIGNED = ("_db", "lost_bits", "phase_loss")
"""Parts of the names of the columns that can be negative."""
_PARTS = ("mean", "low", "high")
_LOWEST_RATIO = {"nist.raw.lowest_pass_ratio": "Raw bits", "nist.final.lowest_pass_ratio": "Key"}
_INKS = {
    "quantization.bdr": Ink.BOB,
    "quantization.eve_bdr": Ink.EVE,
    "rates.kgr_bits": Ink.KGR,
    "rates.joint_bits": Ink.JOINT_RATE,
    "rates.one_way_bits": Ink.ONE_WAY_RATE,
    "total.joint_bits": Ink.JOINT_RATE,
    "total.one_way_bits": Ink.ONE_WAY_RATE,
    "key.": Ink.KEY,
    "total.": Ink.KEY,
    "group_key.": Ink.KEY,
    "nist.final.": Ink.KEY,
    "nist.raw.": Ink.RAW_BITS,
}
"""By the start of a column's name."""
_CURVE_PLOTS = {
    "bdr": (axis_label("quantization.bdr"), {"quantization.bdr": "Bob", "quantization.eve_bdr": "Eve"}),
    "rates": (
        "Rate (bits/probe)",
        {"rates.kgr_bits": "KGR", "rates.joint_bits": "Joint", "rates.one_way_bits": "One-way"},
    ),
    "key": (axis_label("key.bits_per_probe"), {"key.bits_per_probe": ""}),
    "sum-of-rates": (axis_label("total.one_way_bits"), {"total.one_way_bits": ""}),
    "sum-of-keys": (axis_label("total.agreed_bits_per_probe"), {"total.agreed_bits_per_probe": ""}),
    "group-key": (axis_label("group_key.bits_per_probe"), {"group_key.bits_per_probe": ""}),
    "nist": ("Lowest NIST pass ratio", _LOWEST_RATIO),
}
"""By file stem: the label of the y axis, and each column's name in the legend."""
_MAPS = {
    "bdr": "quantization.bdr",
    "eve-bdr": "quantization.eve_bdr",
    "rates": "rates.kgr_bits",
    "one-way": "rates.one_way_bits",
    "key": "key.bits_per_probe",
    "sum-of-rates": "total.one_way_bits",
    "sum-of-keys": "total.agreed_bits_per_probe",
    "group-key": "group_key.bits_per_probe",
    "nist": "nist.raw.lowest_pass_ratio",
}


def standard_plots(summary: Summary) -> Iterator[tuple[str, str, Plot]]:
    """The file stem, caption and figure of each plot for which the sweep has data."""
    summary = _with_trusted_ratios(summary)
    if map_dimensions(summary):
        for stem, column in _MAPS.items():
            if _has_data(summary, column):
                yield stem, _caption(summary, axis_label(column), column), _map(summary, column, log=False)
        return
    for stem, (title, columns) in _CURVE_PLOTS.items():
        if present := {column: name for column, name in columns.items() if _has_data(summary, column)}:
            if stem == "nist" and len(present) == 1:
                title += f", {next(iter(present.values())).lower()}"
            yield (
                stem,
                _caption(summary, title, next(iter(present))),
                _curves(summary, present, title, None, log=stem == "bdr"),
            )


def _caption(summary: Summary, title: str, column: str) -> str:
    is_bobs_alone = "total.users" in summary.columns and not column.startswith(("total.", "group_key."))
    if column.startswith("key.") and "group_key.bits" in summary.columns:
        title += ", net of the pad"
    return f"With Bob: {title}" if is_bobs_alone else title


def column_plot(summary: Summary, column: str, x: str | None, log: bool | None) -> Plot:
    """A heat map over two numeric keys, unless `x` asks for curves."""
    summary = _with_trusted_ratios(summary)
    if not _has_data(summary, column):
        raise InputError(
            f"{column} rests on fewer than {MIN_SEQUENCES_FOR_UNIFORMITY} sequences at every point, too few to plot; "
            "raise --trials or probing.probes, or plot a test that takes shorter sequences"
        )
    if x is None and map_dimensions(summary):
        return _map(summary, column, bool(log))
    is_bdr = of_any_user(column).startswith("quantization.") and column.endswith("bdr")
    return _curves(summary, {column: ""}, axis_label(column), x, is_bdr if log is None else log)


def _has_data(summary: Summary, column: str) -> bool:
    return any(f"{column}.mean" in row for row in summary.rows)


def _with_trusted_ratios(summary: Summary) -> Summary:
    """Without the pass ratios that rest on a few sequences, and with each point's lowest of the others."""
    rows = [dict(row) for row in summary.rows]
    for row in rows:
        for bits in ("nist.raw", "nist.final"):
            tests = [f"{bits}.tests.{name}" for name in TEST_NAMES if f"{bits}.tests.{name}.sequences.total" in row]
            trusted = [f"{test}.pass_ratio" for test in tests if has_enough(row[f"{test}.sequences.total"])]
            doubtful = [f"{test}.pass_ratio" for test in tests if f"{test}.pass_ratio" not in trusted]
            if doubtful:
                doubtful.append(f"{bits}.mean_pass_ratio")
            for column in doubtful:
                for part in _PARTS:
                    row.pop(f"{column}.{part}", None)
            if trusted:
                row[f"{bits}.lowest_pass_ratio.mean"] = min(row[f"{column}.mean"] for column in trusted)
    return replace(summary, rows=rows)


def _ink(column: str) -> int:
    return next((ink for start, ink in _INKS.items() if of_any_user(column).startswith(start)), Ink.KGR)


def _estimates(rows: list[Row], column: str) -> list[bool]:
    return [is_estimate(row) for row in rows] if is_length(column) else []


def _map(summary: Summary, column: str, log: bool) -> Plot:
    dimensions = map_dimensions(summary)
    assert dimensions is not None
    means = [row.get(f"{column}.mean") for row in summary.rows]
    field = Field(axis_label(column), COLOURS[_ink(column)], means, _estimates(summary.rows, column))
    return heat_map(*dimensions, field, summary.scenario, log)


def _curves(summary: Summary, columns: Mapping[str, str], title: str, x: str | None, log: bool) -> Plot:
    """Along `x`, or else the longest axis of numbers; the other axes tell the curves apart.

    If `x` is a column of results, its mean takes the place of the axis along which it changes most.
    """
    if of_results := x in summary.columns and x not in summary.keys:
        summary = replace(summary, rows=[row for row in summary.rows if f"{x}.mean" in row])
    rows, dimensions = summary.rows, dimensions_of(summary)
    if of_results:
        places = [row[f"{x}.mean"] for row in rows]
        along = max(dimensions, key=lambda each: _span(each, places), default=None)
        x_label = axis_label(str(x))
    else:
        along = max(dimensions, key=lambda each: _suitability(each, x), default=None)
        places = along.values if along else [""] * len(rows)
        x_label = axis_label(along.name) if along else ""
    groups = _groups([each for each in dimensions if each is not along and each.count > 1], places)
    are_several = len(groups) > 1
    drawn = [[(places[at], *(rows[at].get(f"{c}.mean") for c in columns)) for at in group] for group in groups.values()]
    if are_several and all(each == drawn[0] for each in drawn):  # the other keys do not touch these columns
        groups = {"": next(iter(groups.values()))}
    curves = []
    for number, (group_name, group) in enumerate(groups.items()):
        for at, (column, name) in enumerate(columns.items()):
            curve = _curve([rows[each] for each in group], [places[each] for each in group], column)
            if len(groups) > 1:
                curves.append(
                    replace(curve, label="" if at else group_name, colour=_group_ink(number), dash=at + number // GREY)
                )
            elif are_several:
                curves.append(replace(curve, label=name, colour=GREY, dash=at))
            else:
                curves.append(replace(curve, label=name, dash=at))
    if len(groups) > 1 and len(columns) > 1:  # the legend gives each colour once, and each dash once
        curves += [Curve(name, [], [], [], [], GREY, at) for at, name in enumerate(columns.values())]
    return draw(curves, x_label, title, log)


def _group_ink(number: int) -> int:
    """Grey is kept for what holds for all groups. The multiple of the palette's length only changes the marker."""
    return number % GREY + len(COLOURS) * (number // GREY)


def _suitability(dimension: Dimension, x: str | None) -> tuple[bool, bool, int]:
    return x in dimension.keys, dimension.is_numeric and dimension.count > 1, dimension.count


def _span(dimension: Dimension, results: list[float]) -> float:
    """How much the mean of `results` changes along this dimension."""
    by_value = defaultdict(list)
    for value, result in zip(dimension.values, results, strict=True):
        by_value[value].append(result)
    return float(np.ptp([np.mean(each) for each in by_value.values()]))


def _groups(others: list[Dimension], places: list[Any]) -> dict[str, list[int]]:
    """For each combination of the other dimensions' values: its name, and its rows from left to right."""
    groups = defaultdict(list)
    for at in range(len(places)):
        groups[", ".join(_legend_entry(each, each.values[at]) for each in others)].append(at)
    if not any(isinstance(place, str) for place in places):
        for group in groups.values():
            group.sort(key=lambda at: places[at])
    return dict(list(groups.items())[:_MOST_CURVES])


def _legend_entry(dimension: Dimension, value: Any) -> str:
    """A part's name stands alone. A number gets its quantity's symbol or name, and its unit."""
    if isinstance(value, str) and value[:1].isalpha() and value not in ("true", "false", "auto", "null"):
        return value
    name, _, unit = axis_label(dimension.name).partition(" (")
    last_word = name.rpartition(", ")[2]
    symbol = last_word if len(last_word) == 1 and last_word not in "xyz" else name
    return f"{symbol} = {label(value)} {unit.removesuffix(')')}".strip()


def _curve(rows: list[Row], places: list[Any], column: str) -> Curve:
    """Its interval is cut to the values that are possible."""
    mean, low, high = ([row.get(f"{column}.{part}") for row in rows] for part in _PARTS)
    least = -math.inf if any(part in column for part in _SIGNED) else 0
    is_share = column.endswith((".bdr", "_bdr", "pass_ratio")) and "efficiency" not in column
    most = 1 if is_share else math.inf
    low, high = ([end and min(max(end, least), most) for end in ends] for ends in (low, high))
    return Curve("", places, mean, low, high, _ink(column), estimated=_estimates(rows, column))
