"""The Kronecker model behind the channel's interface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pkg_emulator.channel.fading.interface import Drifting, spectral_density
from pkg_emulator.channel.interface import EvesUse, Link, LinkFacts, Sampler
from pkg_emulator.channel.kronecker import room
from pkg_emulator.channel.kronecker.columns import Axes
from pkg_emulator.channel.kronecker.doppler_bins import BinTable, bin_table, doppler_components, doppler_model
from pkg_emulator.channel.kronecker.limits import fading_limit
from pkg_emulator.channel.kronecker.literal import CompletedShortcut, LiteralSampler
from pkg_emulator.channel.kronecker.pair import Pair, roles
from pkg_emulator.channel.kronecker.proof import Proof, best_proof
from pkg_emulator.channel.kronecker.rates import pair_rates
from pkg_emulator.channel.kronecker.shortcuts import BlockShortcut, MovingShortcut
from pkg_emulator.channel.kronecker.streams import components_of, probe_model
from pkg_emulator.channel.kronecker.wiener import wiener_estimate
from pkg_emulator.channel.layout import distances
from pkg_emulator.channel.rates import Rates, measured_kgr
from protocols.arrays import Complex
from protocols.calibration.interface import SecrecyLimit
from protocols.calibration.offsets import ODD_LAGS
from protocols.preprocessing.components import Components
from protocols.source import Model


@dataclass(frozen=True, eq=False)
class _Analysis:
    """What Eve knows of the columns under one transform."""

    axes: Axes
    proof: Proof
    bins: BinTable | None
    """Where the transform also runs across time."""


@dataclass(eq=False)
class KroneckerLink(Link):
    pair: Pair
    literal: bool = False

    def __post_init__(self) -> None:
        self.plan, self._fading = self.pair.plan, self.pair.scene.fading
        self._analyses: dict[tuple[bool, bool], _Analysis] = {}

    @cached_property
    def facts(self) -> LinkFacts:
        gain, fading = self.pair.gain, self._fading
        signal_w, mean_w = float(gain.powers[0]), float(abs(gain.mean[0]) ** 2)
        return LinkFacts(
            signal_w=signal_w,
            mean_w=mean_w,
            alice_noise_w=float(gain.alice_noise[0, 0].real),
            bob_noise_w=float(gain.bob_noise[0, 0].real),
            odd_lag_products=mean_w + signal_w * fading.correlation(ODD_LAGS),
            has_memory=fading.has_memory,
            needs_decorrelation=self.plan.values * self.pair.scene.subcarriers.count > 1 or self._is_band_limited,
            eves_use=self._eves_use,
            is_frozen=fading.frozen,
        )

    @property
    def _is_band_limited(self) -> bool:
        return isinstance(self._fading, Drifting) and self._fading.hops()[0].frozen

    @property
    def _eves_use(self) -> EvesUse:
        if not self.pair.paths.is_papers_case:
            return "products"
        return "both" if self.literal or self.plan.shape[0] > 1 else "downlink"

    def sampler(self, phases_change: bool) -> Sampler:
        """A shortcut wherever one is exact, unless the scenario asks for the literal matrices."""
        pair, plan, fading = self.pair, self.plan, self._fading
        is_one_pilot = plan.shape[:2] == (1, 1)
        is_papers_case = is_one_pilot and pair.paths.is_papers_case and not pair.gain.mean.any()
        eve_is_beside_bob = distances(pair.scene.user_antennas_m[:1], pair.scene.eve.antennas_m).max() <= 1
        if pair.paths.cross_covariances is not None or fading.frozen or (self.literal and not pair.has_lasting_room):
            return LiteralSampler(pair)
        if fading.has_memory:
            if is_papers_case and eve_is_beside_bob and not self.literal:
                return MovingShortcut(pair, phases_change)
            return LiteralSampler(room.as_drawn(pair) if pair.has_lasting_room else pair, through_beams=True)
        if not is_one_pilot or plan.schedule is not None:
            return LiteralSampler(pair, through_beams=not is_one_pilot)
        return (
            BlockShortcut(pair) if is_papers_case and (eve_is_beside_bob or phases_change) else CompletedShortcut(pair)
        )

    def rates(self) -> Rates:
        return self._rates

    @cached_property
    def _rates(self) -> Rates:
        return pair_rates(self.pair)

    def measured_kgr(self, alice: Complex, bob: Complex, eve: Sequence[Complex]) -> float | None:
        pair = self.pair
        is_plain = self.plan.values * self.plan.users == 1 and not pair.gain.flat_covariance.any()
        if self._fading.has_memory or not is_plain or pair.paths.ris_taps.any() or len(alice) < 10:
            return None
        return measured_kgr(alice, bob, eve, pair.scene.subcarriers.basis[:, : len(Axes.decorrelating(pair).gains)])

    def eves_estimate(self, downlink: Complex, alice_is_reference: bool) -> Complex | None:
        return wiener_estimate(self.pair, downlink, roles(alice_is_reference)[0]) if self.plan.values == 1 else None

    def components(self, decorrelate: bool, alice_is_reference: bool) -> Components | None:
        if isinstance(self._fading, Drifting) and self.plan.values > 1:
            return None
        decorrelate = decorrelate and not self._fading.frozen
        analysis = self._analysis(decorrelate, alice_is_reference)
        if analysis.bins is None:
            return components_of(self.pair, analysis.axes, analysis.proof.columns, decorrelate)
        return doppler_components(self.pair, analysis.axes, analysis.bins)

    def model(self, components: Components, alice_is_reference: bool) -> Model:
        analysis = self._analysis(components.across_subcarriers is not None, alice_is_reference)
        if analysis.bins is None:
            return probe_model(self.pair, analysis.axes, analysis.proof, components, alice_is_reference)
        return doppler_model(self.pair, analysis.proof, analysis.bins, components)

    def _analysis(self, decorrelate: bool, alice_is_reference: bool) -> _Analysis:
        if (decorrelate, alice_is_reference) not in self._analyses:
            pair = self.pair
            axes = Axes.decorrelating(pair, self._height) if decorrelate else Axes.as_measured(pair)
            one_component = self._fading.has_memory or not decorrelate
            proof = best_proof(pair, axes, alice_is_reference, self.rates().joint_bits, one_component)
            has_bins = decorrelate and isinstance(self._fading, Drifting) and self.plan.values == 1
            bins = bin_table(pair, axes, proof, alice_is_reference) if has_bins else None
            self._analyses[decorrelate, alice_is_reference] = _Analysis(axes, proof, bins)
        return self._analyses[decorrelate, alice_is_reference]

    @cached_property
    def _height(self) -> float:
        """About the gain of a transform across time: a narrow band gathers the power."""
        nodes, weights = self._fading.nodes(self.pair.paths.antennas)
        return max(1.0, float(weights @ spectral_density(self._fading, nodes) ** 2))

    def secrecy_limit(self, alice_is_reference: bool) -> SecrecyLimit:
        analysis = self._analysis(True, alice_is_reference)
        return fading_limit(self.pair, analysis.axes, analysis.proof, alice_is_reference, self._height)

    def expected(self) -> Link:
        return self if self.pair.room is None else replace(self, pair=replace(self.pair, room=None))

    def with_best_antenna(self) -> tuple[Link, int]:
        pair, best = self.pair, self.rates().best_antenna
        kept = np.append(np.arange(pair.paths.user_antennas), pair.paths.user_antennas + best)
        drawn = None if pair.room is None else np.vstack([pair.room[kept], pair.room[len(pair.paths.field) :]])
        eve = replace(pair.scene.eve, antennas_m=pair.scene.eve.antennas_m[best : best + 1])
        fewer = replace(pair, scene=replace(pair.scene, eve=eve), paths=pair.paths.of_receivers(kept), room=drawn)
        return replace(self, pair=fewer), best
