"""What a beamformer is given: the channel's statistics, before any pilot is sent.

The noiseless gain at receiver j is (h_rjᵀ·diag(v)·G + h_ajᵀ)·w, with no conjugate. Powers are in watts, and
‖w‖² ≤ P_A. Where Eve's noise is not Bob's, her gains are scaled to what they would be with his.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pkg_emulator.channel.rates import Informations, Rates
from pkg_emulator.errors import InputError
from protocols.arrays import Complex, Ints, Samples
from protocols.gaussian import JointGaussian


@dataclass(frozen=True, eq=False)
class Statistics(ABC):
    """Without a RIS, N = 0."""

    noise_power_w: float
    alice_power_w: float
    bob_power_w: float
    beams: int = field(default=1, kw_only=True)
    """B, the number of beams to choose."""
    patterns: int = field(default=1, kw_only=True)
    """Q, the number of patterns to choose."""
    bob_antennas: int = field(default=1, kw_only=True)
    """L."""
    users: int = field(default=1, kw_only=True)
    """U, Bob included."""
    ris_grid: tuple[int, int] = field(default=(0, 0), kw_only=True)
    """The RIS's elements, horizontal × vertical."""
    ris_leaders: Ints | None = field(default=None, kw_only=True)
    """Where blocks of elements switch together: for each element, the first of its block, (N,)."""
    users_objective: Literal["worst", "sum"] = field(default="worst", kw_only=True)
    """Which of the users' rates to raise."""
    phases_are_random: bool = field(default=False, kw_only=True)
    """Whether a random schedule takes the place of the patterns."""
    rates_of_plan: Callable[[Complex, Complex, int], Rates] | None = field(default=None, kw_only=True, repr=False)
    """What `rates` asks. Only a scenario can supply it, since the rates depend on when the pilots are sent."""

    if TYPE_CHECKING:

        @property
        def alice_correlation(self) -> Samples: ...

        @property
        def ris_correlation(self) -> Samples: ...

    @property
    @abstractmethod
    def eves(self) -> int:
        """K."""

    @property
    @abstractmethod
    def elements(self) -> int:
        """N."""

    @abstractmethod
    def signals(self, w: Complex, v: Complex) -> Complex:
        """`covariance`, followed by Eve's K uplinks wherever those correlate with the reciprocal gain."""

    @property
    def is_papers_problem(self) -> bool:
        """Whether a probe is one pilot each way to one antenna of Bob's, and each element is set by itself."""
        return self.beams == self.patterns == self.bob_antennas == self.users == 1 and self.ris_leaders is None

    def grouped(self, v: NDArray[Any]) -> NDArray[Any]:
        """The coefficients, (N,) or (N, Q), as the surface sets them: each block takes its first element's."""
        return v if self.ris_leaders is None else v[self.ris_leaders]

    def rates(self, w: ArrayLike, v: ArrayLike, user: int = 0) -> Rates:
        """The rates of a whole probe against the assumed Eve, for one user; Bob is user 0.

        `w` is (M,) or (M, B) in √W, and `v` is (N,) or (N, Q). Their limits are not checked.
        """
        if self.rates_of_plan is None:
            raise TypeError("these statistics belong to no scenario, so they have no plan of pilots to rate")
        if user not in range(self.users):
            raise ValueError(f"there is no user {user!r}; they are numbered from 0 to {self.users - 1}")
        beams, patterns = as_columns("w", w, len(self.alice_correlation)), as_columns("v", v, self.elements)
        if not np.abs(beams).any(axis=0).all():
            raise ValueError("w has a beam without any power")
        return self.rates_of_plan(beams, patterns, user)

    def covariance(self, w: Complex, v: Complex) -> Complex:
        """Of the noiseless downlink gains at Bob and at Eve's antennas, (K + 1, K + 1). [0, 0] is the paper's g_u."""
        return self.signals(w, v)[: self.eves + 1, : self.eves + 1]

    def alice_noise_w(self, w: Complex) -> float:
        """The noise in Alice's combined estimate, once she has divided it by √P_B."""
        return float(np.vdot(w, w).real) * self.noise_power_w / self.bob_power_w


def as_columns(name: str, values: ArrayLike, size: int) -> Complex:
    """A beam or a pattern, or a matrix of them, as a matrix with `size` rows."""
    array = np.asarray(values)
    if array.dtype.kind not in "iufc" or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers")
    if array.ndim not in (1, 2) or len(array) != size or array.shape[1:] == (0,):
        raise InputError(f"{name} has shape {array.shape}; this scenario needs {(size,)}, or a matrix of such columns")
    return np.asarray(array if array.ndim == 2 else array[:, None], complex)


def by_antenna(signals: int, antennas: int) -> Ints:
    """For each antenna, the places of its signals among all of Eve's: its downlink, and perhaps its uplink.

    >>> by_antenna(4, 2).tolist()
    [[0, 2], [1, 3]]
    """
    return np.arange(signals).reshape(-1, antennas).T


def key_rates(statistics: Statistics, w: Complex, v: Complex) -> Rates:
    """The three rates of one pilot each way, under the beam `w`, (M,), and the phases `v`, (N,)."""
    covariance = statistics.signals(w, v)
    hers = len(covariance) - 1
    rows = np.array([0, *range(len(covariance))])  # Alice and Bob measure the same gain
    noise = np.array([statistics.alice_noise_w(w), *[statistics.noise_power_w] * (1 + hers)])
    law = JointGaussian.of(covariance[np.ix_(rows, rows)], noise, alice=1, bob=1, eve=hers, users=0)
    antennas = {f"antenna {k}": 2 + own for k, own in enumerate(by_antenna(hers, statistics.eves))}
    law = JointGaussian(law.covariance, law.noise, {**law.names, **antennas})
    return Informations.of(law, statistics.eves, np.ones(1)).rates(alice_is_noisier=True)
