"""Replay on ordinary logs: nothing public is secret, and CSI gives key as radios log it."""

import numpy as np
import pytest
from emulation.logs import FAMILY, gauss, information, pair, taps, with_columns
from scipy.signal import lfilter
from sklearn.ensemble import HistGradientBoostingClassifier
from support import ROOT, SIGMAS, assert_sound, command

from pkg_emulator import InputError, load_scenario, replay

TRACES = ROOT.parent / "shared" / "traces"
ALL = {"alice_column": "all", "bob_column": "all"}


def replayed(*sources, bits=1, preprocessing="auto", **options):
    settings = {"quantizer.bits": bits, "preprocessing.name": preprocessing, "nist.tests": "none"}
    report = replay(*sources, scenario=load_scenario(settings), **options)
    assert_sound(report)
    return report


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.9g", ",", header=header, comments="")
    return path


@pytest.mark.parametrize("name", FAMILY)
def test_no_key_exceeds_its_capacity(name):
    sources, options, capacity = FAMILY[name](np.random.default_rng(7), 3000)
    assert replayed(*sources, bits=4, **options).key.bits <= capacity


@pytest.mark.parametrize("name", ["autoregressive", "hopping", "Eve in watts", "emulated RSSI"])
def test_boosted_trees_find_no_less_entropy_than_is_counted(name):
    """They see the last samples, the rest of the log and Eve's trace, and are judged on samples held out."""
    sources, options, _ = FAMILY[name](np.random.default_rng(3), 6000)
    report, log = replayed(*sources, **options), sources[0]
    alice = log["alice"] if log.dtype.names else log
    known = [np.roll(alice, lag) for lag in range(1, 7)] + [log[field] for field in (log.dtype.names or ())[2:]]
    if "eve" in options:
        known += list(abs(options["eve"]).T if np.iscomplexobj(options["eve"]) else options["eve"].T)
    features, bits = np.column_stack(known), alice > np.median(alice)
    trees = HistGradientBoostingClassifier(max_iter=60, max_depth=4, random_state=0).fit(features[:4000], bits[:4000])
    losses = -np.log2(trees.predict_proba(features[4000:])[np.arange(2000), 1 * bits[4000:]])
    margin = next(-line.bits for line in report.key.ledger if line.name == "margin for better predictors")
    assert (report.key.entropy_bits - margin) / 6000 < losses.mean() + SIGMAS * losses.std() / np.sqrt(2000)


def test_a_text_column_is_public_too_and_the_report_names_it(tmp_path):
    rng = np.random.default_rng(1)
    senders = rng.integers(12, size=3000)
    alice, bob = pair(rng, rng.normal(-60, 8, 12)[senders], 0.4)
    rows = (f"node-{chr(97 + s)},{a:.0f},{b:.0f}" for s, a, b in zip(senders, alice, bob, strict=True))
    (tmp_path / "log.csv").write_text("\n".join(["sender,alice,bob", *rows]))
    report = replayed(tmp_path / "log.csv")
    assert report.key.bits == 0 and "rest of the log" in report.key.reason
    assert any("predicted from column 0 (sender)" in note for note in report.notes)


def test_a_column_that_tells_nothing_costs_nothing():
    rng = np.random.default_rng(1)
    alice, bob = pair(rng, rng.standard_normal(4000), 0.1)
    log = with_columns(alice, bob, length=rng.integers(40, 1500, 4000), time=np.cumsum(rng.random(4000)))
    assert replayed(log).key.bits == replayed(alice, bob).key.bits > 2000


def test_every_eve_on_the_command_line_counts_and_a_copy_is_no_second_measurement(tmp_path):
    rng = np.random.default_rng(1)
    alice, bob = pair(rng, channel := rng.standard_normal(2000), 0.1)
    records = {"a": alice, "b": bob, "near": channel, "far": rng.standard_normal(2000), "copy": alice}
    a, b, near, far, copy = (write(tmp_path / name, "rssi", values) for name, values in records.items())
    assert "NO KEY" in command("replay", a, b, "--eve", near, "--eve", far).stdout
    assert replayed(a, b, eve=[far]).key.bits > 500 and "not two" in replayed(a, copy).key.reason


def test_flattened_csi_is_found_to_repeat():
    rng = np.random.default_rng(1)
    channel, powers = taps(rng, 1500, 8, 2)
    report = replayed(*pair(rng, channel.ravel("F"), 0.03), bits=5)
    assert report.key.bits < 1500 * information(powers / 0.03**2) and any(
        "after 1,500" in note for note in report.notes
    )


def test_an_estimate_above_the_cross_spectrum_is_suspect():
    """One pair in twenty is unrelated, which spoils the coherence and not the decoding."""
    rng = np.random.default_rng(1)
    alice, bob = pair(rng, rng.standard_normal(6000), 0.001)
    report = replayed(alice, np.where(rng.random(6000) < 0.05, rng.standard_normal(6000), bob), bits=5)
    assert report.trace.spectral_bits == pytest.approx(-3000 * np.log2(1 - 0.95**2), rel=0.15)
    assert report.key.bits > report.trace.spectral_bits and any("suspect" in note for note in report.notes)


def test_a_csi_matrix_gives_half_its_capacity_in_any_layout(tmp_path):
    rng = np.random.default_rng(1)
    channel, powers = taps(rng, 1000, 16, 2)
    alice, bob = pair(rng, channel, 0.03)
    bits = replayed(alice, bob, bits="auto").key.bits
    assert 0.5 < bits / 1000 / information(powers / 0.03**2) < 1
    signs = replayed(alice, bob).key.bits
    assert replayed(alice.T, bob.T).key.bits == signs
    assert replayed(*(each.reshape(1000, 2, 8).swapaxes(1, 2) for each in (alice, bob))).key.bits == signs
    log = write(tmp_path / "both.csv", "", abs(alice), abs(bob))
    ranges = replayed(log, alice_column="0-15", bob_column=range(16, 32))
    assert ranges.key.bits == replayed(abs(alice), abs(bob)).key.bits > 0
    rows = (write(tmp_path / name, "", abs(each).T) for name, each in (("a", alice), ("b", bob)))
    assert replayed(*rows).key.bits == ranges.key.bits


def test_a_still_room_gives_none_and_own_phases_a_key_from_magnitudes():
    rng = np.random.default_rng(1)
    still = taps(rng, 1, 16, 4)[0] * (1 + 0.05 * rng.standard_normal((2, 1000, 1))) + 0.02 * gauss(rng, 2, 1000, 16)
    assert replayed(*still).key.bits == 0
    turned = replayed(*(pair(rng, gauss(rng, 3000), 0.03) * np.exp(2j * np.pi * rng.random((2, 3000)))))
    assert turned.key.bits > 1000 and any("magnitudes are used" in note for note in turned.notes)


def test_automatic_bits_end_near_the_best():
    rng = np.random.default_rng(1)
    alice, bob = np.rint(pair(rng, 5 * lfilter([0.7], [1, -0.7], rng.standard_normal(4000)), 0.5))
    assert replayed(alice, bob, bits="auto").key.bits > 0.9 * max(
        replayed(alice, bob, bits=b).key.bits for b in range(2, 8)
    )


def serial_logs(tmp_path, kind):
    rng = np.random.default_rng(1)
    channel, paths = taps(rng, 1000, 16, 3)[0], []
    for name, boot_us in (("alice", 2e6), ("bob", 9.3e6)):
        gains = rng.choice([0.5, 1, 2], 20).repeat(50)
        seen = (
            30 * gains[:, None] * (channel + 0.03 * gauss(rng, 1000, 16)) * np.exp(2j * np.pi * rng.random((1000, 1)))
        )
        lines = ["type,id,rate,agc_gain,local_timestamp,data"]
        for at in np.flatnonzero(rng.random(1000) > 0.03):
            values = np.rint(np.column_stack([seen[at].imag, seen[at].real])).astype(int).ravel().tolist()
            count = len(lines) if kind == "own counters" else at
            line = f'CSI_DATA,{count},{at % 7},{gains[at]},{boot_us + 1e4 * at:.0f},"{values * (1 + (at % 20 == 0))}"'
            lines.append(line[:50] if kind == "damaged" and at % 200 == 9 else line)
        lines[500:500] = ["I (7012) wifi: station joined", "\x01\x01"] * (kind == "damaged")
        paths.append(tmp_path / f"{name} {kind}")
        paths[-1].write_text("\n".join(lines))
    return paths


def test_serial_logs_of_an_esp32(tmp_path):
    sound, damaged, counted = (replayed(*serial_logs(tmp_path, kind)) for kind in ("sound", "damaged", "own counters"))
    assert sound.key.bits > 1500 and counted.key.bits == pytest.approx(sound.key.bits, rel=0.02)
    assert damaged.key.bits > 0.9 * sound.key.bits and any("Skipped 7 line(s)" in note for note in damaged.notes)
    assert any("7,300,000 ahead" in note for note in counted.notes)
    assert replayed(*serial_logs(tmp_path, "sound"), **ALL).key.bits == sound.key.bits


def test_a_logged_gain_is_undone(tmp_path):
    rng = np.random.default_rng(1)
    gains = rng.choice([-6, 0, 6], (2, 30)).repeat(50, axis=1)
    signals = abs(np.array(pair(rng, gauss(rng, 1500), 0.03))) * 10 ** (gains / 20)
    logs = (write(tmp_path / str(at), "agc,csi", gains[at], signals[at]) for at in (0, 1))
    assert replayed(*logs).key.bits > 500 and replayed(*signals).key.bits == 0


def test_clocks_that_are_apart_and_split_over_columns(tmp_path):
    rng = np.random.default_rng(1)
    alice, bob = pair(rng, lfilter([3], [1, -0.8], rng.standard_normal(8000)), 0.5)
    times = 3590 + np.arange(8000) / 100

    def log(name, seconds, values):
        return write(
            tmp_path / name,
            "",
            seconds // 3600,
            seconds // 60 % 60,
            seconds // 1 % 60,
            np.rint(seconds % 1 * 1e6),
            values,
        )

    report = replayed(log("a", times + 1e-5, alice), log("b", times[::5] + 7.301, bob[::5]))
    assert report.trace.pairs == 1600 and report.key.bits > 0 and any("7.301 ahead" in note for note in report.notes)


def test_a_few_damaged_rows_keep_their_places(tmp_path):
    alice, bob = pair(rng := np.random.default_rng(1), rng.standard_normal(1000), 0.1)
    lines = [f"{value:.3f},1" for value in alice]
    lines[100], lines[500] = "0.#?x,1", "0.1,1,3"
    (tmp_path / "a").write_text("\n".join(["rssi,channel", *lines]))
    report = replayed(tmp_path / "a", bob)
    assert (
        report.trace.pairs == 998
        and report.trace.correlation > 0.98
        and sum("Skipped 1" in n for n in report.notes) == 2
    )


def test_the_advice_to_choose_a_range_works(tmp_path):
    alice, bob = pair(rng := np.random.default_rng(1), rng.standard_normal((1000, 3)), 0.1)
    logs = [write(tmp_path / name, "low,middle,high", values) for name, values in (("a", alice), ("b", bob))]
    with pytest.raises(InputError, match="such as 0-2"):
        replayed(*logs)
    assert replayed(*logs, alice_column="0-2", bob_column="low-high").key.bits > 1000


@pytest.mark.skipif(not TRACES.is_dir(), reason="the public traces are not beside this checkout")
def test_the_public_sets_with_decorrelation():
    files = TRACES / "skyglow-mobile/data_mobile_1.mat", TRACES / "skyglow-mobile/data_eave_mobile_1.mat"
    assert replayed(files[0], eve=files[1], bits="auto", preprocessing="decorrelate").key.bits >= 19_000
    for folder in ("skyglow-anechoic", "lora-outdoor"):
        assert replayed(*sorted((TRACES / folder).iterdir()), bits="auto", preprocessing="decorrelate").key.bits == 0
