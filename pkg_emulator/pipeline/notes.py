"""What a reader of a simulated run's report should know beyond its figures."""

import math
from dataclasses import replace

from pkg_emulator.channel.fading.choice import fading_of
from pkg_emulator.channel.kronecker.model import KroneckerModel
from pkg_emulator.pipeline.link_budget import LinkBudget, snr_of
from pkg_emulator.pipeline.loading import Scenario, maker_of, settings_of
from pkg_emulator.plugins.options import option_types
from pkg_emulator.report import data
from pkg_emulator.scenario.consistency import idle_keys
from pkg_emulator.scenario.settings import MAX_JAKES_DOPPLER, Hardware, Settings

_PROVED_SHARE = 0.9
"""Where less of the Gaussian rate can be proved, a note says why."""


def link_notes(scenario: Scenario, budget: LinkBudget) -> list[str]:
    settings, link = settings_of(scenario), budget.link
    facts, interval_ms = link.facts, link.plan.timing.interval_s * 1e3
    notes = [*idle_keys(settings, option_types(maker_of(scenario, "channel"))), *link.notes()]
    if (
        settings.channel.model == "kronecker"
        and settings.channel.fading == "gauss-markov"
        and facts.has_memory
        and not facts.is_frozen
    ):
        notes.append(_beside_jakes(settings, budget))
    if interval_ms > settings.probing.interval_ms * (1 + 1e-9):
        notes.append(
            f"A probe's {len(link.plan.pilots)} pilots take {interval_ms:g} ms, so that is the time between probes."
        )
    if facts.mean_w > 0.01 * facts.signal_w:
        snr_db = 10 * math.log10(facts.signal_w / facts.bob_noise_w)
        notes.append(f"The mean gain is no secret. The random part alone gives Bob an SNR of {snr_db:.1f} dB.")
    asked_db, got_db = settings.channel.snr_db, snr_of(link).bob
    if asked_db is not None and got_db is not None and abs(got_db - asked_db) > 0.1:
        notes.append(
            f'channel.snr_db = {asked_db:g} is Bob\'s SNR under beamforming.method = "aligned". '
            f"The beams that were chosen give him {got_db:.1f} dB."
        )
    if settings.hardware != Hardware():
        notes.append("The SNR and the rates are those of ideal radios.")
    return notes


def key_notes(settings: Settings, budget: LinkBudget, key: data.Key, rates: data.Rates) -> list[str]:
    notes, wanted = [], settings.probing.key_bits
    if wanted is not None and key.bits is not None and key.bits < wanted:
        notes.append(
            f"The key is shorter than the {wanted:,} bits that were asked for: the link did worse than was planned."
        )
    is_as_assumed = budget.channels.assumed is budget.channels.real
    proved, gaussian = rates.proved_bits, rates.one_way_bits
    if is_as_assumed and settings.ris.enabled and proved is not None and gaussian and proved < _PROVED_SHARE * gaussian:
        notes.append(
            f"The Gaussian formula gives a one-way rate of {gaussian:.4g} bits a probe; {proved:.4g} can be proved. "
            "The reflected path is a product of two hops, and not Gaussian: all values of a probe come from the "
            "surface's few independent modes, and Eve hears those in Bob's pilots too."
        )
    return notes


def _beside_jakes(settings: Settings, budget: LinkBudget) -> str:
    """Beside a walker whom Eve does not follow, since gauss-markov fading has no geometry in which she could."""
    note = "Gauss-Markov fading fills the whole band, so it holds more key than Jakes fading of the same Doppler"
    scene, plan = budget.channels.scene, budget.link.plan
    doppler = settings.channel.doppler_hz * plan.timing.interval_s
    if doppler > MAX_JAKES_DOPPLER or plan.schedule is not None or scene.eve.cross_covariances is not None:
        return f"{note}."
    walking = replace(scene, fading=fading_of("jakes", doppler), eve=replace(scene.eve, follows=False))
    jakes = KroneckerModel(walking, settings.seed).links([plan])[0].expected().rates().one_way_bits
    own = budget.link.rates().one_way_bits
    if jakes >= own:
        note = "Gauss-Markov fading usually holds more key than Jakes fading of the same Doppler, but not here"
    return (
        f"{note}: a one-way rate of {own:.3g} bits a probe, against {jakes:.3g} for a walker whom Eve does not follow."
    )
