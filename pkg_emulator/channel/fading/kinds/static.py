"""A channel that never changes."""

from pkg_emulator.channel.fading.interface import Fading
from pkg_emulator.channel.fading.still import Static


def fading(doppler: float) -> Fading:
    return Static()
