"""A drawn channel behind the channel's interface.

The parties know the link from the training draws alone. The report's rates, and the audit's, are measured on the
draws of the probes.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pkg_emulator.channel.drawn.measured_rates import Measured, measure, weighted
from pkg_emulator.channel.drawn.shared_hops import share_given_a_hop
from pkg_emulator.channel.drawn.sources import Draws, Sizes
from pkg_emulator.channel.interface import Arrays, Link, LinkFacts, Sampler
from pkg_emulator.channel.matrices import Matrices, MatrixSampler
from pkg_emulator.channel.plan import Pilot, ProbePlan
from pkg_emulator.channel.rates import Rates, is_noisier
from pkg_emulator.channel.scene import MAX_SNR_DB, Scene
from pkg_emulator.errors import InputError
from pkg_emulator.randomness import complex_normal, generator
from protocols.arrays import Complex, Mask
from protocols.calibration.interface import SecrecyLimit
from protocols.calibration.offsets import ODD_LAGS
from protocols.calibration.outages import LimitWithOutages, detection_threshold
from protocols.secrecy.estimated.invariants import matched_by_packet, share_left_by

_CAVEAT = "the channel's statistics are learnt from draws"
_NO_PATH_SNR = 1e-4
"""Below this, a draw has no path from Alice to Bob."""
_RARE_OUTAGES = 0.01
"""So small a share of such draws is not worth a message."""


def as_matrices(chunk: tuple[Complex, ...]) -> Matrices:
    """All of Bob's antennas have the same direct paths to Eve."""
    alice_ris, ris_receivers, direct, bob_eve = chunk
    bob_antennas = direct.shape[2] - bob_eve.shape[2]
    return Matrices(alice_ris, ris_receivers, direct, bob_eve[:, :, None].repeat(bob_antennas, axis=2))


def signals_of(draws: Matrices, plan: ProbePlan) -> Complex:
    """For each value of a record, (draws, Q·B·L·F, 1 + 2K): the gain, Eve's downlinks, and her channels from Bob.

    Each of hers stands beside several values, and is weakened so that the copies together are as good as one.
    """
    (_, beams, antennas), by_value = plan.shape, []
    for pattern in plan.patterns.T:
        overheard = [draws.overheard(antenna, pattern) / np.sqrt(beams) for antenna in range(antennas)]
        for beam in plan.beams.T:
            downlink = draws.downlink(beam, pattern)
            hers = downlink[..., antennas:] / np.sqrt(antennas)
            by_value += [np.dstack([downlink[..., antenna], hers, overheard[antenna]]) for antenna in range(antennas)]
    return np.concatenate(by_value, axis=1, dtype=complex if plan.values * draws.direct.shape[1] == 1 else np.complex64)


@dataclass(eq=False)
class DrawnLink(Link):
    scene: Scene
    plan: ProbePlan
    seed: int
    get_signals: Callable[[], Complex]
    """`signals_of` the draws that this link is judged on."""
    earlier: Complex
    """The same for the draws before them."""
    training: Matrices
    get_matrices: Callable[[], Draws]
    source_notes: Sequence[str] = ()

    @cached_property
    def _signals(self) -> Complex:
        return self.get_signals()

    @cached_property
    def _noises_w(self) -> tuple[float, float]:
        """In Alice's estimates and in Bob's."""
        bob = self.scene.users[0]
        return float(self.plan.beam_overlaps().diagonal().real.mean()) * bob.noise_w / bob.power_w, bob.noise_w

    @cached_property
    def facts(self) -> LinkFacts:
        gains = self._signals[:, : self.scene.subcarriers.count, 0]
        mean_w = float(np.mean(np.abs(gains.mean(axis=0, dtype=complex)) ** 2))
        signal_w = max(float(gains.var(axis=0, dtype=complex).real.mean()), 1e-30 * mean_w, 1e-300)
        if (snr_db := 10 * np.log10(signal_w / min(self._noises_w))) > MAX_SNR_DB:
            raise InputError(
                f"the SNR is {snr_db:.0f} dB, past the limit of {MAX_SNR_DB} dB; "
                "the channel's gains must include the path loss, or else raise channel.noise_dbm"
            )
        lags = ODD_LAGS.astype(int)
        return LinkFacts(
            signal_w=signal_w,
            mean_w=mean_w,
            alice_noise_w=self._noises_w[0],
            bob_noise_w=self._noises_w[1],
            odd_lag_products=np.array([np.vdot(gains[:-lag], gains[lag:]).real / gains.size for lag in lags]),
            has_memory=self._measured.has_memory,
            needs_decorrelation=self._in_use_measured.has_memory or self._signals.shape[1] > 1,
            eves_use="products",
            eves_corrections=[each.removed_from for each in self._measured.distortions],
            is_frozen=self._is_frozen,
        )

    def sampler(self, phases_change: bool) -> Sampler:
        return _DrawnAgain(self) if phases_change or self.plan.values > 1 else _Stored(self._signals)

    def _as_heard(self, signals: Complex) -> Complex:
        """With Bob's power in Eve's uplinks, and all of hers scaled to what they would be with his noise."""
        bob, eves = self.scene.users[0], signals.shape[2] // 2
        amplitudes = np.sqrt(bob.noise_w / self.scene.eve.noise_w * np.repeat([1, bob.power_w], eves))
        return signals * np.append(1, amplitudes).astype(signals.real.dtype)

    def _measure(self, signals: Complex) -> Measured:
        downlinks, uplinks = np.split(self._as_heard(signals)[..., 1:].swapaxes(1, 2), 2, axis=1)
        return measure(signals[..., 0], np.concatenate([downlinks, uplinks], axis=2), self._noises_w, self.plan)

    @cached_property
    def _measured(self) -> Measured:
        """A draw that came before is left out, and holds nothing."""
        if not self._is_new.any():
            return Measured(Rates(0.0, 0.0, 0.0), 1.0, has_memory=True)
        found = self._measure(self._signals if self._is_new.all() else self._signals[self._is_new])
        return found._replace(rates=weighted(found.rates, Rates(0.0, 0.0, 0.0), 1 - float(self._is_new.mean())))

    @cached_property
    def _is_new(self) -> Mask:
        """Which draws' gains are unlike all earlier ones."""
        middle = self._signals.shape[1] // 2
        gains = np.concatenate([self.earlier[:, middle, 0], self._signals[:, middle, 0]]).astype(np.complex64)
        is_new = np.zeros(len(gains), bool)
        is_new[np.unique(gains, return_index=True)[1]] = True
        return is_new[len(self.earlier) :]

    @cached_property
    def _has_path(self) -> Mask:
        return np.asarray(np.mean(np.abs(self._signals[..., 0]) ** 2, axis=1) >= _NO_PATH_SNR * min(self._noises_w))

    @cached_property
    def _detection_threshold_w(self) -> float | None:
        """A power between the noise and the signal, if many draws have no path and the others are strong."""
        if 1 - self._has_path.mean() < _RARE_OUTAGES or np.count_nonzero(self._has_path) < 10:
            return None
        received_w = float(np.mean(np.abs(self._signals[self._has_path, :, 0]) ** 2))
        highest_w = received_w / 8  # a higher one would change the law of the probes that are kept
        if highest_w < max(self._noises_w):
            return None
        return min(highest_w, detection_threshold(max(self._noises_w), self._signals.shape[1]))

    @property
    def _in_use(self) -> Complex:
        """The draws that are like the probes which the parties keep."""
        return self._signals if self._detection_threshold_w is None else self._signals[self._has_path]

    @cached_property
    def _in_use_measured(self) -> Measured:
        return self._measured if self._is_new.all() or len(self.earlier) else self._measure(self._in_use)

    @property
    def _is_frozen(self) -> bool:
        return bool(np.count_nonzero(self._is_new) < 0.1 * len(self._in_use))

    def rates(self) -> Rates:
        return replace(self._measured.rates, alice_is_reference=is_noisier(*self._noises_w))

    def secrecy_limit(self, alice_is_reference: bool) -> SecrecyLimit:
        gains = self._in_use[..., 0]
        shares = [self._in_use_measured.secret_share, *map(self._share_at_antenna, range(self.plan.bob_antennas))]
        share = min(shares) * self._share_given_a_hop
        limit = SecrecyLimit(
            share=share,
            power=share * (float(gains.var(axis=0).mean()) + max(self._noises_w)),
            ceiling=0.0 if self._is_frozen else np.inf,
            caveats=(_CAVEAT,),
            mean_power=float(np.mean(np.abs(gains.mean(axis=0)) ** 2)),
        )
        if self._detection_threshold_w is None:
            return limit
        return LimitWithOutages(**vars(limit), detection_threshold_w=self._detection_threshold_w)

    def _share_at_antenna(self, antenna: int) -> float:
        """What Eve cannot know of one antenna of Bob's, by more than linear means."""
        antennas, eves = self.plan.bob_antennas, self._in_use.shape[2] // 2
        by_antenna = self._as_heard(self._in_use).reshape(
            len(self._in_use), -1, antennas, self.scene.subcarriers.count, 1 + 2 * eves
        )
        heard = by_antenna[:, :, antenna].reshape(len(by_antenna), -1, 1 + 2 * eves).astype(complex)
        heard[..., 1 : 1 + eves] *= np.sqrt(antennas)  # `signals_of` has shared her downlinks out among his antennas
        heard += complex_normal(generator(self.seed, "the parties' model"), *heard.shape) * self._noises_w[1] ** 0.5
        own, *hers = np.moveaxis(heard, 2, 0)
        hers += [matched for record in hers if (matched := matched_by_packet(record, own)) is not None]
        middle = own.shape[1] // 2
        return share_left_by(np.array(hers)[:, :, middle].T, own[:, middle])

    @cached_property
    def _share_given_a_hop(self) -> float:
        if self.plan.values == 1:
            return 1.0
        deviation = np.sqrt(max(self._noises_w))
        return share_given_a_hop(self.training, lambda draws: self._as_heard(signals_of(draws, self.plan)) / deviation)

    def expected(self) -> Link:
        return replace(self, get_signals=lambda: self.earlier, earlier=self.earlier[:0])

    def with_best_antenna(self) -> tuple[Link, int]:
        best, antennas = self._measured.rates.best_antenna, self._signals.shape[2] // 2
        chosen = [0, 1 + best, 1 + antennas + best]
        return replace(self, get_signals=lambda: self._signals[..., chosen], earlier=self.earlier[..., chosen]), best

    def notes(self) -> list[str]:
        notes = [
            f"The rates are measured on the {len(self._signals):,} draws of the probes, which training did not use."
        ]
        if self._detection_threshold_w is not None:
            notes.append(
                f"{np.count_nonzero(~self._has_path):,} of those draws have no path from Alice to Bob. "
                "The parties leave out the probes in which the reference party detects no pilot."
            )
        if self._share_given_a_hop < 0.5:
            notes.append(
                "The rates treat the channel as Gaussian, and are too high: all values of a probe come from the "
                "surface's few independent modes. The key allows for that."
            )
        if repeats := np.count_nonzero(~self._is_new & self._has_path):
            notes.append(f"{repeats:,} of those draws repeat earlier ones, and hold no key.")
        return [*notes, *self.source_notes]


class _Stored(Sampler):
    """For one pilot each way: the signals that the link has worked out already."""

    def __init__(self, signals: Complex) -> None:
        self._signals, self._antennas = signals, signals.shape[2] // 2
        super().__init__(signals[0].size, 2**19)

    def _chunks(self) -> Iterator[Arrays]:
        return ((self._signals[at : at + self._chunk].astype(complex),) for at in itertools.count(0, self._chunk))

    def uplink(self, pilot: Pilot, phases: Complex) -> Complex:
        return self._now[0][..., :1]

    def downlink(self, pilot: Pilot, phases: Complex) -> Complex:
        return self._now[0][..., : 1 + self._antennas]

    def overheard(self, pilot: Pilot, phases: Complex) -> Complex:
        return self._now[0][..., 1 + self._antennas :]


class _DrawnAgain(MatrixSampler):
    """The same matrices, drawn or read once more. They stay as they are during a probe."""

    def __init__(self, link: DrawnLink) -> None:
        self._link = link
        super().__init__(link.plan.beams, Sizes.of(link.scene.layout, link.scene.subcarriers.count).values)

    def _chunks(self) -> Iterator[Arrays]:
        return (tuple(array[:, None] for array in as_matrices(chunk)) for chunk in self._link.get_matrices())

    def uplink(self, pilot: Pilot, phases: Complex) -> Complex:
        """Combined as `_Stored` has it, so that an attack leaves Alice's noise as it is."""
        return np.asarray(super().uplink(pilot, phases) @ self._link.plan.beams)
