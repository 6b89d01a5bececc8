"""One user's key in a simulated run: what the two know beforehand, their agreement, and its audit."""

import math
from dataclasses import dataclass, replace

from pkg_emulator.attacks.interface import Attacker
from pkg_emulator.channel.interface import Link
from pkg_emulator.pipeline import scoring
from pkg_emulator.pipeline.assumptions import assumption
from pkg_emulator.pipeline.auditing import audited
from pkg_emulator.pipeline.calibrating import Knowledge
from pkg_emulator.pipeline.channels import Channels
from pkg_emulator.pipeline.hints import Outlook
from pkg_emulator.pipeline.link_budget import LinkBudget, rates_of, snr_of
from pkg_emulator.pipeline.loading import Scenario, settings_of
from pkg_emulator.pipeline.parties import agree_over_link, check_complex, public_config, secrets_of
from pkg_emulator.pipeline.running import Stopwatch
from pkg_emulator.randomness import generator
from pkg_emulator.report import data
from pkg_emulator.scenario.settings import Settings
from pkg_emulator.simulation.agreement import Agreement
from pkg_emulator.simulation.air import user_name
from pkg_emulator.simulation.hardware import Radios
from pkg_emulator.simulation.session import Probing
from protocols.agreement import Party
from protocols.messages import Message
from protocols.party_inputs import Record, Roles


def links_to_users(budget: LinkBudget) -> list[Link]:
    """The real link to each user, Bob first. In each, all other users help Eve."""
    plan = budget.link.plan
    return [budget.link, *(budget.channels.real.links([plan], user)[0] for user in range(1, plan.users))]


@dataclass(frozen=True)
class Pairwise:
    """The results for one user."""

    agreement: Agreement
    results: data.User
    keys: dict[str, bytes]
    """Alice's copy and his, as "alice" and "bob"; none without a key."""


@dataclass(frozen=True)
class Run:
    """What all users of a run share once the pilots are sent."""

    scenario: Scenario
    channels: Channels
    attacker: Attacker
    probing: Probing
    watch: Stopwatch
    only_quantize: bool

    def pairwise(self, user: int, link: Link, knowledge: Knowledge) -> Pairwise:
        """`link` is the real one to this user."""
        settings = settings_of(self.scenario)
        radios = Radios(link.plan.timing, **dict(settings.hardware))
        agreement = self._agree(user, knowledge, radios)

        self.watch.enter("audit")
        model = knowledge.model
        proved_bits = None if model is None else model.rate_bits
        rates = replace(rates_of(link), measured_bits=self._measured_kgr(link), proved_bits=proved_bits)
        reconciliation, key = data.Reconciliation(), data.Key()
        if not self.only_quantize:
            reconciliation = scoring.reconciliation(agreement)
            outlook = Outlook(
                assumption(settings, self.channels.assumed_scene, link.plan),
                rates.one_way_bits,
                _why_nothing_is_new(settings) if link.facts.is_frozen else None,
                auto_bits=settings.quantizer.bits == "auto",
                decorrelated=knowledge.decorrelate,
                settings=settings,
            )
            key = scoring.key(agreement, reconciliation, settings.probing.probes, outlook)
            key = replace(key, bits_per_pilot=(key.bits_per_probe or 0.0) / len(link.plan.pilots))
        audit = audited(link, self.attacker, knowledge, self.probing, user, radios, agreement, key.bits)
        predicted_bdr = scoring.predicted_bdr(agreement, None if settings.hardware.has_errors else model)
        quantization = scoring.quantization(agreement, predicted_bdr, audit.eve_bdr)
        results = data.User(user_name(user), key, audit, snr_of(link), rates, quantization, reconciliation)
        return Pairwise(agreement, results, scoring.keys(agreement))

    def _agree(self, user: int, knowledge: Knowledge, radios: Radios) -> Agreement:
        scenario, watch, settings = self.scenario, self.watch, settings_of(self.scenario)
        roles = Roles(base_station_is_reference=knowledge.alice_is_reference, user=user_name(user))
        rates, probes = knowledge.link.rates(), settings.probing.probes
        config = public_config(
            scenario, roles, knowledge.calibration, probes * rates.one_way_bits, probes * rates.joint_bits
        )
        parties = []
        for name, ideal in zip(("Alice", roles.user), self.probing.records[user], strict=True):
            rng = generator(settings.seed, f"{name}'s radio" + (f", with {roles.user}" if user else ""))
            reported = radios.reported(ideal.reshape(probes, -1), name == "Alice", rng)
            parties.append(Party(name, config, secrets_of(scenario, roles, name), Record(reported), watch.enter))
        alice, bob = parties
        check_complex(scenario, alice.record.estimates, "the radios measure only magnitudes")

        facts = knowledge.link.facts
        error_share = min(1.0, math.sqrt((facts.alice_noise_w + facts.bob_noise_w) / facts.signal_w))

        def wiretap(message: Message) -> Message:
            if watch.stage == "reconciliation":  # a rough leak serves a progress bar
                shapes = (stream.bits.shape for stream in alice.streams)
                expected = sum(rows * math.log2(1 + (2**width - 1) * error_share) for rows, width in shapes)
                watch.on_progress(watch.stage, min(1.0, alice.leaks["reconciliation"] / (expected + 1)))
            return self.probing.eve.wiretap(message)

        return agree_over_link(scenario, alice, bob, wiretap, self.probing.end_ns, self.only_quantize)

    def _measured_kgr(self, link: Link) -> float | None:
        """Of the channel, as ideal radios would measure it. For one user and one pilot each way."""
        if len(link.plan.pilots) > 2:
            return None
        overheard = self.probing.eve.overheard
        alice, bob = (record[:, 0, 0, 0] for record in self.probing.records[0])
        if overheard.symbols is not None:
            turn = overheard.symbols.prod(axis=1, keepdims=True)
            alice, bob = alice / turn, bob / turn
        hers = [record[:, :, 0, 0] for record in (overheard.downlink, overheard.uplink) if record is not None]
        return link.measured_kgr(alice, bob, hers)


def _why_nothing_is_new(settings: Settings) -> str:
    if settings.channel.model != "kronecker":
        return "the channel is frozen, or repeats the same few draws; let it move, or give it more draws"
    if settings.channel.fading == "static":
        remedy = 'try ris.schedule = "random"' + ("" if settings.ris.enabled else " with ris.enabled = true")
        return f"a static channel holds nothing new after its first probe; {remedy}"
    return "without Doppler the channel never changes; set channel.doppler_hz"
