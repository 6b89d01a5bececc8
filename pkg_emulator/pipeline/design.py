"""The closed-form rates of beamformers that the user brings."""

import numpy as np
from numpy.typing import ArrayLike

from pkg_emulator.errors import InputError
from pkg_emulator.pipeline.limits import check_memory, needed_bytes
from pkg_emulator.pipeline.loading import Scenario, load_scenario, settings_of
from pkg_emulator.pipeline.running import one_thread
from pkg_emulator.report.data import Rates
from protocols.arrays import Complex

_SLACK = 1 + 1e-6


def rates(scenario: Scenario, w: ArrayLike, v: ArrayLike | None = None) -> Rates:
    """The three key rates of a design of your own, against the scenario's Eve. No pilot is sent.

    Args:
        scenario: From `load_scenario`.
        w: Alice's beam in √W, complex, shape (M,). ‖w‖² may not exceed her power.
        v: The RIS's coefficients, complex, shape (N,), each at most 1 in size. They are not rounded to
            `ris.phase_bits`. Leave them out if there is no RIS, or if its schedule is random.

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
    from pkg_emulator.pipeline.link_budget import model_of, with_noise_for_snr

    scenario = load_scenario(scenario)
    check_memory(needed_bytes(settings_of(scenario), probing=False))
    with one_thread():
        channel = model_of(with_noise_for_snr(scenario))
        statistics = channel.design_statistics
        beam = _vector("w", w, len(statistics.alice_correlation))
        if v is None and statistics.elements and not settings_of(scenario).ris.has_random_phases:
            raise InputError(f"v is missing; this scenario's RIS has {statistics.elements} elements")
        phases = _vector("v", np.ones(statistics.elements) if v is None else v, statistics.elements)
        if not 0 < (power := float(np.vdot(beam, beam).real)) <= statistics.alice_power_w * _SLACK:
            raise InputError(f"‖w‖² is {power:.7g} W; it must be above 0 and at most {statistics.alice_power_w:.7g} W")
        if (largest := np.abs(phases).max(initial=0)) > _SLACK:
            raise InputError(f"the largest |v| is {largest:.7g}; a passive surface allows at most 1")
        found = channel.links([(beam, phases)])[0].rates()
    return Rates(found.kgr_bits, found.joint_bits, found.one_way_bits)


def _vector(name: str, values: ArrayLike, size: int) -> Complex:
    array = np.asarray(values)
    if array.dtype.kind not in "iufc" or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers")
    if array.shape != (size,):
        raise InputError(f"{name} has shape {array.shape}; this scenario needs {(size,)}")
    return array.astype(complex)
