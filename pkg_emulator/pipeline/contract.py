"""The contract check that a plug-in's author can run, and that every built-in part passes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pkg_emulator.beamforming.choose import OnePilotError
from pkg_emulator.errors import InputError
from pkg_emulator.pipeline.emulation import emulate
from pkg_emulator.pipeline.loading import Scenario, load_scenario, part_of
from pkg_emulator.plugins.options import option_types
from pkg_emulator.plugins.packing import pack, unpack
from pkg_emulator.plugins.registry import KINDS, Maker, Plugin, Registry
from pkg_emulator.report.result import Report
from pkg_emulator.scenario.reading import flatten
from pkg_emulator.scenario.settings import KEYS
from protocols.amplification import Amplifier
from protocols.parts import PluginError, blame, fault

_SMALL = {
    "channel.path_loss": "sqrt",
    "channel.noise_dbm": -55,
    "alice.antennas": [2, 2],
    "ris.elements": [3, 2],
    "eve.offsets_wavelengths": [[0.3, 0], [0, 0.4]],
    "probing.probes": 3000,
    "nist.tests": "none",
}
_NEAR = {"channel.noise_dbm": -100, "channel.training_probes": 300, "bob.position_m": [3, 62, 1.5]}
"""For a channel of someone's own, which has the real path loss."""
_CASES: dict[str, dict[str, Any]] = {
    "a good link": {},
    "a noisy link": {"channel.noise_dbm": -33},
    "a nearly perfect link": {"channel.noise_dbm": -100},
    "three probes": {"probing.probes": 3},
    "one antenna each and no RIS": {"alice.antennas": [1, 1], "eve.antennas": 1, "ris.enabled": False},
    "bursts of odd size": {"probing.burst": 777, "seed": 2},
}
_PREPROCESSOR_CASES: dict[str, dict[str, Any]] = {
    "several subcarriers": {"channel.subcarriers": 8, "probing.probes": 500},
    "a moving channel": {"channel.fading": "jakes", "channel.doppler_hz": 100},
}
_CHANNEL_CASES: dict[str, dict[str, Any]] = {"several subcarriers": _PREPROCESSOR_CASES["several subcarriers"]}
_SCHEDULE_CASES: dict[str, dict[str, Any]] = {
    "a still room": {"channel.fading": "static", "ris.elements": [8, 8], "ris.spacing_wavelengths": 0.5},
    "holds, groups and coarse phases": {"ris.hold_probes": 3, "ris.group": [2, 1], "ris.phase_bits": 2},
    "several patterns": {"probing.patterns": 2, "probing.probes": 500, "beamforming.method": "aligned"},
}
_PLAN = {"probing.beams": 2, "probing.patterns": 3, "bob.antennas": 2}
_COLLISION_TRIALS = 2000


def check_plugin(plugin: Plugin, options: Mapping[str, Any] | None = None) -> list[str]:
    """Try each part in a file, or one class or object, on small runs.

    Args:
        plugin: The path of a Python file, or a part's class or object.
        options: Scenario keys for those runs, such as {"quantizer.width": 0.2}.

    Returns:
        A line of text for each part.

    Raises:
        PluginError: If any part breaks the contract. Its message has the lines of all the parts.

    >>> from pkg_emulator import Quantizer
    >>> class Sign(Quantizer):
    ...     def quantize(self, samples):
    ...         return samples > 0
    >>> check_plugin(Sign)[0].split(".")[0]
    'quantizer "sign" keeps the contract'
    """
    makers, given = Registry().with_plugins([plugin]).plugged, flatten(options or {}).values
    keys = [{f"{_table(maker)}.{name.lower()}" for name in option_types(maker)} - set(KEYS) for maker in makers]
    others = [set().union(*keys) - own for own in keys]
    lines, faults = [], list[Exception]()
    for maker, foreign in zip(makers, others, strict=True):
        try:
            lines.append(_examine(maker, {key: value for key, value in given.items() if key not in foreign}))
        except (PluginError, InputError) as error:
            lines.append(
                str(error) if isinstance(error, PluginError) else f'{maker.kind} "{maker.name}" was not tried: {error}'
            )
            faults.append(error)
    if faults:
        kind = PluginError if any(isinstance(error, PluginError) for error in faults) else InputError
        raise kind("\n".join(lines)) from faults[0]
    return lines


def _table(maker: Maker) -> str:
    return next(table for table, kind in KINDS.items() if kind.kind == maker.kind)


def _examine(maker: Maker, options: Mapping[str, Any]) -> str:
    table = _table(maker)
    scenario = load_scenario(_SMALL | (_NEAR if table == "channel" else {}), {table: maker, **options})
    part = part_of(scenario, table)
    cases = _CASES | {"preprocessing": _PREPROCESSOR_CASES, "channel": _CHANNEL_CASES, "ris": _SCHEDULE_CASES}.get(
        table, {}
    )
    reports = {case: emulate(load_scenario(scenario, overrides)) for case, overrides in cases.items()}
    copied = unpack(pack(scenario))
    if _without_timing(emulate(load_scenario(copied))) != _without_timing(reports["a good link"]):
        raise fault(
            part, "gives two results for one seed; draw random numbers only from the generator that it is given"
        )
    for case, report in reports.items():
        if table != "eve" and report.key.status == "aborted":
            raise fault(part, f"made the run abort on {case}: {report.key.reason}")
        lacked, leaked = report.reconciliation.entropy_bits or 0, report.reconciliation.leaked_bits or 0
        if table == "reconciliation" and leaked < 0.7 * lacked - 200:
            raise fault(
                part,
                f"gave the follower {lacked:,.0f} bits that he lacked by sending {leaked:,}, on {case}; "
                "the two sides must share nothing but their messages",
            )
    if isinstance(part, Amplifier) and part.two_universal:
        _test_collisions(part)
    key = reports["a good link"].key
    outcome = f"{key.bits:,} key bits ({key.basis})" if key.bits else f"no key ({key.status})"
    verdict = reports["a good link"].audit.verdict
    line = f'{maker.kind} "{maker.name}" keeps the contract. On a good link: {outcome}, audit {verdict}.'
    return line + _on_plans(scenario) if table == "beamforming" else line


def _on_plans(scenario: Scenario) -> str:
    """Whether a beamformer serves several beams and patterns. It need not, but it must not fail in another way."""
    try:
        emulate(load_scenario(scenario, _PLAN), stop_after="rates")
    except (OnePilotError, InputError):
        return " It serves plans of one beam and one pattern only."
    return " It serves plans of several beams and patterns too."


def _without_timing(report: Report) -> dict[str, Any]:
    return report.to_dict() | {"timing": None}


def _test_collisions(amplifier: Amplifier) -> None:
    """Two inputs must share their 4-bit hash under at most one seed in 16."""
    rng, size, length = np.random.default_rng(0), 40, 4
    allowed = _COLLISION_TRIALS / 16 + 5 * np.sqrt(_COLLISION_TRIALS / 16)
    first = rng.integers(2, size=size, dtype=np.uint8)
    with blame(amplifier, "amplify"):
        for flipped in ([0], [size - 1], [0, length]):
            second = first.copy()
            second[flipped] ^= 1
            seeds = rng.integers(2, size=(_COLLISION_TRIALS, amplifier.seed_length(size, length)), dtype=np.uint8)
            hashes = ([amplifier.amplify(bits, length, seed) for bits in (first, second)] for seed in seeds)
            same = sum(np.array_equal(one, other) for one, other in hashes)
            if same > allowed:
                raise fault(
                    amplifier,
                    f"claims to be two-universal, but two inputs collided under {same} of {len(seeds):,} seeds",
                )
