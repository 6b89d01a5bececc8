"""From a scene's places to the strength and the correlation of every path.

The P receivers are the users' S antennas and then Eve's K. Each has a *hop* to the RIS, a direct path from Alice and
one from each of the users' antennas. A path is a mean, which is its line of sight, plus a scattered part.

Each receiver stands in one of three scattered fields: that around the users, around the RIS, or around Alice. Paths
correlate only within a field.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from pkg_emulator.channel.correlation import field_correlation, receiver_correlation
from pkg_emulator.channel.fading.interface import Antennas
from pkg_emulator.channel.layout import distances, straight_line_phases
from pkg_emulator.channel.scene import CrossCovariances, PathLaw, Scene
from pkg_emulator.errors import InputError
from protocols.arrays import Complex, Ints, Mask, Reals
from protocols.gaussian import square_root

RIS_REACH_WAVELENGTHS = 10
"""Beyond this, an antenna is not in the field around the RIS."""


class Field(IntEnum):
    USERS = 0
    RIS = 1
    ALICE = 2


@dataclass(frozen=True, eq=False)
class Paths:
    """Gains are the power gains of scattered parts, and means are amplitudes. Unless stated, shapes are (P,)."""

    user_antennas: int
    """S."""
    field: Ints
    """A `Field` for each receiver."""
    mobile: Mask
    """Whether it is in the users' field and, if they walk, keeps pace. All other receivers, and Alice, are static."""
    track_wavelengths: Reals
    """How far it is ahead of Bob's first antenna and aside of it, (P, 2)."""
    noise_w: Reals
    stands_in: Mask
    """Whether it is no real antenna, but stands for all that Eve's could hear from outside a guard zone."""

    hop_gain: Reals
    hop_mean: Complex
    """(P, N)."""
    hop_correlation: Reals
    """(P, P)."""
    downlink_gain: Reals
    downlink_mean: Complex
    """(P, M)."""
    uplink_gain: Reals
    """(P, S)."""
    uplink_mean: Complex
    """(P, S)."""
    direct_correlation: Reals
    """(P, P), without the part that `ris_taps` explains."""
    with_alice: Reals
    """The correlation of the field at the receiver with that at each of Alice's antennas, (P, M)."""
    ris_taps: Reals
    """For a receiver by the RIS: the weights that give its field from that at the elements, (P, N)."""

    alice_hop_gain: float
    alice_hop_mean: Complex
    """From the centre of her array, (N,)."""
    alice_steering: Complex
    """The phases of her antennas towards the RIS, (M,)."""
    cross_covariances: CrossCovariances | None = None
    """If given, they and not the correlations above say how Eve's downlinks go with Bob's."""

    @property
    def eves(self) -> int:
        """K."""
        return len(self.field) - self.user_antennas

    @property
    def in_sight_of_ris(self) -> bool:
        return bool(self.hop_mean.any() or self.alice_hop_mean.any())

    @property
    def is_papers_case(self) -> bool:
        """Whether the RIS is in no line of sight and all receivers are mobile.

        What they hear of the uplinks is then uncorrelated with the reciprocal gain, though not independent of it.
        """
        return bool(self.mobile.all()) and not self.in_sight_of_ris

    @property
    def antennas(self) -> Antennas:
        """The receivers, as a fading sees them."""
        track = self.track_wavelengths if self.cross_covariances is None else None
        return Antennas(self.hop_correlation, self.mobile, track)

    def of_receivers(self, receivers: Ints) -> "Paths":
        """With these receivers, of which the first S are the users' antennas. One may come twice."""
        by_receiver = {name: getattr(self, name)[receivers] for name in _BY_RECEIVER}
        by_pair = {name: getattr(self, name)[np.ix_(receivers, receivers)] for name in _BY_PAIR}
        cross = self.cross_covariances
        if cross is not None:
            eves = receivers[self.user_antennas :] - self.user_antennas
            cross = CrossCovariances(cross.ris[eves], cross.direct[eves])
        return replace(self, **by_receiver, **by_pair, cross_covariances=cross)

    def of_first_antenna(self) -> "Paths":
        """With Bob's first antenna as the users' only one."""
        fewer = self.of_receivers(np.append(0, np.arange(self.user_antennas, len(self.field))))
        return replace(
            fewer, user_antennas=1, uplink_gain=fewer.uplink_gain[:, :1], uplink_mean=fewer.uplink_mean[:, :1]
        )

    def with_bobs_noise(self) -> "Paths":
        """Every receiver has Bob's noise, and its gains are scaled so that its SNR stays as it is."""
        factor = self.noise_w[0] / self.noise_w
        amplitude = np.sqrt(factor)[:, None]
        return replace(
            self,
            noise_w=self.noise_w * factor,
            hop_gain=self.hop_gain * factor,
            hop_mean=self.hop_mean * amplitude,
            downlink_gain=self.downlink_gain * factor,
            downlink_mean=self.downlink_mean * amplitude,
            uplink_gain=self.uplink_gain * amplitude**2,
            uplink_mean=self.uplink_mean * amplitude,
            ris_taps=self.ris_taps * amplitude,
        )


_BY_RECEIVER = (
    *("field", "mobile", "track_wavelengths", "noise_w", "stands_in", "hop_gain", "hop_mean"),
    *("downlink_gain", "downlink_mean", "uplink_gain", "uplink_mean", "with_alice", "ris_taps"),
)
_BY_PAIR = "hop_correlation", "direct_correlation"


def paths_of(scene: Scene) -> Paths:
    """With Eve's antennas where the scene has them."""
    laws, users_m, receivers_m = scene.propagation, scene.user_antennas_m, scene.receivers_m
    users, field = len(users_m), _fields(scene)
    mobile = field == Field.USERS
    if scene.fading.walks and not scene.eve.follows:
        mobile[users:] = False

    def path(distance_m: Reals, laws_by_field: list[PathLaw], behind_wall: Field | None) -> tuple[Reals, Reals]:
        """The scattered gain and the size of the mean, for distances of shape (…, P)."""
        exponent, k_factor = np.array(laws_by_field)[field].T
        gain = laws.path_gain(distance_m, exponent) * np.where(field == behind_wall, laws.wall_gain, 1)
        return gain / (k_factor + 1), np.sqrt(gain * k_factor / (k_factor + 1))

    def distance_from(centre_m: Reals) -> Reals:
        """The path-loss law ends at a metre, unless a user is about as near himself."""
        distance_m = distances(centre_m[None], receivers_m)[0]
        return np.asarray(distance_m.clip(min(1, distance_m[:users].min() / 2)))

    def phases(starts_m: Reals, ends_m: Reals) -> Complex:
        return straight_line_phases(np.atleast_2d(starts_m), np.atleast_2d(ends_m), laws.wavelength_m)

    # A receiver by Alice or by the RIS has the same kinds of path as they have.
    alice_m, ris_m, has_ris = scene.alice.centre_m, scene.ris.centre_m, len(scene.ris.elements_m) > 0
    downlink_gain, downlink_size = path(distance_from(alice_m), [laws.direct, laws.alice_ris, laws.direct], Field.USERS)
    to_users_m = distances(users_m, receivers_m).clip(field == Field.USERS)
    uplink_gain, uplink_size = path(to_users_m, [laws.direct, laws.ris_user, laws.direct], Field.ALICE)
    hop_gain, hop_size = path(distance_from(ris_m), [laws.ris_user, laws.ris_user, laws.alice_ris], None)
    alice_gain = float(laws.path_gain(float(np.linalg.norm(alice_m - ris_m)), laws.alice_ris.exponent))
    alice_hop_gain = alice_gain / (laws.alice_ris.k_factor + 1)
    downlink_gain[field == Field.RIS] = alice_hop_gain
    uplink_gain[:, field == Field.RIS] = hop_gain[:users, None]

    hop_correlation = _correlation(scene, field, mobile)
    ris_taps, direct_correlation = _by_the_ris(scene, field, hop_correlation)
    if scene.eve.cross_covariances is not None:
        if (field != Field.USERS).any():
            raise InputError("eve.cross_covariance describes antennas by Bob, but one is nearer to Alice or the RIS")
        # Only her uplink is left for these two to describe, and they err on her side.
        direct_correlation, hop_correlation = np.eye(len(field)), np.ones_like(hop_correlation)

    return Paths(
        user_antennas=users,
        field=field,
        mobile=mobile,
        track_wavelengths=_track_wavelengths(scene),
        noise_w=np.where(np.arange(len(field)) < users, scene.users[0].noise_w, scene.eve.noise_w),
        stands_in=np.zeros(len(field), bool),
        hop_gain=hop_gain * has_ris,
        hop_mean=hop_size[:, None] * phases(receivers_m, scene.ris.elements_m),
        hop_correlation=hop_correlation,
        downlink_gain=downlink_gain,
        downlink_mean=downlink_size[:, None] * phases(receivers_m, scene.alice.antennas_m),
        uplink_gain=uplink_gain.T,
        uplink_mean=(uplink_size * phases(users_m, receivers_m)).T,
        direct_correlation=direct_correlation,
        with_alice=_by_alice(scene, field),
        ris_taps=ris_taps,
        alice_hop_gain=alice_hop_gain * has_ris,
        alice_hop_mean=np.sqrt(alice_gain - alice_hop_gain) * phases(alice_m, scene.ris.elements_m)[0],
        alice_steering=phases(ris_m, scene.alice.antennas_m)[0] / phases(ris_m, alice_m)[0],
        cross_covariances=scene.eve.cross_covariances,
    )


def _fields(scene: Scene) -> Ints:
    """An antenna of Eve's is in the field of whoever is nearest: a user, Alice, or the RIS if that is close by."""
    to_users, to_ris, to_alice = (
        distances(scene.eve.antennas_m, others_m).min(axis=1, initial=np.inf)
        for others_m in (scene.user_antennas_m, scene.ris.elements_m, scene.alice.antennas_m)
    )
    to_ris[to_ris > RIS_REACH_WAVELENGTHS * scene.propagation.wavelength_m] = np.inf
    eves = np.argmin([to_users, to_ris, to_alice], axis=0)
    return np.concatenate([np.full(len(scene.user_antennas_m), Field.USERS), eves])


def _track_wavelengths(scene: Scene) -> Reals:
    offsets = (scene.receivers_m - scene.receivers_m[0])[:, :2] / scene.propagation.wavelength_m
    cosine, sine = np.cos(scene.heading_rad), np.sin(scene.heading_rad)
    return np.asarray(offsets @ np.array([[cosine, -sine], [sine, cosine]]))


def _correlation(scene: Scene, field: Ints, mobile: Mask) -> Reals:
    """Between the receivers at one moment, (P, P)."""
    users = len(scene.user_antennas_m)
    places = scene.receivers_m / scene.propagation.wavelength_m
    correlation = field_correlation(places, scene.eve.correlation_law)
    if scene.eve.correlation_law != scene.propagation.correlation_law:
        # Her law says how her field follows from the users'. Theirs stays as it is.
        regression = correlation[:, :users] @ np.linalg.pinv(correlation[:users, :users], rcond=1e-10)
        among_users = field_correlation(places[:users], scene.propagation.correlation_law)
        correlation += regression @ (among_users - correlation[:users, :users]) @ regression.T
    if scene.fading.walks:  # among the antennas that walk, the plane waves set the law
        track = _track_wavelengths(scene)[mobile]
        correlation[np.ix_(mobile, mobile)] = receiver_correlation(distances(track, track), "j0")
    return np.asarray(correlation * (field[:, None] == field) * (mobile[:, None] == mobile))


def _by_alice(scene: Scene, field: Ints) -> Reals:
    """`Paths.with_alice`. Eve shares with the white vector behind Alice's channel what she would if the array obeyed
    her law of distance."""
    alice_m, chosen = scene.alice.antennas_m, field == Field.ALICE
    shared = np.zeros((len(field), len(alice_m)))
    if chosen.any():
        places = np.vstack([alice_m, scene.receivers_m[chosen]]) / scene.propagation.wavelength_m
        with_alices = field_correlation(places, scene.eve.correlation_law)[:, : len(alice_m)]
        among_alices, to_eve = np.split(with_alices, [len(alice_m)])
        to_white = np.linalg.pinv(square_root(among_alices), rcond=1e-5)
        shared[chosen] = to_eve @ to_white @ scene.alice_aperture.root
    return shared


def _by_the_ris(scene: Scene, field: Ints, correlation: Reals) -> tuple[Reals, Reals]:
    """An antenna there stands in the field that reaches the elements. Returns its taps, and the rest's correlation."""
    elements_m, chosen = scene.ris.elements_m, field == Field.RIS
    taps, rest = np.zeros((len(field), len(elements_m))), correlation.copy()
    if chosen.any():
        places_m = scene.receivers_m[chosen]
        among_eves, to_elements = (
            receiver_correlation(distances(places_m, ends_m) / scene.propagation.wavelength_m, "sinc")
            for ends_m in (places_m, elements_m)
        )
        taps[chosen] = to_elements @ np.linalg.pinv(scene.ris.aperture.correlation, rcond=1e-8, hermitian=True)
        root = square_root(among_eves - taps[chosen] @ to_elements.T)
        rest[np.ix_(chosen, chosen)] = root @ root
    return taps, rest
