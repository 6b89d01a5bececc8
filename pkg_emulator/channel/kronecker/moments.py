"""The second moments of the signals on one subcarrier.

Terminal n has the hop y_n to the RIS: a mean, plus a scattered part ỹ_n with E{ỹ_n·ỹ_mᴴ} = H[n, m]·R_I. The signal
between terminals n and m under the pattern v is

    y_nᵀ·diag(v)·y_m + direct path.

By Isserlis's theorem its covariances are sums over *legs*: one end of a signal is scattered, and meets whatever is at
the other end. If that is known (a line of sight, or a hop that a genie has revealed), the term is Gaussian. If it is
scattered too, the term is a product of Gaussians.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pkg_emulator.channel.kronecker.paths import Paths
from pkg_emulator.channel.kronecker.signals import Signals
from pkg_emulator.channel.plan import ProbePlan
from pkg_emulator.channel.scene import Aperture
from pkg_emulator.channel.schedules.rehearsal import Sparse
from pkg_emulator.channel.subcarriers import Subcarriers
from protocols.arrays import Complex, Ints, Mask, Reals, Samples
from protocols.gaussian import adjoint, diagonal


@dataclass(frozen=True, eq=False)
class Overlaps:
    """How alike some known hops see a scattered field at the RIS: (y_n ∘ v_q)ᵀ·R_I·(y_m ∘ v_q′)*."""

    terminals: Ints
    """Those n terminals whose known hop is not 0, ascending."""
    values: Complex
    """(…, Q·n, Q·n), with the terminal changing faster."""

    def __getitem__(self, draws: slice | Ints) -> "Overlaps":
        return Overlaps(self.terminals, self.values[draws])

    def between(self, patterns: Ints, terminals: Ints) -> Complex:
        rows = patterns * len(self.terminals) + np.searchsorted(self.terminals, terminals)
        return np.asarray(self.values[..., rows[:, None], rows])


@dataclass(frozen=True, eq=False)
class Moments:
    """For S signals between T terminals. Covariances are (…, S, S), in watts."""

    signals: Signals
    direct: Complex
    """The covariance of the direct paths."""
    hops: Complex
    """H, (…, T, T)."""
    mobile: Mask
    """(T,). H is 0 between a mobile and a static terminal."""
    mean_hops: Complex
    """(T, N)."""
    ris_taps: Reals
    """(T, N)."""
    patterns: Complex
    """The RIS's coefficients, (Q, N); under a schedule, their mean."""
    switching: Sparse | None
    """Under a schedule: their covariance, (Q·N, Q·N)."""
    pattern_gains: Complex
    """Γ[q, q′] = E{v_qᵀ·(R_I ∘ R_I)·v_q′*}, (Q, Q)."""
    ris: Aperture

    @property
    def mobile_hops(self) -> Complex:
        return self.hops * self.mobile

    @property
    def static_hops(self) -> Complex:
        return self.hops * ~self.mobile

    @property
    def mobile_ends(self) -> Ints:
        """How many of each signal's two ends are mobile."""
        return self.mobile[self.signals.sender].astype(np.int64) + self.mobile[self.signals.receiver]

    def total(self) -> Complex:
        return self.direct + self.reflected()

    def reflected(self) -> Complex:
        """Of all that comes through the RIS."""
        return self.via_known(self.hops, self.overlaps(self.mean_hops)) + self.cascade(self.hops) + self.switched()

    def flat(self) -> Complex:
        """Of the terms without a scattered mobile hop. They are the same on all subcarriers."""
        via_static = self.via_known(self.static_hops, self.overlaps(self.mean_hops))
        return via_static + self.cascade(self.static_hops) + self.switched()

    def switched(self) -> Complex:
        """Of the terms in which two lines of sight meet. They vary only under a schedule."""
        signals, (patterns, elements) = self.signals, self.patterns.shape
        if self.switching is None or not self.mean_hops.any():
            return np.zeros((len(signals), len(signals)), complex)
        by_element = np.zeros((len(signals), patterns, elements), complex)
        ends = self.mean_hops[signals.sender] * self.mean_hops[signals.receiver]
        by_element[np.arange(len(signals)), signals.pattern] = ends * signals.amplitude[:, None]
        rows = by_element.reshape(len(signals), -1)
        return np.asarray(rows @ self.switching @ adjoint(rows))

    def via_known(self, scattered: Complex, known: Overlaps) -> Complex:
        """Of the terms in which a hop with the covariance `scattered` meets a known one."""
        is_known = np.zeros(len(self.mobile), bool)
        is_known[known.terminals] = True
        return self._sum_over_legs(scattered, is_known, known.between)

    def product(self, first: Complex, second: Complex) -> Complex:
        """Of the terms in which two independent scattered hops meet, with these covariances."""

        def mean_overlaps(patterns: Ints, terminals: Ints) -> Complex:
            gains = self.pattern_gains[patterns[:, None], patterns]
            return np.asarray(gains * second[..., terminals[:, None], terminals])

        return self._sum_over_legs(first, _has_power(second), mean_overlaps)

    def cascade(self, scattered: Complex) -> Complex:
        """Of the terms in which both hops are among those with this covariance."""
        return self.product(scattered, scattered) / 2

    def overlaps(self, known: Complex, patterns: Complex | None = None) -> Overlaps:
        """For known hops (…, T, N): under given patterns, (…, Q, N), or else as a mean over the plan's."""
        is_mean = patterns is None and self.switching is not None
        patterns = self.patterns if patterns is None else patterns
        is_known = known.any(axis=(*range(known.ndim - 2), -1)) | self.ris_taps.any(axis=1)
        seen = known[..., None, is_known, :] * patterns[..., None, :] + self.ris_taps[is_known]
        seen = seen.reshape(*seen.shape[:-3], seen.shape[-3] * seen.shape[-2], seen.shape[-1])
        if not seen.size:
            return Overlaps(np.flatnonzero(is_known), seen @ adjoint(seen))
        by_mode = real_product(seen, self.ris.factor)
        values = by_mode @ adjoint(by_mode)
        if is_mean:
            each_pattern = np.kron(np.eye(len(patterns)), known[is_known])
            values = values + each_pattern @ _weighted(self.switching, self.ris.correlation) @ adjoint(each_pattern)
        return Overlaps(np.flatnonzero(is_known), values)

    def through_ris(self, known: Complex, rows: Ints, patterns: Complex | None = None) -> Complex:
        """What known hops (…, T, N) at both ends add to these signals, (…, rows)."""
        patterns, signals = self.patterns if patterns is None else patterns, self.signals
        ends = known[..., signals.sender[rows], :] * known[..., signals.receiver[rows], :]
        return np.asarray(np.sum(ends * patterns[..., signals.pattern[rows], :], axis=-1))

    def _sum_over_legs(
        self, scattered: Complex, far_counts: Mask, far_overlaps: Callable[[Ints, Ints], Complex]
    ) -> Complex:
        signals = self.signals
        signal = np.arange(len(signals)).repeat(2)
        near = np.column_stack([signals.sender, signals.receiver]).ravel()
        far = np.column_stack([signals.receiver, signals.sender]).ravel()
        counts = _has_power(scattered)[near] & far_counts[far]
        signal, near, far = signal[counts], near[counts], far[counts]

        by_leg = scattered[..., near[:, None], near] * far_overlaps(signals.pattern[signal], far)
        heard, first_legs = np.unique(signal, return_index=True)
        if len(heard) < len(signal):
            by_leg = np.add.reduceat(np.add.reduceat(by_leg, first_legs, axis=-1), first_legs, axis=-2)
        by_leg *= np.outer(signals.amplitude[heard], signals.amplitude[heard])
        if len(heard) == len(signals):
            return np.asarray(by_leg, complex)
        covariance = np.zeros((*by_leg.shape[:-2], len(signals), len(signals)), complex)
        covariance[..., heard[:, None], heard] = by_leg
        return covariance

    def on_all_subcarriers(self, subcarriers: Subcarriers) -> "Moments":
        """With a copy of every signal and of every mobile terminal for each subcarrier, which changes slowest."""
        signals, count = self.signals, subcarriers.count
        across = (subcarriers.basis * subcarriers.gains) @ adjoint(subcarriers.basis)
        mobile, static = np.flatnonzero(self.mobile), np.flatnonzero(~self.mobile)
        original = np.concatenate([np.tile(mobile, count), static])
        copies = np.empty((count, len(self.mobile)), np.int64)
        copies[:, mobile] = np.arange(count * len(mobile)).reshape(count, -1)
        copies[:, static] = count * len(mobile) + np.arange(len(static))

        hops = self.hops[np.ix_(original, original)]
        hops[: count * len(mobile), : count * len(mobile)] = np.kron(across, self.hops[np.ix_(mobile, mobile)])
        first_rows = len(signals) * np.arange(count)[:, None]
        stacked = Signals(
            sender=copies[:, signals.sender].ravel(),
            receiver=copies[:, signals.receiver].ravel(),
            pattern=np.tile(signals.pattern, count),
            delay=np.tile(signals.delay, count),
            amplitude=np.tile(signals.amplitude, count),
            noise=np.kron(np.eye(count), signals.noise),
            names={name: (first_rows + rows).ravel() for name, rows in signals.names.items()},
        )
        return replace(
            self,
            signals=stacked,
            direct=np.asarray(np.kron(across, self.direct), complex),
            hops=hops,
            mobile=self.mobile[original],
            mean_hops=self.mean_hops[original],
            ris_taps=self.ris_taps[original],
        )


def moments_of(
    signals: Signals, paths: Paths, plan: ProbePlan, alice: Aperture, ris: Aperture, space: Samples | None = None
) -> Moments:
    """`space`, (…, P, P), takes the place of the correlation between mobile receivers, as at one Doppler shift."""
    beams, receivers = plan.beams, len(paths.field)
    mobile = np.append(paths.mobile, np.zeros(beams.shape[1], bool))

    def among_terminals(among_receivers: Reals) -> Complex:
        with_beams = paths.with_alice @ beams.conj()
        correlation = np.block([[among_receivers, with_beams], [adjoint(with_beams), beam_covariance(alice, beams)]])
        if space is None:
            return correlation
        padded = np.pad(space, [(0, 0)] * (space.ndim - 2) + [(0, beams.shape[1])] * 2)
        return np.where(np.outer(mobile, mobile), padded, correlation)

    hop_amplitudes = np.sqrt(np.append(paths.hop_gain, np.full(beams.shape[1], paths.alice_hop_gain)))
    is_downlink = signals.sender >= receivers
    uplink_gain = paths.uplink_gain[signals.receiver, np.where(is_downlink, 0, signals.sender)]
    direct_amplitudes = signals.amplitude * np.sqrt(
        np.where(is_downlink, paths.downlink_gain[signals.receiver], uplink_gain)
    )
    direct = _direct_correlation(signals, among_terminals(paths.direct_correlation), mobile)
    return Moments(
        signals=signals,
        direct=direct * np.outer(direct_amplitudes, direct_amplitudes),
        hops=among_terminals(paths.hop_correlation) * np.outer(hop_amplitudes, hop_amplitudes),
        mobile=mobile,
        mean_hops=np.vstack([paths.hop_mean, np.outer(paths.alice_steering @ beams, paths.alice_hop_mean)]),
        ris_taps=np.pad(paths.ris_taps, ((0, beams.shape[1]), (0, 0))),
        patterns=plan.patterns.T if plan.schedule is None else plan.schedule.mean,
        switching=None if plan.schedule is None else plan.schedule.varying.covariance,
        pattern_gains=pattern_gains(ris, plan),
        ris=ris,
    )


def _direct_correlation(signals: Signals, terminals: Complex, mobile: Mask) -> Complex:
    """Two paths correlate by the product of the correlations at their two ends.

    An uplink to an antenna by Alice runs beside a downlink, in the opposite direction.
    """

    def at(first: Ints, second: Ints) -> Complex:
        return np.asarray(terminals[..., first[:, None], second])

    senders, receivers = signals.sender, signals.receiver
    correlation = at(senders, senders) * at(receivers, receivers)
    crosses = mobile[senders] != mobile[receivers]
    if (crosses & mobile[senders]).any():
        correlation += at(senders, receivers) * at(receivers, senders) * np.outer(crosses, crosses)
    return correlation


def beam_covariance(alice: Aperture, beams: Complex) -> Complex:
    """Wᵀ·R_S·W*, (B, B), for beams (M, B)."""
    return np.asarray(real_product(beams.T, alice.correlation) @ beams.conj())


def pattern_gains(ris: Aperture, plan: ProbePlan) -> Complex:
    """Γ = E{Vᵀ·(R_I ∘ R_I)·V*}, (Q, Q). For independent uniform phases it is N·I."""
    mean = plan.patterns.T if plan.schedule is None else plan.schedule.mean
    gains = real_product(mean, ris.coupling) @ adjoint(mean)
    if plan.schedule is not None:
        over_elements = np.kron(np.eye(len(mean)), np.ones(mean.shape[1]))
        gains = gains + over_elements @ _weighted(plan.schedule.varying.covariance, ris.coupling) @ over_elements.T
    return np.asarray(gains)


def _weighted(covariance: Sparse, weights: Reals) -> Sparse:
    """Every (N, N) block of a covariance of the RIS's coefficients, times `weights` entry by entry."""
    entries = covariance.tocoo(copy=True)
    entries.data = entries.data * weights[entries.row % len(weights), entries.col % len(weights)]
    return entries.tocsr()


def real_product(vectors: Complex, matrix: Reals) -> Complex:
    """`vectors @ matrix` without the complex copy of `matrix` that NumPy would make."""
    return np.asarray(np.tensordot(vectors.real, matrix, 1) + 1j * np.tensordot(vectors.imag, matrix, 1))


def _has_power(covariance: Complex) -> Mask:
    return np.asarray((diagonal(covariance) > 0).any(axis=tuple(range(covariance.ndim - 2))))
