"""The audit's verdict on a simulated run."""

import math
from functools import partial

from pkg_emulator.attacks.interface import Attacker
from pkg_emulator.channel.interface import Link
from pkg_emulator.pipeline import scoring
from pkg_emulator.pipeline.calibrating import Knowledge
from pkg_emulator.report import data
from pkg_emulator.scenario.settings import Settings
from pkg_emulator.simulation import audit, hardware
from pkg_emulator.simulation.agreement import Agreement
from pkg_emulator.simulation.eavesdropping import Eavesdropping
from pkg_emulator.simulation.session import Probing
from protocols.agreement import Party
from protocols.arrays import Complex, Samples
from protocols.quantization.cells import Table
from protocols.secrecy.ledger import Account
from protocols.secrecy.proved.bound import modelled_account


def audited(
    settings: Settings,
    link: Link,
    attacker: Attacker,
    knowledge: Knowledge,
    probing: Probing,
    agreement: Agreement,
    key_bits: int | None,
) -> data.Audit:
    """`key_bits` is `None` where the run stopped before it had a key."""
    reference, antennas = agreement.reference, slice(None)
    streams, nothing_claimed = reference.streams, key_bits == 0
    verdict = data.Audit("holds", overclaimed_bits=0) if nothing_claimed else data.Audit()
    if not any(stream.bits.size for stream in streams) or link.why_nothing_is_new():
        return verdict
    if not attacker.combines_antennas:
        link, best = link.with_best_antenna()
        antennas = slice(best, best + 1)
    eve = Eavesdropping(
        probing.eve.view,
        antennas,
        reference,
        estimates=None if knowledge.linear else probing.ideal[not link.alice_leads],
        correlated=link.has_memory or (settings.channel.subcarriers > 1 and not knowledge.decorrelate),
        improper=settings.ris.has_random_phases and settings.ris.phase_bits == 1,
        multiplies=link.eves_use == "products",
        has_mean=bool(link.mean_w),
        as_radio=partial(_as_radio, settings),
        corrections=link.eves_corrections(),
    )
    predictions = eve.predict()
    eve_bdr = scoring.disagreement(
        streams, [audit.eve_bits(s, p.mean) for s, p in zip(streams, predictions, strict=True)]
    )
    if not key_bits:
        return data.Audit(verdict.verdict, eve_bdr, overclaimed_bits=verdict.overclaimed_bits)
    messages = [sent.message for sent in agreement.transcript]
    decoded, bound = audit.decodes(reference, messages, predictions), _real_bound(reference, knowledge, link)
    # The estimator finds memory by itself, unless random pilots hide it.
    if eve.correlated and knowledge.linear and (bound is not None or settings.probing.random_pilots):
        predictions = eve.predict(knowing_the_past=True)
    entropy = reference.calibration.log_loss(streams, predictions)
    unchecked = _why_unchecked(reference, knowledge, link, bound, probing.eve.view.transmitted is not None)
    if bound is None and not unchecked:  # the parties' estimator is no check on itself
        entropy = min(entropy, streams[0].log_loss(predictions[0].mean, predictions[0].deviation))
    secret = audit.secret_bits(entropy, bound, reference.config.epsilon)
    if bound is None:  # she may solve for what no linear estimate shows, such as a small surface's phases
        secret = min(secret, link.secrecy_limit().ceiling * 2 * probing.ideal[0].size)
    justified = 0 if decoded else max(0, math.floor(secret) - sum(message.leaked_bits for message in messages))
    overclaimed = max(0, key_bits - justified)
    if overclaimed:
        return data.Audit("compromised", eve_bdr, entropy, justified, overclaimed, decoded)
    return data.Audit("unchecked" if unchecked else "holds", eve_bdr, entropy, justified, 0, decoded, unchecked)


def _why_unchecked(
    reference: Party, knowledge: Knowledge, link: Link, bound: Account | None, active: bool
) -> str | None:
    """`None` where Eve's log-loss can be measured without the estimator that sized the key."""
    only = "so only the parties' own estimator measures what Eve lacks"
    if not all(stream.is_memoryless for stream in reference.streams):
        return f"the quantizer has memory, {only}"
    if reference.errors_public and active:
        return "the audit does not measure what Cascade's replies tell an Eve who transmits"
    if bound is not None:
        return None
    if not knowledge.linear:
        return f"the samples are not linear in the channel, {only}"
    if link.eves_corrections():
        return "Eve hears the channel after a delay or with a turning phase, and the audit follows that only in part"
    if link.has_memory or link.needs_decorrelation or len(reference.streams) > 1:
        return f"the samples depend on one another and have no model, {only}"
    return None


def _as_radio(settings: Settings, record: Complex) -> Samples:
    """With offsets, Alice is the reference."""
    if settings.hardware.frequency_offset_hz:
        record = record * hardware.offsets(settings, "Alice")
    return hardware.measure(record, settings.hardware)


def _real_bound(reference: Party, knowledge: Knowledge, link: Link) -> Account | None:
    """The parties' own bound against the Eve of `link`; `None` where they have none."""
    tables = [stream.scheme for stream in reference.streams if isinstance(stream.scheme, Table)]
    if len(tables) < len(reference.streams) or (model := knowledge.model_of(link)) is None:
        return None
    if link.as_assumed() is link:
        return reference.account
    raw_bits = sum(stream.bits.size for stream in reference.streams)
    return modelled_account(tables, model, raw_bits, reference.config.epsilon, None, reference.errors_public)
