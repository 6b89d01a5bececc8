"""The noiseless signals of a plan, and how their covariance changes with the beams and the patterns.

Beams are the rows of X = Wᵀ in √W, (B, M), and patterns those of Vᵀ, (Q, N). The *slope* of a real function f by a
complex array A is ∂f/∂Re A + j·∂f/∂Im A, so df = Re Σ slope*·dA. Slopes are passed backwards by the chain rule.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from protocols.arrays import Complex, Ints, Mask


class Covariance(NamedTuple):
    """Of S signals, in watts, (S, S)."""

    selective: Complex
    """Of the paths that differ from subcarrier to subcarrier, and change as the users move."""
    flat: Complex | None
    """Of the paths that have no mobile hop, if there are any."""
    slopes: Callable[[Complex, Complex], tuple[Complex, Complex]]
    """From the Hermitian slopes by these two, those by the beams and by the patterns."""


class PlanSignals(ABC):
    """Each pattern has the same E signals: the downlinks in the order (beam, receiver), then the overheard uplinks.

    The P receivers are the users' antennas and then Eve's. `overheard`, (users' antennas, P), says who hears whose
    uplink. Those that are uncorrelated with all downlinks may be left out.
    """

    operations: float
    """About how many multiplications a covariance and its slopes take."""

    def __init__(self, beams: int, overheard: Mask) -> None:
        receivers = overheard.shape[1]
        beam, downlink_receiver = np.divmod(np.arange(beams * receivers), receivers)
        uplink_sender, uplink_receiver = np.nonzero(overheard)
        self.sender: Ints = np.concatenate([receivers + beam, uplink_sender])
        """(E,). Alice's beams are numbered after the receivers."""
        self.receiver: Ints = np.concatenate([downlink_receiver, uplink_receiver])
        self.is_downlink: Mask = self.sender >= receivers

    @abstractmethod
    def covariance(self, beams: Complex, patterns: Complex) -> Covariance:
        """Of the Q·E signals, with the pattern changing slowest."""
