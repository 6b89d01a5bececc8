"""The posterior of posteriors.py for a quantizer that reads a whole complex value.

Eve's estimate and her error are each two-dimensional, so both are integrated over on lattices that are turned at
random. The last axis of an array of points holds the real and the imaginary part.
"""

import math

import numpy as np

from protocols.arrays import Ints, Reals
from protocols.quantization.regions import BOTH_PARTS, DecisionRegions, Regions
from protocols.secrecy.proved.posteriors import FollowerGivenEve, Nodes, Posterior, grouped
from protocols.source import Source

REPLICATES = 8
"""Each component's nodes form so many independent lattices, one after another. Their scatter is the error."""
_LATTICE_NODES = 2048
_MASKS = BOTH_PARTS + 1
"""The number of ways to keep the two parts of a value."""


def over_regions(scheme: Regions, source: Source) -> Posterior:
    """For a complex value, which is two samples."""
    decisions = scheme.decisions
    points = int(np.clip(12 * decisions.count, 256, 1024))  # too few make the entropy come out low, which is safe
    means, cases, counts = [], [], []
    first_node = 0
    for component in range(len(source.weights)):
        own_means, regions, masks = _read_lattices(scheme, source, component, points)
        node = first_node + np.arange(len(own_means))[:, None]
        own_cases, own_counts = np.unique((node * decisions.count + regions) * _MASKS + masks, return_counts=True)
        means.append(own_means)
        cases.append(own_cases)
        counts.append(own_counts)
        first_node += len(own_means)

    sizes = np.array([len(each) for each in means])
    nodes = Nodes(np.repeat(np.arange(len(sizes)), sizes), np.vstack(means), np.repeat(1 / sizes, sizes))
    entry_nodes, region, mask = np.unravel_index(np.concatenate(cases), (first_node, decisions.count, _MASKS))
    published = decisions.published[region] * _MASKS + mask
    symbols = _kept_symbols(decisions)[region, mask]
    return grouped(nodes, entry_nodes, published, symbols, np.concatenate(counts) / points)


def standard_error(posterior: Posterior, weights: Reals) -> float:
    """Of the Shannon entropy of a posterior from `over_regions`, in bits a value. `weights` are the mixture's."""
    entropies = posterior.node_entropies()
    replicates = np.zeros(REPLICATES)
    for component, weight in enumerate(weights):
        own = entropies[posterior.nodes.components == component]
        replicates += weight * own.reshape(REPLICATES, -1).mean(axis=1)
    return float(replicates.std(ddof=1)) / math.sqrt(REPLICATES)


def _read_lattices(scheme: Regions, source: Source, component: int, points: int) -> tuple[Reals, Ints, Ints]:
    """Eve's estimates, (nodes, 2); and the region and the joint mask of the values about each, (nodes, points)."""
    rng = np.random.default_rng(component)
    decisions = scheme.decisions
    nodes_per_lattice = max(4, round(_LATTICE_NODES * source.weights[component] / REPLICATES))
    lattices = [_normal_lattice(rng, nodes_per_lattice) for _ in range(REPLICATES)]
    means = np.vstack(lattices) * np.sqrt(source.known[component])
    means += source.offset * rng.choice([-1, 1], means.shape)

    deviation = math.sqrt(source.residual[component])
    errors = _normal_lattice(rng, points) @ _rotations(rng, len(means))  # (nodes, points, 2)
    regions = scheme.regions_near(means[:, None] + deviation * errors, deviation)
    masks = decisions.kept[regions]
    if decisions.confirmed.min() < BOTH_PARTS:
        follower = FollowerGivenEve.of(source)
        correlation = follower.correlation[component]
        fresh = rng.standard_normal(errors.shape[1:])
        follower_errors = correlation * errors + np.sqrt(1 - correlation**2) * fresh
        follower_values = follower.slope[component] * means[:, None] + follower.deviation[component] * follower_errors
        masks &= decisions.confirmed_at(follower_values)
    return means, regions, masks


def _kept_symbols(decisions: DecisionRegions) -> Ints:
    """A number for what each mask leaves of each region's codeword, (regions, masks)."""
    part_is_kept = np.arange(_MASKS)[:, None] >> np.arange(2) & 1  # (masks, parts)
    kept_bits = decisions.words[:, None] * part_is_kept[..., None]  # (regions, masks, parts, bits)
    _, symbols = np.unique(kept_bits.reshape(decisions.count * _MASKS, -1), axis=0, return_inverse=True)
    return symbols.reshape(decisions.count, _MASKS)


def _normal_lattice(rng: np.random.Generator, count: int) -> Reals:
    """Points that stand evenly for a standard normal pair, (count, 2): a spiral with the golden angle."""
    radii = np.sqrt(-2 * np.log((np.arange(count) + rng.random()) / count))
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(count) + 2 * np.pi * rng.random()
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def _rotations(rng: np.random.Generator, count: int) -> Reals:
    """By uniform angles, (count, 2, 2)."""
    angles = 2 * np.pi * rng.random(count)
    return np.array([[np.cos(angles), np.sin(angles)], [-np.sin(angles), np.cos(angles)]]).transpose(2, 0, 1)
