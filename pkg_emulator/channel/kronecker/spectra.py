"""The signals' covariance at each Doppler frequency.

A term fades as its mobile ends do. With one it has the fading's own spectrum, and with two that between movers. With
none it fades only where the static side does. A schedule's phases count as fixed ones of the same second moments.
"""

from collections.abc import Iterator

import numpy as np

from pkg_emulator.channel.fading.interface import Fading
from pkg_emulator.channel.kronecker.moments import Moments
from pkg_emulator.channel.kronecker.pair import Pair
from protocols.arrays import Complex, Reals

_VALUES_AT_ONCE = 2**20


def in_pieces(count: int, signals: int) -> Iterator[slice]:
    """Slices of so many covariances, each of which fits in memory."""
    step = max(1, _VALUES_AT_ONCE // signals**2)
    return (slice(at, at + step) for at in range(0, count, step))


def timing(fading: Fading, frequencies: Reals, delays: Reals) -> Complex:
    """The cross-spectra between pilots with these delays at one antenna, (n, pilots, pilots)."""
    return np.asarray(sum(wave.time for wave in fading.waves(frequencies, delays)))


def spectral_covariance(pair: Pair, moments: Moments, frequencies: Reals) -> Complex:
    """The cross-spectral density of the signals of `moments`, in watts, (n, S, S)."""
    fading, delays = pair.scene.fading, moments.signals.delay
    if not fading.hops()[0].frozen or fading.frozen or pair.paths.cross_covariances is not None:
        return timing(fading, frequencies, delays) * moments.total()

    known = moments.overlaps(moments.mean_hops if pair.room is None else moments.mean_hops + pair.room)
    parties = [party for party in ("alice", "bob") if party in moments.signals.names]
    with_two_movers = moments.direct * (moments.mobile_ends == 2) + moments.cascade(moments.mobile_hops)
    covariance = timing(fading.between_movers(), frequencies, delays) * with_two_movers
    for wave in fading.waves(frequencies, delays, pair.paths.antennas):
        at_shift = moments if wave.space is None else pair.moments(*parties, space=wave.space)
        with_one_mover = at_shift.direct * (moments.mobile_ends == 1) + at_shift.via_known(at_shift.mobile_hops, known)
        if pair.room is None:
            with_one_mover = with_one_mover + at_shift.product(at_shift.mobile_hops, moments.static_hops)
        covariance = covariance + wave.time * with_one_mover
    return np.asarray(covariance)
