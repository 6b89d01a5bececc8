"""The way in from Python: arrays, rates, figures, displays, and the tutorial."""

import importlib.util
import inspect
import json
import shlex

import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient
from support import ROOT, run

import pkg_emulator
from nist_tests import assess
from pkg_emulator import InputError, emulate, load_scenario, rates, replay, sweep
from pkg_emulator.cli import main
from pkg_emulator.experiments.pooling import EVIDENCE, pooled_tables
from pkg_emulator.experiments.results import summary_of, trials_of
from pkg_emulator.report.nist_wording import nist_command, nist_tables

specification = importlib.util.spec_from_file_location("generate", ROOT / "docs/generate.py")
generate = importlib.util.module_from_spec(specification)
specification.loader.exec_module(generate)


def test_the_generated_files_are_up_to_date():
    assert [path.name for path, make in generate.FILES.items() if path.read_text(encoding="utf-8") != make()] == []


def test_every_public_name_has_an_example_and_names_its_parameters():
    assert set(pkg_emulator._MODULES) == set(pkg_emulator.__all__)
    for package in generate.PACKAGES:
        for name in package.__all__:
            if not isinstance(thing := getattr(package, name), tuple):
                assert ">>>" in thing.__doc__, name
            if inspect.isclass(thing):
                assert all(inspect.getdoc(member) for _, member in generate.members(thing)), name
            if inspect.isfunction(thing) and name != "assess":  # it refers to `run_battery`
                assert all(each in thing.__doc__ for each in inspect.signature(thing).parameters), name


def test_the_tutorial_runs_as_a_notebook_and_shows_its_charts(tmp_path):
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", 4)
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    pages = [data["text/html"] for data in shown if "text/html" in data and "image/png" not in data]
    assert len(pages) == 2 and all("<img" in page and "<html" not in page for page in pages)
    assert any("image/png" in data for data in shown) and (tmp_path / "key.pdf").exists()
    keys = np.reshape(
        [row["key.bits.mean"] for row in pkg_emulator.Sweep(tmp_path / "tutorial-sweep").summary()], (5, 2)
    )
    assert (keys[1:, 0] > keys[1:, 1]).all()  # as the text says


def test_the_arrays_are_those_behind_the_figures():
    report = run("shadowed", {"quantizer.name": "guard-band", "quantizer.bits": 2})
    arrays = report.arrays
    assert (arrays.alice_bits != arrays.bob_bits).mean() == report.quantization.bdr
    assert arrays.alice_key == arrays.bob_key and arrays.eve.shape == (5000, 3)
    own = rates(load_scenario("shadowed"), arrays.w, arrays.v)
    assert (own.kgr_bits, own.one_way_bits) == (report.rates.kgr_bits, report.rates.one_way_bits)
    assert run(stop_after="rates").arrays.alice_bits is None
    assert replay(arrays.alice, arrays.bob).arrays.bob_bits.shape == (10_000,)
    for w, v, words in (
        (arrays.w[1:], arrays.v, "shape"),
        (2 * arrays.w, arrays.v, "at most 0.1 W"),
        (arrays.w, 2 * arrays.v, "passive"),
    ):
        with pytest.raises(InputError, match=words):
            rates(load_scenario("shadowed"), w, v)


@pytest.mark.parametrize("name", ["reference", "line-of-sight", "near-limit"])
def test_snr_db_sets_the_noise_until_the_noise_is_set_again(name):
    scenario = load_scenario(name, {"channel.snr_db": 13, "beamforming.method": "aligned"})
    report = emulate(scenario, stop_after="rates")
    assert report.snr_db.bob == pytest.approx(13)
    assert emulate(load_scenario(report.scenario), stop_after="rates") == report
    louder = load_scenario(scenario, {"channel.noise_dbm": report.scenario["channel"]["noise_dbm"] + 3})
    assert emulate(louder, stop_after="rates").snr_db.bob == pytest.approx(10)


def test_the_later_of_two_rival_overrides_wins(capsys):
    def snr(*settings):
        options = [word for setting in (*settings, "probing.probes=100") for word in ("--set", setting)]
        assert main(["near-limit", *options, "--json", "-"]) == 0
        return json.loads(capsys.readouterr().out)["snr_db"]["bob"]

    asked, noise = "channel.snr_db=3", "channel.noise_dbm=-100"
    assert [snr(asked, noise), snr(noise, asked), snr(noise, asked, noise)] == pytest.approx([10, 3, 10], abs=0.01)
    both = load_scenario("shadowed", {"probing.key_bits": 128, "probing.probes": 50})
    assert both.to_dict()["probing"]["key_bits"] is None


def test_an_snr_that_is_missed_or_that_hides_a_varied_key_is_pointed_out(tmp_path):
    for method, told in (("aligned", False), ("iid", True)):
        scenario = load_scenario("shadowed", {"channel.snr_db": 15, "beamforming.method": method})
        assert any("channel.snr_db = 15" in note for note in emulate(scenario, stop_after="rates").notes) == told
    for key, values, told in (("ris.enabled", [True, False], True), ("eve.antennas", [1, 2], False)):
        done = sweep(scenario, {key: values}, tmp_path / key, stop_after="rates")
        assert (f"any effect of {key}" in summary_of(done).caption()) == told


def test_a_random_schedule_has_rates_without_phases():
    scenario = load_scenario("static-room", {"channel.fading": "block"})
    report = emulate(scenario, stop_after="rates")
    assert rates(scenario, report.arrays.w).kgr_bits == pytest.approx(report.rates.kgr_bits)


def test_a_sweep_pools_its_nist_tests(tmp_path):
    settings = {"probing.probes": 1500, "nist.sequence_bits": 100, "nist.tests": ["runs"]}
    moving = {"channel.fading": "gauss-markov", "channel.doppler_hz": 50, "quantizer.bits": 1}
    for name, more, verdict in (("fresh", {"quantizer.bits": 1}, "pass"), ("slow", moving, "fail")):
        scenario = load_scenario("near-limit", settings | more)
        done = sweep(scenario, {}, tmp_path / name, trials=4, stop_after="bdr")
        runs = [emulate(load_scenario(scenario, {"seed": r["trial_seed"]}), stop_after="bdr") for r in done.results()]
        whole = assess(np.concatenate([each.arrays.alice_bits for each in runs]), 100, ["runs"]).tests["runs"]
        (table,) = summary_of(done).nist
        assert table.tests == {"runs": whole} and (whole.sequences, whole.verdict) == (120, verdict)
        assert table.rows()[0][3:5] == ["120 × 100", f"{whole.mean_p:.3f}"] and whole.uniformity_p is not None
        assert (tmp_path / name / "nist.tex").read_text() == done.nist_latex()
        assert not any("evidence" in column for column in next(done.results()))
    earlier = [{key: value for key, value in row.items() if key != EVIDENCE} for _, row in trials_of(done)]
    without_evidence = pooled_tables(earlier)[0].tests["runs"]
    assert (without_evidence.pass_ratio, without_evidence.mean_p) == pytest.approx((whole.pass_ratio, whole.mean_p))
    assert without_evidence.verdict is without_evidence.uniformity_p is None


def test_a_figure_takes_any_column_as_its_x_axis_and_marks_estimates(tmp_path):
    scenario = load_scenario("shadowed", {"probing.probes": 2500, "nist.tests": "none"})
    done = sweep(scenario, {"alice.power_dbm": [10, 20], "quantizer.name": ["cdf", "jana"]}, tmp_path, trials=2)
    figure, rows = done.figure("quantization.bdr", x="snr_db.bob"), done.summary()
    assert isinstance(figure, Figure) and figure.axes[0].get_yscale() == "log"
    assert list(figure.axes[0].lines[0].get_xdata()) == [row["snr_db.bob.mean"] for row in rows[::2]]
    axes = done.figure("key.bits").axes[0]
    assert min(path.vertices[:, 1].min() for band in axes.collections for path in band.get_paths()) >= 0
    assert [row["key.basis"] for row in rows] == ["bound", "estimate"] * 2 and "estimates" in axes.get_title("right")


def test_few_sequences_get_no_verdict_but_a_command_that_works(tmp_path, monkeypatch, capsys):
    settings = {"probing.probes": 40_000, "ris.elements": [9, 9], "nist.sequence_bits": 40_000}
    report = emulate(load_scenario("shadowed", settings))
    rows = [row for table in nist_tables(report) for row in table.rows()]
    assert rows[3][::3] == ["runs", "2 × 40,000", "too few"] and "too few" in report.nist_latex()
    assert report.nist_latex().count("&") == 6 * (2 + len(rows)) and "_" not in report.nist_latex()
    monkeypatch.chdir(tmp_path)
    assert main([*shlex.split(nist_command(report))[1:], "--trials", "2", "--jobs", "1"]) == 0
    assert "linear_complexity" in capsys.readouterr().out and "[9, 9]" in nist_command(report)
    planned = emulate(load_scenario("near-limit", {"probing.key_bits": 512, "quantizer.bits": 2}))
    assert "key_bits" not in nist_command(planned) and "quantizer.bits=2" in nist_command(planned)
    enough = emulate(load_scenario("shadowed", {"probing.probes": 30_000, "nist.sequence_bits": 1000}))
    assert nist_tables(enough)[0].rows()[3][::3] == ["runs", "60 × 1,000", "pass"]
