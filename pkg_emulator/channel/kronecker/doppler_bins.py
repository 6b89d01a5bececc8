"""The parties' model of a drifting channel, after the transforms across subcarriers and time. For one pilot each way.

The bins of a finite record are nearly independent, but not quite. Given Eve's record their covariance K is a piece of
a Toeplitz matrix, whose spectrum r(f) is `secret_spectrum` plus the noise. The better of two bounds counts.

- *K exceeds a diagonal matrix*, made of the least r near each bin. A genie gives Eve the difference, and what is
  left is independent. This serves any quantizer.
- *log det K is at least the sum over the bins of the mean of log r under each*, since the logarithm is operator
  concave. This loses nothing where r ripples, and serves fine cells.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from pkg_emulator.channel.fading.interface import Drifting, coherent_probes, spectral_density
from pkg_emulator.channel.kronecker.cascade import cascade_of
from pkg_emulator.channel.kronecker.columns import FAINTEST_SNR, Axes
from pkg_emulator.channel.kronecker.pair import Pair, roles
from pkg_emulator.channel.kronecker.proof import Proof
from pkg_emulator.channel.kronecker.secret_spectrum import own_delay, secret_spectrum
from protocols.arrays import Complex, Ints, Reals
from protocols.preprocessing.components import Components, Group
from protocols.preprocessing.doppler import DopplerTransform
from protocols.source import MEMORY, JointLoss, Model, Source, StreamModel

_REACH_TIMES_TAPER = 1.75
"""A bin takes in frequencies up to this over the taper's length away, but for a leakage δ of 0.008."""
_HIGHEST_OVER_MEDIAN = 3.0
"""The diagonal counts the spectrum only up to this multiple of its median, since leakage from a peak costs all bins."""
_MOST_DEPENDENCE = 16.0
_LARGEST_GRID = 2**22
_UNRESOLVED = "Eve's antennas are so far from Bob's track that the ripples in her spectrum are only sampled"


@dataclass(frozen=True, eq=False)
class _Bins:
    """The n Doppler bins that lie well inside the band, for a path of unit power."""

    transform: DopplerTransform
    indices: Ints
    reach: float
    variance: dict[str, Reals]
    """At "alice" and at "bob", (n,)."""
    cross: Complex
    """E{Bob's·Alice's*}, (n,)."""
    leakage: float
    """δ; 0 where nothing is to be proved."""
    overlap: float
    """The largest eigenvalue of the bins' correlation matrix."""


@dataclass(frozen=True, eq=False)
class BinTable:
    """A value for each bin of each component, as in `places`. Shares are of the reference party's variance."""

    bins: _Bins
    places: Ints
    """In the flat array of all components' bins, ascending."""
    signal_w: Reals
    """The variance without noise at the reference party."""
    power_w: dict[str, Reals]
    """At "alice" and at "bob", with noise."""
    cross_w: Complex
    unscaled_w: Reals
    """The power of the estimates that the bin comes from, their mean included."""
    log_share: Reals
    """The mean of log r under the bin."""
    diagonal_share: Reals
    """What is proved to be secret and independent."""
    log_share_given_eve: Reals | None
    """`log_share` without what the other users know, if there are any. It only divides the ledger's lines."""


def bin_table(pair: Pair, axes: Axes, proof: Proof, alice_is_reference: bool) -> BinTable:
    fading, reference = pair.scene.fading, roles(alice_is_reference)[0]
    assert isinstance(fading, Drifting)
    bins = _bins(fading, pair.plan.timing.probes, own_delay(pair, "alice"), own_delay(pair, "bob"))
    transform, noise_w = bins.transform, pair.gain.noise_w(reference)

    # A grid that resolves both the bins and the spectrum.
    finest = int(min(len(fading.nodes(pair.paths.antennas)[0]) / fading.bandwidth, _LARGEST_GRID))
    grid = fft.fftfreq(fft.next_fast_len(max(2 * len(transform.window), finest)))
    density = spectral_density(fading, grid, own_delay(pair, reference))
    spectrum = secret_spectrum(pair, proof, reference, axes.gains)
    given_eve = secret_spectrum(pair, proof, reference, axes.gains, ("eve",)) if pair.plan.users > 1 else None

    def log_under_bins(secret: Reals) -> Reals:
        return np.asarray(math.log(noise_w) + transform.mean_under_bins(np.log1p(secret / noise_w))[bins.indices])

    log_left, log_left_by_eve, diagonal = [], [], []
    for component in range(len(axes.gains)):
        secret = spectrum(component, grid, density)
        log_left.append(log_under_bins(secret))
        if given_eve is not None:
            log_left_by_eve.append(log_under_bins(given_eve(component, grid, density)))
        least = _least_within(secret, bins.reach, transform.frequencies[bins.indices])
        diagonal.append(_after_leakage(least, noise_w, bins.leakage))

    signal_w = axes.signal_w[:, 0]
    power_w = {party: np.outer(signal_w, bins.variance[party]).ravel() + axes.noise_w[party] for party in axes.noise_w}

    def as_share(logs: list[Reals]) -> Reals:
        return np.asarray(np.minimum(np.ravel(logs) - np.log(power_w[reference]), 0))

    log_share = as_share(log_left)
    mean_w = np.abs(axes.flat_amplitudes * pair.gain.mean[0]) ** 2
    return BinTable(
        bins=bins,
        places=(transform.bins * np.arange(len(signal_w))[:, None] + bins.indices).ravel(),
        signal_w=power_w[reference] - noise_w,
        power_w=power_w,
        cross_w=np.outer(signal_w, bins.cross).ravel(),
        unscaled_w=(signal_w + noise_w + mean_w).repeat(len(bins.indices)),
        log_share=log_share,
        diagonal_share=np.minimum(np.ravel(diagonal) / power_w[reference], np.exp(log_share)),
        log_share_given_eve=None if given_eve is None else as_share(log_left_by_eve),
    )


def _least_within(values: Reals, reach: float, frequencies: Reals) -> Reals:
    """The least of `values`, which lie on a grid of the FFT's frequencies, within `reach` of each frequency."""
    from scipy.ndimage import minimum_filter1d

    steps = min(math.ceil(reach * len(values)) + 1, len(values))
    least = minimum_filter1d(values, 2 * steps + 1, mode="wrap")
    return np.asarray(least[np.rint(frequencies * len(values)).astype(int)])


def _after_leakage(least: Reals, noise_w: float, leakage: float) -> Reals:
    """A positive diagonal D below the bins' covariance, from the `least` secret power m near each.

    Cut the spectrum into horizontal layers. A sum u of bins has at least (‖u_A‖ − δ·‖u‖)² of its energy under a
    layer, where u_A is its part in the bins that the layer covers. That is at least (1 − η)·‖u_A‖² − δ²/η·‖u‖² for any
    η, and the lowest layers cover all bins. So

        D = σ² + (1 − δ²)·min m + (1 − η)·(m − min m) − δ²/η·(max m − min m).
    """
    floor = noise_w + (1 - leakage**2) * least.min()
    if not leakage:
        return noise_w + least
    above = least.clip(max=_HIGHEST_OVER_MEDIAN * np.median(least)) - least.min()
    eta = float(np.clip(2 * leakage**2 * above.max() / floor, leakage, max(leakage, 0.3)))
    above = above.clip(max=floor * eta / leakage**2 / 2)  # so that leakage takes at most half of the floor
    return np.asarray(floor + (1 - min(eta, 1)) * above - leakage**2 / eta * above.max())


def doppler_components(pair: Pair, axes: Axes, table: BinTable) -> Components:
    """Bins of about equal SNR, of which about as much is secret, make one stream."""
    snr_db = np.rint(10 * np.log10(table.signal_w / max(map(np.max, axes.noise_w.values())) + 1e-300))
    loss = np.ceil(4 * np.sqrt(-np.log2(table.diagonal_share)))
    kinds, kind_of = np.unique(np.column_stack([-snr_db, loss]), axis=0, return_inverse=True)
    faintest_db = min(10 * math.log10(FAINTEST_SNR), snr_db.max())
    by_kind = np.split(np.argsort(kind_of.ravel(), kind="stable"), np.cumsum(np.bincount(kind_of.ravel()))[:-1])
    alice = 1 / np.sqrt(table.power_w["alice"])
    bob = np.exp(-1j * np.angle(table.cross_w)) / np.sqrt(table.power_w["bob"])
    above_noise = [members for kind, members in zip(kinds, by_kind, strict=True) if -kind[0] >= faintest_db]
    return Components(
        groups=[Group(table.places[members], alice[members], bob[members]) for members in above_noise],
        across_pilots=axes.across_pilots,
        across_subcarriers=pair.scene.subcarriers.basis[:, : len(axes.gains)],
        across_time=table.bins.transform,
        mean=pair.gain.mean,
        mean_is_known=not (pair.has_lasting_room and pair.paths.hop_mean.any()),
    )


def doppler_model(pair: Pair, proof: Proof, table: BinTable, components: Components) -> Model:
    fading, probes, overlap = pair.scene.fading, pair.plan.timing.probes, table.bins.overlap
    streams = [_stream(table, np.searchsorted(table.places, group.places)) for group in components.groups]
    most_secret = max(float(stream.informed.residual[0]) for stream in streams)

    # Where both hops drift, all bins share the reflected path's variance, so their power varies together.
    columns = proof.columns
    shared_variance = max(0.0, float(columns.weights @ columns.variance[:, 0] ** 2) - 1) * (len(columns.weights) > 1)
    together = (columns.variance.shape[1] + 1) * coherent_probes(fading.hops()[1], probes)
    return Model(
        streams=streams,
        probes=probes,
        caveats=fading.caveats + proof.caveats + (_UNRESOLVED,) * (not fading.resolves(pair.paths.antennas)),
        coherence=overlap + shared_variance * together,
        dependence=1 + (overlap - 1) / max(1 - most_secret, 1e-14),
        correlated=True,
        aided_line=MEMORY,
        cascade=cascade_of(pair, proof.cascade_energy),
    )


def _stream(table: BinTable, members: Ints) -> StreamModel:
    count, overlap = len(members), table.bins.overlap
    alice, bob = table.power_w["alice"][members], table.power_w["bob"][members]
    correlation = float(np.mean(np.abs(table.cross_w[members]) / np.sqrt(alice * bob)))
    shares = np.exp(table.log_share[members])

    def source(secret_share: float) -> Source:
        return Source.gaussian(correlation, math.sqrt(max(0.0, 1 - secret_share)))

    # Giving Eve a little more keeps the dependence of her estimates, and so the finite-length margin, within bounds.
    proved_share = min(table.diagonal_share[members].min(), max(1e-14, 1 - (overlap - 1) / (_MOST_DEPENDENCE - 1)))
    joint = JointLoss(
        values=count,
        weights=np.ones(1),
        lost=-table.log_share[members].sum(keepdims=True),
        excess=np.zeros(1),
        known=(1 - shares).sum(keepdims=True),
        mean=np.zeros(1),
        scatter=np.full(1, count * (overlap - 1)),  # of eigenvalues from 0 to `overlap` whose mean is 1
        largest=np.full(1, overlap),
    )
    given_all, given_eve = source(float(shares.mean())), table.log_share_given_eve
    return StreamModel(
        samples=2 * count,
        source=given_all if given_eve is None else source(float(np.exp(given_eve[members]).mean())),
        with_users=None if given_eve is None else given_all,
        aided=source(proved_share),
        joint=joint if table.bins.leakage else None,
        promising=source(2.0 ** round(table.log_share[members].mean() / math.log(2))) if table.bins.leakage else None,
        power=float(alice.mean()),
        spread=float(np.mean(table.unscaled_w[members] / alice)),
    )


@lru_cache(maxsize=1)
def _bins(fading: Drifting, probes: int, alice_delay: float, bob_delay: float) -> _Bins:
    """A long taper wastes probes, and a short one wastes bins at the band's edges. Here both lose alike."""
    taper = math.ceil(math.sqrt(_REACH_TIMES_TAPER * probes / fading.bandwidth))
    count = max(fft.prev_fast_len(max(probes - taper, 1)), -(-probes // 2))
    transform = DopplerTransform(count, probes - count)
    reach = _REACH_TIMES_TAPER / max(transform.taper, 1)
    inside = _least_within(spectral_density(fading, transform.frequencies), reach, transform.frequencies) > 0
    indices = np.flatnonzero(inside) if inside.any() else np.zeros(1, np.int64)

    lags = np.arange(1.0 - probes, probes)
    own = {
        "alice": fading.correlation(lags, alice_delay, alice_delay),
        "bob": fading.correlation(lags, bob_delay, bob_delay),
    }
    variance = {party: transform.covariances(each)[indices].real.clip(0) for party, each in own.items()}
    cross = transform.covariances(fading.correlation(lags, bob_delay, alice_delay))[indices]
    if fading.caveats:
        return _Bins(transform, indices, reach, variance, cross, leakage=0.0, overlap=1.0)
    overlap = _largest_eigenvalue(transform, indices, variance["alice"], own["alice"])
    return _Bins(transform, indices, reach, variance, cross, max(transform.leakage(reach), 1e-9), overlap)


def _largest_eigenvalue(transform: DopplerTransform, indices: Ints, variances: Reals, correlation: Reals) -> float:
    """Of the correlation matrix of these bins, by Lanczos's method, with a margin for its tolerance."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    if len(indices) <= 2:
        return float(len(indices))
    probes, size = len(transform.window), fft.next_fast_len(len(correlation))
    response, deviations = fft.fft(correlation, size), np.sqrt(variances)

    def times(vector: Complex) -> Complex:
        spectrum = np.zeros(transform.bins, complex)
        spectrum[indices] = vector.ravel() / deviations
        filtered = fft.ifft(fft.fft(transform.adjoint(spectrum), size) * response)
        return np.asarray(transform.apply(filtered[probes - 1 : 2 * probes - 1])[indices] / deviations)

    matrix = LinearOperator((len(indices),) * 2, times, dtype=complex)
    start = np.random.default_rng(0).standard_normal(len(indices)) + 0j
    return 1.03 * float(eigsh(matrix, 1, v0=start, tol=0.01, return_eigenvectors=False)[0])
