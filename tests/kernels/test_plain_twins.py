"""The small kernels against the NumPy expressions that they stand for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gendiff._kernels.columns import centre, rescale
from gendiff._kernels.dense import SINGULAR, eigenvalues, eliminate, inverse, product
from gendiff._kernels.lanes import padded
from gendiff._kernels.nulls.contrast import contrast_test, in_rows
from gendiff._kernels.sorting import descending
from gendiff._kernels.stacks import Half
from gendiff._models.network.kernels.ratio import gaussian_covariance
from gendiff._stats.nulls.permutation import exceeds

FIRST, SECOND = np.array([0, 0, 2, 3]), np.array([1, 4, 2, 7])
sizes = pytest.mark.parametrize("size", [1, 2, 7, 8, 9, 16, 17, 45])


def pad(values):
    matrix = padded(*values.shape)
    matrix[: len(values), : values.shape[1]] = values
    return matrix


def test_centre_and_rescale(expression):
    values = np.column_stack((3 * expression + 7, np.full(len(expression), 0.1)))
    result = rescale(centre(values), len(values))
    assert_allclose(result[:, :-1], expression, atol=1e-12)
    assert not result[:, -1].any()


@sizes
def test_sorting_is_stable(size):
    values = np.random.default_rng(size).integers(0, 9, size).astype(float)
    assert descending(values).tolist() == np.argsort(-values, kind="stable").tolist()


@sizes
def test_dense_algebra(size):
    x = np.random.default_rng(size).standard_normal((300, size))
    s, block = x.T @ x, np.s_[:size, :size]
    assert (in_rows(x)[:size, :300] == x.T).all()
    gram = product(pad(x), pad(x), 300, size, 0)[block]
    assert_allclose(gram, s, atol=1e-10)
    assert (gram == gram.T).all()
    assert_allclose(inverse(pad(s), size)[block], np.linalg.inv(s), atol=1e-14)
    assert_allclose(eigenvalues(pad(s), size), np.linalg.eigvalsh(s))
    factor = pad(s)
    assert eliminate(factor, size, size, SINGULAR) == pytest.approx(np.linalg.slogdet(s)[1])
    assert_allclose(np.triu(factor[block]), np.linalg.cholesky(s).T, atol=1e-12)


@pytest.mark.parametrize("variance", [1e-20, 1e20])
def test_a_determinant_may_be_beyond_any_float(variance):
    assert eliminate(pad(variance * np.eye(20)), 20, 20, SINGULAR) == pytest.approx(20 * np.log(variance))


def test_a_singular_matrix_has_no_factor_but_has_eigenvalues():
    s = np.kron(np.eye(3), np.ones((4, 4)))
    assert np.isnan(eliminate(pad(s), 12, 12, SINGULAR))
    assert np.isnan(inverse(pad(s), 12)[:12, :12]).all()
    assert_allclose(eigenvalues(pad(s), 12), [0] * 9 + [4] * 3, atol=1e-14)


def test_gaussian_covariance(expression):
    s, genes = np.cov(expression.T), expression.shape[1]
    fourth = np.einsum("ac,bd->abcd", s, s) + np.einsum("ad,bc->abcd", s, s)
    found = gaussian_covariance(s, genes, genes, FIRST * genes + SECOND, 3)[:4, :4]
    assert_allclose(found, 3 * fourth[FIRST, SECOND][:, FIRST, SECOND])


def test_the_contrast_takes_the_largest_of_three_pvalues():
    """Its jackknife against deleting each sample in earnest. Each of the three is the largest at times."""
    rng, first, second, winners = np.random.default_rng(0), np.array([0, 0, 3]), np.array([1, 9, 7]), set()

    def correlations(y):
        return np.corrcoef(y.T)[first, second]

    def products(y):
        return (
            y[:, first] * y[:, second] - pooled * (y[:, first] ** 2 + y[:, second] ** 2 - 2) / 2
        ) @ weights

    for _ in range(40):
        u, v = (stats.zscore(rng.standard_t(4, (n, 10)), ddof=1) for n in rng.integers(6, 70, 2))
        weights = rng.standard_normal(3)
        pooled = np.average([correlations(u), correlations(v)], axis=0, weights=[len(u) - 1, len(v) - 1])
        ways = []
        for y, shift in ((u, (correlations(u) - correlations(v)) @ weights), (v, 0)):
            n, cut = len(y), -(-len(y) // 8)
            deleted = y * np.sqrt(n / (n - 1))
            influence = (products(deleted) - products(deleted).mean()) * np.sqrt(n / (n - 1))
            pseudo = [
                (n - 1) * (correlations(y) - correlations(np.delete(y, i, 0))) @ weights for i in range(n)
            ]
            trimmed = products(deleted - np.sort(deleted, axis=0)[cut:-cut].mean(axis=0))
            ways.append((shift + 1.1 * influence, shift + 1.1 * np.array(pseudo), trimmed))
        outcomes = list(map(exceeds, *ways))
        winners.add(outcomes.index(max(outcomes)))
        halves = tuple(Half(y, np.full(len(y), 1 / len(y)), len(y) - 1) for y in (u, v))
        found = contrast_test(halves, np.column_stack((first, second)), (weights, weights), True, 1.1)
        assert_allclose(found, max(outcomes), rtol=1e-5, atol=1e-6)
    assert winners == {0, 1, 2}


@pytest.mark.parametrize("n", [4, 8, 9, 23, 33])
def test_trimmed_means_leave_out_an_eighth_at_either_end(n):
    """Only the trimmed products see where the values lie, and they decide if the other two ways do not."""
    rng, cut = np.random.default_rng(n), -(-n // 8)
    u, v = rng.exponential(size=(2, n, 10))
    u[0] += 30
    halves = tuple(Half(y, np.zeros(n), n - 1) for y in (u, v))
    found = contrast_test(halves, np.array([[0, 9]]), (np.ones(1), np.ones(1)), False, 1e-3)
    centred = [y - np.sort(y, axis=0)[cut:-cut].mean(axis=0) for y in (u, v)]
    assert_allclose(found, exceeds(*(y[:, 0] * y[:, 9] for y in centred)), rtol=1e-6)


@pytest.mark.parametrize("place", range(1, 10))
def test_a_variable_is_singular_if_those_before_it_leave_almost_none_of_its_own_variance(place):
    rng = np.random.default_rng(0)
    x, units = np.linalg.qr(rng.normal(size=(30, 10))).Q, 1e4 ** rng.permutation(10)
    for left, singular in ((1e-10, False), (1e-14, True)):
        y = x.copy()
        y[:, place] = x[:, place - 1] + np.sqrt(left) * x[:, place]
        s = (y * units).T @ (y * units)
        assert np.isnan(eliminate(pad(s), 10, 10, SINGULAR)) == singular


def test_a_sample_that_its_covariates_fit_exactly_has_a_product_of_zero():
    u, v = np.random.default_rng(0).normal(size=(2, 9, 2))
    u[0], leverage = 0, np.zeros(9)
    found, expected = (
        contrast_test(
            (Half(u, own, 8), Half(v, leverage, 8)), np.array([[0, 1]]), (np.ones(1),) * 2, False, 1.0
        )
        for own in (np.eye(9)[0], leverage)
    )
    assert_allclose(found, expected)
    assert 0 < found[0] < 1
