"""The Gaussian algebra against literal draws and plain determinants."""

import numpy as np
import pytest
from support import SIGMAS

from protocols.gaussian import JointGaussian, principal_axes

COUNT = 200_000


def white(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def law_and_mixing():
    mixing = white(np.random.default_rng(1), 6, 4)
    noise = np.array([0.1, 0.2, 0.3, 0.05, 1.0, 0.4])
    return JointGaussian.of(mixing @ mixing.conj().T, noise, alice=2, bob=1, eve=3), mixing, noise


def test_conditioning_leaves_what_least_squares_leaves():
    law, mixing, noise = law_and_mixing()
    rng = np.random.default_rng(2)
    drawn = white(rng, COUNT, 4) @ mixing.T + white(rng, COUNT, 6) * np.sqrt(noise)
    left = drawn[:, :3] - drawn[:, 3:] @ np.linalg.lstsq(drawn[:, 3:], drawn[:, :3])[0]
    expected = law.given("eve")
    sizes = np.sqrt(np.outer(expected.variances, expected.variances))
    assert (abs(left.T @ left.conj() / COUNT - expected.total) < SIGMAS * sizes / np.sqrt(COUNT)).all()


@pytest.mark.parametrize("gains", [[2.5], [1e-3, 1.0, 1e6]])
def test_a_kronecker_factor_gives_the_information_of_the_dense_matrix(gains):
    law, mixing, noise = law_and_mixing()
    dense = np.kron(np.diag(gains), mixing @ mixing.conj().T) + np.diag(np.tile(noise, len(gains)))

    def entropy(*rows):
        chosen = (6 * np.arange(len(gains))[:, None] + rows).ravel()
        return np.linalg.slogdet(dense[np.ix_(chosen, chosen)])[1] / np.log(2)

    expected = entropy(0, 1, 3, 4, 5) + entropy(2, 3, 4, 5) - entropy(*range(6)) - entropy(3, 4, 5)
    found = law.scaled(np.array(gains)).given("eve").information("alice", "bob")
    assert found.sum() == pytest.approx(expected, abs=1e-6)


def test_the_whitener_whitens():
    law = law_and_mixing()[0].select("alice", "eve")
    np.testing.assert_allclose(law.whitener() @ law.total @ law.whitener().conj().T, np.eye(5), atol=1e-12)


def test_the_axes_of_a_large_covariance_are_numpys_with_their_signs():
    """A channel's samples depend on the signs."""
    covariance = 1 / (1 + 0.1j * np.subtract.outer(np.arange(300), np.arange(300)))
    (powers, axes), expected = principal_axes(covariance), np.linalg.eigh(covariance)
    np.testing.assert_allclose(powers[:80], expected[0][::-1][:80], atol=1e-12)
    np.testing.assert_allclose(axes[:, :80], expected[1][:, ::-1][:, :80], atol=1e-6)
