"""Many sequences: counting their results in constant memory, and judging them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from nist_tests import catalog
from nist_tests.assessment import Assessment, TestSummary
from nist_tests.batch import Batch
from nist_tests.bits import as_bits, blocks
from nist_tests.evidence import Evidence, judge, overall
from nist_tests.lengths import automatic_bits
from nist_tests.scores import MOST_AT_ONCE, Scores
from nist_tests.settings import MAX_SEQUENCE_BITS, fit, whole_number

BATCH_BITS = 1 << 20
"""Enough to spread NumPy's cost per call over short sequences."""


class Tally:
    """The results so far on sequences of `sequence_bits` bits: small, picklable and mergeable.

    The other arguments are those of `run_battery`. However the same sequences are split between
    calls or tallies, and in whatever order, the assessment is the same to the last digit.

    >>> halves = np.random.default_rng(1).integers(0, 2, (2, 5000))
    >>> Tally(1000).add(halves[0]).merge(Tally(1000).add(halves[1])).assessment().sequences
    10
    """

    def __init__(
        self,
        sequence_bits: int,
        tests: Iterable[str] | None = None,
        *,
        exact_constants: bool = False,
        **parameters: int | None,
    ) -> None:
        self._n = whole_number("sequence_bits", sequence_bits, 1, MAX_SEQUENCE_BITS)
        self._settings = fit(self._n, exact_constants, parameters)
        self._standings = {name: catalog.standing(name, self._n, self._settings) for name in catalog.select(tests)}
        self._scores: dict[str, Scores] = {}
        self._sequences = self._ones = self._unused_bits = 0

    def add(self, bits: ArrayLike) -> Self:
        """Test each whole sequence in a flat 0/1 array. Bits left over are counted, and not kept."""
        stream = as_bits(bits)
        rows = blocks(stream[None], self._n)
        names = [name for name, standing in self._standings.items() if standing.state == "ok"]
        step = min(MOST_AT_ONCE, max(1, BATCH_BITS // self._n))
        for start in range(0, len(rows), step):
            outcomes = catalog.evaluate(names, Batch(rows[start : start + step], self._settings))
            for name, (p, corrected) in outcomes.items():
                if (applies := ~np.isnan(p[:, 0])).any():
                    self._include({name: Scores.of(p[applies], corrected[applies])})
        self._sequences += len(rows)
        self._ones += int(np.count_nonzero(rows))
        self._unused_bits += len(stream) - rows.size
        return self

    def merge(self, other: "Tally") -> Self:
        """Add the results of another tally, which is left as it was."""
        if (self._n, self._settings, self._standings) != (other._n, other._settings, other._standings):
            raise ValueError("only tallies with the same sequence length, tests and parameters can be merged")
        self._include(other._scores)
        self._sequences += other._sequences
        self._ones += other._ones
        self._unused_bits += other._unused_bits
        return self

    def assessment(self) -> Assessment:
        """The figures and the verdict on everything added so far."""
        return _assessment([self], list(self._standings))

    def _include(self, scores: Mapping[str, Scores]) -> None:
        for name, new in scores.items():
            self._scores[name] = self._scores[name] + new if name in self._scores else new

    def _evidence(self) -> dict[str, Evidence]:
        n, bits = self._n, self._sequences * self._n
        return {
            name: Evidence(scores, catalog.labels(name, self._settings), n, n, self._ones, bits)
            for name, scores in self._scores.items()
        }

    def _uncounted(self, name: str) -> TestSummary:
        if self._standings[name].state != "ok":
            return TestSummary(*self._standings[name])
        reason = catalog.TOO_FEW_CYCLES if self._sequences else "there is no sequence to test"
        return TestSummary("not_applicable", reason)


def _assessment(tallies: Sequence[Tally], names: Sequence[str]) -> Assessment:
    """The judgement of tallies that each ran some of the named tests, on the same bits."""
    shortest = min(tallies, key=lambda tally: tally._n)
    evidence, parameters, tally_of = dict[str, Evidence](), asdict(shortest._settings), dict[str, Tally]()
    for tally in tallies:
        evidence |= tally._evidence()
        tally_of |= dict.fromkeys(tally._standings, tally)
        for parameter, value in asdict(tally._settings).items():
            if parameter.removesuffix("_m") in tally._standings:
                parameters[parameter] = value
    judged = judge(evidence)
    tests = {name: judged.get(name) or tally_of[name]._uncounted(name) for name in names}
    verdict, reason = overall(tests, shortest._sequences, shortest._n)
    return Assessment(
        shortest._n, shortest._sequences, shortest._unused_bits, verdict, reason, parameters, tests, evidence
    )


def assess(
    bits: ArrayLike,
    sequence_bits: int | Literal["auto"],
    tests: Iterable[str] | None = None,
    *,
    exact_constants: bool = False,
    **parameters: int | None,
) -> Assessment:
    """Cut a flat 0/1 array into sequences and judge them; fewer bits make one shorter sequence.

    The other arguments are those of `run_battery`. A test counts only from its recommended length.

    Args:
        bits: Zeros and ones, shape (n,), or text such as "0110".
        sequence_bits: The length of each sequence. With "auto", each test takes the longest sequences that still
            give about 100 of them, and none shorter than the standard recommends.

    Returns:
        The `Assessment`.

    >>> assess(np.random.default_rng(1).random(10**6) < 0.51, 40_000).verdict
    'fail'
    """
    stream, names = as_bits(bits), catalog.select(tests)
    if isinstance(sequence_bits, str) and sequence_bits == "auto":
        names_at = defaultdict[int, list[str]](list)
        for name in names:
            names_at[automatic_bits(name, len(stream), parameters)].append(name)
        groups = list(names_at.items()) or [(automatic_bits("frequency", len(stream), parameters), [])]
    else:
        groups = [(whole_number("sequence_bits", sequence_bits, 1, MAX_SEQUENCE_BITS), list(names))]
    tallies = [
        Tally(min(n, len(stream)) or n, group, exact_constants=exact_constants, **parameters).add(stream)
        for n, group in groups
    ]
    return _assessment(tallies, names)
