"""Curves with their 95% intervals, fit for a paper."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pkg_emulator.report.drawing import COLOURS, DASHES, ESTIMATES_NOTE, MARKERS, NOTE_STYLE, figure_of, literal, plot

_MOST_LABELS = 24
_MOST_NAMES = 16
_BASES = {False: "filled markers: proved bounds", True: f"hollow: {ESTIMATES_NOTE}"}


@dataclass(frozen=True)
class Curve:
    """`None` is a point that was not measured, or has no interval."""

    label: str
    x: Sequence[Any]
    """Numbers, or names."""
    mean: Sequence[float | None]
    low: Sequence[float | None]
    high: Sequence[float | None]
    colour: int
    dash: int = 0
    estimated: Sequence[bool] = ()
    """For a key's length: which points are estimates. They get open markers."""


def _minor_label(value: float, _place: float) -> str:
    return f"{value:g}" if f"{value:e}"[0] in "235" else ""


@contextmanager
def draw(curves: Sequence[Curve], x_label: str, y_label: str, log: bool = False) -> Iterator[Axes]:
    """Names on the x axis get points with bars; numbers get lines with bands."""
    names = list(dict.fromkeys(x for curve in curves for x in curve.x if isinstance(x, str)))
    labelled = [curve for curve in curves if curve.label][:_MOST_LABELS]
    columns = (
        3
        if all(len(curve.label) < 20 for curve in labelled)
        else 2
        if all(len(curve.label) < 38 for curve in labelled)
        else 1
    )
    least = min((value for curve in curves for value in curve.mean if value and value > 0), default=0.0)
    with plot(5.2, 3.4 + 0.17 * -(-len(labelled) // columns)) as axes:
        handles = []
        for at, curve in enumerate(curves):
            mean, low, high = (np.array(values, float) for values in (curve.mean, curve.low, curve.high))
            if log and least:  # a band that reaches 0 runs to the foot of the axes
                low, high = low.clip(least / 2), np.where(mean > 0, high, np.nan)
            style: dict[str, Any] = {
                "color": COLOURS[curve.colour % len(COLOURS)],
                "marker": MARKERS[curve.colour % len(MARKERS)],
            }
            style |= {"markerfacecolor": "white"} if curve.dash and not curve.estimated else {}
            if names:
                x = np.array([names.index(name) for name in curve.x]) + 0.5 * ((at + 0.5) / len(curves) - 0.5)
                axes.vlines(x, low, high, color=style["color"])
                (line,) = axes.plot(x, mean, linestyle="", **style)
            else:
                x = np.array(curve.x, float)
                axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
                (line,) = axes.plot(
                    x, mean, linestyle=DASHES[curve.dash % len(DASHES)], markevery=1 + len(mean) // 25, **style
                )
            if any(curve.estimated):
                open_marker: dict[str, Any] = style | {"markerfacecolor": "white", "markersize": 5, "linestyle": ""}
                axes.plot(x[list(curve.estimated)], mean[list(curve.estimated)], **open_marker)
            handles += [line] * bool(curve.label)
        if names:
            slant = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 35 else {}
            ticks = range(0, len(names), -(-len(names) // _MOST_NAMES))
            axes.set_xticks(ticks, [literal(names[at][:30]) for at in ticks], **slant)  # type: ignore[arg-type]
        elif all(float(x).is_integer() for curve in curves for x in curve.x):
            axes.locator_params("x", integer=True, steps=[1, 2, 5, 10])
        if log and least:
            axes.set_yscale("log", nonpositive="mask")
            foot, top = axes.get_ylim()
            if top < 20 * foot:  # within about a decade, 0.03 reads better than 3 × 10⁻²
                axes.yaxis.set_major_formatter("{x:g}")
                axes.yaxis.set_minor_formatter(_minor_label if top > 3 * foot else "{x:g}")
            if any(value == 0 for curve in curves for value in curve.mean):
                y_label += "\n(zeros are not shown)"
        axes.set(xlabel=literal(x_label), ylabel=literal(y_label))
        if kinds := sorted({each for curve in curves for each in curve.estimated}):
            axes.set_title("; ".join(_BASES[each] for each in kinds), **NOTE_STYLE)
        if labelled:
            texts = [literal(curve.label[:70]) for curve in labelled]
            figure_of(axes).legend(handles[:_MOST_LABELS], texts, loc="outside upper center", ncols=columns)
        yield axes
