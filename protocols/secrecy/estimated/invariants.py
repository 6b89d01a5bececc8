"""What is known of a sample only up to its phase, its sign or its gain.

No linear forecast shows that. But the sample's power, its square or its direction can then be forecast from the same
function of Eve's record or of the earlier samples. What that gains, in bits, comes off the entropy.
"""

from collections.abc import Callable

import numpy as np

from protocols.arrays import Complex, Reals, Samples
from protocols.secrecy.estimated.forecast import Lagged, eves_series, forecast, least_squares, narrowed, own_past
from protocols.secrecy.estimated.series import (
    BEYOND_CHANCE,
    correlation_peaks,
    cross_correlation,
    filled,
    line_near,
    real_columns,
    shifted,
    standardized,
)

_ALREADY_COUNTED = 0.05
"""Bits a row. The forecast follows the error's size too, and so has found about this much."""
_SLOPES_A_SUBCARRIER, _TRIED_PACKETS = 16, 1000
_STRETCHES, _ROWS_A_COLUMN = 4, 50
_FUNCTIONS: tuple[Callable[[Samples], Samples], ...] = (
    lambda values: np.abs(values) ** 2,
    lambda values: values**2,
    lambda values: values / (np.abs(values) + 1e-300),
)


def hidden_bits(scores: Reals, mean: Reals, deviation: Reals, eve: Samples | None) -> float:
    """For each row. `mean` and `deviation` are the best linear forecast of `scores`, (rows, parts)."""
    if len(scores) < 100:
        return 0.0
    values, expected = (table @ [1, 1j] if table.shape[1] == 2 else table[:, 0] for table in (scores, mean))
    spread, found = np.mean(deviation**2, axis=1), 0.0
    for function in _FUNCTIONS if np.iscomplexobj(values) else _FUNCTIONS[:1]:
        target = standardized(real_columns(function(values)))
        trust = np.abs(expected) ** 2 / (np.abs(expected) ** 2 + spread)
        linear = real_columns(function(expected))
        known: Lagged = [
            (np.column_stack([linear, linear * trust[:, None], linear * trust[:, None] ** 0.5, spread]), 0)
        ]
        errors = target - least_squares(target, known)
        known += own_past(target) + [(target, lag) for lag in correlation_peaks(errors, errors) if lag > 0]
        if eve is not None:
            centred = np.nan_to_num(eve - np.nanmedian(eve.real, axis=0) * (not np.iscomplexobj(eve)))
            known += eves_series(errors, standardized(narrowed(real_columns(function(centred)), errors)))
        weights = sum(series.shape[1] for series, _ in known)
        left = np.mean((target - least_squares(target, known)) ** 2) * len(target) / max(1, len(target) - weights)
        found = max(found, target.shape[1] * float(np.log2(np.mean(errors**2) / (left + 1e-30) + 1e-30)) / 2)
    return max(0.0, found - _ALREADY_COUNTED)


def retuned(eve: Samples, own: Samples) -> list[Complex]:
    """Each of her columns that agrees with the series `own` at a carrier offset, without that offset.

    The column may be conjugated too, or late. The magnitudes show a delay whatever has happened to the phase.
    """
    size, found, centred = 1 << (2 * len(own)).bit_length(), [], own - own.mean()
    changes = np.diff(np.abs(centred))[:, None]
    for heard in eve.T:
        delays = [
            lag
            for lag in correlation_peaks(changes, np.nan_to_num(np.diff(np.abs(heard)))[:, None])[:1]
            if abs(lag) > 1
        ]
        for column in (shifted(each, lag) for lag in (0, *delays) for each in (heard, heard.conj())):
            product = np.nan_to_num(column * centred.conj())
            strengths = np.abs(np.fft.fft(product, size))
            if (best := int(strengths.argmax())) and strengths[best] > BEYOND_CHANCE * np.linalg.norm(product):
                found.append(column * np.exp(-2j * np.pi * line_near(product, best, size) * np.arange(len(column))))
    return found


def matched_by_packet(eve: Samples, own: Samples) -> Samples | None:
    """If Eve's CSI is like `own` but for a gain, a phase and a timing slope in each packet: hers with those undone.

    She is granted these three numbers, since they are all that hides the rest. Both are (packets, subcarriers).
    Undoing them must help more than it does between packets that have nothing to do with each other.
    """
    if own.shape[1] < 2 or len(own) < 50 or np.iscomplexobj(own) != np.iscomplexobj(eve):
        return None
    some = slice(None, None, 1 + len(own) // _TRIED_PACKETS)

    def gains(hers: Samples, ours: Samples) -> Reals:
        fixed = hers * (hers.conj() * ours).sum(axis=0) / ((np.abs(hers) ** 2).sum(axis=0) + 1e-300)
        before, after = (np.linalg.norm(ours - fit, axis=1) + 1e-30 for fit in (fixed, _matched(hers, ours)))
        return np.asarray(np.log(before / after))

    excess = gains(eve[some], own[some]) - gains(np.roll(eve, len(eve) // 2, axis=0)[some], own[some])
    return _matched(eve, own) if excess.mean() > 0.1 + BEYOND_CHANCE * excess.std() / len(excess) ** 0.5 else None


def _matched(eve: Samples, own: Samples) -> Samples:
    if np.iscomplexobj(eve):
        size, pieces = _SLOPES_A_SUBCARRIER * own.shape[1], np.array_split(own * eve.conj(), 1 + own.size // 2**16)
        slopes = np.concatenate([np.abs(np.fft.fft(piece, size)).argmax(axis=1) for piece in pieces]) / size
        eve = eve * np.exp(2j * np.pi * np.outer(slopes, np.arange(own.shape[1])))
    factors = (eve.conj() * own).sum(axis=1) / ((np.abs(eve) ** 2).sum(axis=1) + 1e-300)
    return np.asarray(eve * factors[:, None])


def share_left_by(eve: Samples, series: Samples) -> float:
    """Of what is new in each value of a complex series: the share that Eve cannot know by any of these means.

    It is taken from the stretch that she knows best, since she may have heard only a part.
    """
    values, everywhere = standardized(real_columns(series)), np.ones(len(series), bool)
    record = standardized(filled(real_columns(np.column_stack([eve, *retuned(eve, series)]))))
    errors = values - least_squares(values, own_past(values))
    strengths = [cross_correlation(errors, column[:, None])[1].max() for column in record.T]
    record = record[:, np.argsort(strengths)[-max(2, len(series) // _ROWS_A_COLUMN) :]]
    unrelated = np.random.default_rng(0).standard_normal(record.shape)  # it shows what fitting gains by chance
    alone, helped = (forecast(values, values, heard, everywhere) for heard in (unrelated, record))
    stretches = np.array_split(np.arange(len(series)), _STRETCHES if len(series) >= 50 * _STRETCHES else 1)
    before, after = ([np.mean((values - each.mean)[rows] ** 2) for rows in stretches] for each in (alone, helped))
    share = min(1.0, float(np.min(np.array(after) / (np.array(before) + 1e-300))))
    return float(share * 2 ** -hidden_bits(values, helped.mean, helped.deviations[0], eve))
