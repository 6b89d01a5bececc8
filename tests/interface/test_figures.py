"""The figures and tables that papers print."""

import re

import numpy as np
import pytest
from support import run

from pkg_emulator import InputError, Sweep, emulate, load_scenario, sweep
from pkg_emulator.cli import main
from pkg_emulator.experiments.results import summary_of
from pkg_emulator.report.floor_plan import places_of, wall_of
from pkg_emulator.report.nist_wording import nist_shortage, nist_tables
from pkg_emulator.report.sections import sections
from pkg_emulator.report.sweep_plots import standard_plots

QUICK = {"beamforming.method": "aligned"}


def swept(folder, vary, overrides=None, name="shadowed", **options):
    return sweep(load_scenario(name, QUICK | (overrides or {})), vary, folder, **{"stop_after": "rates"} | options)


def test_a_coordinate_and_a_count_set_a_list():
    given = {"eve.position_m[0]": 4, "eve.offsets_wavelengths[1][0]": 2, "ris.elements": 60, "alice.antennas": 7}
    found = load_scenario("shadowed", given).to_dict()
    assert found["eve"]["position_m"] == [4, 42, 1.5] and found["eve"]["offsets_wavelengths"][1] == [2, 0.25]
    assert (found["ris"]["elements"], found["alice"]["antennas"]) == ([10, 6], [7, 1])
    for key, value, words in (
        ("bob.position_m[3]", 1, "has 3 values"),
        ("seed[0]", 1, "not a list"),
        ("bob.positon_m[0]", 1, "did you mean bob.position_m"),
        ("ris.elements", 2.5, "whole number"),
    ):
        with pytest.raises(InputError, match=words):
            load_scenario("shadowed", {key: value})


@pytest.mark.parametrize("sizes", ["36,4,16", [[6, 6], [2, 2], [4, 4]]])
def test_an_arrays_size_is_a_numeric_axis(tmp_path, sizes):
    done = swept(tmp_path, {"ris.elements": sizes})
    (axes,) = done.figure("rates.kgr_bits").axes
    assert list(axes.lines[0].get_xdata()) == [4, 16, 36] and axes.lines[0].get_linestyle() == "-"
    assert list(axes.lines[0].get_ydata()) == list(done.array("rates.kgr_bits")[[1, 2, 0]])
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Number of RIS elements, N", "KGR (bits/probe)")


def test_a_map_of_eve_is_a_floor_plan_and_its_array_keeps_the_order_given(tmp_path):
    xs, ys = [3, 2.97, 4], [43, 42]
    done = swept(tmp_path / "keys", {"eve.position_m[1]": ys, "eve.position_m[0]": xs})
    places = [[x, y, 1.5] for y in ys for x in xs]
    alone = [run("shadowed", QUICK | {"eve.position_m": place}, "rates").rates.kgr_bits for place in places]
    expected = np.reshape(alone, (2, 3))
    assert Sweep(done.folder).array("rates.kgr_bits") == pytest.approx(expected)
    assert done.array("eve.position_m[0]").tolist() == [xs, xs] and np.isnan(done.array("rates.kgr_bits.low")).all()
    for each in (done, swept(tmp_path / "list", {"eve.position_m": places})):
        figure = each.figure("rates.kgr_bits")
        assert figure.axes[0].collections[0].get_array().data == pytest.approx(expected[::-1, [1, 0, 2]])
        assert figure.axes[0].get_xlabel() == "Eve's position, x (m)"
        assert {text.get_text() for axes in figure.axes for text in axes.texts} == {"Alice", "Bob", "RIS"}
    assert len(done.figure("rates.kgr_bits", x="eve.position_m[0]").axes[0].lines) == 2


def test_a_colour_means_one_thing_on_a_page_and_few_sequences_are_not_plotted(tmp_path):
    done = swept(tmp_path, {"bob.power_dbm": [10, 20]}, {"probing.probes": 3000}, stop_after="key")
    meanings = {}
    for stem, _, plot in standard_plots(summary_of(done)):
        with plot as axes:
            for line in axes.lines:
                meanings.setdefault(line.get_color(), []).append(stem)
    assert len(meanings) == 7 and all(len(stems) == 1 for stems in meanings.values())
    assert done.figure("nist.raw.tests.runs.pass_ratio")
    with pytest.raises(InputError, match="fewer than 55 sequences"):
        done.figure("nist.raw.tests.dft.pass_ratio")


def test_a_folder_continues_with_the_length_that_it_was_begun_with(tmp_path):
    small = {"probing.probes": 500}
    swept(tmp_path, {}, small | {"nist.sequence_bits": 200}, stop_after="bdr")
    done = swept(tmp_path, {}, small, stop_after="bdr", trials=2)
    assert [row["nist.raw.tests.runs.sequence_bits"] for row in done.results()] == [200, 200]
    with pytest.raises(InputError, match="sequence_bits is 200"):
        swept(tmp_path, {}, small | {"nist.sequence_bits": "auto"}, stop_after="bdr")


def test_the_default_run_judges_eight_tests_and_says_what_to_set_for_more():
    report = emulate(load_scenario("shadowed"))
    for table in nist_tables(report):
        assert len(table.rows()) >= 8 and all(table.tests[row[0]].sequences >= 55 for row in table.rows())
    assert r"Runs & " in report.nist_latex() and r"100 $\times$ 2,000" in report.nist_latex()
    assert "rank and non_overlapping_template" in nist_shortage(report)
    assert dict(sections(report)["Link"])["Sizes"] == "M = 15 at Alice, N = 100 on the RIS, K = 3 at Eve"


def test_following_the_line_on_missing_bits_judges_those_tests():
    short = {"nist.tests": ["dft", "runs"], "nist.sequence_bits": 40_000, "probing.probes": 1000}
    settings = dict(re.findall(r"--set (\S+)=(\S+)", nist_shortage(run("near-limit", short | {"quantizer.bits": 1}))))
    longer = run("near-limit", short | {"quantizer.bits": 1} | settings, "bdr")
    assert nist_tables(longer)[0].unjudged() == [] and nist_shortage(longer) is None


def test_a_block_has_rates_of_one_unit():
    found = sections(run("shadowed", QUICK | {"channel.subcarriers": 2}, "rates"))
    assert "KGR" not in str(found["Link"]) and "Beamformer, in bits per subcarrier and probe" in found
    assert "without the RIS" in dict(found["Key rates, in bits per probe"])["Other KGRs"]


def test_the_wall_crosses_the_direct_path_alone():
    def crosses(first, second):
        shares = np.linalg.solve(np.transpose([first[1] - first[0], second[0] - second[1]]), second[0] - first[0])
        return bool(((shares > 0) & (shares < 1)).all())

    scenario = load_scenario("shadowed").to_dict()
    wall, (alice, ris, bob) = wall_of(scenario), places_of(scenario).values()
    assert [crosses(wall, path) for path in ((alice, bob), (alice, ris), (ris, bob))] == [True, False, False]
    assert wall_of(load_scenario("reference").to_dict()) is None


def test_every_view_calls_an_estimate_a_ceiling(tmp_path, capsys):
    report = run("rssi", QUICK | {"probing.probes": 2000})
    report.show()
    for view in (" ".join(capsys.readouterr().out.split()), repr(report), report._repr_html_()):
        assert f"at most about {report.key.bits:,} bits" in view and "deterministic generator" in view
    assert main(["sweep", "rssi", "--set", "probing.probes=2000", "--jobs", "1", "--out", str(tmp_path)]) == 0
    for view in (" ".join(capsys.readouterr().out.split()), (tmp_path / "report.html").read_text()):
        assert re.search(r"at most about \d", view) and "deterministic generator" in view
    assert "at most" not in repr(run("shadowed", QUICK))
