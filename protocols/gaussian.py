"""Jointly Gaussian signals with names. All conditioning, mutual information and whitening is done here.

Signals are circular complex Gaussians of zero mean. Each is a noiseless part plus noise, and the two are kept apart:
a gain scales only the first, and at a high SNR the noise would vanish in their sum.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from protocols.arrays import Ints, Reals, Samples

_LARGE = 256


@dataclass(frozen=True, eq=False)
class JointGaussian:
    """The law of n signals, or a batch of such laws.

    Alice and Bob measure one gain of power 3, each in noise of power 1:

    >>> law = JointGaussian.of(np.full((2, 2), 3.0), np.ones(2), alice=1, bob=1)
    >>> float(law.given("bob").select("alice").variances[0])
    1.75
    >>> round(float(law.information("alice", "bob")), 4)
    1.1926
    """

    covariance: Samples
    """E{x·xᴴ} of the noiseless parts, (…, n, n). Leading axes are the batch."""
    noise: Samples
    """The covariance of the noise, (n, n), the same for the whole batch. It is positive definite."""
    names: Mapping[str, Ints]
    """For each name, the rows of its signals. Names may overlap, as "eve" and one of her antennas do."""
    gains: Reals | None = None
    """A Kronecker factor, (G,): the law stands for G independent copies, each with `covariance` times its gain."""

    @classmethod
    def of(cls, covariance: Samples, noise: Samples, **sizes: int) -> "JointGaussian":
        """`sizes` names the signals in their order. `noise` is a covariance (n, n), or powers (n,)."""
        ends = np.cumsum(list(sizes.values()))
        names = {name: np.arange(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}
        return cls(covariance, np.diag(noise) if noise.ndim == 1 else noise, names)

    def scaled(self, gains: Reals) -> "JointGaussian":
        """A copy for each of G power gains. Every result then has a first axis of length G."""
        return replace(self, gains=gains)

    def select(self, *names: str) -> "JointGaussian":
        """The law of these signals alone."""
        rows = self._rows(names)
        return replace(
            self,
            covariance=_block(self.covariance, rows, rows),
            noise=_block(self.noise, rows, rows),
            names=self._names_among(rows),
        )

    def given(self, *names: str) -> "JointGaussian":
        """The law of the other signals for someone who has observed these, noise included.

        With u for the others and e for the observed, the covariance is C_uu − C_ue·(C_ee + N_ee)⁻¹·C_eu. The noise of
        the two groups must be independent.
        """
        observed = self._rows(names)
        others = np.delete(np.arange(len(self.noise)), observed)
        left = self._times_gains(_block(self.covariance, others, others))
        if len(observed):
            left = left - self._explained(observed, others)
        return JointGaussian(left, _block(self.noise, others, others), self._names_among(others))

    def one_at_a_time(self, groups: Sequence[str], called: str, *beside: str) -> "JointGaussian":
        """A law for each of some `groups`, along a new last axis of the batch: that group, now `called` so, and the
        signals `beside` it.

        The groups' noises must be white. Each is scaled to 1, and a small group is filled up with mere noise.
        """
        kept, size = self.select(*beside), max(len(self.names[group]) for group in groups)
        count = len(kept.noise)
        rows, scales = np.zeros((len(groups), count + size), np.int64), np.zeros((len(groups), count + size))
        rows[:, :count], scales[:, :count] = self._rows(beside), 1.0
        for at, own in enumerate(self.names[group] for group in groups):
            rows[at, count : count + len(own)] = own
            scales[at, count : count + len(own)] = self.noise[own, own].real ** -0.5
        covariance = self.covariance[..., rows[:, :, None], rows[:, None]] * (scales[:, :, None] * scales[:, None])
        noise = np.eye(count + size, dtype=self.noise.dtype)
        noise[:count, :count] = kept.noise
        return JointGaussian(covariance, noise, {**kept.names, called: count + np.arange(size)}, self.gains)

    @property
    def batch_size(self) -> int:
        """How many laws this stands for."""
        return math.prod(self.covariance.shape[:-2]) * (1 if self.gains is None else len(self.gains))

    def regression(self, target: str, observed: str) -> Samples:
        """The weights, (…, targets, observed), of the best estimate of one group of signals from another."""
        whitener = self.select(observed).whitener()
        cross = self._times_gains(_block(self.covariance, self._rows((target,)), self._rows((observed,))))
        return np.asarray(cross @ adjoint(whitener) @ whitener)

    def transformed(self, name: str, basis: Samples) -> "JointGaussian":
        """The law of basisᴴ·x, under the same name, where x is that signal and `basis` is (its size, c)."""
        own = self.select(name)
        covariance = adjoint(basis) @ own.covariance @ basis
        noise = adjoint(basis) @ own.noise @ basis
        return JointGaussian(covariance, noise, {name: np.arange(basis.shape[1])}, self.gains)

    @property
    def total(self) -> Samples:
        """The covariance with the noise, (…, n, n)."""
        return np.asarray(self._times_gains(self.covariance) + self.noise)

    @property
    def variances(self) -> Reals:
        """Of each signal with its noise, (…, n). Rounding cannot take one below its noise."""
        return np.asarray(np.maximum(diagonal(self.total), diagonal(self.noise)))

    def entropy(self, *names: str) -> Reals:
        """log₂ det of these signals' covariance over that of their noise, (…).

        This is their differential entropy in bits, less a constant that cancels in every mutual information.
        """
        rows = self._rows(names)
        inverse_root = inverse_cholesky(_block(self.noise, rows, rows))
        over_noise = inverse_root @ self._times_gains(_block(self.covariance, rows, rows)) @ adjoint(inverse_root)
        nats = np.linalg.slogdet(over_noise + np.eye(len(inverse_root)))[1]
        return np.asarray(np.maximum(nats, 0) / math.log(2))

    def information(self, first: str, second: str) -> Reals:
        """I(first; second) in bits, (…)."""
        bits = self.entropy(first) + self.entropy(second) - self.entropy(first, second)
        return np.asarray(np.maximum(bits, 0))

    def whitener(self) -> Samples:
        """The lower triangular W, (…, n, n), for which W·x has the identity as its covariance, noise included."""
        return inverse_cholesky(self.total)

    def shares_of(self, whole: "JointGaussian") -> Reals:
        """The share of the variance under the law `whole` that this law has, in each of n directions, ascending.

        If this is what Eve leaves of `whole`, the first is the direction that she knows best.
        """
        whitener = whole.whitener()
        return np.asarray(np.linalg.eigvalsh(whitener @ self.total @ adjoint(whitener)).clip(1e-15, 1))

    def _rows(self, names: tuple[str, ...]) -> Ints:
        is_named = np.zeros(len(self.noise), bool)
        for name in names:
            is_named[self.names[name]] = True
        return np.flatnonzero(is_named)

    def _names_among(self, rows: Ints) -> dict[str, Ints]:
        """The names of a law that has only these rows. A name whose signals are all gone goes too."""
        new_row = np.full(len(self.noise), -1)
        new_row[rows] = np.arange(len(rows))
        moved = {name: new_row[own] for name, own in self.names.items()}
        left = {name: own[own >= 0] for name, own in moved.items()}
        return {name: own for name, own in left.items() if len(own) or not len(moved[name])}

    def _times_gains(self, matrices: Samples) -> Samples:
        return matrices if self.gains is None else np.multiply.outer(self.gains, matrices)

    def _explained(self, observed: Ints, others: Ints) -> Samples:
        """C_ue·(C_ee + N_ee)⁻¹·C_eu, for each gain."""
        among = _block(self.covariance, observed, observed)
        cross = _block(self.covariance, observed, others)
        noise = _block(self.noise, observed, observed)
        if self.gains is None or len(self.gains) == 1:
            among, cross = self._times_gains(among), self._times_gains(cross)
            size = np.sqrt(diagonal(among + noise))[..., None]  # signals may differ by many orders of magnitude
            scaled = (among + noise) / size / size.swapaxes(-1, -2)
            return np.asarray(adjoint(cross / size) @ np.linalg.solve(scaled, cross / size))
        # In white noise the observed signals split into independent modes, which are the same for every gain.
        inverse_root = inverse_cholesky(noise)
        snrs, modes = np.linalg.eigh(inverse_root @ among @ adjoint(inverse_root))
        by_mode = adjoint(modes) @ inverse_root @ cross
        weights = (gain**2 / (gain * snrs.clip(0) + 1) for gain in self.gains)
        return np.array([adjoint(by_mode) @ (weight[..., None] * by_mode) for weight in weights])


def principal_axes(covariance: Samples) -> tuple[Reals, Samples]:
    """The Karhunen-Loève transform of an (n, n) covariance: powers (n,), strongest first, and axes as columns."""
    is_large = len(covariance) > _LARGE and np.iscomplexobj(covariance)
    powers, axes = _eigh_in_blocks(covariance) if is_large else np.linalg.eigh(covariance)
    return powers[::-1].clip(0), axes[:, ::-1]


def _eigh_in_blocks(covariance: Samples) -> tuple[Reals, Samples]:
    """The routine behind `np.linalg.eigh`, with the workspace that lets its last step work in blocks, twice as fast."""
    from scipy.linalg.lapack import zheevd

    size = len(covariance)
    powers, axes, failed = zheevd(covariance, lower=True, lwork=size * (size + 128))
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return powers, axes


def square_root(covariance: Samples) -> Samples:
    """The Hermitian root of a positive semidefinite matrix, or of each in a batch.

    It comes from the eigenvalues, clipped at 0, since Cholesky's method fails on a singular matrix.
    """
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(values.clip(0))[..., None, :]) @ adjoint(vectors))


def inverse_cholesky(covariance: Samples) -> Samples:
    """L⁻¹, where L·Lᴴ is a positive definite covariance and L is lower triangular."""
    if covariance.shape[-1] == 1:
        return np.asarray(covariance**-0.5)
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)))


def adjoint(matrices: Samples) -> Samples:
    """The conjugate transpose of each matrix in a batch."""
    return np.asarray(matrices.conj().swapaxes(-1, -2))


def diagonal(matrices: Samples) -> Reals:
    """The real diagonal of each Hermitian matrix in a batch, (…, n)."""
    return np.asarray(matrices.diagonal(axis1=-2, axis2=-1).real)


def _block(matrices: Samples, rows: Ints, columns: Ints) -> Samples:
    return np.asarray(matrices[..., rows[:, None], columns])
