"""The sequence length that each test takes where it is left to choose."""

from collections.abc import Mapping

from nist_tests import catalog
from nist_tests.settings import MAX_SEQUENCE_BITS, fit

WANTED_SEQUENCES = 100
"""A pass ratio of 0.99 can be told from 0.95 only with about so many."""
_SHORTEST = 100
"""The standard recommends no test for fewer bits."""


def recommended_bits(name: str, parameters: Mapping[str, int | None]) -> int:
    """The shortest sequence on which a test counts.

    >>> recommended_bits("dft", {}), recommended_bits("serial", {}), recommended_bits("serial", {"serial_m": 8})
    (1000, 100, 2048)
    """
    settings = fit(_SHORTEST, False, parameters)
    return catalog.standing(name, _SHORTEST, settings).needs_bits or _SHORTEST


def automatic_bits(name: str, total_bits: int, parameters: Mapping[str, int | None]) -> int:
    """The longest sequences of which `total_bits` give 100, but none shorter than is recommended.

    >>> automatic_bits("runs", 200_000, {}), automatic_bits("rank", 200_000, {})
    (2000, 38912)
    """
    longest = min(total_bits // WANTED_SEQUENCES, MAX_SEQUENCE_BITS)
    return max(_quick_to_transform(longest), recommended_bits(name, parameters))


def _quick_to_transform(bits: int) -> int:
    """Rounded down to two digits, since the DFT is ten times as slow at a length with a large prime factor."""
    step = int(10 ** max(0, len(str(bits)) - 2))
    return bits - bits % step
