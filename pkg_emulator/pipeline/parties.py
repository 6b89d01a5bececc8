"""From a scenario to what each party is built from, and to the link that joins them.

Each user has a key agreement of his own with the base station. No two of them share a generator,
but all use the same public codes, which are then built only once.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pkg_emulator.errors import InputError
from pkg_emulator.pipeline.loading import Scenario, part_of, settings_of
from pkg_emulator.plugins.options import build
from pkg_emulator.randomness import generator
from pkg_emulator.scenario.settings import Settings
from pkg_emulator.simulation.agreement import Agreement, agree
from pkg_emulator.simulation.conversation import Medium
from protocols.agreement import Party
from protocols.arrays import Samples
from protocols.messages import Message
from protocols.party_inputs import KeyCaps, PublicCalibration, PublicConfig, Roles, Secrets
from protocols.preprocessing.interface import preprocess
from protocols.reconciliation.ldpc import Ldpc
from protocols.secrecy.ledger import PAD_BITS

_BOOTSTRAP_KEY_BYTES = 32


def public_config(
    scenario: Scenario,
    roles: Roles,
    calibration: PublicCalibration,
    most_estimated_bits: float = math.inf,
    most_proved_bits: float = math.inf,
) -> PublicConfig:
    """What the two parties of `roles` settle beforehand. The two limits are those of `KeyCaps`."""
    settings = settings_of(scenario)
    reconciler = part_of(scenario, "reconciliation")
    if isinstance(reconciler, Ldpc) and (problem := reconciler.why_unavailable()):
        raise InputError(f"reconciliation.{problem}")
    return PublicConfig(
        roles=roles,
        calibration=calibration,
        make_reconciler=part_maker(scenario, "reconciliation"),
        soft_decoding=settings.reconciliation.decoding == "soft",
        code_seed=int(generator(settings.seed, "codes").integers(2**62)),
        make_amplifier=part_maker(scenario, "amplification"),
        epsilon=settings.amplification.epsilon,
        caps=KeyCaps(most_estimated_bits, most_proved_bits, wanted=wanted_bits(settings) or math.inf),
    )


def wanted_bits(settings: Settings) -> int | None:
    """Of each pairwise key. With a group key, `probing.key_bits` is its length, and its confirmation takes more."""
    if settings.probing.key_bits is None:
        return None
    return settings.probing.key_bits + (PAD_BITS if settings.users.group_key else 0)


def part_maker(scenario: Scenario, table: str) -> Callable[[], Any]:
    """Makes a fresh part at each call. It holds the part and its options, and nothing else of the scenario."""
    maker, options = scenario._parts[table]
    return partial(build, maker, options)


def secrets_of(scenario: Scenario, roles: Roles, name: str) -> Secrets:
    """Those of the party `name` in the agreement between the two of `roles`."""
    return Secrets(
        bootstrap_key=_generator(scenario, roles, "bootstrap key").bytes(_BOOTSTRAP_KEY_BYTES),
        hashing_rng=_generator(scenario, roles, f"{name}'s seeds"),
        estimation_rng=_generator(scenario, roles, f"{name}'s survey"),
    )


def agree_over_link(
    scenario: Scenario,
    alice: Party,
    bob: Party,
    wiretap: Callable[[Message], Message] = lambda message: message,
    start_ns: int = 0,
    only_quantize: bool = False,
) -> Agreement:
    """`simulation.agreement.agree`, over a link of their own that is as the scenario says."""
    link = settings_of(scenario).link
    return agree(
        alice,
        bob,
        latency_ms=link.latency_ms,
        loss=link.loss,
        rng=_generator(scenario, alice.config.roles, "the public link"),
        start_ns=start_ns,
        wiretap=wiretap,
        only_quantize=only_quantize,
    )


def group_medium(scenario: Scenario, roles: Roles, wiretap: Callable[[Message], Message]) -> Medium:
    """The same link while it carries the group key."""
    link = settings_of(scenario).link
    return Medium(link.latency_ms, link.loss, _generator(scenario, roles, "the group key's link"), wiretap)


def _generator(scenario: Scenario, roles: Roles, name: str) -> np.random.Generator:
    """The generator `name` of one agreement. A further user's name is added to it, so that Bob's never changes."""
    if roles.user != "Bob":
        name = f"{name}, with {roles.user}"
    return generator(settings_of(scenario).seed, name)


def check_complex(scenario: Scenario, estimates: Samples, why_real: str) -> None:
    """Refuse a quantizer that needs complex samples if these `estimates`, once preprocessed, are real."""
    quantizer, preprocessor = part_of(scenario, "quantizer"), part_of(scenario, "preprocessing")
    if quantizer.needs_complex and not np.iscomplexobj(preprocess(preprocessor, estimates)):
        if np.iscomplexobj(estimates):
            why_real = f'the preprocessor "{preprocessor.name}" returns real ones'
        raise InputError(f'the quantizer "{quantizer.name}" needs complex samples, and {why_real}')
