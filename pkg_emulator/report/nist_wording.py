"""What a run's report says about its NIST tests, and how to get the bits that some of them lack."""

import math
import shlex

from nist_tests import TEST_NAMES
from nist_tests.assessment import MIN_SEQUENCES_FOR_UNIFORMITY
from nist_tests.lengths import WANTED_SEQUENCES, recommended_bits
from pkg_emulator.report import nist_table
from pkg_emulator.report.data import ReportData
from pkg_emulator.report.nist_table import NistTable

_LONGEST_NEED = 1_000_000
_TRIALS = 120
"""The random excursions tests count on only six good sequences in ten, and need 55."""
_LONGEST_IN_ONE_RUN = 40_000
"""Tests that need longer sequences are left to a sweep, whose memory stays small."""
_MOST_PROBES_IN_ONE_RUN = 5_000_000
_SET_ANEW = "probing.probes", "probing.key_bits", "nist.sequence_bits", "nist.tests"


def nist_tables(report: ReportData) -> list[NistTable]:
    """For the raw bits, then for the key."""
    assessments = {"raw": report.nist.raw, "final": report.nist.final}
    return [NistTable(nist_table.TITLES[kind], found.tests) for kind, found in assessments.items() if found is not None]


def nist_latex(report: ReportData) -> str:
    return nist_table.latex(nist_tables(report))


def nist_remarks(report: ReportData) -> list[str]:
    """How to read the tables."""
    remarks = nist_table.legend(nist_tables(report))
    if report.nist.final is not None:
        remarks.append("Hashed bits pass whatever went in; only the raw bits speak of the channel.")
    return remarks


def nist_shortage(report: ReportData) -> str | None:
    """The one line for the tests that need more bits, with what to set."""
    tables = nist_tables(report)
    lacking = tables[0].unjudged() if tables else []
    on_the_key = [name for table in tables[1:] for name in table.unjudged() if name not in lacking]
    names = [_listed(lacking)] if lacking else []
    if on_the_key:
        names.append(f"on the key, {_listed(on_the_key)}")
    if not names:
        return None
    sentences = [f"Need more bits: {'; '.join(names)}."]
    if within_reach := [name for name in lacking if recommended_bits(name, {}) <= _LONGEST_IN_ONE_RUN]:
        sentences.append(_what_to_set(report, within_reach))
    if nist_command(report):
        sentences.append("This sweep judges all 15:")
    elif set(lacking) - set(within_reach):
        sentences.append(f"All 15 take {WANTED_SEQUENCES} sequences of a million bits.")
    return " ".join(sentences)


def _listed(names: list[str]) -> str:
    return "all tests" if len(names) == len(TEST_NAMES) else ", ".join(names)


def _what_to_set(report: ReportData, names: list[str]) -> str:
    bits = MIN_SEQUENCES_FOR_UNIFORMITY * max(recommended_bits(name, {}) for name in names)
    which = " and ".join(names) if len(names) <= 2 else f"{len(names)} of them"
    if not _can_draw_more(report) or _probes_for(report, bits) > _MOST_PROBES_IN_ONE_RUN:
        return f"To judge {which} takes {bits:,} raw bits."
    probes = max(_probes_for(report, bits), report.scenario["probing"]["probes"])
    options = f"--set probing.probes={probes}"
    if report.scenario["nist"]["sequence_bits"] != "auto":
        options += " --set nist.sequence_bits=auto"
    return f"{options} judges {which} on the raw bits."


def _can_draw_more(report: ReportData) -> bool:
    """A trace and a channel file hold only so many samples."""
    return not report.trace.pairs and report.scenario["channel"]["model"] != "file"


def _probes_for(report: ReportData, raw_bits: int) -> int:
    """With 5% to spare, rounded up to thousands."""
    bits_per_probe: float = (report.quantization.raw_bits or 1) / report.scenario["probing"]["probes"]
    return 1000 * math.ceil(1.05 * raw_bits / bits_per_probe / 1000)


def nist_command(report: ReportData) -> str | None:
    """A sweep that takes one long sequence from each trial. `None` where the raw bits suffice already."""
    tables, words = nist_tables(report), report._artifacts.scenario_words
    if not tables or not tables[0].unjudged() or not words or not _can_draw_more(report):
        return None
    probes = _probes_for(report, _LONGEST_NEED)
    if probes > _MOST_PROBES_IN_ONE_RUN:
        return None
    settings = [f"probing.probes={probes}", f"nist.sequence_bits={_LONGEST_NEED}", "nist.tests=all"]
    options = [word for setting in settings for word in ("--set", setting)]
    sweep = "--trials", str(_TRIALS), "--stop-after", "bdr", "--out", "nist"
    kept = list(words[:1])
    for option, value in zip(words[1::2], words[2::2], strict=True):
        kept += [] if value.partition("=")[0] in _SET_ANEW else [option, value]
    return shlex.join(["pkg-emulate", "sweep", *kept, *options, *sweep])
