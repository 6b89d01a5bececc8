"""Finding out whether the radios add a phase or a gain of their own to each packet. Every message here is charged.

Neither party can tell from its own record. So the reference party discloses a few sums of all its samples, each with
public random signs. The follower forms the same sums of his. With samples a and b of variance 1 and correlation r,

    E{(Σ s·a − Σ s·b)²} / n = 2·(1 − r),

so a dozen sums show 1 − r roughly, over the whole record. They do this for each way to read the records, and the
follower asks for another dozen until one way is clearly the best.
"""

import math

import numpy as np

from protocols.arrays import Bits, Reals, Samples
from protocols.messages import Dialogue, Message
from protocols.preprocessing.interface import preprocess
from protocols.preprocessing.standard import WithoutRadioErrors
from protocols.secrecy.estimated.series import real_columns

_SUMS_A_ROUND, _MOST_ROUNDS = 12, 5
_MOST_VALUES = 200_000
_BITS, _STEP = 5, 1 / 8
"""Each sum is rounded to this step, and sent modulo 32 steps."""
_FAR_BETTER = 0.5
"""Dropping the phase or the gain loses what the channel's own would give, so it must cut 1 − r to this share."""
_RESOLUTION = 0.002
"""The rounded sums cannot tell values of 1 − r apart that are smaller than this."""
_CLEARLY = 2.0
"""In standard errors."""


def agree_on_remedy(is_reference: bool, record: Samples, keep_phase: bool) -> Dialogue[WithoutRadioErrors | None]:
    """The preprocessor under which the two records, (packets, subcarriers), agree; `None` leaves them as they are."""
    remedies: list[WithoutRadioErrors | None] = []
    if keep_phase or not np.iscomplexobj(record):
        remedies.append(None)
    if np.iscomplexobj(record):
        remedies.append(WithoutRadioErrors())
    if record.shape[1] > 2:
        remedies.append(WithoutRadioErrors(relative=True))
    if len(remedies) == 1:
        return remedies[0]

    tables = [_unit_vector(record if remedy is None else preprocess(remedy, record)) for remedy in remedies]
    left = list(range(len(remedies)))
    disagreements: dict[int, list[Reals]] = {number: [] for number in left}
    for round_number in range(1, _MOST_ROUNDS + 1):
        sums = np.array([_signed_sums(tables[number], round_number) for number in left])
        if is_reference:
            yield Message.of("signed sums", np.rint(sums / _STEP).astype(np.int64)[..., None] >> np.arange(_BITS) & 1)
            stays = (yield None).bits
        else:
            theirs = (yield None).bits.reshape(*sums.shape, _BITS) @ (1 << np.arange(_BITS)) * _STEP
            for number, hers, his in zip(left, theirs, sums, strict=True):
                disagreements[number].append(min(_halved_squares(hers, his), _halved_squares(hers, -his), key=np.sum))
            found = np.array([np.concatenate(disagreements[number]) / _FAR_BETTER**number for number in left])
            stays = _may_be_best(found, must_decide=round_number == _MOST_ROUNDS)
            yield Message.of("agreement", stays)
        left = [number for number, is_left in zip(left, stays, strict=True) if is_left]
        if len(left) == 1:
            break
    return remedies[left[0]]


def _unit_vector(values: Samples) -> Reals:
    """The real values of a record, or of rows from all over it, without their means and with a norm of 1."""
    table = real_columns(values[:: 1 + values.size // _MOST_VALUES])
    table = table - table[0]
    vector = (table - table.mean(axis=0)).ravel()
    vector /= np.abs(vector).max() + 1e-300
    return np.asarray(vector / (np.linalg.norm(vector) + 1e-300))


def _signed_sums(vector: Reals, round_number: int) -> Reals:
    """Each is about N(0, 1). The signs are public."""
    rng = np.random.default_rng([len(vector), round_number])
    return np.array([vector @ rng.choice([-1.0, 1.0], len(vector)) for _ in range(_SUMS_A_ROUND)])


def _halved_squares(theirs: Reals, own: Reals) -> Reals:
    """Each is a rough estimate of 1 − r. `theirs` is known only modulo a period."""
    period = _STEP * 2**_BITS
    differences = (theirs - own + period / 2) % period - period / 2
    return np.asarray(differences**2 / 2 + _RESOLUTION)


def _may_be_best(disagreements: Reals, must_decide: bool) -> Bits:
    """For each row of (ways, sums): 0 if its mean is clearly above the least one.

    Two ways that meet the same noise have like errors in each sum, so they are compared sum by sum.
    """
    means = disagreements.mean(axis=1)
    best = int(means.argmin())
    shapes = disagreements / means[:, None]
    standard_errors = (shapes - shapes[best]).std(axis=1, ddof=1) / math.sqrt(shapes.shape[1])
    stays = np.log(means / means[best]) < _CLEARLY * standard_errors * (not must_decide)
    stays[best] = True
    return np.asarray(stays, np.uint8)
