"""What a random RIS schedule leaves secret in a channel that never changes.

Eve is taken to know every static channel, and to lack only the phases. The parties do not know which room
they are in, so they allow for the worst of many.
"""

import math

import numpy as np

from pkg_emulator.channel.kronecker.moments import real_product
from pkg_emulator.channel.kronecker.pair import Pair
from pkg_emulator.channel.kronecker.receivers import receiver_mixer
from pkg_emulator.channel.kronecker.signals import Uplinks
from pkg_emulator.randomness import complex_normal, generator
from protocols.calibration.interface import SecrecyLimit
from protocols.gaussian import JointGaussian, adjoint, diagonal, square_root

_ROOMS = 500
_CAVEAT = "the channel is static, and the key rests on Eve not knowing the RIS's phases"


def room_limit(pair: Pair, reference: str) -> SecrecyLimit:
    """All power beyond what the weakest room keeps secret may be a signal of Eve's."""
    moments, paths, rng = (
        pair.moments(reference, uplinks=Uplinks.ALL),
        pair.paths,
        generator(pair.seed, "the parties' model"),
    )
    signals, (terminals, elements) = moments.signals, moments.mean_hops.shape
    white = complex_normal(rng, _ROOMS, terminals, elements)
    hops = square_root(moments.hops) @ white
    if paths.cross_covariances is not None:
        mix, receivers = receiver_mixer(paths.hop_correlation, 1, paths.cross_covariances.ris.conj()), len(paths.field)
        hops[:, :receivers] = mix(white[:, :receivers]) * np.sqrt(paths.hop_gain)[:, None]
    hops = real_product(hops, moments.ris.root)

    first = np.flatnonzero(signals.pattern == 0)  # every pattern has phases of its own
    by_element = hops[:, signals.sender[first]] * hops[:, signals.receiver[first]] * signals.amplitude[first, None]
    noise, own = diagonal(signals.noise)[first], int(np.isin(first, signals.names[reference]).sum())
    if pair.plan.schedule is not None and pair.plan.schedule.phase_bits == 1:
        # Phases of ±1 are real, so the conjugates of her estimates are as good as further antennas.
        by_element, noise = np.hstack([by_element, by_element[:, own:].conj()]), np.append(noise, noise[own:])
    law = JointGaussian.of(by_element @ adjoint(by_element), noise, own=own, others=len(noise) - own)
    secret, whole = law.given("others").variances, law.select("own").variances
    return SecrecyLimit(
        share=float(np.min(secret / whole)),
        power=float(secret.mean(axis=1).min()),
        ceiling=phase_ceiling(pair),
        caveats=(_CAVEAT,),
        mean_power=float(np.mean(np.abs(pair.gain.mean) ** 2)),
    )


def phase_ceiling(pair: Pair) -> float:
    """Bits a sample: what the phases hold at the resolution that the noise allows, less all that Eve can hear
    in both directions.

    It binds for small surfaces, where she could solve for the phases and a Gaussian model would overclaim.
    """
    moments, elements = pair.moments("bob", uplinks=Uplinks.ALL), len(pair.plan.patterns)
    snr = diagonal(moments.cascade(moments.hops)) / diagonal(moments.signals.noise)
    own, others = np.split(snr, [pair.plan.values])
    phase_bits = 0 if pair.plan.schedule is None else pair.plan.schedule.phase_bits
    each = min(phase_bits or math.inf, 1 + math.log2(1 + own[0] / elements) / 2)
    held = pair.plan.shape[0] * elements * each - float(np.log2(1 + others).sum())
    return max(0.0, held) / (2 * pair.plan.values)
