"""The NIST results of a file, on the terminal."""

from collections.abc import Mapping, Sequence

from rich.console import Console
from rich.text import Text

from nist_tests import Assessment
from nist_tests.assessment import MIN_SEQUENCES_FOR_UNIFORMITY, TestSummary
from nist_tests.keys import MAX_KEY_BITS
from pkg_emulator.report.nist_table import VERDICT_STYLES, breakable, has_enough, ratio_cells, uniformity_cell
from pkg_emulator.report.text_table import print_table


def show(screen: Console, assessment: Assessment, about: Sequence[str]) -> None:
    """The outcome, the lines `about` the file, a row for each test that counts, and why any fails or does not count."""
    word, style, reason = _headline(assessment)
    screen.print(Text.assemble((word, style), f": {reason}"), overflow="fold")
    count = assessment.sequences
    unused = f"; {assessment.unused_bits:,} bits left over, untested" if assessment.unused_bits else ""
    for line in (*about, f"{count:,} sequence{'s' * (count != 1)} of {assessment.sequence_bits:,} bits{unused}"):
        screen.print(line, overflow="fold")
    if counted := {name: test for name, test in assessment.tests.items() if test.verdict}:
        headings, rows, legend = _one_sequence(counted) if count == 1 else _many_sequences(counted, count)
        screen.print()
        print_table(screen, headings, rows, VERDICT_STYLES)
        screen.print()
        screen.print(legend, style="dim")
    for heading, wanted in (("Failed", "fail"), ("Not counted", None)):
        if listed := {name: test for name, test in assessment.tests.items() if test.verdict == wanted}:
            screen.print(f"\n{heading}", style="bold")
            for name, test in listed.items():
                why = f"needs sequences of {test.needs_bits:,} bits" if test.needs_bits else test.reason
                screen.print(f"  {name}: {why}", overflow="fold")


def _headline(assessment: Assessment) -> tuple[str, str, str]:
    """Its word, its style and its reason. A few short keys cannot give strong evidence, so the standard judges them."""
    if assessment.verdict is None:
        return "NO VERDICT", "yellow", assessment.reason
    rejecting = {name: test for name, test in assessment.tests.items() if test.standard_verdict == "fail"}
    if assessment.verdict == "fail" or not rejecting:
        return assessment.verdict.upper(), VERDICT_STYLES[assessment.verdict], assessment.reason
    if assessment.sequence_bits <= MAX_KEY_BITS and not has_enough(assessment.sequences):
        named = ", ".join(f"{name} (p = {_least_p(test):.2g})" for name, test in rejecting.items())
        caution = "Good keys are rejected too, once in 100 for each test; more keys would tell."
        return "REJECTED", "bold yellow", f"by the standard's own rule, in {named}. {caution}"
    missed = f"The standard's own criteria are missed in {', '.join(rejecting)}, as good bits may miss them."
    return "PASS", VERDICT_STYLES["pass"], f"no test finds strong evidence of a fault. {missed}"


def _least_p(test: TestSummary) -> float:
    return min(value.min_p for value in test.p_values)


def _one_sequence(tests: Mapping[str, TestSummary]) -> tuple[list[str], list[list[str]], str]:
    rows = []
    for name, test in tests.items():
        least = f" (least of {len(test.p_values)})" if len(test.p_values) > 1 else ""
        rows.append([name, _p(_least_p(test)) + least, str(test.standard_verdict)])
    return ["test", "p", "standard"], rows, "standard: the rule of SP 800-22, by which every p-value must reach 0.01."


def _many_sequences(tests: Mapping[str, TestSummary], count: int) -> tuple[list[str], list[list[str]], str]:
    headings = ["test", "count", "passed", "limit", "mean p", "uniform", "standard", "verdict"]
    rows = []
    for name, test in tests.items():
        figures = f"{test.sequences:,}", *ratio_cells(test), f"{test.mean_p:.3f}", uniformity_cell(test)
        rows.append([breakable(name), *figures, str(test.standard_verdict), str(test.verdict)])
    needs = "" if has_enough(count) else f", from {MIN_SEQUENCES_FOR_UNIFORMITY} sequences"
    legend = (
        "passed: the share of p-values of 0.01 or more; limit: NIST's lower limit for it. "
        f"uniform: the p-value of their uniformity{needs}. "
        "standard: whether each of the test's p-values meets both criteria. Good bits miss one (*) at times, and "
        "short keys have too few distinct p-values to look uniform. So the verdict fails only on strong evidence."
    )
    return headings, rows, legend


def _p(value: float) -> str:
    return f"{value:.1e}" if 0 < value < 1e-4 else f"{value:.6f}"
