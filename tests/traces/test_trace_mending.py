"""Logs with the usual flaws give the samples that they would hold without them, and the notes say what was done."""

import json

import numpy as np
import pytest

from pkg_emulator.errors import InputError
from pkg_emulator.traces.formats import sources
from pkg_emulator.traces.load import load_trace

RNG = np.random.default_rng(2)
ROWS = 400
ALICE, BOB = np.rint(-70 + 6 * RNG.normal(size=ROWS) + 0.5 * RNG.normal(size=(2, ROWS)))
CHANNEL = RNG.normal(size=(ROWS, 3, 2)) @ [1, 1j] @ np.exp(-0.15j * np.outer(range(3), range(24)))
CSI = CHANNEL + 0.05 * RNG.normal(size=(2, ROWS, 24, 2)) @ [1, 1j]


@pytest.fixture(autouse=True)
def the_same_draws_in_any_order():
    RNG.bit_generator.state = np.random.default_rng(0).bit_generator.state


@pytest.fixture
def save(tmp_path):
    def write(name, lines):
        (tmp_path / name).write_text("\n".join(lines))
        return tmp_path / name

    return write


def assert_holds(trace, alice, bob, note=""):
    assert trace.alice == pytest.approx(alice) and trace.bob == pytest.approx(bob)
    assert any(note in each for each in trace.notes)


@pytest.mark.parametrize("pair", [(ALICE, BOB), CSI], ids=["RSSI", "CSI"])
def test_a_shift_is_found_and_stated_unless_it_is_overruled(pair):
    alice, bob = pair
    assert_holds(load_trace(alice[:-1], bob[1:]), alice[1:-1], bob[1:-1], "Alice's row i + 1, since")
    assert_holds(load_trace(alice[70:], bob), alice[70:], bob[70:], "Alice's row i - 70, since")
    assert_holds(load_trace(alice[:-1], bob[1:], shift=0), alice[:-1], bob[1:])
    assert_holds(load_trace(alice, bob, shift=2), alice[2:], bob[:-2], "as --shift says")


def test_a_packet_that_is_lost_midway_is_no_plain_shift():
    with pytest.raises(InputError, match="a lost packet would shift"):
        load_trace(ALICE, np.delete(BOB, 150))


def test_unrelated_logs_are_not_shifted():
    for alice, bob in RNG.normal(size=(20, 2, ROWS)).cumsum(axis=2):
        assert len(load_trace(alice, bob, join="row").alice) == ROWS


def test_garbage_packets_are_lost():
    alice, bob = CSI.copy()
    bob[::40] = RNG.normal(size=(10, 24, 2)) @ [1, 1j]
    alice[7] = 0
    kept = (np.arange(ROWS) % 40 > 0) & (np.arange(ROWS) != 7)
    assert_holds(load_trace(alice, bob), alice[kept], bob[kept], "garbage: 1 of Alice's and 10 of Bob's")


def test_repeated_rows_count_once_but_whole_decibels_may_come_again():
    drawn = RNG.integers(50, size=ROWS)
    for alice, bob in (CSI, CSI[:, :, 0].real):
        assert len(load_trace(alice[drawn], bob[drawn]).alice) == len(set(drawn))
    assert len(load_trace(ALICE, BOB).alice) == ROWS


def test_magnitudes_and_phases_are_joined_and_matched_by_name(save):
    def table(name, csi, order):
        header = ",".join(f"sc{k} {part}" for k in order for part in ("mag", "phase"))
        rows = (",".join(f"{abs(row[k]):.17g},{np.angle(row[k]):.17g}" for k in order) for row in csi)
        return save(name, [header, *rows])

    assert_holds(load_trace(table("a", CSI[0], range(24)), table("b", CSI[1], range(23, -1, -1))), *CSI, "by their")


def test_one_array_holds_both_parties():
    assert_holds(load_trace(CSI), *CSI, "for the parties: Alice, then Bob")


def test_an_angle_is_no_sequence_number(save):
    def log(name, levels):
        return save(name, ["time,angle,rssi", *(f"{k / 4},{-3 * k % 360},{v}" for k, v in enumerate(levels))])

    trace = load_trace(log("a", ALICE), log("b", BOB), eve=log("e", ALICE[::-1]))
    assert_holds(trace, ALICE, BOB, "by column 0 (time)")
    assert np.array_equal(trace.eve[:, 0], ALICE[::-1])


def test_a_join_that_falls_back_says_so(save):
    def log(name, levels, first_number):
        return save(name, ["seq,time,rssi", *(f"{first_number + k},{k / 4},{v}" for k, v in enumerate(levels))])

    assert_holds(load_trace(log("a", ALICE, 0), log("b", BOB, 9000)), ALICE, BOB, "The usual join failed")


@pytest.mark.parametrize(
    "line",
    [
        lambda k, level: f"W ({k}) phy: retry\nwait = 2\nrx,{k},{level}\ndone",
        lambda k, level: f"I ({k}) radio: seq={k} rssi={level}",
        lambda k, level: json.dumps({"seq": k, "gateways": [{"rssi": level}]}),
    ],
    ids=["chatter", "named values", "JSON lines"],
)
def test_rows_among_other_output(save, line):
    files = save("a", map(line, range(ROWS), ALICE)), save("b", map(line, range(ROWS), BOB))
    assert_holds(load_trace(*files), ALICE, BOB)


def test_where_keeps_one_tag(save):
    def log(name, levels):
        return save(name, ["tag,rssi", *(f"probe,{level}\nnoise,{-95 - k % 3}" for k, level in enumerate(levels))])

    files = log("a", ALICE), log("b", BOB)
    assert_holds(load_trace(*files, where="tag=probe"), ALICE, BOB, "keeps 400 of the 800 rows")
    with pytest.raises(InputError, match="no file has such a column"):
        load_trace(*files, where="sender=probe")


def test_a_text_past_its_limit_is_refused_before_it_is_parsed(save, monkeypatch):
    monkeypatch.setattr(sources, "MAX_TEXT_VALUES", 2 * ROWS - 10)
    monkeypatch.setattr(sources, "decode", lambda raw: pytest.fail("the text was decoded"))
    with pytest.raises(InputError, match="past the limit of 790 values"):
        load_trace(save("both", (f"{a},{b}" for a, b in zip(ALICE, BOB, strict=True))))
