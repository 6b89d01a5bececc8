"""Rician fading and an Eve who stands anywhere: closed forms against literal draws and reference values."""

import numpy as np
import pytest
from scipy.special import j0
from support import SIGMAS

from pkg_emulator import load_scenario
from pkg_emulator.channel.fading.interface import Sampling, coherent_probes
from pkg_emulator.channel.kronecker.literal import CompletedShortcut, LiteralSampler
from pkg_emulator.channel.kronecker.shortcuts import BlockShortcut
from pkg_emulator.channel.kronecker.signals import Uplinks
from pkg_emulator.pipeline.link_budget import link_budget

WAVELENGTH = 299_792_458 / 3.5e9
ALICE, RIS, BOB = np.array([0, 0, 3]), np.array([-2, 6, 3]), np.array([2, 8, 3])
ROOM = {
    "alice.position_m": ALICE.tolist(),
    "ris.position_m": RIS.tolist(),
    "bob.position_m": BOB.tolist(),
    "alice.antennas": [2, 1],
    "ris.elements": [3, 2],
    "beamforming.method": "iid",
    "channel.reference_gain_db": -5,
    "channel.exponent_alice_ris": 2,
    "channel.noise_dbm": -35,
}
RICIAN = {"channel.rician_direct_db": 0, "channel.rician_alice_ris_db": 3, "channel.rician_ris_user_db": 5}
EVERYWHERE = {
    "eve.offsets_wavelengths": [
        [0.15, 0],
        [20, -9],
        ((ALICE - BOB)[:2] / WAVELENGTH + [0.3, 0.1]).tolist(),
        ((RIS - BOB)[:2] / WAVELENGTH + [0.1, 0.1]).tolist(),
    ]
}


def link_of(*overrides):
    return link_budget(load_scenario(ROOM, {key: value for each in overrides for key, value in each.items()})).link


def signals(sampler, link, count):
    """The reciprocal gain at Alice; and that at Bob, Eve's downlinks and her uplinks, (probes, F, 2K + 1)."""
    sampler.advance(count)
    (uplink, downlink), phases = link.plan.pilots, link.plan.patterns[:, 0]
    alices, overheard = sampler.uplink(uplink, phases), sampler.overheard(uplink, phases) * np.sqrt(0.1)
    combined = alices if sampler.combines else alices @ link.plan.beams
    return combined[..., 0], np.dstack([sampler.downlink(downlink, phases), overheard])


@pytest.mark.parametrize("sampler", [LiteralSampler, CompletedShortcut])
@pytest.mark.parametrize("fading", [{}, RICIAN], ids=["rayleigh", "rician"])
def test_all_signals_have_the_closed_form_mean_and_covariance(sampler, fading):
    link = link_of(EVERYWHERE, fading)
    alices, drawn = signals(sampler(link.pair), link, 60_000)
    np.testing.assert_allclose(alices, drawn[..., 0], rtol=1e-9)
    assert abs(alices.mean() - link.pair.gain.mean[0]) < SIGMAS * alices.std() / np.sqrt(60_000)
    centred = drawn[:, 0] - drawn[:, 0].mean(axis=0)
    products = centred[:, :, None] * centred[:, None].conj()
    errors = abs(products.mean(axis=0) - link.pair.moments("bob", uplinks=Uplinks.ALL).total())
    assert (errors < SIGMAS * products.std(axis=0) / np.sqrt(60_000)).all()


def test_the_completed_shortcut_keeps_the_shortcuts_samples():
    link = link_of({"channel.subcarriers": 3, "eve.offsets_wavelengths": [[0.1, 0], [30, 0]]})
    short, completed = BlockShortcut(link.pair), CompletedShortcut(link.pair)
    for sampler in (short, completed):
        sampler.advance(5000)
    pilot, phases = link.plan.pilots[-1], link.plan.patterns[:, 0]
    np.testing.assert_allclose(completed.downlink(pilot, phases), short.downlink(pilot, phases), rtol=1e-7)


@pytest.mark.parametrize(("elements", "correlation"), [([4, 4], 0.9059), ([1, 1], 10 / 11)])
def test_an_eve_metres_behind_bob_shares_most_of_his_channel(elements, correlation):
    broadside = {"ris.position_m": [0, 0, 0], "bob.position_m": [10, 0, 0], "eve.position_m": [12, 0, 0]}
    rest = {"channel.rician_ris_user_db": 10, "channel.direct_shadowing_db": 200, "beamforming.method": "aligned"}
    link = link_of(broadside, rest, {"ris.elements": elements, "eve.offsets_wavelengths": [[0, 0]]})
    covariance = link.pair.moments("bob").total()
    assert abs(covariance[0, 1]) / np.sqrt(covariance[0, 0] * covariance[1, 1]).real == pytest.approx(
        correlation, abs=8e-4
    )


def gaussian_rates(covariance, eves):
    """I(A;B|E) and the one-way rate by determinants. The rows are Alice's, Bob's, then Eve's."""

    def entropy(*parts):
        rows = np.concatenate(parts)
        return np.linalg.slogdet(covariance[np.ix_(rows, rows)])[1] / np.log(2)

    alice, bob, eve = np.split(np.arange(len(covariance)), [eves // 2, eves])
    joint = entropy(alice, eve) + entropy(bob, eve) - entropy(alice, bob, eve) - entropy(eve)
    to_eve = min(entropy(own) + entropy(eve) - entropy(own, eve) for own in (alice, bob))
    return joint, entropy(alice) + entropy(bob) - entropy(alice, bob) - to_eve


@pytest.mark.parametrize("subcarriers", [1, 3])
def test_the_rates_are_those_of_the_drawn_covariance(subcarriers):
    wide = {"channel.subcarriers": subcarriers, "channel.subcarrier_spacing_khz": 2000}
    link = link_of(RICIAN, wide, {"eve.position_m": [0.06, 0.03, 3], "eve.offsets_wavelengths": [[0, 0]]})
    _, drawn = signals(link.sampler(False), link, 200_000)
    columns = np.hstack([drawn[..., 0], drawn[..., 0], drawn[..., 1], drawn[..., 2]])
    noises = np.repeat([link.facts.alice_noise_w, *[link.facts.bob_noise_w] * 3], subcarriers)
    joint, one_way = gaussian_rates(np.cov(columns.T) + np.diag(noises), 2 * subcarriers)
    tolerance = SIGMAS * 3 * np.sqrt(subcarriers / 200_000)
    assert (link.rates().joint_bits, link.rates().one_way_bits) == pytest.approx((joint, one_way), abs=tolerance)


def test_under_jakes_fading_what_stands_still_is_a_mean():
    moving = {
        "channel.fading": "jakes",
        "channel.doppler_hz": 200,
        "probing.turnaround_us": 0,
        "probing.probes": 40_000,
    }
    link = link_of(EVERYWHERE, RICIAN, moving)
    drawn = signals(link.sampler(False), link, 40_000)[1][:, 0]
    assert abs(drawn[:, 0].mean() - link.pair.gain.mean[0]) < SIGMAS * np.sqrt(2 * link.facts.signal_w / 40_000)
    pair, fading = link.pair, link.pair.scene.fading
    moments = pair.moments("bob", uplinks=Uplinks.ALL)
    lasting = moments.overlaps(moments.mean_hops + pair.room)
    reflected = moments.via_known(moments.mobile_hops, lasting) + moments.cascade(moments.mobile_hops)
    expected = moments.direct * (moments.mobile_ends > 0) + reflected
    sizes = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()).real)
    scatter = SIGMAS * 2 * sizes * np.sqrt(coherent_probes(fading, 40_000) / 40_000)
    assert (abs(np.cov(drawn.T) - expected) < scatter + 1e-15 * sizes.max()).all()


def test_the_path_between_two_movers_has_the_squared_autocorrelation():
    fading = link_of({"channel.fading": "jakes", "channel.doppler_hz": 100}).pair.scene.fading.between_movers()
    paths = next(fading.draws(Sampling(1, 100_000, 100_000, np.zeros(1)), "test", (4,)))
    found = [np.mean(paths[lag:] * paths[:-lag].conj()).real for lag in (1, 2, 4, 6)]
    assert found == pytest.approx(j0(0.2 * np.pi * np.array([1, 2, 4, 6])) ** 2, abs=SIGMAS * np.sqrt(4 / 400_000))
