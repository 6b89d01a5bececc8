"""One seed, named generators: what one role draws never changes what another gets."""

import hashlib

import numpy as np

from protocols.arrays import Complex


def generator(seed: int, name: str) -> np.random.Generator:
    """The generator that belongs to `name` under `seed`."""
    digest = hashlib.sha256(f"{seed}/{name}".encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest, "big")))


def complex_normal(rng: np.random.Generator, *shape: int) -> Complex:
    """CN(0, 1) values. Drawn in several calls or in one, they are the same."""
    values = rng.standard_normal((*shape, 2))
    values *= np.sqrt(0.5)
    return values.view(np.complex128)[..., 0]


def random_phases(rng: np.random.Generator, probes: int, elements: int, phase_bits: int) -> Complex:
    """Independent uniform phases that a surface of this resolution can set, (probes, elements)."""
    turns = rng.random((probes, elements))
    if phase_bits:
        turns = np.floor(turns * 2**phase_bits) / 2**phase_bits
    return np.asarray(np.exp(2j * np.pi * turns))
