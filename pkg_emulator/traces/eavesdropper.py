"""Eve's trace in every form that may help her. She is taken to find her own clock's and carrier's errors."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.errors import InputError
from pkg_emulator.scenario.settings import Trace
from pkg_emulator.traces.formats.cells import Samples
from pkg_emulator.traces.load import Trace as Loaded
from pkg_emulator.traces.other_domains import as_amplitudes, magnitudes_from_products
from pkg_emulator.traces.treatment import as_columns, side_by_side, treat, window_mean
from protocols.arrays import Ints, Reals
from protocols.parts import fault
from protocols.preprocessing.interface import Preprocessor, changes_values, preprocess
from protocols.preprocessing.standard import WithoutRadioErrors
from protocols.secrecy.estimated.invariants import matched_by_packet, retuned
from protocols.secrecy.estimated.public import Public
from protocols.secrecy.estimated.series import BEYOND_CHANCE, cross_correlation, filled
from protocols.secrecy.estimated.stream_predictor import SideInformation

_DRIFT_REACH = 32
_MOST_FOLLOWED = 64
_COLUMNS_A_DOMAIN = 8
_STRETCH, _SLIP = 128, 32
"""Her shift is found anew for each stretch of samples, at most this far from the last one's."""
_BEYOND_CHANCE_NEARBY = 4.5
"""In standard deviations, for the best of the few shifts that a stretch tries."""


class Overheard(NamedTuple):
    """All that Eve is given, with a row for each pair."""

    records: list[Samples]
    """Her own signals, and those in the parties' logs that they do not use; each (pairs, columns)."""
    public: Public

    @classmethod
    def of(cls, trace: Loaded) -> "Overheard":
        records = [record for record in (trace.eve, trace.further) if record is not None]
        return cls(records, Public(trace.columns, trace.clocks))


def side_information(
    alice: Samples, overheard: Overheard, settings: Trace, preprocessor: Preprocessor
) -> SideInformation:
    """With a row for each row that the `preprocessor` makes of Alice's treated samples. Eve runs it on hers too.

    `alice` is Alice's log, (pairs, subcarriers).
    """
    treated, rows = treat(alice, settings), slice(None, None, settings.decimate)
    ours = preprocess(preprocessor, treated)
    keeps_rows = len(ours) == len(treated)
    public = overheard.public.rows(rows) if keeps_rows else Public()
    trend = None
    if settings.detrend and ours.shape == treated.shape and ours.shape[1] == 1:
        trend = as_columns(alice[rows] - treated)[:, : 1 + np.iscomplexobj(ours)]
    elif settings.detrend:
        trend = np.zeros((len(ours), 1))
    if not overheard.records:
        return SideInformation(public, trend=trend)

    heard = side_by_side(overheard.records)
    estimates = _estimates_of(alice, overheard.records)
    eve = side_by_side([heard, *estimates])
    forms = _forms(eve, alice[:, alice.shape[1] // 2], settings)
    like_alices = _in_blocks(_without_gaps(heard), alice)
    if heard.shape[1] % alice.shape[1] and isinstance(preprocessor, WithoutRadioErrors):
        like_alices = [_without_gaps(heard)]  # she has other subcarriers
    like_alices += [block for estimate in estimates for block in _in_blocks(estimate, alice)]
    theirs = [preprocess(preprocessor, treat(table, settings)) for table in like_alices]
    if any(len(table) != len(ours) for table in theirs):
        raise fault(preprocessor, "returned different shapes for Alice's samples and for Eve's")
    copies = [table for table in theirs if table.shape == ours.shape and ours.shape[1] > 1]
    if not changes_values(preprocessor):
        return SideInformation(public, forms, eve[rows], trend, copies)

    tables = [_forms(np.hstack(theirs), ours[:, ours.shape[1] // 2], Trace())] if theirs else []
    if keeps_rows:
        return SideInformation(public, np.hstack([*tables, forms]), eve[rows], trend, copies)
    if not tables:
        raise InputError(f"the preprocessor \"{preprocessor.name}\" needs Eve's trace to have Alice's subcarriers")
    return SideInformation(public, tables[0], None, trend, copies)


def _estimates_of(alice: Samples, records: list[Samples]) -> list[Samples]:
    """What Eve can make of Alice's CSI, each of its shape: by undoing her radio's errors, and from another domain."""
    heard = np.nan_to_num(side_by_side(records))
    width = alice.shape[1]
    blocks = [heard[:, first : first + width] for first in range(0, heard.shape[1] - width + 1, width)]
    in_step = [_in_step(block, alice) for block in blocks or [heard]] if width > 1 else []
    found = [matched_by_packet(block, alice) for block in in_step[: len(blocks)]]
    if heard.shape[1] > 1 and (np.iscomplexobj(heard) or width > 1):
        whole = side_by_side(records)
        starts = range(0, len(blocks) * width, width) if len(blocks) > 1 and width > 1 else []
        parts = [whole[:, first : first + width] for first in starts]
        for record in whole, *parts:
            if not np.isnan(record).all():
                readings = [_in_step(reading, alice) for reading in as_amplitudes(record)]
                found.append(magnitudes_from_products(readings, alice))
    if np.iscomplexobj(heard) and np.iscomplexobj(alice) and width > 1:
        for transform in (np.fft.fft, np.fft.ifft):
            found += [matched_by_packet(transform(block, width), alice) for block in in_step]
    return [estimate for estimate in found if estimate is not None]


def _in_step(eve: NDArray[Any], alice: Samples) -> NDArray[Any]:
    """Her packets, each moved to the row of Alice's with which its magnitudes agree, in frequency or in delay."""
    middle = alice[:, alice.shape[1] // 2]
    step = 1 + eve.shape[1] // _COLUMNS_A_DOMAIN
    sizes = [np.linalg.norm(eve, axis=1, keepdims=True), np.abs(eve[:, ::step]), np.abs(np.fft.fft(eve)[:, ::step])]
    rows = np.arange(len(eve)) + _shifts(np.abs(middle) if np.iscomplexobj(middle) else middle.real, np.hstack(sizes))
    is_there = (rows >= 0) & (rows < len(eve))
    return np.asarray(eve[rows % len(eve)] * is_there[:, None])


def _without_gaps(record: Samples) -> Samples:
    return filled(record.real) + 1j * filled(record.imag) if np.iscomplexobj(record) else filled(record.real)


def _in_blocks(record: Samples, alice: Samples) -> list[Samples]:
    """Tables of Alice's width and type. Columns that fill none are left out."""
    record = record.astype(complex) if np.iscomplexobj(alice) else record.real
    width = alice.shape[1]
    return [record[:, first : first + width] for first in range(0, record.shape[1] - width + 1, width)]


def _forms(eve: Samples, alice: Samples, settings: Trace) -> Reals:
    """Her samples as the parties treat theirs, with a row for each of Alice's treated samples.

    They are also given as magnitudes, without a carrier offset, realigned, without her own drift, and smoothed over
    the samples that the parties skip.
    """
    own = as_columns(eve)
    if np.iscomplexobj(eve):
        own = np.hstack([own, np.abs(eve), *map(as_columns, retuned(eve, alice))])
    if (shifts := _shifts(as_columns(alice)[:, 0], own[:, :: 1 + own.shape[1] // _MOST_FOLLOWED])).any():
        rows = np.arange(len(own)) + shifts
        own = np.hstack([own, np.where((rows >= 0) & (rows < len(own)), own.T[:, rows % len(own)], np.nan).T])
    forms = []
    if own.shape[1] <= 2 * _MOST_FOLLOWED:
        forms.append(own - window_mean(own, -_DRIFT_REACH, _DRIFT_REACH + 1))
    if settings.decimate > 1:
        reaches = {math.ceil(settings.decimate / share) for share in (2, 8, 32)}
        forms += [window_mean(own, -reach, reach + 1) for reach in sorted(reaches)]
    return np.hstack([treat(own, settings).real, *(form[:: settings.decimate].real for form in forms)])


def _shifts(alice: Reals, eve: Reals) -> Ints:
    """For each of Alice's samples, how many rows later Eve has it. It changes where she lost or gained a packet.

    Changes from sample to sample are compared, since a slow drift agrees at every shift.
    """
    n = len(alice)
    ours, theirs = (np.nan_to_num(np.diff(series, axis=0, prepend=series[:1])) for series in (alice, eve))
    lags, overall = cross_correlation(ours[:, None], theirs)
    usual = shift = -int(lags[overall.argmax()]) if overall.max() > BEYOND_CHANCE else 0
    shifts = np.empty(n, np.int64)
    for start in range(0, n, _STRETCH):
        stretch = ours[start : start + _STRETCH]
        tried = {shift: 0.0}
        for centre in {shift, usual, 0}:
            rows = np.arange(start + centre - _SLIP, start + centre + len(stretch) + _SLIP).clip(0, n - 1)
            windows = np.lib.stride_tricks.sliding_window_view(theirs[rows], len(stretch), axis=0)
            chance = np.sqrt(np.einsum("skt,skt,t->sk", windows, windows, stretch**2)) + 1e-300
            scores = (np.abs(windows @ stretch) / chance).max(axis=1)
            tried |= zip(range(centre - _SLIP, centre + _SLIP + 1), scores.tolist(), strict=True)
        found = max(tried, key=tried.__getitem__)
        if tried[found] > max(_BEYOND_CHANCE_NEARBY, 1.1 * tried[shift]):
            shift = found
        shifts[start : start + _STRETCH] = shift
    return shifts
