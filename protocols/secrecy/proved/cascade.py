"""The charge for a signal of Eve's that the Gaussian model leaves out: a product of two hops through the RIS.

It arrives under a Gaussian mask. Let W be its energy over the mask's, summed over the run. The Rényi divergence of
order α between what she hears with and without it is α·W. So, except with probability ε, she could simulate it from
a message of (√W + √ln(1/ε))² nats, and that message is charged like any other.

W itself is random. In each probe the signal is a quadratic form zᵀ·A·z of the Gaussian hops z, and its energy has the
mean w ≥ 2·‖A‖_F². κ is the share of ‖A‖_F² in the strongest mode. Below, L = ln(1/ε), and each step fails with
probability ε at most.
"""

import math

import numpy as np
from scipy.special import gammaln, logsumexp

from protocols.source import Cascade

_ORDERS = np.arange(1, 201)


def most_energy(cascade: Cascade, probes: int, nats: float) -> float:
    """What W exceeds with probability 2·e^−`nats` at most."""
    ratio = _by_concentration(cascade, probes, nats)
    if cascade.coherent_probes == 1:
        ratio = min(ratio, _by_moments(cascade, probes, nats))
    return cascade.energy * ratio


def _by_concentration(cascade: Cascade, probes: int, nats: float) -> float:
    """W/w for probes that may depend on one another. Λ is the largest eigenvalue of the hops' correlation in time.

    1. ‖A·z‖ ≤ ‖A‖_F·(1 + √(κ·(L + ln n))) in all n probes.
    2. Where that holds, √W is a Lipschitz function of the hops, with the constant 2·max‖A·z‖·√Λ. By Gaussian
       concentration it exceeds its mean by at most that constant times √L.
    """
    strongest = 1 + math.sqrt(cascade.top_share * (nats + math.log(probes)))
    deviation = math.sqrt(2) * strongest * math.sqrt(cascade.coherent_probes * nats)
    return (math.sqrt(probes) + deviation) ** 2


def _by_moments(cascade: Cascade, probes: int, nats: float) -> float:
    """W/w for independent probes, by Chernoff's bound.

    By Jensen's inequality zᵀ·A·z has smaller moments than 2·xᵀ·A·y with independent x and y. So one probe's energy
    over w has moments of at most m_k = 2^k·k!·Π_{i<k}(1 + i·κ), and m_1 = 1.

    1. By Markov's inequality no probe's exceeds t = min_k (m_k·n/ε)^(1/k).
    2. Cut off at t, the k-th moment is also at most m_j·t^(k − j) for j < k. That bounds the generating function.
    """
    log_moments = np.cumsum(np.log(2 * _ORDERS * (1 + (_ORDERS - 1) * cascade.top_share)))
    log_moments[0] = 0.0
    log_cut = np.min((log_moments + math.log(probes) + nats) / _ORDERS)
    log_moments = np.minimum.accumulate(log_moments - _ORDERS * log_cut) + _ORDERS * log_cut
    log_tilts = np.log(np.geomspace(1e-4, 60, 200)) - log_cut  # beyond the last order, the terms are negligible
    terms = np.outer(log_tilts, _ORDERS) + log_moments - gammaln(_ORDERS + 1)
    log_generating = np.logaddexp(0, logsumexp(terms, axis=1))
    return float(np.min((probes * log_generating + nats) / np.exp(log_tilts)))


def cascade_bits(cascade: Cascade | None, probes: int, security_bits: float) -> float:
    """`security_bits` is log₂(1/ε)."""
    if cascade is None:
        return 0.0
    nats = security_bits * math.log(2)
    return (math.sqrt(most_energy(cascade, probes, nats)) + math.sqrt(nats)) ** 2 / math.log(2)
