"""The parties' model of their samples, probe by probe: from columns to streams, each a mixture of Gaussians."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pkg_emulator.channel.fading.interface import coherent_probes
from pkg_emulator.channel.kronecker.cascade import cascade_of
from pkg_emulator.channel.kronecker.columns import FAINTEST_SNR, Axes, Columns, columns_of
from pkg_emulator.channel.kronecker.pair import Pair, roles
from pkg_emulator.channel.kronecker.proof import Proof, marginal_side
from pkg_emulator.channel.kronecker.secret_spectrum import innovation_w
from protocols.arrays import Ints, Reals
from protocols.gaussian import adjoint, diagonal
from protocols.preprocessing.components import Components, Group
from protocols.source import MEMORY, VIA_RIS, WITHIN_PROBE, JointLoss, Model, Source, StreamModel

_POWER_BINS, _SHARE_BINS, _BINS_OF_VECTORS = 12, 3, 8
"""Monte Carlo draws are gathered into so many components: by their power, and within that by what Eve lacks."""
_STANDARD_ERRORS = 5
_PHASES_WITH_MEMORY = "the RIS's phases are not known to be independent from probe to probe"


def components_of(pair: Pair, axes: Axes, proved: Columns, decorrelate: bool) -> Components:
    """With one pilot each column is a stream. With more, those of about equal SNR and secrecy share one."""
    signal_w, across = axes.signal_w.ravel(), pair.scene.subcarriers
    members = list(np.arange(len(signal_w))[:, None])
    if pair.plan.values > 1:
        noise_w = np.tile(np.maximum(*axes.noise_w.values()), len(axes.gains))
        snr_db = np.rint(10 * np.log10(signal_w / noise_w + 1e-300))
        lost_bits = np.floor(-proved.weights @ np.log2(proved.innovation))
        kinds, kind_of = np.unique(np.column_stack([-snr_db, lost_bits]), axis=0, return_inverse=True)
        is_above_noise = -kinds[:, 0] >= min(10 * math.log10(FAINTEST_SNR), snr_db.max())
        members = [np.flatnonzero(kind_of.ravel() == kind) for kind in np.flatnonzero(is_above_noise)]
    alice, bob = (1 / np.sqrt(axes.power_w(party)) for party in ("alice", "bob"))
    return Components(
        groups=[Group(columns, alice[columns], bob[columns]) for columns in members],
        across_pilots=axes.across_pilots,
        across_subcarriers=across.basis[:, : len(axes.gains)] if decorrelate else None,
        mean=pair.gain.mean,
        mean_is_known=not (pair.has_lasting_room and pair.paths.hop_mean.any()),
    )


def probe_model(pair: Pair, axes: Axes, proof: Proof, components: Components, alice_is_reference: bool) -> Model:
    """For streams that are not transformed across time."""
    plan, fading, across = pair.plan, pair.scene.fading, pair.scene.subcarriers
    side = marginal_side(pair, alice_is_reference, proof)
    is_same = side is proof.side and not proof.lost_share
    marginal = proof.columns if is_same else columns_of(pair, side, axes, alice_is_reference)
    proved = proof.columns
    width = across.count if components.across_subcarriers is None else 1
    repeats = not fading.frozen and (fading.has_memory or width > 1)
    if repeats:
        proved = _given_other_samples(pair, axes, proof, marginal, alice_is_reference)

    sources = _Sources(pair, axes, alice_is_reference)
    are_independent = proved.are_independent
    streams = []
    for group in components.groups:
        columns = group.places
        own = sources.marginal(marginal, columns, side.is_drawn, marginal.given_eve)
        power, spread = sources.powers(columns)
        stream = StreamModel(2 * plan.timing.probes * width * len(columns), own, power=power, spread=spread)
        if plan.users > 1:
            stream = replace(stream, with_users=sources.marginal(marginal, columns, side.is_drawn, marginal.residual))
        if proved is not marginal or not are_independent or proved.known_power.any():
            is_drawn = side.is_drawn if repeats and fading.has_memory else proof.side.is_drawn
            aided, steady = sources.proved(proved, columns, is_drawn)
            stream = replace(stream, aided=aided, steady=steady)
        if not are_independent and not repeats:
            stream = replace(stream, joint=_joint_loss(proved, columns), promising=_promising(stream, proved, columns))
        streams.append(stream)

    memory = coherent_probes(fading.hops()[1], plan.timing.probes)
    caveats = fading.caveats or ("the channel has memory",) * fading.has_memory
    if plan.schedule is not None and not plan.schedule.is_independent:
        memory, caveats = memory * plan.schedule.hold, (*caveats, _PHASES_WITH_MEMORY)
    has_flat_path = bool(pair.gain.flat_covariance.any())
    fade_together = min(across.count, 1 + width * _flat_shares(pair, axes))
    if width > 1:
        fade_together *= float(across.gains @ across.gains) / width
    return Model(
        streams=streams,
        probes=plan.timing.probes,
        caveats=caveats + proof.caveats,
        coherence=memory * fade_together * _correlated_columns(marginal, components),
        dependence=max(width, len(axes.gains) if has_flat_path else 1) * float(proved.dependence.max()),
        memory=memory,
        ceiling=0.0 if fading.frozen else math.inf,
        correlated=fading.has_memory or width > 1 or not are_independent,
        is_vector=plan.values > 1,
        aided_line=MEMORY if fading.has_memory or width > 1 else WITHIN_PROBE if plan.values > 1 else VIA_RIS,
        cascade=cascade_of(pair, proof.cascade_energy),
        rate_bits=None if fading.has_memory or repeats else _rate_bits(proof, axes, alice_is_reference),
    )


def _flat_shares(pair: Pair, axes: Axes) -> float:
    """The share of each column's signal that is one flat path, summed. So many columns fade together, at most."""
    flat_w = diagonal(adjoint(axes.across_pilots) @ pair.gain.flat_covariance @ axes.across_pilots)
    return float(np.sum(np.outer(np.abs(axes.flat_amplitudes) ** 2, flat_w) / axes.signal_w.clip(1e-300)))


def _rate_bits(proof: Proof, axes: Axes, alice_is_reference: bool) -> float:
    bits = proof.columns.one_way_bits(axes, roles(alice_is_reference)[0])
    return max(0.0, float(bits.clip(0).sum()) - proof.cascade_energy / math.log(2))


def _given_other_samples(pair: Pair, axes: Axes, proof: Proof, marginal: Columns, alice_is_reference: bool) -> Columns:
    """Where samples repeat one another, Eve is given all that the others tell of each.

    Across subcarriers no more is then secret in one than the weakest eigenvector holds.
    """
    least_gain = pair.scene.subcarriers.least_gain
    if pair.scene.fading.has_memory:
        reference = roles(alice_is_reference)[0]
        left = innovation_w(pair, proof, reference, least_gain) / axes.power_w(reference)
        left = marginal.variance * np.minimum(1, left / np.exp(marginal.weights @ np.log(marginal.variance)))
        return replace(marginal, residual=left, independent=left, known_power=0 * left)
    weakest = columns_of(
        pair, proof.side, replace(axes, gains=np.array([least_gain])), alice_is_reference, proof.lost_share
    )
    dependence = np.full(len(weakest.weights), 1.0 if proof.columns.are_independent else pair.plan.values)
    return replace(proof.columns, residual=weakest.residual, independent=weakest.independent, dependence=dependence)


def _correlated_columns(marginal: Columns, components: Components) -> float:
    """By how much the correlations between a probe's columns raise the variance of its power."""
    columns = np.concatenate([group.places for group in components.groups])
    own = (marginal.variance[:, columns] - 1) ** 2
    beyond_own = marginal.weights @ (marginal.scatter[:, columns] - own).sum(axis=1)
    return 1 + max(0.0, float(beyond_own / (marginal.weights @ (marginal.variance[:, columns] ** 2).sum(axis=1))))


def _joint_loss(proved: Columns, columns: Ints) -> JointLoss:
    def total(values: Reals) -> Reals:
        return np.asarray(values[:, columns].sum(axis=1))

    return JointLoss(
        values=len(columns),
        weights=proved.weights,
        lost=total(-np.log(proved.innovation)),
        excess=total(proved.variance - 1),
        known=total(proved.variance - proved.residual).clip(0),
        mean=total(proved.known_power),
        scatter=total(proved.scatter),
        largest=proved.largest,
    )


def _promising(stream: StreamModel, proved: Columns, columns: Ints) -> Source:
    share = math.exp(proved.weights @ np.log(proved.innovation[:, columns]).mean(axis=1))
    return Source.gaussian(stream.source.follower_fit()[0], math.sqrt(max(0.0, 1 - share)))


@dataclass(frozen=True, eq=False)
class _Sources:
    """From the variances of columns to the `Source` of a stream, in which both parties' samples have unit variance."""

    pair: Pair
    axes: Axes
    alice_is_reference: bool

    def powers(self, columns: Ints) -> tuple[float, float]:
        """`StreamModel.power` and `StreamModel.spread`."""
        axes = self.axes
        power_w = float(axes.power_w(roles(self.alice_is_reference)[0])[columns].mean())
        means = np.kron(axes.flat_amplitudes, self.pair.gain.mean @ axes.across_pilots.conj())[columns]
        return power_w, 1 + float(np.mean(np.abs(means) ** 2)) / power_w

    def marginal(self, table: Columns, columns: Ints, is_drawn: bool, residual: Reals) -> Source:
        """One sample taken alone. What the side information fixes of it counts as an independent Gaussian."""
        # Its mean power is known exactly, since the whole is 1.
        known_power = max(0.0, 1 - float((table.weights @ table.variance[:, columns]).mean())) * table.known_power.any()
        pooled = len(columns) if is_drawn else 1  # every column's draws show the law of the stream
        variance = table.variance[:, columns].reshape(-1, len(columns) // pooled).mean(axis=1) + known_power
        left = residual[:, columns].reshape(len(variance), -1).mean(axis=1)
        source = self._source(table.weights.repeat(pooled) / pooled, variance, left, columns)
        return _binned(source, self._bins(source), len(table.weights)) if is_drawn else source

    def proved(self, table: Columns, columns: Ints, is_drawn: bool) -> tuple[Source, Reals | None]:
        """One sample given all that Eve has or is given; and `StreamModel.steady`."""
        known_power = table.known_power[:, columns].mean(axis=1)
        variances = table.variance[:, columns] + table.known_power[:, columns]
        variance = variances.mean(axis=1)
        share = (table.independent[:, columns] / variances).min(axis=1)
        source = self._source(table.weights, variance, variance * share, columns)
        if not is_drawn:
            return source, None
        bins = self._bins(source)
        steady = np.array([known_power[draws].mean() for draws in bins]) if table.known_power.any() else None
        return _binned(source, bins, len(table.weights)), steady

    def _source(self, weights: Reals, variance: Reals, residual: Reals, columns: Ints) -> Source:
        axes, plan = self.axes, self.pair.plan
        own_w, other_w = (float(axes.power_w(party)[columns].mean()) for party in roles(self.alice_is_reference))
        signal_w = float(axes.signal_w.ravel()[columns].mean())
        signal = (variance * own_w - (own_w - signal_w)).clip(0)
        own_uplink = plan.delays[0, self.pair.user * plan.bob_antennas]
        turnaround = float(self.pair.scene.fading.correlation(np.zeros(1), plan.delays[0, -1], own_uplink)[0])
        known = (variance - residual).clip(0)
        return Source(
            weights=weights,
            reference_variance=variance,
            follower_variance=(signal + other_w - signal_w) / other_w,
            covariance=signal * turnaround / math.sqrt(own_w * other_w),
            known=known,
            follower_known=np.minimum(known * own_w, signal) * turnaround / math.sqrt(own_w * other_w),
        )

    def _bins(self, draws: Source) -> list[Ints]:
        by_power = np.argsort(draws.reference_variance)
        if self.pair.plan.values > 1 or len(by_power) < _POWER_BINS * _SHARE_BINS:
            return np.array_split(by_power, _BINS_OF_VECTORS)
        share = draws.residual / draws.reference_variance
        rows = np.array_split(by_power, _POWER_BINS)
        return [part for row in rows for part in np.array_split(row[np.argsort(share[row])], _SHARE_BINS)]


def _binned(draws: Source, bins: Sequence[Ints], independent_draws: int) -> Source:
    """What Eve does not know shrinks by a margin for the drawing, and by one for the binning."""

    def means(values: Reals) -> Reals:
        return np.array([values[members].mean() for members in bins])

    log_share = np.log(draws.residual / draws.reference_variance)
    margin = _STANDARD_ERRORS * max(log_share.std(), np.log(draws.residual).std()) / math.sqrt(independent_draws)
    spread = np.array([log_share[members].var() for members in bins])
    share = np.exp(means(log_share) - spread / 2 - margin)
    variance = means(draws.reference_variance)
    return Source(
        weights=np.array([len(members) for members in bins]) / len(log_share),
        reference_variance=variance,
        follower_variance=means(draws.follower_variance),
        covariance=means(draws.covariance),
        known=variance * (1 - share),
        follower_known=means(draws.follower_known),
    )
