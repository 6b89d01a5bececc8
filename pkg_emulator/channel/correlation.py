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
