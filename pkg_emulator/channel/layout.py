"""Where every antenna and element stands.

Alice's array lies in the x-z plane, with half a wavelength between antennas. The RIS lies in the y-z plane. In both,
"vertical" is along z, and the position in the scenario is the centre.
"""

from dataclasses import dataclass

import numpy as np

from pkg_emulator.randomness import generator
from pkg_emulator.scenario.settings import Settings
from protocols.arrays import Complex, Ints, Reals

BY_BOB, BY_RIS, BY_ALICE = 0, 1, 2
"""Whose scattered field an antenna of Eve's shares."""
_RIS_REACH_WAVELENGTHS = 10
_LIGHT_M_PER_S = 299_792_458.0


@dataclass(frozen=True, eq=False)
class Layout:
    """The scene. Positions are rows of x, y and z, in metres."""

    alice_m: Reals
    """Her antennas, (M, 3). Antenna m is in column m div V and row m mod V."""
    ris_m: Reals
    """The elements, (N, 3); N is 0 without a RIS. Element n is in column n mod H and row n div H."""
    receivers_m: Reals
    """Bob's antenna and then Eve's, (K + 1, 3)."""
    wavelength_m: float

    def phases(self, start_m: Reals, end_m: Reals) -> Complex:
        """exp(−j2π·distance/λ) along the straight line from each start to each end, (starts, ends)."""
        return np.asarray(np.exp(-2j * np.pi * distances(start_m, end_m) / self.wavelength_m))


def distances(starts: Reals, ends: Reals) -> Reals:
    """(starts, ends)."""
    return np.asarray(np.linalg.norm(starts[:, None] - ends, axis=-1))


def wavelength_m(settings: Settings) -> float:
    return _LIGHT_M_PER_S / (settings.channel.carrier_ghz * 1e9)


def eve_offsets(settings: Settings, scale: float = 1.0) -> Reals:
    """Her antennas' offsets from Bob in wavelengths, (K, 3). A larger K keeps the earlier places.

    `scale` multiplies their offsets from her own centre.
    """
    eve = settings.eve
    if eve.offsets_wavelengths is not None:
        flat = np.array(eve.offsets_wavelengths)
    else:
        area, turn = generator(settings.seed, "eve's places").random((eve.antennas, 2)).T
        angle = 2 * np.pi * turn
        flat = eve.radius_wavelengths * (np.sqrt(area) * [np.cos(angle), np.sin(angle)]).T
    centre = np.subtract(eve.position_m or settings.bob.position_m, settings.bob.position_m) / wavelength_m(settings)
    return np.asarray(centre + np.pad(flat * scale, ((0, 0), (0, 1))))


def layout_of(settings: Settings, eve_scale: float = 1.0) -> Layout:
    wavelength, ris = wavelength_m(settings), settings.ris
    across, up = np.meshgrid(*map(_centred, settings.alice.antennas), indexing="ij")
    alice = np.column_stack([across.ravel(), 0 * up.ravel(), up.ravel()]) * wavelength / 2
    across, up = np.meshgrid(*map(_centred, ris.elements if ris.enabled else (0, 0)))
    elements = np.column_stack([0 * up.ravel(), across.ravel(), up.ravel()]) * ris.spacing_wavelengths * wavelength
    receivers = np.vstack([(0, 0, 0), eve_offsets(settings, eve_scale)]) * wavelength
    return Layout(
        alice + settings.alice.position_m, elements + ris.position_m, receivers + settings.bob.position_m, wavelength
    )


def _centred(count: int) -> Reals:
    return np.asarray(np.arange(count) - (count - 1) / 2)


def neighbours(layout: Layout) -> Ints:
    """For each antenna of Eve's: the nearer of Alice and Bob; or the RIS, if it is nearer still and close by."""
    eve = layout.receivers_m[1:]
    to_bob, to_ris, to_alice = (
        distances(eve, others).min(axis=1, initial=np.inf)
        for others in (layout.receivers_m[:1], layout.ris_m, layout.alice_m)
    )
    to_ris[to_ris > _RIS_REACH_WAVELENGTHS * layout.wavelength_m] = np.inf
    return np.asarray(np.argmin([to_bob, to_ris, to_alice], axis=0))


def eve_is_beside_bob(layout: Layout) -> bool:
    """Within a metre, where his pilot reaches her directly at full strength."""
    within = distances(layout.receivers_m[:1], layout.receivers_m).max() <= 1
    return bool(within and (neighbours(layout) == BY_BOB).all())
