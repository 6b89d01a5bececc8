"""A simulated run, stage by stage: the link budget, probing, the key agreement, the audit."""

import math
from dataclasses import replace

from pkg_emulator.channel.interface import Link
from pkg_emulator.pipeline import scoring
from pkg_emulator.pipeline.auditing import audited
from pkg_emulator.pipeline.calibrating import Knowledge, prior_knowledge
from pkg_emulator.pipeline.link_budget import LinkBudget, link_budget
from pkg_emulator.pipeline.loading import Scenario, maker_of, part_of, settings_of, words_of
from pkg_emulator.pipeline.parties import agree_over_link, check_complex, public_config, secrets_of
from pkg_emulator.pipeline.running import Stopwatch
from pkg_emulator.plugins.options import option_types
from pkg_emulator.report import data
from pkg_emulator.report.result import Report
from pkg_emulator.scenario.consistency import idle_keys
from pkg_emulator.scenario.settings import Eve, Hardware
from pkg_emulator.simulation.agreement import Agreement
from pkg_emulator.simulation.radios import as_reported
from pkg_emulator.simulation.session import Probing, probe
from protocols.agreement import Party
from protocols.messages import Message
from protocols.party_inputs import Record, Roles


def closed_forms(scenario: Scenario, watch: Stopwatch) -> Report:
    """The report of a run that sends no pilot."""
    watch.enter("beamforming")
    budget = link_budget(scenario)
    return Report(
        scenario=scenario.to_dict(),
        beamforming=budget.beamforming,
        snr_db=budget.snr_db,
        rates=budget.rates,
        notes=_notes(scenario, budget),
        timing=watch.seconds(),
        _artifacts=data.Artifacts({"w": budget.link.w, "v": budget.link.phases}),
    )


def simulate(scenario: Scenario, watch: Stopwatch, only_quantize: bool) -> Report:
    """The report of a whole run, or of one that stops at the raw bits."""
    settings, attacker = settings_of(scenario), part_of(scenario, "eve")
    watch.enter("beamforming")
    budget = link_budget(scenario)
    watch.enter("set-up")
    link, assumed = budget.link, budget.link.as_assumed()
    knowledge = prior_knowledge(scenario, assumed)
    watch.enter("probing")
    probing = probe(settings, link, attacker, watch.on_progress)
    check_complex(scenario, probing.alice, "the radios measure only magnitudes")
    rates = replace(budget.rates, measured_bits=_measured_kgr(link, probing))
    agreement = _agree(scenario, assumed, knowledge, probing, watch, only_quantize)

    watch.enter("audit")
    reconciliation, key = data.Reconciliation(), data.Key()
    if not only_quantize:
        reconciliation = scoring.reconciliation(agreement)
        outlook = scoring.Outlook(
            _assumption(settings.eve),
            rates.one_way_bits,
            link.why_nothing_is_new(),
            _hardware_advice(settings.hardware),
            settings.quantizer.bits == "auto",
            knowledge.decorrelate,
        )
        key = scoring.key(agreement, reconciliation, settings.probing.probes, outlook)
    audit = audited(settings, link, attacker, knowledge, probing, agreement, key.bits)
    predicted_bdr = scoring.predicted_bdr(
        agreement, None if settings.hardware.has_errors else knowledge.model_of(assumed)
    )
    quantization = scoring.quantization(agreement, predicted_bdr, audit.eve_bdr)
    watch.enter("nist")
    estimates = {"alice": probing.alice, "bob": probing.bob, "eve": probing.eve.view.downlink}
    if probing.eve.view.uplink is not None:
        estimates["eve_uplink"] = probing.eve.view.uplink
    return Report(
        scenario=scenario.to_dict(),
        key=key,
        audit=audit,
        beamforming=budget.beamforming,
        snr_db=budget.snr_db,
        rates=rates,
        quantization=quantization,
        reconciliation=reconciliation,
        nist=scoring.nist(agreement, settings.nist),
        notes=_notes(scenario, budget) + _shortfall(settings.probing.key_bits, key.bits),
        timing=watch.seconds(),
        _artifacts=data.Artifacts(
            beamformers={"w": link.w, "v": link.phases},
            probes={name: as_reported(values) for name, values in estimates.items()},
            transcript=agreement.transcript,
            keys=scoring.keys(agreement),
            bits=scoring.raw_bits(agreement),
            scenario_words=words_of(scenario),
        ),
    )


def _agree(
    scenario: Scenario, link: Link, knowledge: Knowledge, probing: Probing, watch: Stopwatch, only_quantize: bool
) -> Agreement:
    settings = settings_of(scenario)
    rates = link.rates()
    limits = settings.probing.probes * rates.one_way_bits, settings.probing.probes * rates.joint_bits
    roles = Roles(base_station_is_reference=link.alice_leads)
    config = public_config(scenario, roles, knowledge.calibration, *limits)
    alice = Party("Alice", config, secrets_of(scenario, roles, "Alice"), Record(probing.alice), watch.enter)
    bob = Party("Bob", config, secrets_of(scenario, roles, "Bob"), Record(probing.bob), watch.enter)
    error_share = min(1.0, math.sqrt(sum(link.noises_w) / link.signal_w))

    def wiretap(message: Message) -> Message:
        if watch.stage == "reconciliation":  # a rough leak serves a progress bar
            shapes = (stream.bits.shape for stream in alice.streams)
            expected = sum(rows * math.log2(1 + (2**width - 1) * error_share) for rows, width in shapes)
            watch.on_progress(watch.stage, min(1.0, alice.leaks["reconciliation"] / (expected + 1)))
        return probing.eve.wiretap(message)

    return agree_over_link(scenario, alice, bob, wiretap, probing.end_ns, only_quantize)


def _shortfall(wanted: int | None, bits: int | None) -> list[str]:
    if wanted is None or bits is None or bits >= wanted:
        return []
    return [f"The key is shorter than the {wanted:,} bits that were asked for: the link did worse than was planned."]


def _hardware_advice(hardware: Hardware) -> str | None:
    if hardware.measure == "complex" and hardware.phase_error_deg > 10:
        return 'the phase is too unsteady; try preprocessing.name = "magnitude"'
    return "lower hardware.gain_error_db, or raise the SNR" if hardware.gain_error_db > 1 else None


def _assumption(eve: Eve) -> str:
    antennas = "has one antenna" if eve.antennas == 1 else f"combines her {eve.antennas} antennas"
    place = "and whose place Alice and Bob know"
    if eve.assumed_scale != 1:
        place = f"and whose offsets are {eve.assumed_scale:g} times the real ones"
    return f"an Eve who only listens, who {antennas}, {place}"


def _measured_kgr(link: Link, probing: Probing) -> float | None:
    """Of the channel, as ideal radios would measure it."""
    view, (alice, bob) = probing.eve.view, probing.ideal
    if view.pilots is not None:
        turn = view.pilots.prod(axis=1, keepdims=True)
        alice, bob = alice / turn, bob / turn
    return link.measured_kgr(alice, bob, [view.downlink] if view.uplink is None else [view.downlink, view.uplink])


def _notes(scenario: Scenario, budget: LinkBudget) -> list[str]:
    settings, link = settings_of(scenario), budget.link
    notes = [*idle_keys(settings, option_types(maker_of(scenario, "channel"))), *link.notes()]
    if link.mean_w > 0.01 * link.signal_w:
        snr_db = 10 * math.log10(link.signal_w / link.noises_w[1])
        notes.append(f"The mean gain is no secret. The random part alone gives Bob an SNR of {snr_db:.1f} dB.")
    asked_db, got_db = settings.channel.snr_db, budget.snr_db.bob
    if asked_db is not None and got_db is not None and abs(got_db - asked_db) > 0.1:
        notes.append(
            f'channel.snr_db = {asked_db:g} is Bob\'s SNR under beamforming.method = "aligned". '
            f"The beams that were chosen give him {got_db:.1f} dB."
        )
    if settings.hardware != Hardware():
        notes.append("The SNR and the rates are those of ideal radios.")
    return notes
