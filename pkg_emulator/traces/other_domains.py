"""An Eve who logs the channel in another form: its impulse response, other subcarriers, decibels, or I and Q apart.

Alice's CSI is then a linear map of Eve's, h = M·e, but for each radio's own phase. Those phases hide the map from a
linear fit. They cancel in a power, |h|² = Σᵢⱼ mᵢ·mⱼ*·eᵢ·eⱼ*, which is linear in the products of Eve's values.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pkg_emulator.traces.formats.cells import Samples
from protocols.arrays import Complex, Reals
from protocols.calibration.selection import natural_unit
from protocols.gaussian import principal_axes
from protocols.preprocessing.blind import UNITS, sample_covariance

_ROWS_A_WEIGHT = 4
_MOST_FITTED_ROWS = 8192
_MOST_FEATURES = 600
_RANKS = (2, 4, 6, 8, 12, 16, 24)
"""How many principal components of her record are tried."""
_LEAST_EXPLAINED = 0.02
_RIDGE = 1e-12


def as_amplitudes(record: Samples) -> list[Complex]:
    """Each way to read a record, (packets, columns), as complex amplitudes. A packet that she lacks becomes zeros.

    Real numbers may be amplitudes, powers or decibels. Or they are pairs, in turns or one half after the other:
    I and Q, or a magnitude and a phase.
    """
    if np.iscomplexobj(record):
        return [np.nan_to_num(record).astype(complex)]
    is_heard = ~np.isnan(record)
    values = np.where(is_heard, record.real, np.nanmin(record.real))
    readings = [values, UNITS["from dB to amplitude"](values)]
    if values.min() >= 0:
        readings.append(np.sqrt(values))
    found = [(reading * is_heard).astype(complex) for reading in readings]
    half, is_odd = divmod(values.shape[1], 2)
    if is_odd:
        return found
    parts = values * is_heard
    for first, second in (parts[:, 0::2], parts[:, 1::2]), (parts[:, :half], parts[:, half:]):
        if first.min() >= 0 and np.pi / 2 < np.abs(second).max() <= 2 * np.pi:
            found.append(first * np.exp(1j * second))
        elif first.min() < 0 < first.max():
            found.append(first + 1j * second)
    return found


def magnitudes_from_products(readings: list[Complex], alice: Samples) -> Reals | None:
    """Eve's best estimate of Alice's magnitudes, in Alice's unit; `None` where she explains next to nothing.

    `readings` are those of `as_amplitudes`, and `alice` is (packets, subcarriers).
    """
    logged = np.abs(alice) if np.iscomplexobj(alice) else alice.real
    units = ["from dB to watts" if logged.min() < 0 else "squared"]
    if not np.iscomplexobj(alice):
        units.append(natural_unit(logged))
    best, least_left = None, 1 - _LEAST_EXPLAINED
    for unit in dict.fromkeys(units):
        powers = UNITS[unit](logged)
        for reading in readings if powers.min() >= 0 else ():
            for estimate, left in _fitted_powers(reading, powers):
                if left < least_left:
                    best, least_left = (unit, estimate), left
    if best is None:
        return None
    unit, estimate = best
    levels = np.unique(logged)
    return np.asarray(np.interp(estimate, UNITS[unit](levels), levels))


def _fitted_powers(eve: Complex, powers: Reals) -> Iterator[tuple[Reals, float]]:
    """Fits of Alice's `powers`, each with the share of the variance that it leaves. The second allows for gains."""
    heard = np.flatnonzero(eve.any(axis=1))
    fitted = heard[:: 1 + len(heard) // _MOST_FITTED_ROWS]
    if len(fitted) < 8 * _ROWS_A_WEIGHT:
        return
    eve = eve / np.abs(eve).max()
    her_level = np.mean(np.abs(eve) ** 2, axis=1, keepdims=True) + 1e-300
    our_level = powers.mean(axis=1, keepdims=True) + 1e-300
    ways = [(eve, powers, np.ones_like(her_level))]
    if powers.shape[1] > 2:
        ways.append((eve / np.sqrt(her_level), powers / our_level, her_level * our_level.mean() / her_level.mean()))

    for hers, target, level in ways:
        fits = [(features, *_fit(features(hers[fitted]), target[fitted])) for features in _feature_maps(hers[fitted])]
        features, weights, left = min(fits, key=lambda fit: fit[2])
        pieces = np.array_split(hers, 1 + len(hers) // _MOST_FITTED_ROWS)
        yield np.vstack([weights[0] + features(piece) @ weights[1:] for piece in pieces]) * level, left


def _feature_maps(eve: Complex) -> Iterator[Callable[[Complex], Reals]]:
    """Functions that give real features of each packet, few enough to be fitted on the packets of `eve`.

    The products of the strongest components serve for any linear map. However many paths there are, her own powers
    serve for another unit, and the powers on a fine grid for a Fourier transform of any length.
    """
    rows, columns = eve.shape
    most_features = min(rows // _ROWS_A_WEIGHT, _MOST_FEATURES)
    _, axes = principal_axes(sample_covariance(eve))
    for rank in sorted({min(rank, columns) for rank in _RANKS}):
        if rank**2 <= most_features:
            yield partial(_products, axes[:, :rank])
    if columns <= most_features:
        yield lambda packets: np.abs(packets) ** 2
    if 2 * columns <= most_features:
        yield lambda packets: np.abs(np.fft.fft(packets, 2 * columns)) ** 2


def _products(axes: Samples, packets: Complex) -> Reals:
    """Of every two components along the `axes`, (columns, components)."""
    components = packets @ axes.conj()
    first, second = np.triu_indices(axes.shape[1], 1)
    crossed = components[:, first] * components[:, second].conj()
    return np.hstack([np.abs(components) ** 2, crossed.real, crossed.imag])


def _fit(features: Reals, target: Reals) -> tuple[Reals, float]:
    """The least-squares weights, the constant's first, and the share of the variance that they would leave in new rows.

    That share is the fit's own, divided by (1 − weights/rows)²: generalised cross-validation.
    """
    design = np.column_stack([np.ones(len(features)), features])
    sizes = np.linalg.norm(design, axis=0) + 1e-300
    design /= sizes
    gram = design.T @ design + _RIDGE * np.eye(len(sizes))
    weights = np.linalg.solve(gram, design.T @ target)
    left = np.mean((target - design @ weights) ** 2) / (target.var(axis=0).mean() + 1e-300)
    return weights / sizes[:, None], float(left / (1 - design.shape[1] / len(design)) ** 2)
