"""Decorrelating a record of which there is no model.

The transform is a fixed, orthonormal one, so white noise stays white and there are no weights to disclose: a DFT or
DCT across the columns, and a mean over blocks of rows. It gathers the signal into few values. What these still
repeat of one another is left to the estimate of their entropy.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from protocols.arrays import Reals, Samples

UNITS: dict[str, Callable[[Reals], Reals]] = {
    "as given": lambda values: values,
    "squared": np.square,
    "square root": lambda values: np.sqrt(values.clip(0)),
    "from dB to watts": lambda values: 10 ** ((values - values.max()) / 10).clip(-30),
    "from dB to amplitude": lambda values: 10 ** ((values - values.max()) / 20).clip(-30),
}
"""A magnitude may be an amplitude, a power or in dB. As a power it is a linear sum of few terms, and not otherwise."""


def units_of(values: Reals) -> list[str]:
    """The units that these values can be put into."""
    return [unit for unit in UNITS if values.min() >= 0 or unit not in ("squared", "square root")]


@dataclass(frozen=True)
class BlindTransform:
    """By default it changes nothing but the mean.

    >>> BlindTransform(components=[0], block=2).apply(np.array([[1.0, 1], [1, 1], [3, 3], [3, 3]])).round(9).tolist()
    [[-2.0], [2.0]]
    """

    unit: str = "as given"
    components: Sequence[int] | None = None
    """Which terms of the transform across the columns are kept; `None` keeps the columns as they are."""
    block: int = 1
    """So many successive rows become one."""

    def apply(self, values: Samples) -> Samples:
        """From (rows, columns) to (rows // block, streams)."""
        values = values if np.iscomplexobj(values) else UNITS[self.unit](values)
        values = values - values.mean(axis=0)
        if self.components is not None:
            values = across_columns(values)[:, self.components]
        return block_means(values, self.block) * math.sqrt(self.block)


def across_columns(values: Samples) -> Samples:
    """The DFT of each complex row, or the DCT of each real one."""
    return np.asarray((fft.fft if np.iscomplexobj(values) else fft.dct)(values, axis=1, norm="ortho"))


def sample_covariance(table: Samples) -> Samples:
    """The mean of x·xᴴ over the rows x of a table, (…, rows, columns), or of each table in a batch."""
    return np.asarray(table.swapaxes(-1, -2) @ table.conj() / max(1, table.shape[-2]))


def block_means(values: Samples, block: int) -> Samples:
    """Of the rows that are not NaN. Rows that fill no block are left out."""
    if block == 1:
        return values
    blocks = values[: len(values) // block * block].reshape(-1, block, values.shape[1])
    counts = (~np.isnan(blocks)).sum(axis=1)
    return np.where(counts > 0, np.nansum(blocks, axis=1) / counts.clip(1), np.nan)
