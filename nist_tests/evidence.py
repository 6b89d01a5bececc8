"""What each test has found, in a form that adds up over runs; and the judgement of several tests together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from nist_tests import verdict
from nist_tests.assessment import TestSummary, Verdict, summarize
from nist_tests.scores import Scores


@dataclass(frozen=True, eq=False)
class Evidence:
    """One test's results on some sequences. A good p-value is uniform at any length, so the lengths may differ."""

    scores: Scores
    labels: tuple[str, ...]
    """What each of the test's p-values belongs to."""
    shortest_bits: int
    longest_bits: int
    ones: int
    bits: int
    """The ones, and all bits, of the sequences that were offered to the test."""

    def __add__(self, other: Self) -> Self:
        return replace(
            self,
            scores=self.scores + other.scores,
            shortest_bits=min(self.shortest_bits, other.shortest_bits),
            longest_bits=max(self.longest_bits, other.longest_bits),
            ones=self.ones + other.ones,
            bits=self.bits + other.bits,
        )

    def to_dict(self) -> dict[str, Any]:
        """As data for JSON."""
        return vars(self) | {"scores": self.scores.to_dict()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        restored = {"scores": Scores.from_dict(data["scores"]), "labels": tuple(data["labels"])}
        return cls(**{**data, **restored})


def judge(evidence: Mapping[str, Evidence]) -> dict[str, TestSummary]:
    """Each test's figures and verdict. The tests share one false-alarm probability."""
    level = verdict.FALSE_ALARM / (len(evidence) + 1)  # one share is for the overall balance
    summaries = {}
    for name, found in evidence.items():
        objection = verdict.imbalance(found.ones, found.bits, level) if name == "frequency" else None
        objection = objection or verdict.objection(name, found.scores, found.labels, found.shortest_bits, level)
        summaries[name] = summarize(found.scores, found.labels, found.shortest_bits, objection)
    return summaries


def overall(tests: Mapping[str, TestSummary], sequences: int, sequence_bits: int) -> tuple[Verdict | None, str]:
    """The verdict on all tests together, and its reason."""
    counted = [name for name, test in tests.items() if test.verdict]
    failed = [name for name in counted if tests[name].verdict == "fail"]
    if failed:
        return "fail", f"{len(failed)} of {len(counted)} tests fail: {', '.join(failed)}"
    if counted:
        return "pass", f"{len(counted)} of {len(tests)} tests count, and none fails"
    if not tests:
        return None, "no test was asked for"
    if not sequences:
        return None, "there is no sequence to test"
    return None, f"no test counts on these sequences of {sequence_bits:,} bits"
