"""The Kronecker model's statistics, as a beamformer is given them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pkg_emulator.channel.fading.interface import Fading
from pkg_emulator.channel.kronecker.cross_covariances import MatrixMoments
from pkg_emulator.channel.kronecker.moments import Moments, moments_of
from pkg_emulator.channel.kronecker.paths import Paths
from pkg_emulator.channel.kronecker.signals import Signals, Uplinks, signals_of
from pkg_emulator.channel.plan import ProbePlan, Timing
from pkg_emulator.channel.scene import Aperture
from pkg_emulator.channel.statistics import Statistics
from pkg_emulator.channel.subcarriers import Subcarriers
from protocols.arrays import Complex, Reals

_ANY_TIMING = Timing(probes=1, interval_s=1.0, turnaround_s=0.0, pilot_s=0.0)


@dataclass(frozen=True, eq=False)
class ChannelStatistics(Statistics):
    """The members below speak of Bob's first antenna and then of Eve's K. `paths` has all of the users' antennas."""

    alice: Aperture
    ris: Aperture
    paths: Paths
    """With Bob's noise at every receiver."""
    fading: Fading
    subcarriers: Subcarriers
    first_hop_fades: bool = True
    """Whether G's scattered part is new in every sample and hidden from Eve, so that it holds key by itself."""

    @cached_property
    def first_pair(self) -> Paths:
        """`paths` without the users' further antennas."""
        return self.paths.of_first_antenna()

    @property
    def eves(self) -> int:
        return self.paths.eves

    @property
    def elements(self) -> int:
        return len(self.ris.correlation)

    @property
    def alice_correlation(self) -> Reals:
        """R_S, (M, M)."""
        return self.alice.correlation

    @property
    def ris_correlation(self) -> Reals:
        """R_I, (N, N)."""
        return self.ris.correlation

    @property
    def cross_ris(self) -> Complex | None:
        """R_bk^r = E{h̃_rk*·h̃_rbᵀ}, (K, N, N)."""
        return None if self.paths.cross_covariances is None else self.paths.cross_covariances.ris

    @property
    def cross_direct(self) -> Complex | None:
        """R_bk^d = E{h̃_ab·h̃_akᴴ}, (K, M, M)."""
        return None if self.paths.cross_covariances is None else self.paths.cross_covariances.direct

    @property
    def direct_gain(self) -> Reals:
        """β_ab, β_ak: (K + 1,). Under Rician fading, of the scattered part."""
        return self.first_pair.downlink_gain

    @property
    def reflected_gain(self) -> Reals:
        """β_r = β_ra·β_rb, β_r^k: (K + 1,). Under Rician fading, of the scattered parts."""
        return np.asarray(self.paths.alice_hop_gain * self.first_pair.hop_gain)

    @property
    def kernel(self) -> Reals:
        """The correlation between receivers, (K + 1, K + 1). Cross-covariances replace it."""
        return self.first_pair.hop_correlation

    def beam_gain(self, w: Complex) -> float:
        """wᵀ·R_S·w*."""
        return max(float((w @ self.alice.correlation @ w.conj()).real), 0.0)

    def surface_gain(self, v: Complex) -> float:
        """vᴴ·(R_I ∘ R_I)·v."""
        return max(float(v.real @ self.ris.coupling @ v.real + v.imag @ self.ris.coupling @ v.imag), 0.0)

    def moments(self, w: Complex, v: Complex) -> Moments:
        """Of the gain at Bob's first antenna and of Eve's signals, under one beam and one pattern."""
        paths, plan = self.first_pair, ProbePlan(np.reshape(w, (-1, 1)), np.reshape(v, (-1, 1)), _ANY_TIMING)
        moments = moments_of(self._table, paths, plan, self.alice, self.ris)
        return moments if paths.cross_covariances is None else MatrixMoments.of(moments, paths, plan, self.alice)

    def signals(self, w: Complex, v: Complex) -> Complex:
        moments = self.moments(w, v)
        if self.paths.is_papers_case:
            return moments.total()
        fading_hops = moments.hops if self.first_hop_fades else moments.mobile_hops
        via_sight = moments.via_known(fading_hops, moments.overlaps(moments.mean_hops))
        return moments.direct + via_sight + moments.cascade(moments.hops)

    @cached_property
    def _table(self) -> Signals:
        any_plan = ProbePlan(np.ones((1, 1), complex), np.ones((0, 1), complex), _ANY_TIMING)
        uplinks = Uplinks.NONE if self.first_pair.is_papers_case else Uplinks.ALL
        return signals_of(self.first_pair, any_plan, 0, ("bob",), uplinks, self.bob_power_w)
