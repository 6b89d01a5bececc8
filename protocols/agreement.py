"""One party's side of the whole key agreement, from its estimates to a confirmed key.

The reference party keeps its bits and the follower recovers them. A party reads only the public configuration,
its own secrets, its own record and the messages. The leak is summed from the messages as they pass.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from protocols.arrays import Bits
from protocols.authentication import confirm
from protocols.calibration.interface import Expectation
from protocols.messages import Dialogue, Message, announcing_aborts, relay
from protocols.parts import blame, fault, read_only, returned_bits
from protocols.party_inputs import PublicConfig, Record, Secrets
from protocols.quantization.cells import Cells
from protocols.quantization.exchange import Quantized, all_bits, compare_bits, exchange
from protocols.quantization.refitting import Refitting
from protocols.reconciliation.cascade import Cascade
from protocols.reconciliation.planes import Beliefs, PlaneSchedule, follow_planes, hard_beliefs, lead_planes, verify
from protocols.secrecy.ledger import PAD_BITS, Account, Line, balance

_LENGTH_BITS = 32
"""The width of the message that announces the key's length."""
_MOST_SEED_BITS = 2**33
_Result = TypeVar("_Result")


class Party:
    """One device.

    Args:
        name: One of the two in `config.roles`.
        config: What both parties know beforehand.
        secrets: Its own.
        record: Its own.
        on_stage: Is told the name of each stage as it begins.

    The attributes below fill as the agreement goes on, and stay as they are if it aborts.

    Attributes:
        streams: Its quantized samples.
        layout: How the bit planes of the streams were grouped for reconciliation.
        errors_public: Whether the key is sized for an Eve who knows which of the follower's bits were wrong.
        reconciled: The reference party's raw bits, as this party has them.
        leaks: The bits that the messages disclosed, by the ledger's heading.
        account: What is secret in the raw bits. Only the reference party has it.
        ledger: From the raw bits to the key's length. Only the reference party has it.
        key: Empty where nothing secret is left.
    """

    def __init__(
        self,
        name: str,
        config: PublicConfig,
        secrets: Secrets,
        record: Record,
        on_stage: Callable[[str], None] = lambda stage: None,
    ) -> None:
        roles = config.roles
        if name not in (roles.base_station, roles.user):
            raise ValueError(f"{name} is neither {roles.base_station} nor {roles.user}")
        self.name = name
        self.config = config
        self.record = record
        self.on_stage = on_stage
        self.is_reference = name == roles.reference
        self.bootstrap_key = secrets.bootstrap_key
        self.rng = secrets.hashing_rng
        self.calibration = config.calibration.for_party(name == roles.base_station, record, secrets.estimation_rng)
        self.reconciler = config.make_reconciler()
        self.amplifier = config.make_amplifier()

        self.streams: list[Quantized] = []
        self.layout: PlaneSchedule | None = None
        self.errors_public = False
        self.reconciled: Bits | None = None
        self.leaks: Counter[str] = Counter()
        self.account: Account | None = None
        self.ledger: list[Line] = []
        self.key: bytes | None = None

    def dialogue(self, only_quantize: bool = False) -> Dialogue[None]:
        """All that this party sends and awaits. It raises `Abort` if either party gives up, having told the other."""
        return announcing_aborts(self._quantize() if only_quantize else self._agree())

    @property
    def decodes_softly(self) -> bool:
        """Whether the reconciler decodes from unquantized samples: it takes a memoryless quantizer."""
        is_memoryless = all(stream.is_memoryless for stream in self.streams)
        return self.config.soft_decoding and self.reconciler.soft and is_memoryless

    def _agree(self) -> Dialogue[None]:
        yield from self._quantize()
        expectations = yield from self._paid("link statistics", self.calibration.check(self.is_reference, self.streams))

        self.on_stage("reconciliation")
        bits = all_bits(self.streams)
        if len(bits):
            if type(self.reconciler) is Cascade:
                self.errors_public = self.calibration.reveal_errors(self.streams)
            reconciliation = self._reconcile(expectations)
            if self.errors_public:
                reconciliation = relay(reconciliation, _with_free_replies)
            bits = yield from self._paid("reconciliation", reconciliation)
            yield from self._paid("verification", verify(self.is_reference, bits, self.rng))
        self.reconciled = bits

        self.on_stage("amplification")
        length = yield from self._settle_length()
        if length:
            self.key = yield from self._amplify(bits, length)
        else:
            self.key = b""

    def _quantize(self) -> Dialogue[None]:
        """Split the estimates into streams, agree on which samples count, and read their bits."""
        self.on_stage("quantization")
        calibration = self.calibration.calibrate(self.is_reference, self.record.estimates)
        streams = yield from self._paid("link statistics", calibration)
        quantized = []
        for stream in streams:
            own = yield from self._paid("quantizer hints", exchange(self.is_reference, stream))
            quantized.append(own)
        self.streams = quantized

    def _paid(self, heading: str, dialogue: Dialogue[_Result]) -> Dialogue[_Result]:
        """The same dialogue, with what its messages disclose added to `leaks[heading]`."""

        def tally(message: Message) -> Message:
            self.leaks[heading] += message.leaked_bits
            return message

        return relay(dialogue, tally)

    def _reconcile(self, expectations: Sequence[Expectation]) -> Dialogue[Bits]:
        """Returns the reference party's raw bits."""
        soft, seed = self.decodes_softly, self.config.code_seed
        if soft:
            self.streams = [_relabelled(*pair) for pair in zip(self.streams, expectations, strict=True)]
        beliefs = []
        for stream, expected in zip(self.streams, expectations, strict=True):
            belief = yield from self._beliefs(stream, expected)
            beliefs.append(belief)
        self.layout = PlaneSchedule.aligned(
            [stream.count for stream in self.streams],
            [stream.planes for stream in self.streams],
            [expected.deviation for expected in expectations],
            modelled=not any(expected.rough for expected in expectations),
        )
        if self.is_reference:
            labels = [stream.labels() for stream in self.streams]
            yield from lead_planes(self.reconciler, labels, self.layout, soft, seed)
            return all_bits(self.streams)
        labels = yield from follow_planes(self.reconciler, beliefs, self.layout, soft, seed)
        codewords = [stream.bits_of(found) for stream, found in zip(self.streams, labels, strict=True)]
        return np.concatenate([bits.ravel() for bits in codewords])

    def _beliefs(self, stream: Quantized, expected: Expectation) -> Dialogue[Beliefs]:
        """The follower's beliefs about the reference party's bits."""
        if not stream.is_memoryless:
            error_rates = yield from compare_bits(self.is_reference, stream.bits)
            return hard_beliefs(stream.bits, error_rates)
        mean = expected.slope * stream.samples + expected.shift
        if isinstance(stream.scheme, Cells) and expected.rough and not self.is_reference:
            cells = stream.scheme
            if expected.edges is not None:
                cells = replace(cells, reference_edges=expected.edges)
            kept = np.flatnonzero(stream.kept)
            return Refitting(
                cells, stream.kept_hints, stream.samples, kept, mean[kept], expected.deviation, expected.floor
            )
        return stream.beliefs(mean, expected.deviation, expected.floor)

    def _settle_length(self) -> Dialogue[int]:
        """The reference party draws up the ledger and announces its sum, the key's length in bits."""
        if not self.is_reference:
            announcement = yield None
            self.leaks["key length"] += announcement.leaked_bits
            return 8 * int(announcement.number)
        account = self.calibration.account(self.streams, self.config.epsilon)
        if account.from_samples:  # the length itself then tells Eve something of them
            self.leaks["key length"] += _LENGTH_BITS
        if not self.amplifier.two_universal:
            account = replace(account, caveats=(*account.caveats, "the amplifier is not two-universal"))
        caps = self.config.caps
        most_bits = caps.estimated if account.caveats else caps.proved
        self.account = account
        self.ledger = balance(account, self.leaks, most_bits, caps.wanted)
        length = sum(line.bits for line in self.ledger)
        yield Message.of_number("key length", length // 8, _LENGTH_BITS, "leak" if account.from_samples else "free")
        return length

    def _amplify(self, bits: Bits, length: int) -> Dialogue[bytes]:
        """Hash `bits` to a key of `length` bits and to the pads that hide its confirmation."""
        amplifier = self.amplifier
        output_bits = length + PAD_BITS
        if self.is_reference:
            with blame(amplifier, "seed_length"):
                size = amplifier.seed_length(len(bits), output_bits)
            if not isinstance(size, int | np.integer) or not 0 <= size <= _MOST_SEED_BITS:
                raise fault(amplifier, f"returned {size!r} from seed_length(), not a number of bits")
            seed = self.rng.integers(2, size=size, dtype=np.uint8)
            yield Message.of("amplification seed", seed, "free")
        else:
            seed = (yield None).bits
        with blame(amplifier, "amplify"):
            returned = amplifier.amplify(read_only(bits), output_bits, read_only(seed))
        hashed = returned_bits(amplifier, "amplify", returned, (output_bits,))
        key = np.packbits(hashed[:length]).tobytes()
        pads = hashed[length:]
        yield from self._paid("key confirmation", confirm(self.is_reference, self.bootstrap_key, key, pads))
        return key


def _relabelled(stream: Quantized, expected: Expectation) -> Quantized:
    """With the labels that suit a follower whose error is as expected."""
    if not isinstance(stream.scheme, Cells):
        return stream
    return replace(stream, scheme=stream.scheme.labelled_for(expected.deviation))


def _with_free_replies(message: Message) -> Message:
    """Cascade's replies follow from the error pattern, so they cost nothing more once Eve is taken to have that."""
    return replace(message, charge="entropy") if message.kind == "reply" else message
