"""Any valid scenario ends in equal keys that stay under the rate, or in a stated reason."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.special import j0
from support import assert_sound, gaussian_link, run, uncapped_bits

from pkg_emulator import InputError
from pkg_emulator.attacks.standard import ATTACKERS
from protocols.preprocessing.standard import PREPROCESSORS
from protocols.quantization.standard import QUANTIZERS

ON_BOB = {"eve.offsets_wavelengths": [[0, 0]]}


def secret_snr(snr):
    """The part of Bob's SNR in `near-limit` that Eve cannot predict."""
    return snr - (snr * j0(2 * np.pi * 0.2) ** 2) ** 2 / (snr + 1)


@pytest.mark.parametrize("bits", [1, "auto"])
@pytest.mark.parametrize("snr_db", range(-20, 81, 20))
def test_every_snr(snr_db, bits):
    report = gaussian_link(snr_db, {"quantizer.bits": bits, "probing.probes": 2000})
    assert_sound(report)
    assert report.snr_db.bob == pytest.approx(snr_db)
    secret = secret_snr(10 ** (snr_db / 10))
    assert uncapped_bits(report) <= 2000 * np.log2(1 + secret**2 / (1 + 2 * secret))
    assert (report.key.status, report.audit.verdict) == ("agreed" if snr_db > 0 else "empty", "holds")


@pytest.mark.parametrize(
    "overrides",
    [
        {"alice.antennas": [1, 1], "ris.elements": [1, 1], "eve.antennas": 1, "channel.direct_shadowing_db": 60},
        {"alice.correlation": 0},
        {"alice.correlation": 1},
        {"ris.phase_bits": 1, "beamforming.objective": "combined"},
        {"ris.spacing_wavelengths": 0.001},
    ],
    ids=str,
)
def test_the_smallest_and_most_correlated(overrides):
    report = run("reference", overrides)
    assert_sound(report)
    assert report.key.status == "agreed" and report.audit.verdict == "holds"


@pytest.mark.parametrize("overrides", [{}, {"quantizer.bits": "auto"}], ids=str)
def test_eve_exactly_on_bob_leaves_no_key(overrides):
    report = run("reference", ON_BOB | {"beamforming.back_off": False} | overrides)
    assert_sound(report)
    assert report.key.status == "empty" and report.rates.one_way_bits < 1e-6


def test_backing_off_is_reported():
    report = run("reference", ON_BOB | {"alice.power_dbm": 30}, "rates")
    assert report.beamforming.kgr_aligned_bits == pytest.approx(0.067, abs=1e-3)
    assert report.rates.kgr_bits == pytest.approx(0.994, abs=1e-3)
    assert report.beamforming.back_off_db == pytest.approx(37, abs=1.5)


REFUSALS = "quantizer.bits", "cannot go with", "needs complex samples", "the SNR could reach"
sides = st.lists(st.integers(1, 3), min_size=2, max_size=2)
SCENARIOS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10**6),
        "probing.probes": st.sampled_from([1, 2, 3, 17, 200, 1500]),
        "alice.antennas": sides,
        "ris.elements": sides,
        "channel.noise_dbm": st.floats(-115, -10),
        "quantizer.name": st.sampled_from([part.name for part in QUANTIZERS]),
    },
    optional={
        "alice.correlation": st.floats(0, 1),
        "bob.power_dbm": st.floats(-30, 30),
        "channel.direct_shadowing_db": st.floats(0, 100),
        "channel.fading": st.sampled_from(["jakes", "gauss-markov", "static"]),
        "channel.doppler_hz": st.floats(0, 1e4) | st.floats(10, 400),
        "channel.subcarriers": st.sampled_from([2, 5]),
        "channel.delay_profile": st.sampled_from(["tdl-a", "tdl-b", "tdl-c"]),
        "channel.delay_spread_ns": st.floats(0, 2000),
        "preprocessing.name": st.sampled_from([part.name for part in PREPROCESSORS]),
        "ris.enabled": st.booleans(),
        "ris.phase_bits": st.integers(0, 4),
        "ris.schedule": st.just("random"),
        "eve.attacker": st.sampled_from([part.name for part in ATTACKERS]),
        "eve.antennas": st.integers(1, 8),
        "eve.radius_wavelengths": st.floats(0, 2),
        "eve.strength_db": st.floats(-40, 40),
        "eve.assumed_scale": st.floats(0, 5),
        "beamforming.method": st.sampled_from(["aligned", "iid"]),
        "probing.random_pilots": st.booleans(),
        "probing.check_statistics": st.booleans(),
        "link.loss": st.floats(0, 1),
        "link.latency_ms": st.floats(0, 100),
        "quantizer.bits": st.sampled_from([2, 5, "auto"]),
        "reconciliation.name": st.sampled_from(["cascade", "bch"]),
        "reconciliation.decoding": st.just("hard"),
        "amplification.name": st.just("shake256"),
        "amplification.epsilon": st.sampled_from([1e-100, 0.5]),
        "nist.tests": st.just("all"),
    },
)


@settings(max_examples=30, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(SCENARIOS)
def test_any_scenario_ends_in_equal_keys_or_a_reason(overrides):
    try:
        report = run("reference", overrides)
    except InputError as error:
        assert any(refusal in str(error) for refusal in REFUSALS)
        return
    assert_sound(report)
    if overrides.get("eve.assumed_scale", 1) == 1 and overrides.get("probing.check_statistics", True):
        snr = 10 ** (min(report.snr_db.alice, report.snr_db.bob) / 10)
        assert uncapped_bits(report) <= overrides["probing.probes"] * overrides.get("channel.subcarriers", 1) * np.log2(
            1 + snr
        )
