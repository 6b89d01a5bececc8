"""The figures that compare the parties. Only this module looks at both."""

import math
from collections.abc import Sequence

import numpy as np

from nist_tests import Assessment, assess
from pkg_emulator.pipeline.hints import EmptyKey, why_empty
from pkg_emulator.pipeline.hints import Outlook as Outlook
from pkg_emulator.report import data
from pkg_emulator.report.nist_table import selected_tests
from pkg_emulator.scenario.settings import Nist
from pkg_emulator.simulation.agreement import Agreement
from protocols.arrays import Bits, Reals
from protocols.quantization.cells import Cells
from protocols.quantization.exchange import Quantized, all_bits
from protocols.reconciliation.framing import LANDMARKS
from protocols.reconciliation.interface import binary_entropy
from protocols.secrecy.estimated.predictors import joined
from protocols.secrecy.ledger import Account
from protocols.secrecy.proved.disagreement import predicted_bdr as expected_bdr
from protocols.source import Model

_PREVIEW = 2**16
"""Enough samples to see whether they are rounded."""


def disagreement(reference: Sequence[Quantized], others: Sequence[Bits]) -> float | None:
    """The share of the reference party's bits that differ from `others`, which has an array for each stream."""
    size = sum(stream.bits.size for stream in reference)
    if not size or not others:
        return None
    return (
        sum(int(np.count_nonzero(stream.bits != bits)) for stream, bits in zip(reference, others, strict=True)) / size
    )


def predicted_bdr(agreement: Agreement, model: Model | None) -> float | None:
    """Over all streams, each weighted by its raw bits."""
    streams = agreement.reference.streams
    if model is None or not model.ceiling or not streams:
        return None
    ratios = [
        expected_bdr(stream.scheme, known.source) if isinstance(stream.scheme, Cells) else None
        for stream, known in zip(streams, model.streams, strict=True)
    ]
    if None in ratios:
        return None
    return float(np.average(np.array(ratios), weights=[stream.bits.size or 1 for stream in streams]))


def quantization(agreement: Agreement, predicted: float | None, eve_bdr: float | None) -> data.Quantization:
    streams = agreement.reference.streams
    if not streams:
        return data.Quantization()
    return data.Quantization(
        reference="alice" if agreement.alice.is_reference else "bob",
        samples=sum(len(stream.samples) for stream in streams),
        streams=len(streams),
        bits_per_sample=max(stream.bits.shape[1] for stream in streams),
        raw_bits=sum(stream.bits.size for stream in streams),
        bdr=disagreement(streams, [stream.bits for stream in agreement.follower.streams]),
        predicted_bdr=predicted,
        eve_bdr=eve_bdr,
    )


def reconciliation(agreement: Agreement) -> data.Reconciliation:
    """The leak, from the messages sent, against what the follower lacked."""
    transcript, reference, follower = agreement.transcript, agreement.reference.streams, agreement.follower.streams
    leak, entropy, soft = sum(sent.message.leaked_bits for sent in transcript), None, None
    if any(stream.bits.size for stream in reference) and agreement.follower.reconciled is not None:
        entropy, soft = sum(map(_conditional_entropy, reference, follower)), agreement.follower.decodes_softly
    return data.Reconciliation(
        decoding=None if soft is None else "soft" if soft else "hard",
        leaked_bits=leak,
        entropy_bits=entropy,
        efficiency=leak / entropy if entropy and entropy >= 1 else None,
        efficiency_over_bdr=None if entropy is None else _efficiency_over_bdr(agreement),
        messages=len(transcript),
        retransmissions=sum(sent.transmissions - 1 for sent in transcript),
    )


def _efficiency_over_bdr(agreement: Agreement) -> float | None:
    """As papers quote it: what the reference party sent to reconcile, over n·h(BDR)."""
    streams, sender = agreement.reference.streams, "alice" if agreement.alice.is_reference else "bob"
    bdr = disagreement(streams, [stream.bits for stream in agreement.follower.streams])
    marks = [at for at, sent in enumerate(agreement.transcript) if sent.message.kind in LANDMARKS]
    if not bdr or bdr == 1 or not marks:
        return None
    disclosed = sum(
        sent.message.leaked_bits for sent in agreement.transcript[marks[0] : marks[-1]] if sent.sender == sender
    )
    return disclosed / sum(stream.bits.size for stream in streams) / float(binary_entropy(bdr))


def _conditional_entropy(reference: Quantized, follower: Quantized) -> float:
    """H(X|Y), as the follower's log-loss on the real bits: the least under a few models of it."""
    if not reference.bits.size:
        return 0.0
    from_bits = len(reference.bits) * float(binary_entropy((reference.bits != follower.bits).mean(axis=0)).sum())
    if not reference.is_memoryless or len(reference.bits) < 100:
        return from_bits
    own, other = reference.samples, follower.samples
    mean = other * (own @ other / (other @ other + 1e-300))
    deviation = max(float(np.linalg.norm(own - mean)) / math.sqrt(len(own)), 1e-9)
    counted = _counted_entropy(reference, other[reference.kept]) if isinstance(reference.scheme, Cells) else math.inf
    return max(0.0, min(from_bits, reference.log_loss(mean, deviation), counted))


def _counted_entropy(reference: Quantized, other: Reals) -> float:
    """From a table of counts, with Miller and Madow's correction. It serves rounded samples, which no Gaussian fits."""
    if 4 * len(np.unique(other[:_PREVIEW])) > min(len(other), _PREVIEW):
        return math.inf
    hints = reference.kept_hints
    given = joined(np.unique(other, return_inverse=True)[1], np.zeros(len(other), np.int64) if hints is None else hints)
    alone, both = (np.unique(cases, return_counts=True)[1] for cases in (given, joined(given, reference.labels())))
    if 4 * len(both) > len(other):
        return math.inf
    return float(alone @ np.log2(alone) - both @ np.log2(both) + (len(both) - len(alone)) / math.log(4))


def nist(agreement: Agreement, settings: Nist) -> data.Nist:
    """The reference party's raw bits, and the key."""

    def test(bits: Bits) -> Assessment | None:
        names = selected_tests(settings.tests)
        if not names or not len(bits):
            return None
        return assess(bits, settings.sequence_bits, names)

    raw, key = agreement.reference.streams, np.frombuffer(keys(agreement).get("alice", b""), np.uint8)
    return data.Nist(test(all_bits(raw)) if raw else None, test(np.unpackbits(key)))


def raw_bits(agreement: Agreement) -> dict[str, list[Bits]]:
    parties = {"alice": agreement.alice, "bob": agreement.bob}
    return {name: [stream.bits for stream in party.streams] for name, party in parties.items() if party.streams}


def keys(agreement: Agreement) -> dict[str, bytes]:
    """Each party's own; none unless both confirmed."""
    if agreement.abort_reason or not agreement.alice.key or not agreement.bob.key:
        return {}
    return {"alice": agreement.alice.key, "bob": agreement.bob.key}


def key(agreement: Agreement, reconciled: data.Reconciliation, probes: int, outlook: Outlook) -> data.Key:
    assumption, one_way_bits, replayed = outlook.assumption, outlook.one_way_bits, outlook.one_way_bits is None
    account = agreement.reference.account
    if agreement.abort_reason or account is None:
        return data.Key(
            "aborted", agreement.abort_reason, 0, 0.0, None if replayed else 0.0, assumption=assumption, ledger=[]
        )
    bits = 8 * len(agreement.reference.key or b"")
    share, losses = None, data.Losses()
    if one_way_bits and bits and reconciled.entropy_bits is not None and reconciled.leaked_bits is not None:
        share, waste = bits / probes / one_way_bits, reconciled.leaked_bits - reconciled.entropy_bits
        ideal = account.entropy_bits - reconciled.entropy_bits
        losses = data.Losses(one_way_bits - ideal / probes, waste / probes, (ideal - waste - bits) / probes, 0.0)
    return data.Key(
        status="agreed" if bits else "empty",
        reason=None if bits else _why_empty(agreement, account, probes, outlook),
        bits=bits,
        bits_per_probe=bits / probes,
        bits_per_second=None if replayed else bits / agreement.seconds,
        probes=probes,
        seconds=None if replayed or not bits else agreement.seconds,
        basis="estimate" if account.caveats else "bound",
        caveats=list(account.caveats),
        assumption=assumption,
        ledger=agreement.reference.ledger,
        entropy_bits=max(0.0, account.entropy_bits),
        share_of_one_way=share,
        lost_bits_per_probe=losses,
    )


def _why_empty(agreement: Agreement, account: Account, probes: int, outlook: Outlook) -> str:
    reference, follower = agreement.reference, agreement.follower
    soft = follower.decodes_softly
    return why_empty(EmptyKey(account, reference.ledger, reference.leaks["reconciliation"], probes, soft), outlook)
