"""The charts of one run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pkg_emulator.report.data import Artifacts, ReportData
from pkg_emulator.report.drawing import COLOURS, GREY, Ink, embedded, figure_of, plot
from pkg_emulator.report.scene import scene_chart
from pkg_emulator.report.sections import design_rate, design_unit
from pkg_emulator.report.wording import ledger_rows, ledger_total
from protocols.arrays import Complex, Reals, Samples

_POINTS, _MOST_ARROWS, _MOST_PATTERNS = 2000, 24, 3
_SIZE = 4.0, 3.0


def run_charts(report: ReportData, artifacts: Artifacts) -> dict[str, str]:
    """Each caption, and its image as a data URL."""
    charts, scenario, users = {}, report.scenario, report.users
    for user in users:
        if user.key.ledger:
            whose = f", with {user.name}" if len(users) > 1 else ""
            charts[f"From raw bits to key{whose}"] = _waterfall(ledger_rows(user.key), ledger_total(user.key))
    if artifacts.probes:
        charts |= _scatters(artifacts.probes)
    if artifacts.layout is not None and scenario["channel"]["model"] != "file":
        charts["The scene, from above"] = scene_chart(scenario, artifacts.layout)
    if history := report.beamforming.history_bits:
        charts["Convergence of the beamformer"] = _convergence(history, scenario)
    coefficients = artifacts.beamformers.get("v", np.zeros(0, complex))
    if coefficients.size and scenario["ris"]["schedule"] == "fixed":
        patterns = coefficients.reshape(len(coefficients), -1).T
        for number, pattern in enumerate(patterns[:_MOST_PATTERNS], 1):
            which = f", pattern {number} of {len(patterns)}" if len(patterns) > 1 else ""
            charts[f"Phases of the RIS{which}"] = _phases(pattern.reshape(scenario["ris"]["elements"][::-1]))
    return charts


def _scatters(probes: Mapping[str, Samples]) -> dict[str, str]:
    """Alice's samples of one signal against Bob's, and against whichever of Eve's is most like it."""
    some = slice(None, None, -(-len(probes["alice"]) // _POINTS))
    alice, bob = _one_signal(probes["alice"][some]), _one_signal(probes["bob"][some])
    charts = {"Alice's samples against Bob's": _scatter(alice, bob, "Bob", COLOURS[Ink.BOB])}
    records = [probes[name][some] for name in ("eve", "eve_uplink") if name in probes]
    if not records:
        return charts
    eve = np.hstack([record.reshape(len(record), -1) for record in records])
    if np.iscomplexobj(eve) and not np.iscomplexobj(alice):
        eve = np.abs(eve)
    alice_scores = _scores(alice)
    best = np.argmax([abs(np.vdot(alice_scores, _scores(column))) for column in eve.T])
    charts["Alice's samples against Eve's best"] = _scatter(alice, eve[:, best], "Eve", COLOURS[Ink.EVE])
    return charts


def _one_signal(values: Samples) -> Samples:
    """From (probes, …, subcarriers): the middle subcarrier of the first pattern, beam and antenna, shape (probes,)."""
    if values.ndim == 1:
        return values
    middle = values[..., values.shape[-1] // 2]
    return middle.reshape(len(middle), -1)[:, 0]


def _scores(values: Complex | Reals) -> Complex | Reals:
    """Zero mean and unit variance; a gap becomes 0."""
    present = ~np.isnan(values)
    centred = np.where(present, values - (values[present].mean() if present.any() else 0), 0)
    centred = centred / max(np.abs(centred).max(), 1e-300)
    return centred / max(float(np.sqrt(np.sum(np.abs(centred.real) ** 2) / max(1, present.sum()))), 1e-300)


def _scatter(alice: Complex | Reals, other: Complex | Reals, name: str, colour: str) -> str:
    heard, unit = ~np.isnan(other), "real part, " * np.iscomplexobj(alice) + "standardized"
    with plot(*_SIZE) as axes:
        x, y = _scores(alice).real[heard], _scores(other).real[heard]
        axes.scatter(x, y, s=5, color=colour, alpha=0.35, linewidths=0, rasterized=True)
        axes.set(xlabel=f"Alice ({unit})", ylabel=f"{name} ({unit})")
        return embedded(axes)


def _convergence(history: list[float], scenario: dict[str, Any]) -> str:
    rate, unit = design_rate(scenario), design_unit(scenario)
    rate = rate[0].upper() + rate[1:]
    with plot(*_SIZE) as axes:
        axes.plot(history, marker="o", color=COLOURS[Ink.KGR])
        axes.locator_params("x", integer=True, min_n_ticks=1)
        axes.set(xlabel="Iteration", ylabel=f"{rate}\n({unit})" if len(rate + unit) > 30 else f"{rate} ({unit})")
        return embedded(axes)


def _phases(grid: Complex) -> str:
    with plot(*_SIZE) as axes:
        rows, columns = np.indices(grid.shape)
        few = max(grid.shape) <= _MOST_ARROWS
        image = axes.pcolormesh(
            columns,
            rows,
            np.angle(grid, deg=True),
            cmap="twilight",
            vmin=-180,
            vmax=180,
            alpha=0.6,
            rasterized=True,
            edgecolors="white" if few else "none",
            linewidth=0.5,
        )
        if few:  # each element's coefficient, as an arrow in the complex plane
            axes.quiver(columns, rows, grid.real, grid.imag, pivot="middle", scale=1.6 * max(*grid.shape, 4))
        if np.abs(np.angle(grid * grid[0, 0].conj(), deg=True)).max() < 2:
            axes.set_title("All elements have the same phase", fontsize=9)
        figure_of(axes).colorbar(image, label="Phase (degrees)", ticks=range(-180, 181, 90))
        axes.locator_params(integer=True, min_n_ticks=1)
        axes.grid(False)
        axes.set(xlabel="Column", ylabel="Row")
        return embedded(axes)


def _waterfall(ledger: list[tuple[str, int]], total: str) -> str:
    sizes = np.array([bits for _, bits in ledger])
    ends = np.cumsum(sizes)
    inks = [Ink.RAW_BITS, *(Ink.DEDUCTION if size < 0 else GREY for size in sizes[1:]), Ink.KEY]
    colours = [COLOURS[ink] for ink in inks]
    with plot(*_SIZE) as axes:
        axes.barh(
            np.arange(len(sizes) + 1),
            [*sizes, ends[-1]],
            left=[*(ends - sizes), 0],
            color=colours,
            edgecolor=colours,
            linewidth=0.6,
        )
        axes.set_yticks(
            range(len(sizes) + 1),
            [*(words for words, _ in ledger), total],
            fontsize=7,
            linespacing=0.85,
        )
        axes.invert_yaxis()
        amounts = axes.secondary_yaxis("right")
        amounts.set_yticks(range(len(sizes) + 1), [f"{size:,}" for size in (*sizes, ends[-1])], fontsize=8)
        amounts.spines["right"].set_visible(False)
        amounts.tick_params(length=0)
        axes.locator_params("x", nbins=3)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.grid(False, axis="y")
        axes.set(xlabel="Bits")
        return embedded(axes)
