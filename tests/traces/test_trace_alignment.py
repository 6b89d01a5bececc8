"""Each pair holds two samples of one probe, in time order, whatever was lost or repeated."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from pkg_emulator.errors import InputError
from pkg_emulator.traces.load import load_trace

RNG = np.random.default_rng(2)
TRUTH = RNG.normal(-60, 5, 700).round(3)
ALL = np.arange(700)
HERS, HIS, EVES = (ALL[RNG.random(700) > 0.15] for _ in range(3))
SHARED = np.intersect1d(HERS, HIS)


@pytest.fixture
def log(tmp_path):
    """Writes a file of the given probes; each keyword is a column, as a function of the probe."""

    def write(name, probes, **columns):
        columns = {"rssi": TRUTH.__getitem__} | columns
        lines = [";".join(str(cell(int(probe))) for cell in columns.values()) for probe in probes]
        (tmp_path / name).write_text("\n".join([";".join(columns), *lines]))
        return tmp_path / name

    return write


def assert_probes(trace, probes):
    assert trace.alice.tolist() == trace.bob.tolist() == TRUTH[probes].tolist()


def stamp(form, offset=0.0):
    start = datetime(2024, 1, 31, 23, 55)
    return lambda probe: (start + timedelta(seconds=probe + offset)).strftime(form)


@pytest.mark.parametrize(
    "his",
    [HIS, HIS[::-1], RNG.permutation(HIS), np.sort(np.r_[HIS, HIS[::9]]), np.r_[HIS[:5], HIS[6:9], HIS[5], HIS[9:]]],
    ids=["lost", "newest first", "shuffled", "repeated", "late"],
)
def test_joined_by_sequence_number(log, his):
    assert_probes(load_trace(log("a", HERS, seq=int), log("b", his, id=int)), SHARED)


def test_a_counter_wraps_between_the_starts_of_two_files(log):
    def counter(probe):
        return (probe + 250) % 256

    trace = load_trace(log("a", HERS, seq=counter), log("b", HIS[20:], seq=counter))
    assert_probes(trace, np.intersect1d(HERS, HIS[20:]))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (float, lambda probe: probe + 0.2),
        (stamp("%Y-%m-%d %H:%M:%S"), stamp("%Y-%m-%dT%H:%M:%S.%f", -0.3)),
        (stamp("%Y-%m-%dT%H:%M:%SZ"), stamp("%d/%m/%Y %H:%M:%S +01:00", 3600)),
        (stamp("%H:%M:%S"), stamp("%b %d, %Y %I:%M:%S %p")),
        (stamp("%d.%m.%Y %H:%M:%S,%f"), lambda probe: 1_706_745_300 + probe),
    ],
)
def test_joined_by_time_through_midnight(log, ours, theirs):
    assert_probes(load_trace(log("a", HERS, time=ours), log("b", HIS, timestamp=theirs)), SHARED)


def test_a_row_counter_is_no_packet_number(log):
    def counted(name, probes, **columns):
        return log(name, probes, idx=probes.tolist().index, **columns)

    assert_probes(load_trace(counted("a", HERS, t=float), counted("b", HIS, t=float)), SHARED)
    with pytest.raises(InputError, match="--join row"):
        load_trace(counted("a", HERS), counted("b", HIS))


def test_a_capture_number_is_no_packet_number(log):
    ours, theirs = log("a", HERS, No=int, Time=float), log("b", HIS, No=lambda probe: 2 * probe, Time=float)
    assert_probes(load_trace(ours, theirs), SHARED)


def test_unequal_lengths_are_paired_by_row_only_on_request():
    with pytest.raises(InputError, match=r"700 rows.*690"):
        load_trace(TRUTH, TRUTH[:690])
    assert_probes(load_trace(TRUTH, TRUTH[:690], join="row"), ALL[:690])


def test_empty_lines_that_may_be_lost_samples(log):
    def blank_at(gap):
        return log(str(gap), ALL, rssi=lambda probe: "" if probe == gap else TRUTH[probe])

    with pytest.raises(InputError, match="line 6 has an empty line"):
        load_trace(blank_at(5), blank_at(300))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"seq": lambda probe: probe % 300 + 40}, "line 302.*restart"),
        ({"seq": lambda probe: probe // 3}, "does not tell samples apart"),
        ({"seq": lambda probe: probe * 2654435761 % 2**32}, "does not count"),
        ({"seq": lambda probe: probe + 5000}, "0 rows match"),
        ({"time": lambda probe: 1000 * probe}, "different units"),
        ({"time": stamp("%m/%d/%Y %H:%M:%S", 86_400)}, "day or the month"),
    ],
)
def test_keys_that_cannot_be_trusted(log, column, message):
    with pytest.raises(InputError, match=message):
        load_trace(log("a", ALL, seq=int, time=float), log("b", ALL, **column))


@pytest.mark.parametrize("probes", [ALL[::-1], RNG.permutation(ALL), np.sort(np.r_[ALL, 5, 9])])
def test_a_joint_file_is_put_in_order(log, probes):
    assert_probes(load_trace(log("ab", probes, rssi2=TRUTH.__getitem__, seq=int)), ALL)


@pytest.mark.parametrize(
    "column",
    [
        {"time_on_air": lambda probe: abs(TRUTH[probe])},
        {"antenna_index": lambda probe: probe % 9},
        {"channel_index": lambda probe: probe * 7 % 16},
        {"millis": lambda probe: probe % 400 * 10},
        {"time": lambda probe: probe // 10},
    ],
)
def test_other_columns_never_shuffle_a_joint_file(log, column):
    assert_probes(load_trace(log("ab", ALL, rssi2=TRUTH.__getitem__, **column)), ALL)


def test_eve_is_joined_by_number_and_her_gaps_drop_nothing(log):
    trace = load_trace(log("a", HERS, seq=int), log("b", HIS, seq=int), eve=log("e", EVES, seq=int))
    assert_probes(trace, SHARED)
    np.testing.assert_array_equal(trace.eve[:, 0], np.where(np.isin(SHARED, EVES), TRUTH[SHARED], np.nan))


def test_eve_is_joined_by_the_time_that_one_party_has(log):
    eve = log("e", ALL[100:], time=lambda probe: probe + 0.3, rssi2=TRUTH.__getitem__)
    trace = load_trace(log("a", HERS, seq=int), log("b", HIS, seq=int, time=float), eve=eve, join="seq")
    expected = np.where(SHARED >= 100, TRUTH[SHARED], np.nan)
    np.testing.assert_array_equal(trace.eve, np.c_[expected, expected])


def test_eve_by_row_follows_dropped_pairs():
    trace = load_trace(np.where(ALL == 3, np.nan, TRUTH), TRUTH, eve=np.c_[TRUTH, -TRUTH], eve_column="0")
    assert trace.eve[:, 0].tolist() == trace.alice.tolist()
    with pytest.raises(InputError, match="--join row"):
        load_trace(TRUTH, TRUTH, eve=TRUTH[1:])


def test_codes_for_lost_samples(log):
    codes = {0: "lost", 4: 127, 9: "n/a", 11: 0}
    ours = log("a", ALL, rssi=lambda probe: codes.get(probe, TRUTH[probe]))
    assert_probes(load_trace(ours, TRUTH, missing=["127", 0, "Lost"]), np.delete(ALL, list(codes)))
    with pytest.raises(InputError, match=r"line 6: 127.*--missing=127"):
        load_trace(log("a", ALL, rssi=lambda probe: 127 if probe == 4 else TRUTH[probe]), TRUTH)


def test_a_code_does_not_apply_to_sequence_numbers(log):
    assert_probes(load_trace(log("a", ALL, seq=int), log("b", ALL, seq=int), missing=[0, 127]), ALL)
