"""Finding out whether the radios add a phase or a gain of their own to each packet. Every message here is charged.

Neither party can tell from its own record. So the reference party discloses a few sums of all its samples, each with
public random signs. The follower forms the same sums of his. With samples a and b of variance 1 and correlation r,

    E{(Σ s·a − Σ s·b)²} / n = 2·(1 − r),

so a dozen sums show 1 − r roughly, over the whole record. They do this for each way to read the records.
"""

import math

import numpy as np

from protocols.arrays import Reals, Samples
from protocols.messages import Dialogue, Message
from protocols.preprocessing.interface import preprocess
from protocols.preprocessing.standard import WithoutRadioErrors
from protocols.secrecy.estimated.series import real_columns

_FEWEST_SUMS, _MOST_SUMS = 12, 48
_ROWS_A_SUM = 1000
_MOST_VALUES = 200_000
_BITS, _STEP = 5, 1 / 8
"""Each sum is rounded to this step, and sent modulo 32 steps."""
_FAR_BETTER = 0.5
"""Dropping the phase or the gain loses what the channel's own would give, so it must cut 1 − r to this share."""
_GOOD_ENOUGH = 0.005
"""With 1 − r below this, the rounded sums cannot show anything far better."""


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

    best, least = remedies[0], math.inf
    for remedy in remedies:
        sums = _signed_sums(record if remedy is None else preprocess(remedy, record))
        if is_reference:
            digits = np.rint(sums / _STEP).astype(np.int64)[:, None] >> np.arange(_BITS) & 1
            yield Message.of("signed sums", digits)
            is_better, is_enough = (yield None).bits
        else:
            theirs = (yield None).bits.reshape(-1, _BITS) @ (1 << np.arange(_BITS)) * _STEP
            disagreement = min(_disagreement(theirs, sums), _disagreement(theirs, -sums))
            is_better, is_enough = disagreement < _FAR_BETTER * least, disagreement < _GOOD_ENOUGH
            least = disagreement if is_better else least
            yield Message.of("agreement", [is_better, is_enough])
        if is_better:
            best = remedy
        if is_enough:
            break
    return best


def _signed_sums(values: Samples) -> Reals:
    """Each is about N(0, 1). The signs are public."""
    table = real_columns(values[:: 1 + values.size // _MOST_VALUES])
    table = table - table[0]
    table = (table - table.mean(axis=0)).ravel()
    table /= np.abs(table).max() + 1e-300
    table /= np.linalg.norm(table) + 1e-300
    count = int(np.clip(len(values) // _ROWS_A_SUM, _FEWEST_SUMS, _MOST_SUMS))
    rng = np.random.default_rng(len(values))
    return np.array([table @ rng.choice([-1.0, 1.0], len(table)) for _ in range(count)])


def _disagreement(theirs: Reals, own: Reals) -> float:
    """An estimate of 1 − r. `theirs` is known only modulo a period."""
    period = _STEP * 2**_BITS
    differences = (theirs - own + period / 2) % period - period / 2
    return float(np.mean(differences**2) / 2)
