"""`probing.key_bits`: the fewest probes that give every user a key of that length."""

import math

from pkg_emulator.channel.interface import Link
from pkg_emulator.errors import InputError
from pkg_emulator.pipeline.calibrating import prior_knowledge
from pkg_emulator.pipeline.limits import check_memory, needed_bytes
from pkg_emulator.pipeline.link_budget import link_budget
from pkg_emulator.pipeline.loading import Scenario, load_scenario, maker_of, part_of, resolved, settings_of
from pkg_emulator.pipeline.pairwise import links_to_users
from pkg_emulator.pipeline.parties import wanted_bits
from pkg_emulator.plugins.registry import class_of
from pkg_emulator.scenario.settings import MAX_PROBES
from pkg_emulator.simulation.air import user_name
from protocols.planning import Planner
from protocols.public_calibrations import WithModel
from protocols.quantization.cells import Cells
from protocols.reconciliation.ldpc import Ldpc

_FIRST_TRY = 256
_CLOSE_ENOUGH = 1.02


def with_planned_probes(scenario: Scenario) -> Scenario:
    """The scenario with `probing.probes` set. The parties go by their model alone, so they choose no data."""
    settings = settings_of(scenario)
    wanted = wanted_bits(settings)
    assert wanted is not None
    if class_of(maker_of(scenario, "reconciliation")) is not Ldpc or settings.reconciliation.decoding != "soft":
        raise _refusal('only the leak of the reconciler "ldpc" with soft decoding is known beforehand')
    if part_of(scenario, "reconciliation").block_bits < Ldpc.block_bits:
        raise _refusal("the leak is not known beforehand for a reconciliation.block_bits below the default")
    planner = Planner(settings.amplification.epsilon)
    too_few, enough = 0, _FIRST_TRY
    while (short := _user_who_falls_short(planner, scenario, enough, wanted)) is not None:
        if enough == MAX_PROBES:
            link = f"the link to {short}" if settings.users.positions_m else "this link"
            raise _refusal(f"{MAX_PROBES:,} probes would not give it on {link}")
        too_few, enough = enough, min(MAX_PROBES, 4 * enough)
    while enough > max(too_few + 1, too_few * _CLOSE_ENOUGH):
        middle = max(too_few + 1, round(math.sqrt(max(too_few, enough / 4) * enough)) - 1)
        reached = _user_who_falls_short(planner, scenario, middle, wanted) is None
        too_few, enough = (too_few, middle) if reached else (middle, enough)
    return resolved(scenario, "probing.probes", enough)


def _user_who_falls_short(planner: Planner, scenario: Scenario, probes: int, wanted: int) -> str | None:
    """The first whose key would be too short with so many probes."""
    scenario = load_scenario(scenario, {"probing.probes": probes})
    settings = settings_of(scenario)
    if settings.channel.model != "kronecker" or settings.channel.has_spectral_lines:
        try:
            check_memory(needed_bytes(settings, probing=True))
        except InputError:
            raise _refusal(f"on this link it would take about {probes:,} probes or more, which do not fit") from None
    if settings.hardware.has_offsets:
        raise _refusal("what it costs to undo the [hardware] offsets is not known beforehand")
    budget = link_budget(scenario)
    for user, link in enumerate(links_to_users(budget)):
        bits = _dependable_bits(planner, scenario, budget.channels.as_the_parties_know(link, user))
        if bits < wanted:
            return user_name(user)
    return None


def _dependable_bits(planner: Planner, scenario: Scenario, link: Link) -> float:
    known = prior_knowledge(scenario, link).calibration
    if not isinstance(known, WithModel):
        raise _refusal("the parties have no model of their samples with this channel, hardware and preprocessor")
    tables = [scheme for scheme in known.schemes if isinstance(scheme, Cells)]
    if len(tables) < len(known.schemes):
        name = settings_of(scenario).quantizer.name
        raise _refusal(f'the quantizer "{name}" reads more than one real sample at a time, so its leak is not known')
    return planner.dependable_bits(tables, known.model, known.check_statistics)


def _refusal(why: str) -> InputError:
    return InputError(f"probing.key_bits cannot be planned for: {why}; set probing.probes instead")
