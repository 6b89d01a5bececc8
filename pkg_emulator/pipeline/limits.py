"""Refusing a run that cannot fit in memory before it starts."""

import contextlib
import math
from functools import cache
from pathlib import Path

from pkg_emulator.channel.drawn.sources import Sizes
from pkg_emulator.errors import InputError
from pkg_emulator.scenario.consistency import estimates_a_probe
from pkg_emulator.scenario.settings import Channel, Hardware, Settings

_PROGRAM_BYTES = 230e6
"""Python with the libraries and the compiled kernels."""
_USUAL_AUTO_BITS = 10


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
    """An estimate of a run's peak. Its coefficients are measured; `benchmarks/memory.py` sets it against whole runs."""
    needed = _PROGRAM_BYTES + _for_the_model(settings)
    is_drawn = settings.channel.model != "kronecker"  # its rates are measured on the probes' draws
    if probing or is_drawn:
        needed += _for_the_records(settings) + _for_a_burst(settings) + _for_moving_paths(settings)
    return int(needed + is_drawn * _for_training(settings))


def _for_the_model(settings: Settings) -> float:
    """Matrices across the RIS's elements, across the subcarriers, and across all that is measured in a probe."""
    elements, eves = _elements(settings), settings.eve.antennas
    across_elements = 8 * elements**2 * (4 + 16 * eves * (settings.eve.cross_covariance is not None))
    hops = settings.probing.patterns * (_user_antennas(settings) + eves + settings.probing.beams)
    for_the_genie = 16 * min(512 * hops**2, max(32 * hops**2, 9e6)) * (elements > 0)  # the overlaps of all draws
    return (
        across_elements + 64 * settings.channel.subcarriers**2 + 200 * estimates_a_probe(settings) ** 2 + for_the_genie
    )


def _for_the_records(settings: Settings) -> float:
    """Everyone's estimates of all probes, and the work on those that are quantized."""
    channel, probing, eves = settings.channel, settings.probing, settings.eve.antennas
    bits = _USUAL_AUTO_BITS if settings.quantizer.bits == "auto" else settings.quantizer.bits
    further_users = len(settings.users.positions_m)  # their records and bits are kept; the work on them is not
    is_attacked = settings.eve.attacker not in ("passive", "single-antenna")
    is_drawn = channel.model != "kronecker"

    a_value = 32 + 64 * further_users + 32 * (probing.random_pilots + (settings.hardware != Hardware()))
    a_component = 200 + 10 * bits + (45 + 12 * bits) * further_users + 800 * (is_drawn or _is_estimated(settings))
    a_value += 48 * (2 * eves + 1) * is_drawn
    values = probing.patterns * probing.beams * settings.bob.antennas
    parties = values * (channel.subcarriers * a_value + _quantized_components(settings) * a_component)

    a_value = (56 if channel.subcarriers == 1 else 8) * (eves + 2 * is_attacked)
    a_value += (200 if channel.subcarriers == 1 else 32) * eves * _hears_products(settings)
    a_component = 16 * eves * (channel.subcarriers > 1)
    eve = _pilots(settings) / 2 * (channel.subcarriers * a_value + _quantized_components(settings) * a_component)
    eve += 16 * _elements(settings) * (settings.ris.switches and settings.eve.attacker == "malicious-ris")
    return probing.probes * (parties + eve)


def _for_a_burst(settings: Settings) -> float:
    """The samplers keep a burst within about four million values."""
    receivers = _user_antennas(settings) + settings.eve.antennas
    values = (receivers + _elements(settings)) * settings.channel.subcarriers
    return 30 * min(min(settings.probing.probes, settings.probing.burst) * values, 2**22)


def _for_moving_paths(settings: Settings) -> float:
    """Where fading is given by its spectrum, every path is drawn for the whole run at once, from spectral lines."""
    channel, probing, eve = settings.channel, settings.probing, settings.eve
    if channel.model != "kronecker" or channel.fading in ("block", "static", "gauss-markov"):
        return 0
    draws_vectors = (
        channel.sampler == "full"
        or _hears_products(settings)
        or _eves_reach_m(settings) > 1
        or probing.patterns * probing.beams > 1
        or eve.attacker == "malicious-ris"
        or eve.cross_covariance is not None
        or not eve.follows
    )
    from_alice = math.prod(settings.alice.antennas) if channel.sampler == "full" else probing.beams
    paths = (from_alice + (_elements(settings) if draws_vectors else 1)) * _components_within(channel, 120)
    receivers, pilots = _user_antennas(settings) + eve.antennas, _pilots(settings)
    lines = 8 * channel.doppler_hz * probing.interval_ms / 1e3 * probing.probes
    return probing.probes * (200 + 8 * pilots * receivers * paths) + lines * (60 * receivers + 32 * pilots)


def _for_training(settings: Settings) -> float:
    channel, antennas = settings.channel, math.prod(settings.alice.antennas)
    sizes = Sizes(antennas, _elements(settings), settings.eve.antennas, channel.subcarriers, settings.bob.antennas)
    return 48 * channel.training_probes * sizes.values


def _is_estimated(settings: Settings) -> bool:
    """Whether the key's length will come from the samples, and not from a model."""
    return (
        settings.quantizer.name not in ("cdf", "guard-band", "patwari")
        or settings.channel.fading == "static"
        or settings.preprocessing.name not in ("auto", "none", "decorrelate")
        or settings.hardware.measure != "complex"
    )


def _hears_products(settings: Settings) -> bool:
    """Whether Eve keeps her uplinks too, and the audit multiplies them with her downlinks."""
    return settings.eve.position_m is not None or settings.channel.has_line_of_sight


def _eves_reach_m(settings: Settings) -> float:
    """From her centre to her farthest antenna."""
    offsets = settings.eve.offsets_wavelengths or [(settings.eve.radius_wavelengths, 0)]
    return max(math.hypot(*offset) for offset in offsets) * 0.3 / settings.channel.carrier_ghz


def _elements(settings: Settings) -> int:
    return math.prod(settings.ris.elements) * settings.ris.enabled


def _user_antennas(settings: Settings) -> int:
    return settings.bob.antennas * (1 + len(settings.users.positions_m))


def _pilots(settings: Settings) -> int:
    return settings.probing.patterns * (settings.probing.beams + _user_antennas(settings))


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
            "probing.probes, channel.subcarriers, eve.antennas, ris.elements or the pilots of a probe"
            if runs == 1
            else "--jobs or probing.probes"
        )
        raise InputError(
            f"this needs about {needed / 1e9:,.1f} GB of memory and there are {available / 1e9:,.1f} GB; lower {keys}"
        )
