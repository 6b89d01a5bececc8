"""What must hold between a scenario's keys."""

import itertools
import math
from collections.abc import Collection, Iterator

from pkg_emulator.scenario.settings import KEYS, MAX_JAKES_DOPPLER, MAX_SIGNALS, Settings

_NEAREST_M = 1e-3
_FOR_EVERY_CHANNEL = (
    "model",
    "file",
    "training_probes",
    "carrier_ghz",
    "noise_dbm",
    "snr_db",
    "subcarriers",
    "subcarrier_spacing_khz",
)
_KRONECKER_KEYS = [key for key in KEYS if key.startswith("channel.") and key[8:] not in _FOR_EVERY_CHANNEL]
_KRONECKER_KEYS += ["alice.correlation", "eve.correlation", "eve.cross_covariance", "eve.follows", "bob.heading_deg"]


def contradictions(settings: Settings) -> Iterator[tuple[str, str]]:
    """Each as the key to look at, and what is wrong."""
    places = {"alice": settings.alice.position_m, "bob": settings.bob.position_m}
    places |= {"ris": settings.ris.position_m} if settings.ris.enabled else {}
    for (first, here), (second, there) in itertools.combinations(places.items(), 2):
        if math.dist(here, there) < _NEAREST_M:
            yield f"{second}.position_m", f"is the same place as {first}.position_m"
    yield from _plan_contradictions(settings)
    yield from _assumed_eve_contradictions(settings)
    probing, eve = settings.probing, settings.eve
    if probing.turnaround_us > probing.interval_ms * 1e3 * (1 + 1e-12):
        yield (
            "probing.turnaround_us",
            f"{probing.turnaround_us:g} is longer than probing.interval_ms ({probing.interval_ms:g} ms)",
        )
    if eve.cross_covariance is not None and eve.assumed_scale != 1:
        yield ("eve.assumed_scale", "must be 1 with eve.cross_covariance, where offsets do not set the correlation")
    yield from _schedule_contradictions(settings)
    if settings.channel.model == "kronecker":
        yield from _channel_contradictions(settings)
        yield from _line_of_sight_contradictions(settings)
    else:
        yield from _drawn_contradictions(settings)


def estimates_a_probe(settings: Settings) -> int:
    """The complex values that Alice, all users and Eve measure in one probe on one subcarrier."""
    beams, patterns, antennas = settings.probing.beams, settings.probing.patterns, settings.bob.antennas
    senders = antennas * (1 + len(settings.users.positions_m))
    eves = max(settings.eve.antennas, settings.assumed_eve.antennas or 0)
    return patterns * (beams * (2 * senders + eves) + senders * (eves + senders - antennas))


def _plan_contradictions(settings: Settings) -> Iterator[tuple[str, str]]:
    beams, patterns, antennas = settings.probing.beams, settings.probing.patterns, settings.bob.antennas
    if beams > (most := math.prod(settings.alice.antennas)):
        yield "probing.beams", f"{beams} is more than Alice's {most} antennas can make independent"
    if patterns > (most := max(1, math.prod(settings.ris.elements) * settings.ris.enabled)):
        why = f"{most} elements can make independent" if settings.ris.enabled else "1, and ris.enabled is false"
        yield "probing.patterns", f"{patterns} is more than {why}"
    senders = antennas * (1 + len(settings.users.positions_m))
    if (signals := estimates_a_probe(settings)) > MAX_SIGNALS:
        yield (
            "probing.patterns" if patterns >= beams else "probing.beams",
            f"this plan is too large: everyone together makes {signals:,} estimates of a probe, past the limit of "
            f"{MAX_SIGNALS:,}; lower probing.patterns, probing.beams, bob.antennas, eve.antennas or the users",
        )
    if settings.eve.cross_covariance is not None and senders > 1:
        yield "eve.cross_covariance", "cannot go with several users or antennas of Bob's: its matrices describe one"
    for position in settings.users.positions_m:
        others = {"alice": settings.alice} | ({"ris": settings.ris} if settings.ris.enabled else {})
        for name, other in others.items():
            if math.dist(position, other.position_m) < _NEAREST_M:
                yield "users.positions_m", f"{list(position)} is the same place as {name}.position_m"


def _schedule_contradictions(settings: Settings) -> Iterator[tuple[str, str]]:
    ris, channel, probing = settings.ris, settings.channel, settings.probing
    if ris.enabled and any(block > side for block, side in zip(ris.group, ris.elements, strict=True)):
        yield "ris.group", f"{list(ris.group)} is larger than the surface, {list(ris.elements)}"
    if not ris.switches:
        return
    if ris.hold_probes > probing.probes and probing.key_bits is None:
        yield "ris.hold_probes", f"{ris.hold_probes:,} is more than the run's {probing.probes:,} probes"
    if channel.model != "kronecker":
        yield (
            "ris.schedule",
            f'"{ris.schedule}" cannot go with the channel "{channel.model}": no key length is known for that',
        )
    if channel.fading != "block" and probing.random_pilots:
        yield (
            "probing.random_pilots",
            f'cannot go with ris.schedule = "{ris.schedule}" in a lasting channel: they would hide its fixed part',
        )
    if settings.eve.cross_covariance is not None and not (ris.has_random_phases and ris.group == (1, 1)):
        yield "eve.cross_covariance", 'goes with no schedule but "fixed", or "random" without groups'


def _assumed_eve_contradictions(settings: Settings) -> Iterator[tuple[str, str]]:
    given = [name for name, value in settings.assumed_eve if value is not None and name != "sensitivity_db"]
    if "guard_wavelengths" in given:
        for name in {"position_m", "offsets_wavelengths"}.intersection(given):
            yield f"assumed_eve.{name}", "cannot go with assumed_eve.guard_wavelengths, which leaves her place open"
    for name in given:
        if settings.eve.cross_covariance is not None:
            yield f"assumed_eve.{name}", "cannot go with eve.cross_covariance, whose matrices describe one Eve"
        elif settings.channel.model == "file":
            yield f"assumed_eve.{name}", "cannot go with a channel file, which has Eve in one place"
        elif settings.channel.model != "kronecker" and name in ("guard_wavelengths", "correlation"):
            yield (
                f"assumed_eve.{name}",
                f'cannot go with the channel "{settings.channel.model}", which has no known law of distance',
            )


def _drawn_contradictions(settings: Settings) -> Iterator[tuple[str, str]]:
    channel, eve = settings.channel, settings.eve
    if settings.probing.random_pilots:
        yield (
            "probing.random_pilots",
            f'cannot go with the channel "{channel.model}": they would hide its mean and memory',
        )
    if settings.users.positions_m:
        yield "users.positions_m", f'cannot go with the channel "{channel.model}": its draws describe one user'
    if channel.model == "file" and channel.file is None:
        yield "channel.file", 'is needed where channel.model is "file"'
    if channel.model == "file" and eve.assumed_scale != 1:
        yield "eve.assumed_scale", "must be 1 with a channel file, which has Eve in one place"


def _channel_contradictions(settings: Settings) -> Iterator[tuple[str, str]]:
    channel, ris = settings.channel, settings.ris
    if channel.has_spectral_lines:
        if (doppler := channel.doppler_hz * settings.probing.interval_ms / 1e3) > MAX_JAKES_DOPPLER:
            yield (
                "channel.doppler_hz",
                f"times probing.interval_ms is {doppler:g}, past the limit of {MAX_JAKES_DOPPLER} for Jakes fading; "
                'probes so far apart are all but independent, so use channel.fading = "block"',
            )
        if ris.enabled and settings.eve.cross_covariance is not None:
            yield (
                "eve.cross_covariance",
                "cannot go with Jakes fading and a RIS: the matrices describe a mean over G, which then stands still",
            )


def _line_of_sight_contradictions(settings: Settings) -> Iterator[tuple[str, str]]:
    channel = settings.channel
    names = ("rician_alice_ris_db", "rician_ris_user_db") * settings.ris.enabled
    hops = [f"channel.{name}" for name in names if getattr(channel, name) is not None]
    for key in hops[:1]:
        if settings.eve.cross_covariance is not None:
            yield key, "cannot go with eve.cross_covariance, whose matrices describe Rayleigh fading"
        if channel.fading == "gauss-markov":
            yield key, 'cannot go with gauss-markov fading, which does not say how a single hop drifts; use "jakes"'
    if settings.probing.random_pilots and (hops or channel.rician_direct_db is not None):
        yield "probing.random_pilots", "cannot go with Rician fading: they would make the public mean look random"


def _is_set(settings: Settings, key: str) -> bool:
    table, name = key.split(".")
    return bool(getattr(getattr(settings, table), name) != KEYS[key].default)


def idle_keys(settings: Settings, channel_options: Collection[str]) -> Iterator[str]:
    """Notes on keys that are set but have no effect. A plug-in channel may take any key of its table as an option."""
    if settings.channel.model == "kronecker":
        yield from _idle_in_the_kronecker_model(settings)
    elif idle := [key for key in _KRONECKER_KEYS if _is_set(settings, key) and key[8:] not in channel_options]:
        yield f'These have no effect on the channel "{settings.channel.model}": {", ".join(idle)}.'
    if settings.channel.file is not None and settings.channel.model != "file" and "file" not in channel_options:
        yield 'channel.file has no effect unless channel.model is "file".'
    if settings.hardware.measure != "rssi" and settings.hardware.rssi_step_db != 1:
        yield 'hardware.rssi_step_db has no effect unless hardware.measure is "rssi".'
    if not settings.ris.enabled and settings.eve.attacker == "malicious-ris":
        yield "The attacker has no surface to control, since ris.enabled is false."
    if settings.ris.hold_probes > 1 and not settings.ris.switches:
        yield 'ris.hold_probes has no effect while ris.schedule is "fixed".'
    if settings.trace.decimate != 1 or settings.trace.detrend:
        yield "The [trace] table applies to replay only."


def _idle_in_the_kronecker_model(settings: Settings) -> Iterator[str]:
    if _is_set(settings, "channel.training_probes"):
        yield "channel.training_probes has no effect on the Kronecker model, whose statistics are known."
    if settings.channel.doppler_hz and settings.channel.fading in ("block", "static"):
        yield 'channel.doppler_hz has no effect unless channel.fading is "jakes" or "gauss-markov".'
    for key in ("bob.heading_deg", "eve.follows"):
        if _is_set(settings, key) and settings.channel.fading != "jakes":
            yield f'{key} has no effect unless channel.fading is "jakes".'
    if settings.channel.subcarriers == 1:
        for key in ("subcarrier_spacing_khz", "delay_profile", "delay_spread_ns"):
            if _is_set(settings, f"channel.{key}"):
                yield f"channel.{key} has no effect while channel.subcarriers is 1."
