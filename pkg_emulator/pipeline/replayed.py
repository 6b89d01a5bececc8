"""Replaying measured samples: reading them, and handing them on."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from numpy.typing import ArrayLike

from pkg_emulator.errors import InputError
from pkg_emulator.pipeline.limits import available_bytes
from pkg_emulator.pipeline.loading import Scenario, load_scenario, settings_of
from pkg_emulator.pipeline.running import Stopwatch, one_thread
from pkg_emulator.report.result import Report
from pkg_emulator.report.terminal import OnProgress, announce_compiling
from pkg_emulator.traces.load import Size, each_eve, load_trace

_Source = str | os.PathLike[str] | ArrayLike
_Columns = str | int | Sequence[str | int]
_USUAL_AUTO_BITS, _USUAL_KEPT_VALUES = 10, 12
"""Both are known only once the parties have compared their samples."""


def replay(
    alice: _Source,
    bob: _Source | None = None,
    *,
    eve: _Source | Sequence[_Source] | None = None,
    alice_column: _Columns | None = None,
    bob_column: _Columns | None = None,
    eve_column: _Columns | None = None,
    join: str | int | None = None,
    shift: int | None = None,
    where: str | Iterable[str] | Mapping[str, str | float | Sequence[str | float]] | None = None,
    missing: float | str | Iterable[float | str] | None = None,
    scenario: Scenario | None = None,
    on_progress: OnProgress | None = None,
) -> Report:
    """Estimate how much key is in measured samples.

    Args:
        alice: A file, or an array of shape (packets,), (packets, subcarriers) or (packets, subcarriers, antennas).
        bob: The same. Without it, `alice` holds both parties.
        eve: The same, or a list of several.
        alice_column: A name, a number from 0, a range such as "3-58", or a list.
        bob_column: The same for Bob.
        eve_column: The same for every Eve; by default all of her signals.
        join: The column to align the files by; or "time", or "row".
        shift: Bob's row i goes with Alice's row i + shift. By default a plain shift is found from the samples.
        where: Keeps the rows in which a column has a value, such as "mac=02:00:00:00:00:01" or {"tag": "probe"}.
        missing: What the logger writes for a lost sample.
        scenario: Only its seed and these tables apply: link, preprocessing, quantizer, reconciliation, amplification,
            nist and trace.
        on_progress: Is told the stage in hand, and the share of it that is done.

    Returns:
        The report. It has no rates and no audit, since there is no model to take them from.

    Raises:
        InputError: If a file cannot be read, or the records cannot be aligned or would not fit in memory.

    >>> import numpy as np
    >>> channel, noise_a, noise_b = np.random.default_rng(1).normal(size=(3, 5000))
    >>> replay(channel + 0.1 * noise_a, channel + 0.1 * noise_b).key.basis
    'estimate'
    """
    scenario, watch = load_scenario(scenario), Stopwatch(on_progress)
    watch.enter("reading")
    trace = load_trace(
        alice,
        bob,
        eve=eve,
        alice_column=alice_column,
        bob_column=bob_column,
        eve_column=eve_column,
        join=join,
        shift=shift,
        where=where,
        missing=missing,
        check_size=partial(_check_memory, scenario),
    )
    # This loads SciPy and numba, which a file's errors must not wait for.
    from pkg_emulator.pipeline.measured import run_trace

    announce_compiling()
    files = [os.path.realpath(each) for each in (alice, bob, *each_eve(eve)) if isinstance(each, str | os.PathLike)]
    with one_thread():
        return run_trace(scenario, trace, files, isinstance(alice, str | os.PathLike) and bob is not None, watch)


def needed_bytes(scenario: Scenario, size: Size) -> int:
    """An estimate of a replay's peak. `benchmarks/replay.py memory` sets it against measurements."""
    settings = settings_of(scenario)
    bits = _USUAL_AUTO_BITS if settings.quantizer.bits == "auto" else settings.quantizer.bits
    for_the_logs = 100 + 65 * size.values + 170 * size.eve_values
    for_the_key = 500 + 20 * bits * min(size.values, _USUAL_KEPT_VALUES)
    return size.pairs * for_the_logs + size.pairs // settings.trace.decimate * for_the_key


def _check_memory(scenario: Scenario, size: Size) -> None:
    needed, available = needed_bytes(scenario, size), available_bytes()
    if needed > available:
        raise InputError(
            f"replaying {size.pairs:,} pairs needs about {needed / 1e9:,.1f} GB of memory and there are "
            f"{available / 1e9:,.1f} GB; replay a part of the log, or fewer columns"
        )
