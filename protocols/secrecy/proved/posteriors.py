"""The distribution of the reference party's codeword X, given Eve's estimate and all that is published.

Within a component of the mixture, the reference party's sample is U ~ N(m, residual) about Eve's estimate
m ~ N(0, known); Y is the follower's sample. X is a constant where the sample is dropped. Her estimate is integrated
over at the nodes of a quadrature, and the nodes of all components lie in one list.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from protocols.arrays import Ints, Reals
from protocols.compiled import kernel
from protocols.quantization.cells import Cells
from protocols.secrecy.proved.quadrature import (
    WIDEST_HERMITE_SPREAD,
    CellMasses,
    Rule,
    bivariate_cdf,
    cell_masses,
    cells_within_reach,
    hermite_rule,
    trapezoid_rule,
    write_masses,
)
from protocols.source import Source

_TINY = 1e-300
"""Added to a probability, so that it has a logarithm."""
_EXP_SERIES = tuple(1 / math.factorial(order) for order in range(11, -1, -1))


@dataclass(frozen=True)
class Nodes:
    """The values of Eve's estimate that stand for all. Each array has an entry for each node."""

    components: Ints
    """The mixture's component that the node belongs to."""
    means: Reals
    """Her estimate: (nodes,), or (nodes, 2) for a complex value."""
    weights: Reals
    """Given the component."""


@dataclass(frozen=True)
class Posterior:
    """P(x | group), where a group is one node and one published value."""

    nodes: Nodes
    log_probabilities: Reals
    """ln P(x | group), one group after another."""
    group_bounds: Ints
    """Group g is log_probabilities[group_bounds[g]:group_bounds[g + 1]]."""
    group_nodes: Ints
    group_chances: Reals
    """P(group | its node). What these lack of 1 is the chance that the sample is dropped."""
    group_entropies: Reals
    """H(X | group), in bits."""

    def node_entropies(self) -> Reals:
        """H(X | node, what is published) in bits, (nodes,)."""
        return self._mean_by_node(self.group_entropies)

    def log_norms(self, alpha: float, dependence: float, components: int) -> Reals:
        """ln(E[f^p])/p for each component, with p = `dependence` and f(node) = E[(Σ_x P(x|group)^α)^(1/α)].

        Where X is certain f is 1, and there may be no node. So the integral is over what f^p falls short of 1.
        """
        group_norms = _sums_of_powers(self.log_probabilities, self.group_bounds, alpha) ** (1 / alpha)
        node_norms = (1 - self._mean_by_node(1 - group_norms)).clip(0)
        weighted_shortfalls = self.nodes.weights * (1 - node_norms**dependence)
        shortfalls = np.bincount(self.nodes.components, weighted_shortfalls, components)
        return np.asarray(np.log1p(-np.minimum(shortfalls, 1 - 1e-12)) / dependence)

    def _mean_by_node(self, by_group: Reals) -> Reals:
        """The mean, at each node, of a figure that is 0 where the sample is dropped."""
        return np.asarray(np.bincount(self.group_nodes, self.group_chances * by_group, len(self.nodes.weights)), float)


def nodes_for(cells: Cells, source: Source, reach_tails: bool = False, may_mirror: bool = True) -> Nodes:
    """A quadrature over Eve's estimate in each component.

    Args:
        cells: The quantizer.
        source: The law of the sample and of her estimate.
        reach_tails: Whether the integrand may be so steep that her rarest estimates count.
        may_mirror: Whether, under a symmetric quantizer, each estimate may stand for its negative too.
    """
    spreads = np.sqrt(source.known).tolist()
    deviations = np.sqrt(source.residual).tolist()
    rules = [
        _rule(cells.reference_edges, source.offset, spread, deviation, reach_tails)
        for spread, deviation in zip(spreads, deviations, strict=True)
    ]
    components = np.repeat(np.arange(len(rules)), [len(rule.means) for rule in rules])
    means = np.concatenate([rule.means for rule in rules])
    weights = np.concatenate([rule.weights for rule in rules])
    if not (may_mirror and cells.is_symmetric):
        return Nodes(components, means, weights)
    weights[means > 0] *= 2
    kept = means >= 0
    return Nodes(components[kept], means[kept], weights[kept])


def _rule(edges: Reals, offset: float, spread: float, deviation: float, reach_tails: bool) -> Rule:
    """For an estimate that is N(0, spread²), plus or minus `offset` with equal chances."""
    centres = (-offset, offset) if offset else (0.0,)
    if spread <= WIDEST_HERMITE_SPREAD * deviation and not reach_tails:
        rules = [hermite_rule(centre, spread, deviation) for centre in centres]
    elif 0 < offset <= spread:  # the two Gaussians overlap, and share one set of nodes
        means, weights = trapezoid_rule(edges, 0.0, spread, deviation)
        density_ratio = np.cosh(means * offset / spread**2) * math.exp(-((offset / spread) ** 2) / 2)
        return Rule(means, weights * density_ratio)
    else:
        rules = [trapezoid_rule(edges, centre, spread, deviation) for centre in centres]
    if not offset:
        return rules[0]
    below, above = rules
    return Rule(np.append(below.means, above.means), np.append(below.weights, above.weights) / 2)


def kept_masses(cells: Cells, source: Source, nodes: Nodes) -> CellMasses:
    """P(U is in the cell and both parties keep the sample | Eve's estimate), at each node."""
    deviations = np.sqrt(source.residual)[nodes.components]
    table = cell_masses(cells.reference_edges, nodes.means, deviations)
    if cells.reference.keep is not None:
        kept = cells.reference.keep[table.cells]
        table = CellMasses(table.nodes[kept], table.cells[kept], table.masses[kept])
    if cells.confirmed is not None:
        confirmed = _confirmed_masses(cells, _JointLaw.of_entries(cells, source, nodes, table))
        table = table._replace(masses=confirmed.clip(0, table.masses))
    return table


def over_cells(cells: Cells, source: Source, reach_tails: bool = False) -> Posterior:
    """For a real sample. `reach_tails` is as in `nodes_for`."""
    nodes = nodes_for(cells, source, reach_tails)
    if cells.is_one_to_one:
        return _one_group_a_node(cells.reference_edges, source, nodes)
    table = kept_masses(cells, source, nodes)
    return grouped(nodes, table.nodes, cells.hints[table.cells], cells.labels[table.cells], table.masses)


def _one_group_a_node(edges: Reals, source: Source, nodes: Nodes) -> Posterior:
    """Where X is the cell itself, the masses need no sorting. A fine quantizer has millions of them."""
    deviations = np.sqrt(source.residual)[nodes.components]
    first, last = cells_within_reach(edges, nodes.means, deviations)
    bounds = np.append(0, np.cumsum(last - first + 1))
    masses = np.empty(bounds[-1])
    _write_all_masses(edges, nodes.means, deviations, first, bounds, masses)
    return _posterior(nodes, masses, bounds, np.arange(len(first)))


@kernel
def _write_all_masses(edges: Reals, means: Reals, deviations: Reals, first: Ints, bounds: Ints, masses: Reals) -> None:
    for node in range(len(means)):
        write_masses(edges, means[node], deviations[node], first[node], masses[bounds[node] : bounds[node + 1]])


def with_errors_public(cells: Cells, source: Source, reach_tails: bool = False) -> Posterior:
    """For a single threshold, where Eve also learns whether the follower's best guess of each bit was wrong."""
    nodes = nodes_for(cells, source, reach_tails)
    table = kept_masses(cells, source, nodes)
    slope, _ = source.follower_fit()
    followers_threshold = cells.reference_edges[0] / slope
    guesses_zero = _JointLaw.of_entries(cells, source, nodes, table).mass_below(followers_threshold)
    guesses_zero = guesses_zero.clip(0, table.masses)
    guesses_one = table.masses - guesses_zero

    bits = np.tile(table.cells, 2)
    guesses = np.repeat([0, 1], len(table.cells))
    masses = np.concatenate([guesses_zero, guesses_one])
    return grouped(nodes, np.tile(table.nodes, 2), bits ^ guesses, bits, masses)


def grouped(nodes: Nodes, entry_nodes: Ints, published: Ints, symbols: Ints, masses: Reals) -> Posterior:
    """From entries that each give P(symbol, published value | node). Entries that are alike add up."""
    symbol_count = int(symbols.max(initial=0)) + 1
    published_count = int(published.max(initial=0)) + 1
    outcomes = (entry_nodes * published_count + published) * symbol_count + symbols
    if (outcomes[1:] <= outcomes[:-1]).any():  # some cells share a codeword, or are out of order
        order = np.argsort(outcomes, kind="stable")
        firsts = _run_starts(outcomes[order])
        outcomes = outcomes[order[firsts]]
        masses = np.add.reduceat(masses[order], firsts)
    groups = outcomes // symbol_count
    starts = _run_starts(groups)
    return _posterior(nodes, masses.copy(), np.append(starts, len(masses)), groups[starts] // published_count)


def _run_starts(ascending: Ints) -> Ints:
    """Where each run of equal numbers begins. None is negative."""
    return np.flatnonzero(np.diff(ascending, prepend=-1))


def _posterior(nodes: Nodes, masses: Reals, group_bounds: Ints, group_nodes: Ints) -> Posterior:
    """`masses` is overwritten."""
    chances, entropies = _to_log_probabilities(masses, group_bounds)
    return Posterior(nodes, masses, group_bounds, group_nodes, chances, entropies)


@kernel
def _to_log_probabilities(masses: Reals, bounds: Ints) -> tuple[Reals, Reals]:
    """Turn each mass into ln P(entry | its group). Returns each group's total mass, and its entropy in bits."""
    totals = np.empty(len(bounds) - 1)
    entropies = np.empty(len(bounds) - 1)
    for group in range(len(totals)):
        own = masses[bounds[group] : bounds[group + 1]]
        total = own.sum() + len(own) * _TINY
        nats = 0.0
        for entry in range(len(own)):
            probability = (own[entry] + _TINY) / total
            own[entry] = math.log(probability)
            nats -= probability * own[entry]
        totals[group] = total
        entropies[group] = nats / math.log(2)
    return totals, entropies


@kernel
def _sums_of_powers(log_probabilities: Reals, bounds: Ints, alpha: float) -> Reals:
    """Σ p^α over each group."""
    sums = np.empty(len(bounds) - 1)
    powers = np.empty(np.diff(bounds).max() if len(sums) else 0)
    for group in range(len(sums)):
        own = log_probabilities[bounds[group] : bounds[group + 1]]
        for entry in range(len(own)):
            powers[entry] = _exp(alpha * own[entry])
        sums[group] = powers[: len(own)].sum()
    return sums


@kernel
def _exp(x: float) -> float:
    """eˣ for x ≤ 0, as (e^(x/64))⁶⁴ with a short series. Unlike math.exp, it compiles to vector instructions.

    The relative error is about 10⁻¹⁴ down to x = −16, and the absolute error below that is under 10⁻²⁰.
    """
    small = max(x, -64.0) * (1 / 64)
    value = 0.0
    for coefficient in _EXP_SERIES:
        value = value * small + coefficient
    for _ in range(6):
        value *= value
    return value


class FollowerGivenEve(NamedTuple):
    """Given Eve's estimate m, Y is N(slope·m, deviation²). Each array has an entry for each component."""

    slope: Reals
    deviation: Reals
    correlation: Reals
    """Of U and Y, given m."""

    @classmethod
    def of(cls, source: Source) -> "FollowerGivenEve":
        slope = source.follower_known / np.maximum(source.known, _TINY)
        deviation = np.sqrt(np.maximum(source.follower_variance - slope * source.follower_known, 1e-14))
        covariance = source.covariance - source.follower_known
        correlation = covariance / (np.sqrt(source.residual) * deviation)
        return cls(slope, deviation, correlation.clip(-1, 1))


@dataclass(frozen=True)
class _JointLaw:
    """U and Y given Eve's estimate, for each entry of a `CellMasses`."""

    low: Reals
    """The lower bound of U's cell, in U's standard deviations from its mean."""
    high: Reals
    follower_mean: Reals
    follower_deviation: Reals
    correlation: Reals

    @classmethod
    def of_entries(cls, cells: Cells, source: Source, nodes: Nodes, table: CellMasses) -> "_JointLaw":
        component = nodes.components[table.nodes]
        mean = nodes.means[table.nodes]
        deviation = np.sqrt(source.residual)[component]
        follower = FollowerGivenEve.of(source)
        return cls(
            low=(cells.bounds[table.cells] - mean) / deviation,
            high=(cells.bounds[table.cells + 1] - mean) / deviation,
            follower_mean=follower.slope[component] * mean,
            follower_deviation=follower.deviation[component],
            correlation=follower.correlation[component],
        )

    def mass_below(self, edge: Reals | float) -> Reals:
        """P(U is in its cell and Y ≤ edge)."""
        limit = (edge - self.follower_mean) / self.follower_deviation
        return bivariate_cdf(self.high, limit, self.correlation) - bivariate_cdf(self.low, limit, self.correlation)

    def only(self, entries: Ints) -> "_JointLaw":
        return _JointLaw(**{name: values[entries] for name, values in vars(self).items()})


def _confirmed_masses(cells: Cells, law: _JointLaw) -> Reals:
    """P(U is in its cell and the follower keeps the sample | Eve's estimate)."""
    assert cells.confirmed is not None
    follower_bounds = np.concatenate([[-np.inf], cells.follower_edges, [np.inf]])
    turns = np.flatnonzero(np.diff(cells.confirmed.astype(int), prepend=0, append=0))
    kept_from, kept_to = follower_bounds[turns].reshape(-1, 2).T

    # Y lies near U, so only the kept intervals around each cell count.
    cell_ends = np.array([law.low, law.high]).clip(-9, 9)
    expected_ends = law.follower_mean + law.follower_deviation * law.correlation * cell_ends
    reach = 8 * law.follower_deviation * np.sqrt(1 - law.correlation**2)
    first = np.searchsorted(kept_to, expected_ends.min(axis=0) - reach)
    count = np.searchsorted(kept_from, expected_ends.max(axis=0) + reach) - first

    masses = np.zeros(len(first))
    for step in range(count.max(initial=0)):
        entries = np.flatnonzero(step < count)
        interval = first[entries] + step
        near = law.only(entries)
        masses[entries] += near.mass_below(kept_to[interval]) - near.mass_below(kept_from[interval])
    return masses
