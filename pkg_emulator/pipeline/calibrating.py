"""What Alice and Bob know of a simulated link before they probe it. All of it is public."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from pkg_emulator.channel.interface import Link
from pkg_emulator.errors import InputError
from pkg_emulator.pipeline.loading import Scenario, most_bits, part_of, settings_of
from pkg_emulator.pipeline.parties import part_maker
from pkg_emulator.scenario.settings import Settings
from pkg_emulator.simulation.hardware import NEPERS_A_DB
from protocols.calibration.errors import with_errors
from protocols.calibration.interface import SecrecyLimit
from protocols.calibration.offsets import Mismatch
from protocols.party_inputs import PublicCalibration
from protocols.preprocessing.components import Components
from protocols.preprocessing.interface import changes_values, decorrelates
from protocols.public_calibrations import WithCombining, WithModel, WithOffsets, WithoutModel
from protocols.secrecy.proved.resolution import Resolution
from protocols.source import Model


@dataclass(frozen=True)
class Knowledge:
    link: Link
    """As the parties know it, with the Eve whom they assume."""
    alice_is_reference: bool
    calibration: PublicCalibration
    linear: bool
    """Whether the streams are linear in the estimates."""
    decorrelate: bool
    model: Model | None = None
    """Of the streams that are in use; `None` where the parties have no model."""
    model_against: Callable[[Link], Model | None] = lambda link: None
    """The same against the Eve of another link."""


def prior_knowledge(scenario: Scenario, link: Link) -> Knowledge:
    """The link's model, if it has one and the preprocessor leaves it valid. `link` is as the parties know it."""
    preprocessor, settings = part_of(scenario, "preprocessing"), settings_of(scenario)
    hardware, decorrelate = settings.hardware, decorrelates(preprocessor, link.facts.needs_decorrelation)
    linear = hardware.measure == "complex" and not changes_values(preprocessor)
    uses_phase = hardware.measure == "complex" and preprocessor.uses_phase
    if settings.probing.random_pilots and link.facts.has_memory and uses_phase and (decorrelate or not linear):
        raise InputError(
            f'probing.random_pilots cannot go with the preprocessor "{preprocessor.name}" on a channel with memory: '
            "each estimate gets a phase that neither party knows, which hides how the probes are related; "
            'set preprocessing.name to "none" or "magnitude"'
        )
    alice_is_reference = hardware.has_offsets or link.rates().alice_is_reference  # Bob fits his estimates to hers
    components = link.components(decorrelate, alice_is_reference) if linear else None
    if components is None:
        measured = _without_model(scenario, link, alice_is_reference, decorrelate, linear)
        knowledge = Knowledge(link, alice_is_reference, measured, linear, decorrelate)
    else:
        knowledge = _modelled(scenario, link, components, alice_is_reference, decorrelate)
    if hardware.has_offsets and uses_phase:
        return replace(knowledge, calibration=WithOffsets(knowledge.calibration, _mismatch(settings, link)))
    return knowledge


def _modelled(
    scenario: Scenario, link: Link, components: Components, alice_is_reference: bool, decorrelate: bool
) -> Knowledge:
    """With the streams that are worth keeping."""
    settings = settings_of(scenario)

    def with_radios(against: Link, streams: Components) -> tuple[Components, Model]:
        model, hardware = against.model(streams, alice_is_reference), settings.hardware
        assert model is not None
        model = replace(model, follower_fits_offset=hardware.has_offsets)
        if not hardware.has_errors:
            return streams, model
        signs_only = (settings.quantizer.name, settings.quantizer.bits) == ("cdf", 1) and not model.is_vector
        gain_nepers, phase_radians = hardware.gain_error_db * NEPERS_A_DB, math.radians(hardware.phase_error_deg)
        return with_errors(streams, model, gain_nepers, phase_radians, signs_only)

    scaled, model = with_radios(link, components)
    resolution = Resolution(part_of(scenario, "quantizer"), most_bits(scenario))
    bits = resolution.allocate(model.for_choosing_bits())
    kept = list(bits)
    schemes = [resolution.scheme(bits[index], model.thresholds_for(index)) for index in kept]
    calibration = WithModel(scaled.only(kept), model.only(kept), schemes, settings.probing.check_statistics)
    return Knowledge(
        link,
        alice_is_reference,
        calibration,
        linear=True,
        decorrelate=decorrelate,
        model=calibration.model,
        model_against=lambda real: with_radios(real, components.only(kept))[1],
    )


def _mismatch(settings: Settings, link: Link) -> Mismatch:
    hardware, facts = settings.hardware, link.facts
    return Mismatch(
        phase=bool(hardware.phase_offset_deg),
        gain=bool(hardware.gain_offset_db),
        frequency=bool(hardware.frequency_offset_hz),
        signs_only=settings.quantizer.bits == 1,
        snr=facts.received_w / max(facts.alice_noise_w, facts.bob_noise_w),
        powers=(facts.received_w + facts.alice_noise_w, facts.received_w + facts.bob_noise_w),
        autocorrelation=facts.odd_lag_products,
    )


def _without_model(
    scenario: Scenario, link: Link, alice_is_reference: bool, decorrelate: bool, linear: bool
) -> PublicCalibration:
    limit, combining = link.secrecy_limit(alice_is_reference), link.combining(decorrelate and linear)
    if combining is None:
        return _measured(scenario, limit, decorrelate)
    limit = replace(limit, ceiling=limit.ceiling * combining.values_a_column)
    if settings_of(scenario).hardware.measure == "complex":  # each party then takes off its own record's mean
        limit = replace(limit, mean_power=0.0)
    return WithCombining(_measured(scenario, limit, decorrelate and combining.weights is None), combining)


def _measured(scenario: Scenario, limit: SecrecyLimit, decorrelate: bool) -> WithoutModel:
    preprocessor = part_of(scenario, "preprocessing")
    if not settings_of(scenario).probing.check_statistics:  # they then trust whatever power they receive
        limit = replace(limit, power=math.inf)
    caveats, measure = limit.caveats, settings_of(scenario).hardware.measure
    if measure != "complex":
        caveats += (f"the parties have no model of {'an RSSI' if measure == 'rssi' else 'magnitudes'}",)
    if changes_values(preprocessor):
        caveats += (f'the parties have no model of what the preprocessor "{preprocessor.name}" returns',)
    return WithoutModel(
        part_maker(scenario, "preprocessing"),
        decorrelate,
        part_maker(scenario, "quantizer"),
        most_bits(scenario),
        caveats,
        limit,
        in_dbm=measure == "rssi",
    )
