"""What the key agreement asks of a party's knowledge of the link."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from protocols.arrays import Reals, Samples
from protocols.messages import Dialogue
from protocols.quantization.exchange import Quantized, Stream
from protocols.secrecy.ledger import Account

QUANTIZER_MEMORY = "the quantizer looks at more than one sample at a time"


@dataclass(frozen=True)
class Expectation:
    """The follower's belief that the reference party's sample is N(slope·own + shift, deviation²).

    Both parties know `deviation`; the rest matters to the follower alone.
    """

    slope: float
    deviation: float
    floor: float
    """The chance of an outlier."""
    shift: float = 0.0
    edges: Reals | None = None
    """Where the thresholds lie on that scale, if not where the quantizer has them."""
    rough: bool = False
    """Whether all this is a first guess, which the follower improves as he decodes."""


@dataclass(frozen=True)
class Prediction:
    """Eve's estimate of each real sample of a stream, and the standard deviation of its error."""

    mean: Reals
    deviation: float


@dataclass(frozen=True)
class SecrecyLimit:
    """For parties who have no model of their samples: the most that is secret in the reference party's estimates."""

    share: float
    """Of their variance."""
    power: float = math.inf
    """In their own unit."""
    ceiling: float = math.inf
    """In bits a sample."""
    caveats: tuple[str, ...] = ()
    """What these figures rest on."""
    of_magnitudes: float = 1.0
    """A further factor on `share` where only magnitudes are used."""
    mean_power: float = 0.0
    """Of the estimates' mean, which a magnitude does not show apart."""


class Calibration(ABC):
    """One party's own. The steps up to `account` run in this order; the last two serve an audit afterwards."""

    @abstractmethod
    def calibrate(self, is_reference: bool, estimates: Samples) -> Dialogue[list[Stream]]:
        """From the party's `estimates`, (probes, subcarriers), to one stream or more."""

    @abstractmethod
    def check(self, is_reference: bool, streams: Sequence[Quantized]) -> Dialogue[list[Expectation]]:
        """What the follower is to expect of each stream; may abort."""

    def reveal_errors(self, streams: Sequence[Quantized]) -> bool:
        """If it can be done: size the key for an Eve who learns which bits the follower had wrong. Says whether."""
        return False

    @abstractmethod
    def account(self, streams: Sequence[Quantized], epsilon: float) -> Account:
        """The reference party's count of what is secret."""

    @abstractmethod
    def streams_of(self, record: Samples, uplink: bool) -> list[Samples]:
        """Any record of the shape of `estimates`, put through this party's preprocessing, at any scale.

        For each stream it gives a flat array: a complex value for every two real samples, or a real one for each.
        """

    @abstractmethod
    def log_loss(self, streams: Sequence[Quantized], predictions: Sequence[Prediction]) -> float:
        """How many of the bits an Eve with these predictions still lacks."""
