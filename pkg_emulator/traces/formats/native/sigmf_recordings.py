"""SigMF recordings of channel estimates: a row for each packet, and one of SigMF's channels for each subcarrier."""

import io
import json
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pkg_emulator.array_files.limits import MAX_ARRAY_VALUES, MAX_COLUMNS, require_within
from pkg_emulator.errors import InputError
from pkg_emulator.traces.formats.native.logs import library, with_csi
from pkg_emulator.traces.formats.table import Origin, Table

SUFFIXES = ".sigmf-meta", ".sigmf-data"


def read_sigmf(path: Path, contents: Callable[[Path], bytes]) -> Table:
    """`path` is either of the recording's two files. `contents` reads a file within the limits."""
    label = str(path)
    sigmf = library("sigmf", label, "a SigMF recording")
    description, data = (contents(path.with_suffix(suffix)) for suffix in SUFFIXES)
    try:
        with warnings.catch_warnings(action="ignore"):
            recording = sigmf.SigMFFile(json.loads(description))
            recording.set_data_file(data_buffer=io.BytesIO(data), skip_checksum=True)
            require_within(label, recording.num_channels, MAX_COLUMNS, "columns")
            require_within(label, recording.sample_count * recording.num_channels, MAX_ARRAY_VALUES, "values")
            samples = recording.read_samples().reshape(recording.sample_count, recording.num_channels)
    except InputError:
        raise
    except Exception as error:  # the library passes on errors of many kinds
        raise InputError(
            f"{label}: the SigMF description is damaged, or its core:datatype and core:num_channels "
            f"do not fit the {len(data):,} bytes of data"
        ) from error
    samples = samples.astype(complex if np.iscomplexobj(samples) else float)
    return with_csi(Table(Origin(label), (), "a SigMF recording"), samples)
