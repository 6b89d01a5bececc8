"""A drawing of where everyone stands."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pkg_emulator.channel.layout import Layout, distances
from pkg_emulator.report.drawing import COLOURS, GREY, Ink, embedded, plot
from pkg_emulator.report.floor_plan import NODE_MARKERS, draw_wall

_CLOSE_WAVELENGTHS = 10
_SHARED_LABEL = 0.1
"""Of half the width of the users' panel."""
_NODE_STYLES: dict[str, dict[str, Any]] = {
    "Alice": {"color": "black", "markerfacecolor": "white"},
    "RIS": {"color": "black", "markerfacecolor": "white"},
    "Bob": {"color": COLOURS[Ink.BOB]},
    "Other users": {"color": COLOURS[Ink.BOB], "markerfacecolor": "white"},
    "Eve": {"color": COLOURS[Ink.EVE]},
}


def scene_chart(scenario: dict[str, Any], layout: Layout) -> str:
    """As a data URL. Further panels show several users by number, and an Eve who is too near to be told apart."""
    others = np.vstack([layout.alice_m, layout.ris_m, layout.receivers_m[: layout.user_antennas]])
    eve = layout.receivers_m[layout.user_antennas :]
    close = distances(eve, others).min(axis=1).max() < _CLOSE_WAVELENGTHS * layout.wavelength_m
    panels = [_among_users] * (layout.users > 1) + [_close_up] * bool(close)
    with plot(4.0, 3.0 if len(panels) < 2 else 4.0) as axes:
        figure = axes.figure
        if panels:
            grid = figure.add_gridspec(len(panels), 2)
            axes.set_subplotspec(grid[:, 0])
            for row, draw in enumerate(panels):
                draw(figure.add_subplot(grid[row, 1]), layout)
        _paths(axes, scenario)
        draw_wall(axes, scenario)
        _nodes(axes, layout, np.zeros(3), 1.0)
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.1)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, columnspacing=1)
        return embedded(axes)


def _paths(axes: Axes, scenario: dict[str, Any]) -> None:
    channel, alice, bob, ris = (scenario[table] for table in ("channel", "alice", "bob", "ris"))
    paths = [(alice, bob, channel["rician_direct_db"])]
    if ris["enabled"]:
        paths += [(alice, ris, channel["rician_alice_ris_db"]), (ris, bob, channel["rician_ris_user_db"])]
    labels = {False: "Rayleigh", True: "Rician"}
    for start, end, k_factor in paths:
        x, y, _ = zip(start["position_m"], end["position_m"], strict=True)
        in_sight = k_factor is not None
        axes.plot(x, y, "-" if in_sight else ":", color=COLOURS[GREY], linewidth=1, label=labels.pop(in_sight, None))


def _nodes(axes: Axes, layout: Layout, origin_m: Any, unit_m: float) -> None:
    places = {
        "Alice": layout.alice_m,
        "RIS": layout.ris_m,
        "Bob": layout.receivers_m[: layout.bob_antennas],
        "Other users": layout.receivers_m[layout.bob_antennas : layout.user_antennas],
        "Eve": layout.receivers_m[layout.user_antennas :],
    }
    for name, points in places.items():
        if len(points):
            x, y, _ = ((points - origin_m) / unit_m).T
            axes.plot(x, y, NODE_MARKERS.get(name, "o"), markersize=6, label=name, **_NODE_STYLES[name])


def _among_users(axes: Axes, layout: Layout) -> None:
    """With each user's number; Bob is the first. Users who are too near to be told apart share a label."""
    places = layout.receivers_m[: layout.user_antennas : layout.bob_antennas]
    low, high = places[:, :2].min(axis=0), places[:, :2].max(axis=0)
    reach = 0.75 * max(float((high - low).max()), layout.wavelength_m)
    first_nearby = (distances(places[:, :2], places[:, :2]) < _SHARED_LABEL * reach).argmax(axis=1)
    for first in np.unique(first_nearby):
        numbers = ", ".join(str(user + 1) for user in np.flatnonzero(first_nearby == first))
        axes.annotate(numbers, tuple(places[first, :2]), (0, 5), textcoords="offset points", ha="center", fontsize=7)
    _nodes(axes, layout, np.zeros(3), 1.0)
    x, y = (low + high) / 2
    axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), xlabel="The users (m)", aspect="equal")
    axes.locator_params(nbins=3)


def _close_up(axes: Axes, layout: Layout) -> None:
    """About the antenna or element that is nearest to her."""
    eve, others = (
        layout.receivers_m[layout.user_antennas :],
        np.vstack([layout.receivers_m[: layout.user_antennas], layout.alice_m, layout.ris_m]),
    )
    origin = others[distances(eve, others).min(axis=0).argmin()]
    reach = 1.3 * max(0.2, np.abs(eve - origin)[:, :2].max() / layout.wavelength_m)
    _nodes(axes, layout, origin, layout.wavelength_m)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="Close-up (λ)", aspect="equal")
