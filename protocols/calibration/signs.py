"""Learning how well two streams agree from a few disclosed signs. Every message here is charged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from protocols.arrays import Bits, Ints, Reals
from protocols.calibration.ranks import rounding_step
from protocols.messages import Dialogue, Message

OUTLIERS = 1e-3
_ANGLES = np.geomspace(np.pi / 2, 1e-3, 64)
"""The values of arccos(r) that the follower can announce."""
_SHARE_BITS = 4
"""Beyond those that number the cells."""
_MOST_SIGNS = 2048
_ENOUGH_ERRORS = 10
_GOOD_LINK = 0.25
"""An angle. On a worse link the follower learns the rest as he decodes, at no cost."""
_ANGLE_SPREADS = (0.3, 0.8)
"""How far a stream's ln(angle) may lie from what white noise implies; the signs choose among these."""
_SHIFT_EVIDENCE = 5.0
"""In nats."""
_FINE_SAMPLES, _FINE_BITS = 40, 6


@dataclass(frozen=True)
class Fit:
    """The reference party's sample is N(sign·cos(angle)·own + shift, sin(angle)²). Only `angle` is public."""

    angle: float
    sign: int = 0
    shift: float = 0.0
    evidence: Reals | None = None
    """The log-likelihood of each angle that can be announced, given the signs."""

    @property
    def correlation(self) -> float:
        return math.cos(self.angle)


def _chosen(samples: Reals, most_signs: int) -> Ints:
    """One sample in 32. The choice is public."""
    count = min(most_signs, max(16, len(samples) // 32))
    return np.random.default_rng(len(samples)).permutation(len(samples))[:count]


def compare_signs(is_reference: bool, samples: Reals, most_signs: int = _MOST_SIGNS) -> Dialogue[Fit]:
    """The reference party discloses a few signs, and the follower announces the correlation that they show."""
    some = _chosen(samples, most_signs)
    if is_reference:
        yield Message.of("signs", samples[some] > 0)
        return Fit(float(_ANGLES[(yield None).number]))
    fit = _probit_fit(samples[some], (yield None).bits, rounding_step(samples) > 0)
    yield Message.of_number("correlation", int(np.argmax(fit.angle == _ANGLES)), 6)
    return fit


def pooled_angles(fits: Sequence[Fit], powers: Sequence[float]) -> list[float]:
    """The follower's best guess of each stream's angle, from the signs of all the streams together.

    A few dozen signs show one angle only roughly. But white noise of power N gives a stream of power P about
    cos(angle) = 1 − N/P. So N is fitted to all the signs, and each angle is drawn towards what N implies.
    """
    if any(fit.evidence is None for fit in fits):
        return [fit.angle for fit in fits]
    evidence = np.array([fit.evidence for fit in fits])
    likelihoods = np.exp(evidence - evidence.max(axis=1, keepdims=True))  # (streams, angles)
    noises = (1 - np.cos(_ANGLES)) * max(powers)
    implied = np.arccos((1 - noises[:, None] / (np.array(powers) + 1e-300)).clip(0, 1 - 1e-9))  # (noises, streams)
    distances = np.log(_ANGLES / implied[..., None])  # (noises, streams, angles)
    priors = np.concatenate([np.exp(-0.5 * (distances / spread) ** 2) + 1e-3 for spread in _ANGLE_SPREADS])
    joint = priors / priors.sum(axis=2, keepdims=True) * likelihoods
    best = np.log(joint.sum(axis=2)).sum(axis=1).argmax()
    posteriors = joint[best] / joint[best].sum(axis=1, keepdims=True)
    return [float(angle) for angle in np.exp(posteriors @ np.log(_ANGLES))]


def may_be_better(samples: Reals, fit: Fit) -> bool:
    """Whether too few of the disclosed signs disagreed to show how good the link is. Both parties find the same."""
    signs = len(_chosen(samples, _MOST_SIGNS))
    return fit.angle <= _GOOD_LINK and signs * fit.angle / math.pi <= _ENOUGH_ERRORS and signs >= _FINE_SAMPLES


def refine(is_reference: bool, samples: Reals, fit: Fit) -> Dialogue[Fit]:
    """Where the link `may_be_better` than the signs show, a few finely quantized samples show how good it is.

    Each is disclosed modulo a period that is many times the error which the signs suggest.
    """
    some = _chosen(samples, _MOST_SIGNS)
    places, levels = np.arange(_FINE_BITS), 2**_FINE_BITS
    step = max(fit.angle, math.pi / len(some)) / 4  # the signs cannot show an angle below that of one error
    some = some[:_FINE_SAMPLES]
    if is_reference:
        rounded = rounding_step(samples) > 0  # they cannot show an error below their rounding
        digits = np.rint(samples[some] / step).astype(np.int64)[:, None] >> places & 1
        yield Message.of("fine digits", digits[: 0 if rounded else None])
        return fit if rounded else Fit(float(_ANGLES[(yield None).number]))
    disclosed = (yield None).bits.reshape(-1, _FINE_BITS) @ (1 << places)
    if not len(disclosed):
        return fit
    errors = ((disclosed - fit.sign * samples[some] / step + levels / 2) % levels - levels / 2) * step
    angle = int(np.abs(np.log(_ANGLES / math.sqrt(np.mean(errors**2) + 1e-12))).argmin())
    yield Message.of_number("correlation", angle, 6)
    return Fit(float(_ANGLES[angle]), fit.sign)


def true_edges(is_reference: bool, samples: Reals, edges: Reals) -> Dialogue[Reals | None]:
    """Where the thresholds really lie among the reference party's ranks, if ties move them; `None` otherwise.

    Tied samples all fall in one cell and leave others empty, which the follower's LLRs must allow for.
    """
    places = np.arange(len(edges).bit_length() + _SHARE_BITS)
    levels = 2 ** len(places) - 1
    if is_reference:
        shares = np.searchsorted(np.sort(samples), edges, "right") / len(samples)
        steps = np.rint(shares * levels).astype(np.int64)
        new = np.diff(steps, prepend=0) > 0  # an empty cell takes only one bit
        disclosed = np.concatenate([new, (steps[new, None] >> places & 1).ravel()])
        moved = np.abs(shares - ndtr(edges)).max(initial=0) > 0.1 / max(1, len(edges)) and 6 * len(disclosed) < len(
            samples
        )
        yield Message.of("cell shares", disclosed[: len(disclosed) * bool(moved)])
        return None
    new, digits = np.split((yield None).bits, [len(edges)])
    steps = np.append(0, digits.reshape(-1, len(places)) @ (1 << places))[np.cumsum(new, dtype=np.int64)]
    return ndtri((steps / levels).clip(1e-9, 1 - 1e-9)) if len(new) else None


def _probit_fit(own: Reals, signs: Bits, has_ties: bool) -> Fit:
    """The likeliest angle, sign of r, and shift in P(the other's sample > 0) = Φ((r·own + shift)/√(1 − r²)).

    Normal scores have a median of 0 unless ties move it. So without ties, a shift needs strong evidence.
    """
    shifts = np.linspace(-1, 1, 41 if has_ties else 9)
    penalties = np.abs(shifts) if has_ties else _SHIFT_EVIDENCE * (shifts != 0)
    side = 2.0 * signs - 1
    sign = 1 if (own - own.mean()) @ side >= 0 else -1
    scores = np.empty((len(_ANGLES), len(shifts)))
    for row, angle in enumerate(_ANGLES):
        margin = side * (sign * math.cos(angle) * own + shifts[:, None]) / math.sin(angle)
        scores[row] = np.log(ndtr(margin) + OUTLIERS).sum(axis=1) - penalties
    # Of nearly equal fits take the noisiest: a few signs that all agree do not show a perfect link.
    angle_index = int(np.argmax(scores.max(axis=1) > scores.max() - 0.25))
    shift_index = int(scores[angle_index].argmax())
    return Fit(float(_ANGLES[angle_index]), sign, float(shifts[shift_index]), scores[:, shift_index])
