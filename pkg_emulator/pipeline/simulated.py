"""A simulated run, stage by stage: the link budget, probing, the key agreement, the audit."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pkg_emulator.pipeline import scoring
from pkg_emulator.pipeline.calibrating import prior_knowledge
from pkg_emulator.pipeline.grouping import Group, with_group_key
from pkg_emulator.pipeline.link_budget import LinkBudget, link_budget, rates_of, snr_of
from pkg_emulator.pipeline.loading import Scenario, part_of, settings_of, words_of
from pkg_emulator.pipeline.notes import key_notes, link_notes
from pkg_emulator.pipeline.pairwise import Pairwise, Run, links_to_users
from pkg_emulator.pipeline.running import Stopwatch
from pkg_emulator.report import data
from pkg_emulator.report.result import Report
from pkg_emulator.simulation.air import user_name
from pkg_emulator.simulation.eve import as_reported
from pkg_emulator.simulation.session import Probing, probe
from protocols.arrays import Complex


def closed_forms(scenario: Scenario, watch: Stopwatch) -> Report:
    """The report of a run that sends no pilot."""
    watch.enter("beamforming")
    budget = link_budget(scenario)
    users = [
        data.User(user_name(user), snr_db=snr_of(link), rates=rates_of(link))
        for user, link in enumerate(links_to_users(budget))
    ]
    return Report(
        scenario=scenario.to_dict(),
        **_fields_of(users),
        beamforming=budget.beamforming,
        notes=link_notes(scenario, budget),
        timing=watch.seconds(),
        _artifacts=data.Artifacts(_beamformers(budget), layout=budget.channels.scene.layout),
    )


def simulate(scenario: Scenario, watch: Stopwatch, only_quantize: bool) -> Report:
    """The report of a whole run, or of one that stops at the raw bits."""
    settings, attacker = settings_of(scenario), part_of(scenario, "eve")
    watch.enter("beamforming")
    budget = link_budget(scenario)
    channels = budget.channels

    watch.enter("set-up")
    links = links_to_users(budget)
    known = [prior_knowledge(scenario, channels.as_the_parties_know(link, user)) for user, link in enumerate(links)]

    watch.enter("probing")
    probing = probe(
        channels.scene,
        budget.link,
        attacker,
        seed=settings.seed,
        burst=settings.probing.burst,
        random_pilots=settings.probing.random_pilots,
        attack_gain=10 ** (settings.eve.strength_db / 10),
        on_progress=watch.on_progress,
    )
    run = Run(scenario, channels, attacker, probing, watch, only_quantize)
    pairs = [run.pairwise(user, link, known[user]) for user, link in enumerate(links)]
    group = Group(pairs)
    if settings.users.group_key and not only_quantize:
        watch.enter("group key")
        group = with_group_key(scenario, pairs, probing.eve.wiretap)

    watch.enter("nist")
    bob = pairs[0].results
    shortest = min((pair.results.key for pair in pairs), key=lambda key: key.bits or 0)
    asked_for = replace(shortest, bits=group.result.bits) if group.result.status else shortest
    return Report(
        scenario=scenario.to_dict(),
        **_fields_of([pair.results for pair in group.pairs]),
        group_key=group.result,
        beamforming=budget.beamforming,
        nist=scoring.nist(pairs[0].agreement, settings.nist),
        notes=link_notes(scenario, budget) + key_notes(settings, budget, asked_for, bob.rates),
        timing=watch.seconds(),
        _artifacts=_artifacts(scenario, budget, probing, group),
    )


def _fields_of(users: Sequence[data.User]) -> dict[str, Any]:
    """Bob's results are the report's own."""
    own = {name: value for name, value in vars(users[0]).items() if name != "name"}
    return own | {"_further_users": tuple(users[1:])}


def _artifacts(scenario: Scenario, budget: LinkBudget, probing: Probing, group: Group) -> data.Artifacts:
    is_vector, overheard = budget.link.plan.values > 1, probing.eve.overheard
    bobs, *further = (_of_one_pair(pair, probing.records[0][0].shape, is_vector) for pair in group.pairs)
    eves = {"eve": overheard.downlink, "eve_uplink": overheard.uplink}
    messages = [sent for pair in group.pairs for sent in pair.agreement.transcript] + group.transcript
    return replace(
        bobs,
        beamformers=_beamformers(budget),
        probes=bobs.probes | {name: as_reported(hers, is_vector, 2) for name, hers in eves.items() if hers is not None},
        transcript=sorted(messages, key=lambda sent: sent.time_s),
        scenario_words=words_of(scenario),
        layout=budget.channels.scene.layout,
        further_users=further,
        group_keys=group.keys,
    )


def _beamformers(budget: LinkBudget) -> dict[str, Complex]:
    """A single beam or pattern is a vector."""
    matrices = {"w": budget.link.plan.beams, "v": budget.link.plan.patterns}
    return {name: matrix[:, 0] if matrix.shape[1] == 1 else matrix for name, matrix in matrices.items()}


def _of_one_pair(pair: Pairwise, shape: tuple[int, ...], is_vector: bool) -> data.Artifacts:
    """What the two radios reported, and the bits and keys. `shape` is that of a whole record, (n, Q, B, L, F)."""
    estimates = {}
    for name, party in (("alice", pair.agreement.alice), ("bob", pair.agreement.bob)):
        record = party.record.estimates
        is_rssi = record.size < math.prod(shape)
        estimates[name] = as_reported(record if is_rssi else record.reshape(shape), is_vector, 1)
    return data.Artifacts(probes=estimates, keys=pair.keys, bits=scoring.raw_bits(pair.agreement))
