"""Means with 95% intervals, and CSV files."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pkg_emulator.files.writing import atomic

_NORMAL_975 = 1.959963984540054


@dataclass
class Mean:
    """A running mean (Welford's method)."""

    count: int = 0
    mean: float = 0.0
    _squares: float = 0.0
    _is_share: bool = True

    def add(self, value: float) -> None:
        self.count += 1
        step = value - self.mean
        self.mean += step / self.count
        self._squares += step * (value - self.mean)
        self._is_share &= isinstance(value, bool)

    def interval(self) -> tuple[float, float] | tuple[None, None]:
        """Wilson's for a share of yes and no, Student's for a number; none from one trial."""
        from scipy.special import stdtrit

        n, z = self.count, _NORMAL_975
        if n < 2:
            return None, None
        if self._is_share:
            centre = (self.mean + z**2 / (2 * n)) / (1 + z**2 / n)
            half = z * math.sqrt(self._squares / n**2 + z**2 / (4 * n**2)) / (1 + z**2 / n)
            return max(0.0, centre - half), min(1.0, centre + half)
        half = float(stdtrit(n - 1, 0.975)) * math.sqrt(self._squares / (n - 1) / n)
        return self.mean - half, self.mean + half


def cell(value: Any) -> str:
    """A value as CSV text. A text that a spreadsheet would run as a formula gets a leading apostrophe.

    >>> cell("=1+1"), cell(-1), cell([5, 3]), cell(None)
    ("'=1+1", '-1', '[5, 3]', '')
    """
    if isinstance(value, str):
        return "'" + value if value.lstrip()[:1] in tuple("=+-@") or value[:1] in tuple("\t\r") else value
    return (
        "" if value is None else repr(value) if type(value) in (int, float) else json.dumps(value, ensure_ascii=False)
    )


def write_csv(path: Path, columns: Iterable[str], rows: Iterable[Mapping[str, Any]]) -> None:
    names = list(columns)
    with atomic(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", "replace", newline="")
        writer = csv.writer(text)
        writer.writerow(map(cell, names))
        writer.writerows([cell(row.get(name)) for name in names] for row in rows)
        text.detach()
