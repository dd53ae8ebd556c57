"""The small kernels against the NumPy expressions that they stand for."""

import numpy as np
from numpy.testing import assert_allclose

from gendiff._kernels.columns import centre, rescale
from gendiff._kernels.products import gaussian_covariance, over_pairs, over_samples, squared_influence

FIRST, SECOND = np.array([0, 0, 2, 3]), np.array([1, 4, 2, 7])
WEIGHTS = np.array([0.5, -1, 2, 0.1])


def test_centre_and_rescale(expression):
    values = np.column_stack((3 * expression + 7, np.full(len(expression), 0.1)))
    result = rescale(centre(values), len(values))
    assert_allclose(result[:, :-1], expression, atol=1e-12)
    assert not result[:, -1].any()


def test_products(expression):
    genes, one, other = expression.T.copy(), expression[:, FIRST], expression[:, SECOND]
    assert_allclose(over_samples(genes, FIRST, SECOND), (one * other).sum(axis=0))
    assert_allclose(over_pairs(genes, FIRST, SECOND, WEIGHTS), one * other @ WEIGHTS)
    for scaled, expected in ((False, WEIGHTS), (True, WEIGHTS * (one**2 + other**2) / 2)):
        assert_allclose(
            squared_influence(genes, FIRST, SECOND, WEIGHTS, scaled), ((one * other - expected) ** 2).sum(0)
        )


def test_gaussian_covariance(expression):
    s = np.cov(expression.T)
    fourth = np.einsum("ac,bd->abcd", s, s) + np.einsum("ad,bc->abcd", s, s)
    assert_allclose(gaussian_covariance(s, FIRST, SECOND), fourth[FIRST, SECOND][:, FIRST, SECOND])
