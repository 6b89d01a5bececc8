"""Tests that choose their own sequence length, and files of short keys."""

import json
import pickle
from dataclasses import asdict

import numpy as np
import pytest
from click.testing import CliRunner

from nist_tests import Tally, assess
from nist_tests.assessment import evidence_of
from nist_tests.evidence import Evidence, judge
from nist_tests.keys import KeyChecks
from pkg_emulator.cli.nist import command

BITS = np.random.default_rng(1).integers(0, 2, 81_144, dtype=np.uint8)


def test_each_test_takes_its_own_length_and_gives_what_that_length_gives():
    found = assess(BITS, "auto")
    sizes = {name: (test.sequences, test.sequence_bits) for name, test in found.tests.items()}
    assert (sizes["runs"], sizes["dft"], sizes["rank"]) == ((100, 810), (81, 1000), (2, 38_912))
    assert sizes["universal"] == (0, None) and found.tests["universal"].needs_bits == 387_840
    assert (found.sequences, found.sequence_bits, found.unused_bits, found.verdict) == (100, 810, 144, "pass")
    for name, (count, length) in sizes.items():
        if count:
            alone = assess(BITS, length, [name])
            assert found.tests[name] == alone.tests[name]
            assert found.parameters.get(f"{name}_m") == alone.parameters.get(f"{name}_m")
    json.dumps(asdict(found), allow_nan=False)


@pytest.mark.parametrize(("count", "verdict"), [(0, None), (99, None), (100, "pass"), (5000, "pass")])
def test_few_bits_are_never_cut_shorter_than_recommended(count, verdict):
    found = assess(BITS[:count], "auto")
    assert found.verdict == verdict and found.sequence_bits == (min(count, 100) or 100)


def test_correlated_bits_fail_at_automatic_lengths():
    changes = np.random.default_rng(2).random(81_144) < 0.46
    assert assess(np.cumsum(changes) % 2, "auto").tests["runs"].verdict == "fail"


def test_evidence_survives_json_and_adds_up_to_one_tally():
    halves = [pickle.loads(pickle.dumps(assess(half, 1000))) for half in np.split(BITS[:80_000], 2)]
    first, second = (
        {name: Evidence.from_dict(json.loads(json.dumps(found.to_dict()))) for name, found in evidence_of(half).items()}
        for half in halves
    )
    whole = Tally(1000).add(BITS[:80_000]).assessment()
    pooled = judge({name: first[name] + second[name] for name in first})
    assert pooled == {name: test for name, test in whole.tests.items() if test.verdict}


def nist(data, *options):
    result = CliRunner().invoke(command, ["-", *options], input=data, catch_exceptions=False)
    return json.loads(result.stdout) if "--json" in options else " ".join(result.stdout.split())


def lines(keys):
    return "".join("".join(map(str, key)) + "\n" for key in keys)


def test_one_biased_key_gets_the_standards_verdict():
    key = lines([np.random.default_rng(1).permutation([1] * 156 + [0] * 100)])
    assert nist(key).startswith("REJECTED: by the standard's own rule, in frequency (p = 0.00047)")
    tests = nist(key, "--json", "-")["tests"]
    assert (tests["frequency"]["standard_verdict"], tests["runs"]["standard_verdict"]) == ("fail", "pass")


def test_repeated_keys_and_stuck_positions_fail_a_file():
    keys = BITS[: 200 * 128].reshape(200, 128).copy()
    assert nist(lines(keys), "--sequence-bits", "128").startswith("PASS")
    assert "--sequence-bits 128" in nist(lines(keys))
    keys[150] = keys[3]
    assert nist(lines(keys), "--sequence-bits", "128").startswith(
        "FAIL: 1 of 200 keys repeat an earlier one: key 151 = key 4"
    )
    keys[150], keys[:, 16] = BITS[-128:], 0
    found = nist(lines(keys), "--sequence-bits", "128", "--json", "-")
    assert found["verdict"] == "fail" and "bit 17 is 1 in 0" in found["reason"]
    assert (found["key_faults"]["stuck_positions"], found["key_faults"]["repeats"]) == ([17], 0)


def test_repeats_that_chance_explains_are_no_fault_however_the_chunks_fall():
    keys = BITS[: 1000 * 15].reshape(1000, 15)
    checks = KeyChecks(15)
    assert np.array_equal(np.concatenate(list(checks.watch(np.array_split(keys.ravel(), 37)))), keys.ravel())
    found = checks.findings()
    assert found.repeats == 1000 - len(set(map(tuple, keys))) > 0 and not found.faults


@pytest.mark.parametrize("dtype", ["i8", "i4", "u2", "f8", "f4", ">i8", ">i4", ">f8", "u1", "?"])
def test_tofile_of_any_type_gives_the_same_bits(dtype):
    found = nist(BITS[:20_000].astype(dtype).tobytes(), "--tests", "runs", "--json", "-")
    assert (
        found["sequence_bits"] == 20_000 and found["tests"] == assess(BITS[:20_000], 10**6, ["runs"]).to_dict()["tests"]
    )
