"""The closed-form rates of beamformers that the user brings."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pkg_emulator.errors import InputError
from pkg_emulator.pipeline.limits import check_memory, needed_bytes
from pkg_emulator.pipeline.loading import Scenario, load_scenario, settings_of
from pkg_emulator.pipeline.running import one_thread
from pkg_emulator.report.data import Rates

_SLACK = 1 + 1e-6


def rates(scenario: Scenario, w: ArrayLike, v: ArrayLike | None = None) -> Rates:
    """The three key rates of a design of your own, against the scenario's Eve. No pilot is sent.

    Args:
        scenario: From `load_scenario`.
        w: Alice's beam in √W, complex, shape (M,); or B beams as columns, (M, B). No ‖w‖² may exceed her power.
        v: The RIS's coefficients, complex, shape (N,); or Q patterns, (N, Q). Each is at most 1 in size.
            They are not rounded to `ris.phase_bits`. Leave them out if there is no RIS, or if its schedule is random.

    Returns:
        `kgr_bits`, `joint_bits` and `one_way_bits`, in bits a probe.

    Raises:
        InputError: If a shape is wrong, or a limit is exceeded.

    >>> import numpy as np
    >>> scenario = load_scenario("shadowed")  # 15 antennas, 100 elements, 0.1 W
    >>> found = rates(scenario, np.full(15, (0.1 / 15) ** 0.5), np.ones(100))
    >>> found.one_way_bits <= found.joint_bits <= found.kgr_bits
    True
    """
    from pkg_emulator.channel.statistics import as_columns
    from pkg_emulator.pipeline.channels import Channels
    from pkg_emulator.pipeline.link_budget import rates_of, with_noise_for_snr

    scenario = load_scenario(scenario)
    settings = settings_of(scenario)
    antennas, elements = math.prod(settings.alice.antennas), math.prod(settings.ris.elements) * settings.ris.enabled
    if v is None and elements and not settings.ris.has_random_phases:
        raise InputError(f"v is missing; this scenario's RIS has {elements} elements")
    beams = as_columns("w", w, antennas)
    patterns = as_columns("v", np.ones((elements, settings.probing.patterns)) if v is None else v, elements)
    scenario = load_scenario(scenario, {"probing.beams": beams.shape[1], "probing.patterns": patterns.shape[1]})
    check_memory(needed_bytes(settings_of(scenario), probing=False))
    with one_thread():
        channels = Channels.of(with_noise_for_snr(scenario))
        limit_w = channels.scene.alice.power_w
        for power_w in np.sum(np.abs(beams) ** 2, axis=0):
            if not 0 < power_w <= limit_w * _SLACK:
                raise InputError(f"‖w‖² is {power_w:.7g} W; it must be above 0 and at most {limit_w:.7g} W")
        if (largest := np.abs(patterns).max(initial=0)) > _SLACK:
            raise InputError(f"the largest |v| is {largest:.7g}; a passive surface allows at most 1")
        return rates_of(channels.real.links([channels.plan(beams, patterns)])[0])
