"""The closed-form half of a run: the beamformers, and the SNR and rates that they give."""

import math
from dataclasses import dataclass

import numpy as np

from pkg_emulator.beamforming.choose import choose_beams
from pkg_emulator.beamforming.closed_form import aligned_design
from pkg_emulator.channel.interface import Link
from pkg_emulator.errors import InputError
from pkg_emulator.pipeline.channels import Channels
from pkg_emulator.pipeline.loading import Scenario, part_of, resolved, settings_of
from pkg_emulator.randomness import generator
from pkg_emulator.report import data
from protocols.arrays import Complex

_LOUDEST_DBM = 200


@dataclass(frozen=True)
class LinkBudget:
    channels: Channels
    link: Link
    """To Bob, with the real Eve."""
    beamforming: data.Beamforming


def with_noise_for_snr(scenario: Scenario) -> Scenario:
    """Where `channel.snr_db` is given: the scenario with the noise that leads to it."""
    if (snr_db := settings_of(scenario).channel.snr_db) is None:
        return scenario
    channels = Channels.of(
        resolved(scenario, "channel.noise_dbm", _LOUDEST_DBM)
    )  # so that no limit on the SNR applies yet
    (link,) = channels.real.links([channels.plan(*aligned_design(channels.design_statistics))])
    noise_dbm = _decibels(max(link.facts.received_w, 1e-300)) + 30 - snr_db
    if not abs(noise_dbm) <= _LOUDEST_DBM:
        raise InputError(f"channel.snr_db: {snr_db:g} would take a noise of {noise_dbm:.0f} dBm, which is out of range")
    return resolved(scenario, "channel.noise_dbm", noise_dbm)


def link_budget(scenario: Scenario) -> LinkBudget:
    """The beamformers are chosen against the Eve whom the parties assume; the rates are against the real one."""
    settings, channels = settings_of(scenario), Channels.of(scenario)
    ris, statistics = settings.ris, channels.design_statistics
    phase_bits = 0 if ris.has_random_phases else ris.phase_bits
    beams = choose_beams(
        part_of(scenario, "beamforming"), statistics, generator(settings.seed, "beamforming"), phase_bits
    )
    designs = (beams.w, beams.v), (beams.w, 0 * beams.v), aligned_design(statistics)
    link, without_ris, aligned = channels.real.links([channels.plan(w, v) for w, v in designs])
    if not link.facts.received_w > 1e-200:
        raise InputError(f'beamforming.method: the beam of "{settings.beamforming.method}" sends no power to Bob')
    is_aligned = all(map(_are_equal, (link.plan.beams, link.plan.patterns), designs[2]))
    beamforming = data.Beamforming(
        method=settings.beamforming.method,
        iterations=beams.iterations,
        history_bits=list(beams.history_bits),
        back_off_db=beams.back_off_db,
        phase_loss_bits=beams.phase_loss_bits,
        ris_gain_db=_decibels(link.facts.received_w / without_ris.facts.received_w) if ris.enabled else None,
        kgr_without_ris_bits=without_ris.rates().kgr_bits if ris.enabled else None,
        kgr_aligned_bits=(link if is_aligned else aligned).rates().kgr_bits,
    )
    return LinkBudget(channels, link, beamforming)


def snr_of(link: Link) -> data.Snr:
    facts = link.facts
    return data.Snr(_decibels(facts.received_w / facts.alice_noise_w), _decibels(facts.received_w / facts.bob_noise_w))


def rates_of(link: Link) -> data.Rates:
    rates = link.rates()
    return data.Rates(rates.kgr_bits, rates.joint_bits, rates.one_way_bits)


def _are_equal(first: Complex, second: Complex) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-12, atol=0)


def _decibels(ratio: float) -> float:
    return 10 * math.log10(min(ratio, 1e30))
