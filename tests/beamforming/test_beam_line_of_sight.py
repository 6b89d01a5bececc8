"""The objective with line of sight and an Eve anywhere: its value, its gradients, and the optimizer against SLSQP."""

import numpy as np
import pytest
from beamforming.slsqp_reference import link, slsqp

from pkg_emulator.beamforming.choose import choose_beams
from pkg_emulator.beamforming.closed_form import random_beam, random_phases
from pkg_emulator.beamforming.methods import Bsum
from pkg_emulator.beamforming.objectives.choice import build_objective
from pkg_emulator.channel.statistics import key_rates
from pkg_emulator.randomness import complex_normal

PLACES = {"aside": [4, 45, 3], "by Bob": None, "by Alice": [0, 0.02, 6], "by the RIS": [0.02, 40, 3]}
OBJECTIVES = ("worst-antenna", "combined")


def in_sight(place):
    channel = {"path_loss": "standard", "exponent_alice_ris": 2.2, "direct_shadowing_db": 15, "noise_dbm": -95}
    return link(
        channel=channel | {"rician_direct_db": 3, "rician_alice_ris_db": 5, "rician_ris_user_db": 12},
        alice={"position_m": [0, 0, 6], "antennas": [2, 2]},
        bob={"position_m": [2, 46, 3], "power_dbm": 17},
        ris={"position_m": [0, 40, 3], "elements": [4, 3]},
        eve={"position_m": PLACES[place], "offsets_wavelengths": [[0.1, 0], [0.1, 0.3]]},
    )


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", OBJECTIVES)
def test_value_gradients_and_back_off(place, name):
    statistics, rng = in_sight(place), np.random.default_rng(1)
    objective, w, v = build_objective(statistics, name), random_beam(statistics, rng), random_phases(statistics, rng)
    point, rates = objective.of(w, v), key_rates(statistics, w, v)
    assert point.bits == pytest.approx(rates.joint_bits if name == "combined" else rates.kgr_bits, abs=1e-9)
    assert point.rescaled(np.array([0.01]))[0] == pytest.approx(objective.at(point.x / 10, v).secret.min(), rel=1e-9)
    dx, dv = 1e-6 * complex_normal(rng, 4), 1e-6 * complex_normal(rng, 12)
    change = (objective.at(point.x + dx, v + dv).secret - objective.at(point.x - dx, v - dv).secret) / 2
    predicted = (point.beam_gradients() @ dx.conj() + point.surface_gradients() @ dv.conj()).real
    np.testing.assert_allclose(predicted, change, rtol=1e-5)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", OBJECTIVES)
def test_bsum_is_within_two_thousandths_of_a_bit_of_slsqp(place, name):
    statistics, rng = in_sight(place), np.random.default_rng(2)
    objective, beams = build_objective(statistics, name), choose_beams(Bsum(objective=name), statistics, rng)
    starts = (objective.of(random_beam(statistics, rng), random_phases(statistics, rng)) for _ in range(3))
    assert beams.history_bits[-1] > max(slsqp(objective, start).bits for start in starts) - 0.002
    assert (np.diff(beams.history_bits) >= -1e-12).all()
