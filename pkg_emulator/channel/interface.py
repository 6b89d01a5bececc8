"""What the pipeline asks of a channel. A channel answers for itself: its draws, its rates, and what can be proved."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.channel.plan import Pilot, ProbePlan
from pkg_emulator.channel.rates import Rates
from pkg_emulator.channel.statistics import Statistics
from protocols.arrays import Complex, Reals
from protocols.calibration.combining import Combining
from protocols.calibration.interface import SecrecyLimit
from protocols.preprocessing.components import Components
from protocols.source import Model

Arrays = tuple[NDArray[Any], ...]
EvesUse = Literal["downlink", "both", "products"]
"""What tells Eve of the reciprocal gain: her downlink, also her uplink, or also their products and ratios."""


class Sampler(ABC):
    """Draws the channel. `advance` moves on to the next probes; the other methods pass one pilot of each through it.

    `phases` are the RIS's coefficients during that pilot: (N,), or (probes, N). Draws are made in chunks of a fixed
    size, with Bob's channel from other generators than Eve's. So the size of a burst, Eve's antennas and her attack
    leave Alice's and Bob's channel as it is.
    """

    combines: bool = True
    """Whether `uplink` gives only what passes Alice's beams."""
    unheard_gain: Reals = np.zeros((1, 1))
    """Where `overheard` is `None`: the power gain from each of the users' antennas to each of Eve's, (U·L, K)."""

    def __init__(self, values_a_probe: int, chunk_values: int) -> None:
        self._chunk = int(np.clip(chunk_values // values_a_probe, 1, 4096))
        self.longest_burst = max(1, 2**22 // values_a_probe)
        self._source = self._chunks()
        self._spare: Arrays = ()
        self._now: Arrays = ()

    def advance(self, probes: int) -> None:
        pieces = [self._spare] if self._spare and len(self._spare[0]) else []
        while sum(len(piece[0]) for piece in pieces) < probes:
            pieces.append(next(self._source))
        whole = pieces[0] if len(pieces) == 1 else tuple(map(np.concatenate, zip(*pieces, strict=True)))
        self._now = tuple(array[:probes] for array in whole)
        self._spare = tuple(array[probes:] for array in whole)

    @abstractmethod
    def uplink(self, pilot: Pilot, phases: Complex) -> Complex:
        """From a user's antenna to Alice: through her beams, (probes, F, B), or to her antennas, (probes, F, M)."""

    def overheard(self, pilot: Pilot, phases: Complex) -> Complex | None:
        """From a user's antenna to Eve's, (probes, F, K); `None` where it is not drawn, and noise stands in for it."""
        return None

    @abstractmethod
    def downlink(self, pilot: Pilot, phases: Complex) -> Complex:
        """From Alice through one beam to the users' antennas and then Eve's, (probes, F, U·L + K)."""

    @abstractmethod
    def _chunks(self) -> Iterator[Arrays]:
        """Arrays whose first axis is the probe."""


@dataclass(frozen=True)
class LinkFacts:
    """A link in a few figures. Powers are those of the first value of a probe, on one subcarrier, in watts."""

    signal_w: float
    """The variance of the reciprocal gain."""
    mean_w: float
    """The power of its mean, which is no secret."""
    alice_noise_w: float
    bob_noise_w: float
    odd_lag_products: Reals
    """E{g(t + lag)·g*(t)} at `offsets.ODD_LAGS`."""
    has_memory: bool
    """Whether one probe tells of the next."""
    needs_decorrelation: bool
    """Whether `preprocessing.name = "auto"` decorrelates the estimates."""
    eves_use: EvesUse
    eves_corrections: Sequence[Callable[[Complex], Complex]] = ()
    """If Eve hears the gain after a delay, a frequency offset or a conjugation: what undoes that in her records."""
    is_frozen: bool = False
    """Whether the gain never changes, or only repeats itself, so that it holds no key however good the link."""

    @property
    def received_w(self) -> float:
        return self.signal_w + self.mean_w


class Link(ABC):
    """The channel between Alice and one user under a plan of pilots, with one Eve listening."""

    plan: ProbePlan

    @property
    @abstractmethod
    def facts(self) -> LinkFacts: ...

    @abstractmethod
    def sampler(self, phases_change: bool) -> Sampler:
        """For all users at once. `phases_change` says whether an attacker may set other phases than the plan's."""

    @abstractmethod
    def rates(self) -> Rates:
        """From the second moments, for a whole probe, with the channel's memory allowed for."""

    def measured_kgr(self, alice: Complex, bob: Complex, eve: Sequence[Complex]) -> float | None:
        """The KGR from the estimates, (n, F), and each of Eve's records, (n, K, F); `None` if they cannot show it."""
        return None

    def eves_estimate(self, downlink: Complex, alice_is_reference: bool) -> Complex | None:
        """If the model shows Eve a filter across time: its output (n, F) from her record (n, K, F) of one pilot."""
        return None

    def components(self, decorrelate: bool, alice_is_reference: bool) -> Components | None:
        """The public transform from a record to streams; `None` where the parties must go by their samples alone."""
        return None

    def model(self, components: Components, alice_is_reference: bool) -> Model | None:
        """The law of those streams, and what this link's Eve knows of them. They may be another link's."""
        return None

    def combining(self, decorrelate: bool) -> Combining | None:
        """Where the parties go by their samples alone: a public step before that, which `secrecy_limit` allows for."""
        return None

    @abstractmethod
    def secrecy_limit(self, alice_is_reference: bool) -> SecrecyLimit:
        """What the parties allow for Eve where they go by their samples alone."""

    @abstractmethod
    def expected(self) -> "Link":
        """The link as it is known before the probes: from statistics or training, and nothing that was drawn since."""

    @abstractmethod
    def with_best_antenna(self) -> tuple["Link", int]:
        """With only that antenna of Eve's which tells her most, and its number from 0."""

    def notes(self) -> list[str]:
        """What a reader of the report should know of this channel."""
        return []


class ChannelModel(ABC):
    """A scene's channel before any beamformer is chosen."""

    @property
    @abstractmethod
    def design_statistics(self) -> Statistics:
        """What the beamformer is given: one probe on one subcarrier."""

    @abstractmethod
    def links(self, plans: Sequence[ProbePlan], user: int = 0) -> list[Link]:
        """To this user, under each plan. Only the first will be probed."""
