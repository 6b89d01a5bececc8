"""Several beams, antennas and patterns in one probe, against reference values. benchmarks/plans.py has longer runs."""

import numpy as np
import pytest
from channel.plan_links import (
    ARRAY_RATES,
    GIVEN_FIRST_HOP,
    ONE_ELEMENT,
    array_link,
    one_element_link,
    probed,
    surface_link,
)
from scipy.stats import unitary_group
from support import assert_sound

from pkg_emulator import emulate, rates
from protocols.secrecy.proved.joint import JointBound
from protocols.source import JointLoss


@pytest.mark.parametrize(("antennas", "rho", "offsets", "expected"), ARRAY_RATES)
@pytest.mark.parametrize("snr_db", [20, 5])
def test_the_rates_are_the_reference_values_under_any_unitary_beams(antennas, rho, offsets, expected, snr_db):
    scenario = array_link(antennas, rho, offsets, snr_db)
    beams = np.sqrt(0.1) * (unitary_group.rvs(antennas, random_state=1) if antennas > 1 else np.eye(1))
    for found in (emulate(scenario, stop_after="rates").rates, rates(scenario, beams)):
        assert (found.joint_bits, found.one_way_bits) == pytest.approx(expected[snr_db], abs=1e-3)


def test_the_key_of_two_close_antennas_is_a_bound_and_nine_tenths_of_the_rate():
    antennas, rho, offsets, expected = ARRAY_RATES[3]
    report = probed(array_link(antennas, rho, offsets, 20), 20_000)
    assert_sound(report)
    assert (report.key.basis, report.audit.verdict) == ("bound", "holds")
    assert 0.9 <= report.key.bits_per_probe / expected[20][1] <= 1
    assert report.key.bits_per_pilot == pytest.approx(report.key.bits_per_probe / 3)


def test_eight_patterns_of_a_large_surface_give_six_times_the_key_of_one():
    one, eight = (probed(surface_link(16, patterns, 1), 4000).key for patterns in (1, 8))
    assert one.basis == eight.basis == "bound"
    assert eight.bits >= 6 * one.bits > 0


@pytest.mark.parametrize(("antennas", "snr_db", "formula", "most"), ONE_ELEMENT)
def test_one_element_gives_no_more_key_than_exists(antennas, snr_db, formula, most):
    report = probed(one_element_link(antennas, snr_db), 1000)
    assert report.rates.joint_bits == pytest.approx(formula, abs=0.01)
    assert report.key.bits_per_probe <= report.rates.proved_bits <= most
    assert any("Gaussian formula" in note for note in report.notes)


@pytest.mark.parametrize(("side", "patterns", "beams", "most", "formula"), GIVEN_FIRST_HOP[:4])
def test_no_more_is_proved_than_is_secret_given_the_first_hop(side, patterns, beams, most, formula):
    """Both the reference values and the proved rate are means over draws of that hop, good to about 0.2%."""
    report = probed(surface_link(side, patterns, beams), 500)
    assert report.rates.one_way_bits == pytest.approx(formula, abs=0.01)
    assert report.key.bits_per_probe <= report.rates.proved_bits <= 1.002 * most
    if side == 8:
        assert report.rates.proved_bits > 0.9 * most


@pytest.mark.parametrize(("alpha", "exact", "slack"), [(1, 1.40112, 5e-5), (1.1, 1.48955, 0.01)])
def test_the_bound_for_vectors_lies_just_above_the_exact_divergence(alpha, exact, slack):
    """The bound takes traces in place of the second determinant, which is exact only at α = 1."""
    left, known = np.array([[0.5, 0.2], [0.2, 0.7]]), np.array([[0.4, -0.1], [-0.1, 0.2]])
    whole = left + known
    terms = {
        "weights": 1,
        "lost": -np.log(np.linalg.det(left)),
        "excess": np.trace(whole) - 2,
        "known": np.trace(known),
        "mean": 0,
        "scatter": np.sum((whole - np.eye(2)) ** 2),
        "largest": np.linalg.eigvalsh(whole)[-1],
    }
    loss = JointLoss(values=2, **{name: np.array([value], float) for name, value in terms.items()})
    (found,) = JointBound(loss, flat_bits=32, repeats=1).divergence_bits(alpha)
    assert exact - 5e-5 <= found <= exact + slack
