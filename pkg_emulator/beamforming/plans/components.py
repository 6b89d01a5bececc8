"""The independent components of a channel across subcarriers and Doppler frequencies, reduced to a few."""

from typing import NamedTuple

import numpy as np

from pkg_emulator.channel.fading.interface import spectral_density
from pkg_emulator.channel.kronecker.statistics import ChannelStatistics
from protocols.arrays import Reals

_MOST, _BIN_DB = 8, 6.0


class Spectrum(NamedTuple):
    """Each component has `gains` times the selective covariance, plus `flat_gains` times the flat one."""

    gains: Reals
    flat_gains: Reals
    weights: Reals
    """How many such components a probe has."""


ONE_COMPONENT = Spectrum(np.ones(1), np.ones(1), np.ones(1))


def spectrum_of(statistics: ChannelStatistics) -> Spectrum:
    """A path without a mobile hop is the same on all subcarriers. It counts once, if it is new in each probe."""
    fading, across = statistics.fading, statistics.subcarriers
    if fading.has_memory and not fading.frozen and not statistics.phases_are_random:
        frequencies, weights = fading.nodes(statistics.paths.antennas)
        gains = np.outer(across.gains, spectral_density(fading, frequencies)).ravel()
        gains, weights = _merged(gains, np.tile(weights, len(across.gains)))
        return Spectrum(gains, np.zeros_like(gains), weights)
    others, weights = _merged(across.gains[1:], np.ones(len(across.gains) - 1))
    flat_gain = 0 if statistics.paths.stands_in.any() else across.count
    return Spectrum(np.append(across.gains[0], others), np.append(flat_gain, 0 * others), np.append(1, weights))


def _merged(gains: Reals, weights: Reals) -> tuple[Reals, Reals]:
    """Where there are many, those within a few dB become one, at their geometric mean. The faintest are dropped."""
    if len(gains) < _MOST:
        return gains, weights
    below_db = 10 * np.log10(gains.max() / gains.clip(1e-300))
    bins = (below_db // _BIN_DB).astype(int)
    totals, sums_db = (np.bincount(bins, values)[:_MOST] for values in (weights, weights * below_db))
    used = totals > 0
    return gains.max() * 10 ** (-sums_db[used] / totals[used] / 10), totals[used].astype(float)
