"""A result over two numeric keys. Over the x and y of a node's position, it is a floor plan."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize, to_rgb
from matplotlib.patches import Rectangle

from pkg_emulator.report.dimensions import Dimension
from pkg_emulator.report.drawing import ESTIMATES_NOTE, NOTE_STYLE, figure_of, literal, plot
from pkg_emulator.report.floor_plan import draw_places, draw_wall, places_of
from pkg_emulator.report.labels import axis_label
from protocols.arrays import Reals

_MOST_TICKS = 11
_IN_PLACE_OF_BLACK = "#7570b3"
_LABEL_ROOM = np.array([0.18, 0.05])
"""Around a node, in x and y, as a share of the map's size."""


@dataclass(frozen=True)
class Field:
    """A result at each point of a sweep."""

    label: str
    colour: str
    values: Sequence[float | None]
    estimated: Sequence[bool] = ()
    """For a key's length: which points are estimates."""


@contextmanager
def heat_map(x: Dimension, y: Dimension, field: Field, scenario: Mapping[str, Any], log: bool) -> Iterator[Axes]:
    """Each point colours the cell around it. One that has no value is hatched."""
    xs, columns = np.unique(np.array(x.values, float), return_inverse=True)
    ys, rows = np.unique(np.array(y.values, float), return_inverse=True)
    cells = np.full((len(ys), len(xs)), np.nan)
    cells[rows, columns] = np.array(field.values, float)
    log = log and bool((cells > 0).any())
    with plot(5.2, 3.8) as axes:
        axes.patch.set(hatch="////", edgecolor="#cccccc")
        mesh = axes.pcolormesh(_edges(xs), _edges(ys), cells, cmap=_shades(field.colour), norm=_scale(cells, log))
        mesh.set_rasterized(True)
        hidden = "\n(zeros are hatched)" if log and (cells == 0).any() else ""
        figure_of(axes).colorbar(mesh, ax=axes, label=literal(field.label) + hidden)
        axes.grid(False)
        axes.set(xlabel=literal(axis_label(x.name)), ylabel=literal(axis_label(y.name)))
        for axis, values in ((axes.xaxis, xs), (axes.yaxis, ys)):
            if len(values) <= _MOST_TICKS and np.diff(values).min() > np.ptp(values) / (2 * _MOST_TICKS):
                axis.set_ticks(values, [f"{value:g}" for value in values])
        if any(field.estimated):
            _mark_estimates(axes, xs[columns], ys[rows], field.estimated)
        if (node := _moving_node(x, y)) is not None:
            _floor_plan(axes, scenario, node)
        yield axes


def _edges(centres: Reals) -> Reals:
    between = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - between[0]], between, [2 * centres[-1] - between[-1]]])


def _scale(cells: Reals, log: bool) -> Normalize:
    """A map that is flat but for rounding errors gets one colour."""
    least, most = np.nanmin(cells), np.nanmax(cells)
    if log:
        return LogNorm()
    if most - least > 1e-6 * abs(most):
        return Normalize()
    margin = 0.05 * abs(most) or 1
    return Normalize(least - margin * bool(least), most + margin)


def _shades(colour: str) -> LinearSegmentedColormap:
    """From light to dark in the quantity's own colour, so that it also reads in grey."""
    full = np.array(to_rgb(colour))
    if not full.any():  # black has no darker shade
        full = np.array(to_rgb(_IN_PLACE_OF_BLACK))
    return LinearSegmentedColormap.from_list("shades", [0.95 + 0.05 * full, 0.45 + 0.55 * full, full, 0.55 * full])


def _mark_estimates(axes: Axes, x: Reals, y: Reals, estimated: Sequence[bool]) -> None:
    if all(estimated):
        axes.set_title(f"all are {ESTIMATES_NOTE}", **NOTE_STYLE)
        return
    marked = list(estimated)
    axes.plot(x[marked], y[marked], "o", color="black", markerfacecolor="white", markersize=3, markeredgewidth=0.5)
    axes.set_title(f"dots: {ESTIMATES_NOTE}", **NOTE_STYLE)


def _moving_node(x: Dimension, y: Dimension) -> str | None:
    """The name, in lower case, of the node whose position the map runs over, if it does."""
    position = x.name.removesuffix("[0]")
    if y.name != f"{position}[1]":
        return None
    if user := re.fullmatch(r"users\.positions_m\[(\d+)\]", position):
        return f"user {int(user[1]) + 2}"
    table, _, key = position.partition(".")
    return table if key == "position_m" else None


def _floor_plan(axes: Axes, scenario: Mapping[str, Any], moving: str) -> None:
    """The nodes on or near the map are drawn on it. If any is far away, a second panel shows the whole floor."""
    places = {name: place for name, place in places_of(scenario).items() if name.lower() != moving}
    corners = np.array([axes.get_xlim(), axes.get_ylim()]).T
    size = corners[1] - corners[0]
    reach = size.max() / 2
    near = {
        name: place
        for name, place in places.items()
        if (place >= corners[0] - reach).all() and (place <= corners[1] + reach).all()
    }
    shown = np.vstack(
        [corners, *(place + side * size.max() * _LABEL_ROOM for place in near.values() for side in (-1, 1))]
    )
    axes.patch.set(hatch="")
    axes.add_patch(Rectangle(corners[0], *size, fill=False, hatch="////", color="#cccccc", linewidth=0, zorder=0))
    draw_places(axes, near)
    has_fixed_ends = moving not in ("alice", "bob")
    if len(near) == len(places) and has_fixed_ends:
        draw_wall(axes, scenario)
    axes.set(xlim=(shown[:, 0].min(), shown[:, 0].max()), ylim=(shown[:, 1].min(), shown[:, 1].max()), aspect="equal")
    if len(near) < len(places):
        whole = _add_panel(axes)
        whole.add_patch(Rectangle(corners[0], *size, facecolor="#dddddd", edgecolor="#555555", label="This map"))
        draw_places(whole, places)
        if has_fixed_ends:
            draw_wall(whole, scenario)
        whole.set(xlabel="x (m)", ylabel="y (m)")
        whole.set_aspect("equal", adjustable="datalim")
        whole.margins(0.08)
        figure_of(axes).legend(*whole.get_legend_handles_labels(), loc="outside upper left", ncols=2)
    elif axes.get_legend_handles_labels()[0]:
        figure_of(axes).legend(*axes.get_legend_handles_labels(), loc="outside upper left")


def _add_panel(axes: Axes) -> Axes:
    """To the left of `axes`, in a figure that is widened for it."""
    figure = figure_of(axes)
    figure.set_figwidth(6.8)
    grid = figure.add_gridspec(1, 2, width_ratios=(1, 1.9))
    axes.set_subplotspec(grid[1])
    return figure.add_subplot(grid[0])
