"""The audit's verdict on a simulated run."""

import math
from dataclasses import replace

from pkg_emulator.attacks.interface import Attacker
from pkg_emulator.channel.interface import Link
from pkg_emulator.pipeline import scoring
from pkg_emulator.pipeline.calibrating import Knowledge
from pkg_emulator.report import data
from pkg_emulator.simulation import audit
from pkg_emulator.simulation.agreement import Agreement
from pkg_emulator.simulation.eavesdropping import Eavesdropping
from pkg_emulator.simulation.hardware import Radios
from pkg_emulator.simulation.session import Probing
from pkg_emulator.simulation.view import view_of
from protocols.agreement import Party
from protocols.quantization.cells import Table
from protocols.secrecy.ledger import Account
from protocols.secrecy.proved.bound import modelled_account


def audited(
    link: Link,
    attacker: Attacker,
    knowledge: Knowledge,
    probing: Probing,
    user: int,
    radios: Radios,
    agreement: Agreement,
    key_bits: int | None,
) -> data.Audit:
    """Of this user's key, on his real `link`. `key_bits` is `None` where the run stopped before it had a key."""
    reference, antennas = agreement.reference, slice(None)
    streams, facts = reference.streams, link.facts
    verdict = data.Audit("holds", overclaimed_bits=0) if key_bits == 0 else data.Audit()
    if not any(stream.bits.size for stream in streams) or (facts.is_frozen and not key_bits):
        return verdict
    if not attacker.combines_antennas:
        link, best = link.with_best_antenna()
        antennas = slice(best, best + 1)

    view = view_of(probing.eve.overheard, antennas, user, probing.records, knowledge.alice_is_reference)
    if (filtered := link.eves_estimate(view.downlink, knowledge.alice_is_reference)) is not None:
        view.guesses.append(filtered)
    ideal = probing.records[user][0 if knowledge.alice_is_reference else 1]
    eve = Eavesdropping(
        view,
        slice(None),
        reference,
        estimates=None if knowledge.linear else ideal.reshape(len(ideal), -1),
        correlated=facts.has_memory or (ideal.shape[-1] > 1 and not knowledge.decorrelate),
        improper=link.plan.schedule is not None and link.plan.schedule.varying.is_improper,
        multiplies=facts.eves_use == "products" and view.uplink is not None,
        has_mean=bool(facts.mean_w),
        as_radio=radios.without_errors,
        corrections=link.facts.eves_corrections,
        hold=1 if link.plan.schedule is None else link.plan.schedule.hold,
    )
    predictions = eve.predict()
    eves_bits = [audit.eve_bits(stream, guess.mean) for stream, guess in zip(streams, predictions, strict=True)]
    eve_bdr = scoring.disagreement(streams, eves_bits)
    if not key_bits:
        return replace(verdict, eve_bdr=eve_bdr)

    messages = [sent.message for sent in agreement.transcript]
    leaked_bits = sum(message.leaked_bits for message in messages)
    decoded, bound = audit.decodes(reference, messages, predictions), _real_bound(reference, knowledge, link)
    # The estimator finds memory by itself, unless random pilots hide it.
    if eve.correlated and knowledge.linear and (bound is not None or view.pilots is not None):
        predictions = eve.predict(knowing_the_past=True)
    entropy = reference.calibration.log_loss(streams, predictions)
    if bound is None and knowledge.linear and len(streams) == 1 and streams[0].is_memoryless and not facts.has_memory:
        entropy = min(
            entropy, streams[0].log_loss(predictions[0].mean, predictions[0].deviation)
        )  # no estimator in this
    justified = math.floor(audit.secret_bits(entropy, bound, reference.config.epsilon)) - leaked_bits
    if bound is None:  # she may solve for what no linear estimate shows, such as a small surface's phases
        justified = min(justified, math.floor(len(ideal) * link.rates().one_way_bits))
    justified = 0 if decoded else max(0, justified)

    if key_bits > justified:
        return data.Audit("compromised", eve_bdr, entropy, justified, key_bits - justified, decoded)
    unchecked = _why_unchecked(reference, knowledge, link, bound, view.transmitted is not None)
    return data.Audit("unchecked" if unchecked else "holds", eve_bdr, entropy, justified, 0, decoded, unchecked)


def _why_unchecked(
    reference: Party, knowledge: Knowledge, link: Link, bound: Account | None, active: bool
) -> str | None:
    """`None` where the model shows that no Eve does better than the audit's."""
    only = "so only the parties' own estimator measures what Eve lacks"
    if not all(stream.is_memoryless for stream in reference.streams):
        return f"the quantizer has memory, {only}"
    if reference.errors_public and active:
        return "the audit does not measure what Cascade's replies tell an Eve who transmits"
    if bound is not None:
        return None
    if not knowledge.linear:
        return f"the samples are not linear in the channel, {only}"
    if link.facts.eves_corrections:
        return "Eve hears the channel after a delay or with a turning phase, and the audit follows that only in part"
    if link.facts.has_memory or link.facts.needs_decorrelation or len(reference.streams) > 1:
        return f"the samples depend on one another and have no model, {only}"
    return "the channel is not shown to be Gaussian, so Eve might do better than the audit's linear estimates"


def _real_bound(reference: Party, knowledge: Knowledge, link: Link) -> Account | None:
    """The parties' own bound against the Eve of `link`; `None` where they have none."""
    tables = [stream.scheme for stream in reference.streams if isinstance(stream.scheme, Table)]
    if len(tables) < len(reference.streams) or knowledge.model is None:
        return None
    if link is knowledge.link:
        return reference.account
    model, raw_bits = knowledge.model_against(link), sum(stream.bits.size for stream in reference.streams)
    assert model is not None
    return modelled_account(tables, model, raw_bits, reference.config.epsilon, None, reference.errors_public)
