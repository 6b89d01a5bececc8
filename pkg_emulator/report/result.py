"""What a run returns: its data, its arrays, and the ways to show it."""

import os
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pkg_emulator.errors import InputError
from pkg_emulator.report import folder as files
from pkg_emulator.report import nist_wording, screen, users, wording
from pkg_emulator.report.data import Artifacts, ReportData
from pkg_emulator.report.terminal import console
from protocols.arrays import Bits, Complex, Samples


@dataclass(frozen=True, eq=False)
class Arrays:
    """What `Report.arrays` describes."""

    alice_bits: Bits | None = None
    bob_bits: Bits | None = None
    alice: Samples | None = None
    bob: Samples | None = None
    eve: Samples | None = None
    eve_uplink: Samples | None = None
    w: Complex | None = None
    v: Complex | None = None
    alice_key: bytes | None = None
    bob_key: bytes | None = None
    users: tuple["Arrays", ...] = ()
    group_keys: dict[str, bytes] | None = None


def _arrays_of(held: Artifacts) -> Arrays:
    bits = {f"{name}_bits": np.concatenate([each.ravel() for each in streams]) for name, streams in held.bits.items()}
    keys = {f"{name}_key": key for name, key in held.keys.items()}
    return Arrays(**bits, **held.probes, **held.beamformers, **keys)  # type: ignore[arg-type]


class Report(ReportData):
    """The results of one run or replay. In Jupyter it displays itself, charts included.

    Its attributes are the fields of the JSON report, such as `key.bits` and `quantization.bdr`. docs/reports.md lists
    them, with their units.

    >>> from pkg_emulator import emulate, load_scenario
    >>> report = emulate(load_scenario("shadowed", {"probing.probes": 3000}))
    >>> report.key.status, report.arrays.alice_bits.shape
    ('agreed', (6000,))
    """

    @cached_property
    def arrays(self) -> Arrays:
        """The arrays behind the figures. What the run did not reach is `None`.

        alice_bits, bob_bits: Each party's raw bits before reconciliation, zeros and ones, shape (raw bits,).
        alice, bob: Their channel estimates in √W, shape (probes,), or (probes, F) with F subcarriers.
            An RSSI is in dBm, and a replay has the units of its files.
        eve, eve_uplink: Eve's estimates at her K antennas, shape (probes, K) or (probes, K, F).
        w, v: Alice's beam in √W, shape (M,), and the RIS's coefficients, shape (N,).
        alice_key, bob_key: Each party's key, as bytes.
        users: For each user, Bob first, his own bits, estimates and keys under the names above, with him as "bob".
        group_keys: Each party's copy of the group key, by its name.
        """
        held = self._artifacts
        pairs = tuple(map(_arrays_of, (held, *held.further_users)))
        return replace(pairs[0], users=pairs, group_keys=held.group_keys or None)

    def show(self) -> None:
        """Print the report as the command line does."""
        screen.show(console(), self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write into `folder` all that `--out` writes: the reports, the transcript, the arrays and the keys."""
        files.save(self, self._artifacts, folder)

    def nist_latex(self) -> str:
        """The NIST results as a LaTeX `tabular`. Raises `InputError` if no test was run."""
        if self.nist.raw is None:
            raise InputError("this report has no NIST results; it needs raw bits, and nist.tests other than none")
        return nist_wording.nist_latex(self)

    def _repr_html_(self) -> str:
        from pkg_emulator.report.page import run_page

        return run_page(self, self._artifacts, whole=False)

    def __repr__(self) -> str:
        if users.has_several_keys(self):
            return f"<Report: {users.in_brief(self)}>"
        ceiling = wording.ceiling(self.key)
        length = f"{self.key.bits:,}" if ceiling else self.key.bits
        risk = f". {wording.ESTIMATE_RISK}" if ceiling else ""
        return f"<Report: key {self.key.status}, {ceiling}{length} bits, audit {self.audit.verdict}{risk}>"
