"""The group key of a simulated run: its distribution, what it leaves of the pairwise keys, and its audit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from pkg_emulator.pipeline.loading import Scenario, settings_of
from pkg_emulator.pipeline.pairwise import Pairwise
from pkg_emulator.pipeline.parties import group_medium
from pkg_emulator.randomness import generator
from pkg_emulator.report import data
from pkg_emulator.report.wording import listed
from pkg_emulator.simulation.group import Breakdown, Distribution, distribute
from pkg_emulator.simulation.link import Sent
from protocols.group_key import BaseStation, LinkKeys, Member
from protocols.messages import Message
from protocols.secrecy.ledger import PAD_BITS, Line


@dataclass(frozen=True)
class Group:
    """The end of a run. Where no group key was asked for, it holds only the pairs."""

    pairs: Sequence[Pairwise]
    """Each without the pad that it gave."""
    result: data.GroupKey = field(default_factory=data.GroupKey)
    keys: dict[str, bytes] = field(default_factory=dict)
    """Each party's own copy of the group key, by its name."""
    transcript: list[Sent] = field(default_factory=list)


def with_group_key(scenario: Scenario, pairs: Sequence[Pairwise], wiretap: Callable[[Message], Message]) -> Group:
    """Alice begins once every pairwise agreement has ended."""
    settings = settings_of(scenario)
    links, members, media = {}, {}, {}
    for pair in pairs:
        name, agreement = pair.results.name, pair.agreement
        links[name] = LinkKeys(agreement.alice.bootstrap_key, pair.keys.get("alice", b""))
        members[name] = Member(LinkKeys(agreement.bob.bootstrap_key, pair.keys.get("bob", b"")))
        media[name] = group_medium(scenario, agreement.alice.config.roles, wiretap)
    alice = BaseStation(links, generator(settings.seed, "Alice's group key"))
    done = distribute(alice, members, media, round(1e9 * max(pair.agreement.seconds for pair in pairs)))

    left = [
        _after_the_pad(pair, links[name], member.link, done.breakdowns.get(name))
        for pair, (name, member) in zip(pairs, members.items(), strict=True)
    ]
    users = [pair.results for pair in pairs]
    keys = {"Alice": alice.key} | {name: member.key for name, member in members.items()}
    if not all(keys.values()) or done.breakdowns:
        return Group(left, _no_group_key(users, done), {}, done.transcript)

    bits, seconds, total = 8 * len(alice.key), done.end_ns / 1e9, data.total_of(users, settings.amplification.epsilon)
    result = data.GroupKey(
        status="agreed",
        bits=bits,
        bits_per_probe=bits / settings.probing.probes,
        bits_per_second=bits / seconds,
        seconds=seconds,
        basis=total.basis,
        epsilon=total.epsilon,
        missing=[],
        audit=_group_audit(users, bits),
    )
    return Group(left, result, keys, done.transcript)


def _no_group_key(users: Sequence[data.User], done: Distribution) -> data.GroupKey:
    """Who stood in its way, and why."""
    aborted = [user.name for user in users if user.key.status == "aborted"]
    too_short = [user.name for user in users if user.name not in aborted and (user.key.bits or 0) <= PAD_BITS]
    broken = {name: breakdown for name, breakdown in done.breakdowns.items() if name not in aborted}
    causes = []
    if aborted:
        causes.append(f"the agreement with {listed(aborted)} was aborted")
    if too_short:
        causes.append(f"there is too little pairwise key with {listed(too_short)} to carry it")
    for breakdown in dict.fromkeys(broken.values()):
        names = [name for name in broken if broken[name] == breakdown]
        causes.append(f"the {breakdown.round} failed with {listed(names)} ({breakdown.reason})")
    is_spent = any(sent.message.leaked_bits for sent in done.transcript)
    causes.append("the pads that were sent are lost" if is_spent else "no pad was spent")
    return data.GroupKey(
        status="aborted" if aborted or broken else "empty",
        reason="; ".join(causes),
        bits=0,
        bits_per_probe=0.0,
        bits_per_second=0.0,
        missing=[user.name for user in users if user.name in (*aborted, *too_short, *broken)],
        audit=data.Audit("holds", overclaimed_bits=0),
    )


def _group_audit(users: Sequence[data.User], bits: int) -> data.Audit:
    """From the audits of the whole pairwise keys.

    Whatever Eve knows of one key may lie in its pad, and she may know other bits of each pad. So the overclaimed
    bits of all keys add up.
    """
    decoded = any(user.audit.eve_decoded for user in users)
    if exposed := [user for user in users if user.audit.verdict == "compromised"]:
        overclaimed = min(bits, sum(user.audit.overclaimed_bits or 0 for user in exposed))
        reason = f"it was sent under the compromised key of {listed([user.name for user in exposed])}"
        return data.Audit("compromised", None, None, bits - overclaimed, overclaimed, decoded, reason)
    justified = min(user.audit.justified_bits or 0 for user in users) - PAD_BITS
    if unchecked := [user.name for user in users if user.audit.verdict == "unchecked"]:
        reason = f"it was sent under the unchecked key of {listed(unchecked)}"
        return data.Audit("unchecked", None, None, justified, 0, decoded, reason)
    return data.Audit("holds", None, None, justified, 0, decoded)


def _after_the_pad(pair: Pairwise, hers: LinkKeys, his: LinkKeys, breakdown: Breakdown | None) -> Pairwise:
    key, audit = pair.results.key, pair.results.audit
    bits = 8 * len(hers.pairwise_key)
    pad_bits = (key.bits or 0) - bits
    if not pad_bits:
        return pair
    keys = {"alice": hers.pairwise_key, "bob": his.pairwise_key}
    if breakdown is not None and breakdown.round == "delivery":  # neither knows how much of it the other has spent
        reason = f"the delivery of the group key failed, so the pairwise key is dropped: {breakdown.reason}"
        bits, key = (
            0,
            data.Key("aborted", reason, 0, 0.0, 0.0, assumption=key.assumption, ledger=[], bits_per_pilot=0.0),
        )
    else:
        key = _shortened(key, pad_bits)
    results = replace(pair.results, key=key, audit=_audit_of_the_rest(audit, pad_bits, bits))
    return replace(pair, results=results, keys=keys if bits else {})


def _shortened(key: data.Key, pad_bits: int) -> data.Key:
    assert key.bits and key.probes and key.ledger
    bits = key.bits - pad_bits
    share = bits / key.bits

    def scaled(rate: float | None) -> float | None:
        return None if rate is None else share * rate

    return replace(
        key,
        status="agreed" if bits else "empty",
        reason=None if bits else "all of it served as the pad for the group key",
        bits=bits,
        bits_per_probe=bits / key.probes,
        bits_per_second=scaled(key.bits_per_second),
        bits_per_pilot=scaled(key.bits_per_pilot),
        share_of_one_way=scaled(key.share_of_one_way),
        ledger=[*key.ledger, Line(data.GROUP_PAD, -pad_bits)],
        lost_bits_per_probe=replace(key.lost_bits_per_probe, group_key=pad_bits / key.probes),
    )


def _audit_of_the_rest(audit: data.Audit, pad_bits: int, bits: int) -> data.Audit:
    """Eve is given the whole pad: the other users can work it out, and so can she if any of their keys is weak.

    That costs no more than its length. So a key that held still holds, and what was overclaimed stays in the rest.
    The verdict stays even if nothing is left, since the pad was relied on.
    """
    justified = max(0, (audit.justified_bits or 0) - pad_bits)
    return replace(audit, justified_bits=justified, overclaimed_bits=max(0, bits - justified))
