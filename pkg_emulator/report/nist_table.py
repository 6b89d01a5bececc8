"""The NIST table of a run or of a pooled sweep: as rows, on the terminal, and as LaTeX."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rich.console import Console

from nist_tests import PAPER_TESTS, TEST_NAMES
from nist_tests.assessment import LEAST_UNIFORMITY_P, MIN_SEQUENCES_FOR_UNIFORMITY, TestSummary
from pkg_emulator.report.text_table import print_table

HEADINGS = "pass ratio", "limit", "count × bits", "mean p", "uniform", "verdict"
TITLES = {"raw": "Raw bits", "final": "Key"}
VERDICT_STYLES = {"pass": "green", "fail": "bold red"}
TOO_FEW = "too few"
_LEGEND = "limit: NIST's least pass ratio. uniform: the p-value of the uniformity test."
_MARK_LEGEND = (
    "* misses NIST's criterion. Good bits do so at times, and more often in short sequences, which have few distinct "
    "p-values; so a test fails only on strong evidence."
)
_LATEX_HEADINGS = (
    "Pass ratio",
    "Lower limit",
    r"Sequences $\times$ bits",
    "Mean $p$",
    "Uniformity $p$",
    "Verdict",
)
_LATEX_TEXT = {"×": r"$\times$", "*": "$^*$", "–": "--", "<": "$<$"}


@dataclass(frozen=True)
class NistTable:
    """The tests of one kind of bits."""

    title: str
    tests: Mapping[str, TestSummary]
    longest_bits: Mapping[str, int] = field(default_factory=dict)
    """For tests that pool several runs, whose sequences may differ in length."""

    def unjudged(self) -> list[str]:
        """The tests that have too few sequences for a pass ratio, or none."""
        return [name for name, test in self.tests.items() if not _is_judged(test)]

    def rows(self) -> list[list[str]]:
        """A row for each test that is judged; if none is, for each that counts at all."""
        names = [name for name, test in self.tests.items() if _is_judged(test)]
        if not any(has_enough(test.sequences) for test in self.tests.values()):
            names = [name for name, test in self.tests.items() if test.sequences]
        return [self._row(name) for name in names]

    def _row(self, name: str) -> list[str]:
        test = self.tests[name]
        length = "" if test.sequence_bits is None else f" × {test.sequence_bits:,}"
        if name in self.longest_bits and self.longest_bits[name] != test.sequence_bits:
            length += f"–{self.longest_bits[name]:,}"
        verdict = (test.verdict or "-") if _is_judged(test) else TOO_FEW
        return [
            name,
            *ratio_cells(test),
            f"{test.sequences:,}{length}",
            f"{test.mean_p:.3f}",
            uniformity_cell(test),
            verdict,
        ]


def selected_tests(setting: str | Sequence[str]) -> Sequence[str]:
    """The tests that a value of `nist.tests` stands for."""
    if isinstance(setting, str):
        return {"all": TEST_NAMES, "paper": PAPER_TESTS, "none": ()}[setting]
    return setting


def has_enough(sequences: float) -> bool:
    """Whether a pass ratio may rest on so many sequences."""
    return sequences >= MIN_SEQUENCES_FOR_UNIFORMITY


def _is_judged(test: TestSummary) -> bool:
    """A few sequences can show a gross fault, but not that the pass ratio is right."""
    return has_enough(test.sequences) or test.verdict == "fail"


def ratio_cells(test: TestSummary) -> tuple[str, str]:
    """The pass ratio, with a star if it is below NIST's lower limit; and that limit."""
    ratio, limit = test.pass_ratio or 0.0, test.pass_ratio_low or 0.0
    return f"{ratio:.4f}{'*' if ratio < limit else ''}", f"{limit:.4f}"


def uniformity_cell(test: TestSummary) -> str:
    """With a star if NIST takes the p-values not to be uniform."""
    if test.uniformity_p is None:
        return "-"
    if test.uniformity_p < LEAST_UNIFORMITY_P:
        return f"<{LEAST_UNIFORMITY_P:g}*"
    return f"{test.uniformity_p:.4f}"


def legend(tables: Sequence[NistTable]) -> list[str]:
    cells = [cell for table in tables for row in table.rows() for cell in row]
    if any(cell.endswith("*") for cell in cells):
        return [_LEGEND, _MARK_LEGEND]
    return [_LEGEND] if cells else []


def show(screen: Console, tables: Sequence[NistTable]) -> None:
    for table in tables:
        if rows := [[breakable(name), *cells] for name, *cells in table.rows()]:
            print_table(screen, [table.title, *HEADINGS], rows, VERDICT_STYLES)
            screen.print()


def breakable(name: str) -> str:
    """The few names that would push a table past 80 columns are written as words, which can wrap."""
    return name.replace("_", " ") if len(name) > len("approximate_entropy") else name


def latex(tables: Sequence[NistTable]) -> str:
    """One `tabular`, which needs no LaTeX package."""
    lines = [f"% {remark}" for remark in legend(tables)[1:]]
    lines += [r"\begin{tabular}{lrrrrrl}", r"\hline"]
    for table in tables:
        lines += [_latex_line([table.title, *_LATEX_HEADINGS]), r"\hline"]
        for name, *cells in table.rows():
            lines.append(_latex_line([title_of(name), *map(_latex_cell, cells)]))
        lines.append(r"\hline")
    return "\n".join([*lines, r"\end{tabular}", ""])


def title_of(name: str) -> str:
    """A test's name as a paper prints it.

    >>> title_of("block_frequency"), title_of("dft")
    ('Block frequency', 'DFT')
    """
    return "DFT" if name == "dft" else name.replace("_", " ").replace("non ", "non-").capitalize()


def _latex_cell(cell: str) -> str:
    return "--" if cell == "-" else cell.translate(str.maketrans(_LATEX_TEXT))


def _latex_line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
