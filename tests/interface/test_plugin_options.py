"""However a plug-in declares its options, it runs with the values that the report states, on any worker."""

import functools
import json
import math
import sys
import types
from dataclasses import dataclass, field

import numpy as np
import pytest
from pydantic import Field

from pkg_emulator import InputError, PluginError, Quantizer, check_plugin, emulate, load_scenario, sweep
from pkg_emulator.pipeline.loading import maker_of
from pkg_emulator.plugins.fingerprint import fingerprint

SMALL = {"probing.probes": 1000, "nist.tests": "none", "quantizer.bits": 1}
FILE = """
from __future__ import annotations
import enum, functools
from typing import TYPE_CHECKING, Annotated
from pydantic import Field
from pkg_emulator import Quantizer
import widths_beside

if TYPE_CHECKING:
    from elsewhere import Unknown

class Mode(enum.Enum):
    NARROW = "narrow"
    WIDE = "wide"

@functools.lru_cache
def width(mode):
    return widths_beside.WIDE if mode is Mode.WIDE else 0.1

class Moded(Quantizer):
    mode: Mode = Mode.NARROW
    scale: Annotated[float, Field(gt=0), {"unit": "m"}] = 1.0
    other: Unknown = None

    @functools.cached_property
    def limit(self):
        return self.scale * width(self.mode)

    def quantize(self, samples):
        return samples > 0

    def keep(self, samples):
        return abs(samples) > self.limit
"""
SCRIPT = """
from __future__ import annotations
import enum
from pkg_emulator import Quantizer

Side = enum.Enum("Side", {"NEAR": 0.1, "FAR": 0.8})

class Sided(Quantizer):
    side: Side

    def quantize(self, samples):
        return samples > 0

    def keep(self, samples):
        return abs(samples) > self.side.value
"""


class Band(Quantizer):
    width: float = 0.1

    def limit(self):
        return self.width

    def quantize(self, samples):
        return samples > 0

    def keep(self, samples):
        return abs(samples) > self.limit()


class Derived(Band):
    def __post_init__(self):
        self.limit = functools.partial(float, self.width)


class Constructed(Band):
    def __init__(self, width):
        self.limit = functools.partial(float, width)


class Heir(Constructed):
    pass


def kept(part, **options):
    scenario = load_scenario(
        "near-limit", SMALL | {"quantizer": part, **{f"quantizer.{k}": options[k] for k in options}}
    )
    return emulate(scenario, stop_after="bdr").quantization.raw_bits


@pytest.mark.parametrize("part", [Derived, Derived(width=0.2), Constructed, Heir])
def test_what_is_derived_from_an_option_follows_it(part):
    assert kept(part, width=0.8) == kept(Band, width=0.8) < kept(Band)


def test_an_option_that_a_constructor_has_used_is_not_changed_behind_its_back():
    with pytest.raises(PluginError, match="uses `width` in its own __init__"):
        kept(Constructed(0.2), width=0.8)


def test_an_object_runs_with_the_values_that_it_holds():
    wide = load_scenario("near-limit", {"quantizer": Band(width=0.8)})
    assert load_scenario(wide, {"quantizer": Band()}).to_dict()["quantizer"] == {
        "name": "band",
        "bits": 1,
        "width": 0.1,
    }


def test_a_file_gives_workers_the_same_results_and_counts_with_the_files_beside_it(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "widths_beside.py").write_text("WIDE = 0.8")
    (tmp_path / "moded.py").write_text(FILE)
    scenario = load_scenario("near-limit", SMALL | {"quantizer.name": "moded"}, [tmp_path / "moded.py"])
    arguments = scenario, {"quantizer.mode": "narrow,wide"}, tmp_path / "out"
    rows = sweep(*arguments, stop_after="bdr", jobs=2).results()
    found = {row["quantizer.mode"]: row["quantization.raw_bits"] for row in rows}
    assert found == {"narrow": kept(Band), "wide": kept(Band, width=0.8)}
    with pytest.raises(InputError, match="greater than 0"):
        load_scenario(scenario, {"quantizer.scale": -1})
    before = fingerprint(maker_of(scenario, "quantizer"))
    (tmp_path / "pkg_emulator").mkdir()  # as in a checkout: an upgrade of ours is no change of the plug-in
    (tmp_path / "pkg_emulator/__init__.py").write_text("VERSION = 2")
    assert fingerprint(maker_of(scenario, "quantizer")) == before
    (tmp_path / "widths_beside.py").write_text("WIDE = 0.9")
    with pytest.raises(InputError, match="has changed"):
        sweep(*arguments, stop_after="bdr")


def test_a_class_that_travels_by_value_keeps_its_option_types(tmp_path, monkeypatch):
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    exec(SCRIPT, vars(script))
    scenario = load_scenario("near-limit", SMALL | {"quantizer": script.Sided, "quantizer.side": 0.1})
    done = sweep(scenario, {"quantizer.side": [0.8]}, tmp_path, jobs=2)
    assert [row["quantization.raw_bits"] for row in done.results()] == [kept(Band, width=0.8)]


@pytest.mark.parametrize(
    "body",
    [
        "def __init__(self): self.limit = W",
        "limit = property(lambda self: W)",
        "def keep(self, s): return [abs(x) > W for x in s]",
        "def keep(self, s): return above(s)",
        "def keep(self, s): return s > Settings.width",
    ],
)
def test_a_scripts_class_is_known_by_the_values_that_it_uses(body):
    def mark(width):
        names = {"__name__": "__main__", "W": width, "Quantizer": Quantizer, "above": functools.partial(np.less, width)}
        exec(f"class Settings: width = W\nclass Mine(Quantizer):\n    {body}", names)
        return fingerprint(names["Mine"])

    assert mark(0.1) == mark(0.1) != mark(0.8)


def test_a_report_repeats_a_run_with_unusual_options_or_says_that_it_cannot():
    @dataclass
    class Unusual(Quantizer):
        ceiling: float = math.inf
        later: float = None
        edges: list[float] = field(default_factory=list)
        places: frozenset[int] = frozenset()
        turn: complex = 1j
        salt: bytes = b"a"

    def again(scenario):
        return load_scenario(json.loads(json.dumps(scenario.to_dict(), allow_nan=False)), plugins=[Unusual])

    scenario = load_scenario(None, {"quantizer": Unusual(places=frozenset({2, 1}), turn=1 + 2j)})
    assert again(scenario).to_dict() == scenario.to_dict() and scenario.to_dict()["quantizer"]["places"] == [1, 2]
    with pytest.raises(InputError, match="a report cannot hold"):
        again(load_scenario(None, {"quantizer": Unusual(salt=b"b")}))


@pytest.mark.parametrize(
    ("members", "words"),
    [({"kind": "soft"}, "reserved"), ({"width": Field(0.1, gt=0)}, "Annotated"), ({"__slots__": ()}, "slots")],
)
def test_declarations_that_cannot_work_are_refused(members, words):
    with pytest.raises(TypeError, match=words):
        type("Mine", (Quantizer,), members)


def test_the_check_gives_each_part_its_own_options(tmp_path):
    (tmp_path / "two.py").write_text(
        "from pkg_emulator import Attacker\nclass Patient(Attacker):\n    wait: int\nclass Plain(Attacker): pass"
    )
    assert len(check_plugin(tmp_path / "two.py", {"eve.wait": 3})) == 2
