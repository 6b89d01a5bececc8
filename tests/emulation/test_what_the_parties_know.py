"""The parties size their key from statistics or training. Only the air and the audit see the real Eve and the draws."""

import numpy as np
import pytest
from support import run

from pkg_emulator import Channel

TRAINING, PROBES = 1000, 3000
JAKES = {"channel.fading": "jakes", "channel.doppler_hz": 100}
ONE_ANTENNA = {"eve.offsets_wavelengths": [[0.25, 0]]}


class Stepping(Channel):
    """A link of 20 dB. Eve's channel is independent of Bob's for so many draws, and is his from then on."""

    steps_after: int = 0
    _drawn = 0

    def draw(self, layout, rng):
        count = len(layout.times_s)
        direct = 10**-5.5 * rng.standard_normal((count, 2, 1, 2)).view(complex)[..., 0] / np.sqrt(2)
        has_stepped = self._drawn + np.arange(count) >= self.steps_after
        direct[has_stepped, 1] = direct[has_stepped, 0]
        self._drawn += count
        return np.zeros((1, 1, 0)), np.zeros((1, 2, 0)), direct


def with_eve_stepping_after(draws):
    link = {"channel": Stepping, "channel.steps_after": draws, "channel.training_probes": TRAINING}
    return run("near-limit", link | {"probing.probes": PROBES})


def test_an_eve_who_steps_onto_bob_after_training_compromises_the_key():
    never, after_training, at_once = map(with_eve_stepping_after, (10**9, TRAINING, 0))
    assert after_training._artifacts.keys == never._artifacts.keys and never.key.bits > 3 * PROBES
    assert never.audit.verdict == "unchecked" and at_once.key.bits == 0
    assert after_training.audit.verdict == "compromised"
    assert after_training.audit.justified_bits < 0.41 * PROBES  # I(A;B|E) where she hears what Bob hears


def charges_for_eve(scenario, overrides):
    """For two seeds: what the ledger's lines about Eve take of the raw bits."""
    fixed = {"beamforming.method": "aligned", "probing.probes": 2000, "quantizer.bits": 1}
    reports = [run(scenario, fixed | overrides | {"seed": seed}) for seed in range(2)]
    assert len({report._artifacts.probes["bob"][0].tobytes() for report in reports}) == 2
    return np.array([report.quantization.raw_bits - report.key.entropy_bits for report in reports])


@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        ("shadowed", {}),
        ("shadowed", JAKES | ONE_ANTENNA),
        ("shadowed", JAKES | {"eve.follows": False}),
        ("line-of-sight", JAKES | {"eve.follows": False}),
    ],
    ids=["block", "abreast", "standing", "line of sight"],
)
def test_equal_statistics_give_an_equal_charge_for_eve(scenario, overrides):
    charges = charges_for_eve(scenario, overrides)
    assert charges.min() > 0 and np.ptp(charges) < 1e-6 * charges.mean()


def test_where_the_model_is_a_monte_carlo_mixture_the_charge_varies_little():
    charges = charges_for_eve("line-of-sight", {})
    assert np.ptp(charges) < 0.005 * charges.mean()
