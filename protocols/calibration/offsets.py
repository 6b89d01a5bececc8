"""Estimating and undoing a fixed mismatch between the two radios. Every message here is charged.

Alice leads. She discloses the phases of a few estimates, and her mean power; Bob fits his estimates to those.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from protocols.arrays import Complex, Ints, Reals, Samples
from protocols.calibration.checks import power_message, power_of
from protocols.calibration.interface import Calibration, Expectation, Prediction
from protocols.messages import Dialogue, Message
from protocols.quantization.exchange import Quantized, Stream
from protocols.secrecy.ledger import Account

ODD_LAGS = np.array([1.0, 3.0, 5.0])
_MOST_PHASES = 2048
_PHASES_FOR_A_FREQUENCY = 48
"""On a good link, so many make the true frequency stand out among all others."""


@dataclass(frozen=True)
class Mismatch:
    """Which offsets the radios may have, but not their sizes; and what the parties expect of the link."""

    phase: bool
    gain: bool
    frequency: bool
    signs_only: bool
    """Whether a sample gives one bit, which a small error harms far less."""
    snr: float
    """Of the noisier party's estimates."""
    powers: tuple[float, float]
    """The mean power of Alice's estimates, and of Bob's."""
    autocorrelation: Reals
    """At `ODD_LAGS`."""


@dataclass(eq=False)
class OffsetCalibration(Calibration):
    """Undoes the offsets, and leaves all else to the `inner` calibration."""

    inner: Calibration
    mismatch: Mismatch
    _correction: Complex | complex = 1

    def calibrate(self, is_reference: bool, estimates: Samples) -> Dialogue[list[Stream]]:
        record = np.asarray(estimates, complex)
        if self.mismatch.phase or self.mismatch.frequency:
            self._correction = yield from self._align(is_reference, record)
        if self.mismatch.gain:
            power = float(np.mean(np.abs(record) ** 2)) / self.mismatch.powers[not is_reference]
            if is_reference:
                yield power_message(power)
            else:
                self._correction *= math.sqrt(power_of((yield None)) / power)
        return (yield from self.inner.calibrate(is_reference, record * self._correction))

    def _align(self, is_reference: bool, estimates: Complex) -> Dialogue[Complex]:
        """The factor of size 1 for each probe, (probes, 1)."""
        times, columns = np.divmod(self._chosen(estimates.size), estimates.shape[1])
        own, places = estimates[times, columns], np.arange(max(2, round(math.log2(1 + 6 * self.mismatch.snr) / 2 + 1)))
        step, products = 2 * np.pi / 2 ** len(places), own
        if is_reference:
            yield Message.of("phases", np.rint(np.angle(own) / step).astype(np.int64)[:, None] >> places & 1)
        else:
            products = own * np.exp(-1j * step * ((yield None).bits.reshape(len(own), -1) @ (1 << places)))
        turns = (
            (yield from self._frequency(is_reference, estimates, times, products)) if self.mismatch.frequency else 0.0
        )
        correction = np.exp(2j * np.pi * turns * np.arange(len(estimates)) * (-1 if is_reference else 1))
        if not is_reference:
            correction *= np.exp(-1j * np.angle(products @ correction[times] ** 2))
        return np.asarray(correction[:, None])

    def _chosen(self, size: int) -> Ints:
        """More estimates cost more bits, and fewer leave an error that adds to the noise. This balances the two."""
        count = max(math.sqrt(size) / (9 if self.mismatch.signs_only else 3), 8)
        if self.mismatch.frequency:
            count = max(2 * count, _PHASES_FOR_A_FREQUENCY)
        count *= (1 + 1 / self.mismatch.snr) ** 2
        return np.random.default_rng(size).choice(size, int(min(count, _MOST_PHASES, size)), replace=False)

    def _frequency(self, is_reference: bool, estimates: Complex, times: Ints, products: Complex) -> Dialogue[float]:
        """The offset in turns a probe.

        Bob's `products` turn at twice that, which leaves it open by half a turn. Alice settles that by her own record.
        """
        width = len(estimates).bit_length() + 14
        if not is_reference:
            number = round(-_strongest_frequency(times, products, len(estimates)) * 2**width) % 2**width
            yield Message.of_number("frequency", number, width)
            return float(number / 2**width + (yield None).number) / 2
        turns = (yield None).number / 2**width / 2
        found = [
            (np.vdot(estimates[: -int(lag)], estimates[int(lag) :]) * np.exp(-2j * np.pi * turns * lag)).real
            for lag in ODD_LAGS
        ]
        flipped = int(self.mismatch.autocorrelation @ found < 0)
        yield Message.of_number("frequency", flipped, 1)
        return float(turns + flipped / 2)

    def check(self, is_reference: bool, streams: Sequence[Quantized]) -> Dialogue[list[Expectation]]:
        return self.inner.check(is_reference, streams)

    def account(self, streams: Sequence[Quantized], epsilon: float) -> Account:
        account = self.inner.account(streams, epsilon)
        if self.mismatch.frequency and self.mismatch.autocorrelation.any():
            return replace(
                account, caveats=(*account.caveats, "the model needs the frequency offset, which is estimated")
            )
        return account

    def streams_of(self, record: Samples, uplink: bool) -> list[Samples]:
        return self.inner.streams_of(record * self._correction, uplink)

    def log_loss(self, streams: Sequence[Quantized], predictions: Sequence[Prediction]) -> float:
        return self.inner.log_loss(streams, predictions)


def _strongest_frequency(times: Ints, values: Complex, probes: int) -> float:
    """In turns a probe: the peak of the periodogram, found on ever finer grids."""
    series = np.zeros(fft.next_fast_len(4 * probes), np.complex64)
    np.add.at(series, times, values / np.abs(values).max())
    best, reach = float(np.abs(fft.fft(series)).argmax()) / len(series), 1 / len(series)
    for _ in range(4):
        tried = best + reach * np.linspace(-1, 1, 33)
        best, reach = tried[np.abs(np.exp(-2j * np.pi * np.outer(tried, times)) @ values).argmax()], reach / 16
    return float(best)
