"""How many secret bits one setting of a schedule holds, at the resolution that the noise allows.

Second moments cannot show this: a codebook of a thousand patterns has those of uniform phases, and holds ten bits. So
three ceilings are estimated from the rehearsals, and the least counts.

| Ceiling | It finds |
|---|---|
| The bits that are drawn from Alice's generator | A public sequence; a generator of the schedule's own |
| The sum over the elements that switch independently | Small surfaces, groups, coarse phases, memory |
| How often two settings nearly coincide | Codebooks, repeats, and patterns that follow from a few numbers |
"""

import math
from typing import NamedTuple

import numpy as np

from pkg_emulator.channel.schedules.rehearsal import PhaseLaw
from protocols.arrays import Complex, Reals

_CLOSEST_PAIRS = 32


class Secret(NamedTuple):
    bits: float
    """Of one setting, for all its patterns together."""
    bits_an_element: float
    """What one independent element holds, which is one real unknown to Eve."""


def secret_of(law: PhaseLaw, snrs: Reals) -> Secret:
    """`snrs`, (Q,), is each pattern's secret power over the noise, summed over all that Bob measures."""
    rehearsals, elements = law.rehearsals, law.mean.shape[1]
    total, bits_an_element = 0.0, 0.0
    for pattern, snr in enumerate(snrs):
        covariance = law.secret.of_pattern(pattern, elements).covariance
        variances = covariance.diagonal().real
        if not snr * variances.sum() > 0:
            continue
        settings = rehearsals.first[:, pattern]
        independent_elements = variances.sum() ** 2 / np.sum(np.abs(covariance.data) ** 2)  # the participation ratio
        resolved_bits = 1 + math.log2(1 + snr / independent_elements) / 2
        by_element = np.average(_element_bits(settings).clip(max=resolved_bits), weights=variances)
        bits_an_element = max(bits_an_element, float(by_element))
        ceilings = [independent_elements * by_element * law.new_share[pattern]]
        if not rehearsals.is_built_in:
            resolution = variances.sum() / snr  # a change of this ‖Δv‖² moves the signal as much as the noise does
            for distances in (rehearsals.distances[:, pattern], _distances_within(settings)):
                ceilings.append(coincidence_bits(distances, resolution))
            both_secrets = settings * rehearsals.second[:, pattern].conj()  # a public factor cancels in this
            ceilings.append(coincidence_bits(_distances_within(both_secrets), 2 * resolution))
        total += min(ceilings)
    return Secret(min(total, rehearsals.drawn_bits), bits_an_element)


def _element_bits(settings: Complex) -> Reals:
    """The collision entropy of each element's values, or of its steps from setting to setting if that is less, (N,)."""
    steps = settings[1::2] * settings[: len(settings) - 1 : 2].conj()
    return np.array([min(map(_collision_bits, each)) for each in zip(settings.T, steps.T, strict=True)])


def _collision_bits(values: Complex) -> float:
    """−log₂ of the chance that two of them are equal."""
    counts = np.unique(values.round(6), return_counts=True)[1]
    equal_pairs = int(counts @ (counts - 1))
    return math.log2(len(values) * (len(values) - 1) / equal_pairs) if equal_pairs else math.inf


def _distances_within(settings: Complex) -> Reals:
    """‖v − v′‖² of every pair of rows."""
    parts = np.hstack([settings.real, settings.imag])
    powers, distances = np.sum(parts**2, axis=1), []
    for first in range(0, len(parts), 256):
        rows = slice(first, first + 256)
        block = powers[rows, None] + powers[first:] - 2 * parts[rows] @ parts[first:].T
        among_rows, to_later = np.hsplit(block, [len(block)])
        distances += [among_rows[np.triu_indices(len(block), 1)], to_later.ravel()]
    return np.concatenate(distances)


def coincidence_bits(squared_distances: Reals, resolution: float) -> float:
    """−log₂ of the chance that two settings lie within a squared distance of `resolution`.

    Where too few pairs are that close, the chance is carried on from the closest ones as a power of the distance
    (Grassberger and Procaccia's correlation integral, with Takens's estimate of the exponent).

    >>> angles = np.random.default_rng(0).uniform(-np.pi, np.pi, 10**5)
    >>> round(coincidence_bits(angles**2, (np.pi / 2**6) ** 2))
    6
    """
    pairs = len(squared_distances)
    if within := np.count_nonzero(squared_distances <= resolution):
        return math.log2(pairs / within)
    count = min(_CLOSEST_PAIRS, pairs - 1)
    closest = np.sort(np.partition(squared_distances, count)[: count + 1])
    mean_log = float(np.mean(np.log(closest[-1] / closest[:-1])))
    exponent = 1 / mean_log if mean_log > 1e-9 else math.inf
    return math.log2(pairs / count) + exponent * math.log2(closest[-1] / resolution)
