"""Refusing a run that cannot fit in memory before it starts."""

import contextlib
import math
from functools import cache
from pathlib import Path

from pkg_emulator.channel.drawn.sources import Sizes
from pkg_emulator.errors import InputError
from pkg_emulator.scenario.settings import Channel, Hardware, Settings


@cache
def available_bytes() -> float:
    """The least of the machine's memory, the container's, and the process's own limit."""
    import psutil

    limits: list[float] = [psutil.virtual_memory().total]
    for file in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", file).read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def needed_bytes(settings: Settings, probing: bool) -> int:
    """An estimate of a run's peak, from measurements of its parts."""
    elements = math.prod(settings.ris.elements) * settings.ris.enabled
    channel, antennas = settings.channel, settings.eve.antennas
    bits = 10 if settings.quantizer.bits == "auto" else settings.quantizer.bits
    attacked = settings.eve.attacker not in ("passive", "single-antenna")
    estimated = settings.quantizer.name not in ("cdf", "guard-band", "patwari") or channel.fading == "static"
    estimated |= (
        settings.preprocessing.name not in ("auto", "none", "decorrelate") or settings.hardware.measure != "complex"
    )
    a_value = 32 + (42 if channel.subcarriers == 1 else 8) * (antennas + 2 * attacked)
    elsewhere = settings.eve.position_m is not None or channel.has_line_of_sight
    a_value += 32 * (settings.probing.random_pilots + (settings.hardware != Hardware())) + 32 * antennas * elsewhere
    a_component = 155 + 16 * antennas * (channel.subcarriers > 1) + 25 * bits + 800 * estimated
    further_users = len(settings.users.positions_m)  # their records and bits are kept; the work on them is not
    a_value += 64 * further_users
    a_component += (45 + 12 * bits) * further_users
    values = settings.probing.patterns * settings.probing.beams * settings.bob.antennas
    each = values * (channel.subcarriers * a_value + _quantized_components(settings) * a_component)
    each += 16 * elements * (settings.ris.switches and settings.eve.attacker == "malicious-ris")
    if channel.fading == "jakes":  # every path is drawn for the whole run at once
        paths = 2 + elements * (settings.eve.attacker == "malicious-ris")
        if channel.sampler == "full" or settings.eve.cross_covariance is not None or elsewhere:
            paths = elements + math.prod(settings.alice.antennas)
        each += 400 + 16 * paths * (antennas + settings.bob.antennas * (1 + further_users)) * _components_within(
            channel, 120
        )
    training = 0
    if channel.model != "kronecker":
        training = (
            48
            * channel.training_probes
            * Sizes(
                math.prod(settings.alice.antennas), elements, antennas, channel.subcarriers, settings.bob.antennas
            ).values
        )
        each += 48 * channel.subcarriers * (2 * antennas + 1) + 800 * _quantized_components(settings)
        probing = True  # the rates are measured on the probes' draws
    matrices = 6 + 16 * settings.eve.antennas * (settings.eve.cross_covariance is not None)
    return training + int(
        8 * matrices * elements**2 + 64 * channel.subcarriers**2 + settings.probing.probes * each * probing
    )


def _quantized_components(settings: Settings) -> float:
    """About how many complex values of a probe are quantized. The SNR is not known yet, so a usual one stands in."""
    if settings.preprocessing.name not in ("auto", "decorrelate"):
        return settings.channel.subcarriers
    return _components_within(settings.channel, 35)


def _components_within(channel: Channel, range_db: float) -> float:
    """The components across subcarriers that are within so many dB of the strongest, under an exponential profile."""
    resolved = channel.subcarriers * channel.subcarrier_spacing_khz * channel.delay_spread_ns * 1e-6
    most = channel.subcarriers if channel.delay_profile == "exponential" else min(channel.subcarriers, 24)
    return min(most, 3 + resolved * range_db * math.log(10) / 10)


def check_memory(bytes_a_run: int, runs: int = 1) -> None:
    """`runs` of them side by side."""
    needed, available = bytes_a_run * runs, available_bytes()
    if needed > available:
        keys = (
            "probing.probes, channel.subcarriers, eve.antennas or ris.elements"
            if runs == 1
            else "--jobs or probing.probes"
        )
        raise InputError(
            f"this needs about {needed / 1e9:,.1f} GB of memory and there are {available / 1e9:,.1f} GB; lower {keys}"
        )
