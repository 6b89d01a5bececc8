"""Finding a kind of fading by its name."""

import pkgutil
from importlib import import_module

from pkg_emulator.channel.fading import kinds
from pkg_emulator.channel.fading.interface import Fading


def fading_names() -> list[str]:
    """The values of `channel.fading`."""
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(kinds.__path__)]


def fading_of(name: str, doppler: float) -> Fading:
    """`doppler` is the largest Doppler shift times the time between probes."""
    module = import_module(f"{kinds.__name__}.{name.replace('-', '_')}")
    fading: Fading = module.fading(doppler)
    return fading
