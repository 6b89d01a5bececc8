"""Eve's best linear estimate of the reference party's samples, from all that she really has."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pkg_emulator.simulation.view import View
from protocols.agreement import Party
from protocols.arrays import Complex, Samples
from protocols.calibration.interface import Prediction
from protocols.estimation import real_samples
from protocols.quantization.exchange import Quantized
from protocols.secrecy.estimated.forecast import least_squares

_REACH = 3
"""She uses so many neighbours on each side of a value."""
_MOST_MULTIPLIED = 6
"""With more antennas than this, she multiplies only each antenna's own two records."""


class _Signal(NamedTuple):
    record: Complex
    """(probes, subcarriers)."""
    is_uplink: bool


class _Regressors(NamedTuple):
    table: Samples
    """A row for each value to predict, and a column for each signal."""
    lags: Sequence[int]
    """Row t − lag helps to predict value t."""


@dataclass(frozen=True)
class Eavesdropping:
    """She puts each of her signals through the parties' own preprocessing, which is public, and then combines them."""

    view: View
    antennas: slice
    """Those that she uses."""
    reference: Party
    estimates: Complex | None
    """The reference party's ideal ones, where its streams are not linear: she then combines her signals first."""
    correlated: bool
    """Whether neighbouring values tell of one another."""
    improper: bool
    """Whether her estimates' conjugates tell her more, as they do with phases of ±1."""
    multiplies: bool
    """Whether she also tries products and ratios of her uplinks and downlinks, which can isolate one hop."""
    has_mean: bool
    as_radio: Callable[[Complex], Samples]
    """What the reference party's radio would make of a record, without its random errors and its rounding."""
    corrections: Sequence[Callable[[Complex], Complex]] = ()
    """Each undoes a delay or an offset with which the channel reaches her."""
    hold: int = 1
    """For how many probes the RIS's phases stay."""

    def predict(self, knowing_the_past: bool = False) -> list[Prediction]:
        """For each stream."""
        return [
            self._predict(stream, signals, knowing_the_past)
            for stream, signals in zip(self.reference.streams, self._signals_by_stream, strict=True)
        ]

    def _records(self, heard: Complex | None) -> list[Complex]:
        """From (probes, antennas, subcarriers) to a record for each antenna that she uses."""
        if heard is None:
            return []
        records = list(heard[:, self.antennas].swapaxes(0, 1))
        if self.has_mean:
            return [record - record.mean(axis=0) for record in records]
        return records

    def _signals(self) -> list[_Signal]:
        """All that she has, and all that she makes of it. Her plain downlinks come first."""
        view = self.view
        downlinks = self._records(view.downlink)
        uplinks = self._records(view.uplink)
        signals = [_Signal(record, is_uplink=False) for record in downlinks]
        signals += [_Signal(record, is_uplink=True) for record in uplinks]
        signals += [_Signal(correct(each.record), each.is_uplink) for each in signals for correct in self.corrections]
        if self.multiplies:
            signals += [_Signal(record, is_uplink=True) for record in _products_and_ratios(downlinks, uplinks)]
        if self.improper:
            signals += [_Signal(each.record.conj(), each.is_uplink) for each in signals]
        if view.transmitted is not None:
            arrived = view.transmitted if view.pilots is None else view.transmitted / view.pilots[..., None]
            at_alice, at_bob = arrived[:, 0], arrived[:, 1]
            signals += [_Signal(at_alice, is_uplink=True), _Signal(at_bob, is_uplink=False)]
        signals += [_Signal(guess, is_uplink=False) for guess in view.guesses]
        return signals

    @cached_property
    def _signals_by_stream(self) -> list[Samples]:
        """For each stream, a column for each signal."""
        signals = self._signals()
        if self.estimates is not None:  # her own powers, say, may tell her what no linear estimate does
            antenna_count = len(self.view.downlink[0, self.antennas])
            combined = _Signal(self._combined(self.estimates, signals), is_uplink=False)
            signals = [combined, *signals[:antenna_count]]
        calibration = self.reference.calibration
        by_signal = [calibration.streams_of(self.as_radio(each.record), each.is_uplink) for each in signals]
        return [np.column_stack(columns) for columns in zip(*by_signal, strict=True)]

    def _combined(self, estimates: Complex, signals: Sequence[_Signal]) -> Complex:
        """Her estimate of the reference party's record before it is preprocessed."""
        count = estimates.size
        table = np.column_stack([signal.record.ravel() for signal in signals])
        regressors = [_Regressors(table, self._lags(count, across_subcarriers=True)), *self._schedule(count)]
        turn = self._turn(count)
        estimate = _cross_fit(estimates.ravel() / turn, regressors) * turn
        return np.asarray(estimate).reshape(estimates.shape)

    def _predict(self, stream: Quantized, signals: Samples, knowing_the_past: bool) -> Prediction:
        count = len(signals)
        target: Samples = stream.samples
        if stream.parts == 2:
            target = (stream.samples[:count] + 1j * stream.samples[count:]) / math.sqrt(2)
        is_linear = self.estimates is None
        turn = self._turn(count) if is_linear else 1.0
        target = target / turn

        lags = self._lags(count)
        schedule = self._schedule(count) if is_linear else []
        regressors = [_Regressors(signals, lags), *schedule]
        if knowing_the_past:
            past_lags = sorted(lag for lag in {*range(1, 2 * _REACH + 1), *lags} if lag > 0)
            regressors.append(_Regressors(target[:, None], past_lags))
        estimates = [_cross_fit(target, regressors)]
        if len(lags) > 1:  # in a short stream, the neighbours' weights can cost her more than they gain
            estimates.append(_cross_fit(target, [_Regressors(signals, [0]), *schedule]))

        estimate = min(estimates, key=lambda fit: np.linalg.norm(fit - target))
        error = float(np.linalg.norm(estimate - target)) / math.sqrt(count)
        return Prediction(real_samples(estimate * turn), max(error, 1e-9))

    def _turn(self, count: int) -> Complex | float:
        """The phase that random pilots put on each of `count` values, which follow the probes in order."""
        pilots = self.view.pilots
        return 1.0 if pilots is None else np.repeat(pilots.prod(axis=1), count // len(pilots))

    def _lags(self, count: int, across_subcarriers: bool = False) -> Sequence[int]:
        """Where `count` values hold all subcarriers of each probe, the next probe is that many values away."""
        probes, _, width = self.view.downlink.shape
        if self.correlated:
            steps = {1, width} if count == probes * width else {1}
        elif across_subcarriers and width > 1:
            steps = {1}
        else:
            return [0]
        return sorted({step * lag for step in steps for lag in range(-_REACH, _REACH + 1)})

    def _schedule(self, count: int) -> list[_Regressors]:
        """The secret phases, if she saw them and there is one value for each probe or hold."""
        schedule = self.view.schedule
        if schedule is None:
            return []
        tables = schedule, schedule[self.hold - 1 :: self.hold]
        return [_Regressors(table, [0]) for table in tables if len(table) == count][:1]


def _products_and_ratios(downlinks: Sequence[Complex], uplinks: Sequence[Complex]) -> list[Complex]:
    same_antenna = list(zip(downlinks, uplinks, strict=True))
    pairs = itertools.product(downlinks, uplinks) if len(uplinks) <= _MOST_MULTIPLIED else same_antenna
    records = [downlink * uplink for downlink, uplink in pairs]
    for downlink, uplink in same_antenna:
        records += [_ratio(downlink, uplink), _ratio(uplink, downlink)]
    return records


def _ratio(record: Complex, divisor: Complex) -> Complex:
    """Damped in the divisor's deep fades."""
    power = np.abs(divisor) ** 2
    return np.asarray(record * divisor.conj() / (power + 0.02 * power.mean() + 1e-30))


def _cross_fit(target: Samples, regressors: Sequence[_Regressors]) -> Samples:
    """Least squares. The weights for the even values are fitted on the odd ones and the other way round."""
    lagged = []
    for table, lags in regressors:
        usable = table if np.iscomplexobj(target) else table.real
        sizes = np.sqrt(np.vecdot(usable.T, usable.T).real / len(table))
        scaled = usable * (1 / sizes.clip(1e-150))
        lagged += [(scaled, lag) for lag in lags]

    is_even = np.arange(len(target)) % 2 == 0
    from_even = least_squares(target[:, None], lagged, fitted=is_even)[:, 0]
    from_odd = least_squares(target[:, None], lagged, fitted=~is_even)[:, 0]
    return np.where(is_even, from_odd, from_even)
