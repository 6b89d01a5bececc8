"""Splitting a record into streams by a transform that follows from the link's statistics, and so is public.

A record is (probes, values·F): for each probe, the F subcarriers of each of its values in turn. Up to three
orthonormal transforms follow one another: across the pilots, across the subcarriers, and across time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from protocols.arrays import Complex, Ints, Samples
from protocols.gaussian import adjoint
from protocols.preprocessing.doppler import DopplerTransform

_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Group:
    """Rows of the transformed record that are alike, and make one stream."""

    places: Ints
    """The numbers of those rows."""
    uplink_scale: Samples
    downlink_scale: Samples
    """For each: the factor that gives it unit power at Alice, and at Bob. His also undoes the turnaround's phase."""


@dataclass(frozen=True, eq=False)
class Components:
    """The transformed record has a row for each component across the subcarriers and each axis across the pilots, with
    a value for each probe. After a transform across time, each Doppler bin is a row of its own."""

    groups: Sequence[Group]
    across_pilots: Complex
    """Orthonormal columns, (values, c)."""
    mean: Complex
    """Of each value, the same on all subcarriers, (values,). The parties take it off first."""
    across_subcarriers: Complex | None = None
    """Orthonormal columns, (F, G). Without them, a row holds all subcarriers of each probe."""
    across_time: DopplerTransform | None = None
    mean_is_known: bool = True
    """If not, each party takes off the mean of its own record."""

    def only(self, streams: Sequence[int]) -> "Components":
        return replace(self, groups=[self.groups[index] for index in streams])

    def centred(self, estimates: Complex) -> Complex:
        if not self.mean_is_known:
            return np.asarray(estimates - estimates.mean(axis=0))
        if not self.mean.any():
            return estimates
        return estimates - self.mean.repeat(estimates.shape[1] // len(self.mean))

    def streams(self, estimates: Complex, uplink: bool) -> list[Complex]:
        """A flat array of complex values for each group."""
        rows = self._rows(estimates)
        scales = (group.uplink_scale if uplink else group.downlink_scale for group in self.groups)
        return [(rows[group.places] * scale[:, None]).ravel() for group, scale in zip(self.groups, scales, strict=True)]

    def _rows(self, estimates: Complex) -> Complex:
        probes, (values, axes) = len(estimates), self.across_pilots.shape
        by_axis = estimates.reshape(probes, values, -1).swapaxes(0, 1)
        if values > 1:
            by_axis = np.tensordot(adjoint(self.across_pilots), by_axis, 1)
        if self.across_subcarriers is None:
            return by_axis.reshape(axes, -1)
        pieces = np.array_split(by_axis.reshape(axes * probes, -1), -(-by_axis.size // _VALUES_AT_ONCE))
        rows = np.hstack([adjoint(self.across_subcarriers) @ piece.T for piece in pieces]).reshape(-1, probes)
        return rows if self.across_time is None else self.across_time.apply(rows).reshape(-1, 1)
