"""The spectrum of what Eve cannot predict of a drifting gain, given her record for all time. For one pilot each way."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pkg_emulator.channel.fading.interface import spectral_density
from pkg_emulator.channel.kronecker import room
from pkg_emulator.channel.kronecker.pair import Pair
from pkg_emulator.channel.kronecker.proof import Proof
from pkg_emulator.channel.kronecker.signals import Signals
from pkg_emulator.channel.kronecker.spectra import in_pieces, spectral_covariance, timing
from protocols.arrays import Complex, Reals
from protocols.gaussian import JointGaussian, diagonal

SecretSpectrum = Callable[[int, Reals, Reals], Reals]
"""From the number of a gain, frequencies, and the fading's own density there: that spectrum in watts, without noise."""

_ALL_OTHERS = "eve", "users"
_MOST_COMPONENTS = 1024
_MOST_ROOMS, _FEWEST_ROOMS, _NODES_A_ROOM = 200, 16, 32


def own_delay(pair: Pair, party: str) -> float:
    """Of the first pilot that this party measures."""
    plan = pair.plan
    return float(plan.delays[0, pair.user * plan.bob_antennas if party == "alice" else plan.user_antennas])


def secret_spectrum(
    pair: Pair, proof: Proof, reference: str, gains: Reals, others: tuple[str, ...] = _ALL_OTHERS
) -> SecretSpectrum:
    """For each of the components across the subcarriers that have these `gains`, given the signals of `others`."""
    if not pair.scene.fading.hops()[0].frozen:
        return _of_mixture(pair, proof, reference, gains, others)
    pair = in_worst_room(pair, reference)
    nodes = pair.scene.fading.nodes(pair.paths.antennas)[0]
    secret = diagonal(given_others(pair, reference, nodes, gains, others)[1].covariance)[..., 0].clip(0)
    per_density = (1 - proof.lost_share) * secret / spectral_density(pair.scene.fading, nodes).clip(1e-300)
    return lambda index, frequencies, density: density * np.interp(frequencies, nodes, per_density[index])


def innovation_w(pair: Pair, proof: Proof, reference: str, gain: float) -> float:
    """The variance of one estimate given all earlier ones and Eve's whole record.

    By Szegő's formula it is the geometric mean of the spectrum that she leaves.
    """
    fading, noise_w = pair.scene.fading, pair.gain.noise_w(reference)
    nodes, weights = fading.nodes(pair.paths.antennas)
    density = spectral_density(fading, nodes, own_delay(pair, reference))
    secret = secret_spectrum(pair, proof, reference, np.array([gain]))(0, nodes, density)
    return noise_w * float(np.exp(weights @ np.log1p(secret / noise_w)))


def given_others(
    pair: Pair, reference: str, frequencies: Reals, gains: Reals, others: tuple[str, ...] = _ALL_OTHERS
) -> tuple[JointGaussian, JointGaussian]:
    """The law of the reference party's estimates, and the same given Eve and the other users: (gains, frequencies)."""
    moments = pair.moments(reference)
    whole: list[Complex] = []
    left: list[Complex] = []
    for piece in in_pieces(len(frequencies), len(moments.signals)):
        law = moments.signals.law(spectral_covariance(pair, moments, frequencies[piece])).scaled(gains)
        whole.append(law.select(reference).given().covariance)
        left.append(law.select(reference, *others).given(*others).covariance)
    own = moments.signals.law(moments.direct).select(reference)
    return replace(own, covariance=np.concatenate(whole, axis=1)), replace(own, covariance=np.concatenate(left, axis=1))


def in_worst_room(pair: Pair, reference: str) -> Pair:
    """Where the room matters and is not known: the worst of many. They are the same for every seed."""
    if pair.room is not None or not room.matters(pair):
        return pair
    nodes, weights = pair.scene.fading.nodes(pair.paths.antennas)
    some = slice(None, None, len(nodes) // _NODES_A_ROOM)
    work = 20 * _NODES_A_ROOM * len(pair.moments(reference).signals) ** 3
    rooms = room.draw_rooms(pair, np.random.default_rng(0), int(np.clip(4e9 / work, _FEWEST_ROOMS, _MOST_ROOMS)))

    def secret_bits(candidate: Pair) -> float:
        left = given_others(candidate, reference, nodes[some], pair.scene.subcarriers.gains[:1])[1]
        return float(left.entropy(reference)[0] @ weights[some])

    return min((replace(pair, room=each) for each in rooms), key=secret_bits)


def _of_mixture(pair: Pair, proof: Proof, reference: str, gains: Reals, others: tuple[str, ...]) -> SecretSpectrum:
    """Where both hops drift. Space and time factor, so the spectrum is only one more gain.

    Eve predicts the channel at the moment at which she listens. That explains the reference party's channel as far
    as the two moments are coherent: |cross-spectrum|² / her spectrum². The Doppler bins look Gaussian but share the
    mixture's component, so she is given that, and the geometric mean is taken.
    """
    side, fading, noise_w = proof.side, pair.scene.fading, pair.gain.noise_w(reference)
    nodes = fading.nodes(pair.paths.antennas)[0]
    delays = np.array([own_delay(pair, reference), _listening_delay(pair, side.signals, reference)])
    spectra = timing(fading, nodes, delays)
    own_density, her_density = diagonal(spectra).clip(1e-150).T
    carried_over = np.abs(spectra[:, 0, 1] / her_density) ** 2
    unrelated = (own_density - carried_over * her_density).clip(0)

    count = min(len(side.weights), _MOST_COMPONENTS)
    laws = [side.law(piece) for piece in in_pieces(count, 16 * len(side.signals))]
    power_w = np.concatenate([diagonal(law.select(reference).covariance)[:, 0] for law in laws])[:count]
    weights = side.weights[:count] / side.weights[:count].sum()

    def spectrum(index: int, frequencies: Reals, density: Reals) -> Reals:
        given = [law.scaled(gains[index] * her_density).select(reference, *others).given(*others) for law in laws]
        missed_w = np.hstack([diagonal(law.covariance)[..., 0].clip(0) for law in given])[:, :count]
        secret_w = carried_over[:, None] * missed_w + np.outer(gains[index] * unrelated, power_w)
        mean_w = noise_w * np.expm1(np.log1p((1 - proof.lost_share) * secret_w / noise_w) @ weights)
        return np.asarray(density * np.interp(frequencies, nodes, mean_w / own_density))

    return spectrum


def _listening_delay(pair: Pair, signals: Signals, reference: str) -> float:
    """If Eve's signals come from several pilots, she is granted the reference party's own moment."""
    delays = np.unique(np.delete(signals.delay, signals.names[reference]))
    return float(delays[0]) if len(delays) == 1 else own_delay(pair, reference)
