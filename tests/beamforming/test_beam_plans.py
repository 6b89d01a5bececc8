"""Designing several beams and patterns, for several antennas and users."""

import itertools
from functools import cache

import numpy as np
import pytest
from beamforming.plan_cases import CASES, scenario_of, slsqp, starts, statistics_of
from scipy.linalg import dft, hadamard
from support import run

from pkg_emulator import Beamformer, Channel, InputError, PluginError, check_plugin, emulate, load_scenario, rates
from pkg_emulator.beamforming.choose import choose_beams
from pkg_emulator.beamforming.interface import round_phases
from pkg_emulator.beamforming.methods import BEAMFORMERS, Aligned, Assg, Bsum
from pkg_emulator.beamforming.plans.objective import PlanObjective
from pkg_emulator.randomness import complex_normal
from pkg_emulator.report.sections import sections

EXACT = [*CASES, "matrices"]
FEW = {"ris.elements": [4, 2], "probing.patterns": 2, "eve.offsets_wavelengths": [[0.1, 0]]}
JAKES = {"channel.fading": "jakes", "channel.doppler_hz": 20}


@cache
def statistics_for(case):
    return statistics_of(scenario_of(case))


def choose(part, statistics, phase_bits=0):
    return choose_beams(part, statistics, np.random.default_rng(0), phase_bits)


def skew_design(statistics):
    """Beams that overlap and differ in power."""
    w, v = starts(statistics, 2)[1]
    return w @ np.triu(np.ones((statistics.beams,) * 2)) / 2, v


def designed(scenario):
    report = emulate(scenario, stop_after="rates")
    return report, report._artifacts.beamformers["w"], report._artifacts.beamformers["v"]


@pytest.mark.parametrize("case", EXACT)
def test_the_objective_is_the_channels_rate(case):
    statistics = statistics_for(case)
    w, v = skew_design(statistics)
    by_user = [statistics.rates(w, v, user) for user in range(statistics.users)]
    for combined, name in ((False, "kgr_bits"), (True, "joint_bits")):
        found = PlanObjective(statistics, combined).at(w, v).bits.min(axis=0)
        np.testing.assert_allclose(found, [getattr(each, name) for each in by_user], rtol=1e-8)
    public = rates(scenario_of(case), w, v)
    assert (by_user[0].kgr_bits, by_user[0].one_way_bits) == pytest.approx((public.kgr_bits, public.one_way_bits))


class Shared(Channel):
    """All receivers share a part of each path."""

    def draw(self, layout, rng):
        probes, antennas, elements = len(layout.times_s), len(layout.alice_m), len(layout.ris_m)
        hops, direct = (complex_normal(rng, probes, 4, size) for size in (elements, antennas))
        hops, direct = 1 + hops + hops[:, :1], direct + 1j * direct[:, 1:2]
        return complex_normal(rng, probes, antennas, elements), hops, direct, complex_normal(rng, probes, 2)


def test_the_learnt_objective_is_the_rate_of_the_training_draws():
    """The measured rates are worked out in single precision. Overlapping beams share Alice's noise."""
    statistics = statistics_of(scenario_of("own channel", {"channel": Shared, "eve.sensitivity_db": 3}))
    w, v = skew_design(statistics)
    found = statistics.rates(w, v)
    for combined, expected in ((False, found.kgr_bits), (True, found.joint_bits)):
        assert PlanObjective(statistics, combined).bits(w, v) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("case", [*EXACT, "own channel"])
@pytest.mark.parametrize("combined", [False, True])
def test_the_slopes_match_finite_differences(case, combined):
    statistics, rng = statistics_for(case), np.random.default_rng(1)
    objective, (w, v) = PlanObjective(statistics, combined), skew_design(statistics)
    weights = rng.random(objective.at(w, v).bits.shape)
    by_w, by_v = objective.at(w, v).slopes(weights)
    for dw, dv in ((1e-5 * complex_normal(rng, *w.shape), 0 * v), (0 * w, 1e-4 * complex_normal(rng, *v.shape))):
        change = np.sum(weights * (objective.at(w + dw, v + dv).bits - objective.at(w - dw, v - dv).bits)) / 2
        assert (np.vdot(by_w, dw) + np.vdot(by_v, dv)).real == pytest.approx(change, rel=1e-5, abs=1e-14)


@pytest.mark.parametrize("case", ["two antennas", "in sight", "users", "users and pilots in sight", "matrices"])
def test_bsum_beats_aligned_and_is_within_a_hundredth_of_slsqp(case):
    statistics = statistics_for(case)
    objective, beams = PlanObjective(statistics, False), choose(Bsum(), statistics)
    by_user = [statistics.rates(beams.w, beams.v, user).kgr_bits for user in range(statistics.users)]
    bits = sum(by_user) if statistics.users_objective == "sum" else min(by_user)
    assert bits >= 0.99 * max(slsqp(objective, *start) for start in starts(statistics, 3))
    assert bits > 1.03 * choose(Aligned(), statistics).history_bits[0]
    assert beams.history_bits[-1] == pytest.approx(bits) and (np.diff(beams.history_bits) >= 0).all()
    np.testing.assert_allclose(np.abs(beams.v), 1)
    assert np.sum(np.abs(beams.w) ** 2, axis=0).max() <= statistics.alice_power_w * (1 + 1e-12)


def test_the_beams_fill_the_modes_of_a_correlated_array_like_water():
    """Without a RIS and with Eve far away, the rate is a sum over the modes, and a search along a line finds the best.

    Two beams of equal power can share 2·P_A between two modes in any ratio. Alice's SNR does not depend on that.
    """
    far = {"alice.antennas": [2, 1], "probing.beams": 2, "eve.offsets_wavelengths": [[5000, 0]], "channel.snr_db": 0}
    statistics = statistics_of(scenario_of("no ris", far))
    snrs = statistics.direct_gain[0] * np.array([1.6, 0.4]) / statistics.noise_power_w
    share = np.linspace(0, 1, 2001)[:, None]
    alices, bobs = snrs * statistics.bob_power_w, snrs * 2 * statistics.alice_power_w * np.hstack([share, 1 - share])
    best = np.log2(1 + alices * bobs / (1 + alices + bobs)).sum(axis=1).max()
    assert choose(Bsum(), statistics).history_bits[-1] == pytest.approx(best, rel=1e-4)


def test_the_closed_form_is_kept_where_it_is_the_best():
    statistics = statistics_of(scenario_of("no ris", {"alice.correlation": 0, "channel.snr_db": 20}))
    np.testing.assert_array_equal(choose(Bsum(), statistics).w, choose(Aligned(), statistics).w)


@pytest.mark.parametrize(
    "changes",
    [JAKES, JAKES | {"eve.follows": False}, {"channel.subcarriers": 64}, {"assumed_eve.guard_wavelengths": 1}],
    ids=["walking", "standing eve", "64 subcarriers", "guard zone"],
)
def test_bsum_beats_aligned_where_its_objective_is_only_near_the_rate(changes):
    statistics = statistics_of(scenario_of("in sight, eve by bob", changes | {"bob.antennas": 1}))
    ours, aligned = (choose(part(objective="combined"), statistics) for part in (Bsum, Aligned))
    assert statistics.rates(ours.w, ours.v).joint_bits > 1.03 * statistics.rates(aligned.w, aligned.v).joint_bits


def test_in_line_of_sight_a_design_for_bob_alone_starves_the_others():
    places = {"users.positions_m": [[8, 50, 3], [3, 36, 3]]}
    scenario = load_scenario("line-of-sight", places)
    statistics, found = statistics_of(scenario), {}
    for name, changes in (("bob", {"users.positions_m": []}), ("worst", {}), ("sum", {"users.objective": "sum"})):
        _, w, v = designed(load_scenario(scenario, changes))
        found[name] = [statistics.rates(w, v, user).kgr_bits for user in range(3)]
    assert min(found["worst"]) > max(1.2 * min(found["bob"]), min(found["sum"]))
    assert sum(found["sum"]) > max(1.05 * sum(found["bob"]), sum(found["worst"]))


def test_alice_backs_off_only_if_she_may():
    statistics = statistics_of(scenario_of("no ris", {"eve.offsets_wavelengths": [[0, 0]], "channel.snr_db": 40}))
    free, loud = choose(Bsum(), statistics), choose(Bsum(back_off=False), statistics)
    assert (free.back_off_db > 10, loud.back_off_db) == (True, 0)
    w, v = starts(statistics, 1)[0]
    quieter = [statistics.rates(w * 10 ** (-db / 20), v).kgr_bits for db in range(0, 50, 2)]
    assert free.history_bits[-1] >= max(quieter) > 1.3 * loud.history_bits[-1]


@pytest.mark.parametrize("bits", [1, 2])
def test_discrete_phases_beat_rounding_and_aligned(bits):
    statistics = statistics_of(scenario_of("in sight", FEW))
    continuous, fitted, aligned = (
        choose(Bsum(), statistics),
        *(choose(p, statistics, bits) for p in (Bsum(), Aligned())),
    )
    rate = statistics.rates(fitted.w, fitted.v).kgr_bits
    np.testing.assert_allclose(fitted.v ** (2**bits), 1, atol=1e-9)
    assert rate > statistics.rates(continuous.w, round_phases(continuous.v, bits)).kgr_bits
    assert rate > statistics.rates(aligned.w, aligned.v).kgr_bits
    assert fitted.phase_loss_bits == pytest.approx(continuous.history_bits[-1] - rate)


def test_one_bit_patterns_are_within_a_hundredth_of_an_exhaustive_search():
    small = {"alice.antennas": 1, "probing.beams": 1, "ris.elements": [5, 1], "probing.patterns": 2}
    statistics = statistics_of(scenario_of("in sight", small))
    objective, beams = PlanObjective(statistics, False), choose(Bsum(), statistics, 1)
    every = (np.reshape((1, *signs), (5, 2)) + 0j for signs in itertools.product([1, -1], repeat=9))
    w = np.full((1, 1), np.sqrt(statistics.alice_power_w) + 0j)
    assert statistics.rates(beams.w, beams.v).kgr_bits >= 0.99 * max(objective.bits(w, v) for v in every)


def test_aligned_keeps_its_patterns_apart_at_one_bit():
    assert np.linalg.matrix_rank(choose(Aligned(), statistics_for("rayleigh"), 1).v) == 3


@pytest.mark.parametrize("method", [part for part in BEAMFORMERS if part not in (Assg, Bsum)])
def test_every_baseline_gives_orthogonal_beams_at_full_power_and_independent_patterns(method):
    statistics = statistics_for("rayleigh")
    beams = choose(method(), statistics)
    np.testing.assert_allclose(beams.w.conj().T @ beams.w, statistics.alice_power_w * np.eye(2), atol=1e-12)
    np.testing.assert_allclose(np.abs(beams.v), np.ones((12, 3)))
    assert np.linalg.matrix_rank(beams.v) == 3
    assert beams.history_bits == pytest.approx((statistics.rates(beams.w, beams.v).kgr_bits,))


@pytest.mark.parametrize(("method", "matrix"), [("dft-patterns", dft), ("hadamard-patterns", hadamard)])
def test_the_named_patterns_are_scipys(method, matrix):
    changes = {"beamforming.method": method, "ris.elements": 16, "probing.patterns": 5}
    np.testing.assert_allclose(designed(scenario_of("rayleigh", changes))[2], matrix(16)[:, :5], atol=1e-12)


@pytest.mark.parametrize(
    ("part", "key"),
    [(Assg(), "method"), (Bsum(steps="alternating"), "steps"), (Bsum(subproblem="subgradient"), "subp")],
)
def test_the_papers_algorithms_say_that_they_serve_one_pilot(part, key):
    with pytest.raises(InputError, match=f"beamforming.{key}.*one beam, one pattern and one user"):
        choose(part, statistics_for("users in sight"))


class OnePilot(Beamformer):
    def design(self, statistics, rng):
        antennas = len(statistics.alice_correlation)
        return np.full(antennas, np.sqrt(statistics.alice_power_w / antennas)), np.ones(statistics.elements)


class BestOfFive(Beamformer):
    def design(self, statistics, rng):
        return max(starts(statistics, 5), key=lambda design: statistics.rates(*design).one_way_bits)


def test_a_plug_in_for_one_pilot_serves_several_users_but_no_larger_plan():
    assert choose(OnePilot(), statistics_for("users in sight")).w.shape == (4,)
    with pytest.raises(
        PluginError, match=r'"onepilot" serves plans of one pilot only.*probing.beams = 2 needs \(4, 2\)'
    ):
        choose(OnePilot(), statistics_for("rayleigh"))
    assert check_plugin(OnePilot, {"probing.probes": 300})[0].endswith("one beam and one pattern only.")


def test_a_plug_in_may_ask_for_the_rates_of_matrices():
    scenario = scenario_of("in sight", {"beamforming": BestOfFive})
    best = max(rates(scenario, *design).one_way_bits for design in starts(statistics_for("in sight"), 5))
    assert designed(scenario)[0].rates.one_way_bits == pytest.approx(best)


@pytest.mark.parametrize(("scale", "complaint"), [([1, 0], "= 0 W"), ([0.5, 1.1], "= 0.121 W")])
def test_every_beam_is_held_to_alices_power(scale, complaint):
    class Uneven(Beamformer):
        def design(self, statistics, rng):
            w, v = starts(statistics, 1)[0]
            return w * scale, v

    with pytest.raises(PluginError, match=complaint):
        choose(Uneven(), statistics_for("rayleigh"))


@pytest.mark.parametrize("changes", [{}, {"ris.phase_bits": 1}, {"probing.beams": 1, "probing.patterns": 1}])
def test_bsum_designs_for_the_blocks_of_a_grouped_surface(changes):
    scenario = scenario_of("in sight", FEW | changes | {"ris.group": [2, 1]})
    report, _, v = designed(scenario)
    _, w, free = designed(load_scenario(scenario, {"ris.group": [1, 1]}))
    np.testing.assert_array_equal(v[::2], v[1::2])
    assert report.rates.kgr_bits > rates(scenario, w, free[::2].repeat(2, axis=0)).kgr_bits
    assert report.rates.kgr_bits == pytest.approx(
        report.beamforming.history_bits[-1] - (report.beamforming.phase_loss_bits or 0)
    )


def test_the_proved_key_gains_too():
    """The objective is the Gaussian formula, and the key follows another bound."""
    plan = {"probing.beams": 2, "probing.patterns": 2, "probing.probes": 1000, "quantizer.bits": "auto"}
    aligned, ours = (run("line-of-sight", plan | {"beamforming.method": method}) for method in ("aligned", "bsum"))
    assert ours.rates.proved_bits > aligned.rates.proved_bits
    assert ours.key.bits >= aligned.key.bits > 0


def test_the_report_names_the_objective_and_its_unit():
    report = designed(scenario_of("users", {"channel.subcarriers": 2, "users.objective": "sum"}))[0]
    assert sections(report)["Beamformer, in approximate bits per probe"][0][1].startswith("bsum: users' total KGR")
    assert report.beamforming.history_bits[-1] == pytest.approx(sum(user.rates.kgr_bits for user in report.users))
