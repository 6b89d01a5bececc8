"""What Eve is told, so that the rest of the channel is Gaussian. It only helps her.

The reflected path is a product of two hops. Told one side's scattered channels, she faces a Gaussian channel in the
other's. That leaves the echo, a product within the other side, which is charged apart. docs/security.md has the proof.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pkg_emulator.channel.correlation import square_root
from pkg_emulator.channel.kronecker.setup import Setup
from pkg_emulator.channel.layout import BY_ALICE
from pkg_emulator.channel.rates import known_power
from pkg_emulator.channel.statistics import scaled, with_diagonal
from pkg_emulator.randomness import complex_normal, generator, random_phases
from protocols.arrays import Complex, Mask, Reals

_QUIET, _LOUD = 0.02, 0.1
"""The echo's charge as a share of the rate: too small to look for a better way, and too large to accept."""
_NOISE_FOR_ECHO = 0.1
_NEARLY_GAUSSIAN = "with this line of sight, the reflected path is only nearly Gaussian"
_LOUD_ECHO = "Eve hears a loud echo from the RIS, which is a product of channels that the proof does not cover"
_BETWEEN_ANTENNAS = "Eve stands by Alice's array, and its correlation model says little of the field around it"


@dataclass(frozen=True, eq=False)
class Conditioned:
    """The signals as a mixture of Gaussians, on one subcarrier and in watts."""

    weights: Reals
    direct: Complex
    """The covariance of the reciprocal gain and of Eve's signals, over the direct paths."""
    reflected: Complex
    """The same through the RIS, for each component."""
    echo: float = 0.0
    """Its mean energy in a probe, over that of what masks it."""
    told: float = 0.0
    """A share of `reflected` that Eve is told outright."""
    caveats: tuple[str, ...] = ()

    @property
    def covariances(self) -> Complex:
        """Of what she is not told."""
        return self.direct + (1 - self.told) * self.reflected

    @property
    def powers(self) -> Reals:
        """Of the reciprocal gain."""
        return np.asarray((self.direct[0, 0] + self.reflected[:, 0, 0]).real)

    def secret_powers(self, gain: float, noise_power_w: float) -> Reals:
        """At `gain` times a subcarrier's power."""
        covariances = gain * self.covariances
        return np.asarray(covariances[:, 0, 0].real - known_power(covariances, noise_power_w))


def by_scale(setup: Setup) -> Conditioned:
    """For Rayleigh fading: given the reflected path's scale. The law of the reciprocal gain itself is then exact."""
    terms, statistics = setup.terms, setup.statistics
    if setup.first_hop_is_still or not setup.has_ris:
        return Conditioned(np.ones(1), terms.direct, (terms.product + terms.via_moving)[None])
    if setup.random_schedule or statistics.cross_direct is not None:
        reflected = _given_beam(setup)
        if not statistics.scene.is_plain:
            reflected = reflected[:, :1, :1] / terms.product[0, 0] * terms.product
        return Conditioned(np.full(len(reflected), 1 / len(reflected)), terms.direct, reflected)
    scales, weights = setup.surface.scale_nodes()
    return Conditioned(weights, terms.direct, scales[:, None, None] * terms.product)


def for_the_key(setup: Setup, scale: Conditioned) -> Conditioned:
    """Of the ways that leave a Gaussian channel, the one that leaves the longest key. `scale` is `by_scale`'s."""
    rate, ways = setup.rates.joint_bits, []
    for way in _ways(setup, scale):
        if way.echo / math.log(2) > _LOUD * rate:
            way = replace(way, echo=0.0, told=_share_in_the_echo(setup), caveats=(*way.caveats, _LOUD_ECHO))
        ways.append(way)
        if way.reflected is scale.reflected and not way.caveats and way.echo / math.log(2) <= _QUIET * rate:
            break

    def merit(way: Conditioned) -> tuple[bool, float]:
        secret = way.secret_powers(1.0, setup.statistics.noise_power_w) + setup.reference_noise_w
        return not way.caveats, float(way.weights @ np.log(secret)) - way.echo

    best, with_alice = max(ways, key=merit), setup.statistics.scene.with_alice
    if with_alice.shape[1] > 1 and np.abs(with_alice).max() > 0.05:
        return replace(best, caveats=(*best.caveats, _BETWEEN_ANTENNAS))
    return best


def _ways(setup: Setup, scale: Conditioned) -> Iterator[Conditioned]:
    scene, narrowband = setup.statistics.scene, setup.subcarriers.count == 1
    if not setup.has_ris or setup.fading.frozen:
        yield scale
    elif setup.first_hop_is_still:
        yield _with_echo(setup, scale, moving=True)
    elif narrowband and (scene.neighbours == BY_ALICE).all() and not (scene.hop_mean.any() or setup.random_schedule):
        yield _with_echo(setup, scale, moving=False)  # the mirror image of the paper's case
    else:
        yield _with_echo(setup, scale, moving=True) if scene.is_plain else _given_side(setup, moving=False)
        if narrowband and setup.statistics.cross_direct is None:
            yield _given_side(setup, moving=True)


def _draw_count(signals: int, products: int) -> int:
    return int(np.clip(4e9 / (20 * signals**3 + 8 * products), 512, 16384))


def _given_beam(setup: Setup) -> Complex:
    """Covariances of the reflected downlinks given G·w and the phases, for many draws of those."""
    eve, rng = setup.statistics, generator(setup.settings.seed, "the parties' model")
    n, k = len(eve.ris_correlation), len(eve.kernel)
    count = _draw_count(k, (k if eve.cross_ris is not None else 1) * n**2)
    phases = random_phases(rng, count, n, setup.settings.ris.phase_bits) if setup.v is None else setup.v
    if eve.cross_ris is None:
        mixed = setup.surface.mix(complex_normal(rng, count, setup.surface.factor.shape[1]), phases)
        shape = np.linalg.norm(mixed, axis=1)[:, None, None] ** 2 * eve.kernel
    else:
        mixed = (complex_normal(rng, count, n) @ eve.ris_root * phases) @ eve.ris_root
        seen = np.concatenate([mixed[None], mixed @ eve.cross_ris.conj()]).swapaxes(0, 1)
        shape = with_diagonal(seen @ seen.conj().swapaxes(1, 2), np.linalg.norm(mixed, axis=1) ** 2)
    shape *= eve.surface_gain(setup.v) / max(shape[:, 0, 0].real.mean(), 1e-300)  # the mean is known exactly
    return scaled(eve.reflected_gain, eve.beam_gain(setup.w) * shape)


def _given_side(setup: Setup, moving: bool) -> Conditioned:
    """Many draws of one side's scattered channels.

    If the other side is in line of sight, they also add to the gain by themselves. That part is then taken for an
    independent Gaussian, which is no proof. It counts as secret, so their own echo is charged too.
    """
    statistics, scene, terms = setup.statistics, setup.statistics.scene, setup.all_terms
    rng, factor = generator(setup.settings.seed, "the parties' model"), setup.surface.factor
    sides = scene.sides(setup.w, statistics.beam_gain(setup.w))
    told, other = sides if moving else sides[::-1]
    nodes, n, root, pieces = len(told), len(factor), square_root(told), []
    count = _draw_count(len(terms.direct), nodes * n**2)
    for size in map(len, np.array_split(range(count), -(-count * nodes * (n + 4 * nodes) // 2**20))):
        white = root @ complex_normal(rng, size, nodes, factor.shape[1])
        known = scene.means(setup.w) + np.tensordot(white, factor.T, 1)
        phases = random_phases(rng, size, n, setup.settings.ris.phase_bits) if setup.v is None else setup.v
        pieces.append(scene.pairs(other, scene.overlaps(known, phases, statistics.ris_correlation)))
    reflected = np.concatenate(pieces)
    by_itself, by_other = (terms.via_moving, terms.via_still) if moving else (terms.via_still, terms.via_moving)
    reflected *= (terms.product + by_other)[0, 0].real / max(reflected[:, 0, 0].real.mean(), 1e-300)  # known exactly
    weights = np.full(count, 1 / count)
    if not by_itself[0, 0]:
        return _with_echo(setup, Conditioned(weights, terms.direct, reflected), not moving)
    reflected += by_itself * (not setup.flat_w)
    way = _with_echo(setup, Conditioned(weights, terms.direct, reflected, caveats=(_NEARLY_GAUSSIAN,)), not moving)
    return way if setup.flat_w else _with_echo(setup, way, moving)


def _with_echo(setup: Setup, way: Conditioned, moving: bool) -> Conditioned:
    """The echo within one side is masked by the direct path of the same signals.

    Where those signals also hold a Gaussian part, Eve is given that apart, without the mask. The two then
    share the noise.
    """
    terms, noise = setup.all_terms, setup.statistics.noise_power_w
    echo = terms.moving_echo if moving else terms.still_echo
    heard: Mask = echo.diagonal().real > 0
    if not heard.any():
        return way
    if len(way.direct) == len(heard) and way.reflected[:, heard, heard].any():
        louder = np.where(heard, 1 / math.sqrt(1 - _NOISE_FOR_ECHO), 1)
        way = replace(
            way, direct=way.direct * np.outer(~heard, ~heard), reflected=way.reflected * np.outer(louder, louder)
        )
        noise *= _NOISE_FOR_ECHO
    masks, modes = np.linalg.eigh(terms.direct[np.ix_(heard, heard)])
    echoes = np.einsum("km,kl,lm->m", modes.conj(), echo[np.ix_(heard, heard)], modes).real.clip(0)
    masks = masks.clip(0) / setup.fading.of_two_movers().occupied_share(setup.settings.probing.probes)
    gains, squared = setup.subcarriers.with_square()
    return replace(way, echo=way.echo + float((np.outer(echoes, squared) / (np.outer(masks, gains) + noise)).sum()))


def _share_in_the_echo(setup: Setup) -> float:
    """A count of unknowns. An echo has twice a channel's bandwidth, so an antenna may learn two of the RIS's modes."""
    powers = setup.surface.powers
    return min(1.0, 2 * len(setup.statistics.scene.neighbours) * float(powers @ powers / powers.sum() ** 2))
