"""What a random RIS schedule leaves secret in a channel that never changes.

Eve is taken to know every static channel, and to lack only the phases. The parties do not know which room
they are in, so they allow for the worst of many.
"""

import math

import numpy as np

from pkg_emulator.channel.kronecker.receivers import receiver_mixer
from pkg_emulator.channel.kronecker.setup import Setup
from pkg_emulator.channel.rates import known_power
from pkg_emulator.randomness import complex_normal, generator
from protocols.calibration.interface import SecrecyLimit

_ROOMS = 500
_CAVEAT = "the channel is static, and the key rests on Eve not knowing the RIS's phases"


def room_limit(setup: Setup) -> SecrecyLimit:
    """With `check_statistics`, all power beyond what the weakest room keeps secret counts as a signal of Eve's."""
    eve, settings = setup.statistics, setup.settings
    rng, n = generator(settings.seed, "the parties' model"), len(eve.ris_correlation)
    correlate = receiver_mixer(eve.kernel, None if eve.cross_ris is None else eve.cross_ris.conj())
    scene, powers, secrets = eve.scene, [], []
    senders, receivers, amplitudes = scene.signals
    for _ in range(_ROOMS):
        white = complex_normal(rng, 1, len(eve.kernel), n)
        moving = np.pad(correlate(white[:, 0], white[:, 1:])[0] @ eve.ris_root, ((0, 1), (0, 0)))
        at_ris = np.sqrt(eve.beam_gain(setup.w)) * complex_normal(rng, n) @ eve.ris_root
        hops = moving * (np.sqrt(scene.hop_gain) * scene.moving)[:, None] + setup.still_hops(at_ris, white[0, 1:].T)
        paths = hops[senders] * hops[receivers] * amplitudes[:, None]
        if settings.ris.phase_bits == 1:  # phases of ±1 are real, so her estimates' conjugates are as good as antennas
            paths = np.vstack([paths, paths[1:].conj()])
        covariance = paths @ paths.conj().T
        powers.append(covariance[0, 0].real)
        secrets.append(powers[-1] - known_power(covariance, eve.noise_power_w))
    noise = setup.reference_noise_w
    share = float(np.min(np.add(secrets, noise) / np.add(powers, noise)))
    power = float(np.min(secrets)) + noise if settings.probing.check_statistics else math.inf
    return SecrecyLimit(share, power, phase_ceiling(setup), (_CAVEAT,), 1.0, abs(setup.mean_gain) ** 2)


def phase_ceiling(setup: Setup) -> float:
    """Bits a sample: what the phases hold at the resolution that the noise allows, less all that Eve can hear
    in both directions.

    It binds for small surfaces, where she could solve for the phases and a Gaussian model would overclaim.
    """
    eve, terms, n = setup.statistics, setup.all_terms, len(setup.surface.phases)
    snr = (terms.product + terms.moving_echo + terms.still_echo).diagonal().real / eve.noise_power_w
    each = min(setup.settings.ris.phase_bits or math.inf, 1 + math.log2(1 + snr[0] / n) / 2)
    return max(0.0, n * each - float(np.log2(1 + snr[1:]).sum())) / 2
