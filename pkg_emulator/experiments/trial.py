"""What a worker does: trials in, flat rows out."""

import dataclasses
import time
from collections.abc import Iterator
from typing import Any

from pkg_emulator.errors import InputError
from pkg_emulator.experiments.pooling import EVIDENCE, packed_evidence
from pkg_emulator.experiments.store import Row, Task
from pkg_emulator.pipeline.emulation import Stage, emulate
from pkg_emulator.pipeline.loading import Scenario, load_scenario, settings_of
from pkg_emulator.plugins.packing import unpack
from pkg_emulator.randomness import generator
from pkg_emulator.report.result import Report
from pkg_emulator.report.users import has_several_keys
from protocols.parts import PluginError, describe

BATCH_SECONDS = 0.5
Work = list[tuple[Task, dict[str, Any]]]
"""Trials, each with its point's overrides."""
_NIST_FIELDS = ("sequences", "pass_ratio", "mean_p", "uniformity_p", "sequence_bits")


def trial_seed(seed: int, trial: int) -> int:
    """Trial 0 is the scenario itself. The others are hashed, so that sweeps with nearby seeds share nothing."""
    return int(generator(seed, f"trial {trial}").integers(10**15)) if trial else seed


def run_batch(base: Scenario, stop_after: Stage, work: Work) -> list[tuple[Task, Row]]:
    """As many of the trials as fit in `BATCH_SECONDS`, and at least one."""
    results, deadline = [], time.monotonic() + BATCH_SECONDS
    for task, overrides in work:
        row = _seed_row(base, task, overrides)
        try:
            report = emulate(load_scenario(base, overrides | {"seed": row["trial_seed"]}), stop_after=stop_after)
            row |= _flatten(report)
            if has_several_keys(report) or any(key.startswith("users.") for key in overrides):
                row |= _of_users(report)
        except Exception as error:
            row["error"] = str(error) if isinstance(error, InputError | PluginError) else describe(error)
        results.append((task, row))
        if time.monotonic() > deadline:
            break
    return results


def _seed_row(base: Scenario, task: Task, overrides: dict[str, Any]) -> Row:
    seed = settings_of(load_scenario(base, overrides) if "seed" in overrides else base).seed
    return {"trial_seed": trial_seed(seed, task[1])}


def killed_row(base: Scenario, task: Task, overrides: dict[str, Any]) -> tuple[Task, Row]:
    """For a trial that its worker did not survive."""
    point = ", ".join(f"{key} = {value}" for key, value in overrides.items()) or "the scenario"
    cause = f"a trial at {point} killed its worker; it may have crashed, or run out of memory"
    return task, _seed_row(base, task, overrides) | {"error": cause}


def run_packed(packed: bytes) -> list[tuple[Task, Row]]:
    """`run_batch` in a worker."""
    return run_batch(*unpack(packed))


def _flatten(report: Report) -> Row:
    """Report fields by dotted name. Wall-clock values are kept for the journal, under `timing`."""
    row: Row = {"version": report.version, "timing": report.timing}
    for name in ("beamforming", "snr_db", "rates", "quantization", "reconciliation", "key", "audit"):
        row.update(_fields(name, getattr(report, name)))
    for name, assessment in (("raw", report.nist.raw), ("final", report.nist.final)):
        counted = {} if assessment is None else {key: test for key, test in assessment.tests.items() if test.verdict}
        if assessment and counted:
            row[f"nist.{name}.verdict"] = assessment.verdict
            row[f"nist.{name}.mean_pass_ratio"] = sum(test.pass_ratio or 0 for test in counted.values()) / len(counted)
        row |= {
            f"nist.{name}.tests.{key}.{field}": getattr(test, field)
            for key, test in counted.items()
            for field in _NIST_FIELDS
        }
    if report.nist.raw is not None:
        row[EVIDENCE] = packed_evidence(report.nist)
    return row


def _of_users(report: Report) -> Row:
    """The sums, the group key, and each user's own figures."""
    row: Row = {"total.users": len(report.users), **dict(_fields("total", report.total))}
    if report.group_key.status is not None:
        row.update(_fields("group_key", report.group_key))
    for index, user in enumerate(report.users):
        for name in ("snr_db", "rates", "quantization", "key", "audit"):
            row.update(_fields(f"users[{index}].{name}", getattr(user, name)))
    return row


def _fields(prefix: str, section: Any) -> Iterator[tuple[str, Any]]:
    for name, value in vars(section).items():
        if dataclasses.is_dataclass(value):
            yield from _fields(f"{prefix}.{name}", value)
        elif name not in ("ledger", "assumption"):
            yield f"{prefix}.{name}", value
