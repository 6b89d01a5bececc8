"""What is no measurement of the channel: garbled packets, rows that repeat, and columns that are no signal."""

import numpy as np

from pkg_emulator.traces.formats.cells import Samples
from pkg_emulator.traces.treatment import side_by_side
from protocols.arrays import Ints, Mask, Reals

_FEWEST_SUBCARRIERS = 8
_FEWEST_ROWS = 30
_FAR_OUT = 6.0
"""In robust standard deviations."""
_ROUGH = 0.25
"""A roughness that no channel reaches. Random numbers have 0.7 or more."""
_JUDGED_ROWS = 20_000


def signal_columns(pair: tuple[Samples, Samples], notes: list[str]) -> list[int]:
    """Of several columns, those that two radios measured: each varies, and is not the same at both ends."""
    alice, bob = pair
    present = ~np.isnan(alice + bob).any(axis=0)
    varying = present & (alice != alice[0]).any(axis=0) & (bob != bob[0]).any(axis=0)
    measured = varying & (np.mean(alice == bob, axis=0) < 0.99)
    kept = next(found for found in (measured, varying, present) if found.any())
    if not kept.all():
        notes.append(
            f"Left {np.sum(~kept):,} of the columns out of the signal: they are constant, or equal at both ends."
        )
    return np.flatnonzero(kept).tolist()


def one_sided_columns(pair: tuple[Samples, Samples]) -> Mask:
    """Those that only one of the two radios measured. They are of no use, but Eve does not have them either."""
    alice, bob = (~np.isnan(table[0]) & (table != table[0]).any(axis=0) for table in pair)
    return np.asarray(alice != bob)


def subcarrier_columns(table: Samples) -> Mask:
    """All columns, but for a few that are always negative among magnitudes: those are signal strengths in dBm."""
    if np.iscomplexobj(table) or table.shape[1] < _FEWEST_SUBCARRIERS:
        return np.ones(table.shape[1], bool)
    some = table[:: 1 + len(table) // _JUDGED_ROWS].real
    in_dbm = np.asarray((some < 0).any(axis=0) & ~(some > 0).any(axis=0))
    only_magnitudes_besides = not (some[:, ~in_dbm] < 0).any()
    return np.asarray(~(in_dbm & only_magnitudes_besides & (4 * in_dbm.sum() < len(in_dbm))))


def garbled(csi: Samples) -> Mask:
    """Which packets of one party's record, (packets, subcarriers), are plainly garbage.

    A channel changes little from one subcarrier to the next. A packet is garbage if it is far rougher than the others,
    or has one value throughout, or is far stronger than any gain step explains.
    """
    if len(csi) < _FEWEST_ROWS or (in_use := _in_use(csi)).sum() < _FEWEST_SUBCARRIERS:
        return np.zeros(len(csi), bool)
    if not in_use.all():
        csi = csi[:, in_use]
    sizes = np.abs(csi) if np.iscomplexobj(csi) else csi.real
    in_decibels = np.mean(sizes < 0) > 0.1
    levels = np.sqrt(np.mean(sizes**2, axis=1)) + 1e-100
    roughness = np.mean(np.diff(sizes, 2, axis=1) ** 2, axis=1) + 1e-200
    if in_decibels:
        found = _far_above(roughness, least_ratio=30)
    else:
        roughness /= levels**2
        found = _far_above(roughness, least_ratio=4) & (roughness > _ROUGH)
        found |= _far_above(levels, least_ratio=10)
    flat = (csi == csi[:, :1]).all(axis=1)
    return np.asarray(found | (flat & (flat.mean() < 0.25)))


def _in_use(csi: Samples) -> Mask:
    """The subcarriers that are there and usually change, unlike guard bins."""
    some = csi[:: 1 + len(csi) // 1000]
    return np.asarray((np.mean(some[1:] != some[:-1], axis=0) > 0.3) & ~np.isnan(some[0]))


def _far_above(values: Reals, least_ratio: float) -> Mask:
    """Judged by their logarithms, whose spread is taken from the lower half."""
    logs = np.log(values)
    quartile, median = np.quantile(logs, [0.25, 0.5])
    deviation = (median - quartile) / 0.6745
    return np.asarray(logs > median + max(_FAR_OUT * deviation, np.log(least_ratio)))


def repeated(pair: tuple[Samples, Samples]) -> Mask:
    """Which pairs are copies of earlier ones, as after resampling or from a driver that reports old CSI again.

    Noise never lets a whole packet of CSI come twice. A single value may come again by chance, as whole dB do.
    """
    alice, bob = pair
    nothing = np.zeros(len(alice), bool)
    if alice.shape[1] >= _FEWEST_SUBCARRIERS:
        copies = [_copies(table) for table in pair]
        is_stuck = any(each[1:].all() for each in copies)
        return nothing if is_stuck else np.asarray(copies[0] | copies[1])
    middle = alice.shape[1] // 2
    if len(alice) < _FEWEST_ROWS or not _repeat_beyond_chance(alice[:, middle].real, bob[:, middle].real):
        return nothing
    return _copies(side_by_side(pair))


def _copies(table: Samples) -> Mask:
    """Which rows equal an earlier row."""
    rows = np.ascontiguousarray(table).view(f"V{table.shape[1] * table.itemsize}").ravel()
    copies = np.ones(len(rows), bool)
    copies[np.unique(rows, return_index=True)[1]] = False
    return copies


def _repeat_beyond_chance(alice: Reals, bob: Reals) -> bool:
    """Whether Bob's value comes again with Alice's far more often than rounding explains.

    Rounding treats neighbouring levels alike. So rows with equal values of Alice's are set against rows with
    neighbouring ones, in which Bob's value may be equal too, or have moved along with hers.
    """
    shuffled = np.random.default_rng(0).permutation(len(alice))[: 10 * _JUDGED_ROWS]
    order = shuffled[np.argsort(alice[shuffled], kind="stable")]
    ours, theirs = alice[order], bob[order]
    again = np.flatnonzero(ours[1:] == ours[:-1])
    if not len(again) or ours[0] == ours[-1]:
        return False
    observed = np.mean(theirs[again] == theirs[again + 1])
    starts: Ints = np.searchsorted(ours, ours, "left")
    next_level = (np.searchsorted(ours, ours, "right") + np.arange(len(ours)) - starts).clip(max=len(ours) - 1)
    forms = [theirs, theirs - ours, theirs / np.where(ours == 0, 1, ours)]
    by_chance = max(np.mean(np.isclose(form[again], form[next_level[again]], 1e-9, 0)) for form in forms)
    return bool(observed > 0.2 + 3 * by_chance)
