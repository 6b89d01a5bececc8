"""Leaving out the probes in which no pilot arrived. Such a probe holds only noise, which the parties do not share."""

from dataclasses import dataclass

from scipy.special import gammainccinv

from protocols.arrays import Mask, Reals
from protocols.calibration.interface import SecrecyLimit
from protocols.messages import Abort, Dialogue, Message

_FALSE_ALARMS = 0.001
_FEWEST_PROBES = 8


@dataclass(frozen=True)
class LimitWithOutages(SecrecyLimit):
    """For a channel that often has no path at all. The limit is that of the probes in which it has one."""

    detection_threshold_w: float = 0.0
    """A probe whose estimates have less mean power than this is left out."""


def detection_threshold(noise_w: float, subcarriers: int) -> float:
    """An energy detector's threshold: the mean power over the subcarriers that noise passes once in 1,000 probes.

    >>> round(detection_threshold(1.0, 1), 2)  # -ln 0.001
    6.91
    """
    return noise_w * float(gammainccinv(subcarriers, _FALSE_ALARMS)) / subcarriers


def agree_on_detected(is_reference: bool, powers_w: Reals, threshold_w: float) -> Dialogue[Mask]:
    """The reference party announces in which probes it detects a pilot. `powers_w` is (probes, subcarriers).

    Eve hears the answer, so the entropy is then estimated on the probes that are left, and given their numbers.
    """
    if is_reference:
        detected: Mask = powers_w.mean(axis=1) > threshold_w
        yield Message.of("detected probes", detected, "entropy")
    else:
        detected = (yield None).bits.astype(bool)
    if detected.sum() < _FEWEST_PROBES:
        raise Abort(f"a pilot arrived in only {detected.sum()} probes")
    return detected
