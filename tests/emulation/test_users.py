"""Several users: their rates, their keys, and what the report makes of them."""

import csv
import json
import math

import numpy as np
import pytest
from scipy.special import j0
from support import assert_sound, run

from pkg_emulator import InputError, Sweep, emulate, load_scenario, replay, sweep
from pkg_emulator.experiments.results import summary_of
from pkg_emulator.pipeline.limits import needed_bytes
from pkg_emulator.pipeline.loading import settings_of
from pkg_emulator.report.sweep_plots import standard_plots

WAVELENGTH_M = 299_792_458 / 3.5e9
PROBES = 3000


def beside_bob(*wavelengths):
    """At 20 dB without a RIS, with further users along x, and Eve 0.2 wavelengths along y."""
    return {
        "users.positions_m": [[apart * WAVELENGTH_M, 100, 0] for apart in wavelengths],
        "eve.offsets_wavelengths": [[0, 0.2]],
        "probing.probes": PROBES,
        "quantizer.bits": 2,
    }


def ledger(user):
    return {line.name: line.bits for line in user.key.ledger}


@pytest.mark.parametrize(
    ("apart", "expected"),
    [
        (0.05, [2.4834, 2.4213, 2.5144, 2.4538]),
        (0.1, [4.0235, 4.0080, 4.1336, 4.1197]),
        (0.5, [5.4004, 5.3990, 5.6385, 5.6384]),
    ],
)
def test_the_rates_are_the_reference_values(apart, expected):
    report = run("near-limit", beside_bob(apart), "rates")
    found = [rate for user in report.users for rate in (user.rates.joint_bits, user.rates.one_way_bits)]
    assert found == pytest.approx(expected, abs=1e-3)
    assert report.total.one_way_bits == pytest.approx(expected[1] + expected[3], abs=2e-3)
    assert report.rates == report.users[0].rates and report.total.bits is None


def information_given_eve(places):
    """I(Alice's estimates; the users' estimates | Eve's) in bits, for users at these places in wavelengths."""
    points = np.array([*places, (0, 0.2)])
    gains = 100 * j0(2 * np.pi * np.linalg.norm(points[:, None] - points, axis=2)) ** 2
    users, eve = list(range(len(places))), [len(places)]

    def entropy(measured):
        return np.linalg.slogdet(gains[np.ix_(measured, measured)] + np.eye(len(measured)))[1] / math.log(2)

    return 2 * entropy(users + eve) - entropy(users + users + eve) - entropy(eve)


def test_the_keys_of_close_users_do_not_add_up_to_more_than_exists():
    link = beside_bob(0.04) | {"quantizer.bits": "auto"}
    together, alone = run("near-limit", link), run("near-limit", link | {"users.positions_m": []})
    exists = information_given_eve([(0, 0), (0.04, 0)])
    assert all(user.key.basis == "bound" and user.audit.verdict == "holds" for user in together.users)
    assert 0 < together.total.bits_per_probe < exists < 2 * alone.key.bits_per_probe

    # The line is what the second user takes of Bob's rate, but for a little that 9 bits a sample leave out.
    taken = alone.rates.one_way_bits - together.rates.one_way_bits
    assert -ledger(together.users[0])["known to other users"] / PROBES == pytest.approx(taken, rel=0.01)
    assert "known to other users" not in ledger(alone.users[0])


def test_walkers_pay_for_each_other_in_a_line_of_their_own():
    moving = {"channel.fading": "jakes", "channel.doppler_hz": 100, "eve.follows": False, "quantizer.bits": 1}
    for user in run("near-limit", beside_bob(0.05) | moving).users:
        assert ledger(user)["known to other users"] < 10 * ledger(user)["known to Eve"] <= 0


@pytest.mark.parametrize(
    "case",
    [
        {"eve.attacker": "jamming", "eve.strength_db": -20},
        {"probing.beams": 2, "probing.patterns": 2, "beamforming.method": "aligned", "probing.probes": 1500},
        {"channel.subcarriers": 4, "probing.probes": 1500},
        {"channel.rician_ris_user_db": 0},
        {"ris.schedule": "random"},
        {"hardware.measure": "magnitude", "probing.probes": 6000},
    ],
    ids=str,
)
def test_users_in_one_place_get_nothing_and_cost_a_third_nothing(case):
    places = {"users.positions_m": [[3.0001, 42, 1.5], [3.5, 41, 1.5]], "probing.probes": PROBES}
    report = run("shadowed", places | {"ris.elements": [8, 8], "channel.snr_db": 22} | case)
    assert [user.key.status for user in report.users] == ["empty", "empty", "agreed"]
    assert report.quantization.eve_bdr < 2 * report.quantization.bdr  # the audit's Eve has the neighbour's help
    third, arrays = report.users[2], report.arrays.users[2]
    assert sum(ledger(third).values()) == third.key.bits == 8 * len(arrays.bob_key) == report.total.bits
    assert arrays.alice_key == arrays.bob_key and third.audit.verdict != "compromised"
    assert_sound(report)


def test_the_audit_tells_the_user_beside_eve_from_the_other():
    link = beside_bob(3) | {"eve.offsets_wavelengths": [[3, 0.05]], "assumed_eve.offsets_wavelengths": [[0, 5]]}
    report = run("near-limit", link)
    assert [user.audit.verdict for user in report.users] == ["holds", "compromised"]
    assert report.total.verdict == "compromised" and report.audit.verdict == "holds"


def test_a_plan_for_a_length_serves_the_weakest_user():
    link = {"users.positions_m": [[0.08 * WAVELENGTH_M, 100, 0], [5, 100, 0]], "quantizer.bits": 2}

    def planned(more):
        return emulate(load_scenario("near-limit", link | {"probing.key_bits": 256, "nist.tests": "none"} | more))

    several, alone, group = planned({}), planned({"users.positions_m": []}), planned({"users.group_key": True})
    assert [user.key.bits for user in several.users] == [256] * 3 and alone.key.bits == 256
    assert alone.key.probes < several.key.probes < group.key.probes
    assert group.group_key.bits == 256 and not group.notes


def test_a_run_that_stops_at_the_raw_bits_has_each_users_bdr():
    report = run("four-users", {"probing.probes": 1000, "quantizer.bits": 1}, "bdr")
    for user, arrays in zip(report.users, report.arrays.users, strict=True):
        assert user.quantization.bdr == np.mean(arrays.alice_bits != arrays.bob_bits) > 0
    assert len(report.users) == 4 and report.group_key.status is None and report.total.bits is None


def test_too_many_users_are_refused_and_each_counts_towards_the_memory():
    with pytest.raises(InputError, match=r"users\.positions_m.*15"):
        load_scenario("near-limit", beside_bob(*range(1, 17)))
    one, sixteen = (
        needed_bytes(settings_of(load_scenario("near-limit", beside_bob(*range(1, count)))), True) for count in (1, 16)
    )
    assert sixteen - one > 15 * PROBES * 2 * 16  # two complex records each


def test_the_folder_has_each_key_and_none_of_an_earlier_run(tmp_path, capsys):
    report = run("near-limit", beside_bob(1, 2, 3) | {"users.group_key": True, "probing.probes": 1000})
    report.save(tmp_path)
    files = {path.stem: path.read_bytes() for path in tmp_path.glob("*.key")}
    stored = json.loads((tmp_path / "report.json").read_text())
    assert stored["key"] == stored["users"][0]["key"]
    for stem, hers, user in zip(
        ("bob", "user2", "user3", "user4"),
        ("alice", "alice-user2", "alice-user3", "alice-user4"),
        stored["users"],
        strict=True,
    ):
        assert files.get(stem) == files.get(hers) and 8 * len(files.get(stem, b"")) == user["key"]["bits"]
        assert files[f"{stem}-group"] == files["alice-group"]
    assert 8 * len(files["alice-group"]) == stored["group_key"]["bits"] > 0
    assert replay(tmp_path / "probes-user3.npz").trace.pairs == 1000

    report.show()
    for view in (capsys.readouterr().out, (tmp_path / "report.html").read_text()):
        figures = [f"{bits:,}" for bits in (report.total.bits, report.group_key.bits, report.users[1].key.bits)]
        assert all(text in view for text in ("User 4", "Sum", *figures))

    alone = run("near-limit", {"probing.probes": 1000, "quantizer.bits": 1})
    alone.save(tmp_path)
    assert {path.name for path in tmp_path.glob("*.[kn][ep][yz]")} == {
        "alice.key",
        "bob.key",
        "beamformers.npz",
        "probes.npz",
    }
    assert [user.name for user in alone.users] == ["Bob"] and alone.to_dict()["group_key"]["status"] is None


def test_a_sweep_over_the_number_of_users_has_the_sum_and_the_group_key(tmp_path):
    link = beside_bob(1, 2) | {"users.group_key": True, "probing.probes": 1000, "nist.tests": "none"}
    places = link["users.positions_m"]
    scenario = load_scenario("near-limit", link)
    sweep(scenario, {"users.positions_m": [[], places]}, trials=1, jobs=1, out=tmp_path)
    done, three = Sweep(tmp_path), run("near-limit", link)
    assert done.array("total.users").tolist() == [1, 3]
    assert done.array("total.agreed_bits_per_probe")[1] == pytest.approx(
        (three.total.bits + 3 * (three.group_key.bits + 64)) / 1000
    )
    assert done.array("users[2].key.bits")[1] == three.users[2].key.bits
    (curve,) = done.figure("group_key.bits").axes[0].lines
    assert curve.get_xydata()[1].tolist() == [3, three.group_key.bits]
    with (tmp_path / "summary.csv").open() as table:
        assert "group_key.bits_per_probe.mean" in next(csv.reader(table))
    assert [stem for stem, _, _ in standard_plots(summary_of(done))][-2:] == ["sum-of-keys", "group-key"]
