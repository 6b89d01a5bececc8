"""The three key rates, in bits per probe. All treat the channel as Gaussian.

A, B and E are the estimates of Alice, Bob and Eve. A channel with subcarriers or memory splits into independent
parts, one for each component across the subcarriers and each Doppler frequency, and the rates of the parts add up.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from protocols.arrays import Complex, Reals
from protocols.gaussian import JointGaussian

_LAWS_AT_ONCE = 16


@dataclass(frozen=True)
class Rates:
    kgr_bits: float
    """The paper's min over k of I(A;B|E_k): an upper bound against an Eve who uses one antenna."""
    joint_bits: float
    """I(A;B|E_1…E_K): an upper bound against an Eve who combines her antennas."""
    one_way_bits: float
    """max(0, I(A;B) − min(I(A;E), I(B;E))) against all her antennas: achievable."""
    best_antenna: int = 0
    """The k of `kgr_bits`, from 0."""
    alice_is_reference: bool = True
    """Whether Eve knows less of Alice's estimates than of Bob's, or as much."""


class Law(Protocol):
    """What the rates ask of a `JointGaussian`."""

    def given(self, *names: str) -> "Law": ...

    def one_at_a_time(self, groups: Sequence[str], called: str, *beside: str) -> "Law": ...

    def entropy(self, *names: str) -> Reals: ...

    @property
    def batch_size(self) -> int: ...


@dataclass(frozen=True)
class Informations:
    """The terms of the three rates, in bits, summed over independent parts of a channel."""

    given_antenna: Reals
    """I(A;B|E_k), (K,)."""
    given_eve: float
    """I(A;B|E)."""
    to_eve: Reals
    """I(A;E) and I(B;E)."""
    one_way: Reals
    """I(A;B) less each of those, over the parts in which that is positive."""

    @classmethod
    def of(cls, law: Law, antennas: int, weights: Reals, as_eve_sees_it: Law | None = None) -> "Informations":
        """For a batch of parts, whose last axis has these `weights`.

        The law names "alice", "bob", "eve", each "antenna k", and "users", who may help Eve. If she also learns by
        other than linear means, `as_eve_sees_it` is the law of what that leaves.
        """
        hers = as_eve_sees_it or law

        def total(bits: Reals) -> float:
            return float(np.sum(bits * weights))

        def given_each(some: range) -> Reals:
            names = [f"antenna {antenna}" for antenna in some]
            by_antenna = hers.one_at_a_time(names, "antenna", "alice", "bob", "users").given("antenna", "users")
            return np.asarray((_between_parties(by_antenna) * weights[:, None]).reshape(-1, len(some)).sum(axis=0))

        step = max(1, _LAWS_AT_ONCE // hers.batch_size)
        given_antenna = [given_each(range(first, min(first + step, antennas))) for first in range(0, antennas, step)]
        given_eve = hers.given("eve", "users")
        shared = _between_parties(law)
        to_eve = [law.entropy(party) - given_eve.entropy(party) for party in ("alice", "bob")]
        return cls(
            given_antenna=np.concatenate([[], *given_antenna]),
            given_eve=total(_between_parties(given_eve)),
            to_eve=np.array([total(bits) for bits in to_eve]),
            one_way=np.array([total((shared - bits).clip(0)) for bits in to_eve]),
        )

    def __add__(self, other: "Informations") -> "Informations":
        return Informations(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    def rates(self, alice_is_noisier: bool) -> Rates:
        """Where Eve knows as much of both parties, the noisier one is the reference."""
        to_alice, to_bob = self.to_eve
        is_tie = abs(to_alice - to_bob) <= 1e-6 * (to_alice + to_bob) + 1e-9
        return Rates(
            kgr_bits=float(self.given_antenna.min()),
            joint_bits=min(self.given_eve, float(self.given_antenna.min())),
            one_way_bits=float(self.one_way.max()),
            best_antenna=int(self.given_antenna.argmin()),
            alice_is_reference=alice_is_noisier if is_tie else bool(to_alice < to_bob),
        )


def _between_parties(law: Law) -> Reals:
    """I(A;B) = h(A) + h(B) − h(A, B)."""
    return np.asarray((law.entropy("alice") + law.entropy("bob") - law.entropy("alice", "bob")).clip(0))


def is_noisier(alice_noise_w: float, bob_noise_w: float) -> bool:
    """Whether Alice's estimates are the noisier ones. She counts as that where the two are equal."""
    return alice_noise_w >= bob_noise_w * (1 - 1e-9)


def measured_kgr(alice: Complex, bob: Complex, eve: Sequence[Complex], basis: Complex) -> float:
    """min over k of I(A;B|E_k) from the sample covariances, for independent probes.

    The parties' estimates are (n, F), and each of Eve's records is (n, K, F). The columns of `basis`, (F, r), are
    independent components.
    """

    def components(estimates: Complex) -> Complex:
        """(r, n), without the mean and of unit power."""
        series = np.asarray(basis.conj().T.astype(estimates.dtype) @ estimates.T, complex)
        series -= series.mean(axis=1, keepdims=True)
        return np.asarray(series / np.linalg.norm(series, axis=1, keepdims=True))

    parties = [components(alice), components(bob)]
    rates = []
    for antenna in range(eve[0].shape[1]):
        signals = np.stack(parties + [components(record[:, antenna]) for record in eve], axis=1)
        covariance = np.vecdot(signals[:, None], signals[:, :, None])
        no_noise = np.full(signals.shape[1], 1e-15)  # the samples hold theirs already
        law = JointGaussian.of(covariance, no_noise, alice=1, bob=1, eve=len(eve))
        rates.append(float(law.given("eve").information("alice", "bob").sum()))
    return min(rates)
