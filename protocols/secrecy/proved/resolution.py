"""How many bits a sample each stream is worth, and which streams are worth none."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from protocols.parts import with_options
from protocols.quantization.cells import Cells, Scheme, Table
from protocols.quantization.interface import Quantizer
from protocols.quantization.regions import Regions
from protocols.quantization.standard import Cdf
from protocols.quantization.tabulation import fitted, tabulate
from protocols.reconciliation.code_rates import expected_rate
from protocols.secrecy.proved.entropy import Uncertainty, plane_entropies
from protocols.source import Model, Source

_MOST_CELLS, _MOST_CELLS_WITH_FOLLOWERS_MASK = 4096, 256
"""The entropy of a larger table takes too long to work out."""
_WORTHWHILE = 0.002
"""A further bit must lengthen the key by this share."""
_WASTE_A_PLANE = 0.02
"""Bits a sample that the codes lose on each plane of a quantizer that reads complex values."""
_MOST_REMEMBERED = 4096
LEAST_WORTH = 0.01
"""Key bits a sample. A poorer stream adds more to the margins than to the key."""


class Resolution:
    """One quantizer at any number of bits. `most` is the limit of `bits = "auto"`, or `None` for its own number.

    `counted` gives what the ledger will accept of a sample's entropy.
    """

    def __init__(
        self,
        quantizer: Quantizer,
        most: int | None,
        counted: Callable[[float], float] = float,
        worthwhile: float = _WORTHWHILE,
    ) -> None:
        self._quantizer = quantizer
        self._most = most
        self._counted = counted
        self._worthwhile = worthwhile
        self._tabulated: Callable[[int], Scheme] = cache(lambda bits: tabulate(with_options(quantizer, {"bits": bits})))

    def scheme(self, bits: int, source: Source) -> Scheme:
        """The quantizer with so many bits, fitted to the distribution of the samples."""
        return fitted(self._tabulated(bits), source, self._quantizer.normal_scores)

    def best_bits(self, source: Source) -> int:
        """Climb from the link's own resolution. A quantizer with memory has no prediction, and gets 1."""
        if self._most is None:
            return self._quantizer.bits
        if not isinstance(self._tabulated(1), Table):
            return 1

        def pays(bits: int) -> bool:
            return self.promise(bits, source) > max(self.promise(bits - 1, source), 0) * (1 + self._worthwhile)

        _, deviation = source.follower_fit()
        bits = min(self._most, math.ceil(-math.log2(deviation)) + 2)
        while bits < self._most and pays(bits + 1):
            bits += 1
        while bits > 1 and not pays(bits):
            bits -= 1
        return bits

    def promise(self, bits: int, source: Source) -> float:
        """Key bits a sample in a long run: H(X|Z) less the leak. It is −∞ where there is no prediction."""
        scheme = self._tabulated(bits)
        if not isinstance(scheme, Table):
            return -math.inf
        if isinstance(scheme, Cells) and bits > 1:
            most_cells = _MOST_CELLS if scheme.confirmed is None else _MOST_CELLS_WITH_FOLLOWERS_MASK
            if len(scheme.labels) > most_cells:
                return -math.inf
        secret, leak = _secret_and_leak(scheme, bits, self._quantizer.normal_scores, _Moments.of(source))
        return float(self._counted(secret) - leak)

    def worth(self, source: Source) -> float:
        """The promise at the best number of bits. Under a quantizer with memory, a stream is judged by its signs."""
        promise = self.promise(self.best_bits(source), source)
        return Resolution(Cdf(), None).promise(1, source) if promise == -math.inf else promise

    def allocate(self, model: Model) -> dict[int, int]:
        """The streams that are worth keeping, the richest first, and the bits of each. One is always kept."""
        if len(model.streams) == 1:
            return {0: self.best_bits(model.streams[0].informed)}
        bits_by_kind: dict[_Kind, int] = {}
        worth_by_kind: dict[_Kind, float] = {}
        kinds = [_Kind.of(stream.informed) for stream in model.streams]
        for kind, stream in zip(kinds, model.streams, strict=True):
            if kind not in bits_by_kind:
                bits_by_kind[kind] = self.best_bits(stream.informed)
                worth_by_kind[kind] = self.worth(stream.informed)
        worth = np.array([worth_by_kind[kind] for kind in kinds])
        samples = np.array([stream.samples for stream in model.streams])
        richest_first = np.argsort(-worth * samples).tolist()
        kept = [index for index in richest_first if worth[index] > LEAST_WORTH] or [int(np.argmax(worth))]
        return {index: bits_by_kind[kinds[index]] for index in kept}


class _Kind(NamedTuple):
    """Streams whose SNR agrees within about 1.5 dB, and of which Eve knows about as much, are given the same bits."""

    snr_step: int
    secrecy_step: int

    @classmethod
    def of(cls, source: Source) -> "_Kind":
        _, deviation = source.follower_fit()
        error_share = min(deviation**2, 1 - 1e-12)
        snr = 1 / error_share - 1
        secret_share = source.weights @ source.residual
        return cls(round(2 * math.log2(snr)), round(4 * math.log2(secret_share)))


class _Moments(NamedTuple):
    """The arrays of `Source` in their order, averaged over the mixture. They can be a dictionary's key."""

    reference_variance: float
    follower_variance: float
    covariance: float
    known: float
    follower_known: float

    @classmethod
    def of(cls, source: Source) -> "_Moments":
        averaged = source.averaged()
        return cls(*(getattr(averaged, name).item() for name in cls._fields))

    def gaussian(self) -> Source:
        return Source(np.ones(1), *np.array(self)[:, None])


def _secret_and_leak(table: Table, bits: int, normal_scores: bool, moments: _Moments) -> tuple[float, float]:
    """H(X|Z), and what reconciliation discloses, in bits a sample, for Gaussian samples with these moments.

    The figures are remembered, since planning and sweeps ask for the same ones again and again.
    """
    known = _KNOWN_FIGURES.setdefault(table, {})
    question = normal_scores, moments
    if (figures := known.get(question)) is None:
        if len(known) >= _MOST_REMEMBERED:
            known.clear()
        source = moments.gaussian()
        figures = known[question] = _work_out(fitted(table, source, normal_scores), bits, source)
    return figures


_KNOWN_FIGURES: WeakKeyDictionary[Table, dict[tuple[bool, _Moments], tuple[float, float]]] = WeakKeyDictionary()


def _work_out(scheme: Scheme, bits: int, source: Source) -> tuple[float, float]:
    follower = source.seen_by_follower()
    if isinstance(scheme, Regions):
        whole_planes, last_plane = divmod(Uncertainty(scheme, follower).shannon(), 1)
        leak = whole_planes + expected_rate(last_plane) + _WASTE_A_PLANE * bits
        return Uncertainty(scheme, source).shannon(), leak
    assert isinstance(scheme, Cells)
    _, deviation = source.follower_fit()
    cells = replace(scheme, confirmed=None).labelled_for(deviation)
    leak = sum(expected_rate(entropy) for entropy in plane_entropies(cells, follower))
    return Uncertainty(cells, source).shannon(), leak
