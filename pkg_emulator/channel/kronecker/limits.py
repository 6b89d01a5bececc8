"""What the parties allow for Eve in a fading channel where they have no model of their samples, as with an RSSI."""

import math

import numpy as np

from pkg_emulator.channel.fading.interface import Drifting
from pkg_emulator.channel.kronecker.columns import Axes, Columns, columns_of
from pkg_emulator.channel.kronecker.pair import Pair, roles
from pkg_emulator.channel.kronecker.proof import Proof, marginal_side
from pkg_emulator.channel.kronecker.secret_spectrum import given_others, in_worst_room
from protocols.calibration.interface import SecrecyLimit

_VECTOR_IN_MOTION = "the channel moves between a probe's pilots, and the parties have no model of that"


def fading_limit(pair: Pair, axes: Axes, proof: Proof, alice_is_reference: bool, height: float) -> SecrecyLimit:
    """The share of the reference party's variance that Eve cannot explain, in the direction where that is least.

    `height` is the gain of a transform across time.
    """
    fading, gain, reference = pair.scene.fading, pair.gain, roles(alice_is_reference)[0]
    if fading.hops()[0].frozen and not fading.frozen:
        share = _share_over_frequency(pair, reference) * (1 - proof.lost_share)
    else:
        higher = Axes.of(pair, axes.across_pilots, axes.gains * height, axes.flat_amplitudes * math.sqrt(height))
        columns = columns_of(pair, proof.side, higher, alice_is_reference, proof.lost_share)
        log_shares = np.log(columns.innovation / (columns.variance + columns.known_power))
        share = math.exp((columns.weights @ log_shares).min())
    share *= math.exp(-proof.cascade_energy)

    side = marginal_side(pair, alice_is_reference, proof)
    as_measured = Axes.as_measured(pair)
    marginal = columns_of(pair, side, as_measured, alice_is_reference)
    return SecrecyLimit(
        share=share,
        power=share * float(gain.powers.mean() + gain.noise_w(reference)),
        ceiling=0.0 if fading.frozen else math.inf,
        caveats=proof.caveats + (_VECTOR_IN_MOTION,) * (isinstance(fading, Drifting) and pair.plan.values > 1),
        of_magnitudes=_secret_share_of_power(pair, marginal, float(as_measured.power_w(reference)[0])),
        mean_power=float(np.mean(np.abs(gain.mean) ** 2)),
    )


def _share_over_frequency(pair: Pair, reference: str) -> float:
    """The geometric mean, with each Doppler frequency weighted by what the channel holds there."""
    nodes, weights = pair.scene.fading.nodes(pair.paths.antennas)
    whole, left = given_others(in_worst_room(pair, reference), reference, nodes, pair.scene.subcarriers.gains[:1])
    shares = left.shares_of(whole)[0, :, 0]
    return math.exp(np.average(np.log(shares), weights=weights * whole.entropy(reference)[0] + 1e-300))


def _secret_share_of_power(pair: Pair, marginal: Columns, unit_w: float) -> float:
    """Every receiver feels the reflected path's random variance, and any path that is flat across the subcarriers.

    In the mean power over many values, little else may vary. This is the share of its variance that does.
    """
    across, gain = pair.scene.subcarriers, pair.gain
    flat, mean = float(gain.flat_covariance[0, 0].real), float(abs(gain.mean[0]) ** 2)
    selective = float(gain.powers[0]) - flat
    variances = marginal.variance[:, 0] * unit_w
    shared = flat**2 + 2 * mean * flat + float(marginal.weights @ (variances - marginal.weights @ variances) ** 2)
    by_component = selective * across.gains
    own = by_component @ (by_component + 2 * (mean + flat) * across.flat_powers) / across.count**2 / pair.plan.values
    return float(own / (own + shared + 1e-300))
