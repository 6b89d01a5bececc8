"""Hints are followed, and must help. benchmarks/hints.py follows the slower ones too."""

import runpy

import numpy as np
import pytest
from scipy.signal import lfilter
from support import ROOT, run

from pkg_emulator import load_scenario, replay
from pkg_emulator.report.sections import sections

follow = runpy.run_path(ROOT / "benchmarks/hints.py")["follow"]
AUTO = {"quantizer.bits": "auto"}
QUICK = {"beamforming.method": "aligned", "probing.probes": 2000}


@pytest.mark.parametrize(
    "case", ["a small surface, Eve far", "no RIS", "a short run", "gain noise", "a coarse RSSI", "few samples kept"]
)
def test_each_remedy_for_an_empty_key_gives_one(case):
    assert min(follow(case).values()) > 0


def hint_of(report):
    return dict(sections(report)["Key rates, in bits per probe"]).get("Hint", "")


def test_more_bits_are_promised_no_more_than_they_give():
    proved, finer = run("shadowed", QUICK), run("shadowed", QUICK | AUTO)
    assert "recovers most" in hint_of(proved) and not hint_of(finer)
    assert finer.key.bits_per_probe - proved.key.bits_per_probe > proved.key.lost_bits_per_probe.quantization / 2
    one_bit = run("rssi", QUICK | {"quantizer.bits": 1})
    assert "recovers a part" in hint_of(one_bit) and run("rssi", QUICK | AUTO).key.bits > 1.5 * one_bit.key.bits
    assert "most" not in hint_of(run("rssi", QUICK))


def test_each_remedy_for_a_replay_gives_a_key():
    channel, noise_a, noise_b, noise_e, other = np.random.default_rng(1).normal(size=(5, 4000))
    alice, bob = channel + 0.05 * noise_a, channel + 0.05 * noise_b
    assert replay(alice, bob, eve=other).key.bits > 0  # where each of the next four remedies leads
    assert "better link" in replay(alice, channel + 10 * noise_b).key.reason
    assert "longer trace" in replay(alice[:200], bob[:200]).key.reason
    assert "farther away" in replay(alice, bob, eve=channel + 0.01 * noise_e).key.reason
    slow = lfilter([0.045], [1, -0.999], channel)
    reason = replay(slow + 0.05 * noise_a, slow + 0.05 * noise_b).key.reason
    assert "more movement" in reason, reason


def test_decorrelating_helps_a_replay_that_is_told_to():
    rng = np.random.default_rng(1)
    alice, bob = rng.normal(size=(1000, 1)) + 0.02 * rng.normal(size=(2, 1000, 8))
    plain, decorrelated = (load_scenario({"preprocessing.name": name}) for name in ("none", "decorrelate"))
    assert '"decorrelate"' in replay(alice, bob, scenario=plain).key.reason
    assert replay(alice, bob, scenario=decorrelated).key.bits > 0
