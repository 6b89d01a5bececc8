"""The figures of section 4.2 of the standard, and the verdict, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import InitVar, asdict, dataclass, field
from math import expm1, log1p, sqrt
from typing import Any, Literal

from nist_tests import tails
from nist_tests.catalog import State
from nist_tests.scores import ALPHA, Scores

Verdict = Literal["pass", "fail"]
MIN_SEQUENCES_FOR_UNIFORMITY = 55
LEAST_UNIFORMITY_P = 1e-4
"""Below this, section 4.2.2 of the standard takes p-values not to be uniform."""


@dataclass(frozen=True)
class PValueSummary:
    """One of a test's p-values over all sequences: a line of NIST's own report."""

    label: str
    pass_ratio: float
    within_limits: bool
    mean_p: float
    min_p: float
    uniformity_p: float | None
    histogram: list[int]


@dataclass(frozen=True)
class TestSummary:
    """One test over the sequences for which it counts. What was not measured is None.

    `pass_ratio` and `mean_p` pool the test's k p-values. They depend on one another, so
    `uniformity_p` does not pool them: it is 1 − (1 − the least of theirs)^k.

    `verdict` fails only on strong evidence. `standard_verdict` is the standard's own rule: each p-value's pass ratio
    reaches the lower limit, and it is uniform. For one sequence, that is p ≥ 0.01.
    """

    state: State
    reason: str | None
    needs_bits: int | None = None
    sequences: int = 0
    verdict: Verdict | None = None
    pass_ratio: float | None = None
    pass_ratio_low: float | None = None
    pass_ratio_high: float | None = None
    mean_p: float | None = None
    uniformity_p: float | None = None
    p_values: list[PValueSummary] = field(default_factory=list)
    sequence_bits: int | None = None
    standard_verdict: Verdict | None = None


@dataclass(frozen=True)
class Assessment:
    """Many sequences, judged. `verdict` is None where no test counts, and `reason` says why.

    docs/nist.md lists its fields. Where the tests took different lengths, `sequence_bits`, `sequences` and
    `unused_bits` are those of the shortest.

    >>> from nist_tests import assess
    >>> assess("01" * 5000, 1000, ["runs"]).tests["runs"].pass_ratio
    0.0
    """

    sequence_bits: int
    sequences: int
    unused_bits: int
    verdict: Verdict | None
    reason: str
    parameters: dict[str, int]
    tests: dict[str, TestSummary]
    _evidence: InitVar[Mapping[str, Any] | None] = None
    """Each test's `Evidence`, for pooling. It is no field, so that the fields stay plain data."""

    def __post_init__(self, _evidence: Mapping[str, Any] | None) -> None:
        object.__setattr__(self, "_evidence", _evidence)

    def to_dict(self) -> dict[str, Any]:
        """The same fields, as data for strict JSON."""
        return asdict(self)


def evidence_of(assessment: Assessment) -> Mapping[str, Any]:
    """The `Evidence` of each test that counts."""
    return vars(assessment)["_evidence"] or {}


def pass_ratio_limits(sequences: int) -> tuple[float, float]:
    """0.99 ± 3 √(0.99 · 0.01/sequences)."""
    margin = 3 * sqrt(ALPHA * (1 - ALPHA) / sequences)
    return 1 - ALPHA - margin, min(1.0, 1 - ALPHA + margin)


def summarize(scores: Scores, labels: Sequence[str], sequence_bits: int, objection: str | None) -> TestSummary:
    """Uniformity is Pearson's χ² over ten bins."""
    total = scores.sequences
    low, high = pass_ratio_limits(total)
    uniformities: list[float | None] = [None] * len(labels)
    uniformity = None
    if total >= MIN_SEQUENCES_FOR_UNIFORMITY:
        fits = tails.goodness_of_fit(scores.tenths, 0.1)
        uniformities, uniformity = fits.tolist(), float(fits.min())
        if len(labels) > 1 and 0 < uniformity < 1:
            uniformity = -expm1(len(labels) * log1p(-uniformity))
    ratios, means = scores.passed / total, scores.means
    columns = ratios, (low <= ratios) & (ratios <= high), means, scores.smallest
    rows = zip(labels, *(c.tolist() for c in columns), uniformities, scores.tenths.tolist(), strict=True)
    is_uniform = all(p is None or p >= LEAST_UNIFORMITY_P for p in uniformities)
    return TestSummary(
        state="ok",
        reason=objection,
        sequences=total,
        verdict="fail" if objection else "pass",
        pass_ratio=int(scores.passed.sum()) / (total * len(labels)),
        pass_ratio_low=low,
        pass_ratio_high=high,
        mean_p=float(means.mean()),
        uniformity_p=uniformity,
        p_values=[PValueSummary(*row) for row in rows],
        sequence_bits=sequence_bits,
        standard_verdict="pass" if ratios.min() >= low and is_uniform else "fail",
    )
