"""RIS schedules: what the surface really does, and that no key exceeds what the phases hold."""

from typing import ClassVar

import numpy as np
import pytest
from scipy.special import logsumexp
from support import SIGMAS, assert_sound, results, run

from pkg_emulator import Attacker, InputError, PluginError, Schedule, check_plugin, load_scenario
from pkg_emulator.pipeline.link_budget import link_budget

SHORT = {"probing.probes": 3000, "beamforming.method": "aligned"}


def still(overrides=None, stop_after="key"):
    return run("static-room", SHORT | (overrides or {}), stop_after)


@pytest.fixture(scope="module")
def built_in():
    return still()


def uniform(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


class Uniform(Schedule):
    def draw(self, probes, designed, rng):
        return np.exp(1j * rng.uniform(-np.pi, np.pi, (len(probes), len(designed))))


class Public(Schedule):
    def draw(self, probes, designed, rng):
        return uniform(np.random.default_rng(probes[0]), len(probes), len(designed))


class OwnGenerator(Schedule):
    """Whatever it draws, none of it is Alice's secret."""

    def draw(self, probes, designed, rng):
        return uniform(np.random.default_rng(), len(probes), len(designed))


class Codebook(Schedule):
    """It draws far more bits than its choice holds."""

    def draw(self, probes, designed, rng):
        book = uniform(np.random.default_rng(0), 5000, len(designed))
        return book[(1e9 * rng.random((len(probes), 20)).sum(axis=1)).astype(int) % len(book)]


class PublicTimesOnePhase(Public):
    def draw(self, probes, designed, rng):
        return super().draw(probes, designed, rng) * uniform(rng, len(probes), 1)


class Steering(Schedule):
    def draw(self, probes, designed, rng):
        row, column = np.divmod(np.arange(len(designed)), 10)
        return np.exp(2j * np.pi * rng.random((len(probes), 2)) @ [row, column])


class ScrambledWalk(Public):
    """The public factor hides from each element's steps that they are small."""

    def draw(self, probes, designed, rng):
        steps = 0.1 * rng.normal(size=(len(probes), len(designed)))
        self.angles = (self.angles[-1] if probes[0] else rng.uniform(0, 7, len(designed))) + steps.cumsum(axis=0)
        return super().draw(probes, designed, rng) * np.exp(1j * self.angles)


class RotatingMask(Schedule):
    def draw(self, probes, designed, rng):
        masks = uniform(rng, len(probes), len(designed))[np.arange(len(probes)) // 50]
        return np.array([np.roll(mask, probe) for mask, probe in zip(masks, probes, strict=True)])


class SecretLoop(Schedule):
    def draw(self, probes, designed, rng):
        if not probes[0]:
            self.loop = uniform(rng, 1400, len(designed))
        return self.loop[probes % len(self.loop)]


@pytest.mark.parametrize(
    "schedule",
    [
        Public,
        OwnGenerator,
        Codebook,
        PublicTimesOnePhase,
        Steering,
        SecretLoop,
        ScrambledWalk,
        RotatingMask,
        "common-phase",
    ],
)
def test_a_schedule_that_holds_less_than_eve_hears_gives_no_key(schedule):
    report = still({"ris.schedule": schedule})
    assert report.key.bits == 0 and "schedule holds no more secret" in report.key.reason


def test_a_users_uniform_schedule_does_as_well_as_the_built_in_one_and_keeps_its_threat_model(built_in):
    report = still({"ris.schedule": Uniform})
    assert report.key.bits > 0.8 * built_in.key.bits > 0 and report.key.basis == "estimate"
    assert still({"ris.schedule": Uniform, "ris.elements": [4, 4]}).key.bits == 0


@pytest.mark.parametrize(
    ("overrides", "least_share"),
    [
        ({"channel.fading": "gauss-markov", "channel.doppler_hz": 0.01}, 0.75),
        ({"channel.fading": "gauss-markov", "channel.doppler_hz": 5, "preprocessing.name": "decorrelate"}, 0.5),
        ({"channel.fading": "jakes", "channel.doppler_hz": 5}, 0.3),
        ({"channel.rician_ris_user_db": 5, "channel.rician_alice_ris_db": 5}, 0.3),
        ({"channel.subcarriers": 8}, 1.3),
        ({"probing.patterns": 2, "probing.beams": 2}, 3),
        ({"ris.schedule": "partial"}, 0.1),
    ],
    ids=str,
)
def test_a_schedule_works_with_the_rest(overrides, least_share, built_in):
    report = still(overrides)
    assert_sound(report)
    assert report.key.bits > least_share * built_in.key.bits and report.audit.verdict == "unchecked"


def test_held_phases_count_once_at_their_better_snr():
    held = still({"ris.hold_probes": 4, "probing.probes": 12_000, "quantizer.bits": "auto"})
    quieter = still({"channel.noise_dbm": -90 - 10 * np.log10(4), "quantizer.bits": "auto"})
    assert 4 * held.rates.one_way_bits == pytest.approx(quieter.rates.one_way_bits)
    assert held.key.bits == pytest.approx(quieter.key.bits, rel=0.03)


def test_under_fast_fading_the_channel_counts_where_the_phases_hold_nothing():
    report = still({"ris.schedule": Public, "channel.fading": "gauss-markov", "channel.doppler_hz": 300})
    assert 0 < report.key.bits_per_probe < report.rates.one_way_bits and "by the model" in report.key.caveats[0]


@pytest.mark.parametrize(
    ("overrides", "basis"),
    [
        ({"ris.schedule": "partial"}, "bound"),
        ({"ris.hold_probes": 2}, "estimate"),
        ({"ris.schedule": Public}, "estimate"),
    ],
)
def test_under_block_fading_independent_phases_give_a_bound(overrides, basis):
    report = still({"channel.fading": "block", "ris.elements": [4, 4]} | overrides)
    assert report.key.bits and (report.key.basis, report.audit.verdict) == (basis, "holds")


@pytest.mark.parametrize("schedule", ["random", "common-phase", "partial", Public])
def test_the_reported_snr_is_that_of_the_samples(schedule):
    overrides = {"channel.fading": "block", "ris.elements": [4, 2], "ris.group": [2, 1], "ris.schedule": schedule}
    report = still(overrides | {"channel.rician_ris_user_db": 3, "channel.rician_alice_ris_db": 3}, "bdr")
    powers = np.abs(report._artifacts.probes["bob"]) ** 2 / 1e-12
    assert powers.mean() == pytest.approx(1 + 10 ** (report.snr_db.bob / 10), abs=SIGMAS * powers.std() / 3000**0.5)


def phases_sent():
    """Those that Alice sent, (probes, N), as a malicious surface that only reads them sees them."""
    return np.concatenate(Reader.seen)


class Reader(Attacker):
    seen: ClassVar[list] = []

    def reflect(self, burst, phases):
        if not burst.first:
            Reader.seen.clear()
        Reader.seen.append(phases.copy())


def test_holds_groups_and_resolution_apply_to_any_schedule_whatever_the_burst():
    overrides = {"ris": {"schedule": Uniform, "elements": [5, 4], "group": [2, 2], "hold_probes": 3, "phase_bits": 2}}
    overrides |= {"eve.attacker": Reader, "probing.probes": 100}
    report = still(overrides | {"probing.burst": 7}, "bdr")
    phases = phases_sent().reshape(100, 4, 5)
    assert np.allclose(phases**4, 1) and len(np.unique(phases.round(6))) == 4
    assert (phases == phases[::3, ::2, ::2].repeat(3, 0).repeat(2, 1).repeat(2, 2)[:100, :, :5]).all()
    assert len(np.unique(phases.round(6), axis=0)) > 30 and not np.allclose(phases[:, 0, 0], phases[:, 0, 2])
    assert results(report) == results(still(overrides, "bdr"))


def test_a_fixed_pattern_is_grouped_too():
    overrides = {"ris.group": [3, 2], "beamforming.method": "iid", "ris.elements": [6, 4]}
    pattern = link_budget(load_scenario("shadowed", overrides)).link.plan.patterns.reshape(4, 6)
    assert (pattern == pattern[::2, ::3].repeat(2, 0).repeat(3, 1)).all() and len(np.unique(pattern)) == 4


@pytest.mark.parametrize(("elements", "sensitivity_db", "seed"), [(12, -38, 1), (10, -42, 2), (8, -45, 3), (12, 0, 4)])
def test_a_small_surfaces_key_is_below_what_enumerating_its_phases_leaves(elements, sensitivity_db, seed):
    """I(A;B|E) ≤ I(v;B|E) = H(v|E) − H(v|B, E). The room is found from the probes, and Eve tries every v."""
    overrides = {"ris.elements": elements, "ris.phase_bits": 1, "ris.spacing_wavelengths": 0.5, "seed": seed}
    overrides |= {"eve.sensitivity_db": sensitivity_db, "eve.attacker": Reader, "quantizer.bits": "auto"}
    report = still(overrides | {"channel.snr_db": 20})
    probes, sent = report._artifacts.probes, phases_sent()
    heard = np.column_stack([probes["bob"], probes["eve"], probes["eve_uplink"]])
    room = np.linalg.lstsq(np.column_stack([sent, np.ones(len(sent))]), heard, rcond=None)[0]
    noise = np.std(heard - sent @ room[:-1] - room[-1], axis=0)
    every = 1 - 2.0 * (np.arange(2**elements)[:, None] >> np.arange(elements) & 1)
    misfits = np.abs((heard[:300, None] - every @ room[:-1] - room[-1]) / noise) ** 2
    own = np.abs((heard[:300] - sent[:300] @ room[:-1] - room[-1]) / noise) ** 2

    def surprise_bits(signals):
        return (logsumexp(-misfits[..., signals].sum(axis=2), axis=1) + own[:, signals].sum(axis=1)) / np.log(2)

    exists = surprise_bits(slice(1, None)) - surprise_bits(slice(None))
    assert report.key.bits_per_probe <= exists.mean() + SIGMAS * exists.std() / 300**0.5
    assert bool(report.key.bits) == (sensitivity_db < 0)


@pytest.mark.parametrize(
    ("returned", "words"),
    [(lambda v: 2 * v, "cannot amplify"), (lambda v: v[1:], "shape"), (lambda v: v * np.nan, "NaN")],
)
def test_a_faulty_schedule_is_named(returned, words):
    class Faulty(Schedule):
        def draw(self, probes, designed, rng):
            return returned(uniform(rng, len(probes), len(designed)))

    with pytest.raises(PluginError, match=f'schedule "faulty".*{words}'):
        still({"ris.schedule": Faulty})


def test_check_finds_a_schedule_with_a_generator_of_its_own():
    with pytest.raises(PluginError, match="two results for one seed"):
        check_plugin(OwnGenerator, {"probing.probes": 100})


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"ris.group": [11, 1]}, "larger than the surface"),
        ({"ris.hold_probes": 3001}, "more than the run's"),
        ({"ris.schedule": "rondom"}, "did you mean"),
        ({"ris.schedule": "partial", "ris.share": 2}, "ris.share"),
        ({"ris.schedule": "partial", "probing.random_pilots": True}, "cannot go with"),
    ],
)
def test_bad_settings_are_refused_by_name(overrides, words):
    with pytest.raises(InputError, match=words):
        still(overrides)
