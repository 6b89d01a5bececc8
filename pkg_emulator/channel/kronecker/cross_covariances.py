"""The downlinks' covariances where matrices, and no law of distance, say how Eve's channels go with Bob's.

Antenna k has C_k times Bob's white vector plus a rest that is independent of all others. So two different receivers
correlate through the first part alone, and a receiver with itself in full.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pkg_emulator.channel.kronecker.moments import Moments, beam_covariance
from pkg_emulator.channel.kronecker.paths import Paths
from pkg_emulator.channel.plan import ProbePlan
from pkg_emulator.channel.scene import Aperture, CrossCovariances
from protocols.arrays import Complex, Ints, Reals
from protocols.gaussian import adjoint


@dataclass(frozen=True, eq=False)
class MatrixMoments(Moments):
    """For a table without uplinks, one antenna of Bob's, and Rayleigh hops."""

    cross: CrossCovariances
    amplitudes: Reals
    """Of each signal's reflected path."""
    beam: Ints
    """Of each signal."""
    beam_covariance: Complex

    @classmethod
    def of(cls, moments: Moments, paths: Paths, plan: ProbePlan, alice: Aperture) -> "MatrixMoments":
        cross, signals = paths.cross_covariances, moments.signals
        assert cross is not None
        beam = signals.sender - len(paths.field)
        bobs = (alice.root @ plan.beams).T
        by_receiver = np.concatenate([bobs[None], bobs @ cross.direct.conj().swapaxes(1, 2)])
        direct = _covariance(by_receiver, signals.receiver, beam, np.sqrt(paths.downlink_gain[signals.receiver]))
        amplitudes = np.sqrt(paths.alice_hop_gain * paths.hop_gain[signals.receiver])
        fields: dict[str, Any] = vars(moments) | {"direct": direct}
        return cls(
            **fields, cross=cross, amplitudes=amplitudes, beam=beam, beam_covariance=beam_covariance(alice, plan.beams)
        )

    def reflected(self) -> Complex:
        root, signals = self.ris.root, self.signals
        if self.switching is None:
            mixings, same_phases = (root * self.patterns[:, None]) @ root, True
        else:  # uniform phases, under which different patterns are uncorrelated
            mixings, same_phases = np.array([root] * len(self.patterns)), signals.pattern[:, None] == signals.pattern
        by_receiver = np.concatenate([mixings[None], adjoint(self.cross.ris)[:, None] @ mixings])
        by_receiver = by_receiver.reshape(*by_receiver.shape[:2], root.size)
        through_ris = _covariance(by_receiver, signals.receiver, signals.pattern, self.amplitudes)
        return np.asarray(through_ris * same_phases * self.beam_covariance[np.ix_(self.beam, self.beam)])

    def given_beams(self, leaving_ris: Complex) -> Complex:
        """The reflected covariances (draws, S, S), given R_I^½·diag(v_q)·G·w_b as (draws, Q·B, N)."""
        by_receiver = np.concatenate([leaving_ris[:, None], leaving_ris[:, None] @ self.cross.ris.conj()], axis=1)
        pilot = self.signals.pattern * len(self.beam_covariance) + self.beam
        return _covariance(by_receiver, self.signals.receiver, pilot, self.amplitudes)


def _covariance(vectors: Complex, receiver: Ints, pilot: Ints, amplitudes: Reals) -> Complex:
    """Of signals that are Bob's white vector times `vectors`, (…, receivers, pilots, n), plus each receiver's rest."""
    shared = vectors[..., receiver, pilot, :]
    whole = vectors[..., 0, pilot, :]
    covariance = np.where(receiver[:, None] == receiver, whole @ adjoint(whole), shared @ adjoint(shared))
    return np.asarray(covariance * np.outer(amplitudes, amplitudes), complex)
