"""The rounds of the group key on all users' links, in simulated time. The links work side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import get_args

from pkg_emulator.simulation.conversation import Medium, Speaker, talk
from pkg_emulator.simulation.link import Sent
from protocols.group_key import BaseStation, Member, Round


@dataclass(frozen=True)
class Breakdown:
    """Of one user's link, which then takes no further part."""

    round: Round
    reason: str


@dataclass
class Distribution:
    end_ns: float
    transcript: list[Sent] = field(default_factory=list)
    breakdowns: dict[str, Breakdown] = field(default_factory=dict)
    """By the user's name."""


def distribute(
    alice: BaseStation, members: Mapping[str, Member], media: Mapping[str, Medium], start_ns: float
) -> Distribution:
    """Run all rounds. `members` and `media` are by the user's name; the keys end up in `alice` and the members."""
    done = Distribution(start_ns)
    for name in get_args(Round):
        round_start_ns = done.end_ns
        for user, member in members.items():
            if user in done.breakdowns:
                continue
            hers = Speaker("Alice", alice.links[user].authentication_key(name), alice.dialogue(name, user))
            his = Speaker(user, member.link.authentication_key(name), member.dialogue(name))
            conversation = talk(hers, his, media[user], round_start_ns)
            done.transcript += conversation.transcript
            done.end_ns = max(done.end_ns, conversation.end_ns)
            if conversation.abort_reason is not None:
                done.breakdowns[user] = Breakdown(name, conversation.abort_reason)
    return done
