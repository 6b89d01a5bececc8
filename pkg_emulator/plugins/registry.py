"""The parts that a scenario can name: built-in ones, entry points, files and objects."""

import inspect
import os
import types
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from pkg_emulator.attacks.interface import Attacker
from pkg_emulator.attacks.standard import ATTACKERS
from pkg_emulator.beamforming.interface import Beamformer
from pkg_emulator.beamforming.methods import BEAMFORMERS
from pkg_emulator.channel.part import CHANNELS, Channel
from pkg_emulator.channel.schedules.part import SCHEDULES, Schedule
from pkg_emulator.errors import InputError, suggestion
from pkg_emulator.plugins.modules import run_source
from protocols.amplification import AMPLIFIERS, Amplifier
from protocols.parts import Part, describe
from protocols.preprocessing.interface import Preprocessor
from protocols.preprocessing.standard import PREPROCESSORS
from protocols.quantization.interface import Quantizer
from protocols.quantization.standard import QUANTIZERS
from protocols.reconciliation.interface import Reconciler
from protocols.reconciliation.standard import RECONCILERS

ENTRY_POINTS = "pkg_emulator.plugins"
KINDS: dict[str, type[Part]] = {
    "channel": Channel,
    "ris": Schedule,
    "preprocessing": Preprocessor,
    "quantizer": Quantizer,
    "eve": Attacker,
    "reconciliation": Reconciler,
    "amplification": Amplifier,
    "beamforming": Beamformer,
}
"""The interface of the part that each table names."""
BUILT_IN: tuple[type[Part], ...] = (
    *CHANNELS,
    *SCHEDULES,
    *PREPROCESSORS,
    *QUANTIZERS,
    *ATTACKERS,
    *RECONCILERS,
    *AMPLIFIERS,
    *BEAMFORMERS,
)

Maker = type[Part] | Part
"""A class, or an object that is copied for each run."""
Plugin = str | os.PathLike[str] | Maker


def class_of(maker: Maker) -> type[Part]:
    return maker if isinstance(maker, type) else type(maker)


def is_maker(value: Any) -> bool:
    return issubclass(value if isinstance(value, type) else type(value), tuple(KINDS.values()))


def _spelling(name: str) -> str:
    return name.strip().lower().replace("_", "-")


@dataclass(frozen=True)
class Registry:
    """`plugged` comes before entry points, which are loaded only when a name asks for them."""

    plugged: tuple[Maker, ...] = ()

    def with_plugins(self, plugins: Iterable[Plugin]) -> "Registry":
        makers = [maker for plugin in plugins for maker in _makers(plugin)]
        taken = {(part.kind, part.name): part for part in BUILT_IN}
        for maker in makers:
            part = class_of(maker)
            if not isinstance(part.name, str) or not part.name.strip():
                raise InputError(f"the {part.kind} {part.__name__} needs a text as its name")
            if taken.setdefault((part.kind, _spelling(part.name)), part) is not part:
                raise InputError(f'there is another {part.kind} named "{part.name}"; give {part.__name__} its own name')
        return Registry((*makers, *self.plugged))

    def all(self) -> list[Maker]:
        return [*BUILT_IN, *self.plugged, *installed()[0]]

    def find(self, table: str, name: str) -> Maker:
        """Raises ValueError, with the known names."""
        for maker in self._of_table(table):
            if _spelling(maker.name) == _spelling(name):
                return maker
        known = list(dict.fromkeys(maker.name for maker in self._of_table(table)))
        hint = suggestion(name[:100], known).replace("?", "? The known ones are ") or "; the known ones are "
        broken = "".join(f"; {problem}" for problem in installed()[1])
        raise ValueError(f"there is no {KINDS[table].kind} {name[:60]!r}{hint}{', '.join(known)}{broken}")

    def _of_table(self, table: str) -> Iterator[Maker]:
        yield from (maker for maker in (*self.plugged, *BUILT_IN) if maker.kind == KINDS[table].kind)
        yield from (maker for maker in installed()[0] if maker.kind == KINDS[table].kind)


def _makers(plugin: Plugin) -> list[Maker]:
    if isinstance(plugin, str | os.PathLike):
        return _load_file(Path(plugin))
    if not is_maker(plugin):
        raise InputError(f"{plugin!r} is no plug-in: give a file, or a subclass of {_interfaces()}")
    return [plugin]


def _interfaces() -> str:
    return ", ".join(kind.__name__ for kind in KINDS.values())


def _defined_in(module: types.ModuleType) -> list[Maker]:
    """Or, of a package, in its submodules."""
    classes: Iterator[Any] = (
        value for name, value in vars(module).items() if inspect.isclass(value) and name[0] != "_"
    )
    return [
        part
        for part in dict.fromkeys(classes)
        if is_maker(part) and f"{part.__module__}.".startswith(f"{module.__name__}.")
    ]


def _load_file(path: Path) -> list[Maker]:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the plug-in {path}: {error.strerror}") from error
    if not (makers := _defined_in(run_source(path.absolute(), source))):
        raise InputError(f"the plug-in {path} defines no subclass of {_interfaces()}")
    return makers


@cache
def installed() -> tuple[list[Maker], list[str]]:
    """The parts of installed packages, and a line for each entry point that could not be loaded."""
    makers, problems = [], []
    for entry in metadata.entry_points(group=ENTRY_POINTS):
        try:
            loaded = entry.load()
            makers += _defined_in(loaded) if inspect.ismodule(loaded) else _makers(loaded)
        except (Exception, SystemExit) as error:
            problems.append(f"the installed plug-in {entry.value} could not be loaded: {describe(error)}")
    return makers, problems
