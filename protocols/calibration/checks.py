"""The defence `check_statistics`: the parties compare what they measure with what their model expects."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, gammaincinv, xlogy

from protocols.arrays import Reals
from protocols.messages import Abort, Dialogue, Message, swap
from protocols.reconciliation.interface import verdict
from protocols.source import Model, Source

FALSE_ALARM = 1e-6
"""Of each comparison, on a link that is as expected."""
MOST_EXCESS = 0.5
"""A party that is sure of more unexplained power than this share aborts."""
_POWER_BITS = 20
_STEPS_PER_OCTAVE = 2**14
_MOST_SIGNS, _MOST_SIGNS_UNDER_INTERFERENCE = 128, 320
_COMMON_SHARES = np.array([1, 0.98, 0.93, 0.85, 0.7, 0.5, 0.25, 0])
"""How alike the interference may be at the two ends: from an injected signal to two jammers."""


@dataclass(frozen=True)
class Interference:
    """Unexplained power in the reference party's samples and in the follower's, as a share of the expected."""

    most: tuple[float, float]
    """The most that chance could hide. The key is sized for this."""
    measured: tuple[float, float]
    """0 where chance explains it at both ends. The decoder expects this."""

    def added_to(self, model: Model, common: float) -> list[Source]:
        """Each stream with the measured interference, taken to be white: a weak stream feels more of it."""
        weakness = np.array([1 / stream.power for stream in model.streams])
        weakness /= np.average(weakness, weights=[stream.samples for stream in model.streams])
        return [
            stream.source.with_interference(self.measured[0] * share, self.measured[1] * share, common)
            for stream, share in zip(model.streams, weakness, strict=True)
        ]


def power_message(power: float) -> Message:
    """Rounded up on a logarithmic scale, which reaches from 2⁻³² to 2³²."""
    steps = math.ceil(math.log2(max(power, 1e-300)) * _STEPS_PER_OCTAVE) + 2 ** (_POWER_BITS - 1)
    return Message.of_number("power", min(max(steps, 0), 2**_POWER_BITS - 1), _POWER_BITS)


def power_of(message: Message) -> float:
    return float(2 ** ((message.number - 2 ** (_POWER_BITS - 1)) / _STEPS_PER_OCTAVE))


def compare_power(is_reference: bool, streams: Sequence[Reals], model: Model) -> Dialogue[Interference]:
    """Each party publishes the mean power of all its samples."""
    power = sum(float(samples @ samples) for samples in streams) / sum(map(len, streams))
    published = yield from swap(is_reference, power_message(power))
    most, measured, detected = [], [], False
    for message, of_reference in zip(published, (True, False), strict=True):
        power = power_of(message)
        low, high = _expected_range(model, of_reference)
        if power < low * 2 ** (-1 / _STEPS_PER_OCTAVE) or power > high * (1 + MOST_EXCESS):
            cause = "a signal that is not the pilot" if power > 1 else "a changed surface or a blocked path"
            raise Abort(f"the received power is {power:.3g} times what was expected, which points to {cause}")
        most.append(min(max(power / max(low, 1e-300) - 1, 0), 1e6))
        measured.append(max(power - 1, 0.0))
        detected |= power > high
    return Interference((most[0], most[1]), (measured[0], measured[1]) if detected else (0.0, 0.0))


def expected_cost(model: Model) -> tuple[tuple[float, float], int]:
    """For planning: the excess power that few runs have to allow more than, and the bits that the check discloses."""
    lows = [_expected_range(model, of_reference)[0] for of_reference in (True, False)]
    first, second = (min((1 + (1 - low) / 4) / max(low, 1e-300) - 1, 1e6) for low in lows)
    return (first, second), 2 * _POWER_BITS + 1 + min(_MOST_SIGNS, model.streams[0].samples // 64)


def _expected_range(model: Model, of_reference: bool) -> tuple[float, float]:
    """The mean power is close to a gamma variable. It varies with the samples, and with each probe's scale."""
    sources, sizes = [stream.source for stream in model.streams], np.array([s.samples for s in model.streams])
    variances = np.array([s.reference_variance if of_reference else s.follower_variance for s in sources])
    weights, shares, values = sources[0].weights, sizes / sizes.sum(), sizes.sum() / 2
    from_samples = shares @ variances**2 @ weights / values
    from_scale = max(0.0, (shares @ variances) ** 2 @ weights - 1) / model.probes
    shape = 1 / (from_samples + from_scale) / min(model.coherence, values)
    low, high = gammaincinv(shape, [FALSE_ALARM, 1 - FALSE_ALARM]) / shape
    return float(low), float(high)


def compare_signs(is_reference: bool, samples: Reals, interference: Interference, model: Model) -> Dialogue[float]:
    """The reference party discloses a few signs of the first stream, far enough apart to be independent.

    Returns the share of any interference that they show to be common to both ends. That part causes no errors.
    """
    jammed = any(interference.measured)
    count = int(min(_MOST_SIGNS_UNDER_INTERFERENCE if jammed else _MOST_SIGNS, len(samples) / 64 / model.coherence))
    if not count:
        return 0.0
    shares = _COMMON_SHARES if jammed else _COMMON_SHARES[-1:]
    ratios = np.array([_sign_errors(interference.added_to(model, share)[0]) for share in shares])
    signs, expected_ratio, choice = samples[:: len(samples) // 2 // count][:count] > 0, ratios[-1], 0
    if is_reference:
        yield Message.of("signs", signs)
        plausible = bool((yield None).number)
        choice = (yield None).number if jammed else 0
    else:
        wrong = np.count_nonzero((yield None).bits != signs)
        plausible = bool(bdtrc(wrong - 1, count, expected_ratio) >= FALSE_ALARM)
        yield verdict(plausible)
        if jammed:  # pure injection or pure jamming where one fits; else the most hopeful of the good fits
            scores = xlogy(wrong, ratios) + xlogy(count - wrong, 1 - ratios)
            ends = [at for at in (0, len(shares) - 1) if scores[at] > scores.max() - 2]
            choice = ends[0] if ends else int(np.argmax(scores > scores.max() - 0.5))
            yield Message.of_number("common interference", choice, 3)
    if not plausible:
        raise Abort(
            f"the samples disagree far more often than the expected {expected_ratio:.2%}, "
            "which points to jamming or to a channel that is not reciprocal"
        )
    return float(shares[choice])


def _sign_errors(source: Source) -> float:
    correlation = source.covariance / np.sqrt(source.reference_variance * source.follower_variance)
    return float(source.weights @ np.arccos(correlation.clip(-1, 1)) / np.pi)
