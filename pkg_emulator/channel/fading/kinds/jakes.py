"""Jakes fading: Bob walks through Clarke's field of plane waves, which come from all sides in the horizontal plane.

With x = Doppler × interval, a wave from the angle φ to his heading has the Doppler shift x·cos φ. So each shift holds
just two waves, from +φ and from −φ. An antenna that is `ahead` and `aside` of him, in wavelengths, hears them with
the phases 2π·(ahead·cos φ ± aside·sin φ). It follows that

- one antenna has the autocorrelation J₀(2π·x·lag) and the spectrum 1/(π·√(x² − f²));
- an antenna on his track hears a delayed copy of his channel, however far behind it is;
- two antennas abreast can tell the two waves apart, and so learn both.
"""

import math

import numpy as np
from scipy.special import ellipkm1, j0

from pkg_emulator.channel.fading.interface import Antennas, Draws, Fading, Sampling
from pkg_emulator.channel.fading.stationary import FEWEST_NODES, Stationary, in_chunks, line_weights
from pkg_emulator.randomness import complex_normal, generator
from protocols.arrays import Complex, Reals
from protocols.gaussian import square_root

_NODES_A_WAVELENGTH = 200
_MOST_NODES = 2**15
_LONGEST_DELAY = 2**21
"""In probes. The drawn field repeats for an antenna that trails by more."""


class Jakes(Stationary):
    walks = True
    caveats = ()

    def density(self, frequencies: Reals) -> Reals:
        room = self.doppler**2 - frequencies**2
        return np.where(room > 0, 1 / (np.pi * np.sqrt(room.clip(1e-300))), 0.0)

    def _power_between(self, low: Reals, high: Reals) -> Reals:
        return np.asarray((np.arcsin(high / self.doppler) - np.arcsin(low / self.doppler)) / np.pi)

    def correlation(self, lags: Reals, later: float = 0.0, earlier: float = 0.0) -> Reals:
        return np.asarray(j0(2 * np.pi * self.doppler * (lags + later - earlier)))

    def between_movers(self) -> Fading:
        return _TwoMovers(2 * self.doppler)

    def _spread_wavelengths(self, antennas: Antennas) -> float:
        """What sets the ripples in the spectrum. A lead is only a phase, unless the band folds."""
        if antennas.track_wavelengths is None:
            return 0.0
        ahead, aside = np.ptp(antennas.track_wavelengths[antennas.moving], axis=0)
        return float(aside + ahead * (self.doppler > 0.5))

    def nodes(self, antennas: Antennas) -> tuple[Reals, Reals]:
        for_ripples = int(_NODES_A_WAVELENGTH * self._spread_wavelengths(antennas))
        return self._nodes(min(FEWEST_NODES + for_ripples, _MOST_NODES))

    def resolves(self, antennas: Antennas) -> bool:
        return _NODES_A_WAVELENGTH * self._spread_wavelengths(antennas) <= _MOST_NODES

    def _space(self, shifts: Reals, antennas: Antennas) -> Complex | None:
        if antennas.track_wavelengths is None:
            return None
        phases = _plane_waves(shifts / self.doppler, antennas.track_wavelengths) * antennas.moving[:, None]
        return np.einsum("wpn,wqn->npq", phases, phases.conj()) / 2  # type: ignore[no-any-return]

    def field(self, when: Sampling, name: str, shape: tuple[int, ...], antennas: Antennas) -> Draws | None:
        if antennas.track_wavelengths is None:
            return None
        moving, count = antennas.moving, math.prod(shape)
        track = antennas.track_wavelengths[moving]
        longest_delay = min(math.ceil(np.ptp(track[:, 0]) / self.doppler), _LONGEST_DELAY)
        lines = self.lines(2 * (when.probes + max(when.probes, longest_delay)))
        phases = (_plane_waves(lines.frequencies / self.doppler, track) / math.sqrt(2)).astype(np.complex64)
        at_pilots = line_weights(lines, when.delays)

        rng = generator(when.seed, name)
        paths = np.empty((len(when.delays), len(moving), count, when.probes), np.complex64)
        for path in range(count):
            left, right = complex_normal(rng, 2, len(lines.steps)).astype(np.complex64)
            for antenna, place in enumerate(np.flatnonzero(moving)):
                amplitudes = left * phases[0, antenna] + right * phases[1, antenna]
                paths[:, place, path] = lines.series(at_pilots * amplitudes, when.probes)

        among_standing = square_root(antennas.correlation[np.ix_(~moving, ~moving)])
        constants = among_standing @ complex_normal(rng, len(among_standing), count)
        paths[:, ~moving] = constants[..., None]
        return in_chunks(paths, (len(moving), *shape), when.chunk)


def _plane_waves(cosines: Reals, track_wavelengths: Reals) -> Complex:
    """The phase factors of the waves from +φ and −φ at P antennas, for n values of cos φ: (2, P, n)."""
    sines = np.sqrt((1 - cosines**2).clip(0))
    ahead, aside = track_wavelengths.T
    along, across = np.outer(ahead, cosines), np.outer(aside, sines)
    return np.asarray(np.exp(2j * np.pi * np.array([along + across, along - across])))


class _TwoMovers(Stationary):
    """Both ends move, so the autocorrelation is J₀² and the band is twice as wide (Akki and Haber, 1986)."""

    def density(self, frequencies: Reals) -> Reals:
        squared = (frequencies / self.doppler) ** 2
        return np.where(squared < 1, 2 * ellipkm1(squared.clip(1e-300, 1)) / (np.pi**2 * self.doppler), 0.0)

    def occupied_share(self, probes: int) -> float:
        """A finite record leaks into about a hundred further dimensions."""
        return min(1.0, 2 * self.doppler + 100 / probes)


def fading(doppler: float) -> Fading:
    return Jakes(doppler)
