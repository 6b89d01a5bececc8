"""The secret entropy of a memoryless quantizer's bits, from a model of the link.

X is the reference party's codeword, and Z is what Eve has. The ledger's lines come from giving her more and more:

| Line | Z is |
|---|---|
| known to Eve | Her own signals of that sample, and the mixture's component: H(X|Z) of `StreamModel.source` |
| known to other users | Also both estimates of each other user's channel |
| the next line, named by its cause | Also the genie's side information, and what other samples repeat of this one |
| finite length | The same, with the Rényi entropy and the margin that ε asks for in place of Shannon's |
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from protocols.arrays import Reals
from protocols.quantization.cells import Cells, Table
from protocols.secrecy.ledger import Account, log_inverse_share
from protocols.secrecy.proved.cascade import cascade_bits
from protocols.secrecy.proved.entropy import Uncertainty, extractable_bits
from protocols.secrecy.proved.joint import JointBound
from protocols.source import VIA_RIS, Model, Source, StreamModel

_MASK_WITH_MEMORY = "the proof for correlated samples does not cover the follower's mask"
_MASK_AFTER_FITTING = "the follower's mask depends on the offset that he fits to his own samples"


@dataclass(frozen=True)
class _Bound:
    """One proof's result for the whole run, in bits."""

    shannon: float
    extractable: float
    """The longest key if nothing were disclosed."""


def modelled_account(
    tables: Sequence[Table],
    model: Model,
    raw_bits: int,
    epsilon: float,
    excess: tuple[float, float] | None = None,
    errors_public: bool = False,
) -> Account:
    """The Rényi bound for all streams together, each under its own quantizer.

    Args:
        tables: The quantizer of each stream.
        model: The streams' laws.
        raw_bits: How many bits the reference party has kept.
        epsilon: The key's distance from an ideal one.
        excess: The most power that a signal of Eve's may add to the reference party's and the follower's samples.
        errors_public: Whether she learns which of the follower's bits were wrong, as she does from Cascade's replies.
    """
    streams = model.streams
    sizes = np.array([stream.samples for stream in streams])
    security = log_inverse_share(epsilon, int(sizes @ [table.bits_a_sample for table in tables]))

    def for_each_stream(make: Callable[[Table, StreamModel], "_Uncertainty"]) -> list["_Uncertainty"]:
        return [make(table, stream) for table, stream in zip(tables, streams, strict=True)]

    def entropy_bits(uncertainties: Sequence[_Uncertainty]) -> float:
        return float(sizes @ [min(each.shannon(), model.ceiling) for each in uncertainties])

    uncertainties = for_each_stream(lambda table, stream: Uncertainty(table, stream.source))
    steps = {"known to Eve": float(sizes @ [each.shannon() for each in uncertainties])}
    if streams[0].with_users is not None:
        uncertainties = for_each_stream(lambda table, stream: Uncertainty(table, stream.with_users or stream.source))
        steps["known to other users"] = entropy_bits(uncertainties)
    is_aided = any(stream.aided for stream in streams) or math.isfinite(model.ceiling)
    if is_aided:
        uncertainties = for_each_stream(lambda table, stream: _aided(table, stream, False))
    before_errors = entropy_bits(uncertainties)
    if errors_public:
        uncertainties = for_each_stream(lambda table, stream: _aided(table, stream, True))

    best = _Bound(before_errors, _sample_by_sample(uncertainties, model, security))
    if not errors_public and (joint := JointBound.of(tables, streams)) is not None:
        all_at_once = _Bound(joint.shannon_bits(), extractable_bits(joint.renyi_bits, 1, security) - joint.margin_bits)
        best = max(best, all_at_once, key=lambda bound: bound.extractable)
    if is_aided:  # the proof stands by itself, and may have a better genie than the lines above
        steps = {name: max(bits, best.shannon) for name, bits in steps.items()} | {model.aided_line: best.shannon}
    if cascade := cascade_bits(model.cascade, model.probes, security):
        steps[VIA_RIS] = min(steps.values()) - cascade
    if errors_public:
        steps["the places of the errors"] = min(before_errors, entropy_bits(uncertainties)) - cascade

    entropy, interference = min(steps.values()), 0.0
    if excess is not None:  # she may aim her power at any stream, so every sample pays the highest price
        losses = [
            _lost_to_interference(*each, excess, errors_public)
            for each in zip(tables, streams, uncertainties, strict=True)
        ]
        interference = sizes.sum() * max(0.0, *losses)
        steps["possible interference"] = entropy - interference
    steps["finite length"] = best.extractable - cascade - interference
    return Account(raw_bits, min(entropy, raw_bits), steps, _caveats(tables, model), interference_bits=interference)


def _sample_by_sample(uncertainties: Sequence["_Uncertainty"], model: Model, security: float) -> float:
    """The extractable bits of samples that are independent given Z. Within a probe, their terms multiply."""
    sizes = np.array([stream.samples for stream in model.streams])

    def renyi(alpha: float) -> float:
        """H_α(X|Z) in bits a probe."""
        by_stream = np.array([each.log_norms(alpha, model.dependence) for each in uncertainties])
        mean = logsumexp(sizes / model.probes @ by_stream, b=model.streams[0].informed.weights)
        return float(alpha / (1 - alpha) * mean / math.log(2))

    margin = float(sizes @ [each.margin for each in uncertainties])
    return extractable_bits(renyi, model.probes, security * model.memory) - margin


class _WithSteadyTerm:
    """`Uncertainty` where a part of what Eve knows has a constant size, and only its sign is random."""

    def __init__(self, table: Table, source: Source, steady: Reals, errors_public: bool) -> None:
        parts = (source.component(index).with_steady(float(power)) for index, power in enumerate(steady))
        self._parts = [Uncertainty(table, part, errors_public) for part in parts]
        self.margin = sum(part.margin for part in self._parts)

    def shannon(self) -> float:
        return sum(part.shannon() for part in self._parts)

    def log_norms(self, alpha: float, dependence: float) -> Reals:
        return np.concatenate([part.log_norms(alpha, dependence) for part in self._parts])


_Uncertainty = Uncertainty | _WithSteadyTerm


def _aided(table: Table, stream: StreamModel, errors_public: bool) -> _Uncertainty:
    """A term that the genie fixes lies between a Gaussian one and one of constant size. The worse of the two counts."""
    gaussian = Uncertainty(table, stream.informed, errors_public)
    if stream.steady is None:
        return gaussian
    steady = _WithSteadyTerm(table, stream.informed, stream.steady, errors_public)
    return steady if steady.shannon() < gaussian.shannon() else gaussian


def _lost_to_interference(
    table: Table, stream: StreamModel, without: _Uncertainty, excess: tuple[float, float], errors_public: bool
) -> float:
    """Bits a sample, under the worse of a Gaussian signal and one of constant size."""
    source = stream.informed
    if stream.steady is not None:
        without = Uncertainty(table, source, errors_public)
    jammed = source.with_interference(*excess), replace(source, offset=math.sqrt(excess[0]))
    return without.shannon() - min(Uncertainty(table, each, errors_public).shannon() for each in jammed)


def _caveats(tables: Sequence[Table], model: Model) -> tuple[str, ...]:
    if model.caveats or not any(map(_follower_drops, tables)):
        return model.caveats
    if model.correlated:
        return (_MASK_WITH_MEMORY,)
    return (_MASK_AFTER_FITTING,) if model.follower_fits_offset else ()


def _follower_drops(table: Table) -> bool:
    """Whether he publishes a mask that depends on his samples."""
    return table.confirmed is not None if isinstance(table, Cells) else bool(np.ptp(table.decision_regions.confirmed))
