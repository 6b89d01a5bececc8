"""The group key: its messages, its pads, its audit, and what becomes of it when one user fails."""

import json
from typing import get_args

import numpy as np
import pytest
from support import run

from pkg_emulator import Attacker
from protocols import Abort
from protocols.authentication import is_authentic, seal
from protocols.group_key import BaseStation, LinkKeys, Member, Round
from protocols.messages import Message, converse, relay

LINK = {"users.positions_m": [[1, 100, 0], [0, 140, 0]], "probing.probes": 2000, "quantizer.bits": 2}
"""The third user has the weakest link."""


def with_group_key(more=None):
    return run("near-limit", LINK | {"users.group_key": True} | (more or {}))


def whole_keys(more=None):
    return [user.bob_key for user in run("near-limit", LINK | (more or {})).arrays.users]


def xor(first, second):
    return bytes(a ^ b for a, b in zip(first, second, strict=False))


def spoiling(kind, number):
    class Spoiler(Attacker):
        """Alters one message of that kind."""

        seen = 0

        def tamper(self, message, rng):
            self.seen += message.kind == kind
            if message.kind == kind and self.seen == number:
                return Message.of(kind, 1 - message.bits, message.charge)
            return None

    return {"eve": Spoiler}


def test_all_get_one_key_and_its_pads_are_gone_from_theirs():
    report, before = with_group_key(), whole_keys()
    group, copies = report.group_key, report.arrays.group_keys
    assert list(copies) == ["Alice", "Bob", "User 2", "User 3"] and len(set(copies.values())) == 1
    key = copies["Alice"]
    assert (group.status, group.bits) == ("agreed", 8 * len(key)) and len(key) == min(map(len, before)) - 8
    assert (group.basis, group.audit.verdict) == ("bound", "holds") and group.epsilon == pytest.approx(3e-10)

    for user, arrays, whole in zip(report.users, report.arrays.users, before, strict=True):
        on_his_link = [s.message for s in report._artifacts.transcript if user.name.lower() in (s.sender, s.receiver)]
        (padded,) = [message for message in on_his_link if message.kind == "group key"]
        assert xor(padded.data, whole) == key
        assert (arrays.alice_key or b"") == (arrays.bob_key or b"") == whole[len(key) + 8 :]
        assert sum(line.bits for line in user.key.ledger) == user.key.bits == 8 * len(whole) - group.bits - 64
        assert sum(m.leaked_bits for m in on_his_link) == user.reconciliation.leaked_bits + group.bits + 64
        spent = user.key.bits_per_probe + sum(vars(user.key.lost_bits_per_probe).values())
        assert spent == pytest.approx(user.rates.one_way_bits)
    assert [user.key.status for user in report.users] == ["agreed", "agreed", "empty"]


def as_bytes_and_back(message):
    line = json.dumps([message.kind, message.data.hex(), message.length, message.charge]).encode()
    kind, data, *rest = json.loads(line)
    return Message(kind, bytes.fromhex(data), *rest)


def over_bytes(hers, his, seed=0):
    """Each device is built from copies of its own keys, and gets every message as bytes."""
    alice = BaseStation({user: LinkKeys(user.encode(), key) for user, key in hers.items()}, np.random.default_rng(seed))
    members, heard = {user: Member(LinkKeys(user.encode(), key)) for user, key in his.items()}, []
    for name in get_args(Round):
        for user, member in members.items():
            heard += converse(relay(alice.dialogue(name, user), as_bytes_and_back), member.dialogue(name))[2]
    return alice, members, heard


KEYS = {"one": np.random.default_rng(1).bytes(40), "two": np.random.default_rng(2).bytes(100)}


def test_the_devices_need_only_their_own_keys_and_the_bytes():
    alice, members, _ = over_bytes(KEYS, KEYS)
    assert len(alice.key) == 32 and members["one"].key == members["two"].key == alice.key
    assert members["two"].link.pairwise_key == alice.links["two"].pairwise_key == KEYS["two"][40:]
    assert over_bytes(KEYS, KEYS, seed=1)[0].key != alice.key


def test_no_message_depends_on_what_is_left_of_a_key():
    other = KEYS | {"two": KEYS["two"][:40] + bytes(60)}
    assert over_bytes(KEYS, KEYS)[2] == over_bytes(other, other)[2]


@pytest.mark.parametrize(("his", "why"), [(b"x" + KEYS["two"][1:], "confirmation"), (KEYS["two"][:20], "pad")])
def test_a_user_with_another_pad_is_found_out(his, why):
    with pytest.raises(Abort, match=why):
        over_bytes(KEYS, KEYS | {"two": his})


def test_a_frame_cannot_be_replayed_in_another_round():
    link = LinkKeys(b"bootstrap", b"")
    keys = [link.bootstrap_key, *map(link.authentication_key, get_args(Round))]
    frame = seal(keys[1], "alice", 0, Message.of("group verdict", [1]))
    assert [is_authentic(key, frame) for key in keys] == [False, True, False, False]


@pytest.mark.parametrize(
    ("fault", "status", "second"),
    [
        (spoiling("verification", 2), "aborted", "aborted"),
        (spoiling("group roll call", 2), "aborted", "agreed"),
        ({"users.positions_m": [[0, 5000, 0], [0, 140, 0]]}, "empty", "empty"),
    ],
)
def test_one_user_who_drops_out_costs_the_others_nothing(fault, status, second, capsys):
    report = with_group_key(fault)
    group, before = report.group_key, whole_keys({key: fault[key] for key in fault if key != "eve"})
    assert (group.status, group.bits, group.missing) == (status, 0, ["User 2"]) and "User 2" in group.reason
    assert [user.key.status for user in report.users] == ["agreed", second, "agreed"]
    assert [user.bob_key for user in report.arrays.users[::2]] == before[::2] and report.arrays.group_keys is None
    report.show()
    assert "NO GROUP KEY" in capsys.readouterr().out


@pytest.mark.parametrize(("kind", "second"), [("group key", "aborted"), ("group verdict", "agreed")])
def test_a_pad_that_was_sent_is_gone_though_the_group_key_fails(kind, second):
    report, before = with_group_key(spoiling(kind, 2)), whole_keys()
    assert (report.group_key.status, report.group_key.missing) == ("aborted", ["User 2"])
    assert report.arrays.group_keys is None and report.users[1].key.status == second
    assert report.arrays.alice_key == report.arrays.bob_key == before[0][len(before[2]) :]


def test_a_lossy_link_changes_no_key():
    assert with_group_key({"link.loss": 0.3}).arrays.group_keys == with_group_key().arrays.group_keys


def test_one_compromised_pad_compromises_the_group_key_but_not_what_is_left_of_the_others():
    eve = {"eve.position_m": [0, 140, 0], "assumed_eve.position_m": [0, 200, 0]}
    slightly, wholly = ({"eve.offsets_wavelengths": [[apart, 0]]} | eve for apart in (0.15, 0.001))
    for place in (slightly, wholly):
        pairwise, report = run("near-limit", LINK | place), with_group_key(place)
        audit, known = report.group_key.audit, pairwise.users[2].audit.overclaimed_bits
        assert audit.verdict == "compromised" and "User 3" in audit.reason
        assert audit.overclaimed_bits == min(known, report.group_key.bits) > 0
        assert (audit.overclaimed_bits == report.group_key.bits) == (place is wholly)
        assert [user.audit.verdict for user in report.users] == ["holds", "holds", "compromised"]
        assert report.audit.justified_bits == pairwise.audit.justified_bits - report.group_key.bits - 64


def test_what_is_overclaimed_of_a_key_stays_in_what_is_left_of_it():
    eve = {"eve.offsets_wavelengths": [[0.2, 0]], "assumed_eve.position_m": [0, 200, 0]}
    whole, left = run("near-limit", LINK | eve).audit, with_group_key(eve)
    assert left.audit.verdict == "compromised"
    assert left.audit.overclaimed_bits == min(whole.overclaimed_bits, left.key.bits) > 0


def test_estimated_pads_give_an_estimated_group_key_without_an_epsilon():
    group = with_group_key({"hardware.measure": "magnitude", "quantizer.bits": 1, "probing.probes": 8000}).group_key
    assert (group.status, group.basis, group.epsilon, group.audit.verdict) == ("agreed", "estimate", None, "unchecked")
