"""The channel's side of the proof, step by step, against dense matrices and literal draws.

benchmarks/mutants.py breaks those steps, and runs this file.
"""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import j0

from pkg_emulator import load_scenario
from pkg_emulator.channel.kronecker import columns, doppler_bins, streams
from pkg_emulator.pipeline.link_budget import link_budget, with_noise_for_snr
from protocols.secrecy.proved.cascade import cascade_bits, most_energy
from protocols.source import Cascade, Source

ALIGNED = {"beamforming.method": "aligned"}


def link_of(scenario, overrides):
    return link_budget(with_noise_for_snr(load_scenario(scenario, ALIGNED | overrides))).link


@pytest.mark.parametrize(
    ("least", "leakage"), [([100, 300], 0.1), ([5, 1000], 0.02), ([1e4, 2e4], 0.01), ([0, 50], 0.2), ([9, 9], 0.3)]
)
def test_the_diagonal_stays_below_the_worst_covariance_that_the_leakage_allows(least, leakage):
    """Two bins, and a spectrum of two steps. A sum of bins may have the share δ² of its energy where there is no power;
    the strong bin may leak as much into the weak one's band, and there cancel a part of it."""
    low, high = least
    diagonal = doppler_bins._after_leakage(np.array(least, float), 1.0, leakage)
    kept = np.sqrt(1 - leakage**2)
    for sign in (1, -1):
        under_upper_step = np.array([sign * leakage, kept])
        worst = (1 + low * kept**2) * np.eye(2) + (high - low) * np.outer(under_upper_step, under_upper_step)
        assert np.linalg.eigvalsh(worst - np.diag(diagonal))[0] >= -1e-9
    assert diagonal[0] > 0.49 * (1 + low * kept**2) and diagonal[1] > 0.6 * min(high, 1.5 * (low + high), 3 * low)


def test_each_bin_is_given_the_least_power_within_its_reach():
    values, frequencies = np.random.default_rng(0).random(200), np.fft.fftfreq(50)
    found = doppler_bins._least_within(values, 0.031, frequencies)
    apart = np.abs((np.fft.fftfreq(200) - frequencies[:, None] + 0.5) % 1 - 0.5)
    within, a_little_farther = (np.where(apart <= reach, values, 1).min(axis=1) for reach in (0.036, 0.046))
    assert (a_little_farther <= found).all() and (found <= within).all()


@pytest.mark.parametrize(("snr_db", "aside", "slack"), [(20, 0.2, 3), (60, 3, 30)])
def test_the_bins_hold_no_more_than_dense_matrices_leave(snr_db, aside, slack):
    probes, x = 300, 0.15
    walking = {"channel.fading": "jakes", "channel.doppler_hz": 1000 * x, "probing.turnaround_us": 0}
    link = link_of(
        "near-limit",
        walking | {"probing.probes": probes, "channel.snr_db": snr_db, "eve.offsets_wavelengths": [[aside, 0]]},
    )
    components = link.components(True, True)
    model, snr, lags = link.model(components, True), 10 ** (snr_db / 10), np.arange(probes)
    transform = np.array([np.concatenate(components.streams(unit[:, None], True)) for unit in np.eye(probes)]).T
    transform *= np.sqrt(link.facts.alice_noise_w)
    own = snr * toeplitz(j0(2 * np.pi * x * lags)) + np.eye(probes)
    shared = snr * toeplitz(j0(2 * np.pi * np.hypot(x * lags, aside)))
    whole, left = (transform @ each @ transform.conj().T for each in (own, own - shared @ np.linalg.solve(own, shared)))

    counts = [stream.samples // 2 for stream in model.streams]
    diagonal = np.repeat([stream.informed.residual[0] for stream in model.streams], counts)
    assert whole.diagonal().real == pytest.approx(1) and sum(counts) > x * probes
    assert 1 <= np.linalg.eigvalsh(left / np.sqrt(np.outer(diagonal, diagonal)))[0] < slack
    joints = [stream.joint for stream in model.streams]
    lost = -np.linalg.slogdet(left)[1]
    assert lost <= sum(joint.lost[0] for joint in joints) < 2 * lost + 5
    assert np.trace(whole - left).real <= sum(joint.known[0] for joint in joints) <= sum(counts)
    assert np.linalg.norm(whole - np.eye(len(whole))) ** 2 <= sum(joint.scatter[0] for joint in joints)
    assert np.linalg.eigvalsh(whole)[-1] <= joints[0].largest[0]


def test_the_summary_of_columns_keeps_its_inequalities():
    roots = np.random.default_rng(1).normal(size=(2, 1, 20, 3, 6, 2)) @ [1, 1j] / 4
    left, known = roots @ roots.conj().swapaxes(-1, -2)
    found = columns._summary(left + known, left)
    (left,), (whole,) = left, left + known
    independent = found["independent"][:, :, None] * np.eye(3)
    assert np.linalg.eigvalsh(left - independent)[:, 0] == pytest.approx(0, abs=1e-9)
    assert found["innovation"].prod(axis=1) == pytest.approx(np.linalg.det(left).real)
    assert found["scatter"].sum(axis=1) == pytest.approx(np.linalg.norm(whole - np.eye(3), axis=(1, 2)) ** 2)
    assert found["largest"] == pytest.approx(np.linalg.eigvalsh(whole)[:, -1])
    size = np.sqrt(np.diagonal(whole - independent, axis1=1, axis2=2))
    weaker_too = columns._summary(np.stack([whole, 3 * np.eye(3) + 0 * whole]), np.stack([left, np.eye(3) + 0 * left]))
    assert weaker_too["largest"] == pytest.approx(found["largest"].clip(3))
    assert weaker_too["dependence"] == pytest.approx(found["dependence"])
    assert found["dependence"] == pytest.approx(
        np.linalg.eigvalsh((whole - independent) / size[:, None] / size[..., None])[:, -1]
    )


def test_binned_draws_keep_a_margin_of_five_standard_errors():
    shares, ones = np.exp(np.random.default_rng(2).normal(-1, 0.2, 400)).clip(max=1), np.ones(400)
    binned = streams._binned(Source(ones / 400, 2 * ones, ones, ones, 2 - 2 * shares, ones), [np.arange(400)], 400)
    logs = np.log(shares)
    assert np.log(binned.residual / 2) == pytest.approx(logs.mean() - logs.var() / 2 - 5 * logs.std() / 20)
    assert binned.weights == pytest.approx(1)
    powers = 1 / shares  # the share is steady, and the power is not
    binned = streams._binned(Source(ones / 400, powers, ones, ones, powers / 2, ones), [np.arange(400)], 400)
    assert binned.residual / binned.reference_variance == pytest.approx(np.exp(-5 * logs.std() / 20) / 2)


@pytest.mark.parametrize("fading", ["block", "jakes"])
def test_the_cascades_energy_is_that_of_the_path_gains(fading):
    """Bob's pilot to an antenna 5 wavelengths beside him: through one element, over the direct path and the noise."""
    overrides = {"ris.elements": 1, "eve.offsets_wavelengths": [[5, 0]], "channel.snr_db": 20, "probing.probes": 1000}
    scenario = overrides | {"channel.fading": fading, "channel.doppler_hz": 100 * (fading == "jakes")}
    link = link_of("shadowed", scenario)
    cascade = link.model(link.components(True, True), True).cascade
    eve = np.array([3 + 5 * 0.299792458 / 3.5, 42, 1.5])
    to_bob, to_eve = (1e-3 * np.linalg.norm(place - [0, 40, 3]) ** -2.2 for place in (np.array([3, 42, 1.5]), eve))
    correlation = j0(10 * np.pi) ** (2 if fading == "block" else 1)
    occupied = 1 if fading == "block" else 4 * 0.1 + 100 / 1000
    mask = 1e-3 / occupied + link.facts.bob_noise_w / 0.1
    assert cascade.energy == pytest.approx((1 + correlation**2) * to_bob * to_eve / mask, rel=1e-3)
    memory = np.linalg.eigvalsh(toeplitz(j0(0.2 * np.pi * np.arange(1000))))[-1]
    assert cascade.top_share == pytest.approx(1)
    assert cascade.coherent_probes == 1 if fading == "block" else 2 * memory <= cascade.coherent_probes <= 1000


def test_the_cascade_is_charged_as_a_message():
    cascade = Cascade(energy=0.01, top_share=0.1, coherent_probes=1)
    energy = most_energy(cascade, 10**4, 40 * np.log(2))
    assert 100 < energy < 150 < most_energy(Cascade(0.01, 0.1, 50), 10**4, 40 * np.log(2))
    assert cascade_bits(cascade, 10**4, 40) == pytest.approx((np.sqrt(energy / np.log(2)) + np.sqrt(40)) ** 2)
    assert cascade_bits(None, 10**4, 40) == 0
