"""Reconciling and amplifying two arrays of bits without the emulator."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from protocols.amplification import toeplitz_hash
from protocols.arrays import Bits, Reals
from protocols.messages import Dialogue, Message, converse
from protocols.reconciliation.interface import Reconciler
from protocols.reconciliation.ldpc import Ldpc
from protocols.reconciliation.planes import PlaneSchedule, follow_planes, lead_planes, verify
from protocols.reconciliation.standard import RECONCILERS
from protocols.secrecy.ledger import log_inverse_share


@dataclass(frozen=True)
class Reconciled:
    bits: Bits
    """The follower's corrected bits, verified against the reference's."""
    leaked_bits: int
    messages: tuple[Message, ...]


def reconcile(
    reference: ArrayLike,
    follower: ArrayLike,
    *,
    error_rate: float | None = None,
    reconciler: Reconciler | str | None = None,
    seed: int = 0,
) -> Reconciled:
    """Give the follower the `reference` bits, by LDPC syndromes unless another `reconciler` is given.

    Args:
        reference: Zeros and ones, shape (n,), or text such as "0110".
        follower: With an `error_rate`, his bits in the same form. Without one, his LLRs ln P(0)/P(1), shape (n,).
        error_rate: The expected share of bits that differ. A guess that is too high or too low discloses more.
        reconciler: "ldpc", "cascade", "bch", or a `Reconciler`.
        seed: Public; for the codes and the hash.

    Returns:
        His corrected `bits`, the `leaked_bits`, and the `messages`.

    Raises:
        ValueError: If an argument is not of that form.
        Abort: If the bits still differ afterwards.

    >>> reconcile("0110" * 50, "1110" + "0110" * 49, error_rate=0.01).bits[:4].tolist()
    [0, 1, 1, 0]
    """
    bits = _bits(reference, "reference")
    if error_rate is None:
        llr = np.asarray(_bits(follower, "follower") if isinstance(follower, str) else follower, float)
        if not np.isfinite(llr).all() or np.isin(llr, (0, 1)).all():
            raise ValueError("follower must hold finite LLRs; for zeros and ones, give error_rate")
    elif 0 < error_rate <= 0.5:
        llr = np.where(_bits(follower, "follower"), -1, 1) * (math.log(1 / error_rate - 1) + 1e-9)
    else:
        raise ValueError(f"error_rate must be above 0 and at most 0.5, not {error_rate}")
    if llr.shape != bits.shape:
        raise ValueError(f"reference has shape {bits.shape} and follower {llr.shape}")
    part, rng = _reconciler(reconciler or "ldpc"), np.random.default_rng(seed)
    shape = PlaneSchedule([len(bits)], [range(1)]), error_rate is None and part.soft, seed

    def lead() -> Dialogue[None]:
        yield from lead_planes(part, [bits.astype(np.int64)], *shape)
        yield from verify(True, bits, rng)

    def follow(llr: Reals) -> Dialogue[Bits]:
        (labels,) = yield from follow_planes(part, [lambda plane, lower, which: llr[which]], *shape)
        yield from verify(False, labels.astype(np.uint8), rng)
        return labels.astype(np.uint8)

    _, corrected, messages = converse(lead(), follow(llr))
    return Reconciled(corrected, sum(message.leaked_bits for message in messages), tuple(messages))


def key_length(min_entropy_bits: float, leaked_bits: int, epsilon: float = 1e-10) -> int:
    """The length of key that the leftover hash lemma allows.

    Args:
        min_entropy_bits: Of the reconciled bits, given all that Eve had before the reconciliation.
        leaked_bits: What the reconciliation disclosed.
        epsilon: The key's distance from uniform and independent of Eve.

    Returns:
        The length in bits, rounded down to whole bytes.

    >>> key_length(10_000, 3_000)
    6904
    """
    if not 0 < epsilon < 1 or not 0 <= min_entropy_bits < math.inf or leaked_bits < 0:
        raise ValueError("epsilon must lie between 0 and 1, and the numbers of bits must not be negative")
    length = min_entropy_bits - leaked_bits - 2 * log_inverse_share(epsilon, min_entropy_bits) + 2
    return max(0, math.floor(length / 8) * 8)


def amplify(bits: ArrayLike, length: int, seed: ArrayLike) -> Bits:
    """Privacy amplification by a Toeplitz hash.

    Args:
        bits: Zeros and ones, shape (n,), or text such as "0110".
        length: Of the key, in bits; see `key_length`.
        seed: n + length − 1 fresh random bits. It is public.

    Returns:
        The key as zeros and ones, shape (length,).

    >>> amplify("101", 2, "1101").tolist()
    [1, 0]
    """
    source, diagonals = _bits(bits, "bits"), _bits(seed, "seed")
    if not 0 <= length <= len(source) or len(diagonals) != len(source) + length - 1:
        raise ValueError(f"length must be from 0 to {len(source)}, and seed must have {len(source)} + length − 1 bits")
    return toeplitz_hash(source, length, diagonals) if length else source[:0]


def _reconciler(chosen: Reconciler | str) -> Reconciler:
    named = {kind.name: kind for kind in RECONCILERS}
    if isinstance(chosen, str) and chosen.lower() not in named:
        raise ValueError(f"there is no reconciler {chosen!r}; the built-in ones are {', '.join(named)}")
    part = named[chosen.lower()]() if isinstance(chosen, str) else chosen
    if isinstance(part, Ldpc) and (problem := part.why_unavailable()):
        raise ValueError(f"the {problem}")
    return part


def _bits(values: ArrayLike, name: str) -> Bits:
    array = np.asarray(
        [ord(digit) - ord("0") for digit in "".join(values.split())] if isinstance(values, str) else values
    )
    if array.ndim != 1 or not len(array) or not np.isin(array, (0, 1)).all():
        raise ValueError(f"{name} must be a flat array of zeros and ones, and not empty")
    return array.astype(np.uint8)
