"""Whole runs with an Eve by Alice or by the RIS, and with line of sight."""

import numpy as np
import pytest
from scipy.special import j0
from support import SIGMAS, assert_sound, run

from pkg_emulator import Attacker, InputError

NEAR = {"eve.offsets_wavelengths": [[0.1, 0]], "alice.antennas": [1, 1], "beamforming.start": "aligned"}
AT_RIS = {"eve.position_m": [0, 40, 3], "channel.noise_dbm": -105, "channel.direct_shadowing_db": 80}
ALICE = {"near-limit": [0, 0, 0], "shadowed": [0, 0, 6]}


@pytest.mark.parametrize("channel", [{}, {"channel.subcarriers": 4}], ids=str)
def test_by_alice_she_costs_what_she_costs_by_bob(channel):
    by_bob, by_alice = (run("near-limit", NEAR | channel | {"eve.position_m": place}) for place in (None, [0, 0, 0]))
    assert by_alice.rates.one_way_bits == pytest.approx(by_bob.rates.one_way_bits, rel=1e-4)
    assert by_alice.key.bits == pytest.approx(by_bob.key.bits, abs=16) and by_alice.key.basis == "bound"
    scatter = SIGMAS * 1.5 * np.sqrt(by_bob.quantization.samples)
    assert by_alice.audit.entropy_bits == pytest.approx(by_bob.audit.entropy_bits, abs=scatter)


def test_by_alice_she_has_the_same_share_of_every_doppler_shift_of_a_walker():
    moving = {"channel.fading": "jakes", "channel.doppler_hz": 200, "probing.turnaround_us": 0}
    report = run("near-limit", NEAR | moving | {"eve.position_m": [0, 0, 0]})
    angles = np.pi * (np.arange(2000) + 0.5) / 2000
    snr, rho = 100 / (np.pi * 0.2 * np.sin(angles)), j0(0.2 * np.pi) ** 2
    bits = np.log2((1 + snr - (rho * snr) ** 2 / (1 + snr)) / (1 + snr - snr**2 / (1 + snr)))
    assert report.rates.one_way_bits == pytest.approx(np.mean(bits * np.pi * 0.2 * np.sin(angles)), rel=1e-4)
    assert (report.key.basis, report.audit.verdict) == ("bound", "holds") and report.key.bits > 0
    scatter = SIGMAS * 1.5 * np.sqrt(report.quantization.samples)
    assert report.audit.entropy_bits > report.key.entropy_bits - scatter


def test_through_a_ris_she_costs_the_same_by_both_and_the_parties_keep_their_samples():
    by_bob, by_alice = (run("shadowed", NEAR | {"eve.position_m": place}) for place in (None, [0, 0, 6]))
    assert by_alice.rates.kgr_bits == pytest.approx(by_bob.rates.kgr_bits, rel=1e-3)
    assert by_alice.key.entropy_bits == pytest.approx(by_bob.key.entropy_bits, rel=0.03)
    assert (by_alice.key.basis, by_alice.audit.verdict) == ("bound", "holds")
    np.testing.assert_allclose(by_alice._artifacts.probes["bob"], by_bob._artifacts.probes["bob"], rtol=1e-6)


def test_the_audit_finds_an_eve_who_is_nearer_to_alice_than_assumed():
    assert (
        run("near-limit", NEAR | {"eve.position_m": [0, 0, 0], "eve.assumed_scale": 4}).audit.verdict == "compromised"
    )


def test_the_reference_is_the_party_whom_she_does_not_hear():
    drifting = NEAR | {"channel.fading": "gauss-markov", "channel.doppler_hz": 300, "probing.turnaround_us": 200}
    reports = (run("near-limit", drifting | {"eve.position_m": place}, "bdr") for place in (None, [0, 0, 0]))
    assert [report.quantization.reference for report in reports] == ["alice", "bob"]


def test_by_an_array_the_length_is_no_bound():
    key = run("shadowed", {"eve.position_m": [0, 0, 6], "beamforming.start": "aligned"}).key
    assert key.basis == "estimate" and "Alice's array" in key.caveats[0]


def test_at_a_single_element_she_multiplies_its_two_hops_and_has_it_all():
    report = run("shadowed", AT_RIS | {"ris.elements": [1, 1], "eve.offsets_wavelengths": [[0.01, 0]]})
    probes = report._artifacts.probes
    assert abs(np.corrcoef(probes["alice"], probes["eve"][:, 0] * probes["eve_uplink"][:, 0])[0, 1]) > 0.97
    assert report.key.bits == 0 and report.rates.one_way_bits < 0.3 and report.quantization.eve_bdr < 0.1


def test_by_a_small_surface_the_rates_and_the_bound_allow_for_her_products():
    antennas = {"ris.elements": [2, 2], "eve.offsets_wavelengths": [[0.05, 0], [0.05, 0.2]], "probing.probes": 20_000}
    report = run("shadowed", AT_RIS | antennas | {"quantizer.bits": "auto", "beamforming.method": "aligned"})
    probes = report._artifacts.probes
    products = (probes["eve"][:, :, None] * probes["eve_uplink"][:, None]).reshape(-1, 4)
    left = probes["alice"] - products @ np.linalg.lstsq(products, probes["alice"])[0]
    literal = np.log2(np.var(left) / np.var(probes["alice"] - probes["bob"]))
    assert report.rates.one_way_bits == pytest.approx(literal, abs=SIGMAS * 4 / np.sqrt(20_000))
    assert 0 < report.key.bits_per_probe < literal and report.key.entropy_bits < report.audit.entropy_bits


def test_in_a_small_static_room_her_uplink_reveals_the_phases():
    class Listener(Attacker):
        def reflect(self, burst, phases):
            schedules.append(phases)

    schedules = []
    room = {"ris.elements": [4, 4], "ris.phase_bits": 1, "ris.spacing_wavelengths": 0.5}
    room |= {"eve.offsets_wavelengths": [[3, 0], [0, 5]], "probing.probes": 2000}
    report = run("static-room", room | {"eve": Listener})
    phases, heard = np.vstack(schedules).real, report._artifacts.probes["eve_uplink"]
    paths = np.linalg.lstsq(np.column_stack([phases, np.ones(2000)]), heard)[0]
    candidates = 1 - 2.0 * (np.arange(2**16)[:, None] >> np.arange(16) & 1)
    expected = candidates @ paths[:16] + paths[16]
    guesses = [candidates[np.linalg.norm(expected - probe, axis=1).argmin()] for probe in heard[:30]]
    assert np.mean(guesses == phases[:30]) > 0.9
    assert run("static-room", room).key.bits == 0 == report.rates.one_way_bits


def test_the_optimizer_wins_key_back_from_an_eve_in_sight():
    aligned, optimized = (run("line-of-sight", {"beamforming.method": method}) for method in ("aligned", "bsum"))
    assert optimized.key.bits > 1.2 * aligned.key.bits and optimized.quantization.eve_bdr > aligned.quantization.eve_bdr
    for report in (aligned, optimized):
        assert_sound(report)
        assert (report.key.basis, report.audit.verdict) == ("bound", "holds")
        assert report.rates.measured_bits == pytest.approx(report.rates.kgr_bits, abs=SIGMAS * 2.5 / np.sqrt(5000))


def test_the_mean_is_no_secret():
    """With a K-factor of 9, the link is a Rayleigh one that is 10 dB weaker."""
    rician = run("near-limit", {"channel.rician_direct_db": 10 * np.log10(9)})
    rayleigh = run("near-limit", {"channel.noise_dbm": -100})
    assert rician.snr_db.bob == pytest.approx(20) and rician.rates.kgr_bits == pytest.approx(rayleigh.rates.kgr_bits)
    assert rician.key.entropy_bits == pytest.approx(rayleigh.key.entropy_bits, rel=1e-3)
    assert run("near-limit", {"channel.rician_direct_db": 60}).key.bits == 0


@pytest.mark.parametrize(
    "other",
    [
        {"probing.random_pilots": True},
        {"channel.fading": "gauss-markov"},
        {"beamforming.method": "assg"},
    ],
    ids=str,
)
def test_what_line_of_sight_does_not_go_with_is_refused_by_name(other):
    with pytest.raises(InputError, match=r"cannot go with|takes neither"):
        run("line-of-sight", other)


def test_she_may_divide_the_echo_by_her_downlink():
    """Both hold her own channel from the one element, so their ratio is Bob's."""
    link = {"ris.elements": [1, 1], "channel.noise_dbm": -110, "eve.offsets_wavelengths": [[0.38, 0]]}
    report = run("shadowed", link | {"channel.rician_alice_ris_db": 30, "channel.rician_direct_db": 70})
    assert report.quantization.eve_bdr < 0.25 and report.key.bits == 0
