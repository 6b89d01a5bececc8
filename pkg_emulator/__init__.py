"""An end-to-end emulator of RIS-assisted physical-layer key generation.

The names below are imported on first use, so that the command can handle Ctrl-C before NumPy loads.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pkg_emulator.attacks.interface import Attacker, Burst
    from pkg_emulator.beamforming.interface import Beamformer
    from pkg_emulator.channel.part import Channel
    from pkg_emulator.channel.schedules.part import Schedule
    from pkg_emulator.errors import InputError
    from pkg_emulator.experiments.results import Sweep
    from pkg_emulator.experiments.sweeping import sweep
    from pkg_emulator.pipeline.contract import check_plugin
    from pkg_emulator.pipeline.design import rates
    from pkg_emulator.pipeline.emulation import emulate
    from pkg_emulator.pipeline.loading import Scenario, load_scenario
    from pkg_emulator.pipeline.replayed import replay
    from pkg_emulator.report.result import Report
    from protocols.amplification import Amplifier
    from protocols.messages import Message
    from protocols.parts import PluginError
    from protocols.preprocessing.interface import Preprocessor
    from protocols.quantization.interface import Quantizer
    from protocols.reconciliation.interface import Reconciler

_MODULES = {
    "Amplifier": "protocols.amplification",
    "Attacker": "pkg_emulator.attacks.interface",
    "Beamformer": "pkg_emulator.beamforming.interface",
    "Burst": "pkg_emulator.attacks.interface",
    "Channel": "pkg_emulator.channel.part",
    "InputError": "pkg_emulator.errors",
    "Message": "protocols.messages",
    "PluginError": "protocols.parts",
    "Preprocessor": "protocols.preprocessing.interface",
    "Quantizer": "protocols.quantization.interface",
    "Reconciler": "protocols.reconciliation.interface",
    "Report": "pkg_emulator.report.result",
    "Scenario": "pkg_emulator.pipeline.loading",
    "Schedule": "pkg_emulator.channel.schedules.part",
    "Sweep": "pkg_emulator.experiments.results",
    "check_plugin": "pkg_emulator.pipeline.contract",
    "emulate": "pkg_emulator.pipeline.emulation",
    "load_scenario": "pkg_emulator.pipeline.loading",
    "rates": "pkg_emulator.pipeline.design",
    "replay": "pkg_emulator.pipeline.replayed",
    "sweep": "pkg_emulator.experiments.sweeping",
}
__all__ = [
    "Amplifier",
    "Attacker",
    "Beamformer",
    "Burst",
    "Channel",
    "InputError",
    "Message",
    "PluginError",
    "Preprocessor",
    "Quantizer",
    "Reconciler",
    "Report",
    "Scenario",
    "Schedule",
    "Sweep",
    "check_plugin",
    "emulate",
    "load_scenario",
    "rates",
    "replay",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
