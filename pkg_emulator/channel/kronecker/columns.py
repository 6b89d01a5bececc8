"""What Eve knows of each *column* of a record: one of the complex values into which the parties transform a probe.

All variances here are in units of the column's expected variance at the reference party, noise included.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pkg_emulator.channel.kronecker.pair import Pair, roles
from pkg_emulator.channel.kronecker.side_information import SideInformation
from pkg_emulator.channel.kronecker.spectra import in_pieces
from protocols.arrays import Complex, Reals
from protocols.gaussian import JointGaussian, adjoint, diagonal, principal_axes

FAINTEST_SNR = 0.05
"""A column below this SNR holds under 0.004 bit, and is not worth modelling."""


@dataclass(frozen=True, eq=False)
class Axes:
    """The transform of a probe into G × c columns: G components across the subcarriers, of c axes across the pilots.

    It follows from the second moments of the gain, and not from Eve.
    """

    across_pilots: Complex
    """(Q·B·L, c), orthonormal."""
    gains: Reals
    """Of the components, (G,)."""
    flat_amplitudes: Complex
    """What a path that is 1 on all subcarriers adds to each component, (G,)."""
    signal_w: Reals
    """The variance of each column without noise, (G, c)."""
    noise_w: dict[str, Reals]
    """For "alice" and "bob", (c,)."""

    @classmethod
    def of(cls, pair: Pair, across_pilots: Complex, gains: Reals, flat_amplitudes: Complex) -> "Axes":
        def along_axes(covariance: Complex) -> Reals:
            return diagonal(adjoint(across_pilots) @ covariance @ across_pilots)

        gain = pair.gain
        selective = np.outer(gains, along_axes(gain.covariance - gain.flat_covariance))
        flat = np.outer(np.abs(flat_amplitudes) ** 2, along_axes(gain.flat_covariance))
        noise_w = {party: along_axes(gain.noise(party)) for party in ("alice", "bob")}
        return cls(across_pilots, gains, flat_amplitudes, selective + flat, noise_w)

    @classmethod
    def as_measured(cls, pair: Pair) -> "Axes":
        """Each value of one subcarrier is a column."""
        return cls.of(pair, np.eye(pair.plan.values, dtype=complex), np.ones(1), np.ones(1, complex))

    @classmethod
    def decorrelating(cls, pair: Pair, height: float = 1.0) -> "Axes":
        """The eigenvectors that rise above the noise, and the strongest in any case.

        `height` is the gain of a later transform across time.
        """
        gain, across = pair.gain, pair.scene.subcarriers
        powers, across_pilots = principal_axes(gain.covariance - gain.flat_covariance * (pair.plan.values == 1))
        snrs = height * np.outer(across.gains, powers) / max(gain.noise_w("alice"), gain.noise_w("bob"))
        components, axes = (max(1, np.count_nonzero(each > FAINTEST_SNR)) for each in (snrs[:, 0], snrs[0]))
        return cls.of(pair, across_pilots[:, :axes], across.gains[:components], across.flat_amplitudes[:components])

    def power_w(self, party: str) -> Reals:
        """The variance of each column at this party, (G·c,)."""
        return np.asarray(self.signal_w + self.noise_w[party]).ravel()


@dataclass(frozen=True, eq=False)
class Columns:
    """For each of D values of the side information and each of C columns: (D, C), unless stated."""

    weights: Reals
    """(D,)."""
    variance: Reals
    """Given the side information alone."""
    known_power: Reals
    """|mean|², given the side information."""
    given_eve: Reals
    """The variance that is left once Eve has her own signals too."""
    residual: Reals
    """The same once the other users have joined her. K below is the covariance matrix of this."""
    innovation: Reals
    """What is left given all earlier columns too. The product over any columns is at most their det K."""
    independent: Reals
    """The diagonal of a matrix below K: what is left, and independent, once she is also given the difference."""
    scatter: Reals
    """The squared norm of the column's row of Σ − I, where Σ is the covariance given the side information alone."""
    largest: Reals
    """The largest eigenvalue of Σ, (D,)."""
    dependence: Reals
    """The largest eigenvalue of the correlation matrix of her estimates, Σ − diag(`independent`), (D,)."""

    @property
    def are_independent(self) -> bool:
        return bool(np.allclose(self.independent, self.residual, rtol=1e-6) and self.dependence.max() < 1.001)

    def one_way_bits(self, axes: Axes, reference: str) -> Reals:
        """What ideal codes could draw from each column against this Eve, (C,); negative where she knows too much."""
        follower = "bob" if reference == "alice" else "alice"
        given_follower = 1 - axes.signal_w.ravel() ** 2 / (axes.power_w(reference) * axes.power_w(follower))
        return np.asarray(self.weights @ np.log2(self.innovation) - np.log2(given_follower.clip(1e-15)))


def columns_of(
    pair: Pair, side: SideInformation, axes: Axes, alice_is_reference: bool, lost_share: float = 0
) -> Columns:
    """`lost_share` is a share of what Eve lacks of the channel that she is taken to learn in other ways."""
    reference = roles(alice_is_reference)[0]
    scale = 1 / np.sqrt(axes.power_w(reference))
    if side.spans_subcarriers:
        basis = np.kron(pair.scene.subcarriers.basis[:, : len(axes.gains)], axes.across_pilots)
        gains, scale = np.ones(1), scale[None]
        known_gain = None if side.known_gain is None else side.known_gain @ basis.conj()
    else:
        basis, gains, scale = axes.across_pilots, axes.gains, scale.reshape(axes.signal_w.shape)
        known_gain = None if side.known_gain is None else np.kron(axes.flat_amplitudes, side.known_gain @ basis.conj())
    to_unit = (scale[:, :, None] * scale[:, None])[:, None]

    def covariance(law: JointGaussian, kept_share: float = 1.0) -> Complex:
        """(G, draws, c, c). Rounding cannot take a variance below its noise."""
        own = law.transformed(reference, basis)
        own = replace(own, covariance=kept_share * own.covariance)
        total, index = own.total.astype(complex), np.arange(basis.shape[1])
        total[..., index, index] = own.variances * (1 + 1e-13)
        return np.asarray(total * to_unit)

    pieces = []
    for draws in in_pieces(len(side.weights), max(len(side.signals), math.ceil(len(gains) ** 0.5 * basis.shape[1]))):
        law = side.law(draws).scaled(gains)
        left = covariance(law.given("eve", "users"), 1 - lost_share)
        given_eve = covariance(law.select(reference, "eve").given("eve")) if pair.plan.users > 1 else left
        pieces.append(_summary(covariance(law), left) | {"given_eve": _by_column(diagonal(given_eve))})
    table = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    known_power = np.zeros_like(table["variance"]) if known_gain is None else np.abs(known_gain * scale.ravel()) ** 2
    return Columns(weights=side.weights, known_power=known_power, **table)


def _summary(whole: Complex, left: Complex) -> dict[str, Reals]:
    """From Σ and K, each (G, draws, c, c)."""
    identity = np.eye(whole.shape[-1])
    independent = diagonal(left) * _eigenvalues(_correlation(left))[..., :1].clip(1e-12, 1)
    estimates = whole - independent[..., None] * identity + 1e-9 * identity
    innovation = diagonal(np.linalg.cholesky(left)) ** 2 if len(identity) > 1 else diagonal(left)
    return {
        "variance": _by_column(diagonal(whole)),
        "residual": _by_column(diagonal(left)),
        "innovation": _by_column(innovation),
        "independent": _by_column(independent),
        "scatter": _by_column(np.sum(np.abs(whole - identity) ** 2, axis=-1)),
        "largest": _eigenvalues(whole)[..., -1].max(axis=0),
        "dependence": _eigenvalues(_correlation(estimates))[..., -1].max(axis=0).clip(1, len(identity)),
    }


def _correlation(covariance: Complex) -> Complex:
    size = np.sqrt(diagonal(covariance).clip(1e-30))
    return np.asarray(covariance / size[..., None] / size[..., None, :])


def _eigenvalues(matrices: Complex) -> Reals:
    """Ascending."""
    return diagonal(matrices) if matrices.shape[-1] == 1 else np.asarray(np.linalg.eigvalsh(matrices))


def _by_column(values: Reals) -> Reals:
    """From (G, draws, c) to (draws, G·c)."""
    return values.swapaxes(0, 1).reshape(values.shape[1], -1)
