"""Whole runs on wideband and moving channels, whose probes are decorrelated into streams."""

import numpy as np
import pytest
from support import SIGMAS, assert_sound, results, run

from pkg_emulator import Attacker, InputError
from pkg_emulator.attacks.standard import ATTACKERS
from protocols.quantization.standard import QUANTIZERS

WIDE = {"channel.subcarriers": 16, "channel.delay_spread_ns": 60, "probing.probes": 2500}
MOVING = {"channel.fading": "jakes", "channel.doppler_hz": 100, "probing.probes": 12_000}
CHANNELS = {"wide": WIDE, "moving": MOVING}
SMALL_RIS = {"ris.elements": [4, 4], "channel.noise_dbm": -92, "eve.offsets_wavelengths": [[0.25, 0], [-0.4, 0.3]]}


@pytest.mark.parametrize(
    ("overrides", "share"),
    [
        ({"channel.subcarriers": 64, "probing.probes": 15_000}, 0.88),
        (MOVING | {"channel.doppler_hz": 10, "probing.probes": 200_000}, 0.80),
    ],
    ids=["wide", "moving"],
)
def test_most_of_the_rate_ends_as_a_proved_key(overrides, share):
    report = run("near-limit", overrides)
    assert_sound(report)
    assert share <= report.key.share_of_one_way < 1 and report.quantization.streams > 5
    assert (report.key.basis, report.audit.verdict) == ("bound", "holds")
    bdr, raw_bits = report.quantization.bdr, report.quantization.raw_bits
    assert bdr == pytest.approx(report.quantization.predicted_bdr, abs=SIGMAS * np.sqrt(3 * bdr / raw_bits))


@pytest.mark.parametrize("channel", CHANNELS)
def test_without_preprocessing_the_raw_bits_fail_and_count_for_nothing(channel):
    tested = CHANNELS[channel] | {"nist.tests": "paper", "nist.sequence_bits": 2000, "quantizer.bits": 1}
    raw, decorrelated = (run("near-limit", tested | {"preprocessing.name": name}) for name in ("none", "auto"))
    assert (raw.nist.raw.verdict, decorrelated.nist.raw.verdict) == ("fail", "pass")
    assert raw.key.bits == 0 < decorrelated.key.bits and "repeat" in raw.key.reason


def test_subcarriers_that_are_far_apart_need_no_preprocessing():
    apart = {"channel.subcarriers": 3, "channel.subcarrier_spacing_khz": 1e5, "preprocessing.name": "none"}
    key = run("near-limit", apart).key
    assert key.basis == "bound" and 0.8 < key.share_of_one_way < 1


def test_all_streams_share_the_fixed_costs():
    report = run("near-limit", WIDE)
    kinds = [sent.message.kind for sent in report._artifacts.transcript]
    assert report.quantization.streams >= 5 and kinds.count("power") == 2 and kinds.count("verification") == 1
    assert kinds.count("plane entropy") <= report.quantization.bits_per_sample + 3


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("quantizer", [part.name for part in QUANTIZERS if part.name != "level-crossing"])
def test_the_quantizers_work_on_streams(channel, quantizer):
    report = run("near-limit", CHANNELS[channel] | {"quantizer.name": quantizer, "quantizer.bits": 1})
    assert_sound(report)
    assert 0 < report.key.share_of_one_way < 1
    assert report.audit.verdict == ("unchecked" if "quantizer" in str(report.key.caveats) else "holds")


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("attacker", [part.name for part in ATTACKERS])
def test_every_attacker_is_met_by_the_default_defence(channel, attacker):
    report = run("shadowed", SMALL_RIS | CHANNELS[channel] | {"eve.attacker": attacker, "eve.strength_db": -22})
    assert_sound(report)
    assert report.audit.verdict == "holds"
    assert (report.key.status == "aborted") == (attacker in ("malicious-ris", "tampering"))


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize(
    "fault", [{"eve.attacker": "injection", "probing.check_statistics": False}, {"eve.assumed_scale": 3}], ids=str
)
def test_the_audit_finds_an_eve_who_knows_more(channel, fault):
    near = {"eve.offsets_wavelengths": [[0.08, 0]], "quantizer.bits": 1, "eve.strength_db": 15}
    assert run("near-limit", CHANNELS[channel] | near | fault).audit.verdict == "compromised"


def test_random_pilots_work_across_subcarriers_and_are_refused_across_time():
    plain, random = (run("near-limit", WIDE | {"probing.random_pilots": on}) for on in (False, True))
    assert random.key.entropy_bits == plain.key.entropy_bits and random.audit.verdict == "holds"
    assert random.audit.entropy_bits == pytest.approx(plain.audit.entropy_bits, abs=SIGMAS * np.sqrt(2 * 2 * 25_000))
    with pytest.raises(InputError, match=r"random_pilots cannot go with .*neither party knows"):
        run("near-limit", MOVING | {"probing.random_pilots": True})


def test_an_attacker_sees_and_may_guess_every_subcarrier():
    class Oracle(Attacker):
        def hear(self, uplink, downlink):
            assert uplink.shape[1:] == downlink.shape[1:] == (1, 16)

        def guess(self):
            return honest._artifacts.probes["alice"]

    honest = run("near-limit", WIDE)
    audit = run("near-limit", WIDE | {"eve": Oracle}).audit
    assert audit.verdict == "compromised" and audit.eve_bdr < 1e-3


@pytest.mark.parametrize("fading", ["block", "jakes", "gauss-markov"])
def test_the_burst_size_changes_nothing_across_subcarriers(fading):
    link = SMALL_RIS | {"channel.subcarriers": 4, "channel.fading": fading, "channel.doppler_hz": 200}
    if fading == "jakes":  # two antennas that keep pace would leave no key
        link |= {"eve.offsets_wavelengths": [[0.25, 0]], "ris.elements": [10, 10], "quantizer.bits": "auto"}
    first, second = (run("shadowed", link | {"probing.probes": 1500, "probing.burst": burst}) for burst in (4096, 7))
    assert first.key.bits and results(first) == results(second) and first._artifacts.keys == second._artifacts.keys


def test_a_run_that_cannot_fit_is_refused_at_once():
    with pytest.raises(InputError, match=r"GB of memory.*channel\.subcarriers"):
        run("near-limit", {"channel.subcarriers": 4096, "probing.probes": 10**8})


ONE_ELEMENT = {"channel.delay_spread_ns": 1e5, "channel.direct_shadowing_db": 80, "probing.turnaround_us": 0}
ONE_ELEMENT |= {"alice.antennas": [1, 1], "ris.elements": [1, 1], "eve.offsets_wavelengths": [[0.38, 0]]}


def information_with_a_shared_scale(width, snr):
    """I(A;B) of gains √s·h with h white and s ~ Exp(1), in unit noise, by a literal draw and the exact density."""
    rng, scales = np.random.default_rng(0), np.geomspace(1e-6, 30, 300)
    weights = scales * np.exp(-scales) / (scales @ np.exp(-scales))

    def entropy(power):
        energies = (1 + power * rng.exponential(size=5000)) * rng.gamma(width, size=5000)
        variances = 1 + power * scales
        return -np.log(np.exp(-energies[:, None] / variances) / variances**width @ weights).mean() - width

    return (2 * entropy(snr) - entropy(2 * snr)) / np.log(2)


def test_a_key_through_one_moving_element_is_below_the_mutual_information():
    link = ONE_ELEMENT | {"channel.subcarriers": 16, "channel.snr_db": 15, "probing.probes": 4000}
    link |= {"channel.fading": "gauss-markov", "channel.doppler_hz": 380, "quantizer.bits": "auto"}
    report = run("shadowed", link)
    assert 0.5 < report.key.bits_per_probe / information_with_a_shared_scale(16, 10**1.5) < 1


@pytest.mark.parametrize("eve", [{}, {"eve.position_m": [0, 40, 3], "eve.offsets_wavelengths": [[0.05, 0]]}], ids=str)
def test_doppler_bins_hold_no_more_than_the_probes_that_they_come_from(eve):
    """Through one element, all subcarriers share a fading scale, though each bin looks Gaussian. At 380 Hz the probes
    are all but independent, so the key lies below what ideal codes would get under block fading."""
    link = ONE_ELEMENT | {"channel.subcarriers": 8, "channel.snr_db": 20, "probing.probes": 1500, "quantizer.bits": 6}
    link |= eve
    moving = run("shadowed", link | {"channel.fading": "gauss-markov", "channel.doppler_hz": 380})
    fresh = run("shadowed", link)
    assert 0 < moving.key.bits < fresh.key.entropy_bits - fresh.reconciliation.entropy_bits
    assert moving.audit.verdict == "holds" and len(moving.key.caveats) == 1
