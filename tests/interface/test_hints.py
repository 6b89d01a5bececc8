"""Every remedy that a report names is followed here, and must help."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from support import run

from pkg_emulator import load_scenario, replay
from pkg_emulator.pipeline import scoring
from pkg_emulator.pipeline.loading import settings_of
from pkg_emulator.report.sections import sections

AUTO = {"quantizer.bits": "auto"}
QUICK = {"beamforming.method": "aligned"}
CLOSE = {"eve.offsets_wavelengths": [[0.02, 0]]}
FAR = {"eve.offsets_wavelengths": [[50, 0]]}
LOUD = {"alice.power_dbm": 55, "bob.power_dbm": 55}
SLOW = FAR | {"channel.fading": "jakes", "channel.doppler_hz": 20, "preprocessing.name": "none"}
NO_KEY = {
    "a small surface": ("static-room", {"ris.elements": 16}, {"raise ris.elements": {"ris.elements": 64}}),
    "a small surface, Eve far": (
        "static-room",
        FAR | {"ris.elements": 16},
        {"raise ris.elements": {"ris.elements": 64}},
    ),
    "a still room": ("static-room", {"ris.schedule": "fixed"}, {'ris.schedule = "random"': {"ris.schedule": "random"}}),
    "Eve close": ("shadowed", CLOSE, {'quantizer.bits = "auto"': AUTO, "farther away": FAR}),
    "Eve assumed close": (
        "shadowed",
        {"eve.assumed_scale": 0.05, "probing.probes": 2000},
        {"raise eve.assumed_scale": {"eve.assumed_scale": 1}},
    ),
    "no RIS": ("shadowed", {"ris.enabled": False}, {"more power": LOUD, "ris.enabled = true": {"ris.enabled": True}}),
    "a set SNR": ("shadowed", {"channel.snr_db": 0}, {"with channel.snr_db": {"channel.snr_db": 20}}),
    "a short run": ("shadowed", {"probing.probes": 200}, {"raise probing.probes": {"probing.probes": 5000}}),
    "phase noise": (
        "shadowed",
        FAR | {"hardware.phase_error_deg": 90},
        {'"magnitude"': {"preprocessing.name": "magnitude"}},
    ),
    "gain noise": ("rssi", {"hardware.gain_error_db": 4}, {"lower hardware.gain": {"hardware.gain_error_db": 0.3}}),
    "a coarse RSSI": ("rssi", {"hardware.rssi_step_db": 20}, {"lower hardware.rssi": {"hardware.rssi_step_db": 2}}),
    "few samples kept": ("shadowed", {"quantizer.name": "level-crossing"}, {'"cdf"': {"quantizer.name": "cdf"}}),
    "slow fading": ("shadowed", SLOW, {"raise probing.interval_ms": {"probing.interval_ms": 400}}),
    "slow fading, decorrelated": (
        "shadowed",
        SLOW | {"channel.doppler_hz": 2, "preprocessing.name": "decorrelate"},
        {"raise probing.interval_ms": {"probing.interval_ms": 100}},
    ),
    "correlated subcarriers": (
        "shadowed",
        FAR | {"channel.subcarriers": 8, "preprocessing.name": "none", "probing.probes": 1500},
        {'"decorrelate"': {"preprocessing.name": "decorrelate"}},
    ),
}


def run_with_hints(name, overrides, monkeypatch):
    """A run whose `Outlook` has the scenario's settings."""
    settings, key = settings_of(load_scenario(name, overrides)), scoring.key
    with monkeypatch.context() as patch:
        patch.setattr(scoring, "key", lambda *given: key(*given[:-1], replace(given[-1], settings=settings)))
        return run(name, overrides)


@pytest.mark.parametrize("case", NO_KEY)
def test_each_remedy_for_an_empty_key_gives_one(case, monkeypatch):
    name, trouble, remedies = NO_KEY[case]
    reason = run_with_hints(name, QUICK | trouble, monkeypatch).key.reason
    assert reason.count(", or ") < len(remedies) or case == "Eve assumed close", reason
    for words, change in remedies.items():
        assert words in reason
        assert run(name, QUICK | trouble | change).key.bits > 0, words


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
