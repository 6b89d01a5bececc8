"""A run from its scenario to its report."""

from typing import Literal, get_args

from pkg_emulator.errors import InputError
from pkg_emulator.pipeline.limits import check_memory, needed_bytes
from pkg_emulator.pipeline.loading import Scenario, load_scenario, settings_of
from pkg_emulator.pipeline.running import Stopwatch, one_thread
from pkg_emulator.report.result import Report
from pkg_emulator.report.terminal import OnProgress, announce_compiling

Stage = Literal["rates", "bdr", "key"]


def check_stage(stop_after: str) -> None:
    if stop_after not in get_args(Stage):
        raise InputError(f"stop_after must be one of {', '.join(get_args(Stage))}, not {stop_after!r}")


def emulate(scenario: Scenario, *, stop_after: Stage = "key", on_progress: OnProgress | None = None) -> Report:
    """Run a scenario: choose the beamformers, send the pilots, agree on a key, audit it and test it.

    Args:
        scenario: From `load_scenario`.
        stop_after: "rates" gives the closed forms alone. "bdr" also probes, quantizes and tests the raw bits.
        on_progress: Is called with the stage in hand, and the share of it that is done, from 0 to 1.

    Returns:
        The `Report`, also where no key results.

    Raises:
        InputError: If the scenario cannot be run.
        PluginError: If a part is at fault.

    >>> report = emulate(load_scenario("shadowed", {"probing.probes": 3000}))
    >>> report.key.basis, report.audit.verdict
    ('bound', 'holds')
    """
    check_stage(stop_after)
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    plans = settings_of(scenario).probing.key_bits is not None and stop_after != "rates"
    check_memory(needed_bytes(settings_of(scenario), probing=stop_after != "rates" and not plans))
    watch = Stopwatch(on_progress)
    # This loads SciPy and numba, which `--help` and a scenario's errors must not wait for.
    from pkg_emulator.pipeline.link_budget import with_noise_for_snr
    from pkg_emulator.pipeline.planning import with_planned_probes
    from pkg_emulator.pipeline.simulated import closed_forms, simulate

    announce_compiling()
    with one_thread():
        scenario = with_noise_for_snr(scenario)
        if stop_after == "rates":
            return closed_forms(scenario, watch)
        if plans:
            watch.enter("planning")
            scenario = with_planned_probes(scenario)
            check_memory(needed_bytes(settings_of(scenario), probing=True))
        return simulate(scenario, watch, only_quantize=stop_after == "bdr")
