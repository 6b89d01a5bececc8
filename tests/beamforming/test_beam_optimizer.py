"""The optimizers against closed forms, SLSQP and exhaustive search."""

import dataclasses
import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from beamforming.slsqp_reference import FAMILIES, link, slsqp, with_cross_covariances, with_matrices

from pkg_emulator import load_scenario
from pkg_emulator.beamforming.choose import choose_beams
from pkg_emulator.beamforming.closed_form import dominant_beam, equal_phases, random_beam, random_phases
from pkg_emulator.beamforming.interface import round_phases
from pkg_emulator.beamforming.methods import Aligned, Assg, Bsum
from pkg_emulator.beamforming.objectives.choice import build_objective
from pkg_emulator.beamforming.search.certificate import blocks_are_optimal
from pkg_emulator.channel.statistics import key_rates
from pkg_emulator.pipeline.channels import Channels
from pkg_emulator.pipeline.scenes import watts

ROOT = Path(__file__).parents[2]
OFFSETS = {"offsets_wavelengths": [(0.1, 0), (0, 0.25), (-0.4, 0.3)]}
SMALL = {"alice": {"antennas": (2, 2)}, "ris": {"elements": (3, 2)}, "eve": {"antennas": 3}}


def run(part, statistics, phase_bits=0, seed=0):
    """The beams and their rate, once the history has been checked against it."""
    beams = choose_beams(part, statistics, np.random.default_rng(seed), phase_bits)
    rates = key_rates(statistics, beams.w, beams.v)
    rate = rates.joint_bits if part.objective == "combined" else rates.kgr_bits
    assert (np.diff(beams.history_bits) >= 0).all()
    assert beams.history_bits[-1] - (beams.phase_loss_bits or 0) == pytest.approx(rate, rel=1e-6)
    return beams, rate


def best_of_slsqp(statistics, name="worst-antenna"):
    objective, rng = build_objective(statistics, name), np.random.default_rng(9)
    starts = [(dominant_beam(statistics), equal_phases(statistics))]
    starts += [(random_beam(statistics, rng), random_phases(statistics, rng)) for _ in range(3)]
    return max(slsqp(objective, objective.of(*start)).bits for start in starts)


@pytest.mark.parametrize("steps", ["joint", "alternating"])
@pytest.mark.parametrize(("objective", "closed_form"), [("worst-antenna", 14.29686), ("combined", 14.25476)])
@pytest.mark.parametrize("seed", range(3))
def test_a_random_start_reaches_the_closed_form(steps, objective, closed_form, seed):
    beams, rate = run(Bsum(start="random", steps=steps, objective=objective), link(eve=OFFSETS), seed=seed)
    assert beams.history_bits[0] < closed_form - 0.5
    assert rate == pytest.approx(closed_form, abs=1e-4 if steps == "joint" else 1e-3)


def test_a_weak_link_is_optimized_as_well_as_a_strong_one():
    statistics = link(channel={"noise_dbm": 30})
    assert run(Bsum(start="random"), statistics)[1] == pytest.approx(run(Aligned(), statistics)[1], 1e-3, 0)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("antennas", "rows", "objective"), [(2, 4, "worst-antenna"), (10, 12, "worst-antenna"), (4, 3, "combined")]
)
def test_the_default_matches_the_best_of_several_slsqp_runs(family, antennas, rows, objective):
    statistics = with_matrices(link(eve={"antennas": antennas}, ris={"elements": (5, rows)}), family, rows)
    assert run(Bsum(objective=objective), statistics)[1] >= best_of_slsqp(statistics, objective) - 0.002


def test_a_false_peak_is_noticed_and_left():
    """Real banded matrices correlate best with the closed form's beam, and leave no slope away from it."""
    scalar = link(alice={"correlation": 0.5}, ris={"elements": (5, 4)}, eve={"antennas": 2})
    bands = [np.eye(n) + 0.1 * np.eye(n, k=1) for n in (20, 15)]
    ris, direct = (np.array([0.99 * band / np.linalg.norm(band, 2)] * 2, complex) for band in bands)
    statistics = with_cross_covariances(scalar, ris, direct)
    stuck, stuck_rate = run(Bsum(restarts=0), statistics)
    objective = build_objective(statistics, "worst-antenna")
    assert not blocks_are_optimal(objective, objective.of(stuck.w, stuck.v))
    assert run(Bsum(), statistics)[1] >= best_of_slsqp(statistics) - 0.002 > stuck_rate + 0.1


def test_the_certificate_accepts_the_closed_form_and_no_worse_block():
    statistics, rng = link(), np.random.default_rng(0)
    objective, w, v = (build_objective(statistics, "worst-antenna"), dominant_beam(statistics), np.ones(60, complex))
    assert blocks_are_optimal(objective, objective.of(w, v))
    for worse in ((random_beam(statistics, rng), v), (w, random_phases(statistics, rng)), (w, 0.99 * v)):
        assert not blocks_are_optimal(objective, objective.of(*worse))


@pytest.mark.parametrize("subproblem", ["interior-point", "subgradient"])
def test_the_other_subproblem_solvers_climb_as_far(subproblem):
    pytest.importorskip("cvxpy")
    statistics = with_matrices(link(**SMALL), "hermitian", 0)
    expected = run(Bsum(steps="alternating"), statistics)[1]
    assert expected > run(Aligned(), statistics)[1] + 0.05
    assert run(Bsum(steps="alternating", subproblem=subproblem), statistics)[1] == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("family", [None, "twisted"])
@pytest.mark.parametrize(
    "tables", [{}, {"ris": {"enabled": False}}, {"ris": {"elements": (1, 1)}, "alice": {"antennas": (1, 1)}}]
)
def test_assg_reaches_the_same_rate_at_full_power(family, tables):
    pytest.importorskip("cvxpy")
    statistics = link(channel={"direct_shadowing_db": 10}, **(SMALL | tables))
    if family:
        statistics = with_matrices(statistics, family, 0)
    beams, rate = run(Assg(start="random"), statistics)
    assert beams.back_off_db == 0
    assert rate == pytest.approx(run(Bsum(back_off=False), statistics)[1], abs=0.002)


@pytest.mark.parametrize("options", [{}, {"start": "random"}, {"steps": "alternating"}])
def test_alice_backs_off_from_an_eve_on_top_of_bob(options):
    statistics = link(alice={"power_dbm": 30}, eve={"offsets_wavelengths": [(0, 0)]})
    w, v = dominant_beam(statistics), equal_phases(statistics)
    best = max(key_rates(statistics, w * 10 ** (-db / 20), v).kgr_bits for db in range(80))
    beams, rate = run(Bsum(**options), statistics)
    assert rate == pytest.approx(best, abs=2e-4)
    assert beams.back_off_db == pytest.approx(37, abs=0.5)
    beams, rate = run(Bsum(back_off=False, **options), statistics)
    assert (beams.back_off_db, round(rate, 3)) == (0, 0.067)


@pytest.mark.parametrize("bits", [1, 2, 3, 4])
@pytest.mark.parametrize("objective", ["worst-antenna", "combined"])
def test_discrete_phases_are_no_worse_than_rounding(bits, objective):
    statistics = with_matrices(link(channel={"direct_shadowing_db": 40}, **SMALL), "unitary", bits)
    continuous, best = run(Bsum(objective=objective), statistics)
    beams, rate = run(Bsum(objective=objective), statistics, bits)
    np.testing.assert_allclose(beams.v ** (2**bits), 1, atol=1e-9)
    assert rate >= build_objective(statistics, objective).of(continuous.w, round_phases(continuous.v, bits)).bits
    assert beams.phase_loss_bits == pytest.approx(best - rate)


@pytest.mark.parametrize("seed", range(3))
def test_one_bit_phases_match_an_exhaustive_search(seed):
    tables = SMALL | {"ris": {"elements": (3, 2), "spacing_wavelengths": 0.6}}
    statistics = with_matrices(link(channel={"direct_shadowing_db": 60}, **tables), "twisted", seed)
    beams, rate = run(Bsum(), statistics, 1)
    surfaces = itertools.product([1 + 0j, -1], repeat=6)
    assert rate >= max(key_rates(statistics, beams.w, np.array(v)).kgr_bits for v in surfaces) - 1e-4


@pytest.mark.parametrize("snr_db", [-60, 20, 130])
@pytest.mark.parametrize("objective", ["worst-antenna", "combined"])
@pytest.mark.parametrize(
    ("tables", "family"),
    [
        ({"alice": {"antennas": (1, 1)}, "ris": {"elements": (1, 1)}, "eve": {"antennas": 1}}, "twisted"),
        ({"ris": {"enabled": False}}, "hermitian"),
        ({"ris": {"enabled": False}, "alice": {"correlation": 0}}, None),
        ({"alice": {"correlation": 1}, "eve": {"radius_wavelengths": 0}}, None),
        ({"alice": {"antennas": (1, 1)}, "ris": {"elements": (1, 1)}, "eve": {"antennas": 256}}, None),
    ],
)
def test_extremes_are_sound(snr_db, objective, tables, family):
    statistics = dataclasses.replace(link(**(SMALL | tables)), noise_power_w=watts(-30 - snr_db))
    if family:
        statistics = with_matrices(statistics, family, 0)
    for start in ("best", "random"):
        beams = choose_beams(Bsum(start=start, objective=objective), statistics, np.random.default_rng(0))
        assert np.isfinite(beams.history_bits).all()
        assert (np.diff(beams.history_bits, prepend=0) >= 0).all()


def test_the_bundled_scenario_beats_the_closed_form_and_is_reproducible(tmp_path):
    bundled = ROOT / "scenarios/anisotropic-eve.npz"
    statistics = Channels.of(load_scenario("anisotropic-eve")).design_statistics
    rates = [run(part(objective="combined"), statistics)[1] for part in (Aligned, Bsum)]
    assert rates == pytest.approx([1.41, 3.98], abs=0.01)

    subprocess.run([sys.executable, ROOT / "examples/make_cross_covariance.py", tmp_path / "e.npz"], check=True)
    with np.load(bundled) as kept, np.load(tmp_path / "e.npz") as fresh:
        for name in ("ris", "direct"):
            np.testing.assert_allclose(fresh[name], kept[name], atol=1e-12)
