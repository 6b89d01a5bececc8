"""Plain figures of a trace, taken with both records in view. They are reported, and no party acts on them."""

import numpy as np

from pkg_emulator.traces.formats.cells import Samples
from protocols.calibration.ranks import column_scores
from protocols.gaussian import JointGaussian, principal_axes
from protocols.preprocessing.blind import UNITS, sample_covariance, units_of

_MOST_BANDS, _MOST_COMPONENTS = 64, 128
_ROWS_A_BAND = 64
_ROUNDING = 1e-12
"""The noise, as a share of each band's power, that keeps two equal records from sharing infinitely much."""


def spectral_bits(alice: Samples, bob: Samples) -> float:
    """I(A;B) over the whole record, were the two Gaussian: −Σ log₂(1 − coherence) over components and frequencies.

    Both are (rows, columns). Magnitudes are tried in each unit, and as normal scores.
    """
    if np.iscomplexobj(alice):
        return _gaussian_bits(alice, bob)
    units = [unit for unit in units_of(alice.real) if unit in units_of(bob.real)]
    found = [_gaussian_bits(UNITS[unit](alice.real), UNITS[unit](bob.real)) for unit in units]
    if alice.shape[1] == 1:
        found.append(_gaussian_bits(column_scores(alice.real), column_scores(bob.real)))
    return max(found) / 2


def _gaussian_bits(alice: Samples, bob: Samples) -> float:
    """Each principal component, in each band of Welch's method, counts as a complex Gaussian channel of its own."""
    alice, bob = ((table - table.mean(axis=0)) / (np.abs(table).max() + 1e-300) for table in (alice, bob))
    _, axes = principal_axes(sample_covariance(alice) + sample_covariance(bob))
    to_components = axes[:, :_MOST_COMPONENTS].conj().T
    bands = int(np.clip(len(alice) // _ROWS_A_BAND, 1, _MOST_BANDS))
    bits_a_row = 0.0
    for ours, theirs in zip(to_components @ alice.T, to_components @ bob.T, strict=True):
        spectra = np.stack([_spectra(ours, bands), _spectra(theirs, bands)], axis=-1)
        covariance = sample_covariance(spectra)
        sizes = np.sqrt(covariance.diagonal(axis1=1, axis2=2).real + 1e-30)
        coherency = covariance / sizes[:, :, None] / sizes[:, None, :]
        law = JointGaussian.of(coherency, np.full(2, _ROUNDING), alice=1, bob=1)
        bits_a_row += float(law.information("alice", "bob").mean())
    return bits_a_row * len(alice)


def _spectra(series: Samples, bands: int) -> Samples:
    """(bands, segments), from segments that overlap by half."""
    window = np.hanning(bands + 2)[1:-1]
    segments = np.lib.stride_tricks.sliding_window_view(series, bands)[:: (bands + 1) // 2]
    return np.asarray(np.fft.fft(segments * window).T)
