"""One style for every plot, and writing them. matplotlib's global state is left alone."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pkg_emulator.files.writing import atomic

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c8c8c")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""
GREY = 7
MARKERS = "os^Dv<>PX"
DASHES = ("-", "--", "-.", ":")
ESTIMATES_NOTE = "estimates, at most about the value shown"
NOTE_STYLE: dict[str, Any] = {"fontsize": 8, "loc": "right", "color": "#56606b"}
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "svg.hashsalt": "pkg-emulator",
}


class Ink(IntEnum):
    """What each of `COLOURS` means. Two names share a colour only if no page shows both."""

    BOB = 0
    EVE = 1
    KEY = 2
    JOINT_RATE = 3
    ONE_WAY_RATE = 4
    DEDUCTION = 4
    RAW_BITS = 5
    KGR = 6


class _Figure(Figure):
    """It shows itself in Jupyter, though pyplot has never seen it."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=120)
        return buffer.getvalue()


def literal(text: object) -> str:
    """Users' text, which must not be read as a formula."""
    return str(text).replace("$", r"\$")


@contextmanager
def plot(width_in: float = 5.2, height_in: float = 3.6) -> Iterator[Axes]:
    """Axes on a new figure. Save it inside the block."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        yield _Figure((width_in, height_in), layout="constrained").add_subplot()


def figure_of(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure


def embedded(axes: Axes) -> str:
    """The figure as a data URL."""
    buffer = io.BytesIO()
    figure_of(axes).savefig(
        buffer, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def write(axes: Axes, stem: Path) -> list[Path]:
    """The figure as PNG and PDF."""
    paths = [stem.with_name(f"{stem.name}.{suffix}") for suffix in ("png", "pdf")]
    for path, metadata in zip(paths, ({"Software": None}, {"CreationDate": None}), strict=True):
        with atomic(path) as stream:
            figure_of(axes).savefig(stream, format=path.suffix[1:], dpi=200, metadata=metadata)
        figure_of(axes).set_layout_engine("none")  # laying it out again would take longer than drawing it
    return paths
