"""The contract between `choose_beams` and a part, and the baselines that need no search."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from beamforming.slsqp_reference import link

from pkg_emulator.beamforming.choose import choose_beams
from pkg_emulator.beamforming.interface import Beamformer, Design
from pkg_emulator.beamforming.methods import BEAMFORMERS, Assg, Bsum, Iid
from pkg_emulator.channel.statistics import key_rates
from pkg_emulator.errors import InputError
from protocols.parts import PluginError

ROOT = Path(__file__).parents[2]
TINY = link(alice={"antennas": (2, 1)}, ris={"elements": (3, 1)})
W, V = np.full(2, 0.1), np.ones(3)


def choose(part, statistics=TINY, phase_bits=0):
    return choose_beams(part, statistics, np.random.default_rng(0), phase_bits)


def returning(answer):
    class Mine(Beamformer):
        def design(self, statistics, rng):
            return answer

    return Mine()


@pytest.mark.parametrize(
    ("name", "best_beam", "best_surface"),
    [("aligned", True, True), ("iid", False, False), ("iid-bs", False, True), ("iid-ris", True, False)],
)
def test_the_baselines_have_the_papers_mean_gains(name, best_beam, best_surface):
    statistics, rng = link(), np.random.default_rng(1)
    part = next(method() for method in BEAMFORMERS if method.name == name)
    designs = [[np.ravel(each) for each in part.design(statistics, rng)] for _ in range(400)]
    beam = np.mean([statistics.beam_gain(w) for w, _ in designs]) / statistics.alice_power_w
    surface = np.mean([statistics.surface_gain(v) for _, v in designs])
    assert beam == pytest.approx(1.8234 if best_beam else 1, rel=0.02)
    assert surface == pytest.approx(np.sum(statistics.ris_correlation**2) if best_surface else 60, rel=0.02)
    beams = choose(part, statistics)
    assert (beams.iterations, beams.back_off_db, beams.phase_loss_bits) == (0, 0, None)
    assert beams.history_bits == (key_rates(statistics, beams.w, beams.v).kgr_bits,)


def test_a_baseline_is_rounded_and_not_optimized():
    statistics = link()
    continuous, rounded = choose(Iid(), statistics), choose(Iid(), statistics, 2)
    assert np.abs(np.angle(rounded.v / continuous.v)).max() <= np.pi / 4
    np.testing.assert_allclose(rounded.v**4, 1, atol=1e-12)


def test_without_a_surface_there_are_no_phases_to_lose():
    beams = choose(Bsum(), link(ris={"enabled": False}), 2)
    assert (beams.v.shape, beams.phase_loss_bits) == ((0,), None)


def test_a_plug_in_may_return_lists_a_history_and_less_power():
    beams = choose(returning(Design([0.1, 0], [1, -1, 1j], [1, 2.5])))
    assert (beams.history_bits, beams.iterations) == ((1.0, 2.5), 1)
    assert beams.back_off_db == pytest.approx(10)


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (None, "returned NoneType"),
        ((W,), "returned tuple"),
        ((W, "v"), "not an array of numbers"),
        ((V, W), r"w of shape \(3,\).*expected \(2,\)"),
        ((W, V[None]), r"v of shape \(1, 3\)"),
        ((W * np.nan, V), "NaN"),
        ((W * 0, V), "= 0 W"),
        ((W * 10, V), "= 2 W.*at most 0.1 W"),
        ((W * 1e300, V), "= inf W"),
        ((W, V * 1.01), r"\|v\| = 1.01"),
        (Design(W, V, [np.inf]), "infinity"),
        (Design(W, V, 3.0), "history"),
    ],
)
def test_a_broken_contract_names_the_part(answer, complaint):
    with pytest.raises(PluginError, match=f'beamformer "mine" .*{complaint}'):
        choose(returning(answer))


def test_a_part_that_raises_is_named():
    class Empty(Beamformer):
        pass

    with pytest.raises(PluginError, match=r'beamformer "empty" raised in design\(\)'):
        choose(Empty())


@pytest.mark.parametrize("part", [Assg(), Bsum(subproblem="interior-point")])
def test_missing_cvxpy_is_bad_input_that_names_the_extra(part, monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(InputError, match="`baselines` extra"):
        choose(part)


def test_assg_refuses_what_it_cannot_do():
    with pytest.raises(InputError, match="at most 512"):
        choose(Assg(), link(ris={"elements": (24, 24)}))
    with pytest.raises(InputError, match=r"beamforming\.objective"):
        choose(Assg(objective="combined"))


def test_listing_the_methods_loads_nothing_heavy():
    code = "import sys, pkg_emulator.beamforming.methods; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True, capture_output=True, text=True)
    assert {"scipy", "numba", "cvxpy", "matplotlib"}.isdisjoint(loaded.stdout.split())


def test_a_plug_ins_back_off_is_reported():
    class Quiet(Beamformer):
        def design(self, statistics, rng):
            return np.full(2, np.sqrt(0.1 * statistics.alice_power_w / 2)), V

    assert choose(Quiet()).back_off_db == pytest.approx(10)
