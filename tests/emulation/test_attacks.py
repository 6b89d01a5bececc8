"""Attacks, defences and the audit."""

import numpy as np
import pytest
from support import SIGMAS, assert_sound, gaussian_link, run

from pkg_emulator import Attacker, emulate, load_scenario

CHECKED = {"probing.check_statistics": True}
GAUSS_MARKOV = {"channel.fading": "gauss-markov", "quantizer.bits": 1}
ROOM = {"probing.probes": 4000}


def test_undefended_injection_is_compromised_by_the_predicted_amount():
    report = run("injection")
    audit, eve_correlation = report.audit, np.sqrt(10 / 11.01)
    assert report.key.status == "agreed" and audit.verdict == "compromised"
    assert audit.overclaimed_bits == report.key.bits - audit.justified_bits > report.key.bits / 2
    assert audit.eve_bdr == pytest.approx(np.arccos(eve_correlation) / np.pi, abs=SIGMAS * 0.3 / 100)


def test_each_defence_meets_injection():
    assert "power" in run("injection", CHECKED).key.reason
    scrambled = run("injection", {"probing.random_pilots": True})
    assert scrambled.quantization.bdr > 0.45 and scrambled.key.bits == 0


def test_random_pilots_cost_nothing_without_an_attack():
    plain, random = (run("shadowed", {"probing.random_pilots": value}) for value in (False, True))
    assert random.key.entropy_bits == plain.key.entropy_bits and random.audit.verdict == "holds"
    assert random.quantization.eve_bdr == pytest.approx(plain.quantization.eve_bdr, abs=SIGMAS * 0.4 * np.sqrt(2e-4))


@pytest.mark.parametrize("attacker", ["jamming", "injection"])
@pytest.mark.parametrize("quantizer", [{}, {"quantizer.bits": "auto"}, {"quantizer.name": "jana"}], ids=str)
@pytest.mark.parametrize("strength_db", [-30, -15, -10, -5, 0, 20])
def test_with_the_default_defences_a_key_holds_or_is_refused(attacker, quantizer, strength_db):
    report = run("jamming", quantizer | {"eve.attacker": attacker, "eve.strength_db": strength_db})
    assert_sound(report)
    assert report.audit.verdict == ("unchecked" if "jana" in quantizer.values() and report.key.bits else "holds")
    assert (report.key.status == "aborted") == (strength_db >= 0)


def test_an_unchecked_jammer_compromises_the_key():
    report = run("jamming", {"probing.check_statistics": False, "eve.strength_db": -10, "probing.probes": 50_000})
    assert report.audit.verdict == "compromised"


def test_an_eve_nearer_than_assumed_is_found_and_a_farther_one_is_not():
    verdicts = [run("underestimated-eve", {"eve.assumed_scale": scale}).audit.verdict for scale in (3, 1.2, 1, 0.8)]
    assert verdicts == ["compromised", "compromised", "holds", "holds"]


@pytest.mark.parametrize("bits", [1, 5])
def test_an_eve_who_is_better_placed_than_bob_decodes_the_key(bits):
    overrides = {"eve.offsets_wavelengths": [[0.001, 0]] * 8, "eve.assumed_scale": 400, "quantizer.bits": bits}
    audit = gaussian_link(15, overrides | {"alice.power_dbm": 20.1}).audit
    assert audit.eve_decoded and audit.justified_bits == 0


def test_one_antenna_learns_less_than_all():
    single, combined = run("single-antenna"), run("single-antenna", {"eve.attacker": "passive"})
    assert single.key.bits == combined.key.bits
    assert (
        single.audit.justified_bits > 1.5 * combined.audit.justified_bits
        and single.audit.eve_bdr > combined.audit.eve_bdr
    )


def test_a_malicious_ris_denies_the_key():
    assert run("malicious-ris").key.status == "aborted"
    assert run("malicious-ris", {"probing.check_statistics": False}).key.status == "empty"


def test_tampering_with_any_one_message_aborts():
    class Once(Attacker):
        target: int = 0
        seen: int = 0

        def tamper(self, message, rng):
            self.seen += 1
            return (
                type(message).of(message.kind, 1 - message.bits, message.charge)
                if self.seen == self.target + 1
                else None
            )

    small = {"probing.probes": 1500}
    for target in range(run("tampering", small | {"eve.attacker": "passive"}).reconciliation.messages):
        report = run("tampering", small | {"eve": Once(target=target)})
        assert_sound(report)
        assert report.key.status == "aborted" and "MAC" in report.key.reason
    assert run("tampering").key.status == "aborted"


def test_a_guess_counts_in_the_audit():
    class Oracle(Attacker):
        def guess(self):
            return honest._artifacts.probes["alice"]

    honest = run("shadowed")
    audit = run("shadowed", {"eve": Oracle}).audit
    assert audit.verdict == "compromised" and audit.eve_bdr == 0


def test_memory_is_charged_and_the_turnaround_costs_reciprocity():
    small = {"ris.elements": [6, 6], "channel.noise_dbm": -88, "probing.probes": 4000}
    slow, fast, late = (
        run("walking", GAUSS_MARKOV | small | change)
        for change in ({}, {"probing.interval_ms": 1}, {"probing.turnaround_us": 3000})
    )
    costs = [next(-line.bits for line in report.key.ledger if "memory" in line.name) for report in (slow, fast)]
    assert 0 < costs[0] < costs[1] and fast.key.status == "empty" and "interval_ms" in fast.key.reason
    assert slow.key.basis == "estimate" and slow.audit.verdict == "holds"
    assert late.quantization.bdr > 1.4 * slow.quantization.bdr
    assert late.quantization.bdr == pytest.approx(
        late.quantization.predicted_bdr, abs=SIGMAS * np.sqrt(2 * 0.08 / 8000)
    )


def test_a_static_channel_gives_a_key_only_with_secret_phases():
    fixed, scheduled = run("static-room", ROOM | {"ris.schedule": "fixed"}), run("static-room", ROOM)
    assert fixed.key.status == "empty" and "static" in fixed.key.reason
    assert scheduled.key.bits > 1000 and scheduled.key.basis == "estimate" and scheduled.audit.verdict == "unchecked"
    assert run("static-room", ROOM | {"ris.elements": [1, 2], "channel.noise_dbm": -130}).key.bits == 0


def test_a_surface_that_only_reads_the_schedule_compromises_the_static_room():
    class Spy(Attacker):
        def reflect(self, burst, phases):
            return phases

    assert run("static-room", ROOM | {"eve": Spy}).audit.verdict == "compromised"


def test_injection_into_the_static_room_is_paid_for_unless_the_check_is_off():
    attack = ROOM | {"eve.attacker": "injection", "eve.strength_db": 10}
    verdicts = [run("static-room", attack | {"probing.check_statistics": on}).audit.verdict for on in (True, False)]
    assert verdicts == ["holds", "compromised"]


def test_random_pilots_do_not_hide_memory_from_the_audit():
    link = {"ris.elements": [4, 4], "channel.noise_dbm": -115, "probing.interval_ms": 3, "probing.turnaround_us": 0}
    parts = {"probing.random_pilots": True, "quantizer.name": "jana", "quantizer.bits": 3}
    near = {"eve.offsets_wavelengths": [[0.02, 0]], "eve.assumed_scale": 15}
    assert [run("walking", GAUSS_MARKOV | link | parts | eve).audit.verdict for eve in ({}, near)] == [
        "unchecked",
        "compromised",
    ]


def test_a_weak_injection_cannot_hide_in_the_price_of_epsilon():
    report = run("injection", {"eve.strength_db": -13, "probing.probes": 10_000})
    assert report.key.bits + report.reconciliation.leaked_bits < report.audit.entropy_bits
    assert report.audit.verdict == "compromised"


@pytest.mark.parametrize("name", ["static-room", "anisotropic-eve"])
def test_under_a_random_schedule_the_optimizer_climbs_the_rate_that_the_run_has(name):
    overrides = {"ris.schedule": "random", "beamforming.objective": "worst-antenna", "ris.phase_bits": 2}
    report = emulate(load_scenario(name, overrides), stop_after="rates")
    assert report.beamforming.history_bits[-1] == pytest.approx(report.rates.kgr_bits, abs=1e-6)
    assert report.rates.kgr_bits >= report.beamforming.kgr_aligned_bits - 1e-9
