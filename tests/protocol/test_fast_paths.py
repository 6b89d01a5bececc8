"""Each shortcut for long runs against the plain way to the same figure."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import entr, log_ndtr, ndtr
from support import sign_link

from protocols import threads
from protocols.messages import converse
from protocols.quantization.likelihood import plane_llr
from protocols.quantization.standard import Cdf
from protocols.quantization.tabulation import prepare
from protocols.reconciliation.interface import Plane, mean_entropy
from protocols.reconciliation.ldpc import Ldpc
from protocols.secrecy.proved.entropy import Uncertainty, plane_entropies
from protocols.secrecy.proved.quadrature import normal_cdf
from protocols.source import Source


def on_a_dense_grid(cells, source):
    """The weights of 401 estimates of Eve's, and P(cell | each)."""
    z = np.linspace(-9, 9, 401)
    means = np.concatenate([sign * source.offset + z * np.sqrt(source.known) for sign in (-1, 1)])
    weights = np.tile(np.exp(-(z**2) / 2), 2)
    return weights / weights.sum(), np.diff(ndtr((cells.bounds - means[:, None]) / np.sqrt(source.residual)))


@pytest.mark.parametrize("bits", [1, 3, 7])
@pytest.mark.parametrize(
    ("eve_correlation", "offset", "shift"),
    [(0, 0, 0), (0.235, 0, 0), (0.35, 0, 0), (0.3, 0.8, 0), (0.3, 0, 0.4), (0.9, 0.3, 0)],
)
def test_few_nodes_give_the_entropies_of_a_dense_grid(bits, eve_correlation, offset, shift):
    source = replace(Source.gaussian(0.9, eve_correlation), offset=offset)
    cells = prepare(Cdf(bits=bits), source)
    cells = replace(cells, reference_edges=cells.reference_edges + shift)
    weights, masses = on_a_dense_grid(cells, source)
    uncertainty = Uncertainty(cells, source)
    assert uncertainty.shannon() == pytest.approx(weights @ entr(masses).sum(axis=1) / np.log(2), abs=1e-8)
    for alpha, dependence in ((1.001, 1), (2, 1), (1.1, 30)):
        norms = (masses**alpha).sum(axis=1) ** (1 / alpha)
        expected = np.log(weights @ norms**dependence) / dependence
        assert uncertainty.log_norms(alpha, dependence) == pytest.approx(expected, rel=1e-6)
    low_bits = [masses.reshape(len(masses), -1, 2**count).sum(axis=1) for count in range(bits + 1)]
    joint = [weights @ entr(each).sum(axis=1) / np.log(2) for each in low_bits]
    assert plane_entropies(cells, source) == pytest.approx(np.diff(joint), abs=1e-7)


def test_the_tabulated_normal_cdf_is_scipys():
    points = np.linspace(-10, 10, 4001) * 1.0003
    assert [normal_cdf(x) for x in points] == pytest.approx(ndtr(points), abs=2e-14, rel=0)


def test_many_samples_fall_in_the_same_cells_as_few():
    cells = prepare(Cdf(bits=9), Source.gaussian(0.9))
    edges, grid = cells.reference_edges, np.arange(-(2**14), 2**14) / 2**12
    drawn = 2 * np.random.default_rng(1).standard_normal(2**17)
    samples = np.concatenate([drawn, edges, np.nextafter(edges, 9), grid, np.nextafter(grid, -9), [-1e300, 1e300]])
    assert np.array_equal(cells.index(samples), np.searchsorted(edges, samples))


def test_interpolated_llrs_are_the_closed_form():
    mean = np.random.default_rng(1).uniform(-1, 1, 2**18)
    llr = plane_llr(prepare(Cdf(), Source.gaussian(0.9)), 0, np.zeros(len(mean), np.int64), None, mean, 0.3)
    assert np.abs(llr - log_ndtr(-mean / 0.3) + log_ndtr(mean / 0.3)).max() < 1e-3


@pytest.mark.parametrize(("snr_db", "claimed"), [(10, 1), (0, 1), (10, 3), (-10, 60)])
def test_blocks_in_batches_give_one_transcript_on_any_number_of_threads(snr_db, claimed, monkeypatch):
    """LLRs that are too sure make the rate adapt, or the blocks be disclosed. Eve can follow the transcript."""
    bits, llr = sign_link(snr_db, 20_000, np.random.default_rng(1))
    llr, reconciler, transcripts = claimed * llr, Ldpc(block_bits=1024), []
    plane = Plane(mean_entropy(llr), True, 1)
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        _, found, transcript = converse(reconciler.lead(bits, plane), reconciler.follow(llr, plane))
        assert np.array_equal(found, bits)
        transcripts.append(transcript)
    assert transcripts[0] == transcripts[1] and sum(message.kind == "block check" for message in transcript) >= 3
    assert np.array_equal(reconciler.overhear(np.where(bits, -1, 1) * np.abs(llr), plane, transcript), bits)


def test_omp_num_threads_limits_the_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert threads.thread_count() == 1
