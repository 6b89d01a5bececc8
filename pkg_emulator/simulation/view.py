"""What the audit's Eve has of one user's record: her own signals, lined up with its values."""

from dataclasses import dataclass, field

import numpy as np

from pkg_emulator.simulation.eve import Overheard
from protocols.arrays import Complex
from protocols.gaussian import JointGaussian, adjoint, diagonal

_VALUES_AT_ONCE = 2**20


@dataclass
class View:
    """A row for each probe. W is the number of values in the user's record."""

    downlink: Complex
    """Her estimates, (n, K, W)."""
    uplink: Complex | None = None
    """The same from his pilots."""
    pilots: Complex | None = None
    """His and Alice's random pilot symbols, (n, 2)."""
    transmitted: Complex | None = None
    """What she sent to Alice and to him, (n, 2, W)."""
    schedule: Complex | None = None
    """The secret phases, where she controls the RIS: (n, Q·N)."""
    guesses: list[Complex] = field(default_factory=list)
    """Further estimates of the reciprocal gain, each (n, W)."""


def view_of(
    overheard: Overheard, antennas: slice, user: int, records: list[tuple[Complex, Complex]], of_alice: bool
) -> View:
    """With these `antennas` of hers, and the help of all other users.

    `records` holds Alice's and the user's estimates for each user, (n, Q, B, L, F). `of_alice` says whose she is after.
    """
    probes, patterns, beams, bob_antennas, _ = records[user][0].shape
    downlink, uplink = overheard.downlink[:, antennas], overheard.uplink
    if uplink is not None:
        uplink = uplink[:, antennas, :, user * bob_antennas : (user + 1) * bob_antennas]
    pilots = None if overheard.symbols is None else overheard.symbols[:, [user, -1]]
    schedule = None if overheard.schedule is None else overheard.schedule.reshape(probes, -1)
    view = View(
        downlink[:, :, 0, 0],
        None if uplink is None else uplink[:, :, 0, 0],
        pilots,
        overheard.transmitted,
        schedule,
        [] if overheard.guess is None else [overheard.guess],
    )
    is_vector = patterns * beams * bob_antennas > 1
    if not is_vector and len(records) == 1:
        return view

    def without_symbols(number: int, record: Complex) -> Complex:
        symbols = overheard.symbols
        return record if symbols is None else record / (symbols[:, number] * symbols[:, -1])[:, None, None, None, None]

    signals = [np.moveaxis(downlink, 1, 3)]
    signals += [without_symbols(other, each) for other, pair in enumerate(records) if other != user for each in pair]
    if uplink is not None:
        signals.append(np.moveaxis(uplink, 1, 3).reshape(probes, patterns, 1, -1, uplink.shape[-1]))
    target = without_symbols(user, records[user][0 if of_alice else 1])
    if overheard.guess is not None:
        signals.append(overheard.guess.reshape(target.shape))
    combined = _best_combination(target, signals).reshape(probes, -1)
    if is_vector:
        view.downlink, view.uplink = combined[:, None], None
    else:
        view.guesses.append(combined)
    return view


def _best_combination(target: Complex, signals: list[Complex]) -> Complex:
    """The least-squares estimate of each antenna's values, (n, Q, B, L, F), from `signals` of the same pilots.

    Each of those is (n, Q, B or 1, any, F). All patterns, beams and subcarriers share the weights.
    """
    count = sum(each.shape[3] for each in signals)
    step = max(1, _VALUES_AT_ONCE // (target[0].size // target.shape[3] * count))
    pieces = [slice(at, at + step) for at in range(0, len(target), step)]
    means = [each.mean(axis=0) for each in (*signals, target)]

    def columns(piece: slice) -> Complex:
        """A row for each probe, pattern, beam and subcarrier; the signals and then the target."""
        centred = [each[piece] - mean for each, mean in zip((*signals, target), means, strict=True)]
        full = [np.broadcast_to(each, (*centred[-1].shape[:3], *each.shape[3:])) for each in centred]
        return np.concatenate(full, axis=3, dtype=complex).swapaxes(3, 4).reshape(-1, count + target.shape[3])

    gram = np.sum([adjoint(rows) @ rows for rows in map(columns, pieces)], axis=0)
    law = JointGaussian.of(gram, 1e-12 * diagonal(gram) + 1e-300, signals=count, target=target.shape[3])
    weights = adjoint(law.regression("target", "signals"))
    estimate = np.concatenate([columns(piece)[:, :count] @ weights for piece in pieces])
    return estimate.reshape(*target.shape[:3], target.shape[4], target.shape[3]).swapaxes(3, 4)
