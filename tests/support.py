"""What many tests share."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import log_ndtr

from pkg_emulator import emulate, load_scenario

ROOT = Path(__file__).parents[1]
COMMAND = sys.executable, "-m", "pkg_emulator"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals, pipes or limits")
SIGMAS = 4.5
"""Statistical tests allow this many standard errors."""


def run(scenario="shadowed", overrides=None, stop_after="key", plugins=()):
    """A short run without NIST tests."""
    small = {"probing.probes": 5000, "nist.tests": "none"}
    return emulate(load_scenario(scenario, small | (overrides or {}), plugins), stop_after=stop_after)


def gaussian_link(snr_db, overrides=None):
    return run("near-limit", {"channel.noise_dbm": -90 - snr_db, "quantizer.bits": 1} | (overrides or {}))


def results(report):
    """All of a report but its timing and its settings."""
    return {name: value for name, value in report.to_dict().items() if name not in ("timing", "scenario")}


def command(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options)


def sign_link(snr_db, count, rng):
    """Sign bits, and the other end's exact LLRs."""
    r = 1 / (1 + 10 ** (-snr_db / 10))
    y, rest = rng.standard_normal((2, count))
    t = r * y / np.sqrt(1 - r**2)
    return (t + rest > 0).astype(np.uint8), log_ndtr(-t) - log_ndtr(t)


def assert_sound(report):
    """Strict JSON, a ledger that adds up, and equal keys or a reason."""
    json.dumps(report.to_dict(), allow_nan=False)
    key, keys = report.key, report._artifacts.keys
    assert sum(line.bits for line in key.ledger) == key.bits
    if key.status == "agreed":
        assert keys["alice"] == keys["bob"] and 8 * len(keys["alice"]) == key.bits > 0
    else:
        assert key.status in ("empty", "aborted") and key.reason and key.bits == 0 and not keys


def uncapped_bits(report):
    """The key's length before the ledger cuts it to the channel's rate."""
    return report.key.bits - sum(line.bits for line in report.key.ledger if line.name == "beyond the channel's rate")
