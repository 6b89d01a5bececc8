"""Features drawn together at random. Most runs prove a key, and no length exceeds a rate that is worked out here."""

import numpy as np
import pytest
from support import assert_sound, run, uncapped_bits

from pkg_emulator import InputError, load_scenario

BASE = {"probing.probes": 2000, "ris.elements": [4, 4], "ris.spacing_wavelengths": 0.5, "alice.antennas": [2, 1]}
BASE |= {"channel.snr_db": 22, "beamforming.method": "aligned", "quantizer.bits": "auto", "eve.strength_db": -35}
BASE |= {"eve.offsets_wavelengths": [[0.15, 0]], "probing.turnaround_us": 10}
FEATURES = [
    [{"channel.fading": "jakes", "channel.doppler_hz": 300}, {"channel.fading": "jakes", "channel.doppler_hz": 150}],
    [
        {"channel.subcarriers": 3, "channel.delay_spread_ns": 300},
        {"channel.subcarriers": 2, "channel.delay_profile": "tdl-c"},
    ],
    [{"channel.rician_direct_db": 6}, {"channel.rician_alice_ris_db": 3}, {"channel.rician_ris_user_db": 0}],
    [{"probing.beams": 2}, {"probing.patterns": 2}, {"bob.antennas": 2}],
    [{"users.positions_m": [[3.03, 42.02, 1.5]]}, {"users.positions_m": [[2, 44, 1.5]], "users.group_key": False}],
    [{"ris.schedule": "random"}, {"ris.schedule": "partial", "ris.phase_bits": 2}, {"ris.group": [2, 1]}],
    [{"eve.position_m": [6, 44, 1.5]}, {"eve.sensitivity_db": 10}, {"assumed_eve.guard_wavelengths": 0.15}],
    [{"eve.attacker": "single-antenna"}, {"eve.attacker": "jamming"}, {"probing.random_pilots": True}],
    [{"hardware.phase_error_deg": 3}, {"hardware.phase_offset_deg": 130, "hardware.gain_offset_db": 6}],
    [{"quantizer.bits": 2}, {"quantizer.bits": 1, "reconciliation.name": "cascade"}, {"ris.enabled": False}],
]
"""A draw takes one entry from each of three rows. The parties have a model of all of these."""
WITHOUT_A_PROOF = [
    {"channel.fading": "gauss-markov", "channel.doppler_hz": 200},
    {"channel.fading": "static", "ris.schedule": "random", "ris.elements": [8, 8]},
    {"channel.fading": "static", "ris.schedule": "random", "ris.elements": [8, 8], "ris.hold_probes": 2},
    {"hardware.measure": "magnitude"},
    {"quantizer.name": "jana", "quantizer.bits": 1},
    {"hardware.frequency_offset_hz": 1234.5, "preprocessing.name": "magnitude"},
]
IDEAL = {"eve.attacker": "passive", "probing.random_pilots": False, "preprocessing.name": "auto"}
IDEAL |= {"quantizer.name": "cdf", "quantizer.bits": 1, "reconciliation.name": "ldpc"}


def drawn(rng, besides):
    """A combination that loads. Any other must be refused by name."""
    while True:
        overrides = BASE | {"seed": int(rng.integers(1000))}
        for row in rng.choice(len(FEATURES), 3 - bool(besides), replace=False):
            overrides |= rng.choice(FEATURES[row])
        try:
            load_scenario("shadowed", overrides | besides)
            return overrides | besides
        except InputError as refusal:
            assert "cannot go with" in str(refusal) or "ris.enabled is false" in str(refusal)


def rate_from_samples(overrides):
    """I(A;B|E) = h(A | its past, E) − h(A | its past, B, E) in bits a probe, by least squares with ideal radios."""
    ideal = {key: value for key, value in overrides.items() if not key.startswith("hardware.")} | IDEAL
    probes = run("shadowed", ideal, "bdr")._artifacts.probes
    alice, bob, eve = (probes[name].reshape(len(probes[name]), -1) for name in ("alice", "bob", "eve"))
    reach = 8 if overrides.get("channel.fading", "block") != "block" else 0

    def at_lags(record, lags):
        return [np.roll(record, lag, axis=0) for lag in lags]

    def entropy_given(*records):
        columns = [np.ones((len(alice), 1)), *at_lags(alice, range(1, reach + 1))]
        columns += [each for record in records for each in at_lags(record, range(-reach, reach + 1))]
        table, target = (each[reach : len(alice) - reach] for each in (np.hstack(columns), alice))
        table = table / np.linalg.norm(table, axis=0)
        rest = target - table @ np.linalg.lstsq(table, target, rcond=None)[0]
        return np.linalg.slogdet(rest.conj().T @ rest / (len(table) - table.shape[1]))[1] / np.log(2)

    return entropy_given(eve) - entropy_given(eve, bob)


def share_of_rate(overrides):
    report = run("shadowed", overrides)
    assert_sound(report)
    assert report.audit.verdict != "compromised" and report.key.status != "aborted", overrides
    share = uncapped_bits(report) / (overrides["probing.probes"] * rate_from_samples(overrides))
    assert share <= 1, overrides
    return share, report.key.basis


@pytest.mark.parametrize("seed", range(3))
def test_most_combinations_prove_a_key_and_all_stay_under_their_rate(seed):
    rng = np.random.default_rng(seed)
    found = [share_of_rate(drawn(rng, {})) for _ in range(10)]
    assert sum(share > 0 and basis == "bound" for share, basis in found) >= 7
    assert max(share for share, _ in found) > 0.7  # so the rate is a check that a longer key would fail


def test_most_combinations_without_a_proof_give_an_estimate_under_their_rate():
    rng = np.random.default_rng(3)
    found = [share_of_rate(drawn(rng, besides)) for besides in 2 * WITHOUT_A_PROOF]
    assert all(basis == "estimate" for _, basis in found) and sum(share > 0 for share, _ in found) >= 8
