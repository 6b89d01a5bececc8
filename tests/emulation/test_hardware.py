"""Imperfect radios."""

import numpy as np
import pytest
from support import SIGMAS, assert_sound, run

MOVING = {"channel.fading": "jakes", "channel.doppler_hz": 100, "probing.probes": 12_000}
CHANNELS = {
    "block": {},
    "wide": {"channel.subcarriers": 8},
    "moving": MOVING,
    "rician": {"channel.rician_direct_db": 5},
}


def radios(channel=None, **hardware):
    return run("near-limit", (channel or {}) | {"hardware": hardware})


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("bits", [1, "auto"])
def test_a_fixed_mismatch_is_undone_and_paid_for(channel, bits):
    link = CHANNELS[channel] | {"quantizer.bits": bits, "probing.probes": 24_000 if channel == "moving" else 12_000}
    ideal, turned = radios(link), radios(link, phase_offset_deg=90, gain_offset_db=-4)
    assert 0.95 * ideal.key.bits < turned.key.bits and (turned.key.basis, turned.audit.verdict) == ("bound", "holds")
    paid = [next(-line.bits for line in r.key.ledger if line.name == "link statistics") for r in (ideal, turned)]
    disclosed = next(sent.message for sent in turned._artifacts.transcript if sent.message.kind == "phases")
    assert paid[1] - paid[0] == disclosed.length + 20


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("hertz", [3.3, -777.7, 25_100])
def test_a_frequency_offset_is_found(channel, hertz):
    link = CHANNELS[channel] | {"quantizer.bits": 1, "eve.offsets_wavelengths": [[0.1, 0]]}
    ideal, shifted = radios(link), radios(link, frequency_offset_hz=hertz)
    assert_sound(shifted)
    assert 0.6 * ideal.key.bits < shifted.key.bits < ideal.key.bits
    scatter = SIGMAS * 0.6 / np.sqrt(ideal.quantization.raw_bits)
    assert shifted.quantization.eve_bdr == pytest.approx(ideal.quantization.eve_bdr, abs=scatter)  # she undoes it too


def test_random_errors_have_the_stated_size():
    ideal, real = (radios(**errors)._artifacts.probes for errors in ({}, {"gain_error_db": 2, "phase_error_deg": 20}))
    alice, bob = (real[name] / ideal[name] for name in ("alice", "bob"))
    scatter = SIGMAS / np.sqrt(5000)
    assert np.std(20 * np.log10(abs(alice))) == pytest.approx(2, rel=scatter)
    assert np.std(np.angle(alice / bob, deg=True)) == pytest.approx(20 * np.sqrt(2), rel=scatter)


def test_a_small_error_costs_little_and_a_larger_one_more():
    keys = [radios(phase_error_deg=degrees).key.bits for degrees in (0, 0.2, 5, 15)]
    assert keys[1] > 0.98 * keys[0] and keys[1] > keys[2] > keys[3] > 0


def test_where_phase_is_useless_the_magnitude_gives_a_key():
    useless = radios(phase_error_deg=180)
    assert useless.key.bits == 0 and '"magnitude"' in useless.key.reason
    by_magnitude = radios({"preprocessing.name": "magnitude"}, phase_error_deg=180)
    assert by_magnitude.key.bits == pytest.approx(radios(measure="magnitude").key.bits, rel=0.02)
    assert by_magnitude.key.bits > 1000


def test_an_rssi_is_one_rounded_power_a_probe():
    wide = {"channel.subcarriers": 8}
    ideal, report = radios(wide)._artifacts.probes["bob"], radios(wide, measure="rssi", rssi_step_db=2)
    rssi = report._artifacts.probes["bob"]
    assert not (rssi % 2).any() and abs(rssi - 10 * np.log10(1000 * np.mean(abs(ideal) ** 2, axis=1))).max() <= 1


@pytest.mark.parametrize("step_db", [1, 6])
def test_an_rssi_key_is_within_the_counted_information(step_db):
    report = run("rssi", {"hardware.rssi_step_db": step_db, "quantizer.bits": "auto", "probing.probes": 20_000})
    alice, bob = (report._artifacts.probes[name] for name in ("alice", "bob"))

    def entropy(*columns):
        shares = np.unique(np.column_stack(columns), axis=0, return_counts=True)[1] / len(alice)
        return -shares @ np.log2(shares)

    assert 0 < report.key.bits_per_probe < entropy(alice) + entropy(bob) - entropy(alice, bob)


def test_a_power_that_every_receiver_shares_is_no_secret():
    """Through one element, a wideband RSSI is mostly |G|², which reaches Eve wherever she is."""
    link = {"ris.elements": [1, 1], "channel.direct_shadowing_db": 90, "channel.noise_dbm": -125}
    link |= {"channel.subcarriers": 32, "channel.delay_spread_ns": 3000, "probing.probes": 2000}
    report = run("rssi", link | {"eve.offsets_wavelengths": [[3, 0]], "quantizer.bits": 1})
    assert report.quantization.eve_bdr < 0.1 and report.audit.verdict == "holds"
    assert report.key.entropy_bits < 0.4 * report.quantization.raw_bits


def test_nor_is_a_flat_path_in_an_rssi():
    wide = {"channel.subcarriers": 32, "channel.delay_spread_ns": 600, "channel.delay_profile": "tdl-a"}
    report = run("rssi", wide | {"channel.rician_ris_user_db": 15, "ris.elements": [4, 4], "probing.probes": 3000})
    assert report.quantization.eve_bdr < 0.25 and report.key.bits == 0


def test_a_gain_error_flips_no_sign():
    ideal, unsteady = (radios({"quantizer.bits": 1}, gain_error_db=size) for size in (0, 2))
    assert unsteady.quantization.bdr == ideal.quantization.bdr and unsteady.key.bits > 0.85 * ideal.key.bits
