"""The cascade: a signal of Eve's that is a product of two hops of which she knows neither.

For an antenna by Bob it is his pilot through the RIS. It is uncorrelated with the key but not independent of it. It
arrives together with her direct path, which fades at random and so masks it. `protocols.secrecy.proved.cascade` turns
its energy over that of the mask into a number of bits.
"""

from dataclasses import replace

import numpy as np

from pkg_emulator.channel.kronecker.moments import Moments
from pkg_emulator.channel.kronecker.pair import Pair
from pkg_emulator.channel.kronecker.signals import Uplinks
from protocols.arrays import Complex, Reals
from protocols.gaussian import diagonal
from protocols.source import Cascade


def cascade_energy(pair: Pair, hidden: Complex) -> float:
    """The cascade's mean energy in a probe, over that of the direct paths and the noise.

    `hidden` is the covariance of the hops that Eve lacks, (T, T).
    """
    moments = pair.moments(uplinks=Uplinks.ALL)
    cascade = moments.cascade(hidden)
    heard = diagonal(cascade) > 0
    if not heard.any():
        return 0.0
    size = np.sqrt(diagonal(moments.signals.noise)[heard])
    masks, modes = np.linalg.eigh(moments.direct[np.ix_(heard, heard)] / np.outer(size, size))
    by_mode = np.sum(modes.conj() * ((cascade[np.ix_(heard, heard)] / np.outer(size, size)) @ modes), axis=0).real

    fading, across = pair.scene.fading, pair.scene.subcarriers
    masks = masks.clip(0) / fading.between_movers().occupied_share(pair.plan.timing.probes)
    energies = np.outer(by_mode.clip(0), across.product_powers())
    return float(np.sum(energies / (np.outer(masks, np.append(across.gains, 0)) + 1)))


def sharing_masks(moments: Moments, cascade_w: Reals, gaussian_w: Reals) -> tuple[Moments, float]:
    """Where signals hold both a cascade and a Gaussian part through the RIS, with these powers, (S,) each.

    Their direct paths and their noise are split into two independent parts, and Eve gets each part with one of the two
    terms. Returns the moments of the Gaussian half, and the share that is left to mask the cascade.
    """
    heard = cascade_w > 0
    if not gaussian_w[heard].any():
        return moments, 1.0
    cascade, gaussian = np.sqrt(cascade_w[heard].sum()), np.sqrt(gaussian_w[heard].sum())
    share = float(np.clip(cascade / (cascade + gaussian), 0.01, 0.99))  # this makes the sum of both SNRs least
    kept = np.where(np.outer(heard, heard), 1 - share, 1)
    signals = replace(moments.signals, noise=moments.signals.noise * kept)
    return replace(moments, signals=signals, direct=moments.direct * kept), share


def cascade_of(pair: Pair, energy: float) -> Cascade | None:
    """With what limits its chance of being far above its mean."""
    if not energy:
        return None
    fading, plan = pair.scene.fading, pair.plan
    top_share = pair.surface.top_share if plan.shape[0] == 1 and plan.schedule is None else 1.0
    coherence = 1.0
    if fading.has_memory:  # Gershgorin's bound, and each walking antenna may hear what another has heard
        hop = fading.hops()[1]
        coherence += 2 * float(np.abs(hop.correlation(np.arange(1.0, plan.timing.probes))).sum())
        coherence *= np.count_nonzero(pair.paths.mobile) if fading.walks else 1
    return Cascade(energy, top_share, min(coherence, plan.timing.probes))
