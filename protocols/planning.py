"""How long a key the parties can count on, worked out from their model before they probe."""

import math
from collections.abc import Sequence

import numpy as np

from protocols.arrays import Reals
from protocols.calibration.checks import expected_cost
from protocols.quantization.cells import Cells
from protocols.reconciliation.code_rates import expected_bits
from protocols.reconciliation.planes import VERIFICATION_BITS, PlaneSchedule
from protocols.secrecy.ledger import PAD_BITS
from protocols.secrecy.proved.bound import modelled_account
from protocols.secrecy.proved.entropy import plane_entropies
from protocols.source import Model, Source

_DEVIATIONS = 2.5
"""The margin for a run that discloses more than most."""
_FIXED_COST_BITS = VERIFICATION_BITS + 1 + PAD_BITS
"""The verification's tag, the reply to it, and the key's confirmation."""


class Planner:
    """For one quantizer, at any number of probes. It remembers what does not change with that number."""

    def __init__(self, epsilon: float) -> None:
        self._epsilon = epsilon
        self._entropies: dict[tuple[bytes, ...], Reals] = {}

    def dependable_bits(self, tables: Sequence[Cells], model: Model, check_statistics: bool) -> float:
        """The length that nearly every run reaches with soft LDPC decoding. It may be negative."""
        counts = [stream.samples for stream in model.streams]
        deviations = [stream.source.follower_fit()[1] for stream in model.streams]
        tables = [cells.labelled_for(deviation) for cells, deviation in zip(tables, deviations, strict=True)]

        excess, statistics_bits = expected_cost(model) if check_statistics else (None, 0)
        raw_bits = sum(count * cells.bits_a_sample for count, cells in zip(counts, tables, strict=True))
        secret = modelled_account(tables, model, raw_bits, self._epsilon, excess).secret_bits

        entropies = [
            self._followers_entropies(cells, stream.source) for cells, stream in zip(tables, model.streams, strict=True)
        ]
        schedule = PlaneSchedule.aligned(counts, [cells.planes for cells in tables], deviations)
        leak = _mean_leak(schedule, entropies) + _DEVIATIONS * _leak_deviation(counts, entropies)
        return secret - leak - statistics_bits - _FIXED_COST_BITS

    def _followers_entropies(self, cells: Cells, source: Source) -> Reals:
        """Of each plane, in bits a sample."""
        follower = source.seen_by_follower()
        arrays = cells.reference_edges, cells.labels, follower.weights, follower.known, follower.residual
        key = tuple(array.tobytes() for array in arrays)
        if key not in self._entropies:
            self._entropies[key] = plane_entropies(cells, follower)
        return self._entropies[key]


def _mean_leak(schedule: PlaneSchedule, entropies: Sequence[Reals]) -> float:
    """In bits. `entropies` has those of each stream's planes."""
    leak = 0.0
    for planes in schedule:
        lengths = [schedule.counts[stream] for stream in planes]
        entropy = np.average([entropies[stream][plane] for stream, plane in planes.items()], weights=lengths)
        leak += expected_bits(sum(lengths), float(entropy))
    return leak


def _leak_deviation(counts: Sequence[int], entropies: Sequence[Reals]) -> float:
    """From run to run, in bits. The first term is that of the follower's surprise, the second that of the codes."""
    variance = 0.0
    for count, planes in zip(counts, entropies, strict=True):
        variance += count * float((planes * (1 - planes)).sum())
    return 2 * math.sqrt(variance) + 0.002 * min(sum(counts), variance)
