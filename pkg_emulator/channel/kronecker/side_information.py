"""Genie-aided side information: what Eve is given, so that the rest of the channel is Gaussian. It only helps her.

The reflected path is a product of two hops. Given one of them it is Gaussian, with a covariance that depends on what
was given. So the signals are a mixture of Gaussians, and `SideInformation` holds the components of that mixture.

| The genie reveals | Applies | What is left to charge apart |
|---|---|---|
| The variance of the reflected path | To one pilot and Rayleigh hops, with Eve by Bob or by Alice | The cascade |
| The static hops: Alice's, and those of antennas by her | Always | The cascade from Bob to antennas by him |
| The mobile hops | Always | The cascade from Alice to antennas by her |
| All hops but those of one party | Always | Nothing |

Where a revealed hop meets a line of sight, that part of the gain is known to Eve outright.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pkg_emulator.channel.kronecker.cascade import cascade_energy, sharing_masks
from pkg_emulator.channel.kronecker.cross_covariances import MatrixMoments
from pkg_emulator.channel.kronecker.moments import Moments, Overlaps, real_product
from pkg_emulator.channel.kronecker.pair import Pair
from pkg_emulator.channel.kronecker.paths import Field
from pkg_emulator.channel.kronecker.signals import Signals, Uplinks
from pkg_emulator.randomness import complex_normal, generator
from protocols.arrays import Complex, Ints, Mask, Reals
from protocols.gaussian import JointGaussian, adjoint, diagonal, square_root

_WORK = 4e9
"""About so many operations go into the draws of one mixture."""
_FEWEST_DRAWS, _MOST_DRAWS, _MOST_DRAWS_OF_VECTORS = 32, 16384, 1024
_TRIAL_DRAWS = 1024
_FEWEST_DRAWS_OF_SCALARS = 512
"""For the chosen genie, with one pilot each way. With fewer, the margin for the drawing takes much of the key."""
_OPERATIONS_A_NORMAL = 50
_MOST_OVERLAPS = 9 * 10**6
"""Complex values that are kept of all draws together."""
_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class SideInformation:
    """The law of the reference party's estimates and of all that others have, for each of D values of it."""

    weights: Reals
    """(D,). They add up to 1."""
    signals: Signals
    covariances: Callable[[slice], Complex]
    """Of the noiseless signals in watts, (some of D, S, S)."""
    known_gain: Complex | None = None
    """The part of each value of the gain that the side information fixes, (D, values)."""
    is_drawn: bool = False
    """Whether the components are Monte Carlo draws, and not the nodes of a quadrature."""
    spans_subcarriers: bool = False
    """Whether the signals are those of all subcarriers. Otherwise each component across them has this law, scaled."""

    def law(self, components: slice) -> JointGaussian:
        return self.signals.law(self.covariances(components))


def second_moments(pair: Pair, reference: str) -> SideInformation:
    """No side information at all. It serves where the channel is Gaussian already."""
    moments = pair.moments(reference)
    covariance = moments.total()[None]
    return SideInformation(np.ones(1), moments.signals, lambda components: covariance)


def variance_applies(pair: Pair) -> bool:
    """Whether all signals that correlate with the gain share its one random variance."""
    paths, plan = pair.paths, pair.plan
    is_mirror_image = (paths.field[1:] == Field.ALICE).all() and pair.scene.subcarriers.count == 1 and not plan.schedule
    return plan.shape[:2] == (1, 1) and not paths.in_sight_of_ris and bool(paths.mobile.all() or is_mirror_image)


def given_variance(pair: Pair, reference: str) -> SideInformation:
    """The law of the reciprocal gain itself is then exact, wherever Eve is."""
    if pair.plan.schedule is not None or pair.paths.cross_covariances is not None:
        return given_beams(pair, reference)
    moments = pair.moments(reference)
    product = moments.product(moments.mobile_hops, moments.static_hops)
    scales, weights = pair.surface.scale_nodes()
    return SideInformation(weights, moments.signals, lambda nodes: moments.direct + scales[nodes, None, None] * product)


def given_beams(pair: Pair, reference: str) -> SideInformation:
    """Given G·W and the phases, by draws. It serves a random schedule with one pilot, and cross-covariances."""
    moments, rng = pair.moments(reference), generator(pair.seed, "the parties' model")
    (patterns, beams, _), elements = pair.plan.shape, len(pair.plan.patterns)
    receivers, rows = len(pair.paths.field), moments.signals.names[reference]
    has_matrices = isinstance(moments, MatrixMoments)
    count = _draw_count(
        pair, receivers * patterns * beams, (receivers if has_matrices else 1) * patterns * beams * elements**2
    )
    phases = _phases(pair, rng, count)
    if isinstance(moments, MatrixMoments):
        root = moments.ris.root
        at_ris = square_root(moments.beam_covariance) @ complex_normal(rng, count, beams, elements) @ root
        leaving = (at_ris[:, None] * phases[..., None, :]) @ root
        reflected, mean = moments.given_beams(leaving.reshape(count, -1, elements)), moments.reflected()
    else:
        leaving = pair.surface.mix(complex_normal(rng, count, pair.surface.factor.shape[1]), phases[:, 0])
        mean = moments.product(moments.mobile_hops, moments.static_hops)
        reflected = np.linalg.norm(leaving, axis=1)[:, None, None] ** 2 * mean
    reflected *= diagonal(mean)[rows].sum() / max(diagonal(reflected)[:, rows].sum() / count, 1e-300)  # known exactly
    weights = np.full(count, 1 / count)
    return SideInformation(weights, moments.signals, lambda draws: moments.direct + reflected[draws], is_drawn=True)


@dataclass(frozen=True, eq=False)
class RevealedHops:
    """A genie who reveals the scattered hops of some terminals."""

    pair: Pair
    reference: str
    revealed: Mask
    """(T,)."""

    @property
    def spans_subcarriers(self) -> bool:
        """A mobile hop differs from subcarrier to subcarrier, so revealing it ties their components together."""
        return self.pair.scene.subcarriers.count > 1 and bool(
            self.revealed[: len(self.pair.paths.mobile)][self.pair.paths.mobile].any()
        )

    def moments(self) -> tuple[Moments, float]:
        """Of the signals that are Gaussian given those hops, on one subcarrier; and the cascade's energy."""
        pair = self.pair
        moments = _gaussian_signals(pair, self.reference, self.revealed)
        hidden = _hidden(moments.hops, self.revealed)
        via_known = moments.via_known(hidden, moments.overlaps(moments.mean_hops))
        gaussian = via_known + moments.product(hidden, moments.hops - hidden)
        moments, mask_share = sharing_masks(moments, diagonal(moments.cascade(hidden)), diagonal(gaussian))
        return moments, cascade_energy(pair, hidden) / mask_share

    def draw(self, moments: Moments, is_trial: bool = False) -> SideInformation:
        """Draws of the revealed hops. A trial, which only ranks the genies, may take just the first of them."""
        pair, revealed = self.pair, self.revealed
        if self.spans_subcarriers:
            revealed = np.append(
                np.tile(revealed[moments.mobile], pair.scene.subcarriers.count), revealed[~moments.mobile]
            )
            moments = moments.on_all_subcarriers(pair.scene.subcarriers)
        hidden = _hidden(moments.hops, revealed)
        rows, (terminals, elements) = moments.signals.names[self.reference], moments.mean_hops.shape
        signals = max(len(moments.signals), 2 * pair.paths.eves + 1)
        has_modes = pair.plan.shape[0] == 1 and pair.plan.schedule is None
        has_modes &= not (moments.mean_hops.any() or moments.ris_taps.any())
        per_hop = _OPERATIONS_A_NORMAL * len(pair.surface.powers) if has_modes else pair.plan.shape[0] * elements**2
        count = _draw_count(pair, signals, terminals * per_hop, is_trial or self.spans_subcarriers)
        fitting = max(_FEWEST_DRAWS, _MOST_OVERLAPS // (pair.plan.shape[0] * terminals) ** 2)
        count = min(count, fitting, _TRIAL_DRAWS if is_trial else _MOST_DRAWS)
        draw_hops = _draw_modes if has_modes else _draw_hops
        overlaps, known_gain = draw_hops(pair, moments, moments.hops - hidden, rows, count)

        # The mean of the draws is known exactly, so they are scaled to it.
        sights = moments.overlaps(moments.mean_hops)
        exact = moments.via_known(hidden, sights) + moments.product(hidden, moments.hops - hidden)
        drawn = moments.via_known(hidden, Overlaps(overlaps.terminals, overlaps.values.mean(axis=0)))
        hidden = hidden * (diagonal(exact)[rows].sum() / max(diagonal(drawn)[rows].sum(), 1e-300))
        return SideInformation(
            weights=np.full(count, 1 / count),
            signals=moments.signals,
            covariances=lambda draws: moments.direct + moments.via_known(hidden, overlaps[draws]),
            known_gain=known_gain if known_gain.any() else None,
            is_drawn=True,
            spans_subcarriers=self.spans_subcarriers,
        )


def _gaussian_signals(pair: Pair, reference: str, revealed: Mask) -> Moments:
    """Without the overheard uplinks that hold no hidden hop, or that hold only a cascade."""
    paths = pair.paths
    is_revealed = revealed[: len(paths.mobile)][paths.mobile]
    if is_revealed.all():
        return pair.moments(reference, uplinks=Uplinks.TO_STATIC)
    if not is_revealed.any():
        return pair.moments(reference)
    # The other users' uplinks would help to cancel the direct paths that mask this user's. She is given that help.
    own, senders = pair.is_users[: paths.user_antennas], slice(paths.user_antennas)
    among_senders = np.asarray(paths.direct_correlation[senders, senders], complex)
    left = np.linalg.eigvalsh(_hidden(among_senders, ~own)[np.ix_(own, own)].real)[0]
    share = 1.0 if own.all() else max(left, 0) / np.linalg.eigvalsh(among_senders[np.ix_(own, own)].real)[-1]
    weaker = replace(paths, uplink_gain=paths.uplink_gain * np.where(paths.mobile, share, 1)[:, None])
    return replace(pair, paths=weaker).moments(reference, uplinks=Uplinks.OF_USER)


def _hidden(hops: Complex, revealed: Mask) -> Complex:
    """The covariance of what the revealed hops leave unknown of all, (T, T)."""
    rounding = 1e-13 * diagonal(hops) + 1e-300
    law = JointGaussian(hops, np.diag(rounding), {"revealed": np.flatnonzero(revealed)})
    hidden = np.zeros_like(hops)
    hidden[np.ix_(~revealed, ~revealed)] = law.given("revealed").covariance
    return hidden


def _draw_hops(
    pair: Pair, moments: Moments, known_covariance: Complex, rows: Ints, count: int
) -> tuple[Overlaps, Complex]:
    """The overlaps of what is known of the hops, and what that adds to the signals `rows` beyond their mean."""
    rng, factor = generator(pair.seed, "the parties' model"), moments.ris.factor
    is_random = diagonal(known_covariance) > 0
    size = np.sqrt(diagonal(known_covariance)[is_random])[:, None]
    root = _root(known_covariance[np.ix_(is_random, is_random)], size)
    terminals, elements = moments.mean_hops.shape
    step = max(1, _VALUES_AT_ONCE // (pair.plan.shape[0] * max(terminals, len(rows)) * (elements + 4 * terminals)))
    overlaps, known_gain = [], []
    for first in range(0, count, step):
        draws = min(step, count - first)
        white = complex_normal(rng, draws, terminals, factor.shape[1])[:, is_random]
        known = np.repeat(moments.mean_hops[None], draws, axis=0)
        known[:, is_random] += real_product(root @ white, factor.T)
        phases = _phases(pair, rng, draws)
        overlaps.append(moments.overlaps(known, phases))
        known_gain.append(moments.through_ris(known, rows, phases) - moments.through_ris(moments.mean_hops, rows))
    values = np.concatenate([each.values for each in overlaps])
    return Overlaps(overlaps[0].terminals, values), np.concatenate(known_gain)


def _draw_modes(
    pair: Pair, moments: Moments, known_covariance: Complex, rows: Ints, count: int
) -> tuple[Overlaps, Complex]:
    """`_draw_hops` for Rayleigh hops under one fixed pattern, at a cost that is linear in the RIS's size.

    Fᵀ·Φ·F is symmetric, so it is U·diag(√μ)·Uᵀ with a unitary U (Takagi). Along these modes the hops are still white,
    an overlap is Σ μ_i·a_i·b_i*, and a gain is Σ √μ_i·a_i·b_i.
    """
    rng, powers = generator(pair.seed, "the parties' model"), pair.surface.powers
    is_random, terminals = diagonal(known_covariance) > 0, len(known_covariance)
    size = np.sqrt(diagonal(known_covariance)[is_random])[:, None]
    root = _root(known_covariance[np.ix_(is_random, is_random)], size)
    step = max(1, _VALUES_AT_ONCE // (max(terminals, len(rows)) * (len(powers) + terminals)))
    overlaps, known_gain = [], []
    for first in range(0, count, step):
        draws = min(step, count - first)
        amplitudes = root @ complex_normal(rng, draws, len(root), len(powers))
        overlaps.append((amplitudes * powers) @ adjoint(amplitudes))
        known = np.zeros((draws, terminals, len(powers)), complex)
        known[:, is_random] = amplitudes
        known_gain.append(moments.through_ris(known, rows, np.sqrt(powers + 0j)[None]))
    return Overlaps(np.flatnonzero(is_random), np.concatenate(overlaps)), np.concatenate(known_gain)


def _root(covariance: Complex, size: Reals) -> Complex:
    """The Hermitian root; or that of the correlation matrix, scaled, where powers differ too much for float64."""
    if size.max(initial=1) < 1e3 * size.min(initial=1e300):
        return square_root(covariance)
    return np.asarray(size * square_root(covariance / size / size.T))


def _phases(pair: Pair, rng: np.random.Generator, count: int) -> Complex:
    """The patterns of so many probes, (count, Q, N); or (Q, N) where all have the same."""
    plan = pair.plan
    if plan.schedule is None:
        return plan.patterns.T
    return plan.schedule.sample(rng, count)


def _draw_count(pair: Pair, signals: int, products: int, may_be_few: bool = False) -> int:
    affordable = _WORK / (20 * signals**3 + 8 * products)
    if pair.plan.values * pair.plan.users > 1:
        return int(np.clip(affordable, _FEWEST_DRAWS, _MOST_DRAWS_OF_VECTORS))
    return int(np.clip(affordable, _FEWEST_DRAWS if may_be_few else _FEWEST_DRAWS_OF_SCALARS, _MOST_DRAWS))
