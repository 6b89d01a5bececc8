"""The three things that a party is built from: a public configuration, its own secrets and its own record.

Only the configuration is common to the two parties. It holds no seed of theirs and nothing that they change, so
it may be published: it pickles, and `pkg_emulator.plugins.packing.pack` makes bytes of it, plug-ins included.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from protocols.amplification import Amplifier
from protocols.arrays import Samples
from protocols.calibration.interface import Calibration
from protocols.reconciliation.interface import Reconciler


@dataclass(frozen=True)
class Roles:
    """The names of the two parties, and which of them keeps its bits."""

    base_station: str = "Alice"
    """It measures the uplink."""
    user: str = "Bob"
    """It measures the downlink."""
    base_station_is_reference: bool = True

    @property
    def reference(self) -> str:
        """The party that keeps its bits. The other, the follower, recovers them."""
        return self.base_station if self.base_station_is_reference else self.user


@dataclass(frozen=True)
class Record:
    """What one party has measured."""

    estimates: Samples
    """Its channel estimates, (probes, subcarriers)."""


@dataclass(frozen=True)
class Secrets:
    """What one party keeps to itself. Only the bootstrap key has an equal at the other end."""

    bootstrap_key: bytes = field(repr=False)
    """Shared beforehand. It authenticates the public link."""
    hashing_rng: np.random.Generator
    """Draws the seeds of the hashes for verification and privacy amplification."""
    estimation_rng: np.random.Generator
    """Draws what an entropy estimate needs, such as the noise of a simulated Eve."""


class PublicCalibration(ABC):
    """What both parties know of the link beforehand: the source model, the transform and the quantizers."""

    @abstractmethod
    def for_party(self, is_base_station: bool, record: Record, rng: np.random.Generator) -> Calibration:
        """A new calibration that shares nothing that can change with any other. `record` and `rng` are the party's."""


@dataclass(frozen=True)
class KeyCaps:
    """Upper limits on the key's length, in bits."""

    estimated: float = math.inf
    """What the channel's one-way rate allows, where it is known. It limits an estimate."""
    proved: float = math.inf
    """What its joint rate allows. It limits a bound, which may use two-way masks and so pass the one-way rate."""
    wanted: float = math.inf
    """The key is cut to this length."""


@dataclass(frozen=True)
class PublicConfig:
    """All that both parties settle before they probe. A part may keep state, so each party makes its own."""

    roles: Roles
    calibration: PublicCalibration
    make_reconciler: Callable[[], Reconciler]
    soft_decoding: bool
    """Whether the follower decodes from its unquantized samples, where the quantizer and the reconciler allow it."""
    code_seed: int
    """Selects the error-correcting codes."""
    make_amplifier: Callable[[], Amplifier]
    epsilon: float
    """The key's greatest statistical distance from one that is uniform and independent of all that Eve has."""
    caps: KeyCaps = KeyCaps()
