"""A simulated run, stage by stage: the link budget, probing, the key agreement, the audit."""

from pkg_emulator.pipeline import scoring
from pkg_emulator.pipeline.calibrating import prior_knowledge
from pkg_emulator.pipeline.link_budget import LinkBudget, link_budget, rates_of, snr_of
from pkg_emulator.pipeline.loading import Scenario, part_of, settings_of, words_of
from pkg_emulator.pipeline.notes import key_notes, link_notes
from pkg_emulator.pipeline.pairwise import Run
from pkg_emulator.pipeline.running import Stopwatch
from pkg_emulator.report import data
from pkg_emulator.report.result import Report
from pkg_emulator.simulation.agreement import Agreement
from pkg_emulator.simulation.eve import as_reported
from pkg_emulator.simulation.session import Probing, probe
from protocols.arrays import Complex, Samples


def closed_forms(scenario: Scenario, watch: Stopwatch) -> Report:
    """The report of a run that sends no pilot."""
    watch.enter("beamforming")
    budget = link_budget(scenario)
    return Report(
        scenario=scenario.to_dict(),
        beamforming=budget.beamforming,
        snr_db=snr_of(budget.link),
        rates=rates_of(budget.link),
        notes=link_notes(scenario, budget),
        timing=watch.seconds(),
        _artifacts=data.Artifacts(_beamformers(budget), layout=budget.channels.scene.layout),
    )


def simulate(scenario: Scenario, watch: Stopwatch, only_quantize: bool) -> Report:
    """The report of a whole run, or of one that stops at the raw bits."""
    settings, attacker = settings_of(scenario), part_of(scenario, "eve")
    watch.enter("beamforming")
    budget = link_budget(scenario)
    channels, link = budget.channels, budget.link

    watch.enter("set-up")
    knowledge = prior_knowledge(scenario, channels.as_the_parties_know(link))

    watch.enter("probing")
    probing = probe(
        channels.scene,
        link,
        attacker,
        seed=settings.seed,
        burst=settings.probing.burst,
        random_pilots=settings.probing.random_pilots,
        attack_gain=10 ** (settings.eve.strength_db / 10),
        on_progress=watch.on_progress,
    )
    bob = Run(scenario, channels, attacker, probing, watch, only_quantize).pairwise(0, link, knowledge)

    watch.enter("nist")
    return Report(
        scenario=scenario.to_dict(),
        key=bob.key,
        audit=bob.audit,
        beamforming=budget.beamforming,
        snr_db=snr_of(link),
        rates=bob.rates,
        quantization=bob.quantization,
        reconciliation=bob.reconciliation,
        nist=scoring.nist(bob.agreement, settings.nist),
        notes=link_notes(scenario, budget) + key_notes(settings, budget, bob.key, bob.rates),
        timing=watch.seconds(),
        _artifacts=data.Artifacts(
            beamformers=_beamformers(budget),
            probes=_estimates(bob.agreement, probing, link.plan.values > 1),
            transcript=bob.agreement.transcript,
            keys=scoring.keys(bob.agreement),
            bits=scoring.raw_bits(bob.agreement),
            scenario_words=words_of(scenario),
            layout=channels.scene.layout,
        ),
    )


def _beamformers(budget: LinkBudget) -> dict[str, Complex]:
    """A single beam or pattern is a vector."""
    matrices = {"w": budget.link.plan.beams, "v": budget.link.plan.patterns}
    return {name: matrix[:, 0] if matrix.shape[1] == 1 else matrix for name, matrix in matrices.items()}


def _estimates(agreement: Agreement, probing: Probing, is_vector: bool) -> dict[str, Samples]:
    """What Alice's, Bob's and Eve's radios reported."""
    shape, overheard, estimates = probing.records[0][0].shape, probing.eve.overheard, {}
    for name, party in (("alice", agreement.alice), ("bob", agreement.bob)):
        record = party.record.estimates
        is_rssi = record.size < probing.records[0][0].size
        estimates[name] = as_reported(record if is_rssi else record.reshape(shape), is_vector, 1)
    estimates["eve"] = as_reported(overheard.downlink, is_vector, 2)
    if overheard.uplink is not None:
        estimates["eve_uplink"] = as_reported(overheard.uplink, is_vector, 2)
    return estimates
