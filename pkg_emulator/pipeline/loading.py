"""From a file, overrides and plug-ins to a checked scenario. All that is wrong is reported at once."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError

from pkg_emulator.channel.drawn.sources import ChannelFile
from pkg_emulator.channel.fading.choice import fading_names
from pkg_emulator.channel.part import File
from pkg_emulator.errors import InputError, suggestion
from pkg_emulator.plugins.fingerprint import is_stand_in, plain
from pkg_emulator.plugins.options import build, defaults, option_types
from pkg_emulator.plugins.registry import KINDS, Maker, Plugin, Registry, class_of, is_maker
from pkg_emulator.scenario.consistency import contradictions
from pkg_emulator.scenario.coordinates import split_key, with_coordinate
from pkg_emulator.scenario.reading import Layer, flatten, locate, read_file
from pkg_emulator.scenario.settings import FILE_KEYS, KEYS, MAX_QUANTIZER_BITS, SELECTORS, TABLES, Settings
from pkg_emulator.scenario.values import check

_MOST_PROBLEMS = 40
_OFFSETS, _ANTENNAS = "eve.offsets_wavelengths", "eve.antennas"
_WITH_ANTENNAS = "bob", "eve", "assumed_eve"
"""The tables in which offsets, if given, set the number of antennas."""
_INSTEAD = {"channel.noise_dbm": "channel.snr_db", "probing.probes": "probing.key_bits"}
"""For a key: the one that takes its place if both are given together."""


@dataclass(frozen=True, repr=False)
class Scenario:
    """Checked settings, and the parts that they name. Make one with `load_scenario`.

    >>> load_scenario({"ris.elements": [8, 8]}).to_dict()["ris"]["elements"]
    [8, 8]
    """

    _given: Mapping[str, Any] = field(default_factory=dict)
    _registry: Registry = field(default_factory=Registry)
    _settings: Settings = field(default_factory=Settings)
    _parts: Mapping[str, tuple[Maker, Mapping[str, Any]]] = field(default_factory=dict)
    _words: tuple[str, ...] = field(default=(), compare=False)
    """The arguments with which the command line would load it; none if it cannot."""

    def to_dict(self) -> dict[str, Any]:
        """Every setting as resolved; `load_scenario` takes it back."""
        return dict(plain(dict(self._settings) | {name: dict(getattr(self._settings, name)) for name in TABLES}))

    def __repr__(self) -> str:
        return f"Scenario({dict(self._given)})"


def settings_of(scenario: Scenario) -> Settings:
    return scenario._settings


def is_given(scenario: Scenario, key: str) -> bool:
    """Whether a file or an override sets this key, and it is not left at its default."""
    return key in scenario._given


def maker_of(scenario: Scenario, table: str) -> Maker:
    return scenario._parts[table][0]


def part_of(scenario: Scenario, table: str) -> Any:
    """A fresh copy of the part that this table names."""
    return build(*scenario._parts[table])


def most_bits(scenario: Scenario) -> int | None:
    """Where `quantizer.bits` is "auto": the most that the quantizer accepts."""
    if scenario._settings.quantizer.bits != "auto":
        return None
    annotation = option_types(maker_of(scenario, "quantizer"))["bits"]
    for bits in range(2, MAX_QUANTIZER_BITS + 1):
        try:
            check(bits, annotation)
        except ValueError:
            return bits - 1
    return MAX_QUANTIZER_BITS


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any] | Scenario | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
) -> Scenario:
    """Read and check a scenario. docs/scenarios.md lists every key, with its unit.

    Args:
        source: A TOML file, a bundled scenario's name, a dict of settings, or another scenario. `None` is the defaults.
        overrides: Values by dotted key. A part's class or object can stand for its name, as in {"quantizer": Mine()}.
            A key such as "eve.position_m[0]" sets one coordinate of a list.
        plugins: Files, classes or objects whose names the scenario may then use.

    Returns:
        The `Scenario`.

    Raises:
        InputError: With all that is wrong.

    >>> load_scenario("shadowed", {"bob.power_dbm": 10}).to_dict()["bob"]["power_dbm"]
    10.0
    """
    base, title = source if isinstance(source, Scenario) else Scenario(), "the scenario"
    layers = [_last_of_each_pair(flatten(overrides or {}))]
    if isinstance(source, Mapping):
        layers.insert(0, flatten(source))
    elif isinstance(source, str | os.PathLike):
        layers.insert(0, read_file(locate(Path(source))))
        title = str(source)
    elif source is not None and not isinstance(source, Scenario):
        raise InputError(f"a scenario is a path, a name or a dict, not {type(source).__name__}")
    single = isinstance(plugins, str | os.PathLike) or is_maker(plugins)
    listed: list[Any] = [plugins] if single else list(plugins)
    registry, words = base._registry.with_plugins(listed), _words(source, layers[-1], listed)
    merged = Layer(dict(base._given))
    for layer in layers:
        registry = _adopt_objects(layer, registry)
        _merge(merged, layer, registry)
        _apply_coordinates(merged)
    return replace(_Checker(merged, registry).scenario(title), _words=words)


def _last_of_each_pair(overrides: Layer) -> Layer:
    """Among overrides, a key that comes after the one which would take its place wins."""
    order = list(overrides.values)
    for key, instead in _INSTEAD.items():
        if instead in order and key in order[order.index(instead) :]:
            del overrides.values[instead]
    return overrides


def _words(source: Any, overrides: Layer, plugins: list[Any]) -> tuple[str, ...]:
    words = list(source._words if isinstance(source, Scenario) else [os.fspath(source)] if _is_path(source) else [])
    values = overrides.values
    if (
        not words
        or not all(map(_is_path, plugins))
        or any(is_maker(value) or value is None for value in values.values())
    ):
        return ()
    for plugin in plugins:
        words += "--plugin", os.fspath(plugin)
    for key, value in values.items():
        words += "--set", f"{key}={value if isinstance(value, str) else json.dumps(plain(value))}"
    return tuple(words)


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def words_of(scenario: Scenario) -> tuple[str, ...]:
    return scenario._words


def resolved(scenario: Scenario, key: str, value: Any) -> Scenario:
    """With `key` set to the value that follows from the key which was given in its place."""
    table, name = _INSTEAD[key].split(".")
    both = {key: value, _INSTEAD[key]: getattr(getattr(scenario._settings, table), name)}
    return replace(load_scenario(scenario, both), _words=scenario._words)


def _adopt_objects(layer: Layer, registry: Registry) -> Registry:
    """Put each part's name, and an object's own options, in its place."""
    for table, selector in SELECTORS.items():
        for key in (table, selector):
            if is_maker(maker := layer.values.get(key)):
                if maker.kind != KINDS[table].kind:  # type: ignore[union-attr]
                    raise InputError(f"{key} takes a {KINDS[table].kind}, not a {maker.kind}")  # type: ignore[union-attr]
                registry = registry.with_plugins([layer.values.pop(key)])
                maker = registry.plugged[0]
                held = {} if isinstance(maker, type) else defaults(maker)
                own = {f"{table}.{name.lower()}": value for name, value in held.items()}
                layer.values = own | layer.values | {selector: maker.name}
    return registry


def _merge(merged: Layer, layer: Layer, registry: Registry) -> None:
    """The later layer wins: also over the other way to place Eve, and over options that its part lacks."""
    stale = set(layer.values)
    for table in _WITH_ANTENNAS:
        if stale & {f"{table}.antennas", f"{table}.radius_wavelengths"}:
            stale.add(f"{table}.offsets_wavelengths")
    stale |= {instead for key, instead in _INSTEAD.items() if key in layer.values}
    for table, selector in SELECTORS.items():
        if selector in layer.values:
            try:
                options = option_types(registry.find(table, check(layer.values[selector], str)))
                former = registry.find(table, check(merged.values.get(selector, KEYS[selector].default), str))
            except ValueError:
                continue
            stale |= {f"{table}.{name}" for name in option_types(former) if name not in options} - set(KEYS)
    merged.values = {key: value for key, value in merged.values.items() if key not in stale} | layer.values
    merged.lines = {key: line for key, line in merged.lines.items() if key not in stale} | layer.lines
    merged.problems += layer.problems


def _apply_coordinates(merged: Layer) -> None:
    """Turn each key such as `eve.position_m[0]` into a value for the whole list."""
    for key in list(merged.values):
        whole_key, indices = split_key(key)
        if not indices:
            continue
        coordinate = merged.values.pop(key)
        try:
            merged.values[whole_key] = with_coordinate(merged.values, key, coordinate)
        except ValueError as error:
            hint = "" if whole_key in KEYS else suggestion(whole_key[:100], KEYS)
            merged.problems.append(f"{key[:80]}: {error}{hint}")


class _Checker:
    def __init__(self, layer: Layer, registry: Registry) -> None:
        self._layer, self._registry = layer, registry
        self._problems, self._clean = list(layer.problems), dict[str, Any]()
        self._faulty = set[str]()

    def scenario(self, title: str) -> Scenario:
        for key, value in self._layer.values.items():
            if key in KEYS:
                self._check(key, value, KEYS[key].annotation)
            elif key.partition(".")[0] not in SELECTORS or "." not in key:
                self._unknown(key, KEYS)
        for table in _WITH_ANTENNAS:
            if (offsets := self._clean.get(f"{table}.offsets_wavelengths")) is not None:
                self._clean[f"{table}.antennas"] = len(offsets)
        if "channel.fading" in self._clean:
            self._check("channel.fading", self._clean["channel.fading"], Literal[*fading_names()])
        for key in FILE_KEYS:
            if self._clean.get(key) is not None:
                self._clean[key] = os.path.abspath(self._clean[key])  # noqa: PTH100
        parts = {table: part for table in SELECTORS if (part := self._part(table))}
        given = {key: self._clean.get(key) for key in self._layer.values}
        if self._clean.get("channel.model") == File.name and self._clean.get("channel.file"):
            self._take_sizes(Path(self._clean["channel.file"]))
        settings = self._settings()
        for key, problem in contradictions(settings):
            if not any(key.split(".")[1] in other or other.split(".")[-1] in problem for other in self._faulty):
                self._report(key, problem)
        if len(self._problems) == 1:
            raise InputError(f"{title}: {self._problems[0]}")
        if self._problems:
            listed = "\n  ".join(self._problems[:_MOST_PROBLEMS])
            raise InputError(f"{title} has {len(self._problems)} errors:\n  {listed}")
        return Scenario(given, self._registry, settings, parts)

    def _take_sizes(self, path: Path) -> None:
        """A channel file's shapes set M, N, K and F. The scenario's own grids stay where they fit."""
        try:
            sizes = ChannelFile(path, self._clean.get("bob.antennas", 1)).sizes
        except InputError as error:
            self._report("channel.file", str(error))
            return
        for key, count in (("alice.antennas", sizes.antennas), ("ris.elements", sizes.elements)):
            if count and math.prod(self._clean.get(key, KEYS[key].default)) != count:
                self._clean[key] = count, 1
        if len(self._clean.get(_OFFSETS) or ()) != sizes.eves:
            self._clean[_OFFSETS] = None
        self._clean |= {_ANTENNAS: sizes.eves, "channel.subcarriers": sizes.subcarriers}
        self._clean["ris.enabled"] = bool(sizes.elements) and self._clean.get("ris.enabled", True)

    def _report(self, key: str, problem: str) -> None:
        line = self._layer.lines.get(key)
        self._problems.append(f"{f'line {line}: ' if line else ''}{key[:80]}: {problem}")
        self._faulty.add(key)

    def _check(self, key: str, value: Any, annotation: Any) -> None:
        try:
            self._clean[key] = check(value, annotation)
        except ValueError as error:
            self._report(key, str(error))

    def _check_option(self, key: str, value: Any, annotation: Any, default: Any) -> None:
        """A default stands unchecked, also in the form that a report gives it."""
        if repr(plain(value)) == repr(plain(default)):
            self._clean[key] = default
        elif is_stand_in(value):
            self._report(key, f"{value} only stands for a value that a report cannot hold; give the value again")
        else:
            self._check(key, value, annotation)

    def _unknown(self, key: str, known: Iterable[str]) -> None:
        if key in TABLES:
            example = next(name for name in KEYS if name.startswith(f"{key}."))
            self._report(key, f"is a table; set one of its keys, such as {example}")
            return
        table, _, name = key[:100].rpartition(".")
        beside = [other for other in known if other.rpartition(".")[0] == table]
        elsewhere = [other for other in known if other.rpartition(".")[2] == name]
        close = suggestion(name, (other.rpartition(".")[2] for other in beside))
        hint = close.replace("mean ", f"mean {table}." if table else "mean ")
        hint = hint or (f"; did you mean {' or '.join(elsewhere)}?" if elsewhere else "")
        hint = hint or (
            f"; the keys there are {', '.join(o.rpartition('.')[2] for o in beside)}"
            if beside and table
            else suggestion(key[:100], known)
        )
        self._report(key, f"unknown key{hint}")

    def _part(self, table: str) -> tuple[Maker, dict[str, Any]] | None:
        """The part that the table names, and its options. The table takes on the part's own defaults."""
        selector = SELECTORS[table]
        if selector in self._faulty:
            return None
        try:
            maker = self._registry.find(table, self._clean.get(selector, KEYS[selector].default))
        except ValueError as error:
            self._report(selector, str(error))
            return None
        self._clean[selector], options = maker.name, defaults(maker)
        types, usual = option_types(maker), defaults(class_of(maker))
        keys = {f"{table}.{name.lower()}": name for name in types}
        for key, value in self._layer.values.items():
            if key.startswith(f"{table}.") and key not in KEYS and key not in keys:
                self._unknown(key, KEYS | keys)
            elif key in keys and key not in self._faulty and (key, self._clean.get(key)) != ("quantizer.bits", "auto"):
                self._check_option(key, self._clean.get(key, value), types[keys[key]], usual.get(keys[key], MISSING))
                options[keys[key]] = self._clean.get(key)
        for key, name in keys.items():
            if name not in options and key in KEYS:
                options[name] = KEYS[key].default
            if name in options:
                self._clean.setdefault(key, options[name])
            elif key not in self._faulty:
                self._report(key, f'the {maker.kind} "{maker.name}" needs a value for it')
        return maker, options

    def _settings(self) -> Settings:
        """Without the keys that are at fault."""
        while True:
            data: dict[str, Any] = {name: {} for name in TABLES}
            for key, value in self._clean.items():
                table, _, name = key.rpartition(".")
                if key not in self._faulty:
                    (data[table] if table else data)[name] = value
            try:
                return Settings.model_validate(data)
            except ValidationError as error:
                for fault in error.errors():
                    self._report(".".join(map(str, fault["loc"][:2])), fault["msg"].removeprefix("Value error, "))
