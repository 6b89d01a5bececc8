"""An Eve who logs the channel in another form: its impulse response, other subcarriers, or the paths that add up to it.

Alice's CSI is then a linear map of Eve's, h = M·e, but for each radio's own phase. Those phases hide the map from a
linear fit. They cancel in a power, |h|² = Σᵢⱼ mᵢ·mⱼ*·eᵢ·eⱼ*, which is linear in the products of Eve's values.
"""

from collections.abc import Iterator

import numpy as np

from pkg_emulator.traces.formats.cells import Samples
from protocols.arrays import Complex, Reals
from protocols.gaussian import principal_axes
from protocols.preprocessing.blind import sample_covariance

_ROWS_A_WEIGHT = 4
_MOST_FITTED_ROWS = 8192
_RANKS = (2, 4, 6, 8, 12, 16, 24)
"""How many principal components of her record are tried."""
_LEAST_EXPLAINED = 0.02


def magnitudes_from_products(eve: Complex, alice: Samples) -> Reals | None:
    """Eve's estimate of Alice's magnitudes, in Alice's unit; `None` where her record explains next to nothing.

    `eve` is (packets, any columns) without gaps, and `alice` is (packets, subcarriers).
    """
    in_decibels = not np.iscomplexobj(alice) and bool(alice.real.min() < 0)
    peak = float(alice.real.max())
    powers = 10 ** ((alice.real - peak) / 10) if in_decibels else np.abs(alice) ** 2
    eve = eve / (np.abs(eve).max() + 1e-300)
    her_level, our_level = (table.mean(axis=1, keepdims=True) + 1e-300 for table in (np.abs(eve) ** 2, powers))
    ways = [(eve, powers, np.ones_like(her_level))]
    if alice.shape[1] > 2:  # each radio may add a gain too
        ways.append((eve / np.sqrt(her_level), powers / our_level, her_level * our_level.mean() / her_level.mean()))

    best, least_left = None, 1 - _LEAST_EXPLAINED
    for hers, target, level in ways:
        for features in _products(hers):
            weights, left = _fit(features, target)
            if left < least_left:
                best, least_left = features @ weights * level, left
    if best is None:
        return None
    best = best.clip(1e-4 * powers.mean())
    return np.asarray(10 * np.log10(best) + peak if in_decibels else np.sqrt(best))


def _products(eve: Complex) -> Iterator[Reals]:
    """Tables of real features, with a constant among them, that are few enough to be fitted.

    The products of the strongest components serve for any map. The powers on a fine grid serve for a Fourier
    transform of any length, however many paths there are.
    """
    rows, columns = eve.shape
    most_features = min(rows, _MOST_FITTED_ROWS) // _ROWS_A_WEIGHT
    constant = np.ones((rows, 1))
    _, axes = principal_axes(sample_covariance(eve[:: 1 + rows // _MOST_FITTED_ROWS]))
    for rank in sorted({min(rank, columns) for rank in _RANKS}):
        if rank**2 <= most_features and rows * rank**2 <= 2**25:
            components = eve @ axes[:, :rank].conj()
            first, second = np.triu_indices(rank, 1)
            crossed = components[:, first] * components[:, second].conj()
            yield np.hstack([constant, np.abs(components) ** 2, crossed.real, crossed.imag])
    if 2 * columns <= most_features:
        yield np.hstack([constant, np.abs(np.fft.fft(eve, 2 * columns)) ** 2])


def _fit(features: Reals, target: Reals) -> tuple[Reals, float]:
    """The least-squares weights, and the share of the variance that they would leave in new rows.

    That share is the fit's own, divided by (1 − weights/rows)²: generalised cross-validation.
    """
    some = slice(None, None, 1 + len(features) // _MOST_FITTED_ROWS)
    design, wanted = features[some], target[some]
    sizes = np.linalg.norm(design, axis=0) + 1e-300
    design = design / sizes
    weights = np.linalg.lstsq(design.T @ design, design.T @ wanted, rcond=1e-13)[0]
    left = np.mean((wanted - design @ weights) ** 2) / (wanted.var(axis=0).mean() + 1e-300)
    return weights / sizes[:, None], float(left / (1 - design.shape[1] / len(design)) ** 2)
