"""A link whose RIS follows a schedule while the channel lasts from probe to probe: a still room, or slow fading.

There are two valid accounts of what is secret, and the parties take the better one:

- grant Eve the channel, and count the phases (`known_room`);
- grant her the phases, and count the channel. Known phases only scramble a record, so by Oppenheim's inequality each
  estimate holds at least as much that is new as it would under a fixed pattern of the same power.

The parties cannot know their link's power beforehand, so they go by their samples, and the length is an estimate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pkg_emulator.channel.fading.interface import Antennas, Fading, Wave
from pkg_emulator.channel.fading.kinds.block import Block
from pkg_emulator.channel.interface import LinkFacts, Sampler
from pkg_emulator.channel.kronecker.columns import FAINTEST_SNR, Axes
from pkg_emulator.channel.kronecker.known_room import KnownRoom, Secrecy
from pkg_emulator.channel.kronecker.link import KroneckerLink
from pkg_emulator.channel.kronecker.literal import LiteralSampler
from pkg_emulator.channel.kronecker.pair import Pair, roles
from pkg_emulator.channel.kronecker.proof import best_proof
from pkg_emulator.channel.kronecker.rates import pair_rates
from pkg_emulator.channel.kronecker.secret_spectrum import innovation_w
from pkg_emulator.channel.rates import Rates
from pkg_emulator.channel.schedules.rehearsal import PhaseLaw
from protocols.arrays import Complex, Mask, Reals
from protocols.calibration.combining import Combining
from protocols.calibration.interface import SecrecyLimit

_WEAKEST_COLUMN_SNR = 10.0
"""A weaker column would cost more to reconcile than it holds."""
_PHASES = "the channel lasts from probe to probe, and the key rests on Eve not knowing the RIS's phases"
_CHANNEL = "the RIS's schedule hides the channel's memory, so only what is new in each probe by the model is counted"


@dataclass(frozen=True)
class _Account:
    secrecy: Secrecy
    ceiling_bits: float
    """For one hold."""
    caveat: str


class _NewEveryProbe(Block):
    """The switched path: it is new in every probe, but drifts from pilot to pilot as the channel does."""

    def __init__(self, channel: Fading) -> None:
        self._channel = channel

    def waves(self, frequencies: Reals, delays: Reals, antennas: Antennas | None = None) -> list[Wave]:
        distinct, which = np.unique(delays, return_inverse=True)
        drift = np.array([[self._channel.correlation(np.zeros(1), a, b)[0] for b in distinct] for a in distinct])
        return [Wave(None, drift[np.ix_(which, which)][None])]


class SwitchedLink(KroneckerLink):
    @property
    def _law(self) -> PhaseLaw:
        assert self.plan.schedule is not None
        return self.plan.schedule

    @cached_property
    def _switched(self) -> Pair:
        """The same pair as if the room too were new in every probe. Its second moments are means over all rooms."""
        return replace(self.pair, scene=replace(self.pair.scene, fading=_NewEveryProbe(self._fading)))

    @cached_property
    def _secret_hold(self) -> Pair:
        """What the secret phases add to the mean of a hold's estimates."""
        paths = self.pair.paths
        return replace(
            self._switched,
            plan=replace(self.plan, schedule=self._law.secret_part()),
            paths=replace(
                paths,
                downlink_gain=0 * paths.downlink_gain,
                uplink_gain=0 * paths.uplink_gain,
                ris_taps=0 * paths.ris_taps,
                noise_w=paths.noise_w / self._law.hold,
            ),
        )

    @cached_property
    def facts(self) -> LinkFacts:
        return replace(
            KroneckerLink(self._switched).facts,
            has_memory=not self._fading.frozen,
            eves_use="both" if self.pair.paths.is_papers_case else "products",
        )

    def sampler(self, phases_change: bool) -> Sampler:
        is_literal = self.literal or self._fading.frozen or self.pair.paths.cross_covariances is not None
        return LiteralSampler(self.pair, through_beams=not is_literal)

    @cached_property
    def _known_room(self) -> KnownRoom:
        """For the ceiling, which goes by Bob's noise whoever is the reference."""
        return KnownRoom(self.pair, self._law, "bob")

    @property
    def _channel_may_count(self) -> bool:
        """The second account is worked out for one new value in each probe."""
        return not self._fading.frozen and self.plan.values == self._law.hold == 1

    @cached_property
    def _rates_given_phases(self) -> Rates:
        return pair_rates(self.pair)

    @cached_property
    def _rates(self) -> Rates:
        """Those of the better account."""
        hold, of_a_hold = self._law.hold, pair_rates(self._secret_hold)
        one_way_bits = min(of_a_hold.one_way_bits, self._known_room.ceiling_bits)
        of_phases = replace(
            of_a_hold,
            kgr_bits=of_a_hold.kgr_bits / hold,
            joint_bits=of_a_hold.joint_bits / hold,
            one_way_bits=one_way_bits / hold,
        )
        accounts = [of_phases, self._rates_given_phases] if self._channel_may_count else [of_phases]
        return max(accounts, key=lambda rates: rates.one_way_bits)

    def measured_kgr(self, alice: Complex, bob: Complex, eve: Sequence[Complex]) -> None:
        return None

    def eves_estimate(self, downlink: Complex, alice_is_reference: bool) -> None:
        return None

    def components(self, decorrelate: bool, alice_is_reference: bool) -> None:
        return None

    @cached_property
    def _axes(self) -> Axes:
        """The scale lifts that method's threshold from `FAINTEST_SNR` to `_WEAKEST_COLUMN_SNR` after a hold."""
        return Axes.decorrelating(self._switched, self._law.hold * FAINTEST_SNR / _WEAKEST_COLUMN_SNR)

    @cached_property
    def _snrs(self) -> Reals:
        """Of each column's mean over a hold, against both parties' noise, (G·c,)."""
        axes = self._axes
        return np.asarray(self._law.hold * axes.signal_w / (axes.noise_w["alice"] + axes.noise_w["bob"])).ravel()

    @cached_property
    def _is_kept(self) -> Mask:
        return self._snrs >= min(_WEAKEST_COLUMN_SNR, self._snrs.max())

    def combining(self, decorrelate: bool) -> Combining:
        if not decorrelate:
            return Combining(self._law.hold)
        axes = self._axes
        basis = np.kron(axes.across_pilots, self.pair.scene.subcarriers.basis[:, : len(axes.gains)])
        to_equal_power = np.sqrt(self._switched.gain.powers.mean() / axes.signal_w.T.ravel().clip(1e-300))
        is_kept = self._is_kept.reshape(axes.signal_w.shape).T.ravel()
        return Combining(self._law.hold, (basis.conj() * to_equal_power)[:, is_kept])

    def secrecy_limit(self, alice_is_reference: bool) -> SecrecyLimit:
        reference, gain = roles(alice_is_reference)[0], self._switched.gain
        accounts = [self._of_phases(reference)]
        if self._channel_may_count:
            accounts.append(self._of_channel(alice_is_reference))
        best = max(accounts, key=self._promise)
        varying_w = self._varying_w + gain.noise_w(reference) / self._law.hold
        return SecrecyLimit(
            share=best.secrecy.share,
            power=best.secrecy.power_ratio * varying_w,
            ceiling=best.ceiling_bits / (2 * self.plan.values * self.pair.scene.subcarriers.count),
            caveats=(best.caveat,),
            mean_power=float(np.mean(np.abs(gain.mean) ** 2)),
        )

    def _promise(self, account: _Account) -> float:
        """About how many key bits a hold gives."""
        least_share = min(account.secrecy.share, account.secrecy.power_ratio)
        return min(account.ceiling_bits, float(np.log2(1 + least_share * self._snrs[self._is_kept]).sum()))

    @cached_property
    def _drifting_share(self) -> float:
        """How much of a path's power shows as variance within the run's record."""
        probes = self.plan.timing.probes
        lags = np.arange(1.0, probes)
        mean_correlation = (1 + 2 * (1 - lags / probes) @ self._fading.correlation(lags)) / probes
        return float(np.clip(1 - mean_correlation, 0, 1))

    @cached_property
    def _varying_w(self) -> float:
        """The variance that the parties expect of one value: all that switches, and what drifts of the rest."""
        return self._switching_w + self._drifting_share * self._unswitched_w

    @cached_property
    def _switching_w(self) -> float:
        plan = replace(self.plan, schedule=replace(self._law, mean=0 * self._law.mean))
        return float(replace(self._secret_hold, plan=plan).gain.powers.mean())

    @property
    def _unswitched_w(self) -> float:
        return max(0.0, float(self._switched.gain.powers.mean()) - self._switching_w)

    def _of_phases(self, reference: str) -> _Account:
        ceiling_bits = self._known_room.ceiling_bits
        if not ceiling_bits:  # there is no key in any room, so none is drawn
            return _Account(Secrecy(share=1.0, power_ratio=1.0), ceiling_bits, _PHASES)
        drifting_w = self._drifting_share * self._unswitched_w
        secrecy = KnownRoom(self.pair, self._law, reference).secrecy(len(self._axes.gains), drifting_w)
        return _Account(secrecy, ceiling_bits, _PHASES)

    def _of_channel(self, alice_is_reference: bool) -> _Account:
        """By the strongest component, of which the least is new."""
        pair, reference = self.pair, roles(alice_is_reference)[0]
        axes, strongest = Axes.decorrelating(pair), float(pair.scene.subcarriers.gains[0])
        proof = best_proof(pair, axes, alice_is_reference, self._rates_given_phases.joint_bits, one_component=True)
        new_w = innovation_w(pair, proof, reference, strongest) * math.exp(-proof.cascade_energy)
        share = min(1.0, new_w / float(self._axes.power_w(reference)[0]))
        return _Account(Secrecy(share, power_ratio=share), math.inf, _CHANNEL)

    def notes(self) -> list[str]:
        room = self._known_room
        return [
            "The SNR and the three rates are means over many rooms. The probes come from one room, which may differ.",
            f"A setting of the RIS's schedule holds about {room.held.bits:.3g} secret bits, and an Eve who knows the "
            f"room can hear up to {room.heard_bits:.3g} of them.",
        ]
