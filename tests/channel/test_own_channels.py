"""Channels from plug-ins and files: learning, rates, keys and refusals."""

import h5py
import numpy as np
import pytest
from channel.plugged_kronecker import PluggedKronecker, white
from scipy.io import savemat
from scipy.signal import lfilter
from scipy.special import j0
from support import ROOT, SIGMAS, assert_sound, run

from pkg_emulator import Channel, InputError, PluginError, check_plugin, emulate, load_scenario, sweep
from pkg_emulator.beamforming.objectives.choice import build_objective
from pkg_emulator.channel.drawn.learning import LearntStatistics
from pkg_emulator.channel.matrices import Matrices

SMALL = {"alice.antennas": [2, 1], "ris.elements": [3, 1], "eve.offsets_wavelengths": [[0.3, 0], [0, 1]]}
SMALL |= {"channel.training_probes": 300, "probing.probes": 1500, "channel.noise_dbm": -80}


def links(rng, count, *width):
    shapes = {"alice_ris": (2, 3), "ris_receivers": (3, 3), "direct": (3, 2)}
    sizes = {"alice_ris": 1e-2, "ris_receivers": 1e-2, "direct": 1e-4}
    return {name: sizes[name] * white(rng, count, *shape, *width) for name, shape in shapes.items()}


def test_learning_reaches_the_built_in_rate_and_most_of_its_key():
    link = {"quantizer.bits": "auto", "probing.probes": 10_000}
    known, learnt = run("reference", link), run("reference", link | {"channel": PluggedKronecker})
    assert_sound(learnt)
    assert learnt.rates.kgr_bits > 0.98 * known.rates.kgr_bits and learnt.key.basis == "estimate"
    assert 0.7 * known.key.bits < learnt.key.bits < 10_000 * known.rates.one_way_bits
    assert learnt.audit.verdict != "compromised"


@pytest.mark.parametrize("way", ["offset", "late", "conjugate"])
def test_an_eve_who_has_the_channel_in_disguise_leaves_little_key(way, tmp_path):
    """At 20 dB, a probe that she hears as well as Bob does holds 0.41 bit, and one that she lacks 5.66."""
    bob = white(np.random.default_rng(1), 3000)
    eve = {
        "offset": bob * np.exp(0.8j * np.arange(3000)),
        "late": np.r_[bob[:50] * 0, bob[:-50]],
        "conjugate": bob.conj(),
    }
    np.savez(tmp_path / "draws.npz", direct=10**-5.5 * np.stack([bob, eve[way]], 1)[:, :, None])
    file = {"model": "file", "file": str(tmp_path / "draws.npz"), "training_probes": 1000}
    report = emulate(load_scenario("near-limit", {"channel": file, "probing.probes": 2000}))
    assert report.key.bits < 2000 * 0.41 + 50 * 5.66 and report.rates.one_way_bits < 2


def bob_and_eve(tmp_path, bob, eve):
    """A run at 20 dB on 1,000 training draws and the rest of these gains."""
    np.savez(tmp_path / "draws.npz", direct=10**-5.5 * np.stack([bob, eve], 1)[:, :, None])
    file = {"model": "file", "file": str(tmp_path / "draws.npz"), "training_probes": 1000}
    return run("near-limit", {"channel": file, "probing.probes": len(bob) - 1000, "beamforming.back_off": False})


@pytest.mark.parametrize(
    ("lag", "turn", "conjugate", "memory"),
    [(0, 0.8, False, 0), (0, 0, True, 0), (-400, 0, False, 0), (1500, 0.3, True, 0), (100, 0, False, 0.9)],
)
def test_the_rates_against_an_eve_in_disguise_follow_the_closed_form(lag, turn, conjugate, memory, tmp_path):
    """She hears each probe as well as Bob does, but for the `lag` probes at one end of the record."""
    gains = lfilter([np.sqrt(1 - memory**2)], [1, -memory], white(np.random.default_rng(1), 7000))
    eve = np.roll(gains, lag)[:5000] * np.exp(1j * turn * np.arange(5000))
    report = bob_and_eve(tmp_path, gains[:5000], eve.conj() if conjugate else eve)
    snr = 100 * (1 - memory**2) / abs(1 - memory * np.exp(2j * np.pi * np.arange(512) / 512)) ** 2
    heard, unheard = (np.log2(1 + s**2 / (1 + 2 * s)).mean() for s in (snr / (1 + snr), snr))
    capacity = heard + abs(lag) / 4000 * (unheard - heard)
    assert report.rates.joint_bits == pytest.approx(capacity, abs=SIGMAS * 1.5 / np.sqrt(4000))
    assert report.audit.eve_bdr < 0.4
    if lag < 1000:
        assert report.key.bits_per_probe < capacity
    else:  # the training draws cannot show the parties so long a delay
        assert report.audit.verdict == "compromised" and report.audit.justified_bits < 4000 * capacity


def test_a_loop_with_a_new_phase_on_each_lap_holds_one_lap(tmp_path):
    rng, at = np.random.default_rng(1), np.arange(9000)
    bob = white(rng, 1500)[at % 1500] * np.exp(2j * np.pi * rng.random(6))[at // 1500]
    report = bob_and_eve(tmp_path, bob, white(rng, 9000))
    assert report.rates.joint_bits == pytest.approx(5.66 * 1500 / 8000, abs=SIGMAS * 1.5 / np.sqrt(8000))
    assert report.key.bits < 1500 * np.log2(1 + 600**2 / 1201)


def test_a_hidden_beam_and_hidden_phases_are_found():
    rng = np.random.default_rng(5)
    beam, first, second = (np.exp(2j * np.pi * rng.random(size)) for size in (8, 32, 32))

    class Hidden(Channel):
        def draw(self, layout, rng):
            n = len(layout.times_s)
            from_ris = white(rng, n, 2, 32)
            from_ris[:, 0] += white(rng, n, 1) * second
            return (
                1e-3 * (white(rng, n, 1, 1) * np.outer(beam, first) + white(rng, n, 8, 32)),
                1e-3 * from_ris,
                np.zeros((1, 2, 8)),
            )

    sizes = {"alice.antennas": [8, 1], "ris.elements": [8, 4], "eve.antennas": 1, "probing.probes": 16}
    design = run(None, sizes | {"channel": Hidden}, "rates")._artifacts.beamformers
    found = abs(beam @ design["w"] * ((first * second) @ design["v"])) ** 2
    assert 10 * np.log10(0.1 * 8 * 32**2 / found) < 0.5


@pytest.mark.parametrize("name", ["worst-antenna", "combined"])
def test_the_learnt_objective_has_the_right_gradients(name):
    rng = np.random.default_rng(1)
    draws = Matrices(white(rng, 50, 2, 2, 3), white(rng, 50, 2, 3, 3), white(rng, 50, 2, 3, 2), white(rng, 50, 2, 1, 2))
    objective = build_objective(LearntStatistics.of(draws, 0.1, 2.0, 0.5), name)
    x, v, dx, dv = white(rng, 2) / 3, white(rng, 3), 1e-6 * white(rng, 2), 1e-6 * white(rng, 3)
    point, change = objective.at(x, v), (objective.at(x + dx, v + dv).secret - objective.at(x - dx, v - dv).secret) / 2
    predicted = (point.beam_gradients() @ dx.conj() + point.surface_gradients() @ dv.conj()).real
    np.testing.assert_allclose(predicted, change, rtol=1e-5)


class Loop(Channel):
    length: int = 1
    shuffled: bool = False
    _draws = None

    def draw(self, layout, rng):
        self._draws = self._draws or links(rng, self.length)
        at = np.rint(layout.times_s * 1000).astype(int) % self.length
        at = rng.integers(self.length, size=len(at)) if self.shuffled else at
        return {name: array[at] for name, array in self._draws.items()}


@pytest.mark.parametrize(
    "loop", [Loop(), Loop(length=40), Loop(length=40, shuffled=True)], ids=["frozen", "loop", "shuffled"]
)
def test_a_frozen_or_looping_channel_gives_no_key(loop):
    report = run(None, SMALL | {"channel": loop, "quantizer.bits": "auto"})
    assert_sound(report)
    assert report.key.bits == 0 and report.rates.one_way_bits < 0.05 and "repeats" in report.key.reason


def reference_link(tmp_path, gains):
    """The link of near-limit, from unit gains (draws, 2, subcarriers) that are independent for the two receivers."""
    rho = j0(0.4 * np.pi) ** 2
    mixed = np.stack([gains[:, 0], rho * gains[:, 0] + np.sqrt(1 - rho**2) * gains[:, 1]], axis=1)
    np.savez(tmp_path / "room.npz", direct=10**-5.5 * mixed[:, :, None])
    file = {"channel.model": "file", "channel.file": str(tmp_path / "room.npz")}
    return run("near-limit", file | {"probing.probes": len(gains) - 2000})


def test_the_rates_allow_for_memory(tmp_path):
    frequencies = np.fft.fftfreq(2**15)
    density = np.where(abs(frequencies) < 0.1, 1 / np.pi / np.sqrt(abs(0.01 - frequencies**2) + 1e-9), 0)
    gains = np.fft.ifft(white(np.random.default_rng(1), 2, 2**15) * np.sqrt(density), norm="ortho").T[..., None]
    report = reference_link(tmp_path, gains)
    assert report.rates.one_way_bits == pytest.approx(1.499, rel=0.08)
    assert 0.3 < report.key.bits_per_probe < 1.499


def test_the_rates_allow_for_subcarriers_and_the_mean_is_no_secret(tmp_path):
    distances = np.subtract.outer(np.arange(8), np.arange(8))
    values, vectors = np.linalg.eigh(1 / (1 + 2j * np.pi * distances * 312.5e3 * 50e-9))
    gains = white(np.random.default_rng(1), 6000, 2, 8) * np.sqrt(values.clip(0)) @ vectors.T + 3
    report, known = reference_link(tmp_path, gains), run("near-limit", {"channel.subcarriers": 8}, "rates")
    assert report.rates.joint_bits == pytest.approx(known.rates.joint_bits, abs=SIGMAS * 1.5 * np.sqrt(3 / 4000))
    assert 0.5 < report.key.bits_per_probe / known.rates.one_way_bits < 1


def save_mat73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    "compressed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "fortran.npz": lambda path, arrays: np.savez(path, **{name: np.asfortranarray(a) for name, a in arrays.items()}),
    "five.mat": savemat,
    "seven.mat": save_mat73,
}


def from_file(path, overrides=None, stop_after="key"):
    sizes = {"channel.training_probes": 300, "probing.probes": 1500}
    return run(None, {"channel.model": "file", "channel.file": str(path)} | sizes | (overrides or {}), stop_after)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_draws_after_the_training_ones(tmp_path, name):
    arrays = links(np.random.default_rng(1), 1800, 2)
    WRITERS[name](tmp_path / name, arrays)
    report = from_file(tmp_path / name, {"channel.noise_dbm": -150}, "bdr")
    w, v = report._artifacts.beamformers.values()
    reflected = np.einsum("pmnf,pnf,m,n->pf", arrays["alice_ris"], arrays["ris_receivers"][:, 0], w, v)
    expected = reflected + np.einsum("pmf,m->pf", arrays["direct"][:, 0], w)
    np.testing.assert_allclose(report._artifacts.probes["bob"], expected[300:], atol=1e-3 * expected.std())
    assert report.scenario["eve"]["antennas"] == report.scenario["channel"]["subcarriers"] == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda arrays: {name: array[:1700] for name, array in arrays.items()}, "holds 1,700 draws and lacks 100"),
        (
            lambda arrays: arrays | {"ris_receivers": arrays["ris_receivers"][:, :2]},
            r"`ris_receivers` has shape .*\(1800, 3, 3\)",
        ),
        (lambda arrays: arrays | {"direct": arrays["direct"][:, 0]}, r"`direct` has shape .*L \+ K, M"),
        (
            lambda arrays: (
                arrays | {"direct": arrays["direct"] * np.where(np.arange(1800) == 1234, np.nan, 1)[:, None, None]}
            ),
            "`direct` holds NaN.*1,234",
        ),
        (lambda arrays: {"H": arrays["direct"]}, "no array of numbers `direct`.*it has H"),
    ],
)
def test_a_faulty_file_is_refused_by_name(tmp_path, change, message):
    np.savez(tmp_path / "room.npz", **change(links(np.random.default_rng(1), 1800)))
    with pytest.raises(InputError, match=message):
        from_file(tmp_path / "room.npz")


def test_a_sweep_refuses_a_changed_file_and_a_scenario_finds_its_own(tmp_path):
    (tmp_path / "room.toml").write_text('[channel]\nmodel = "file"\nfile = "room.npz"\n[probing]\nprobes = 100\n')
    np.savez(tmp_path / "room.npz", **links(np.random.default_rng(1), 2100))
    arguments = {"bob.power_dbm": [10]}, tmp_path / "out"
    assert not sweep(load_scenario(tmp_path / "room.toml"), *arguments, stop_after="rates").failed
    np.savez(tmp_path / "room.npz", **links(np.random.default_rng(2), 2100))
    with pytest.raises(InputError, match=r"room\.npz has changed"):
        sweep(load_scenario(tmp_path / "room.toml"), *arguments, stop_after="rates")


def test_the_audit_has_the_real_eve_and_attackers_work():
    link = SMALL | {"channel": PluggedKronecker, "channel.noise_dbm": -115, "eve.offsets_wavelengths": [[0.05, 0]]}
    assert run("shadowed", link | {"eve.assumed_scale": 8}).audit.verdict == "compromised"
    honest, attacked = (run("shadowed", link | {"eve.attacker": name}) for name in ("passive", "malicious-ris"))
    assert honest.audit.verdict != "compromised" and attacked.quantization.bdr > 3 * honest.quantization.bdr
    np.testing.assert_allclose(attacked._artifacts.probes["alice"], honest._artifacts.probes["alice"], rtol=1e-9)


def test_a_plug_in_with_a_wrong_shape_is_at_fault():
    class Swapped(Channel):
        def draw(self, layout, rng):
            arrays = links(rng, len(layout.times_s))
            return arrays | {"alice_ris": arrays["alice_ris"].swapaxes(1, 2)}

    with pytest.raises(PluginError, match=r"`alice_ris` of shape .* expected \(n, M, N\)"):
        run(None, SMALL | {"channel": Swapped})


def test_the_example_keeps_the_contract_and_runs_on_workers(tmp_path):
    example = ROOT / "examples/my_channel.py"
    assert "keeps the contract" in check_plugin(example)[0]
    scenario = load_scenario("shadowed", SMALL | {"channel.model": "clusters"}, [example])
    done = sweep(scenario, {"channel.rays": [1, 3]}, tmp_path, stop_after="rates", jobs=2)
    assert len({row["rates.kgr_bits"] for row in done.results()}) == 2


def test_the_ray_traced_example_runs():
    pytest.importorskip("sionna.rt")
    short = {"probing.probes": 300, "channel.training_probes": 100, "ris.elements": [4, 4]}
    assert_sound(
        emulate(load_scenario(ROOT / "examples/sionna-street.toml", short, [ROOT / "examples/sionna_channel.py"]))
    )


def normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


class ThroughTheRis(Channel):
    def draw(self, layout, rng):
        n, antennas, receivers = len(layout.times_s), len(layout.alice_m), len(layout.receivers_m)
        hops = (normal(rng, n, ends, len(layout.ris_m)) for ends in (antennas, receivers))
        return *hops, np.zeros((n, receivers, antennas))


class HeardUpToAPhase(Channel):
    def draw(self, layout, rng):
        n, antennas, receivers = len(layout.times_s), len(layout.alice_m), len(layout.receivers_m)
        direct = normal(rng, n, receivers, antennas)
        direct[:, -1] = direct[:, 1] * np.exp(2j * np.pi * rng.random((n, 1)))
        return np.zeros((n, antennas, 0)), np.zeros((n, receivers, 0)), direct


@pytest.mark.parametrize(
    ("channel", "secret_values"),
    [
        ({"channel": ThroughTheRis, "ris.elements": 1}, 2),
        ({"channel": ThroughTheRis, "ris.elements": 36}, 8),
        ({"channel": HeardUpToAPhase, "ris.enabled": False}, 4.5),
    ],
    ids=["through one element", "through many", "one antenna heard up to a phase"],
)
def test_eight_uncorrelated_values_hold_no_more_than_their_degrees_of_freedom(channel, secret_values):
    """Through one element, Eve's downlink shows Alice's hop but for a factor. Only Bob's two hops are left."""
    plan = {"probing.beams": 4, "alice.antennas": [4, 1], "bob.antennas": 2, "beamforming.method": "aligned"}
    link = {"channel.snr_db": 40, "eve.offsets_wavelengths": [[0, 5]], "channel.training_probes": 500}
    report = run("shadowed", plan | link | channel | {"probing.probes": 1500, "quantizer.bits": "auto"})
    assert report.rates.one_way_bits > 7 * np.log2(10**4 / 2)
    assert report.key.bits_per_probe < secret_values * np.log2(4 * 10**4)
    assert secret_values < 8 or report.key.bits_per_probe > 0.7 * report.rates.one_way_bits
