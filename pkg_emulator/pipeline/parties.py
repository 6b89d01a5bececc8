"""Making Alice and Bob from a scenario."""

import math
from collections.abc import Callable

import numpy as np

from pkg_emulator.errors import InputError
from pkg_emulator.pipeline.loading import Scenario, part_of, settings_of
from pkg_emulator.randomness import generator
from protocols.agreement import Party, Plan
from protocols.arrays import Samples
from protocols.calibration.interface import Calibration
from protocols.preprocessing.interface import preprocess
from protocols.reconciliation.ldpc import Ldpc


def party(
    scenario: Scenario,
    name: str,
    leading: bool,
    calibration: Calibration,
    on_stage: Callable[[str], None],
    most_key_bits: float = math.inf,
    most_proved_bits: float = math.inf,
) -> Party:
    """Alice or Bob, with parts and random numbers of its own."""
    settings = settings_of(scenario)
    reconciler = part_of(scenario, "reconciliation")
    if isinstance(reconciler, Ldpc) and (problem := reconciler.why_unavailable()):
        raise InputError(f"reconciliation.{problem}")
    plan = Plan(
        reconciler=reconciler,
        soft=settings.reconciliation.decoding == "soft",
        amplifier=part_of(scenario, "amplification"),
        epsilon=settings.amplification.epsilon,
        code_seed=int(generator(settings.seed, "codes").integers(2**62)),
        bootstrap_key=generator(settings.seed, "bootstrap key").bytes(32),
        most_key_bits=most_key_bits,
        most_proved_bits=most_proved_bits,
        wanted_bits=settings.probing.key_bits or math.inf,
    )
    return Party(leading, calibration, plan, generator(settings.seed, f"{name}'s seeds"), on_stage)


def check_complex(scenario: Scenario, estimates: Samples, why_real: str) -> None:
    """Refuse a quantizer that needs complex samples if these `estimates`, once preprocessed, are real."""
    quantizer, preprocessor = part_of(scenario, "quantizer"), part_of(scenario, "preprocessing")
    if quantizer.needs_complex and not np.iscomplexobj(preprocess(preprocessor, estimates)):
        if np.iscomplexobj(estimates):
            why_real = f'the preprocessor "{preprocessor.name}" returns real ones'
        raise InputError(f'the quantizer "{quantizer.name}" needs complex samples, and {why_real}')
