"""CSI that comes again some packets later: at a second antenna, or at Eve with a phase of her own."""

import numpy as np
import pytest

from pkg_emulator import load_scenario, replay

PACKETS, SUBCARRIERS, TAPS = 1000, 16, 2
AUTO = {"nist.tests": "none", "quantizer.bits": "auto"}


def normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def csi(rng, packets):
    return np.fft.fft(normal(rng, packets, TAPS), SUBCARRIERS) / np.sqrt(TAPS)


def shared_bits(snr):
    return np.log2(1 + snr**2 / (1 + 2 * snr))


def test_an_antenna_that_trails_another_is_not_counted_twice():
    rng, noise = np.random.default_rng(0), 0.03
    channel = csi(rng, PACKETS + 10)
    both = np.stack([channel[10:], channel[:-10]], axis=2)
    alice, bob = (both + noise * normal(rng, *both.shape) for _ in range(2))
    exists = (PACKETS + 10) * TAPS * shared_bits(2 * SUBCARRIERS / TAPS / noise**2)
    assert 0.3 * exists < replay(alice, bob, scenario=load_scenario(AUTO)).key.bits < exists


@pytest.mark.parametrize("domain", [np.asarray, np.fft.ifft], ids=["CSI", "impulse response"])
def test_a_late_eve_with_a_phase_of_her_own_leaves_only_that_phase(domain):
    rng = np.random.default_rng(1)
    channel = csi(rng, PACKETS)
    alice, bob, eve = (channel + 0.1 * normal(rng, *channel.shape) for _ in range(3))
    eve = np.roll(domain(eve * np.exp(2j * np.pi * rng.random((PACKETS, 1)))), 7, axis=0)
    exists = PACKETS * (TAPS * shared_bits(1) + np.log2(np.pi * np.sqrt(SUBCARRIERS / 0.1**2)))
    assert replay(alice, bob, eve=eve, scenario=load_scenario(AUTO)).key.bits < exists
