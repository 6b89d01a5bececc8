"""The audit: the key's length checked against what Eve really had.

Alice and Bob size their key by what they can know. The emulator knows more, and takes the lesser of two
lengths: the parties' own bound with Eve where she really is, and her measured log-loss on the real bits.
"""

import math
from collections.abc import Sequence

import numpy as np

from protocols.agreement import Party
from protocols.arrays import Bits, Reals
from protocols.calibration.checks import FALSE_ALARM
from protocols.calibration.interface import Prediction
from protocols.messages import Message
from protocols.quantization.cells import Cells
from protocols.quantization.exchange import Quantized
from protocols.reconciliation.planes import Beliefs, hard_beliefs, overhear_planes
from protocols.secrecy.estimated.series import shifted
from protocols.secrecy.ledger import Account, log_inverse_share


def eve_bits(quantized: Quantized, mean: Reals) -> Bits:
    """Her estimates, quantized as the follower would.

    A quantizer with memory gets them at its usual scale; and smoothed where that does better, as it does
    when a kept sample tells her that its neighbours are alike.
    """
    tries = [mean]
    if not isinstance(quantized.scheme, Cells):
        tries = [guess / (guess.std() + 1e-12) for guess in (mean, mean + shifted(mean, 1) + shifted(mean, -1))]
    guesses = (quantized.scheme.answer(guess, quantized.hints).bits[quantized.kept] for guess in tries)
    return min(guesses, key=lambda bits: np.count_nonzero(bits != quantized.bits))


def decodes(party: Party, transcript: Sequence[Message], predictions: Sequence[Prediction]) -> bool:
    """Whether Eve's own decoder finds the reference party's bits from the transcript."""
    streams, seed = party.streams, party.config.code_seed
    assert party.layout is not None
    beliefs = [_beliefs(stream, prediction) for stream, prediction in zip(streams, predictions, strict=True)]
    found = overhear_planes(party.reconciler, beliefs, party.layout, party.decodes_softly, seed, transcript)
    return found is not None and all(map(np.array_equal, found, (stream.labels() for stream in streams)))


def _beliefs(stream: Quantized, eve: Prediction) -> Beliefs:
    if stream.is_memoryless:
        return stream.beliefs(eve.mean, eve.deviation)
    guessed = eve_bits(stream, eve.mean)
    return hard_beliefs(guessed, (guessed != stream.bits).sum(axis=0) / max(1, len(guessed)))


def secret_bits(measured: float, bound: Account | None, epsilon: float) -> float:
    """The lesser of her `measured` log-loss and the Rényi `bound` with Eve where she really is, if there is one.

    The log-loss pays for ε too, all but the part that its own scatter could explain. Both are multiples of its
    standard deviation: √(2·ln(1/ε′)) of them, and √(2·ln(1/FALSE_ALARM)).
    """
    if bound is None:
        return measured
    secret = min(bound.entropy_bits, bound.secret_bits + bound.interference_bits)  # a real signal shows in `measured`
    by_chance = math.sqrt(-math.log2(FALSE_ALARM) / log_inverse_share(epsilon, bound.raw_bits))
    return min(secret, measured - (bound.entropy_bits - secret) * max(0.0, 1 - by_chance))
