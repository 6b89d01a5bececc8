"""What Alice and Bob know of a simulated link before they probe it. All of it is public."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pkg_emulator.channel.interface import Link
from pkg_emulator.errors import InputError
from pkg_emulator.pipeline.loading import Scenario, most_bits, part_of, settings_of
from pkg_emulator.pipeline.parties import part_maker
from pkg_emulator.scenario.settings import Settings
from pkg_emulator.simulation.hardware import NEPERS_A_DB
from protocols.calibration.errors import with_errors
from protocols.calibration.offsets import ODD_LAGS, Mismatch
from protocols.party_inputs import PublicCalibration
from protocols.preprocessing.components import Components
from protocols.preprocessing.interface import changes_values, decorrelates
from protocols.public_calibrations import WithModel, WithOffsets, WithoutModel
from protocols.secrecy.proved.resolution import Resolution
from protocols.source import Model


@dataclass(frozen=True)
class Knowledge:
    calibration: PublicCalibration
    linear: bool
    """Whether the streams are linear in the estimates."""
    decorrelate: bool
    kept: Sequence[int] | None
    """The streams of the link's model that are in use; `None` where the parties have no model."""
    settings: Settings

    def model_of(self, link: Link) -> Model | None:
        """Of the streams in use, against the Eve of `link`."""
        if self.kept is None or (known := _model(link, self.decorrelate, self.settings)) is None:
            return None
        return known[1].only(self.kept)


def prior_knowledge(scenario: Scenario, link: Link) -> Knowledge:
    """The link's model, if it has one and the preprocessor leaves it valid. `link` has the Eve whom they assume."""
    preprocessor, settings = part_of(scenario, "preprocessing"), settings_of(scenario)
    hardware, decorrelate = settings.hardware, decorrelates(preprocessor, link.needs_decorrelation)
    linear = hardware.measure == "complex" and not changes_values(preprocessor)
    uses_phase = hardware.measure == "complex" and preprocessor.uses_phase
    if settings.probing.random_pilots and link.has_memory and uses_phase and (decorrelate or not linear):
        raise InputError(
            f'probing.random_pilots cannot go with the preprocessor "{preprocessor.name}" on a channel with memory: '
            "each estimate gets a phase that neither party knows, which hides how the probes are related; "
            'set preprocessing.name to "none" or "magnitude"'
        )
    known, kept = _model(link, decorrelate, settings) if linear else None, None
    calibration: PublicCalibration
    if known is None:
        calibration = _measured(scenario, link, decorrelate)
    else:
        calibration, kept = _modelled(scenario, *known)
    if hardware.has_offsets and uses_phase:
        calibration = WithOffsets(calibration, _mismatch(settings, link))
    return Knowledge(calibration, linear, decorrelate, kept, settings)


def _model(link: Link, decorrelate: bool, settings: Settings) -> tuple[Components, Model] | None:
    known, hardware = link.model(decorrelate), settings.hardware
    if known is None or not hardware.has_errors:
        return known
    signs_only = (settings.quantizer.name, settings.quantizer.bits) == ("cdf", 1)
    return with_errors(*known, hardware.gain_error_db * NEPERS_A_DB, math.radians(hardware.phase_error_deg), signs_only)


def _mismatch(settings: Settings, link: Link) -> Mismatch:
    hardware = settings.hardware
    alice, bob = (link.received_w + noise for noise in link.noises_w)
    return Mismatch(
        phase=bool(hardware.phase_offset_deg),
        gain=bool(hardware.gain_offset_db),
        frequency=bool(hardware.frequency_offset_hz),
        signs_only=settings.quantizer.bits == 1,
        snr=link.received_w / max(link.noises_w),
        powers=(alice, bob),
        autocorrelation=link.autocorrelation(ODD_LAGS),
    )


def _measured(scenario: Scenario, link: Link, decorrelate: bool) -> WithoutModel:
    preprocessor, limit = part_of(scenario, "preprocessing"), link.secrecy_limit()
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


def _modelled(scenario: Scenario, components: Components, model: Model) -> tuple[WithModel, list[int]]:
    """With the streams that the parties keep."""
    settings = settings_of(scenario)
    resolution = Resolution(part_of(scenario, "quantizer"), most_bits(scenario))
    bits = resolution.allocate(model)
    kept = list(bits)
    schemes = [resolution.scheme(bits[index], model.streams[index].source) for index in kept]
    return WithModel(components.only(kept), model.only(kept), schemes, settings.probing.check_statistics), kept
