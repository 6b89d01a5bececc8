"""A replay's parties know only their own logs, and logs with the usual flaws give the key that is in them."""

import numpy as np
import pytest
from emulation.logs import gauss, information, pair, taps
from support import ROOT, assert_sound, command
from two_processes import assert_same_key_in_two_processes, inputs_of_parties

from pkg_emulator import InputError, load_scenario, replay
from pkg_emulator.pipeline import replayed as replay_module

DRONE = ROOT.parent / "shared" / "traces" / "drone" / "originalset.npy"
RNG = np.random.default_rng(1)
PACKETS, NOISE = 800, 0.05
CHANNEL, _ = taps(RNG, PACKETS, 52, 3)


def heard():
    """With the radio's own phase in each packet."""
    return (CHANNEL + NOISE * gauss(RNG, *CHANNEL.shape)) * np.exp(2j * np.pi * RNG.random((PACKETS, 1)))


ALICE, BOB, EVE = heard(), heard(), heard()
TAPS = np.fft.ifft(EVE, 64)


@pytest.fixture(autouse=True)
def the_same_draws_in_any_order():
    RNG.bit_generator.state = np.random.default_rng(0).bit_generator.state


def replayed(*sources, bits=1, **options):
    report = replay(*sources, scenario=load_scenario({"quantizer.bits": bits, "nist.tests": "none"}), **options)
    assert_sound(report)
    return report


def test_two_processes_that_exchange_only_bytes_get_the_key_of_one(tmp_path):
    assert_same_key_in_two_processes(lambda: replayed(ALICE, BOB, eve=gauss(RNG, PACKETS)), tmp_path)


def test_bobs_phases_reach_alice_only_in_messages_that_are_charged():
    alice, bob = pair(RNG, CHANNEL, NOISE)
    turned = bob * np.exp(2j * np.pi * RNG.random((PACKETS, 1)))
    (plain, inputs), (mended, other_inputs) = (inputs_of_parties(lambda b=b: replayed(alice, b)) for b in (bob, turned))
    assert inputs["Alice"] == other_inputs["Alice"]
    assert ["magnitudes are used" in " ".join(report.notes) for report in (plain, mended)] == [False, True]
    assert any("experimenter's preparation" in note for note in mended.notes)

    messages = [sent.message for sent in mended._artifacts.transcript]
    kinds = [message.kind for message in messages]
    assert kinds[:2] == ["signed sums", "agreement"]
    charged = next(-line.bits for line in mended.key.ledger if line.name == "link statistics")
    disclosures = {"signed sums", "agreement", "unit", "components", "block", "signs", "correlation", "bits a sample"}
    assert charged == sum(message.length for message in messages if message.kind in disclosures)


@pytest.mark.parametrize(
    ("eve", "as_logged"),
    [
        (TAPS, np.asarray),
        (np.roll(TAPS, 3, axis=0), abs),
        (TAPS.view(float), lambda csi: abs(csi) ** 2),
        (np.hstack([abs(TAPS), np.angle(TAPS)]), abs),
        (20 * np.log10(abs(EVE)), abs),
    ],
    ids=["impulse response", "late", "I and Q", "magnitude and phase", "decibels"],
)
def test_an_eve_who_hears_as_well_as_bob_in_another_form(eve, as_logged):
    """I(A;B|E) is below log₂(4/3) for each path."""
    assert replayed(as_logged(ALICE), as_logged(BOB), eve=eve, bits="auto").key.bits <= PACKETS * 3 * np.log2(4 / 3)


def test_resampled_rows_give_no_more_than_the_pairs_that_were_measured():
    measured = np.column_stack(pair(RNG, RNG.standard_normal(300), 0.1))
    report = replayed(measured[RNG.integers(300, size=6000)], bits="auto")
    assert report.key.bits <= 300 * information(np.array(100)) / 2


def test_a_stuck_level_gives_no_key_and_says_why():
    assert "never change" in replayed(np.full(500, 40), RNG.integers(35, 45, 500)).key.reason


def test_garbage_packets_cost_little_more_than_their_share():
    spoilt = np.where(np.arange(PACKETS)[:, None] % 33 == 0, gauss(RNG, *BOB.shape), BOB)
    assert replayed(ALICE, spoilt).key.bits > 0.9 * replayed(ALICE, BOB).key.bits > 1000


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_a_livelier_end_spoils_neither_signs_nor_automatic_bits(seed):
    rng = np.random.default_rng(seed)
    shapes = np.cos(np.outer([1, 2, 3], np.linspace(0, np.pi, 24)))
    sizes = np.where(np.arange(2000) < 1600, 1, 4)[:, None]
    alice, bob = (40 + sizes * weights @ shapes for weights in pair(rng, rng.standard_normal((2000, 3)), 0.3))
    alice, bob = (table + 0.05 * sizes * rng.standard_normal(table.shape) for table in (alice, bob))
    whole = replayed(alice, bob).key.bits
    assert whole > 0.9 * replayed(alice[:1600], bob[:1600]).key.bits > 500  # a short key varies by a tenth
    assert replayed(alice, bob, bits="auto").key.bits >= whole - 8  # announcing the choice may cost a byte


@pytest.mark.skipif(not DRONE.exists(), reason="the public traces are not beside this checkout")
def test_a_drones_csi_needs_no_option():
    assert replayed(DRONE, bits="auto").key.bits > replayed(DRONE).key.bits >= 2000


def test_where_and_shift_on_the_command_line(tmp_path):
    for name, levels in zip("ab", pair(RNG, RNG.standard_normal(300), 0.1), strict=True):
        (tmp_path / name).write_text("mac,rssi\n" + "".join(f"ab:01,{level}\nab:02,0.5\n" for level in levels))
    ran = command("replay", tmp_path / "a", tmp_path / "b", "--where", "mac=AB:01", "--shift", "400")
    assert "--shift 400 leaves no pair of Alice's 300 rows" in ran.stderr


def test_a_log_that_cannot_fit_in_memory_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(replay_module, "available_bytes", lambda: 10**6)
    with pytest.raises(InputError, match=r"800 pairs needs about .* replay a part of the log"):
        replay(ALICE, BOB)
