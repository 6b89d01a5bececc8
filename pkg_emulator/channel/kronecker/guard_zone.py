"""An Eve whose K antennas may be anywhere outside a guard zone around each user.

She is replaced by antennas that are at least as good as hers, wherever hers are. The rest of the model then goes on as
for any Eve. Let ρ be the largest correlation outside the zone.

- *Her downlinks.* A genie gives her the part of them that is independent of Bob's channel. They are then no better
  than one *stand-in* antenna on Bob, with K·ρ² times her SNR. For K = 1 the stand-in is the worst case itself: an
  antenna with the correlation ρ.
- *Her uplinks through the RIS.* Her hops are a multiple of Bob's, which the stand-in has, plus an independent rest.
  K static antennas with independent hops, no direct paths and K times the strongest gain stand for that rest.
- *Lines of sight* to the RIS do not decorrelate with distance. Further such antennas stand on each of them, and so
  hear the part of the gain that passes along it.
"""

from dataclasses import replace

import numpy as np

from pkg_emulator.channel.correlation import receiver_correlation
from pkg_emulator.channel.kronecker.paths import RIS_REACH_WAVELENGTHS, Field, Paths
from pkg_emulator.channel.scene import Scene
from protocols.arrays import Reals
from protocols.gaussian import principal_axes

_FARTHEST_M = 1e6


def largest_correlation(beyond_wavelengths: Reals, law: str) -> Reals:
    """The largest |correlation| at any distance beyond each of these. The next peak is the highest."""
    tried = beyond_wavelengths[:, None] + np.linspace(0, 0.75, 1501)
    return np.asarray(np.abs(receiver_correlation(tried, law)).max(axis=1))


def guarded_paths(scene: Scene, paths: Paths) -> Paths:
    """`paths` with the antennas above in the place of Eve's."""
    users, eves = paths.user_antennas, len(scene.eve.antennas_m)
    reach = _Reach(scene)
    among_users = paths.hop_correlation[:users, :users]
    if eves == users == 1:
        shared, snr_factor = reach.correlation, reach.strongest_snr / reach.correlation**2
    else:
        # Σ cᵀc over her antennas' correlations c with S antennas is at most K·S·ρ², and each cᵀ·R⁻¹·c at most 1.
        least = max(float(np.linalg.eigvalsh(among_users)[0]), 1e-12)
        shared = 1.0
        snr_factor = eves * reach.strongest_snr * min(users / least**2, 1 / (least * reach.correlation**2))

    own = np.arange(users)
    copied = paths.of_receivers(np.concatenate([own, own]))
    is_stand_in = np.arange(2 * users) >= users
    with_stand_ins = np.asarray(np.kron([[1, shared], [shared, 1]], among_users), float)
    stand_ins = replace(
        copied,
        stands_in=is_stand_in,
        noise_w=np.where(is_stand_in, scene.eve.noise_w / snr_factor, copied.noise_w),
        hop_correlation=with_stand_ins,
        direct_correlation=with_stand_ins,
        uplink_gain=np.where(is_stand_in[:, None], reach.weakest_mask(copied.hop_gain[0]), copied.uplink_gain),
    )
    if not len(scene.ris.elements_m):
        return stand_ins
    return _with_independent_hops(stand_ins, scene, eves * reach.strongest_hop)


def guarded_around_alice(scene: Scene, beam_power_w: float) -> float:
    """The radius in wavelengths beyond which an antenna by Alice is no better than one outside the users' zone.

    An array can add up M correlations, and half as much again from broadside. Eve would also hear Bob's power there
    and not Alice's.
    """
    radius, law = scene.eve.guard_wavelengths or 0.0, scene.eve.correlation_law
    radii = radius + np.append(0, np.geomspace(0.01, 1e6, 800))
    antennas = len(scene.alice.antennas_m)
    advantage = (antennas if antennas == 1 else antennas * np.pi / 2) * scene.users[0].power_w / beam_power_w
    squared = largest_correlation(radii, law) ** 2
    return float(radii[np.argmax(advantage * squared <= squared[0] * (1 + 1e-9))])


class _Reach:
    """The best that one antenna can do at each distance from a user. It may gain by coming nearer to Alice or the RIS,
    while its correlation falls."""

    def __init__(self, scene: Scene) -> None:
        laws, radius = scene.propagation, scene.eve.guard_wavelengths or 0.0
        wavelengths = radius + np.append(0, np.geomspace(1e-3, _FARTHEST_M / laws.wavelength_m, 600))
        self._squared = largest_correlation(wavelengths[:-1], scene.eve.correlation_law) ** 2
        if scene.fading.walks and scene.eve.follows:  # on his track she hears a delayed copy, from any distance
            self._squared[:] = 1.0
        self.correlation = float(np.sqrt(self._squared[0]))
        self._laws, self._distance_m = laws, wavelengths[1:] * laws.wavelength_m  # the far end of each ring

        to_alice_m = np.linalg.norm(scene.user_antennas_m - scene.alice.centre_m, axis=1)[:, None]
        nearest_m = np.maximum(to_alice_m - self._distance_m, to_alice_m / 2)
        gain = self._gain_ratio(nearest_m, to_alice_m, laws.direct.exponent)
        self._hop_ratio, self.strongest_hop = np.ones_like(gain), 0.0
        if len(scene.ris.elements_m):
            to_ris_m = np.linalg.norm(scene.user_antennas_m - scene.ris.centre_m, axis=1)[:, None]
            closest_m = min(max(1.0, RIS_REACH_WAVELENGTHS * laws.wavelength_m), to_ris_m.min() / 2)
            nearest_m = np.maximum(to_ris_m - self._distance_m, closest_m)
            self._hop_ratio = self._gain_ratio(nearest_m, to_ris_m, laws.ris_user.exponent)
            self.strongest_hop = float(
                max(laws.path_gain(closest_m, law.exponent) for law in (laws.ris_user, laws.alice_ris))
            )
        self.strongest_snr = float(np.max(self._squared * np.maximum(gain, self._hop_ratio)))
        """The largest ρ² times her path gain over the user's."""

    def _gain_ratio(self, hers_m: Reals, users_m: Reals, exponent: float) -> Reals:
        return np.asarray(
            (self._laws.path_gain(hers_m, exponent) / self._laws.path_gain(users_m, exponent)).max(axis=0)
        )

    def weakest_mask(self, hop_gain: float) -> float:
        """The gain of a direct path from Bob that hides the stand-in's cascade as little as her own paths hide hers."""
        law = self._laws.direct
        scattered = self._laws.path_gain(self._distance_m.clip(1), law.exponent) / (law.k_factor + 1)
        within_room = self._distance_m < 30  # farther out, the cascade has faded with ρ² and both its hops
        loudness = self._squared / self._squared[0] * self._hop_ratio / scattered
        return float(1 / loudness[within_room | (np.arange(len(loudness)) == 0)].max())


def _with_independent_hops(paths: Paths, scene: Scene, hop_gain: float) -> Paths:
    """With K static antennas that hear only the RIS. In line of sight K more see its K strongest modes, and
    one more stands on each line of sight."""
    eves, count = len(scene.eve.antennas_m), len(paths.field)
    means = np.zeros((eves, len(scene.ris.elements_m)))
    if paths.in_sight_of_ris:
        modes = principal_axes(scene.ris.aperture.correlation)[1][:, :eves].T
        sights = np.vstack([paths.hop_mean[: paths.user_antennas], paths.alice_hop_mean])
        directions = np.vstack([modes, sights[sights.any(axis=1)]])
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        means = np.vstack([means, directions * np.sqrt(hop_gain * directions.shape[1])])
    longer = paths.of_receivers(np.append(np.arange(count), np.zeros(len(means), np.int64)))
    is_new = np.arange(len(longer.field)) >= count
    correlation = np.eye(len(is_new))
    correlation[:count, :count] = paths.hop_correlation
    return replace(
        longer,
        field=np.where(is_new, Field.RIS, longer.field),
        mobile=~is_new,
        noise_w=np.where(is_new, scene.eve.noise_w, longer.noise_w),
        hop_gain=np.append(paths.hop_gain, np.where(np.arange(len(means)) < eves, hop_gain, 1e-9 * hop_gain)),
        hop_mean=np.vstack([paths.hop_mean, means]),
        hop_correlation=correlation,
        direct_correlation=correlation,
        downlink_gain=longer.downlink_gain * ~is_new,
        uplink_gain=longer.uplink_gain * ~is_new[:, None],
    )
