"""Beamformers that need no search, and bounds on what the best of them gains."""

import numpy as np

from pkg_emulator.channel.statistics import Statistics
from pkg_emulator.randomness import complex_normal
from protocols.arrays import Complex
from protocols.gaussian import principal_axes


def dominant_beam(statistics: Statistics) -> Complex:
    """The top eigenvector of R_S at full power: it maximises wᵀ·R_S·w*."""
    vector = np.linalg.eigh(statistics.alice_correlation)[1][:, -1].conj()
    return np.asarray(np.copysign(np.sqrt(statistics.alice_power_w), vector.real.sum()) * vector, dtype=complex)


def strongest_beams(statistics: Statistics) -> Complex:
    """The B top eigenvectors of R_S, each at full power, (M, B). The first is `dominant_beam`."""
    if statistics.beams == 1:
        return dominant_beam(statistics)[:, None]
    vectors = principal_axes(statistics.alice_correlation)[1][:, : statistics.beams].conj()
    return np.asarray(np.copysign(np.sqrt(statistics.alice_power_w), vectors.real.sum(axis=0)) * vectors, complex)


def strongest_patterns(statistics: Statistics) -> Complex:
    """The Q two-dimensional DFT patterns with the largest vᴴ·(R_I ∘ R_I)·v, (N, Q). The first has equal phases."""
    if statistics.patterns == 1:
        return equal_phases(statistics)[:, None]
    columns, rows = statistics.ris_grid
    row, column = np.divmod(np.arange(statistics.elements), columns)
    offsets = (row[:, None] - row) % rows * columns + (column[:, None] - column) % columns
    by_offset = np.bincount(offsets.ravel(), np.abs(statistics.ris_correlation).ravel() ** 2)
    gains = np.fft.fft2(by_offset.reshape(rows, columns)).real.ravel()
    strongest = np.argsort(-(gains / gains[0]).round(9), kind="stable")[: statistics.patterns]
    return np.asarray(
        np.exp(2j * np.pi * (np.outer(row, row[strongest]) / rows + np.outer(column, column[strongest]) / columns))
    )


def aligned_design(statistics: Statistics) -> tuple[Complex, Complex]:
    """The strongest orthogonal beams and patterns, (M, B) and (N, Q)."""
    return strongest_beams(statistics), strongest_patterns(statistics)


def turned_for_rounding(patterns: Complex, bits: int) -> Complex:
    """One bit would round a DFT pattern and its conjugate to the same signs. An eighth of a turn keeps them apart."""
    return patterns * np.exp(0.25j * np.pi) if bits == 1 else patterns


def random_beam(statistics: Statistics, rng: np.random.Generator) -> Complex:
    """A uniform direction at full power."""
    vector = complex_normal(rng, len(statistics.alice_correlation))
    return np.asarray(vector * np.sqrt(statistics.alice_power_w) / np.linalg.norm(vector))


def equal_phases(statistics: Statistics) -> Complex:
    """v = 1: it maximises vᴴ·R̃_I·v, since no entry of R̃_I is negative."""
    return np.ones(statistics.elements, complex)


def random_phases(statistics: Statistics, rng: np.random.Generator) -> Complex:
    """Independent uniform phases."""
    return np.asarray(np.exp(2j * np.pi * rng.random(statistics.elements)))


def random_beams(statistics: Statistics, rng: np.random.Generator) -> Complex:
    """B orthogonal beams in uniform directions at full power, (M, B)."""
    beams = np.column_stack([random_beam(statistics, rng) for _ in range(statistics.beams)])
    beams[:, 1:] = np.linalg.qr(beams)[0][:, 1:] * np.sqrt(statistics.alice_power_w)
    return beams


def random_patterns(statistics: Statistics, rng: np.random.Generator) -> Complex:
    """Q patterns of independent uniform phases, (N, Q)."""
    return np.column_stack([random_phases(statistics, rng) for _ in range(statistics.patterns)])


def dft_patterns(elements: int, patterns: int) -> Complex:
    """The first columns of the N-point DFT matrix, (N, Q).

    >>> np.rint(np.angle(dft_patterns(3, 2), deg=True)[:, 1]).astype(int).tolist()
    [0, -120, 120]
    """
    return np.asarray(np.exp(-2j * np.pi * np.outer(np.arange(elements), np.arange(patterns)) / max(elements, 1)))


def hadamard_patterns(elements: int, patterns: int) -> Complex:
    """The top left corner of Sylvester's Hadamard matrix, (N, Q).

    The columns are orthogonal if N is a multiple of the least power of two that is at least Q.

    >>> hadamard_patterns(4, 3).real.T.astype(int).tolist()
    [[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1]]
    """
    common_bits = np.bitwise_count(np.arange(elements)[:, None] & np.arange(patterns))
    return np.where(common_bits % 2, -1, 1).astype(complex)


def beam_gain_bounds(antennas: tuple[int, int], rho: float) -> tuple[float, float]:
    """The paper's f_l/P_A and f_u/P_A: bounds on the top eigenvalue of R_S, for 0 ≤ ρ ≤ 1.

    Each is a product over the array's two sides. For a side of n antennas the lower factor is the mean row
    sum of T[i, j] = ρ^|i−j|, and the upper one is (1 + ρ)·(1 − ρ^(n−1))/(1 − ρ), which no row sum exceeds;
    for n = 1 it is 1. The paper prints 1 + ρ² for the product's (1 + ρ)², which is not a bound.

    >>> [round(bound, 4) for bound in beam_gain_bounds((5, 3), 0.2)]
    [1.7784, 2.1565]
    """
    lower = upper = 1.0
    for n in antennas:
        lags = np.arange(1, n)
        lower *= 1 + 2 * float((1 - lags / n) @ rho**lags)
        upper *= max(1.0, (1 + rho) * float(np.sum(rho ** (lags - 1))))
    return lower, upper
