"""Each CSI tool's log gives the very numbers that were written into it."""

import json
from importlib.util import find_spec

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from traces import native_logs as logs

from pkg_emulator.errors import InputError
from pkg_emulator.traces.formats.sources import read_source
from pkg_emulator.traces.load import load_trace

PACKETS = 120
RNG = np.random.default_rng(1)


@pytest.fixture(autouse=True)
def the_same_draws_in_any_order():
    RNG.bit_generator.state = np.random.default_rng(1).bit_generator.state


def both_ends(subcarriers, size=25):
    """Two paths that are new in each packet, with each radio's noise, in whole numbers."""
    paths = RNG.normal(size=(PACKETS, 2, 2)) @ [1, 1j]
    channel = size / 2 * paths @ np.exp(-0.1j * np.outer([0, 1], range(subcarriers)))
    return np.round(channel + RNG.normal(size=(2, *channel.shape, 2)) @ [1, 1j])


@pytest.fixture
def load(tmp_path):
    def write_and_load(*contents, **options):
        paths = [tmp_path / party for party in ("alice", "bob")[: len(contents)]]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        return load_trace(*paths, **options)

    return write_and_load


def assert_holds(trace, alice, bob):
    assert np.array_equal(trace.alice, alice) and np.array_equal(trace.bob, bob)


def noted(trace, words):
    return any(words in note for note in trace.notes)


@pytest.mark.parametrize("port", [0, 1, 2])
def test_intel_with_one_antenna_on_any_port(load, port):
    pair = both_ends(30)
    assert_holds(load(*(logs.intel(csi[..., None], [[port]] * PACKETS) for csi in pair)), *pair)


def test_intel_follows_antenna_a_through_the_chains_and_a_clock_through_its_wrap(load):
    pair, ports = both_ends(30), RNG.permuted(np.tile([0, 1, 2], (PACKETS, 1)), axis=1)
    chains = [np.where(ports[:, None] == 0, csi[..., None], 7) for csi in pair]
    trace = load(*(logs.intel(each, ports, start_us=2**32 - 300_000) for each in chains))
    assert_holds(trace, *pair)


def test_an_intel_packet_on_another_antenna_is_lost(load):
    (alice, bob), ports = both_ends(30), 1 * (np.arange(PACKETS) % 10 == 3)
    trace = load(logs.intel(alice[..., None], ports[:, None]), logs.intel(bob[..., None], [[0]] * PACKETS))
    assert_holds(trace, alice[ports == 0], bob[ports == 0])
    assert noted(trace, "12 packet(s)")


def test_one_radios_antennas_are_not_two_parties(load):
    with pytest.raises(InputError, match="one radio measured"):
        load(logs.intel(both_ends(30)[0][..., None], [[0]] * PACKETS))


@pytest.mark.parametrize("options", [{"payload_bytes": 0}, {"payload_bytes": 124}, {"order": ">"}], ids=str)
def test_atheros(load, options):
    pair = both_ends(56, size=100)
    assert_holds(load(*(logs.atheros(csi, **options) for csi in pair)), *pair)


@pytest.mark.parametrize("kind", ["u4", "i4"])
@pytest.mark.parametrize("tool", ["atheros", "esp32"])
def test_a_32_bit_clock_wraps_while_packets_are_lost(load, tool, kind):
    (alice, bob), heard = both_ends(56, size=50), np.arange(PACKETS) % 17 != 5
    ticks = (np.iinfo(kind).max - 300_000 + 5000 * np.arange(PACKETS)).astype(kind)

    def write(csi, clock):
        if tool == "atheros":
            return logs.atheros(csi, ticks=clock)
        return logs.esp32(logs.imaginary_first(csi), local_timestamp=clock)

    assert_holds(load(write(alice, ticks), write(bob[heard], ticks[heard])), alice[heard], bob[heard])


def nexmon_frames(csi, start_us=10**15, **options):
    bins = logs.in_bins(csi)
    bins[:, 60:63] = RNG.integers(-30_000, 30_000, (len(csi), 3))  # the status words, in bins 28 to 30
    return [(start_us + 5000 * k, logs.nexmon_frame(logs.int16_words(row), **options)) for k, row in enumerate(bins)]


@pytest.mark.parametrize("capture", [logs.pcap, logs.pcapng])
@pytest.mark.parametrize("tail", [b"", bytes(4)])
def test_nexmon_without_its_status_words(load, capture, tail):
    pair = both_ends(52)
    assert_holds(load(*(capture(nexmon_frames(csi, tail=tail)) for csi in pair)), *pair)


def nexmon_csi(tmp_path, words, chip):
    (tmp_path / "log").write_bytes(logs.pcap([(0, logs.nexmon_frame(words, chip=chip))]))
    table = read_source(tmp_path / "log", "alice", ())
    return np.array([table.columns[number].data[0] for number in table.signal])


def test_nexmon_at_80_mhz_has_its_status_words_beside_the_centre(tmp_path):
    bins = np.full(256, 100)
    bins[128:131] = 30_000
    assert set(nexmon_csi(tmp_path, logs.int16_words(bins), 0x0065)) == {0, 100}


@pytest.mark.parametrize("chip", [0x006A, 0xE834])
def test_the_floating_point_words_of_a_4366c0(tmp_path, chip):
    """From the top: a sign and 11 bits for the real part, the same for the imaginary part, and a 6-bit exponent."""
    words = np.full(64, 300 << 18 | (1 << 11 | 400) << 6, "<u4")
    csi = nexmon_csi(tmp_path, words.tobytes(), chip)[10]
    assert csi / abs(csi) == pytest.approx(0.6 - 0.8j)


def test_a_second_sender_is_listed_and_where_leaves_it_out(load):
    pair, other = both_ends(52), {"start_us": 10**15 + 2000, "sender": bytes.fromhex("0200000000aa")}
    files = [logs.pcap(sorted(nexmon_frames(csi) + nexmon_frames(both_ends(52)[0], **other))) for csi in pair]
    assert noted(load(*files), "02:00:00:00:00:aa (120 rows)")
    assert_holds(load(*files, where="mac=02:00:00:00:00:01"), *pair)
    with pytest.raises(InputError, match=r"leaves no row.*02:00:00:00:00:01"):
        load(*files, where={"mac": "02:00:00:00:00:02"})


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_esp32_bins_in_either_order(load, separator, named):
    alice, bob = both_ends(52)
    files = []
    for bins, secondary in ((logs.in_bins(alice), 1), (np.fft.ifftshift(logs.in_bins(bob), axes=1), 0)):
        fields = {"secondary_channel": secondary} if named else {}
        files.append(logs.esp32(logs.imaginary_first(bins), separator, **fields))
    kept = np.arange(52) != 26  # Bob's chip overwrites the first subcarrier above the centre
    assert_holds(load(*files), alice[:, kept], bob[:, kept])


def test_esp32_with_an_invalid_first_word(load):
    pair = both_ends(52)
    lists = [np.hstack([RNG.integers(-128, 128, (PACKETS, 4)), logs.imaginary_first(csi)]) for csi in pair]
    assert_holds(load(*(logs.esp32(each, first_word=1) for each in lists)), *pair)


def test_esp32_amplitudes_are_not_pairs(load):
    pair = np.floor(abs(both_ends(52)))
    assert_holds(load(*map(logs.esp32, pair)), *pair)


def test_esp32_values_of_twelve_bits(load):
    pair = both_ends(26, size=300)
    words = [(logs.imaginary_first(csi).astype("<i2") & 0xFFF).view("i1") for csi in pair]
    assert_holds(load(*map(logs.esp32, words)), *pair)


def test_an_esp32_log_without_its_first_column(load):
    pair = both_ends(52)
    files = [logs.esp32(logs.imaginary_first(csi), first_word=0) for csi in pair]
    assert_holds(load(*(each.replace(b"type,", b"").replace(b"CSI_DATA,", b"") for each in files)), *pair)


@pytest.mark.skipif(not find_spec("sigmf"), reason="sigmf is not installed")
def test_sigmf(tmp_path):
    pair = both_ends(30)
    description = {"global": {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:num_channels": 30}}
    for name, csi in zip("ab", pair, strict=True):
        (tmp_path / f"{name}.sigmf-data").write_bytes(csi.astype("<c8").tobytes())
        (tmp_path / f"{name}.sigmf-meta").write_text(json.dumps(description | {"captures": [], "annotations": []}))
    assert_holds(load_trace(tmp_path / "a.sigmf-data", tmp_path / "b.sigmf-meta"), *pair)


def test_matlab_with_the_packets_last(tmp_path):
    alice, bob = RNG.normal(size=(2, 900, 256))
    savemat(tmp_path / "a.mat", {"csi": alice.T})
    assert_holds(load_trace(tmp_path / "a.mat", bob), alice, bob)


@pytest.mark.parametrize("kind", ["cells", "structs", "cells of structs"])
def test_matlab_with_an_item_for_each_packet(tmp_path, kind):
    alice, bob = both_ends(30)
    items = np.empty(PACKETS, [("csi", object)] if kind == "structs" else object)
    for at, packet in enumerate(alice):
        items[at] = {"cells": packet, "structs": (packet,), "cells of structs": {"csi": packet}}[kind]
    savemat(tmp_path / "a.mat", {"log": items})
    assert_holds(load_trace(tmp_path / "a.mat", bob), alice, bob)


def test_a_matlab_table_is_named_as_the_cause(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        handle = file.create_dataset("results", data=np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4"))
        handle.attrs.update(MATLAB_class=np.bytes_("table"), MATLAB_object_decode=3)
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(InputError, match=r"results \(a table\).*writetable"):
        load_trace(tmp_path / "a.mat")
