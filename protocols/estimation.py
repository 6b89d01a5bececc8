"""From received pilots to real samples."""

import numpy as np

from protocols.arrays import Complex, Reals


def least_squares(received: Complex, pilots: Complex) -> Complex:
    """ĥ = s*·y for unit pilots s of shape (probes,) and receptions y of shape (probes, subcarriers, antennas)."""
    return received * pilots.conj()[:, None, None]


def combine(estimates: Complex, beams: Complex) -> Complex:
    """wᵀ·ĥ, Alice's side of the reciprocal gain: from (probes, F, M) and the beams (M, B) to (probes, B, F)."""
    return np.asarray(np.einsum("pfm,mb->pbf", estimates, beams))  # unlike BLAS, the same sums for any batch size


def real_samples(estimates: Complex | Reals) -> Reals:
    """The real parts in time order, then the imaginary parts; real estimates stay as they are.

    Complex values are scaled by √2, so that unit power becomes unit variance.
    """
    if not np.iscomplexobj(estimates):
        return np.asarray(estimates.real, dtype=float)
    samples = np.concatenate([estimates.real, estimates.imag])
    samples *= np.sqrt(2)
    return samples
