"""What a seed gives under block fading stays as version 0.2.0 gave it, so that published runs can be repeated."""

from typing import NamedTuple

import numpy as np
import pytest
from support import run


class Pinned(NamedTuple):
    digests: tuple  # of Alice's, Bob's and Eve's samples
    rates: tuple  # the KGR, the joint rate and the one-way rate
    bdr: float
    key_bits: int


PINNED = {
    "anisotropic-eve": Pinned((0.0388, 0.1259, 0.7382), (4.2382, 3.97539, 3.96466), 0.06225, 3000),
    "close-eve": Pinned((0.2699, 0.2722, 0.7446), (10.18927, 2.68671, 2.62712), 0.149208, 6264),
    "injection": Pinned((0.4074, 0.439, 1.0692), (5.62447, 5.61716, 5.61676), 0.01325, 6816),
    "jamming": Pinned((0.3513, 0.1531, 1.0692), (5.62447, 5.61716, 5.61676), 0.09025, 3816),
    "line-of-sight": Pinned((0.6508, 0.6921, 0.1183), (3.77651, 3.77651, 3.75688), 0.318347, 12000),
    "malicious-ris": Pinned((0.1606, 0.9322, 0.0835), (5.62447, 5.61716, 5.61676), 0.502125, 0),
    "near-limit": Pinned((0.0906, 0.1446, 0.2982), (5.40309, 5.40309, 5.40165), 0.315319, 19208),
    "reference": Pinned((0.2699, 0.2722, 0.9087), (15.67274, 15.66971, 15.66971), 0.002125, 5984),
    "rssi": Pinned((0.1438, 0.1354, 1.1097), (8.92582, 8.91838, 8.91834), 0.0625, 4320),
    "shadowed": Pinned((0.1606, 0.2468, 1.5195), (4.17785, 4.13808, 4.12415), 0.04575, 2128),
    "single-antenna": Pinned((0.1606, 0.2468, 1.7647), (5.00627, 3.65085, 3.62824), 0.04575, 1432),
    "tampering": Pinned((0.1606, 0.2468, 1.0692), (5.62447, 5.61716, 5.61676), 0.04575, 0),
    "underestimated-eve": Pinned((0.1606, 0.2468, 0.5302), (4.17785, 3.67779, 3.65575), 0.04575, 5704),
    "wifi": Pinned((0.7649, 0.7303, 0.7747), (89.21054, 89.12197, 89.09054), 0.304192, 12136),
}


def digest(samples):
    """A projection on a chirp. Other draws, or another order, move it by about 1; rounding does not."""
    flat = samples.ravel()
    return abs(np.exp(1j * np.arange(flat.size) ** 2.0) @ flat) / np.linalg.norm(flat)


@pytest.mark.parametrize("scenario", PINNED)
def test_a_bundled_scenario_keeps_its_samples_rates_and_key(scenario):
    report, pinned = run(scenario, {"probing.probes": 200 if scenario == "wifi" else 4000}), PINNED[scenario]
    digests = [digest(report._artifacts.probes[name]) for name in ("alice", "bob", "eve")]
    assert digests == pytest.approx(pinned.digests, abs=2e-4)
    rates = report.rates.kgr_bits, report.rates.joint_bits, report.rates.one_way_bits
    assert rates == pytest.approx(pinned.rates, abs=2e-5)
    assert report.quantization.bdr == pytest.approx(pinned.bdr, abs=2 / report.quantization.raw_bits)
    assert report.key.bits >= pinned.key_bits and (report.key.bits > 0) == (pinned.key_bits > 0)
