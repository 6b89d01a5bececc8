"""The best linear estimate of a walker's gain from the antennas that keep pace with him, for the audit's Eve."""

import numpy as np
from scipy import fft

from pkg_emulator.channel.fading.interface import spectral_density
from pkg_emulator.channel.kronecker.pair import Pair
from pkg_emulator.channel.kronecker.secret_spectrum import own_delay
from pkg_emulator.channel.kronecker.spectra import in_pieces
from protocols.arrays import Complex
from protocols.gaussian import JointGaussian

_MOST_ANTENNAS = 8
"""Two suffice to tell the two waves of a Doppler shift apart; further ones only lower her noise."""


def wiener_estimate(pair: Pair, downlink: Complex, reference: str) -> Complex | None:
    """From her record (n, K, F) to an estimate of the reference party's, (n, F), with a filter for each antenna."""
    paths, fading, probes = pair.paths, pair.scene.fading, len(downlink)
    followers = np.flatnonzero(paths.mobile[paths.user_antennas :])[:_MOST_ANTENNAS]
    if not fading.walks or not len(followers) or paths.cross_covariances is not None:
        return None
    antennas = paths.of_receivers(np.append(pair.user, paths.user_antennas + followers)).antennas
    delays = np.array([own_delay(pair, reference), *[own_delay(pair, "bob")] * len(followers)])
    noise = np.full(len(delays), paths.noise_w[-1] / pair.gain.powers[0])

    heard = downlink[:, followers]
    spectra = fft.fft(heard - heard.mean(axis=0), fft.next_fast_len(2 * probes), axis=0)
    frequencies = fft.fftfreq(len(spectra))
    in_band = np.flatnonzero(spectral_density(fading, frequencies))
    estimate = np.zeros((len(spectra), downlink.shape[2]), complex)
    for piece in in_pieces(len(in_band), len(delays)):
        bins = in_band[piece]
        covariance = np.sum(
            [wave.space * wave.time for wave in fading.waves(frequencies[bins], delays, antennas)], axis=0
        )
        weights = JointGaussian.of(covariance, noise, gain=1, eve=len(followers)).regression("gain", "eve")
        estimate[bins] = (weights @ spectra[bins])[:, 0]
    return np.asarray(fft.ifft(estimate, axis=0)[:probes])
