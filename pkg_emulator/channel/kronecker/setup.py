"""The Kronecker model with its beamformers set: what the samplers and the parties' models start from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pkg_emulator.channel.fading.interface import Fading
from pkg_emulator.channel.kronecker.surface import Surface
from pkg_emulator.channel.rates import Rates, known_power
from pkg_emulator.channel.scene import Terms
from pkg_emulator.channel.spectral_rates import Path, rates_with_flat_path, spectral_rates
from pkg_emulator.channel.statistics import ChannelStatistics
from pkg_emulator.channel.subcarriers import Subcarriers
from pkg_emulator.randomness import complex_normal, generator
from pkg_emulator.scenario.settings import Settings
from protocols.arrays import Complex, Ints, Mask, Reals

FAINTEST_SNR = 0.05
"""A component below this SNR holds under 0.004 bit, and is not worth modelling."""


@dataclass(frozen=True, eq=False)
class Setup:
    settings: Settings
    statistics: ChannelStatistics
    fading: Fading
    subcarriers: Subcarriers
    w: Complex
    surface: Surface
    random_schedule: bool

    @property
    def v(self) -> Complex | None:
        """`None` where the phases are new for every probe."""
        return None if self.random_schedule else self.surface.phases

    @property
    def is_static_room(self) -> bool:
        """Whether the RIS's secret phases are all that changes."""
        return self.fading.frozen and self.random_schedule

    @property
    def first_hop_is_still(self) -> bool:
        """Whether G stands still while Bob moves. It is then drawn once, and scaled by `to_mean_power`."""
        return self.fading.hops()[0].frozen and not self.fading.frozen

    def to_mean_power(self, at_ris: Complex) -> float:
        """The factor on G that gives the reflected path its mean power; `at_ris` is G·w without the path gain."""
        beam, statistics = at_ris * self.surface.phases, self.statistics
        power = float(np.vdot(beam, statistics.ris_correlation @ beam).real)
        return float(np.sqrt(statistics.beam_gain(self.w) * statistics.surface_gain(self.v) / max(power, 1e-300)))

    @property
    def has_ris(self) -> bool:
        return bool(self.surface.phases.any())

    def like_alice(self, kernel: Reals, alices: Complex, own: Complex) -> Complex:
        """See `Scene.like_alice`."""
        return self.statistics.scene.like_alice(self.w, self.statistics.beam_gain(self.w), kernel, alices, own)

    def still_hops(self, at_ris: Complex, white: Complex) -> Complex:
        """The still side's scattered channels to the RIS, (…, K + 2, N); 0 for the moving side.

        `at_ris` is G·w without the path gain, (…, N), and `white` is (…, N, K).
        """
        scene = self.statistics.scene
        eves = self.like_alice(scene.hop_kernel, at_ris, self.statistics.ris_root @ white).swapaxes(-1, -2)
        nodes = np.concatenate([0 * at_ris[..., None, :], eves, at_ris[..., None, :]], axis=-2)
        return np.asarray(nodes * (np.sqrt(scene.hop_gain) * ~scene.moving)[:, None])

    @cached_property
    def still_side(self) -> Complex:
        """`still_hops` for the whole run, where the first hop stands still."""
        statistics, rng = self.statistics, generator(self.settings.seed, "G")
        n, k = len(statistics.ris_correlation), len(statistics.kernel) - 1
        at_ris = np.sqrt(statistics.beam_gain(self.w)) * statistics.ris_root @ complex_normal(rng, n)
        scale, antennas = self.to_mean_power(at_ris), complex_normal(rng, k, n)
        return self.still_hops(at_ris * scale, antennas.T * scale)

    @cached_property
    def all_terms(self) -> Terms:
        """Of the reciprocal gain and all of Eve's signals, on one subcarrier. What stands still is a mean."""
        statistics, scene = self.statistics, self.statistics.scene
        terms = statistics.terms(self.w, self.v)
        if scene.is_plain or not self.first_hop_is_still:
            return terms
        moving, nothing = scene.sides(self.w, statistics.beam_gain(self.w))[0], 0 * terms.direct
        overlaps = scene.overlaps(self._mean_hops, self.surface.phases, statistics.ris_correlation)
        return Terms(terms.direct, nothing, scene.pairs(moving, overlaps), nothing, terms.moving_echo, nothing)

    @cached_property
    def terms(self) -> Terms:
        """The same, without her uplink wherever it is uncorrelated with the reciprocal gain."""
        if not self.statistics.scene.is_plain:
            return self.all_terms
        direct, product = (
            self.statistics.direct_covariance(self.w),
            self.statistics.reflected_covariance(self.w, self.v),
        )
        return Terms(direct, product, *[0 * direct] * 4)

    @property
    def _mean_hops(self) -> Complex:
        return self.statistics.scene.means(self.w) + (self.still_side if self.first_hop_is_still else 0)

    @cached_property
    def mean_gain(self) -> complex:
        """The part of the reciprocal gain that never changes. It is public."""
        scene = self.statistics.scene
        reflected = self._mean_hops[0] * self.surface.phases @ self._mean_hops[-1] if scene.hop_mean.any() else 0
        return complex(scene.downlink_mean[0] @ self.w + reflected)

    @cached_property
    def signal_w(self) -> float:
        """The variance of the reciprocal gain."""
        return float(self.terms.total[0, 0].real)

    @property
    def flat_w(self) -> float:
        """The part of it that is the same on all subcarriers, if there are several."""
        return float(self.terms.via_still[0, 0].real) * (self.subcarriers.count > 1)

    @cached_property
    def rates(self) -> Rates:
        terms, scene, fading, across = self.terms, self.statistics.scene, self.fading, self.subcarriers
        spectrum, antennas = fading.spectrum(), len(scene.neighbours)
        if self.flat_w and not fading.has_memory:
            flat, shares = terms.via_still + terms.still_echo, across.flat_shares
            gains, shares = np.append(across.gains, 0), np.append(shares, max(0, across.count - shares.sum()))
            selective = terms.total - flat
            selective[0, 0] -= self._known_by_multiplying()[1]
            paths = Path(selective, spectrum), Path(flat, spectrum)
            return rates_with_flat_path(*paths, antennas, gains, shares, self.noises_w)
        from_bob = np.pad(scene.moving[1:-1], (antennas + 1, 0))[: len(terms.direct)]
        to_movers = terms.direct * np.outer(from_bob, from_bob) + terms.moving_echo
        through_ris = spectrum.whitened(fading.turnaround) if self.random_schedule else spectrum
        parts = [
            Path(terms.total - terms.product - to_movers, spectrum),
            Path(terms.product, through_ris),
            Path(to_movers, fading.of_two_movers().spectrum()),
        ]
        return spectral_rates(parts, antennas, across.gains, self.noises_w, self._known_by_multiplying())

    def _known_by_multiplying(self) -> tuple[float, float]:
        """Antennas by the RIS hear both hops, and the product of their estimates is a part of the reflected gain.

        Its power with her best antenna, and with all.
        """
        statistics, scene, terms = self.statistics, self.statistics.scene, self.terms
        if not scene.ris_taps.any() or self.v is None or self.first_hop_is_still:
            return 0.0, 0.0
        seen = scene.ris_taps @ statistics.ris_correlation
        noisy = terms.total + statistics.noise_power_w * np.eye(len(terms.total))
        hops = scene.hop_gain[-1] * statistics.beam_gain(self.w) * scene.hop_gain[0] * np.sqrt(scene.bob_power_w)

        def known(nodes: Ints) -> float:
            cross = (seen[nodes] * self.surface.phases) @ seen[nodes].T * hops
            down, up = (noisy[np.ix_(signals, signals)] for signals in (nodes, nodes + len(scene.neighbours)))
            return float(np.vdot(cross, np.linalg.solve(down.T, cross) @ np.linalg.inv(up)).real)

        nodes = np.flatnonzero(scene.ris_taps.any(axis=1))
        return max(map(known, nodes[:, None])), known(nodes)

    @property
    def noises_w(self) -> tuple[float, float]:
        """In Alice's estimate and in Bob's."""
        return self.statistics.alice_noise_w(self.w), self.statistics.noise_power_w

    @cached_property
    def alice_leads(self) -> bool:
        """Noise hides an estimate from Eve, and so does drift between it and the direction that she hears best."""
        if self.settings.hardware.has_offsets:  # Bob adjusts his estimates to hers
            return True
        spectrum, covariance, k = self.fading.spectrum(), self.terms.total, len(self.statistics.kernel)
        kept = 1.0 if self.fading.frozen else (spectrum.weights @ spectrum.cross) / (spectrum.weights @ spectrum.uplink)
        uplinks, downlink, uplink = [0, *range(k, len(covariance))], 1.0, 0.0
        if len(uplinks) > 1:
            heard = covariance[:k, :k], covariance[np.ix_(uplinks, uplinks)]
            downlink, uplink = (float(known_power(each, self.statistics.noise_power_w)) for each in heard)
            downlink += 1e-12 * self.signal_w
        alice, bob = (self.signal_w + noise for noise in self.noises_w)
        return bool((kept**2 * downlink + uplink) / alice <= (1 + 1e-9) * (downlink + kept**2 * uplink) / bob)

    @property
    def reference_noise_w(self) -> float:
        return self.noises_w[not self.alice_leads]

    @property
    def follower_noise_w(self) -> float:
        return self.noises_w[self.alice_leads]

    @property
    def audible_components(self) -> Mask:
        """The components across subcarriers that rise above the noise, and the strongest in any case."""
        gains, spectrum = self.subcarriers.gains, self.fading.spectrum()
        height = max(1.0, float(spectrum.weights @ spectrum.uplink**2))  # a narrow band gathers the power
        audible: Mask = gains * height * (self.signal_w - self.flat_w) > FAINTEST_SNR * max(self.noises_w)
        audible[0] = True
        return audible
