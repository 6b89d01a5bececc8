"""Who hears what in one probe: a table with a row for each complex estimate on one subcarrier.

The ends of a signal are *terminals*: the P receivers of `Paths`, and after them Alice's B beams. The channel is
reciprocal, so Alice's estimate of a user's uplink has the same two ends as his estimate of her downlink.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from pkg_emulator.channel.kronecker.paths import Paths
from pkg_emulator.channel.plan import OWN_NOISE, ProbePlan
from protocols.arrays import Complex, Ints, Reals, Samples
from protocols.gaussian import JointGaussian


class Uplinks(Enum):
    """Which of the uplinks that others overhear are in the table."""

    NONE = auto()
    TO_STATIC = auto()
    """Those that static antennas hear."""
    OF_USER = auto()
    """Those, and all that anyone hears of the one user whose key it is."""
    ALL = auto()


@dataclass(frozen=True, eq=False)
class Signals:
    """Arrays have a value for each of S signals."""

    sender: Ints
    receiver: Ints
    pattern: Ints
    delay: Reals
    """From the probe's start, in probe intervals."""
    amplitude: Reals
    """√P_B for an overheard uplink, and otherwise 1: Alice's power is in her beams."""
    noise: Samples
    """Its covariance in watts, (S, S)."""
    names: Mapping[str, Ints]
    """The rows of "alice" or "bob" or both, in the order (Q, B, L); of "eve" and each "antenna k" of hers; and of
    "users": both estimates of every other user's channel, and what those users overhear."""

    def __len__(self) -> int:
        return len(self.sender)

    def law(self, covariance: Complex) -> JointGaussian:
        """With this covariance of the noiseless signals, (…, S, S)."""
        return JointGaussian(covariance, self.noise, self.names)


def signals_of(
    paths: Paths, plan: ProbePlan, user: int, parties: Sequence[str], uplinks: Uplinks, bob_power_w: float
) -> Signals:
    """For the key of `user`, who is called "bob" here. `parties` says whose estimates of his channel to include."""
    receivers, senders = np.arange(len(paths.field)), np.arange(paths.user_antennas)
    owner = np.where(receivers < len(senders), receivers // plan.bob_antennas, -1)
    own, others, eves = receivers[owner == user], receivers[(owner != user) & (owner >= 0)], receivers[owner < 0]

    def estimates(antennas: Ints, by_alice: bool) -> dict[str, Samples]:
        """Of the channels between Alice's beams and these antennas."""
        pattern, beam, antenna = _grid(plan.shape[0], np.arange(plan.shape[1]), antennas)
        slot = antenna if by_alice else len(senders) + beam
        return _rows(len(receivers) + beam, antenna, pattern, plan.delays[pattern, slot], 1.0, by_alice)

    def overheard(listeners: Ints) -> dict[str, Samples]:
        pattern, sender, listener = _grid(plan.shape[0], senders, listeners)
        is_static, is_own = ~paths.mobile[listener], owner[sender] == user
        wanted = {Uplinks.NONE: False, Uplinks.TO_STATIC: is_static, Uplinks.OF_USER: is_static | is_own}
        kept = wanted.get(uplinks, True) & (owner[sender] != owner[listener])
        pattern, sender, listener = pattern[kept], sender[kept], listener[kept]
        return _rows(sender, listener, pattern, plan.delays[pattern, sender], np.sqrt(bob_power_w), False)

    groups = [(party, estimates(own, by_alice=party == "alice")) for party in parties]
    groups += [("eve", estimates(eves, by_alice=False)), ("eve", overheard(eves))]
    groups += [("users", estimates(others, by_alice=True)), ("users", estimates(others, by_alice=False))]
    groups += [("users", overheard(others))]
    table = {column: np.concatenate([rows[column] for _, rows in groups]) for column in groups[0][1]}
    labels = np.concatenate([np.full(len(rows["sender"]), name) for name, rows in groups])

    names = {name: np.flatnonzero(labels == name) for name in (*parties, "eve", "users")}
    names |= {f"antenna {k}": np.flatnonzero(table["receiver"] == antenna) for k, antenna in enumerate(eves)}
    noise = _noise(table, paths, plan, bob_power_w)
    del table["by_alice"]
    return Signals(**table, noise=noise, names=names)


def _grid(patterns: int, senders: Ints, receivers: Ints) -> list[Ints]:
    """Every combination, with the last changing fastest."""
    pattern, sender, receiver = np.indices((patterns, len(senders), len(receivers))).reshape(3, -1)
    return [pattern, senders[sender], receivers[receiver]]


def _rows(
    sender: Ints, receiver: Ints, pattern: Ints, delay: Reals, amplitude: float, by_alice: bool
) -> dict[str, Samples]:
    columns = {"sender": sender, "receiver": receiver, "pattern": pattern, "delay": delay}
    return columns | {"amplitude": np.full(len(sender), amplitude), "by_alice": np.full(len(sender), by_alice)}


def _noise(table: dict[str, Samples], paths: Paths, plan: ProbePlan, bob_power_w: float) -> Complex:
    """Alice passes one reception through all her beams, so their estimates share its noise where the beams overlap."""
    noise = np.diag(paths.noise_w[table["receiver"]]).astype(complex)
    alices = np.flatnonzero(table["by_alice"])
    beam, pattern, antenna = (
        table["sender"][alices] - len(paths.field),
        table["pattern"][alices],
        table["receiver"][alices],
    )
    same_pilot = (pattern[:, None] == pattern) & (antenna[:, None] == antenna)
    overlaps = plan.beam_overlaps() * np.where(np.eye(plan.shape[1]), 1, 1 - OWN_NOISE)
    noise[np.ix_(alices, alices)] = overlaps[np.ix_(beam, beam)] * same_pilot * paths.noise_w[0] / bob_power_w
    return noise
