"""The one product from which all covariances of the Kronecker model are made; see `channel.kronecker.moments`."""

from collections.abc import Callable

import numpy as np

from protocols.arrays import Complex, Ints, Reals


class Legs:
    """C[s, s′] = Σ a·a′·X[near, near′]·Y[far, far′], over the legs of signal s and those of signal s′.

    `signal`, `near`, `far` and the amplitude a have a value for each leg. `sizes` are the sides of C, X and Y.
    """

    def __init__(self, signal: Ints, near: Ints, far: Ints, amplitude: Reals, sizes: tuple[int, int, int]) -> None:
        from scipy.sparse import csr_array

        self.count = len(signal)
        self._pairs = [index[:, None] * size + index for index, size in zip((signal, near, far), sizes, strict=True)]
        self._weights = np.outer(amplitude, amplitude)
        self._adders = [
            csr_array((np.ones(self.count, complex), (index, np.arange(self.count))), shape=(size, self.count))
            for index, size in zip((signal, near, far), sizes, strict=True)
        ]

    def product(self, first: Complex, second: Complex) -> tuple[Complex, Callable[[Complex], tuple[Complex, Complex]]]:
        """C for X and Y; and what turns the slope by C into those by X and by Y."""
        at_near, at_far = first.take(self._pairs[1]), second.take(self._pairs[2])

        def slopes(slope: Complex) -> tuple[Complex, Complex]:
            by_leg = slope.take(self._pairs[0]) * self._weights
            return self._added(1, by_leg * at_far.conj()), self._added(2, by_leg * at_near.conj())

        return self._added(0, self._weights * at_near * at_far), slopes

    def _added(self, which: int, by_leg: Complex) -> Complex:
        """Sums the rows, and then the columns, of the legs that share a signal, a near end or a far end."""
        adder = self._adders[which]
        return np.asarray((adder @ (adder @ by_leg).T).T)
