"""Choosing a `BlindTransform`. The reference party chooses from its own record, and pays for announcing its choice."""

import math
from dataclasses import replace

import numpy as np

from protocols.arrays import Samples
from protocols.calibration.ranks import rounding_step, scores_of
from protocols.calibration.signs import compare_signs
from protocols.gaussian import JointGaussian, principal_axes
from protocols.messages import Dialogue, Message
from protocols.preprocessing.blind import (
    UNITS,
    BlindTransform,
    across_columns,
    block_means,
    sample_covariance,
    units_of,
)
from protocols.secrecy.estimated.spectrum import innovation_share
from protocols.secrecy.proved.resolution import Resolution
from protocols.source import Source

_BLOCKS = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 90, 128, 181, 256)
_FEWEST_BLOCKS = 64
_MOST_STREAMS = 128
_MOST_SIGNS = 512
_MOST_KURTOSIS = 50
"""A unit in which a few samples outweigh all others is not the natural one."""
_WORTHWHILE = 1.05
"""Longer blocks must promise this many times the key."""


def agree_on_transform(
    is_reference: bool, values: Samples, resolution: Resolution, secret_share: float, may_average: bool
) -> Dialogue[BlindTransform]:
    """`values` is the party's own record, (rows, columns). The strongest component shows how much noise there is."""
    columns, units = values.shape[1], list(UNITS)
    own_unit = natural_unit(values) if is_reference else "as given"
    (unit_number,) = yield from _announce(is_reference, "unit", [units.index(own_unit)], len(units))
    unit = units[unit_number]

    components = across_columns(BlindTransform(unit).apply(values))
    (strongest,) = yield from _announce(is_reference, "components", [int(components.var(axis=0).argmax())], columns)
    series = components[:, strongest : strongest + 1]
    fit = yield from compare_signs(is_reference, scores_of(series[:, 0]), _MOST_SIGNS)

    block, kept = 1, list[int]()
    if is_reference:
        noise = max(float(series.var()) * (1 - fit.correlation), _rounding_noise(values, unit))
        if may_average and _remembers(series):
            block = _best_block(series, noise, resolution, secret_share)
        kept = _above_noise(block_means(components, block), noise / block)
    (block_number,) = yield from _announce(is_reference, "block", [_BLOCKS.index(block)], len(_BLOCKS))
    kept = yield from _announce(is_reference, "components", kept, columns)
    if columns == 1 and block_number == 0:  # its ranks are the same in any unit
        return BlindTransform()
    return BlindTransform(unit, kept, _BLOCKS[block_number])


def _announce(is_reference: bool, kind: str, numbers: list[int], choices: int) -> Dialogue[list[int]]:
    """The reference party's `numbers`, each below `choices`."""
    places = np.arange(choices.bit_length())
    if is_reference:
        yield Message.of(kind, np.array(numbers)[:, None] >> places & 1)
        return numbers
    return [int(number) for number in (yield None).bits.reshape(-1, len(places)) @ (1 << places)]


def natural_unit(values: Samples) -> str:
    """The unit in which the record is the most predictable by linear means: across its columns, or else in time."""
    if np.iscomplexobj(values) or not np.ptp(values):
        return "as given"

    def flatness(unit: str) -> float:
        table = BlindTransform(unit).apply(values)
        table /= table.std() + 1e-300
        if unit != "as given" and np.mean(np.square(table**2)) > _MOST_KURTOSIS:
            return math.inf
        if table.shape[1] == 1:
            return math.log(innovation_share(table))
        powers, _ = principal_axes(sample_covariance(table))
        return float(np.log(powers.clip(1e-12)).mean())

    return min(units_of(values.real), key=lambda unit: flatness(unit) + 0.02 * (unit != "as given"))


def _rounding_noise(values: Samples, unit: str) -> float:
    """Both parties round alike where there is little other noise. That agrees, but it is no further randomness."""
    step = rounding_step(values)
    if np.iscomplexobj(values) or not step:
        return step**2 / 6
    centres, raised = UNITS[unit](np.stack([values, values + step / 100]))
    return float(np.mean((100 * (raised - centres)) ** 2)) / 12


def _remembers(series: Samples) -> bool:
    """Whether neighbouring rows are alike. Otherwise a mean over rows would not raise the SNR."""
    alike = abs(np.vdot(series[1:], series[:-1])) / (np.vdot(series, series).real + 1e-300)
    return bool(alike > min(0.1, 4 / math.sqrt(len(series))))


def _best_block(series: Samples, noise: float, resolution: Resolution, secret_share: float) -> int:
    """Longer blocks have less noise, and fewer values to reconcile; too long, and the channel averages out too."""
    best, most = 1, 0.0
    for block in (block for block in _BLOCKS if len(series) >= _FEWEST_BLOCKS * block):
        means = block_means(series, block)
        correlation = max(0.0, 1 - noise / (block * float(means.var()) + 1e-300))
        source = Source.gaussian(min(correlation, 1 - 1e-9), math.sqrt(1 - secret_share * innovation_share(means)))
        if (promise := resolution.worth(source) / block) > most * _WORTHWHILE:
            best, most = block, promise
        elif promise < most / 2 and most:
            break
    return best


def _above_noise(components: Samples, noise: float) -> list[int]:
    """One by one, the component with the most that the earlier ones do not explain, while that is twice the noise."""
    powers = np.mean(np.abs(components) ** 2, axis=0)
    left = np.flatnonzero((powers > 2 * noise) | (powers == powers.max()))
    covariance = sample_covariance(components[:, left])
    rounding = 1e-14 * powers.max() + 1e-300
    law = JointGaussian(covariance, rounding * np.eye(len(left)), {})
    kept: list[int] = []
    while len(left) and len(kept) < _MOST_STREAMS:
        best = int(law.variances.argmax())
        if kept and law.variances[best] <= 2 * noise:
            break
        kept.append(int(left[best]))
        law = replace(law, names={"best": np.array([best])}).given("best")
        left = np.delete(left, best)
    return kept
