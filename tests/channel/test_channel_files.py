"""Channel files as other programs write them: other names, the draws last, and draws without a path."""

import numpy as np
import pytest
from channel.plugged_kronecker import white
from channel.test_own_channels import WRITERS, from_file, links
from support import assert_sound, run

from pkg_emulator import InputError


def bobs_probes(report):
    return report._artifacts.probes["bob"]


@pytest.mark.parametrize(("name", "subcarriers"), list(zip(WRITERS, [(), (2,), (), (2,)], strict=True)))
def test_the_draws_may_come_last(tmp_path, name, subcarriers):
    arrays = links(np.random.default_rng(1), 1800, *subcarriers)
    np.savez(tmp_path / "first.npz", **arrays)
    WRITERS[name](tmp_path / name, {key: np.moveaxis(array, 0, -1) for key, array in arrays.items()})
    first, last = (from_file(tmp_path / each, {"beamforming.method": "aligned"}, "bdr") for each in ("first.npz", name))
    np.testing.assert_allclose(bobs_probes(last), bobs_probes(first), rtol=1e-6)
    assert any("last axis" in note for note in last.notes)


def test_a_lone_direct_array_with_its_draws_last_is_not_read_as_three_draws(tmp_path):
    np.savez(tmp_path / "room.npz", direct=np.moveaxis(links(np.random.default_rng(1), 1800)["direct"], 0, -1))
    assert bobs_probes(from_file(tmp_path / "room.npz", stop_after="bdr")).shape[0] == 1500


def test_names_may_differ_in_case_and_unknown_arrays_are_named(tmp_path):
    rng = np.random.default_rng(1)
    arrays, bob_eve = links(rng, 1800), 1e-3 * white(rng, 1800, 2)
    np.savez(tmp_path / "ours.npz", **arrays, bob_eve=bob_eve)
    theirs = {"Alice_RIS": arrays["alice_ris"], "RISreceivers": arrays["ris_receivers"], "DIRECT": arrays["direct"]}
    np.savez(tmp_path / "theirs.npz", **theirs, bobEve=bob_eve)
    np.savez(tmp_path / "unknown.npz", **arrays, h_be=bob_eve)
    np.savez(tmp_path / "twice.npz", **theirs, Direct=arrays["direct"])
    ours, renamed, unknown = (from_file(tmp_path / f"{n}.npz", stop_after="bdr") for n in ("ours", "theirs", "unknown"))
    np.testing.assert_array_equal(renamed._artifacts.probes["eve_uplink"], ours._artifacts.probes["eve_uplink"])
    assert renamed.rates == ours.rates
    assert any("not used: h_be" in note and "no bob_eve" in note for note in unknown.notes)
    with pytest.raises(InputError, match="several arrays could be `direct`"):
        from_file(tmp_path / "twice.npz")


def keys_with_and_without_outages(tmp_path, gains):
    has_path = np.random.default_rng(2).random((len(gains), 1, 1)) < 0.5
    reports = []
    for draws in (gains * has_path, gains):
        np.savez(tmp_path / "room.npz", direct=10**-5.5 * draws)
        file = {"model": "file", "file": str(tmp_path / "room.npz"), "training_probes": 1000}
        reports.append(run("near-limit", {"channel": file, "probing.probes": 3000}))
    return reports


def test_half_of_the_draws_without_a_path_leave_about_half_of_the_key(tmp_path):
    gains = white(np.random.default_rng(1), 4000, 2, 1)
    halved, whole = keys_with_and_without_outages(tmp_path, gains)
    assert_sound(halved)
    assert 0.38 < halved.key.bits / whole.key.bits < 0.53
    assert halved.audit.verdict == "unchecked" and any("no path" in note for note in halved.notes)


def test_draws_without_a_path_do_not_hide_an_eve_who_hears_what_bob_hears(tmp_path):
    """At 20 dB such a probe holds 0.41 bit given her record, and none by one-way reconciliation."""
    gains = np.repeat(white(np.random.default_rng(1), 4000, 1, 1), 2, axis=1)
    halved, _ = keys_with_and_without_outages(tmp_path, gains)
    assert halved.key.bits == 0
