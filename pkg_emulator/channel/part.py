"""What a channel is to those who bring their own, and the two that are built in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pkg_emulator.channel.layout import Layout
from protocols.arrays import Reals
from protocols.parts import Part


@dataclass(frozen=True, eq=False)
class Request(Layout):
    """The scene, and the frequencies and times at which the channel is wanted."""

    subcarriers_hz: Reals
    """Their offsets from the carrier, (F,)."""
    times_s: Reals
    """Of the next probes, (n,). Each call goes on where the last one ended."""


class Channel(Part):
    """A channel model of your own. The parties learn its statistics from draws, and the key's length is an estimate.

    >>> class Rayleigh(Channel):
    ...     def draw(self, layout, rng):
    ...         n, m, r, k = map(len, (layout.times_s, layout.alice_m, layout.ris_m, layout.receivers_m))
    ...         shapes = (n, m, r), (n, k, r), (n, k, m)
    ...         return [1e-3 * (rng.normal(size=shape) + 1j * rng.normal(size=shape)) for shape in shapes]
    """

    kind: ClassVar[str] = "channel"

    def draw(self, layout: Request, rng: np.random.Generator) -> Sequence[ArrayLike] | Mapping[str, ArrayLike]:
        """The complex amplitude gains at the next n probes, path loss included.

        Args:
            layout: Positions in metres (`alice_m`, `ris_m`, and `receivers_m` with Bob's L antennas first),
                `bob_antennas`, `wavelength_m`, `subcarriers_hz` and `times_s`.
            rng: The only source of randomness. Whatever must last from one call to the next is kept on `self`.

        Returns:
            `alice_ris` (n, M, N), `ris_receivers` (n, L + K, N), `direct` (n, L + K, M), and perhaps `bob_eve`
            (n, K); in that order or by name. Each may have a last axis of F subcarriers, or a first axis of 1 if it
            does not change.
        """
        raise TypeError("a channel must define draw()")


class Kronecker(Channel):
    """The paper's correlated fading, with known statistics."""


class File(Channel):
    """Draws from channel.file, an .npz or .mat file."""


CHANNELS = (Kronecker, File)
