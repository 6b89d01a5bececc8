"""Spatial correlation at Alice, at the RIS and between receivers."""

import numpy as np

from protocols.arrays import Reals


def alice_correlation(antennas: tuple[int, int], rho: float) -> Reals:
    """R_S = T_H ⊗ T_V with T[i, j] = ρ^|i−j|, for 0 ≤ ρ ≤ 1.

    >>> alice_correlation((2, 1), 0.5).tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """
    horizontal, vertical = (rho ** np.abs(np.subtract.outer(np.arange(n), np.arange(n))) for n in antennas)
    return np.asarray(np.kron(horizontal, vertical), dtype=float)


def ris_correlation(elements: tuple[int, int], spacing_wavelengths: float) -> Reals:
    """R_I[n, m] = sinc(2·distance/λ); element n sits at (n mod H, n div H)·spacing."""
    columns, rows = (np.arange(n) for n in elements)
    by_offset = np.sinc(2 * spacing_wavelengths * np.hypot(rows[:, None], columns))
    down, across = (np.abs(np.subtract.outer(index, index)) for index in (rows, columns))
    count = len(rows) * len(columns)
    return np.asarray(by_offset[down[:, None, :, None], across[None, :, None, :]].reshape(count, count))


def receiver_correlation(distance: Reals, law: str) -> Reals:
    """Between two receivers so many wavelengths apart: J₀(2πd)², J₀(2πd) or sinc(2d)."""
    from scipy.special import j0

    if law == "sinc":
        return np.asarray(np.sinc(2 * distance))
    return np.asarray(j0(2 * np.pi * distance) ** (2 if law == "j0-squared" else 1))


def field_correlation(places_wavelengths: Reals, law: str) -> Reals:
    """Between all of some places, (n, 3), in one scattered field: (n, n).

    J₀ is the law of waves in a plane. Between places at different heights it can describe a field that cannot exist,
    with a negative variance in some direction. The horizontal and the vertical distance then each get a factor.
    """
    apart = places_wavelengths[:, None] - places_wavelengths
    correlation = receiver_correlation(np.linalg.norm(apart, axis=-1), law)
    if not apart[..., 2].any() or np.linalg.eigvalsh(correlation)[0] > -1e-6:
        return correlation
    horizontal, vertical = np.linalg.norm(apart[..., :2], axis=-1), np.abs(apart[..., 2])
    return receiver_correlation(horizontal, law) * receiver_correlation(vertical, law)
