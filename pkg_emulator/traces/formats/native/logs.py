"""What the readers of binary CSI logs share.

csiread unpacks the CSI. It trusts its input, so each reader hands it only whole, sound packets. Only one antenna at
each end is kept, since that is the one pair which both ends measure.
"""

import importlib
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.errors import InputError
from pkg_emulator.traces.formats.cells import Samples
from pkg_emulator.traces.formats.table import Column, Kind, Origin, Table


def library(name: str, label: str, what: str) -> Any:
    """A module of the extra `csi`. `what` says what kind of file `label` is."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"{label} is {what}; install the extra: pip install '.[csi]'") from None


@contextmanager
def as_file(pieces: Sequence[bytes]) -> Iterator[str]:
    """The path of a temporary file that holds these bytes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "packets")
        path.write_bytes(b"".join(pieces))
        yield str(path)


def seconds_of(microseconds: NDArray[Any]) -> NDArray[np.float64]:
    """From a 32-bit clock, which wraps every 72 minutes."""
    return np.asarray(np.unwrap(microseconds.astype(float), period=2**32) / 1e6)


def csi_table(
    origin: Origin, fields: Mapping[str, list[str] | NDArray[Any]], csi: Samples, form: str, remarks: Sequence[str]
) -> Table:
    """The `fields` of each packet, then the columns `csi[0]`, `csi[1]` and so on of `csi`, (packets, subcarriers)."""
    columns: list[Column] = []
    for name, values in fields.items():
        kind: Kind = "time" if name == "time" else "signal"
        if isinstance(values, list):
            columns.append(Column(origin, len(columns), name, values, "text"))
        else:
            columns.append(Column(origin, len(columns), name, values.astype(float), kind))
    return with_csi(Table(origin, tuple(columns), form, tuple(remarks)), csi)


def with_csi(table: Table, csi: Samples) -> Table:
    """The table with a further column for each subcarrier. These are its signal."""
    first = len(table.columns)
    added = [Column(table.origin, first + k, f"csi[{k}]", values, "signal") for k, values in enumerate(csi.T)]
    return Table(table.origin, (*table.columns, *added), table.form, table.remarks, range(first, first + len(added)))
