"""The statistics that the parties learn from training draws.

The covariance of the cascaded channel has (M·N)² entries, and is never formed. The draws themselves are kept, and
passed through the beamformers whenever a covariance is wanted.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pkg_emulator.channel.statistics import Statistics
from protocols.arrays import Complex, Reals

if TYPE_CHECKING:  # it loads SciPy, which listing the beamformers must not wait for
    from pkg_emulator.channel.matrices import Matrices

MOST_SUBCARRIERS = 4
"""So many, evenly spread, stand for all in choosing the beamformers."""
_ROUNDS, _POWER_STEPS = 3, 12


@dataclass(frozen=True, eq=False)
class LearntStatistics(Statistics):
    """The last two axes of each array are the draw and the subcarrier."""

    alice_ris: Complex
    """(M, N, n, F)."""
    ris_receivers: Complex
    """(K + 1, N, n, F)."""
    direct: Complex
    """(K + 1, M, n, F)."""
    bob_eve: Complex | None
    """(K, n, F); `None` where the draws have none, and her uplink is left out of the design."""
    further_antennas: tuple[Complex, Complex]
    """`ris_receivers` and `direct` for Bob's other L − 1 antennas."""

    cross_ris = cross_direct = None

    @classmethod
    def of(
        cls, draws: "Matrices", noise_power_w: float, alice_power_w: float, bob_power_w: float, eves_gain: float = 1.0
    ) -> "LearntStatistics":
        """`eves_gain` is Bob's noise power over Eve's."""
        width = draws.direct.shape[1]
        count = min(width, MOST_SUBCARRIERS)
        some = ((np.arange(count) + 0.5) * width / count).astype(int)
        alice_ris, ris_receivers, direct, bob_eve = (
            np.ascontiguousarray(np.moveaxis(array[:, some], (0, 1), (-2, -1))) for array in draws
        )
        bob_antennas, eves = bob_eve.shape[:2]
        receivers = [0, *range(bob_antennas, bob_antennas + eves)]
        further = ris_receivers[1:bob_antennas].copy(), direct[1:bob_antennas].copy()
        if bob_antennas > 1 or eves_gain != 1:
            amplitudes = np.sqrt([1, *[eves_gain] * eves])[:, None, None, None]
            ris_receivers, direct = ris_receivers[receivers] * amplitudes, direct[receivers] * amplitudes
        bob_eve = bob_eve[0] * np.sqrt(eves_gain)
        powers = noise_power_w, alice_power_w, bob_power_w
        uplinks = bob_eve if bob_eve.any() else None
        return cls(*powers, alice_ris, ris_receivers, direct, uplinks, further, bob_antennas=bob_antennas)

    def of_all_receivers(self) -> tuple[Complex, Complex]:
        """`ris_receivers` and `direct` with all L antennas of Bob's before Eve's."""
        hops, direct = self.further_antennas
        return np.insert(self.ris_receivers, [1], hops, axis=0), np.insert(self.direct, [1], direct, axis=0)

    @property
    def eves(self) -> int:
        return len(self.direct) - 1

    def at_ris(self, w: Complex) -> Complex:
        """G·w, (N, n, F)."""
        return np.asarray(np.tensordot(w, self.alice_ris, 1))

    def gains(self, w: Complex, v: Complex, at_ris: Complex) -> Complex:
        """The signals without their means, (signals, n, F): the reciprocal gain, Eve's downlinks, and her uplinks."""
        gains = np.einsum("jnpf,npf->jpf", self.ris_receivers, at_ris * v[:, None, None])
        gains += np.tensordot(w, self.direct, (0, 1))
        if self.bob_eve is not None:
            uplinks = np.tensordot(v, self.cascades, (0, 1)) + self.bob_eve
            gains = np.concatenate([gains, np.sqrt(self.bob_power_w) * uplinks])
        return np.asarray(gains - gains.mean(axis=1, keepdims=True))

    @cached_property
    def cascades(self) -> Complex:
        """From Bob through each element to Eve, (K, N, n, F)."""
        return np.asarray(self.ris_receivers[1:] * self.ris_receivers[0])

    def signals(self, w: Complex, v: Complex) -> Complex:
        return covariance_of(self.gains(w, v, self.at_ris(w)))

    @cached_property
    def alice_correlation(self) -> Complex:
        """Over both paths, with random phases."""
        cascade = _varying(self.alice_ris * self.ris_receivers[0])
        return _unit_trace(covariance_of(_varying(self.direct[0])) + covariance_of(cascade) * cascade.shape[1])

    @cached_property
    def ris_correlation(self) -> Complex:
        """Of the channel from the RIS to Bob."""
        return _unit_trace(covariance_of(_varying(self.ris_receivers[0])))

    @property
    def elements(self) -> int:
        return int(self.alice_ris.shape[1])

    @property
    def direct_gain(self) -> Reals:
        return np.asarray(np.mean(np.abs(_varying(self.direct)) ** 2, axis=(1, 2, 3)))

    @property
    def reflected_gain(self) -> Reals:
        """The mean for one antenna and one element."""
        hops = np.mean(np.abs(self.alice_ris) ** 2, axis=0) * np.abs(self.ris_receivers) ** 2
        return np.asarray(hops.mean(axis=(2, 3)).sum(axis=1) / max(1, self.elements))

    def strongest(self) -> tuple[Complex, Complex]:
        """The beam and the phases that make Bob's gain vary most, each found in turn for the other."""
        w, v = np.linalg.eigh(self.alice_correlation)[1][:, -1].conj(), np.ones(self.elements, complex)
        for turn in range(_ROUNDS * bool(self.elements)):
            paths = _varying(self.at_ris(w) * self.ris_receivers[0]).reshape(self.elements, -1)
            if not turn:  # the phases of the element that carries most, against each other one
                v = paths.conj() @ paths[np.linalg.norm(paths, axis=1).argmax()]
            direct = _varying(np.tensordot(w, self.direct[0], 1)).ravel()
            for _ in range(_POWER_STEPS):
                v = np.exp(1j * np.angle(v))
                v = (paths @ (v @ paths + direct).conj()).conj()
            v = np.exp(1j * np.angle(v))
            by_antenna = np.einsum("mnpf,npf->mpf", self.alice_ris, self.ris_receivers[0] * v[:, None, None])
            w = np.linalg.eigh(covariance_of(_varying(by_antenna + self.direct[0])))[1][:, -1].conj()
        return w * np.sqrt(self.alice_power_w), v


def covariance_of(signals: Complex) -> Complex:
    """Of the first axis, over all others."""
    rows = signals.reshape(len(signals), int(np.prod(signals.shape[1:])))
    return np.asarray(rows @ rows.conj().T / max(1, rows.shape[1]))


def _varying(draws: Complex) -> Complex:
    return np.asarray(draws - draws.mean(axis=-2, keepdims=True))


def _unit_trace(matrix: Complex) -> Complex:
    """With a mean of 1 on the diagonal; the identity where nothing varies."""
    power = np.trace(matrix).real
    return np.asarray(matrix * len(matrix) / power if power > 0 else np.eye(len(matrix), dtype=complex))
