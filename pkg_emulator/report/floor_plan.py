"""Alice, the RIS, the users and the wall, as seen from above."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from protocols.arrays import Reals

NODE_MARKERS = {"Alice": "^", "RIS": "s", "Bob": "o", "Eve": "x"}
_ONE_LABEL_M = 0.2
_WALL_WIDTH = 0.16
"""As a share of the distance from Alice to Bob."""


def places_of(scenario: Mapping[str, Any]) -> dict[str, Reals]:
    """The x and y of each legitimate node in metres, by its name."""
    tables = {"Alice": "alice", "RIS": "ris", "Bob": "bob"}
    if not scenario["ris"]["enabled"]:
        del tables["RIS"]
    places = {name: scenario[table]["position_m"] for name, table in tables.items()}
    further = scenario.get("users", {}).get("positions_m", [])  # a stored sweep may have no such table
    places |= {f"User {number}": place for number, place in enumerate(further, 2)}
    return {name: np.array(place[:2]) for name, place in places.items()}


def draw_places(axes: Axes, places: Mapping[str, Reals]) -> None:
    """In black and white, with their names, so that they stand out on any colour."""
    halo = [withStroke(linewidth=2.5, foreground="white")]
    middle_x = np.mean([place[0] for place in places.values()]) if places else 0
    for name, (x, y) in _sharing_labels(places).items():
        marker = NODE_MARKERS.get(name, "o")
        axes.plot(x, y, marker, color="black", markerfacecolor="white", markersize=7, clip_on=False)
        side = -1 if x < middle_x else 1
        axes.annotate(
            name,
            (x, y),
            xytext=(7 * side, 0),
            textcoords="offset points",
            ha="right" if side < 0 else "left",
            va="center",
            path_effects=halo,
        )


def _sharing_labels(places: Mapping[str, Reals]) -> dict[str, Reals]:
    """Users who are too near to be told apart get one label."""
    labelled: dict[str, Reals] = {}
    for name, place in places.items():
        near = [other for other, there in labelled.items() if np.linalg.norm(there - place) < _ONE_LABEL_M]
        if near and name.startswith("User"):
            labelled[f"{near[0]}, {name}"] = labelled.pop(near[0])
        else:
            labelled[name] = place
    return labelled


def wall_of(scenario: Mapping[str, Any]) -> Reals | None:
    """The two ends of a wall that stands for `channel.direct_shadowing_db`, shape (2, 2); `None` without shadowing.

    The model has only its loss. It is drawn across the direct path, and clear of the paths through the RIS.
    """
    channel, places = scenario["channel"], places_of(scenario)
    direct = places["Bob"] - places["Alice"]
    if channel["model"] != "kronecker" or not channel["direct_shadowing_db"] or not direct.any():
        return None
    across = np.array([direct[1], -direct[0]]) * _WALL_WIDTH
    centre = places["Alice"] + direct / 2
    if "RIS" not in places:
        return np.array([centre - across / 2, centre + across / 2])
    to_ris = places["RIS"] - places["Alice"]
    along = np.clip(to_ris @ direct / (direct @ direct), 0.3, 0.7)  # where the two paths are farthest apart
    centre = places["Alice"] + along * direct
    ris_offset = to_ris @ across / (across @ across)
    towards_ris = np.sign(ris_offset) or 1
    reach = min(0.5, abs(ris_offset) / 3)
    return np.array([centre + towards_ris * reach * across, centre - towards_ris * (1 - reach) * across])


def draw_wall(axes: Axes, scenario: Mapping[str, Any]) -> None:
    if (ends := wall_of(scenario)) is None:
        return
    loss = f"Wall, {scenario['channel']['direct_shadowing_db']:g} dB"
    halo = [withStroke(linewidth=5, foreground="white")]
    axes.plot(*ends.T, color="#555555", linewidth=3.5, solid_capstyle="butt", path_effects=halo, label=loss)
