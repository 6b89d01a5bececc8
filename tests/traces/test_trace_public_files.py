"""Published measurements load as they are. They are not part of the project, so these tests may skip."""

from pathlib import Path

import numpy as np
import pytest

from pkg_emulator.traces.formats.sources import read_source
from pkg_emulator.traces.load import load_trace

FOLDER = Path(__file__).parents[3] / "shared" / "traces"

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the published measurements are not here")


def files(pattern):
    return sorted(FOLDER.glob(pattern))


def agreement(first, second):
    """The correlation, and the share of disagreements when each splits at its own median."""
    differ = (first > np.median(first)) != (second > np.median(second))
    return np.corrcoef(first, second)[0, 1], differ.mean()


@pytest.mark.parametrize(
    ("pattern", "pairs", "correlation", "bdr"),
    [
        ("lora-indoor/*", 2000, 0.85, 0.167),
        ("lora-outdoor/*", 4000, 0.98, 0.039),
        ("lorawan-car/*00_RSSI-data.csv", 498, 0.76, 0.327),
        ("lorawan-car/*LoRa*", 497, 0.76, 0.328),  # the gateway logged one packet twice
        ("skyglow-mobile/data_mobile*", 19_413, 0.99, 0.027),
        ("skyglow-outdoor/data_mobile*", 4643, 0.97, 0.046),
        ("jeenode-moving/*", 200_000, 0.92, 0.186),
        ("jeenode-static/*", 500_000, 0.92, 0.393),
    ],
)
def test_no_option_is_needed(pattern, pairs, correlation, bdr):
    trace = load_trace(*files(pattern))
    found = agreement(trace.alice, trace.bob)
    assert (len(trace.alice), round(found[0], 2)) == (pairs, correlation)
    assert found[1] == pytest.approx(bdr, abs=0.0006)


def test_logs_that_are_one_row_apart_are_shifted():
    as_saved, shifted = load_trace(*files("wifi/*"), shift=0), load_trace(*files("wifi/*"))
    assert agreement(as_saved.alice, as_saved.bob) == pytest.approx((0.82, 0.184), abs=0.005)
    assert len(shifted.alice) == 1090 and agreement(shifted.alice, shifted.bob)[0] > 0.89


def test_a_constant_signal_loads():
    trace = load_trace(*files("skyglow-anechoic/*"))
    assert (len(trace.bob), np.ptp(trace.bob)) == (3316, 0)


def test_joining_eve_by_time_shows_her_leak():
    eve, parties = files("skyglow-outdoor/*")
    trace = load_trace(parties, eve=eve)
    heard = np.isfinite(trace.eve[:, 1])
    assert len(trace.alice) == 4643
    assert agreement(trace.alice[heard], trace.eve[heard, 1]) == pytest.approx((0.87, 0.15), abs=0.005)


@pytest.mark.parametrize(
    ("name", "packets", "subcarriers"),
    [("intel5300/alice.dat", 148, 30), ("atheros/*", 401, 56), ("nexmon/*", 1, 256), ("esp32/*", 13, 64)],
)
def test_native_csi_is_read_even_when_cut_short(tmp_path, name, packets, subcarriers):
    raw = files(name)[0].read_bytes()
    (tmp_path / "cut").write_bytes(raw[:-200])
    whole, cut = (read_source(path, "alice", ()) for path in (files(name)[0], tmp_path / "cut"))
    assert whole.rows == packets >= cut.rows >= max(1, packets - 1)
    assert sum(column.name.startswith("csi[") for column in whole.columns) == subcarriers
