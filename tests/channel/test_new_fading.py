"""A kind of fading in one new file, as `kinds/__init__.py` shows it."""

import sys
import textwrap

import numpy as np
import pytest
from support import SIGMAS, assert_sound, run

from pkg_emulator import InputError
from pkg_emulator.channel.fading import kinds

EXAMPLE = textwrap.dedent(kinds.__doc__.split("works:")[1])
MOVING = {"channel.fading": "flat", "channel.doppler_hz": 100, "probing.turnaround_us": 0}


@pytest.fixture
def flat_py(tmp_path, monkeypatch):
    monkeypatch.setattr(kinds, "__path__", [*kinds.__path__, str(tmp_path)])
    yield tmp_path / "flat.py"
    sys.modules.pop(f"{kinds.__name__}.flat", None)


def test_the_example_has_its_autocorrelation_and_its_rate(flat_py):
    flat_py.write_text(EXAMPLE)
    report = run("near-limit", MOVING | {"eve.offsets_wavelengths": [[1000, 0]]})
    assert_sound(report)
    bob = report._artifacts.probes["bob"]
    for lag in (1, 3, 7):
        found = np.vdot(bob[:-lag], bob[lag:]).real / np.vdot(bob, bob).real
        assert found == pytest.approx(np.sinc(0.2 * lag), abs=SIGMAS / np.sqrt(0.2 * len(bob)))
    in_band = 100 / 0.2
    assert report.rates.joint_bits == pytest.approx(0.2 * np.log2(1 + in_band**2 / (1 + 2 * in_band)), rel=1e-3)
    assert 0 < report.key.bits_per_probe < report.rates.one_way_bits and report.key.basis == "estimate"


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [("(2 * self", "(self", "has the integral 2"), ("def fading", "def make", "must define")],
)
def test_a_faulty_file_is_named(flat_py, right, wrong, words):
    flat_py.write_text(EXAMPLE.replace(right, wrong))
    with pytest.raises(InputError, match=words):
        run("near-limit", MOVING)
