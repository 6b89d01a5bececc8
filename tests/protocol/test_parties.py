"""A party has only the public configuration, its own secrets, its own record and the messages."""

from dataclasses import replace

import numpy as np
import pytest
import simpy
from support import run
from two_processes import assert_same_key_in_two_processes, inputs_of_parties

from pkg_emulator import load_scenario
from pkg_emulator.pipeline.parties import agree_over_link, secrets_of
from pkg_emulator.plugins.packing import unpack
from pkg_emulator.simulation.link import Endpoint, PublicLink, run_processes
from protocols.agreement import Party
from protocols.messages import NEVER_SENT, Abort, Message, announcing_aborts
from protocols.party_inputs import Roles

SHORT = {"probing.probes": 2000}


def test_two_processes_that_exchange_only_bytes_get_the_key_of_one(tmp_path):
    assert_same_key_in_two_processes(lambda: run("shadowed", SHORT), tmp_path)


@pytest.mark.parametrize("overrides", [{}, {"preprocessing.name": "magnitude"}, {"hardware.phase_offset_deg": 20}])
def test_the_public_configuration_holds_no_secret(overrides):
    seed = 0x1234_5678_9ABC
    _, inputs = inputs_of_parties(lambda: run("shadowed", SHORT | overrides | {"seed": seed}, "bdr"))
    config, secrets, _ = inputs["Alice"]
    assert unpack(secrets).bootstrap_key in secrets and b"numpy.random" in secrets
    for secret in (unpack(secrets).bootstrap_key, seed.to_bytes(6, "little"), b"numpy.random"):
        assert secret not in config


def test_a_further_user_has_his_own_name_secrets_and_key():
    report, inputs = inputs_of_parties(lambda: run("shadowed", SHORT))
    scenario, config = load_scenario("shadowed"), unpack(inputs["Alice"][0])
    roles = replace(config.roles, user="User 2")
    alice, user = (
        Party(name, replace(config, roles=roles), secrets_of(scenario, roles, name), unpack(inputs[like][2]))
        for name, like in (("Alice", "Alice"), ("User 2", "Bob"))
    )
    agreement = agree_over_link(scenario, alice, user)
    assert {sent.sender for sent in agreement.transcript} == {"alice", "user 2"}
    assert alice.key == user.key and len(user.key) > 0 and user.key != report._artifacts.keys["bob"]
    assert user.bootstrap_key != secrets_of(scenario, Roles(), "Bob").bootstrap_key
    assert alice.reconciler is not user.reconciler and alice.amplifier is not user.amplifier


def failures(first, second, loss=0.0, wiretap=lambda message: message):
    """Each end's reason for giving up, and the kinds of the messages that were sent."""
    env = simpy.Environment()
    link = PublicLink(env, ("alice", "bob"), 1.0, loss, np.random.default_rng(1), wiretap)
    alice, bob = Endpoint(link, "alice", b"key"), Endpoint(link, "bob", b"key")
    dialogues = alice.converse(announcing_aborts(first)), bob.converse(announcing_aborts(second))
    run_processes(env, alice.listen(), bob.listen(), *dialogues)
    reasons = [end.failure and end.failure.reason for end in (alice, bob)]
    return reasons, [sent.message.kind for sent in link.transcript]


def asks(kind="question"):
    yield Message.of(kind, [1])
    yield None


def answers():
    yield None
    yield Message.of("answer", [0])


def refuses():
    yield None
    raise Abort("ε is too small")


def test_an_abort_is_a_message_that_a_plug_in_cannot_send():
    assert failures(asks(), refuses(), loss=0.3) == (["ε is too small"] * 2, ["question", "abort"])
    assert failures(asks("abort"), answers()) == ([None, None], ["abort", "answer"])


def test_a_dead_link_or_a_forged_message_ends_in_a_time_out_at_the_peer():
    (alice, bob), _ = failures(asks(), answers(), loss=1.0)
    assert "link is dead" in alice and bob == NEVER_SENT
    (alice, bob), _ = failures(asks(), answers(), wiretap=lambda message: Message.of("question", [0]))
    assert "link is dead" in alice and "MAC is wrong" in bob
