"""The parties' model when each radio multiplies each probe by a random error.

An estimate is then the mean error times the ideal estimate, plus an uncorrelated distortion (Bussgang's
decomposition). The distortion is taken for Gaussian noise that Eve knows.
"""

import math
from dataclasses import replace

from protocols.preprocessing.components import Components
from protocols.source import Model, StreamModel

_CAVEAT = "the radios' random errors are taken for Gaussian noise"


def with_errors(
    components: Components, model: Model, gain_nepers: float, phase_radians: float, signs_only: bool
) -> tuple[Components, Model]:
    """The arguments are standard deviations: of the gain's natural logarithm, and of the phase.

    With `signs_only`, the quantizer reads nothing but signs.
    """
    lost = min(phase_radians**2, 50.0)
    mean_error, distortion = math.exp((gain_nepers**2 - lost) / 2), math.expm1(gain_nepers**2 + lost)
    groups, streams = [], []
    for group, stream in zip(components.groups, model.streams, strict=True):
        power = distortion * stream.spread
        size = mean_error * math.sqrt(1 + power)
        if signs_only and stream.spread == 1 and components.across_time is None:  # a gain flips no sign
            power = math.expm1(lost)
        groups.append(
            replace(group, uplink_scale=group.uplink_scale / size, downlink_scale=group.downlink_scale / size)
        )
        streams.append(_distorted(stream, power, stream.power * size**2))
    # One error falls on all values of a probe, so their mean power varies more.
    values = sum(stream.samples * stream.spread for stream in model.streams) / model.probes
    together = 1 + (math.expm1(4 * gain_nepers**2) + min(lost, 1) * components.mean.any()) * (1 + values)
    changed = replace(
        model, streams=streams, caveats=(*model.caveats, _CAVEAT), rate_bits=None, coherence=model.coherence * together
    )
    return replace(components, groups=groups, mean=components.mean * mean_error), changed


def _distorted(stream: StreamModel, power: float, new_power: float) -> StreamModel:
    laws = {name: getattr(stream, name) for name in ("source", "aided", "with_users", "joint", "promising")}
    distorted = {name: law.distorted(power) for name, law in laws.items() if law is not None}
    steady = None if stream.steady is None else stream.steady / (1 + power)
    return replace(stream, **distorted, steady=steady, power=new_power, spread=1.0)
