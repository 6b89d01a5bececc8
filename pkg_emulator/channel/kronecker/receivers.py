"""Drawing one scattered field at all receivers."""

from collections.abc import Callable

import numpy as np

from pkg_emulator.channel.fading.interface import Draws, Fading, Sampling
from pkg_emulator.channel.kronecker.pair import Pair
from pkg_emulator.randomness import complex_normal, generator
from protocols.arrays import Complex, Reals
from protocols.gaussian import adjoint, square_root

Mixer = Callable[[Complex], Complex]
"""From independent values (n, P, d) to correlated ones of the same shape."""


def receiver_mixer(correlation: Reals, user_antennas: int, cross: Complex | None = None) -> Mixer:
    """Bob's first antenna keeps its own values, and no user's depend on Eve's.

    With `cross`, (K, d, d), antenna k of Eve's gets `cross[k]`·Bob's plus an independent rest.
    """
    if cross is not None:
        rests = square_root(np.eye(cross.shape[1]) - cross @ adjoint(cross))

        def by_matrices(white: Complex) -> Complex:
            bob, own = white[:, 0], white[:, 1:].swapaxes(0, 1)
            antennas = bob @ cross.swapaxes(1, 2) + own @ rests.swapaxes(1, 2)
            return np.concatenate([bob[None], antennas]).swapaxes(0, 1)

        return by_matrices

    # A block Cholesky factor: Bob's first antenna, the users' others, and Eve's.
    root, rest = np.zeros_like(correlation), correlation
    for block in (slice(1), slice(1, user_antennas), slice(user_antennas, None)):
        root[block, block] = square_root(rest[block, block])
        if block.stop is not None:
            later = slice(block.stop, None)
            root[later, block] = rest[later, block] @ np.linalg.pinv(root[block, block], rcond=1e-6)
            rest = rest - root[:, block] @ root[:, block].T
    return lambda white: np.tensordot(white, root, axes=(1, 1)).swapaxes(1, 2)


def _receiver_groups(pair: Pair) -> dict[str, int]:
    """Each has a generator of its own, so that Eve's antennas and further users leave Bob's channel as it is."""
    return {"Bob": 1, "further antennas": pair.paths.user_antennas - 1, "Eve": pair.paths.eves}


def field_draws(pair: Pair, fading: Fading, when: Sampling, name: str, shape: tuple[int, ...], mix: Mixer) -> Draws:
    """Paths to all receivers, (probes, pilots, P, *shape). `name` has a {} for the receiver."""
    if (whole := fading.field(when, name.format("Bob"), shape, pair.paths.antennas)) is not None:
        yield from whole
        return
    draws = [fading.draws(when, name.format(who), (count, *shape)) for who, count in _receiver_groups(pair).items()]
    for whites in zip(*draws, strict=False):
        white = np.moveaxis(np.concatenate(whites, axis=2), 2, -2)
        mixed = mix(white.reshape(int(np.prod(white.shape[:-2])), *white.shape[-2:]))
        yield np.moveaxis(mixed.reshape(white.shape), -2, 2)


class WhiteAtReceivers:
    """Independent values for all receivers, new in every probe. `name` has a {} for the receiver."""

    def __init__(self, pair: Pair, name: str) -> None:
        self._groups = [
            (generator(pair.seed, name.format(who)), count) for who, count in _receiver_groups(pair).items()
        ]

    def draw(self, probes: int, values: int) -> Complex:
        """(probes, P, values)."""
        return np.concatenate([complex_normal(rng, probes, count, values) for rng, count in self._groups], axis=1)
