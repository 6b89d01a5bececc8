"""The three rates of a channel that is known only by its noiseless gains. They treat it as Gaussian.

The gains are split into components across the subcarriers, and into Doppler bands by Welch's method. Each band is
then a Gaussian channel of its own.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import block_diag

from pkg_emulator.channel.drawn.repeats import Distortion, changes_since_last_period, distortions_of, remembers
from pkg_emulator.channel.plan import OWN_NOISE, ProbePlan
from pkg_emulator.channel.rates import Informations, Rates, is_noisier
from protocols.arrays import Complex
from protocols.gaussian import JointGaussian, adjoint, principal_axes

_FAINTEST_SNR = 0.02
_MOST_COMPONENTS, _MOST_BANDS = 96, 512
_MOST_COMPARED = 4
_SEGMENTS_A_SIGNAL = 12


class Measured(NamedTuple):
    rates: Rates
    secret_share: float
    """Of the reference party's variance, in the direction that Eve knows best."""
    has_memory: bool
    distortions: tuple[Distortion, ...] = ()


def measure(gains: Complex, eve: Complex, noises_w: tuple[float, float], plan: ProbePlan) -> Measured:
    """`gains` is (n, values). `eve` is (n, K, signals): for each antenna, all that it hears of a probe.

    `noises_w` are Alice's, as a mean over her beams, and Bob's. Eve's is as Bob's.
    """
    own, axes = _decomposed(gains, max(noises_w))
    stationary = partial(_stationary, noises_w=noises_w, alices_noise=noises_w[0] * _shared_noise(axes, plan))
    strongest = _components(eve.reshape(len(eve), -1), 0.0)[:, :_MOST_COMPARED]
    distortions = distortions_of(strongest, own[:, 0])
    helped = np.concatenate([eve, *(each.removed_from(eve) for each in distortions)], axis=2) if distortions else eve
    lag = next((each.lag for each in distortions if each.lag), 0)
    covered = slice(max(0, lag), len(own) + min(0, lag))
    found = stationary(own[covered], helped[covered])._replace(distortions=distortions)
    if lag:  # at one end of the record, her shifted copy tells her nothing
        uncovered = stationary(own, eve)
        found = found._replace(rates=weighted(found.rates, uncovered.rates, abs(lag) / len(own)))
    if (changes := changes_since_last_period(own)) is not None:
        later = stationary(changes, helped[-len(changes) :])
        if later.rates.joint_bits < found.rates.joint_bits:
            found = found._replace(rates=weighted(found.rates, later.rates, len(changes) / len(own)))
        found = found._replace(has_memory=True)
    return found


def weighted(rates: Rates, other: Rates, share: float) -> Rates:
    """With the `other` rates for this share of the probes."""
    names = "kgr_bits", "joint_bits", "one_way_bits"
    return replace(rates, **{name: (1 - share) * getattr(rates, name) + share * getattr(other, name) for name in names})


def _shared_noise(axes: Complex, plan: ProbePlan) -> Complex:
    """The covariance of Alice's noise along these axes, (values, c), over its mean power.

    She passes one reception through all her beams, so their estimates share its noise where the beams overlap.
    """
    patterns, beams, _ = plan.shape
    overlaps = plan.beam_overlaps() * np.where(np.eye(beams), 1, 1 - OWN_NOISE)
    by_beam = np.asarray(axes, complex).reshape(patterns, beams, -1)
    mixed = overlaps / overlaps.diagonal().real.mean() @ by_beam.conj()
    return np.asarray(axes.T @ mixed.reshape(axes.shape))


def _stationary(own: Complex, eve: Complex, noises_w: tuple[float, float], alices_noise: Complex) -> Measured:
    """For a stretch whose statistics do not change. `alices_noise` is its covariance among the columns of `own`."""
    has_memory = remembers(own[:, 0])
    heard = _components(eve.reshape(len(eve), -1), noises_w[1])
    bands = 1
    if has_memory:
        bands = int(np.clip(3 * len(own) / _SEGMENTS_A_SIGNAL / (own.shape[1] + heard.shape[1] + 4), 1, _MOST_BANDS))
    spectra, weights = _spectra(own, bands), np.full(bands, 1 / bands)

    def law_with(signals: Complex) -> JointGaussian:
        """Of both parties' estimates and of these signals of Eve's, in each band."""
        together = np.concatenate([spectra, _spectra(signals, bands)], axis=1)
        covariance = together @ adjoint(together) / together.shape[-1]
        gains, hers = own.shape[1], signals.shape[1]
        rows = np.append(np.arange(gains), np.arange(gains + hers))  # both parties measure the same gains
        noise = block_diag(alices_noise, noises_w[1] * np.eye(gains + hers))
        return JointGaussian.of(covariance[:, rows[:, None], rows], noise, alice=gains, bob=gains, eve=hers, users=0)

    law = law_with(heard)
    by_antenna = [law_with(_components(each, noises_w[1])).given("eve") for each in eve.swapaxes(0, 1)]
    given_antenna = np.array([each.information("alice", "bob") @ weights for each in by_antenna])
    alice_is_noisier = is_noisier(*noises_w)
    rates = replace(Informations.of(law, 0, weights), given_antenna=given_antenna).rates(alice_is_noisier)

    reference = "alice" if alice_is_noisier else "bob"
    shares = law.given("eve").select(reference).shares_of(law.select(reference))[:, 0]
    share = np.exp(np.average(np.log(shares), weights=law.information("alice", "bob") + 1e-300))
    return Measured(rates, float(share), has_memory)


def _components(values: Complex, noise_w: float) -> Complex:
    """The principal components of the columns that are not far below the noise, strongest first; at least one."""
    return _decomposed(values, noise_w)[0]


def _decomposed(values: Complex, noise_w: float) -> tuple[Complex, Complex]:
    """Those components, (n, c), and their axes, (values, c)."""
    centred = values - values.mean(axis=0)
    some = np.asarray(centred[:: 1 + len(centred) // 8192], complex)
    if len(some) < some.shape[1]:
        _, sizes, basis = np.linalg.svd(some, full_matrices=False)
        powers, basis = sizes**2 / len(some), basis.conj().T
    else:
        powers, basis = principal_axes(adjoint(some) @ some / len(some))
    count = np.clip(np.count_nonzero(powers > _FAINTEST_SNR * noise_w / 10), 1, _MOST_COMPONENTS)
    return np.asarray(centred @ basis[:, :count].astype(centred.dtype), complex), basis[:, :count]


def _spectra(series: Complex, bands: int) -> Complex:
    """Of overlapping segments, (bands, columns, segments). The window's side lobes are below any noise."""
    if bands == 1:
        return series.T[None]
    window = np.kaiser(bands + 1, 9)[:-1]
    segments = np.lib.stride_tricks.sliding_window_view(series, bands, axis=0)[:: max(1, bands // 3)]
    return np.asarray(fft.fft(segments * window / np.linalg.norm(window)).T)
