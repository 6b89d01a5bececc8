"""The parties' model of their samples: a mixture of zero-mean Gaussians.

U is the reference party's real sample and Y the follower's, each of unit variance overall. Z is all that Eve
has; a genie also gives her the component. Given the component, U is N(m, residual) about her estimate m of it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from protocols.arrays import Reals

_FLOOR = 1e-14
VIA_RIS, MEMORY, WITHIN_PROBE = (
    "what else Eve hears via the RIS",
    "memory between probes",
    "shared among a probe's pilots",
)
"""Names of the ledger's line for what a genie gives Eve."""


@dataclass(frozen=True, eq=False)
class Source:
    """Every array has one entry for each component."""

    weights: Reals
    reference_variance: Reals
    follower_variance: Reals
    covariance: Reals
    """E{U·Y}."""
    known: Reals
    """The variance of Eve's estimate m of U."""
    follower_known: Reals
    """E{m·Y}."""
    offset: float = 0.0
    """Eve also knows a term of ±offset in U, beyond the variances above."""

    @classmethod
    def gaussian(cls, correlation: float, eve_correlation: float = 0.0) -> "Source":
        """One Gaussian; Eve correlates with U, and with Y only through U."""
        values = 1.0, 1.0, 1.0, correlation, eve_correlation**2, correlation * eve_correlation**2
        return cls(*np.array(values)[:, None])

    @property
    def residual(self) -> Reals:
        """The variance of U given Z."""
        return np.maximum(self.reference_variance - self.known, _FLOOR)

    def follower_fit(self) -> tuple[float, float]:
        """The slope and the standard deviation of the best straight line from Y to U."""
        slope = float(self.weights @ self.covariance / (self.weights @ self.follower_variance))
        rest = self.weights @ (self.reference_variance - slope * self.covariance)
        return slope, float(np.sqrt(np.maximum(rest, _FLOOR)))

    def averaged(self) -> "Source":
        """The single Gaussian with the same second moments."""
        arrays = (self.reference_variance, self.follower_variance, self.covariance, self.known, self.follower_known)
        return Source(np.ones(1), *(np.array(arrays) @ self.weights)[:, None])

    def component(self, index: int) -> "Source":
        """One component alone, with its weight."""
        arrays = {name: value[index : index + 1] for name, value in vars(self).items() if name != "offset"}
        return replace(self, **arrays)

    def with_steady(self, power: float) -> "Source":
        """With this much of what Eve knows turned into a term of constant size."""
        power = min(power, float(self.known.min()))
        smaller = ("reference_variance", "follower_variance", "covariance", "known", "follower_known")
        shared = power * self.covariance / self.reference_variance
        less = power, shared**2 / max(power, 1e-300), shared, power, np.minimum(shared, self.follower_known)
        arrays = {name: getattr(self, name) - part for name, part in zip(smaller, less, strict=True)}
        return replace(self, **arrays, offset=math.sqrt(power))

    def seen_by_follower(self) -> "Source":
        """The source with Y in the place of Z."""
        known = self.covariance**2 / self.follower_variance
        return replace(self, known=known, follower_known=self.covariance)

    def with_interference(self, reference_power: float, follower_power: float, common: float = 0.0) -> "Source":
        """The source with Gaussian signals added, which Eve knows. `common` is their correlation."""
        return replace(
            self,
            reference_variance=self.reference_variance + reference_power,
            follower_variance=self.follower_variance + follower_power,
            covariance=self.covariance + common * math.sqrt(reference_power * follower_power),
            known=self.known + reference_power,
        )

    def distorted(self, power: float) -> "Source":
        """With an independent error of this power at each end, which Eve knows; and of unit variance again."""
        wider = self.with_interference(power, power)
        arrays = wider.reference_variance, wider.follower_variance, wider.covariance, wider.known, wider.follower_known
        return Source(self.weights, *np.array(arrays) / (1 + power))

    def score_table(self, of_reference: bool) -> tuple[Reals, Reals]:
        """Values x of one party's sample, and their normal scores Φ⁻¹(F(x)), for linear interpolation."""
        from scipy.special import ndtr, ndtri

        deviation = np.sqrt(self.reference_variance if of_reference else self.follower_variance)
        if len(deviation) == 1:
            return np.array([-1e9, 0, 1e9]) * deviation, np.array([-1e9, 0, 1e9])
        positive = np.geomspace(1e-5, 12 * deviation.max(), 2000)
        scores = -ndtri(ndtr(-positive[:, None] / deviation) @ self.weights)
        return np.concatenate([-positive[::-1], [0], positive]), np.concatenate([-scores[::-1], [0], scores])


@dataclass(frozen=True, eq=False)
class JointLoss:
    """How far some complex values of unit variance are from independent and secret, for `secrecy.proved.joint`.

    Σ is their covariance given the genie's side information, and K that given all that Eve has. Each array has an
    entry for each component of the mixture, and all but `largest` are sums over the values.
    """

    values: int
    weights: Reals
    lost: Reals
    """At least −ln det K."""
    excess: Reals
    """tr(Σ − I)."""
    known: Reals
    """At least tr(Σ − K)."""
    mean: Reals
    """‖μ‖² of the mean that the side information fixes."""
    scatter: Reals
    """At least ‖Σ − I‖_F²."""
    largest: Reals
    """At least the largest eigenvalue of Σ."""

    @classmethod
    def together(cls, losses: Sequence["JointLoss"]) -> "JointLoss":
        sums: dict[str, Any] = {
            name: sum(getattr(loss, name) for loss in losses)
            for name in ("values", "lost", "excess", "known", "mean", "scatter")
        }
        return replace(losses[0], **sums)

    def distorted(self, power: float) -> "JointLoss":
        """See `Source.distorted`."""
        return replace(
            self,
            lost=self.lost + self.values * math.log1p(power),
            excess=self.excess / (1 + power),
            known=(self.known + self.values * power) / (1 + power),
            mean=self.mean / (1 + power),
        )


@dataclass(frozen=True)
class StreamModel:
    """What the parties know of one stream before they take any sample."""

    samples: int
    """Real ones."""
    source: Source
    """With Eve's knowledge of one sample, taken alone."""
    aided: Source | None = None
    """With all else that she has or a genie gives her, so that the samples are independent; `None` if nothing."""
    power: float = 1.0
    """Before the samples were scaled, in any unit that all streams share."""
    spread: float = 1.0
    """The power of the estimates that it comes from, their mean included, over its own."""
    with_users: Source | None = None
    """`source` with what the other users know too, if there are any."""
    steady: Reals | None = None
    """For each component of `aided`: how much of `known` is a term that the genie fixes."""
    joint: JointLoss | None = None
    """Where the samples are not independent: for the bound on all of them at once."""
    promising: Source | None = None
    """One sample as that bound sees it. It serves only to choose the number of bits."""

    @property
    def informed(self) -> Source:
        """The source that a key is sized for, sample by sample."""
        return self.aided or self.with_users or self.source


@dataclass(frozen=True)
class Cascade:
    """A signal of Eve's that the sources leave out; see `secrecy.proved.cascade`."""

    energy: float
    """Its mean in one probe, over that of what masks it."""
    top_share: float
    """κ."""
    coherent_probes: float
    """Λ."""


@dataclass(frozen=True)
class Model:
    """All streams. Within a probe they share the mixture's component, so all have the same weights."""

    streams: Sequence[StreamModel]
    probes: int
    caveats: tuple[str, ...] = ()
    """Why the model supports only an estimate."""
    coherence: float = 1.0
    """How many samples fade together, so that their mean power varies as that of one."""
    dependence: float = 1.0
    """The largest eigenvalue of the correlation matrix of Eve's estimates m; 1 where they are independent."""
    memory: float = 1.0
    """Where there is no proof: how many successive probes count as one in the finite-length margin."""
    ceiling: float = math.inf
    """The most new randomness that a sample can hold, in bits."""
    correlated: bool = False
    """Whether samples repeat one another."""
    is_vector: bool = False
    """Whether a probe has several values on each subcarrier."""
    aided_line: str = VIA_RIS
    follower_fits_offset: bool = False
    """Whether he corrects his samples by a factor that depends on them."""
    cascade: Cascade | None = None
    rate_bits: float | None = None
    """The one-way rate against the Eve whom the genie helps, in bits a probe: what ideal codes could prove."""

    def only(self, streams: Sequence[int]) -> "Model":
        return replace(self, streams=[self.streams[index] for index in streams])

    def for_choosing_bits(self) -> "Model":
        """With each stream as promising as the better of the two bounds makes it."""
        return replace(
            self, streams=[replace(stream, aided=stream.promising or stream.aided) for stream in self.streams]
        )

    def thresholds_for(self, index: int) -> Source:
        """The law under which a stream's cells are equally likely. The bound for vectors needs a Gaussian one."""
        source = self.streams[index].source
        return Source.gaussian(source.follower_fit()[0]) if self.is_vector else source
