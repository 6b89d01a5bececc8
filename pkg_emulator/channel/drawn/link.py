"""A drawn channel behind the channel's interface.

The first `channel.training_probes` draws are all that the parties see beforehand. The draws after them are the probes,
and the report's rates are measured on those.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from pkg_emulator.channel.drawn.learning import LearntStatistics
from pkg_emulator.channel.drawn.measured_rates import Measured, measure
from pkg_emulator.channel.drawn.sources import ChannelFile, Draws, Sizes, taken
from pkg_emulator.channel.geometry import MAX_SNR_DB, watts
from pkg_emulator.channel.interface import Arrays, ChannelModel, EvesUse, Link, Sampler
from pkg_emulator.channel.matrices import Matrices, MatrixSampler
from pkg_emulator.channel.rates import Rates
from pkg_emulator.errors import InputError
from pkg_emulator.randomness import complex_normal, generator
from pkg_emulator.scenario.settings import Settings
from protocols.arrays import Complex, Mask, Reals
from protocols.calibration.interface import SecrecyLimit
from protocols.calibration.outages import LimitWithOutages, detection_threshold
from protocols.secrecy.estimated.invariants import matched_by_packet, share_left_by

_FOR_COMPARISON = 10_000
"""Draws on which the designs other than the chosen one are judged."""
_NO_PATH_SNR = 1e-4
"""Below this, a draw has no path from Alice to Bob."""
_RARE_OUTAGES = 0.01
"""So small a share of such draws is not worth a message."""
_CAVEAT = "the channel's statistics are learnt from draws"


class DrawnModel(ChannelModel):
    """`source` starts the draws afresh, with Eve's offsets multiplied by its argument."""

    def __init__(self, settings: Settings, source: Callable[[float], Draws]) -> None:
        self._settings, self._source, count = settings, source, settings.channel.training_probes
        draws, self._rest = itertools.tee(source(settings.eve.assumed_scale))
        self._training = Matrices(*map(np.concatenate, zip(*taken(draws, 0, count), strict=True)))

    @cached_property
    def design_statistics(self) -> LearntStatistics:
        settings = self._settings
        powers = settings.channel.noise_dbm, settings.alice.power_dbm, settings.bob.power_dbm
        return LearntStatistics.of(self._training, *map(watts, powers))

    def links(self, designs: Sequence[tuple[Complex, Complex]]) -> list[Link]:
        settings, first, probes = self._settings, self._settings.channel.training_probes, self._settings.probing.probes
        draws = self._rest if settings.eve.assumed_scale == 1 else self._source(1.0)
        self._rest, gains, done = self._source(1.0), [list[Complex]() for _ in designs], 0
        for chunk in taken(draws, first, probes):
            for pieces, design in zip(gains[: 1 if done >= _FOR_COMPARISON else None], designs, strict=False):
                pieces.append(_signals(Matrices(*chunk), *design))
            done += len(chunk[0])

        def again() -> Draws:
            return taken(self._source(1.0), first, probes)

        return [
            DrawnLink(settings, w, v, np.concatenate(pieces), _signals(self._training, w, v), again)
            for pieces, (w, v) in zip(gains, designs, strict=True)
        ]


def _signals(draws: Matrices, w: Complex, v: Complex) -> Complex:
    """(draws, F, 2K + 1): the reciprocal gain, Eve's downlinks, and her channels from Bob."""
    precision = complex if draws.direct.shape[1] == 1 else np.complex64
    return np.concatenate([draws.downlink(w, v), draws.overheard(v)], axis=2, dtype=precision)


@dataclass(eq=False)
class DrawnLink(Link):
    settings: Settings
    w: Complex
    phases: Complex
    signals: Complex
    """At every probe; see `_signals`."""
    training: Complex
    """The same for the training draws."""
    matrices: Callable[[], Draws]

    def __post_init__(self) -> None:
        if (snr_db := 10 * np.log10(self.signal_w / min(self.noises_w))) > MAX_SNR_DB:
            raise InputError(
                f"the SNR is {snr_db:.0f} dB, past the limit of {MAX_SNR_DB} dB; "
                "the channel's gains must include the path loss, or else raise channel.noise_dbm"
            )

    @cached_property
    def signal_w(self) -> float:
        return max(float(self.signals[..., 0].var(axis=0, dtype=complex).real.mean()), 1e-30 * self.mean_w, 1e-300)

    @cached_property
    def mean_w(self) -> float:
        return float(np.mean(np.abs(self.signals[..., 0].mean(axis=0, dtype=complex)) ** 2))

    @property
    def noises_w(self) -> tuple[float, float]:
        noise = watts(self.settings.channel.noise_dbm)
        return float(np.vdot(self.w, self.w).real) * noise / watts(self.settings.bob.power_dbm), noise

    @property
    def alice_leads(self) -> bool:
        return self.settings.hardware.has_offsets or self.noises_w[0] >= self.noises_w[1] * (1 - 1e-9)

    @property
    def has_memory(self) -> bool:
        return self._learnt.has_memory or self._fresh.has_memory

    @property
    def needs_decorrelation(self) -> bool:
        return self._learnt.has_memory or self.settings.channel.subcarriers > 1

    def autocorrelation(self, lags: Reals) -> Reals:
        gains = self.training[..., 0]
        return np.array([np.vdot(gains[: -int(lag)], gains[int(lag) :]).real / gains.size for lag in lags])

    @property
    def eves_use(self) -> EvesUse:
        return "products"

    def eves_corrections(self) -> list[Callable[[Complex], Complex]]:
        return [each.removed_from for each in self._fresh.disguises]

    def sampler(self, other_phases: bool) -> Sampler:
        return _Again(self) if other_phases else _Stored(self.signals)

    def _measure(self, signals: Complex) -> Measured:
        downlinks, uplinks = np.split(signals[..., 1:].swapaxes(1, 2), 2, axis=1)
        eve = np.concatenate([downlinks, uplinks * watts(self.settings.bob.power_dbm) ** 0.5], axis=2)
        return measure(signals[..., 0], eve, self.noises_w)

    @cached_property
    def _learnt(self) -> Measured:
        return self._measure(self._training_in_use)

    def _has_no_path(self, signals: Complex) -> Mask:
        return np.asarray(np.mean(np.abs(signals[..., 0]) ** 2, axis=1) < _NO_PATH_SNR * min(self.noises_w))

    @cached_property
    def _detection_threshold_w(self) -> float | None:
        """A power between the noise and the signal, if many training draws have no path and the others are strong."""
        if self.settings.probing.random_pilots:  # the audit pairs each pilot with a probe, so none may be left out
            return None
        no_path = self._has_no_path(self.training)
        if no_path.mean() < _RARE_OUTAGES or np.count_nonzero(~no_path) < 10:
            return None
        received_w = float(np.mean(np.abs(self.training[~no_path, :, 0]) ** 2))
        highest_w = received_w / 8  # a higher one would change the law of the probes that are kept
        if highest_w < max(self.noises_w):
            return None
        return min(highest_w, detection_threshold(max(self.noises_w), self.training.shape[1]))

    @cached_property
    def _training_in_use(self) -> Complex:
        """The training draws that are like the probes which the parties keep."""
        if self._detection_threshold_w is None:
            return self.training
        return self.training[~self._has_no_path(self.training)]

    @cached_property
    def _fresh(self) -> Measured:
        """A draw that came before is left out, and holds nothing."""
        if not self._new.any():
            return Measured(Rates(0.0, 0.0, 0.0), 1.0, 0, True)
        found = self._measure(self.signals if self._new.all() else self.signals[self._new])
        return found._replace(rates=Rates(*(rate * float(self._new.mean()) for rate in vars(found.rates).values())))

    @cached_property
    def _new(self) -> Mask:
        """Which probes' gains are unlike all earlier ones, in training too."""
        width = self.signals.shape[1]
        gains = np.concatenate([self.training[:, width // 2, 0], self.signals[:, width // 2, 0]]).astype(np.complex64)
        new = np.zeros(len(gains), bool)
        new[np.unique(gains, return_index=True)[1]] = True
        return new[len(self.training) :]

    def rates(self) -> Rates:
        return self._fresh.rates

    def model(self, decorrelate: bool) -> None:
        return None

    def secrecy_limit(self) -> SecrecyLimit:
        gains, heard = self._training_in_use[..., 0], self._training_in_use.astype(complex)
        heard[..., 1 + heard.shape[2] // 2 :] *= watts(self.settings.bob.power_dbm) ** 0.5
        heard += (
            complex_normal(generator(self.settings.seed, "the parties' model"), *heard.shape) * self.noises_w[1] ** 0.5
        )
        own, *hers = np.moveaxis(heard, 2, 0)
        hers += [matched for record in hers if (matched := matched_by_packet(record, own)) is not None]
        middle = own.shape[1] // 2
        share = min(self._learnt.secret_share, share_left_by(np.array(hers)[:, :, middle].T, own[:, middle]))
        power = share * (float(gains.var(axis=0).mean()) + max(self.noises_w))
        if not self.settings.probing.check_statistics:
            power = np.inf
        mean_power = float(np.mean(np.abs(gains.mean(axis=0)) ** 2))
        limit = SecrecyLimit(share, power, 0.0 if self.why_nothing_is_new() else np.inf, (_CAVEAT,), 1.0, mean_power)
        if self._detection_threshold_w is None:
            return limit
        return LimitWithOutages(**vars(limit), detection_threshold_w=self._detection_threshold_w)

    def as_assumed(self) -> Link:
        """The parties go by the training draws, which have Eve where they assume her."""
        return self

    def with_best_antenna(self) -> tuple[Link, int]:
        best, antennas = self._fresh.best_antenna, self.signals.shape[2] // 2
        chosen = [0, 1 + best, 1 + antennas + best]
        return replace(self, signals=self.signals[..., chosen], training=self.training[..., chosen]), best

    def notes(self) -> list[str]:
        notes = [
            f"The rates are measured on the {len(self.signals):,} draws of the probes, which training did not use."
        ]
        no_path = self._has_no_path(self.signals)
        if self._detection_threshold_w is not None:
            notes.append(
                f"{np.count_nonzero(no_path):,} of those draws have no path from Alice to Bob. "
                "The parties leave out the probes in which the reference party detects no pilot."
            )
        if repeats := np.count_nonzero(~self._new & ~no_path):
            notes.append(f"{repeats:,} of those draws repeat earlier ones, and hold no key.")
        if self.settings.channel.file is not None:
            notes.append("Every seed uses the same draws of the file; only the noise differs.")
            notes += ChannelFile(Path(self.settings.channel.file)).notes
        return notes

    def why_nothing_is_new(self) -> str | None:
        with_path = np.count_nonzero(~self._has_no_path(self.signals))
        if np.count_nonzero(self._new) >= 0.1 * (with_path if self._detection_threshold_w else len(self._new)):
            return None
        return "the channel is frozen, or repeats the same few draws; let it move, or give it more draws"


class _Stored(Sampler):
    """The signals that the link has worked out already."""

    def __init__(self, signals: Complex) -> None:
        self._signals, self._antennas = signals, signals.shape[2] // 2
        super().__init__(signals[0].size, 2**19)

    def _chunks(self) -> Iterator[Arrays]:
        return ((self._signals[at : at + self._chunk].astype(complex),) for at in itertools.count(0, self._chunk))

    def uplink(self, phases: Complex) -> Complex:
        return self._now[0][..., 0]

    def downlink(self, phases: Complex) -> Complex:
        return self._now[0][..., : 1 + self._antennas]

    def overheard(self, phases: Complex) -> Complex:
        return self._now[0][..., 1 + self._antennas :]


class _Again(MatrixSampler):
    """For an attacker who changes the phases: the same matrices, drawn or read once more."""

    def __init__(self, link: DrawnLink) -> None:
        self._link = link
        super().__init__(link.w, Sizes.of(link.settings).values)

    def _chunks(self) -> Iterator[Arrays]:
        return self._link.matrices()

    def uplink(self, phases: Complex) -> Complex:
        """Combined as `_Stored` has it, so that the attack leaves Alice's noise as it is."""
        return np.asarray(super().uplink(phases) @ self._link.w)
