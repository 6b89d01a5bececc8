"""Alice and one user under a plan of pilots: what the samplers, the rates and the proof all start from."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pkg_emulator.channel.kronecker.cross_covariances import MatrixMoments
from pkg_emulator.channel.kronecker.moments import Moments, moments_of
from pkg_emulator.channel.kronecker.paths import Paths
from pkg_emulator.channel.kronecker.signals import Uplinks, signals_of
from pkg_emulator.channel.kronecker.surface import Surface
from pkg_emulator.channel.plan import ProbePlan
from pkg_emulator.channel.scene import Scene
from protocols.arrays import Complex, Mask, Reals, Samples
from protocols.gaussian import diagonal


@dataclass(frozen=True, eq=False)
class Pair:
    scene: Scene
    paths: Paths
    plan: ProbePlan
    seed: int
    user: int = 0
    room: Complex | None = field(default=None, kw_only=True)
    """Where the static hops never change: their scattered parts as they were drawn, (T, N). The parties lack this."""

    @property
    def is_users(self) -> Mask:
        """Which of the terminals are this user's antennas, (T,)."""
        terminals = np.arange(len(self.paths.field) + self.plan.shape[1])
        return np.asarray(terminals // self.plan.bob_antennas == self.user)

    def moments(self, *parties: str, uplinks: Uplinks | None = None, space: Samples | None = None) -> Moments:
        """Of these parties' estimates and all that others have. By default, without uplinks that are uncorrelated."""
        scene, paths = self.scene, self.paths
        if uplinks is None:
            uplinks = Uplinks.ALL if paths.in_sight_of_ris else Uplinks.TO_STATIC
        signals = signals_of(paths, self.plan, self.user, parties, uplinks, scene.users[0].power_w)
        moments = moments_of(signals, paths, self.plan, scene.alice_aperture, scene.ris.aperture, space)
        if paths.cross_covariances is None or uplinks is Uplinks.ALL:
            return moments
        return MatrixMoments.of(moments, paths, self.plan, scene.alice_aperture)

    @cached_property
    def surface(self) -> Surface:
        """The RIS under the first pattern."""
        return Surface(self.scene.ris.aperture, self.plan.patterns[:, 0])

    @property
    def has_lasting_room(self) -> bool:
        """Whether the static hops are drawn once, while the mobile ones change."""
        fading = self.scene.fading
        return self.plan.uses_ris and fading.hops()[0].frozen and not fading.frozen

    @cached_property
    def gain(self) -> "Gain":
        """The reciprocal gain on one subcarrier."""
        alone = Pair(
            self.scene, self.paths.of_receivers(np.arange(self.paths.user_antennas)), self.plan, self.seed, self.user
        )
        signals = signals_of(
            alone.paths, self.plan, self.user, ("alice", "bob"), Uplinks.NONE, self.scene.users[0].power_w
        )
        moments = moments_of(signals, alone.paths, self.plan, self.scene.alice_aperture, self.scene.ris.aperture)
        bobs = signals.names["bob"]
        own = np.ix_(bobs, bobs)

        flat = moments.flat()[own]
        varying = moments.total()[own] - flat * self.has_lasting_room
        lasting = moments.mean_hops.copy()
        if self.room is not None:
            lasting[-self.plan.shape[1] :] += self.room[-self.plan.shape[1] :]
        beams = self.plan.beams[:, signals.sender[bobs] - len(alone.paths.field)]
        direct_mean = np.sum(alone.paths.downlink_mean[signals.receiver[bobs]] * beams.T, axis=1)
        return Gain(
            covariance=varying,
            flat_covariance=flat * (self.scene.subcarriers.count > 1 and not self.has_lasting_room),
            mean=direct_mean + moments.through_ris(lasting, bobs),
            alice_noise=signals.law(moments.direct).select("alice").noise,
            bob_noise=signals.noise[own],
        )


@dataclass(frozen=True, eq=False)
class Gain:
    """The Q·B·L values of the reciprocal gain, in watts. Matrices are (values, values)."""

    covariance: Complex
    flat_covariance: Complex
    """The part of it that is the same on all subcarriers, if there are several."""
    mean: Complex
    """The part that never changes, (values,)."""
    alice_noise: Complex
    bob_noise: Complex

    @property
    def powers(self) -> Reals:
        return diagonal(self.covariance)

    def noise(self, party: str) -> Complex:
        return self.alice_noise if party == "alice" else self.bob_noise

    def noise_w(self, party: str) -> float:
        """The mean over the values."""
        return float(diagonal(self.noise(party)).mean())


def roles(alice_is_reference: bool) -> tuple[str, str]:
    """The names of the reference party and of the follower."""
    return ("alice", "bob") if alice_is_reference else ("bob", "alice")
