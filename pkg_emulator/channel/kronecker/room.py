"""The room: the hops from the static terminals to the RIS, where those never change while the users walk.

The emulator draws one room. The parties know only its statistics. With one pilot, Rayleigh hops to the users and an
Eve who keeps pace, that is enough, since the room is scaled to give the reflected path its mean power.
"""

from dataclasses import replace

import numpy as np

from pkg_emulator.channel.kronecker.moments import real_product
from pkg_emulator.channel.kronecker.pair import Pair
from pkg_emulator.channel.kronecker.signals import Uplinks
from pkg_emulator.randomness import complex_normal, generator
from protocols.arrays import Complex, Reals
from protocols.gaussian import square_root

CAVEAT = "what Eve hears through the RIS depends on the unknown room, so the key is sized for the worst of many"


def matters(pair: Pair) -> bool:
    """Whether the law of the signals differs from room to room."""
    paths = pair.paths
    is_scaled_away = pair.plan.values == 1 and paths.mobile.all() and not paths.hop_mean.any()
    return pair.has_lasting_room and not (is_scaled_away and pair.plan.schedule is None)


def as_drawn(pair: Pair) -> Pair:
    """In the room that the emulator draws."""
    return replace(pair, room=draw_rooms(pair, generator(pair.seed, "G"), 1)[0])


def draw_rooms(pair: Pair, rng: np.random.Generator, count: int) -> Complex:
    """The scattered hops of all terminals, (count, T, N); 0 for the mobile ones. Alice's do not depend on Eve."""
    moments, beams = pair.moments("bob", uplinks=Uplinks.NONE), pair.plan.shape[1]
    hops, factor = moments.static_hops, moments.ris.factor
    alices = hops[-beams:, -beams:]
    regression = hops[:, -beams:] @ np.linalg.pinv(alices, hermitian=True)
    rest = hops - regression @ hops[-beams:]
    white = regression @ square_root(alices) @ complex_normal(rng, count, beams, factor.shape[1])
    white[:, :-beams] += square_root(rest[:-beams, :-beams]) @ complex_normal(
        rng, count, len(hops) - beams, factor.shape[1]
    )
    rooms = real_product(white, factor.T) * ~moments.mobile[:, None]
    if pair.plan.schedule is not None:
        return np.asarray(rooms)

    # Under the first beam and pattern, the power that leaves the RIS is ‖sight + scale·scattered‖².
    pattern = pair.plan.patterns[:, 0]
    scattered = real_product(rooms[:, -beams] * pattern, factor)
    sight = real_product(moments.mean_hops[-beams] * pattern, factor)
    mean_power = alices[0, 0].real * moments.pattern_gains[0, 0].real
    return np.asarray(rooms * _scale_to(mean_power, scattered, sight)[:, None, None])


def _scale_to(mean_power: float, scattered: Complex, sight: Complex) -> Reals:
    """The s > 0 with ‖sight + s·scattered‖² = ‖sight‖² + `mean_power`, for each row of `scattered`."""
    power = np.sum(np.abs(scattered) ** 2, axis=1).clip(1e-300)
    cross = (scattered @ sight.conj()).real / power
    return np.asarray(np.sqrt(cross**2 + mean_power / power) - cross)
