"""Reading `eve.cross_covariance` files."""

import math
from pathlib import Path

import numpy as np

from pkg_emulator.array_files.pieces import stored_arrays
from pkg_emulator.errors import InputError
from pkg_emulator.scenario.settings import Settings
from protocols.arrays import Complex

MAX_VALUES = 2**27


def read_cross_covariance(path: Path, settings: Settings) -> tuple[Complex, Complex]:
    """The arrays `ris` (K, N, N) and `direct` (K, M, M), checked for shape and for spectral norm ≤ 1."""
    k, m, n = settings.eve.antennas, math.prod(settings.alice.antennas), math.prod(settings.ris.elements)
    try:
        direct = _matrices(path, "direct", (k, m, m), "eve.antennas and alice.antennas")
        if not settings.ris.enabled:
            return np.zeros((k, 0, 0), complex), direct
        return _matrices(path, "ris", (k, n, n), "eve.antennas and ris.elements"), direct
    except InputError as error:
        raise InputError(f"eve.cross_covariance: {error}") from error


def _matrices(path: Path, name: str, shape: tuple[int, int, int], set_by: str) -> Complex:
    arrays = stored_arrays(path)
    if name not in arrays:
        others = ", ".join(arrays)[:200] or "nothing"
        raise InputError(f"{path}: it has no array `{name}` of numbers, only {others}; text and pickles are not read")
    if arrays[name].shape != shape:
        raise InputError(f"{path}: `{name}` has shape {arrays[name].shape}; {set_by} ask for {shape}")
    if math.prod(shape) > MAX_VALUES:
        raise InputError(f"{path}: `{name}` is past the limit of {MAX_VALUES:,} values")
    (stored,) = arrays[name].pieces(0, shape[0])
    matrices = stored.astype(complex)
    if not np.isfinite(matrices).all():
        raise InputError(f"{path}: `{name}` must hold finite numbers")
    norms = np.linalg.norm(matrices, 2, axis=(1, 2))
    if norms.max() > 1 + 1e-6:
        raise InputError(
            f"{path}: `{name}[{norms.argmax()}]` has spectral norm {norms.max():.6g}; at most 1 is possible"
        )
    return np.asarray(matrices / norms.clip(1)[:, None, None])
