"""The NIST tests of a sweep's trials, pooled as if one run had made all their sequences."""

import base64
import json
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable

from nist_tests import TEST_NAMES
from nist_tests.assessment import TestSummary, evidence_of, pass_ratio_limits
from nist_tests.evidence import Evidence, judge
from pkg_emulator.experiments.store import Row
from pkg_emulator.report import data
from pkg_emulator.report.nist_table import TITLES, NistTable

EVIDENCE = "nist_evidence"
"""The field of a journal's row that holds the counts of its p-values. It is no column of the results."""


def packed_evidence(nist: data.Nist) -> str:
    """As text for the journal. It is compressed, since one test alone has 148 histograms."""
    assessments = {"raw": nist.raw, "final": nist.final}
    plain = {
        kind: {name: found.to_dict() for name, found in evidence_of(assessment).items()}
        for kind, assessment in assessments.items()
        if assessment is not None
    }
    return base64.b64encode(zlib.compress(json.dumps(plain).encode())).decode()


def pooled_tables(trials: Iterable[Row]) -> list[NistTable]:
    """For the raw bits, then for the key."""
    pools = {kind: _Pool(kind) for kind in TITLES}
    for trial in trials:
        plain = json.loads(zlib.decompress(base64.b64decode(trial[EVIDENCE]))) if EVIDENCE in trial else {}
        for kind, pool in pools.items():
            pool.add(trial, {name: Evidence.from_dict(found) for name, found in plain.get(kind, {}).items()})
    tables = [pool.table() for pool in pools.values()]
    return [table for table in tables if table.tests]


class _Pool:
    """Folders of earlier versions hold each trial's ratios and means, but no evidence. Those are pooled too."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._evidence = dict[str, Evidence]()
        self._sequences = Counter[str]()
        self._passes = defaultdict[str, float](float)
        self._sum_of_p = defaultdict[str, float](float)

    def add(self, trial: Row, evidence: dict[str, Evidence]) -> None:
        for name, found in evidence.items():
            self._evidence[name] = self._evidence[name] + found if name in self._evidence else found
        for name in TEST_NAMES:
            prefix = f"nist.{self._kind}.tests.{name}"
            if count := trial.get(f"{prefix}.sequences"):
                self._sequences[name] += count
                self._passes[name] += count * trial[f"{prefix}.pass_ratio"]
                self._sum_of_p[name] += count * trial[f"{prefix}.mean_p"]

    def table(self) -> NistTable:
        whole = {
            name: found for name, found in self._evidence.items() if found.scores.sequences == self._sequences[name]
        }
        judged = judge(whole)
        tests = {name: judged.get(name) or self._from_means(name) for name in TEST_NAMES if self._sequences[name]}
        return NistTable(TITLES[self._kind], tests, {name: found.longest_bits for name, found in whole.items()})

    def _from_means(self, name: str) -> TestSummary:
        """Without the evidence there is no uniformity test and no verdict."""
        count = self._sequences[name]
        return TestSummary(
            "ok",
            None,
            sequences=count,
            pass_ratio=self._passes[name] / count,
            pass_ratio_low=pass_ratio_limits(count)[0],
            mean_p=self._sum_of_p[name] / count,
        )
