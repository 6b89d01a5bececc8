"""What the RIS's secret phases leave to the parties against an Eve who knows the room: every channel, at every moment.

In a known room each signal is a known linear function of the phases, Σ a_n·v_n. So the schedule's second moments say
how much of the reference party's estimates she cannot predict linearly. The parties do not know which room they are
in, so they allow for the worst of many. Beyond linear estimates she could solve for the phases, so the key is also
held under what a setting holds less all that she can hear of it.

During a hold the parties average their estimates. Eve keeps hers apart, and each independent *look* that the
subcarriers or a drifting channel give her is a further signal.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import toeplitz

from pkg_emulator.channel.fading.interface import Fading
from pkg_emulator.channel.kronecker.moments import Moments, real_product
from pkg_emulator.channel.kronecker.pair import Pair
from pkg_emulator.channel.kronecker.receivers import receiver_mixer
from pkg_emulator.channel.kronecker.signals import Uplinks
from pkg_emulator.channel.schedules.entropy import Secret, secret_of
from pkg_emulator.channel.schedules.rehearsal import PhaseLaw, Spread
from pkg_emulator.randomness import complex_normal, generator
from protocols.arrays import Complex, Ints, Mask, Reals
from protocols.gaussian import JointGaussian, adjoint, diagonal, square_root

_FEWEST_ROOMS, _MOST_ROOMS, _WORK = 50, 500, 2e9
_VALUES_AT_ONCE = 2**20
_FAINTEST_LOOK = 0.05
"""A look below this SNR is left out of the linear estimate. The ceiling counts it."""
_MOMENTS_IN_A_HOLD = 64


@dataclass(frozen=True)
class Secrecy:
    """Of the columns into which the parties transform a hold."""

    share: float
    """Of the variance of any of them, what Eve cannot predict."""
    power_ratio: float
    """That secret variance over the column's expected variance."""


@dataclass(frozen=True, eq=False)
class KnownRoom:
    pair: Pair
    law: PhaseLaw
    reference: str

    @cached_property
    def _moments(self) -> Moments:
        """Of the secret part alone."""
        secret = replace(self.pair, plan=replace(self.pair.plan, schedule=self.law.secret_part()))
        return secret.moments(self.reference, uplinks=Uplinks.ALL)

    @cached_property
    def _snrs(self) -> Reals:
        """Of each signal in one probe on one subcarrier, as a mean over all rooms, (S,)."""
        return diagonal(self._moments.reflected()) / diagonal(self._moments.signals.noise)

    @cached_property
    def _is_own(self) -> Mask:
        return np.isin(np.arange(len(self._snrs)), self._moments.signals.names[self.reference])

    @cached_property
    def _looks(self) -> Reals:
        """The power gain of each look, (S, looks), the parties' components first. Where both ends are mobile, the
        signal is a product of two channels, which fills a wider band."""
        scene = self.pair.scene
        fading, across = scene.fading, scene.subcarriers
        one_end = np.outer(_over_a_hold(fading, self.law.hold), across.gains).ravel()
        in_time = _over_a_hold(fading.between_movers(), self.law.hold)
        two_ends = np.maximum(one_end, np.outer(in_time, across.product_gains[: len(across.gains)]).ravel())
        two_ends = np.append(two_ends, np.outer(in_time, across.product_gains[len(across.gains) :]))
        one_end = np.pad(one_end, (0, len(two_ends) - len(one_end)))
        return np.where(self._moments.mobile_ends[:, None] == 2, two_ends, one_end)

    @cached_property
    def held(self) -> Secret:
        """What one setting holds."""
        own, patterns = self._is_own, self._moments.signals.pattern
        snrs = np.bincount(patterns[own], self._snrs[own] * self._looks[own].sum(axis=1))
        return secret_of(self.law, np.asarray(snrs, float))

    @cached_property
    def heard_bits(self) -> float:
        """The most that Eve and the other users can learn of one setting: the capacity of all their looks.

        A look above the noise is also two real equations for the phases. It counts as no less than the two unknowns
        that it removes, even where Bob resolves those more finely than she does.
        """
        hers = ~self._is_own
        snrs = self._snrs[hers, None] * self._looks[hers]
        two_unknowns = 2 * self.held.bits_an_element * snrs / (1 + snrs)
        return float(np.maximum(np.log2(1 + snrs), two_unknowns).sum())

    @property
    def ceiling_bits(self) -> float:
        """For one hold."""
        return max(0.0, self.held.bits - self.heard_bits)

    def secrecy(self, components: int, drifting_w: float) -> Secrecy:
        """In the worst room, for so many `components` across the subcarriers.

        `drifting_w` is the variance, within the record, of the paths that do not switch. Eve knows all of it.
        """
        signals = self._moments.signals
        is_heard = self._snrs[:, None] * self._looks > _FAINTEST_LOOK
        is_heard[self._is_own] = np.arange(is_heard.shape[1]) < components
        worst = []
        for pattern in range(self.pair.plan.shape[0]):  # the secret parts of different patterns are independent
            rows, looks = np.nonzero(is_heard * (signals.pattern == pattern)[:, None])
            known_w = drifting_w * self._looks[rows, looks] * self._is_own[rows]
            worst.append(self._worst_room(pattern, rows, looks, known_w))
        return Secrecy(min(each.share for each in worst), min(each.power_ratio for each in worst))

    def _worst_room(self, pattern: int, rows: Ints, looks: Ints, known_w: Reals) -> Secrecy:
        """For the signals `rows`, each at one of its `looks`. Eve knows the variance `known_w` of each outright."""
        elements, own = self.law.mean.shape[1], int(self._is_own[rows].sum())
        secret, varying = (each.of_pattern(pattern, elements) for each in (self.law.secret, self.law.varying))
        noise = self._moments.signals.noise[np.ix_(rows, rows)] * (looks[:, None] == looks)
        work = len(rows) * (elements**2 + 10 * len(rows) ** 2) * self.pair.plan.shape[0]
        count, step = (
            int(np.clip(_WORK / work, _FEWEST_ROOMS, _MOST_ROOMS)),
            1 + _VALUES_AT_ONCE // (len(rows) * elements),
        )

        rng, left, whole = generator(1, "the parties' model"), [], []  # the same rooms for every seed
        for first in range(0, count, step):
            by_element = self._draw_rooms(rng, min(step, count - first), rows, looks)
            left.append(_innovations(_real_law(by_element, secret, noise, own).given("others")))
            own_law = _real_law(by_element[:, :own], varying, noise[:own, :own] + np.diag(known_w[:own]), own)
            whole.append(_innovations(own_law))
        secret_w, whole_w = np.concatenate(left), np.concatenate(whole)
        ratios = np.exp(np.log(secret_w / whole_w.mean(axis=0)).mean(axis=1))
        return Secrecy(share=min(1.0, float(np.min(secret_w / whole_w))), power_ratio=float(ratios.min()))

    def _draw_rooms(self, rng: np.random.Generator, count: int, rows: Ints, looks: Ints) -> Complex:
        """The factors a_n of these signals, (count, rows, N). Each look has mobile hops of its own."""
        moments, paths, across = self._moments, self.pair.paths, self.pair.scene.subcarriers
        distinct, which = np.unique(looks, return_inverse=True)
        terminals, elements = moments.mean_hops.shape
        white = complex_normal(rng, count * len(distinct), terminals, elements)
        hops = square_root(moments.hops) @ white
        if paths.cross_covariances is not None:
            mix, receivers = (
                receiver_mixer(paths.hop_correlation, 1, paths.cross_covariances.ris.conj()),
                len(paths.field),
            )
            hops[:, :receivers] = mix(white[:, :receivers]) * np.sqrt(paths.hop_gain)[:, None]
        hops = real_product(hops, moments.ris.root).reshape(count, len(distinct), terminals, elements)

        steady = moments.mean_hops + hops[:, 0] * ~moments.mobile[:, None]  # the same in every look
        whole = steady[:, None] + hops * moments.mobile[:, None]
        senders, receivers_of = moments.signals.sender[rows], moments.signals.receiver[rows]
        flat = steady[:, senders] * steady[:, receivers_of]
        selective = whole[:, which, senders] * whole[:, which, receivers_of] - flat
        flat_amplitudes = np.zeros(self._looks.shape[1], complex)
        flat_amplitudes[: len(across.gains)] = across.flat_amplitudes * math.sqrt(self.law.hold)
        by_element = np.sqrt(self._looks[rows, looks, None]) * selective + flat_amplitudes[looks, None] * flat
        return np.asarray(by_element * moments.signals.amplitude[rows, None])


def _over_a_hold(fading: Fading, probes: int) -> Reals:
    """The eigenvalues of the channel's correlation over so many probes, falling. They add up to that number."""
    moments = np.linspace(0, probes - 1, min(probes, _MOMENTS_IN_A_HOLD)).round()
    gains = np.linalg.eigvalsh(toeplitz(fading.correlation(moments)))[::-1] * probes / len(moments)
    return np.asarray(gains[gains > 1e-12 * probes])


def _real_law(by_element: Complex, phases: Spread, noise: Complex, own: int) -> JointGaussian:
    """Of the real and imaginary part of each signal in turn, for each room. The first `own` signals are the parties'.

    Real parts are needed since phases of ±1 make the conjugates of Eve's estimates as good as further antennas.
    """
    flat = by_element.reshape(-1, by_element.shape[-1])
    covariance = (flat @ phases.covariance).reshape(by_element.shape) @ adjoint(by_element)
    pseudo = (flat @ phases.pseudo_covariance).reshape(by_element.shape) @ by_element.swapaxes(1, 2)
    sizes = {"own": 2 * own, "others": 2 * (len(noise) - own)}
    return JointGaussian.of(_real_covariance(covariance, pseudo), _real_covariance(noise, 0 * noise), **sizes)


def _real_covariance(covariance: Complex, pseudo: Complex) -> Reals:
    """From E{x·xᴴ} and E{x·xᵀ}, each (…, n, n), to twice the covariance of Re x₁, Im x₁, Re x₂, …"""
    real = np.empty((*covariance.shape[:-2], 2 * covariance.shape[-1], 2 * covariance.shape[-1]))
    real[..., 0::2, 0::2] = (covariance + pseudo).real
    real[..., 0::2, 1::2] = (pseudo - covariance).imag
    real[..., 1::2, 0::2] = (covariance + pseudo).imag
    real[..., 1::2, 1::2] = (covariance - pseudo).real
    return real


def _innovations(law: JointGaussian) -> Reals:
    """The variance of each complex signal given the earlier ones: the geometric mean over its two parts, (…, n)."""
    values, vectors = np.linalg.eigh(law.covariance)  # thresholded moments may be slightly indefinite
    total = (vectors * values.clip(0)[..., None, :]) @ adjoint(vectors) + law.noise
    deviations = diagonal(np.linalg.cholesky(total))
    return np.asarray(deviations[..., 0::2] * deviations[..., 1::2])
