"""Finding a kind of fading by its name."""

import pkgutil
from importlib import import_module

from pkg_emulator.channel.fading import kinds
from pkg_emulator.channel.fading.interface import Drifting, Fading
from pkg_emulator.channel.fading.still import Static
from pkg_emulator.errors import InputError

_SLOWEST_DOPPLER = 3.2e-7
"""Below this, float64 cannot tell a moving channel from a static one."""


def fading_names() -> list[str]:
    """The values of `channel.fading`."""
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(kinds.__path__)]


def fading_of(name: str, doppler: float) -> Fading:
    """`doppler` is the largest Doppler shift times the time between probes."""
    from pkg_emulator.channel.fading.stationary import Stationary  # it loads SciPy

    module = import_module(f"{kinds.__name__}.{name.replace('-', '_')}")
    if not hasattr(module, "fading"):
        raise InputError(f'channel.fading: the file of "{name}" must define a function fading(doppler)')
    fading: Fading = module.fading(doppler)
    if isinstance(fading, Drifting) and doppler <= _SLOWEST_DOPPLER:
        return Static()
    if isinstance(fading, Stationary) and abs(fading.total_power - 1) > 2e-3:
        raise InputError(
            f'channel.fading: the density of "{name}" has the integral {fading.total_power:.4g} within ±doppler; '
            "it must be 1, so divide by that"
        )
    return fading
