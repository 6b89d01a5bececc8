"""Conditional entropies of a memoryless quantizer's output, and the key length that they allow.

X is the reference party's codeword (a constant where the sample is dropped). The side information is Z, the
mixture component, and everything that the quantizer publishes.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from protocols.arrays import Ints, Reals
from protocols.compiled import kernel
from protocols.quantization.cells import Cells, Table
from protocols.quantization.regions import Regions
from protocols.secrecy.proved.complex_posteriors import over_regions, standard_error
from protocols.secrecy.proved.posteriors import Posterior, kept_masses, nodes_for, over_cells, with_errors_public
from protocols.source import Source

_STANDARD_ERRORS = 5
_GOLDEN_SECTIONS = 9


class Uncertainty:
    """The distribution of X given the side information. With `errors_public`, that includes the error pattern.

    Attributes:
        margin: In bits a sample, for the error of an integral that is not exact.
    """

    def __init__(self, table: Table, source: Source, errors_public: bool = False) -> None:
        self._table = table
        self._source = source
        self._errors_public = errors_public
        self._posterior = self._integrate(reach_tails=False)
        self._samples_per_codeword = 1
        self.margin = 0.0
        if isinstance(table, Regions):
            self._samples_per_codeword = 2
            error = standard_error(self._posterior, source.weights)
            self.margin = _STANDARD_ERRORS * error / self._samples_per_codeword

    def shannon(self) -> float:
        """H(X|Z) in bits a sample."""
        nodes = self._posterior.nodes
        weights = self._source.weights[nodes.components] * nodes.weights
        return float(weights @ self._posterior.node_entropies()) / self._samples_per_codeword

    def log_norms(self, alpha: float, dependence: float = 1.0) -> Reals:
        """ln(E[f^p])/p a sample for each component, where f = (Σ_x P(x|Z)^α)^(1/α), p = `dependence`, and 1 < α ≤ 2.

        With p = 1, H_α(X|Z) is α/(1−α) times this. A larger p pays for estimates of Eve's that are correlated. It
        also shifts the weight to her rarest estimates, so the quadrature must then reach those.
        """
        posterior = self._posterior if dependence == 1 else self._posterior_with_tails
        return posterior.log_norms(alpha, dependence, len(self._source.weights)) / self._samples_per_codeword

    @cached_property
    def _posterior_with_tails(self) -> Posterior:
        return self._posterior if isinstance(self._table, Regions) else self._integrate(reach_tails=True)

    def _integrate(self, reach_tails: bool) -> Posterior:
        if isinstance(self._table, Regions):
            return over_regions(self._table, self._source)
        if self._errors_public:
            return with_errors_public(self._table, self._source, reach_tails)
        return over_cells(self._table, self._source, reach_tails)


def plane_entropies(cells: Cells, source: Source) -> Reals:
    """H(bit k of the label | Z, what is published, bits 0 to k − 1) in bits a sample, (planes,)."""
    nodes = nodes_for(cells, source, may_mirror=len(cells.labels) == 2**cells.planes)
    table = kept_masses(cells, source, nodes)
    weights = source.weights[nodes.components] * nodes.weights
    bounds = np.searchsorted(table.nodes, np.arange(len(weights) + 1))
    # Each further plane splits an outcome in two, so the hint goes lowest and the label's bits follow in their order.
    hint_bits = int(cells.hints.max()).bit_length()
    outcomes = cells.labels << hint_bits | cells.hints
    joint = _entropies_of_low_bits(outcomes[table.cells], table.masses, bounds, weights, hint_bits + cells.planes)
    return np.asarray(np.diff(joint[hint_bits:]).clip(0), float)


@kernel
def _entropies_of_low_bits(outcomes: Ints, masses: Reals, bounds: Ints, weights: Reals, width: int) -> Reals:
    """For k = 0 … `width`: Σ weight·H(outcome mod 2^k) over the nodes, in bits.

    Node i has the entries bounds[i]:bounds[i + 1]. Its outcomes are merged as one bit after another is taken off.
    """
    entropies = np.zeros(width + 1)
    mass_of = np.zeros(2**width)
    present = np.empty(2**width, np.int64)
    for node in range(len(weights)):
        count = 0
        for entry in range(bounds[node], bounds[node + 1]):
            if masses[entry] > 0:
                if mass_of[outcomes[entry]] == 0:
                    present[count] = outcomes[entry]
                    count += 1
                mass_of[outcomes[entry]] += masses[entry]
        nats, merged = 0.0, True
        for bits in range(width, -1, -1):
            if merged:
                nats = 0.0
                for outcome in present[:count]:
                    nats -= mass_of[outcome] * math.log(mass_of[outcome])
            entropies[bits] += weights[node] * nats / math.log(2)
            if bits:
                fewer = _drop_top_bit(mass_of, present, count, 1 << (bits - 1))
                merged, count = fewer < count, fewer
        mass_of[0] = 0.0
    return entropies


@kernel
def _drop_top_bit(mass_of: Reals, present: Ints, count: int, top_bit: int) -> int:
    """Merge the outcomes present[:count] that differ only in `top_bit`. Returns how many are left."""
    left = 0
    for at in range(count):
        outcome = present[at]
        if outcome >= top_bit:
            partner = outcome - top_bit
            is_new = mass_of[partner] == 0
            mass_of[partner] += mass_of[outcome]
            mass_of[outcome] = 0.0
            if not is_new:
                continue
            outcome = partner
        present[left] = outcome
        left += 1
    return left


def extractable_bits(renyi: Callable[[float], float], samples: int, log_inverse_epsilon: float) -> float:
    """max over α in (1, 2] of n·H_α − α/(α−1)·log₂(1/ε) + 2 (Dupuis, arXiv:2105.05342).

    `renyi` gives H_α in bits for each of the n `samples`. Every α gives a valid length, so a coarse search only
    costs a few bits. It is a golden-section search over log₁₀(α − 1).
    """

    def length(exponent: float) -> float:
        alpha = 1 + 10**exponent
        return samples * renyi(alpha) - alpha / (alpha - 1) * log_inverse_epsilon + 2

    golden = (np.sqrt(5) - 1) / 2
    low, high = -5.0, 0.0
    left, right = high - golden * (high - low), low + golden * (high - low)
    at_left, at_right = length(left), length(right)
    for _ in range(_GOLDEN_SECTIONS):
        if at_left > at_right:
            high, right, at_right = right, left, at_left
            left = high - golden * (high - low)
            at_left = length(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + golden * (high - low)
            at_right = length(right)
    return max(at_left, at_right, length(0.0) if high == 0 else -np.inf)
