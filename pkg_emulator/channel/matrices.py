"""Passing pilots through the channel's matrices, whichever model drew them."""

from typing import NamedTuple

import numpy as np

from pkg_emulator.channel.interface import Sampler
from pkg_emulator.channel.plan import Pilot
from protocols.arrays import Complex


class Matrices(NamedTuple):
    """Amplitude gains, with path loss. The P receivers are the users' S antennas, and then Eve's K.

    In the methods, `phases` is (N,) or (probes, N), and `sender` is one of the users' antennas.
    """

    alice_ris: Complex
    """(probes, F or 1, M, N)."""
    ris_receivers: Complex
    """(probes, F, P, N)."""
    direct: Complex
    """From Alice, (probes, F, P, M)."""
    users_eve: Complex
    """The direct paths, (probes, F, S, K)."""

    def uplink(self, sender: int, phases: Complex) -> Complex:
        """To Alice's antennas, (probes, F, M)."""
        reflected = np.einsum("pfmn,pfn->pfm", self.alice_ris, self._leaving_ris(sender, phases))
        return np.asarray(reflected + self.direct[:, :, sender])

    def overheard(self, sender: int, phases: Complex) -> Complex:
        """To Eve's antennas, (probes, F, K)."""
        ris_eve = self.ris_receivers[:, :, self.users_eve.shape[2] :]
        reflected = np.einsum("pfkn,pfn->pfk", ris_eve, self._leaving_ris(sender, phases))
        return np.asarray(reflected + self.users_eve[:, :, sender])

    def downlink(self, beam: Complex, phases: Complex) -> Complex:
        """Through a beam of Alice's, (M,), to all receivers, (probes, F, P)."""
        leaving_ris = np.einsum("pfmn,m->pfn", self.alice_ris, beam) * phases[..., None, :]
        reflected = np.einsum("pfkn,pfn->pfk", self.ris_receivers, leaving_ris)
        return np.asarray(reflected + np.einsum("pfkm,m->pfk", self.direct, beam))

    def _leaving_ris(self, sender: int, phases: Complex) -> Complex:
        return self.ris_receivers[:, :, sender] * phases[..., None, :]


class MatrixSampler(Sampler):
    """A chunk holds the arrays of `Matrices` with the pilot as their second axis, of length 1 where nothing moves.

    `beams` is W, (M, B); or the identity, where the matrices have the beams applied already.
    """

    def __init__(self, beams: Complex, values_a_probe: int) -> None:
        super().__init__(values_a_probe, 2**17)
        self._beams = beams

    def _during(self, pilot: Pilot) -> Matrices:
        return Matrices(*(array[:, min(pilot.number, array.shape[1] - 1)] for array in self._now))

    def uplink(self, pilot: Pilot, phases: Complex) -> Complex:
        return self._during(pilot).uplink(pilot.sender, phases)

    def overheard(self, pilot: Pilot, phases: Complex) -> Complex:
        return self._during(pilot).overheard(pilot.sender, phases)

    def downlink(self, pilot: Pilot, phases: Complex) -> Complex:
        return self._during(pilot).downlink(self._beams[:, pilot.sender], phases)
