"""The closed-form half of a run: the beamformers, and the SNR and rates that they give."""

import math
from dataclasses import dataclass
from functools import partial

from pkg_emulator.beamforming.choose import choose_beams
from pkg_emulator.beamforming.closed_form import dominant_beam, equal_phases
from pkg_emulator.channel.interface import ChannelModel, Link
from pkg_emulator.channel.models import channel_model
from pkg_emulator.errors import InputError
from pkg_emulator.pipeline.loading import Scenario, part_of, resolved, settings_of
from pkg_emulator.randomness import generator
from pkg_emulator.report import data

_LOUDEST_DBM = 200


@dataclass(frozen=True)
class LinkBudget:
    link: Link
    beamforming: data.Beamforming
    snr_db: data.Snr
    rates: data.Rates


def model_of(scenario: Scenario) -> ChannelModel:
    return channel_model(partial(part_of, scenario, "channel"), settings_of(scenario))


def with_noise_for_snr(scenario: Scenario) -> Scenario:
    """Where `channel.snr_db` is given: the scenario with the noise that leads to it."""
    if (snr_db := settings_of(scenario).channel.snr_db) is None:
        return scenario
    channel = model_of(resolved(scenario, "channel.noise_dbm", _LOUDEST_DBM))  # so that no limit on the SNR applies yet
    (link,) = channel.links([(dominant_beam(channel.design_statistics), equal_phases(channel.design_statistics))])
    if not abs(noise_dbm := _decibels(max(link.received_w, 1e-300)) + 30 - snr_db) <= _LOUDEST_DBM:
        raise InputError(f"channel.snr_db: {snr_db:g} would take a noise of {noise_dbm:.0f} dBm, which is out of range")
    return resolved(scenario, "channel.noise_dbm", noise_dbm)


def link_budget(scenario: Scenario) -> LinkBudget:
    """The beamformers are chosen against the Eve whom the parties assume; the rates are against the real one."""
    settings = settings_of(scenario)
    channel, ris = model_of(scenario), settings.ris
    statistics, rng = channel.design_statistics, generator(settings.seed, "beamforming")
    beams = choose_beams(
        part_of(scenario, "beamforming"), statistics, rng, 0 if ris.has_random_phases else ris.phase_bits
    )
    closed_form = dominant_beam(statistics), equal_phases(statistics)
    link, without_ris, aligned = channel.links([(beams.w, beams.v), (beams.w, 0 * beams.v), closed_form])
    if not link.received_w > 1e-200:
        raise InputError(f'beamforming.method: the beam of "{settings.beamforming.method}" sends no power to Bob')
    rates = link.rates()
    beamforming = data.Beamforming(
        method=settings.beamforming.method,
        iterations=beams.iterations,
        history_bits=list(beams.history_bits),
        back_off_db=beams.back_off_db,
        phase_loss_bits=beams.phase_loss_bits,
        ris_gain_db=_decibels(link.received_w / without_ris.received_w) if ris.enabled else None,
        kgr_without_ris_bits=without_ris.rates().kgr_bits if ris.enabled else None,
        kgr_aligned_bits=aligned.rates().kgr_bits,
    )
    snr_db = data.Snr(*(_decibels(link.received_w / noise) for noise in link.noises_w))
    return LinkBudget(link, beamforming, snr_db, data.Rates(rates.kgr_bits, rates.joint_bits, rates.one_way_bits))


def _decibels(ratio: float) -> float:
    return 10 * math.log10(min(ratio, 1e30))
