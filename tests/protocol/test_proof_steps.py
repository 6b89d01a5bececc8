"""Each step of the proof by itself, so that breaking any one of them fails a test. benchmarks/mutants.py tries that."""

import hashlib
import hmac
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import ndtr
from support import gaussian_link, run

from pkg_emulator.channel.drawn.link import DrawnLink
from pkg_emulator.channel.rates import Rates
from pkg_emulator.simulation.audit import secret_bits
from protocols.amplification import Shake256, toeplitz_hash
from protocols.authentication import confirm, is_authentic, seal
from protocols.calibration.measured import MeasuredCalibration
from protocols.messages import Abort, Message, converse
from protocols.quantization.standard import Cdf, GuardBand, Phase
from protocols.quantization.tabulation import prepare
from protocols.reconciliation.planes import verify
from protocols.secrecy.estimated.estimate import estimated_account
from protocols.secrecy.ledger import Account, balance, log_inverse_share
from protocols.secrecy.proved.bound import modelled_account
from protocols.secrecy.proved.cascade import most_energy
from protocols.secrecy.proved.entropy import Uncertainty
from protocols.source import MEMORY, Cascade, Model, Source, StreamModel

EPSILON, SAMPLES = 1e-10, 20_000
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(150)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
CASCADE = Cascade(energy=0.05, top_share=0.1, coherent_probes=1.0)
"""Its mean energy over the run is 500."""


def sign_chances(mean, deviation):
    return ndtr(np.array([mean, -mean]) / deviation).clip(1e-300)


def shannon(mean, deviation):
    chances = sign_chances(mean, deviation)
    return -(chances * np.log2(chances)).sum(axis=0) @ WEIGHTS


def renyi_length(eve, memory=1.0, dependence=1.0):
    """The formula of docs/security.md for sign bits, by another quadrature and a plain search over α."""
    chances, security, lengths = (
        sign_chances(eve * NODES, math.sqrt(1 - eve**2)),
        math.log2((SAMPLES + 1) / EPSILON),
        [],
    )
    for alpha in 1 + np.geomspace(1e-3, 1, 300):
        norm = (((chances**alpha).sum(axis=0) ** (dependence / alpha)) @ WEIGHTS) ** (1 / dependence)
        lengths.append(alpha / (1 - alpha) * (SAMPLES * math.log2(norm) + security * memory) + 2)
    return max(lengths)


def account(eve=0.7, told=None, excess=None, quantizer=None, errors_public=False, **model):
    source = Source.gaussian(0.95, eve)
    stream = StreamModel(SAMPLES, source, told and Source.gaussian(0.95, told))
    tables, model = [prepare(quantizer or Cdf(), source)], Model([stream], SAMPLES // 2, **model)
    return modelled_account(tables, model, SAMPLES, EPSILON, excess, errors_public)


@pytest.mark.parametrize("model", [{}, {"memory": 9.0}, {"dependence": 12.0}], ids=str)
@pytest.mark.parametrize("eve", [0.0, 0.7])
def test_the_price_of_epsilon(eve, model):
    found, expected = account(eve, **model), renyi_length(eve, **model)
    assert expected - 2 < found.secret_bits < expected + 0.2
    assert found.entropy_bits == pytest.approx(SAMPLES * shannon(eve * NODES, math.sqrt(1 - eve**2)), abs=0.5)


def test_what_eve_is_told_and_the_ceiling_come_off():
    told = account(0.3, told=0.7, correlated=True, aided_line=MEMORY)
    assert told.secret_bits == pytest.approx(renyi_length(0.7), abs=2) and not told.caveats
    assert told.entropy_bits == told.steps["memory between probes"] < told.steps["known to Eve"]
    assert account(0.3, told=0.7, ceiling=0.1).secret_bits == pytest.approx(0.1 * SAMPLES)
    masked = [account(told=0.8, correlated=each, quantizer=GuardBand()).caveats for each in (True, False)]
    assert "mask" in masked[0][0] and not masked[1] and account(caveats=("why",)).caveats == ("why",)


def test_the_cascade_and_interference_come_off():
    security = math.log2((SAMPLES + 1) / EPSILON)
    energy = most_energy(CASCADE, SAMPLES // 2, security * math.log(2))
    charge = (math.sqrt(energy / math.log(2)) + math.sqrt(security)) ** 2
    plain, heard = account(), account(cascade=CASCADE)
    assert energy > 500 and (plain.secret_bits - heard.secret_bits) == pytest.approx(charge)
    assert plain.entropy_bits - heard.entropy_bits == pytest.approx(charge)
    jams = np.sqrt(0.49 + 0.2) * NODES, 0.7 * NODES + np.sqrt(0.2)
    cost = plain.entropy_bits - SAMPLES * min(shannon(mean, math.sqrt(0.51)) for mean in jams)
    jammed = account(excess=(0.2, 0.0))
    assert (plain.secret_bits - jammed.secret_bits, jammed.interference_bits) == pytest.approx((cost, cost), abs=1)
    assert jammed.steps["possible interference"] == pytest.approx(plain.entropy_bits - cost, abs=1)


def test_the_error_pattern_and_an_inexact_integral_come_off():
    source = Source.gaussian(0.95, 0.7)
    told, entropy = account(errors_public=True), Uncertainty(prepare(Cdf(), source), source, True).shannon()
    assert told.entropy_bits == pytest.approx(SAMPLES * entropy) and told.secret_bits < account().secret_bits - 100
    assert account(errors_public=True, cascade=CASCADE).entropy_bits < told.entropy_bits - 500 / math.log(2)

    class Swapped(Phase):
        def quantize(self, samples):
            return np.roll(super().quantize(samples), len(samples) // 2, axis=0)

    margin = Uncertainty(prepare(Swapped(), source), source).margin * SAMPLES
    assert 0 < margin < 100 and account(quantizer=Swapped()).secret_bits == pytest.approx(
        renyi_length(0.7) - margin, abs=margin / 2
    )


def test_the_lines_add_up_when_several_deductions_meet():
    without, heard = (account(0.3, told=0.7, errors_public=True, cascade=each) for each in (None, CASCADE))
    charge = without.secret_bits - heard.secret_bits
    assert [without.steps[name] - heard.steps[name] for name in list(heard.steps)[1:]] == pytest.approx([charge] * 3)
    assert list(account().steps) == ["known to Eve", "finite length"] and charge > 500
    sources = [Source.gaussian(0.95, eve) for eve in (0.0, 0.9)]
    model = Model([StreamModel(SAMPLES, source) for source in sources], SAMPLES // 2)
    both = modelled_account([prepare(Cdf(), source) for source in sources], model, 2 * SAMPLES, EPSILON, (0.2, 0.0))
    assert both.interference_bits == pytest.approx(
        2 * max(account(eve, excess=(0.2, 0.0)).interference_bits for eve in (0.0, 0.9))
    )


@pytest.mark.parametrize(("amplifier", "share"), [("toeplitz", 0.2), ("shake256", 0.1)])
def test_a_bound_is_cut_to_the_joint_rate_and_an_estimate_to_the_one_way_rate(amplifier, share, monkeypatch):
    monkeypatch.setattr("pkg_emulator.channel.kronecker.link.KroneckerLink.rates", lambda link: Rates(0.3, 0.2, 0.1))
    assert gaussian_link(25, {"probing.probes": 800, "amplification.name": amplifier}).key.bits == 800 * share


def test_an_estimate_pays_its_margins():
    class Stream:
        bits, samples = np.zeros(4000), np.zeros(4000)

    losses = np.tile([0.25, 1.25], 2000)
    found = estimated_account([Stream], {"a": losses + 0.1, "b": losses}, EPSILON, math.inf, ("why",))
    expected = 0.9 * 3000 - math.sqrt(2 * math.log(1e10) * 0.25 * 4000) - 2 * math.log2(4001 / EPSILON)
    assert (found.secret_bits, found.entropy_bits, found.from_samples) == (pytest.approx(expected), 3000, True)
    assert estimated_account([Stream], {"b": losses}, EPSILON, 0.5, ("why",)).entropy_bits == 2000
    assert (
        estimated_account([Stream], {"a": losses + 1, "b": losses}, EPSILON, 1, ()).steps.keys() == found.steps.keys()
    )
    assert estimated_account(
        [Stream], {"a": losses + 0.1, "b": losses}, EPSILON, 1, (), 3300
    ).entropy_bits == pytest.approx(2900)


def test_the_ledger_rounds_down_and_never_gives_bits_back():
    def length(steps, leak=0, from_samples=False, **limits):
        lines = balance(Account(1000, 0, steps, from_samples=from_samples), {"leak": leak}, **limits)
        return sum(line.bits for line in lines)

    assert [length({"a": bits}) for bits in (71.9, 72, 79.9, 80, -5, 2000)] == [0, 8, 8, 16, 0, 936]
    assert (length({"a": 500, "b": 900}, 100), length({"a": 500}, 429), length({"a": 500}, 600)) == (336, 0, 0)
    assert [length({"a": 500}, most_bits=most) for most in (199.9, 200, 436)] == [192, 200, 432]
    assert [length({"a": 500}, 0, True, most_bits=most) for most in (435, 436)] == [0, 432]
    assert [length({"a": 500}, wanted_bits=wanted) for wanted in (128, 432, 440)] == [128, 432, 432]
    assert log_inverse_share(2**-30, 1023) == 40 and Account(10, 0, {"a": 20}).secret_bits == 10


def messages_of(report, kind):
    return [sent.message for sent in report._artifacts.transcript if sent.message.kind == kind]


def test_the_key_and_the_pads_are_separate_rows_of_one_fresh_hash():
    from pkg_emulator.randomness import generator

    report, other = (gaussian_link(25, {"probing.probes": 900, "seed": seed}) for seed in (1, 2))
    record = report._artifacts.probes[report.quantization.reference]
    bits, length = np.concatenate([record.real, record.imag]) > 0, report.key.bits
    (seed,), (verifying,) = messages_of(report, "amplification seed"), messages_of(report, "verification seed")
    hashed = (
        toeplitz(seed.bits[: length + 64], np.append(seed.bits[0], seed.bits[: -len(bits) : -1])).astype(int) @ bits % 2
    )
    key = report._artifacts.keys["alice"]
    assert key == np.packbits(hashed[:length]).tobytes() and seed.length == len(bits) + length + 63
    signed = b"".join(len(piece).to_bytes(8, "big") + piece for piece in (b"confirmation", key))
    digest = np.unpackbits(
        np.frombuffer(hmac.digest(generator(1, "bootstrap key").bytes(32), signed, "sha256"), np.uint8)
    )
    tags = np.concatenate([message.bits for message in messages_of(report, "confirmation")])
    assert np.array_equal(tags, digest[:64] ^ hashed[length:])
    for fresh in (
        seed.bits,
        seed.bits[:1500] ^ verifying.bits[:1500],
        seed.bits[:1500] ^ messages_of(other, "amplification seed")[0].bits[:1500],
        verifying.bits,
    ):
        assert abs(fresh.mean() - 0.5) < 0.06
    assert report.reconciliation.leaked_bits == report.quantization.raw_bits - length + sum(
        line.bits
        for line in report.key.ledger
        if line.name in ("known to Eve", "possible interference", "finite length", "rounding to bytes")
    )


def test_long_and_short_hashes_are_toeplitz_and_shake_binds_seed_and_length():
    rng = np.random.default_rng(1)
    for rows in (1024, 1025):
        bits, seed = rng.integers(2, size=1100, dtype=np.uint8), rng.integers(2, size=1099 + rows, dtype=np.uint8)
        matrix = toeplitz(seed[:rows], np.append(seed[0], seed[:-1100:-1])).astype(int)
        assert np.array_equal(toeplitz_hash(bits, rows, seed), matrix @ bits % 2)
    text = np.packbits(seed[:256]).tobytes() + (1100).to_bytes(8, "big") + np.packbits(bits).tobytes()
    assert np.packbits(Shake256().amplify(bits, 80, seed[:256])).tobytes() == hashlib.shake_256(text).digest(10)
    assert (
        "two-universal" in gaussian_link(25, {"amplification.name": "shake256", "probing.probes": 900}).key.caveats[0]
    )


def test_a_mac_covers_every_field_and_unequal_keys_are_never_confirmed():
    frame = seal(b"k" * 32, "alice", 3, Message.of("parity", [1, 0, 1]))
    changes = {"kind": "reply", "data": b"\x80", "length": 4, "charge": "free", "adjustment": -1}
    forged = [replace(frame, message=replace(frame.message, **{name: new})) for name, new in changes.items()]
    forged += [replace(frame, sender="bob"), replace(frame, number=4), replace(frame, message=None)]
    assert is_authentic(b"k" * 32, frame) and not is_authentic(b"j" * 32, frame)
    assert not any(is_authentic(b"k" * 32, each) for each in forged)
    pads = np.zeros(64, np.uint8)
    for theirs in ((b"k", b"other", pads), (b"j", b"key", pads), (b"k", b"key", np.eye(64, dtype=np.uint8)[63])):
        with pytest.raises(Abort, match="confirmation failed"):
            converse(confirm(True, b"k", b"key", pads), confirm(False, *theirs))
    rng = np.random.default_rng(1)
    *_, messages = converse(verify(True, pads, rng), verify(False, pads, rng))
    assert [message.leaked_bits for message in messages] == [0, 64, 1]
    with pytest.raises(Abort, match="verification failed"):
        converse(verify(True, pads, rng), verify(False, np.eye(64, dtype=np.uint8)[63], rng))


def test_the_audit_takes_the_lesser_of_the_bound_and_the_log_loss():
    bound = Account(10_000, 9000, {"finite length": 8000}, interference_bits=300)
    paid = 700 * (1 - math.sqrt(math.log2(1e6) / math.log2(10_001 / EPSILON)))
    assert [secret_bits(measured, bound, EPSILON) for measured in (9500, 5000)] == pytest.approx([8300, 5000 - paid])
    assert secret_bits(123, None, EPSILON) == 123 and secret_bits(5000, bound, 0.5) == 5000


def test_the_verdict_follows_from_the_real_eve():
    link = {"probing.probes": 1500, "eve.offsets_wavelengths": [[0.05, 0]]}
    honest, hopeful = (gaussian_link(30, link | {"eve.assumed_scale": scale}) for scale in (1, 1.3))
    assert honest.audit.verdict == "holds" and honest.audit.overclaimed_bits == 0 < honest.key.bits
    assert honest.audit.justified_bits < honest.key.entropy_bits - honest.reconciliation.leaked_bits
    audit = hopeful.audit
    assert audit.verdict == "compromised" and audit.overclaimed_bits == hopeful.key.bits - audit.justified_bits > 0
    assert audit.justified_bits == pytest.approx(honest.audit.justified_bits, abs=20) and not audit.eve_decoded
    beside = gaussian_link(20, link | {"eve.offsets_wavelengths": [[0.001, 0]], "eve.assumed_scale": 400}).audit
    assert (beside.verdict, beside.justified_bits) == ("compromised", 0)


def test_the_audit_grants_eve_all_her_antennas_the_past_and_her_decoder(monkeypatch):
    link = {"probing.probes": 1000, "eve.offsets_wavelengths": [[1, 1], [0.1, 0], [0, 0.1]]}
    one, three = (gaussian_link(25, link | {"eve.attacker": name}).audit for name in ("single-antenna", "passive"))
    assert three.entropy_bits < one.entropy_bits - 100 < 1300
    moving = gaussian_link(30, {"probing.probes": 1500, "channel.fading": "gauss-markov", "channel.doppler_hz": 200})
    assert moving.audit.verdict == "holds"
    assert moving.audit.entropy_bits == pytest.approx(moving.key.entropy_bits, abs=100)
    monkeypatch.setattr("pkg_emulator.simulation.audit.decodes", lambda *_: True)
    assert gaussian_link(25, link).audit.justified_bits == 0
    assert gaussian_link(0, {"probing.probes": 50}).audit.verdict == "holds"
    assert run("near-limit", {"probing.probes": 50, "quantizer.bits": 1}, "bdr").audit.verdict is None


def drawn_run(tmp_path, width=1, eve_has_the_first=0):
    """Sign bits of 1,000 independent probes. Eve may get some of them at the end of the run."""
    draws = np.random.default_rng(1).standard_normal((1500, 2, 1, width, 2)) @ [1e-5, 1e-5j]
    draws[1500 - eve_has_the_first :, 1] = draws[500 : 500 + eve_has_the_first, 0]
    np.savez(tmp_path / "draws.npz", direct=draws)
    file = {"model": "file", "file": str(tmp_path / "draws.npz"), "training_probes": 500}
    return run("near-limit", {"channel": file, "probing.probes": 1000, "quantizer.bits": 1})


@pytest.mark.parametrize(
    ("width", "late", "words"), [(1, 0, "not shown to be Gaussian"), (2, 0, "depend on one another"), (1, 250, "delay")]
)
def test_without_a_model_the_audit_says_what_it_cannot_check(width, late, words, tmp_path):
    report = drawn_run(tmp_path, width, late)
    assert report.key.bits > 0 and report.audit.verdict == "unchecked" and words in report.audit.reason


def test_without_a_model_the_audit_has_its_own_log_loss_and_the_real_ceiling(tmp_path, monkeypatch):
    monkeypatch.setattr(MeasuredCalibration, "log_loss", lambda *_: 1e9)
    assert drawn_run(tmp_path).audit.entropy_bits == pytest.approx(2000, abs=20)
    usual = DrawnLink.rates

    def rates(link):
        """The parties' link has only the training draws, and none before them."""
        return replace(usual(link), one_way_bits=0.5) if len(link.earlier) else usual(link)

    monkeypatch.setattr(DrawnLink, "rates", rates)
    report = drawn_run(tmp_path)
    assert report.key.bits > report.audit.justified_bits == 500


@pytest.mark.parametrize(
    ("scenario", "overrides", "words"),
    [
        ("near-limit", {"quantizer.name": "differential", "quantizer.bits": 1}, "memory"),
        ("near-limit", {"hardware.measure": "magnitude", "quantizer.bits": 1}, "not linear"),
        (
            "near-limit",
            {"reconciliation.name": "cascade", "quantizer.bits": 1, "eve.attacker": "jamming", "eve.strength_db": -50},
            "Cascade",
        ),
    ],
)
def test_what_the_audit_cannot_measure_is_unchecked(scenario, overrides, words):
    report = run(scenario, overrides | {"probing.probes": 2000, "channel.noise_dbm": -125})
    assert report.key.bits > 0 and report.audit.verdict == "unchecked" and words in report.audit.reason
    announced = messages_of(report, "key length")[0]
    assert (
        announced.leaked_bits
        == 32 * (report.key.basis == "estimate")
        == -sum(line.bits for line in report.key.ledger if line.name == "key length")
    )
