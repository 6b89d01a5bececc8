"""The three rates of the Kronecker model, from its second moments."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from pkg_emulator.channel.kronecker.moments import Moments, beam_covariance
from pkg_emulator.channel.kronecker.pair import Pair
from pkg_emulator.channel.kronecker.spectra import in_pieces, spectral_covariance, timing
from pkg_emulator.channel.rates import Informations, Rates, is_noisier
from protocols.arrays import Complex, Ints, Reals
from protocols.gaussian import JointGaussian, adjoint


def pair_rates(pair: Pair) -> Rates:
    """Summed over the components across the subcarriers, and integrated over the Doppler frequency."""
    moments, gain = pair.moments("alice", "bob"), pair.gain
    has_flat_path = gain.flat_covariance.any() and not pair.scene.fading.has_memory
    informations = _with_flat_path if has_flat_path else _over_frequency
    by_antenna, combined = _known_by_multiplying(pair, moments)
    found = informations(pair, moments, combined)
    if combined.any():
        found = replace(found, given_antenna=informations(pair, moments, by_antenna).given_antenna)

    alice_is_noisier = is_noisier(gain.noise_w("alice"), gain.noise_w("bob"))
    rates = found.rates(alice_is_noisier)
    return rates if pair.scene.fading.has_memory else replace(rates, alice_is_reference=alice_is_noisier)


def _over_frequency(pair: Pair, moments: Moments, multiplied: Complex) -> Informations:
    fading, signals, gains = pair.scene.fading, moments.signals, pair.scene.subcarriers.gains
    frequencies, weights = fading.nodes(pair.paths.antennas)
    parts = []
    for piece in in_pieces(len(frequencies), len(signals)):
        covariance = spectral_covariance(pair, moments, frequencies[piece])
        law = hers = signals.law(covariance).scaled(gains)
        if multiplied.any():
            hers = signals.law(covariance - timing(fading, frequencies[piece], signals.delay) * multiplied).scaled(
                gains
            )
        parts.append(Informations.of(law, pair.paths.eves, weights[piece], hers))
    return reduce(operator.add, parts)


def _with_flat_path(pair: Pair, moments: Moments, multiplied: Complex) -> Informations:
    """Under block fading, where one path is the same on all subcarriers and so ties the components together."""
    across, signals, flat = pair.scene.subcarriers, moments.signals, moments.flat()
    gains = np.append(across.gains, 0)
    flat_powers = np.append(across.flat_powers, max(0, across.count - across.flat_powers.sum()))
    selective = signals.law(moments.total() - flat - multiplied).scaled(gains)
    exact = Informations.of(_Tied(selective, signals.law(flat), flat_powers), pair.paths.eves, np.ones(1))

    # If a genie gives Eve the flat path, the parties can also drop each component of which she knows too much.
    parties, flat_at_parties = selective.select("alice", "bob"), signals.law(flat).select("alice", "bob")
    by_component = np.multiply.outer(gains, parties.covariance) + np.multiply.outer(
        flat_powers, flat_at_parties.covariance
    )
    aided = Informations.of(replace(parties, covariance=by_component, gains=None), 0, np.ones(1), selective)
    return replace(exact, one_way=np.maximum(exact.one_way, aided.one_way))


@dataclass(frozen=True, eq=False)
class _Tied:
    """Independent components plus one flat path that all share. Determinants follow from the determinant lemma."""

    components: JointGaussian
    flat: JointGaussian
    flat_powers: Reals
    """Of the flat path in each component."""
    observed: tuple[str, ...] = ()

    def given(self, *names: str) -> "_Tied":
        return replace(self, observed=self.observed + names)

    def one_at_a_time(self, groups: Sequence[str], called: str, *beside: str) -> "_Tied":
        components, flat = (law.one_at_a_time(groups, called, *beside) for law in (self.components, self.flat))
        return replace(self, components=components, flat=flat)

    @property
    def batch_size(self) -> int:
        return self.components.batch_size

    def entropy(self, *names: str) -> Reals:
        return np.asarray(self._joint(*names, *self.observed) - (self._joint(*self.observed) if self.observed else 0))

    def _joint(self, *names: str) -> Reals:
        whitener = self.components.select(*names).whitener()
        precision = np.tensordot(self.flat_powers, adjoint(whitener) @ whitener, 1)
        tied = np.eye(precision.shape[-1]) + self.flat.select(*names).covariance @ precision
        return np.asarray(self.components.entropy(*names).sum(axis=0) + np.linalg.slogdet(tied)[1] / math.log(2))


def _known_by_multiplying(pair: Pair, moments: Moments) -> tuple[Complex, Complex]:
    """Antennas by the RIS hear both hops, and the product of their two estimates is a part of the reflected gain.

    Returns the covariance of that part, (S, S): with her best antenna, and with all.
    """
    paths, signals, plan = pair.paths, moments.signals, pair.plan
    by_the_ris = np.flatnonzero(paths.ris_taps.any(axis=1))
    if not len(by_the_ris) or plan.schedule is not None or pair.has_lasting_room:
        return np.zeros(1, complex), np.zeros(1, complex)
    law, receivers = signals.law(moments.total()), len(paths.field)
    field = paths.ris_taps @ moments.ris.correlation
    beams = paths.alice_hop_gain * beam_covariance(pair.scene.alice_aperture, plan.beams)
    gains = np.concatenate([signals.names["alice"], signals.names["bob"]])

    def known(antennas: Ints) -> Complex:
        hers = np.isin(signals.receiver, antennas) & (signals.pattern == 0)
        down, up = (
            np.flatnonzero(hers & (signals.sender >= receivers)),
            np.flatnonzero(hers & (signals.sender < receivers)),
        )
        at_ris = np.einsum(
            "dn,qn,un->qdu", field[signals.receiver[down]], moments.patterns, field[signals.receiver[up]]
        )
        first_hop = beams[np.ix_(signals.sender[gains] - receivers, signals.sender[down] - receivers)]
        second_hop = moments.hops[np.ix_(signals.receiver[gains], signals.sender[up])] * signals.amplitude[up]
        with_products = at_ris[signals.pattern[gains]] * first_hop[:, :, None] * second_hop[:, None]
        both = replace(law, names={"down": down, "up": up})
        white = adjoint(both.select("down").whitener()).T @ with_products @ adjoint(both.select("up").whitener())
        white = white.reshape(len(gains), -1)
        covariance = np.zeros_like(law.covariance)
        covariance[np.ix_(gains, gains)] = white @ adjoint(white)
        return covariance

    return max(map(known, by_the_ris[:, None]), key=lambda each: np.trace(each).real), known(by_the_ris)
