"""What second moments overstate where several values of a probe pass through the same few elements of a RIS.

Such values can be uncorrelated and still far from independent. As in the proof, a genie gives Eve one of the two hops.
The law that is left is found by holding that hop at one draw, while all else runs through the training draws.
"""

from collections.abc import Callable

import numpy as np

from pkg_emulator.channel.matrices import Matrices
from protocols.arrays import Complex
from protocols.gaussian import JointGaussian, adjoint

_HELD_DRAWS, _MOST_DRAWS = 12, 1000


def share_given_a_hop(training: Matrices, signals_of: Callable[[Matrices], Complex]) -> float:
    """The factor by which the better genie shrinks what Eve cannot predict, as a geometric mean over the values.

    `signals_of` gives (draws, values, 1 + 2K): each gain and Eve's signals beside it, in units of the noise.
    """
    if not training.alice_ris.size:
        return 1.0
    middle = training.direct.shape[1] // 2
    draws = Matrices(*(array[:_MOST_DRAWS, middle : middle + 1] for array in training))
    count = len(draws.direct)

    def secret_bits_given(hop: str) -> float:
        arrays = getattr(draws, hop)
        held = (np.broadcast_to(arrays[at], arrays.shape) for at in range(0, count, 1 + count // _HELD_DRAWS))
        return float(np.mean([_unpredicted(signals_of(draws._replace(**{hop: each}))).entropy("own") for each in held]))

    without_genie = _unpredicted(signals_of(draws))
    with_genie = max(secret_bits_given("alice_ris"), secret_bits_given("ris_receivers"))
    values_above_noise = max(1, int(np.sum(np.linalg.eigvalsh(without_genie.covariance) > 1)))
    return min(1.0, 2.0 ** ((with_genie - float(without_genie.entropy("own"))) / values_above_noise))


def _unpredicted(signals: Complex) -> JointGaussian:
    """The law of the gains given all of Eve's signals, from their sample covariance."""
    table = np.hstack([signals[..., 0], signals[..., 1:].reshape(len(signals), -1)]).astype(complex)
    table -= table.mean(axis=0)
    own, hers = signals.shape[1], table.shape[1] - signals.shape[1]
    return JointGaussian.of(adjoint(table) @ table / len(table), np.ones(own + hers), own=own, eve=hers).given("eve")
