"""The Gaussian key rates of a plan, with their slopes. One objective serves several pilots and several users.

User u's rate is I(A_u; B_u | Z), where Z is what Eve hears, both estimates of every other user's channel, and what
those users overhear. Powers are in units of σ², so the noise of his estimates is I, and that of Alice's is
N = Wᵀ·W*/P_B. Both estimates together are as good as one, Y, with the noise N·J, where J = (I + N)⁻¹. If Σ is the
covariance of Y given Z, the rate is

    log₂ det(Σ + N − N·J) + log₂ det(Σ + J) − log₂ det Σ + log₂ det J.

Every user's Σ follows from one inverse: that of the covariance of all signals.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pkg_emulator.beamforming.closed_form import strongest_patterns
from pkg_emulator.beamforming.plans.components import ONE_COMPONENT, Spectrum, spectrum_of
from pkg_emulator.beamforming.plans.kronecker import KroneckerSignals
from pkg_emulator.beamforming.plans.learnt import LearntSignals
from pkg_emulator.beamforming.plans.matrices import MatrixSignals
from pkg_emulator.beamforming.plans.signals import PlanSignals
from pkg_emulator.channel.drawn.learning import LearntStatistics
from pkg_emulator.channel.kronecker.statistics import ChannelStatistics
from pkg_emulator.channel.plan import OWN_NOISE
from pkg_emulator.channel.statistics import Statistics
from protocols.arrays import Complex, Ints, Reals
from protocols.gaussian import adjoint, diagonal

_ROUNDING = 1e-14
"""A signal has at least this share of its power as noise, so that a very strong one leaves the inverse regular."""


class PlanRates(NamedTuple):
    bits: Reals
    """A probe's rate for each way in which Eve may listen and each user, (ways, U)."""
    slopes: Callable[[Reals], tuple[Complex, Complex]]
    """From weights for these, the slopes of their sum by W, (M, B), and by V, (N, Q)."""


class PlanObjective:
    """Against all of Eve's antennas `combined`, or else against each one alone."""

    def __init__(self, statistics: Statistics, combined: bool) -> None:
        self.statistics = statistics
        self._signals, self._spectrum, is_guarded = _model_of(statistics)
        self._fixed_patterns = strongest_patterns(statistics) if statistics.phases_are_random else None
        patterns, users, antennas = statistics.patterns, statistics.users, statistics.bob_antennas
        self._values = patterns * statistics.beams * antennas

        # Each way of listening takes the rows user by user, his downlinks first; and then those of Eve's.
        receiver, is_downlink = np.tile(self._signals.receiver, patterns), np.tile(self._signals.is_downlink, patterns)
        owner = np.minimum(receiver // antennas, users)
        order = np.lexsort((receiver, ~is_downlink, owner))
        theirs, eves = np.split(order, [np.count_nonzero(owner < users)])
        ways = [eves] if combined or is_guarded else [eves[receiver[eves] == k] for k in np.unique(receiver[eves])]
        self._heard = _padded([np.concatenate([theirs, rows]) for rows in ways], len(receiver))
        self._own = np.arange(len(theirs)).reshape(users, -1)
        self._pilots = self._own[:, : self._values].reshape(-1, statistics.beams)
        """A row for each uplink pilot: its estimates through the B beams."""

        inverses = len(self._spectrum.gains) * len(ways)
        self.operations = (
            self._signals.operations + inverses * (3.0 * self._heard.shape[1] + 100) * self._heard[0].size ** 2
        )
        """About how many multiplications `at` and its slopes take."""

    def total(self, bits: Reals) -> float:
        """The objective, from `PlanRates.bits`: the worst user's rate or the sum, each against Eve's best way."""
        by_user = bits.min(axis=0)
        return float(by_user.sum() if self.statistics.users_objective == "sum" else by_user.min())

    def bits(self, w: Complex, v: Complex) -> float:
        """The objective of the beams `w`, (M, B), and the patterns `v`, (N, Q)."""
        return self.total(self.at(w, v).bits)

    def at(self, w: Complex, v: Complex) -> PlanRates:
        statistics, spectrum, heard = self.statistics, self._spectrum, self._heard
        covariance = self._signals.covariance(w.T, (v if self._fixed_patterns is None else self._fixed_patterns).T)
        beams = np.eye(statistics.beams)
        noise_scale = np.where(beams, 1, 1 - OWN_NOISE) / statistics.bob_power_w
        alice_noise = w.T @ w.conj() * noise_scale
        share = np.linalg.inv(beams + alice_noise)
        joint_noise = alice_noise @ share

        total = np.multiply.outer(spectrum.gains / statistics.noise_power_w, self._by_way(covariance.selective))
        if covariance.flat is not None:
            total += np.multiply.outer(spectrum.flat_gains / statistics.noise_power_w, self._by_way(covariance.flat))
        noise = np.eye(heard.shape[1], dtype=complex)
        same_pilot = self._pilots[:, :, None], self._pilots[:, None]
        noise[same_pilot] = joint_noise
        left, residuals = self._given_others(total + noise)

        pilots = np.eye(self._values // statistics.beams)[:, None, :, None]
        extra_noises = np.stack([alice_noise @ joint_noise, share, 0 * share])[:, None, :, None] * pilots
        terms = left[..., None, :, :] + extra_noises.reshape(3, self._values, self._values)
        nats = np.linalg.slogdet(terms)[1] @ [1, 1, -1] + len(pilots) * np.linalg.slogdet(share)[1]
        bits = np.tensordot(spectrum.weights, nats, 1) / math.log(2)

        def slopes(weights: Reals) -> tuple[Complex, Complex]:
            weights = np.multiply.outer(spectrum.weights, weights) / math.log(2)
            by_terms = weights[..., None, None, None] * np.linalg.inv(terms)
            by_left = by_terms[..., 0, :, :] + by_terms[..., 1, :, :] - by_terms[..., 2, :, :]
            stacked = *total.shape[:2], -1, heard.shape[1]
            by_total = adjoint(residuals.reshape(stacked)) @ (by_left @ residuals).reshape(stacked)
            by_parts = (
                self._from_ways(np.tensordot(gains / statistics.noise_power_w, by_total, 1), len(covariance.selective))
                for gains in (spectrum.gains, spectrum.flat_gains)
            )
            by_beams, by_patterns = covariance.slopes(*by_parts)

            # N·J = I − J, and dJ = −J·dN·J.
            by_extra = by_terms.sum(axis=(0, 1, 2)).reshape(3, *(len(pilots), len(beams)) * 2)
            by_alices, by_users, _ = np.einsum("tpbpc->tbc", by_extra)
            by_share = by_alices + by_users - by_total.sum(axis=(0, 1))[same_pilot].sum(axis=0)
            by_noise = by_alices - share @ by_share @ share - len(pilots) * weights.sum() * share
            by_beams += 2 * (by_noise * noise_scale) @ w.T
            return by_beams.T, by_patterns.T * (self._fixed_patterns is None)

        return PlanRates(bits.clip(0), slopes)

    def _given_others(self, total: Complex) -> tuple[Complex, Complex]:
        """For each user: Σ, and the weights that take all signals to what the others leave unknown of his Y.

        What he overhears himself is not given, so it is conditioned on the others along with Y, and then dropped.
        """
        power = diagonal(total)[..., None]
        scale = 1 / np.sqrt(power * power.swapaxes(-1, -2))
        precision = np.linalg.inv(total * scale + _ROUNDING * np.eye(total.shape[-1])) * scale
        own = self._own
        left = np.linalg.inv(precision[..., own[:, :, None], own[:, None]])[..., : self._values, :]
        return np.asarray(left[..., : self._values]), np.asarray(left @ precision[..., own, :])

    def _by_way(self, covariance: Complex) -> Complex:
        padded = np.zeros((len(covariance) + 1,) * 2, complex)
        padded[:-1, :-1] = covariance
        return np.asarray(padded[self._heard[:, :, None], self._heard[:, None]])

    def _from_ways(self, slopes: Complex, signals: int) -> Complex:
        padded = np.zeros((signals + 1,) * 2, complex)
        for rows, slope in zip(self._heard, slopes, strict=True):
            padded[rows[:, None], rows] += slope
        return padded[:-1, :-1]


def _padded(ways: list[Ints], silent: int) -> Ints:
    """An antenna that hears fewer signals than another gets copies of the row `silent`, which holds only noise."""
    longest = max(map(len, ways))
    return np.array([np.pad(rows, (0, longest - len(rows)), constant_values=silent) for rows in ways])


def _model_of(statistics: Statistics) -> tuple[PlanSignals, Spectrum, bool]:
    """The signals, their spectrum, and whether Eve's antennas only stand in for a guard zone, all together."""
    if isinstance(statistics, LearntStatistics):
        return LearntSignals(statistics), ONE_COMPONENT, False
    assert isinstance(statistics, ChannelStatistics)
    cross = statistics.paths.cross_covariances
    signals = KroneckerSignals(statistics) if cross is None else MatrixSignals(statistics, cross)
    return signals, spectrum_of(statistics), bool(statistics.paths.stands_in.any())
