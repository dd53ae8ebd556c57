"""The Gaussian models' likelihoods, scores and weights, against SciPy, statsmodels and the delta method."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import linalg, stats

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._stats.likelihood import Scores
from gendiff._stats.standardize import standardize


@pytest.fixture
def values():
    return np.random.default_rng(0).standard_t(6, (40, 4)).cumsum(axis=1) * [1, 5, 0.2, 1] + 3


def slopes(function, point):
    """(output, input), by central differences."""
    return np.transpose(
        [(function(point + step) - function(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))]
    )


def test_a_full_network_has_the_likelihood_of_the_sample_covariance(values):
    model, (j, k) = Network(Options(standardize="none")), np.triu_indices(4)
    active = np.union1d(model.always_active(4), 5 * j + k)
    estimate, loglik = model.fit(Sample(values), active)
    theirs = stats.multivariate_normal(values.mean(axis=0), np.cov(values.T, ddof=0))
    assert loglik == pytest.approx(theirs.logpdf(values).sum())
    np.testing.assert_allclose(estimate.covariance, theirs.cov, rtol=1e-5)
    assert model.count(active, 4) == len(model.edges(active, 4)[0]) == 6
    np.testing.assert_allclose(model.scores(Sample(values), active, estimate).sum(axis=0), 0, atol=1e-3)


def test_a_regression_has_the_likelihood_and_the_scores_of_least_squares(values):
    model, data, active = (
        Regression(Options(standardize="none")),
        Sample(values[:, 3], values[:, :3]),
        np.array([0, 2, 3, 4]),
    )
    x = np.column_stack((values[:, [0, 2]], np.ones(40)))
    (estimate, loglik), theirs = model.fit(data, active), sm.OLS(values[:, 3], x).fit()
    assert loglik == pytest.approx(theirs.llf)
    assert model.count(active, 3) == 2
    gradient = slopes(
        lambda p: stats.norm.logpdf(values[:, 3], x @ p[:3], np.sqrt(p[3])),
        np.r_[theirs.params, theirs.ssr / 40],
    )
    np.testing.assert_allclose(model.scores(data, active, estimate), gradient, atol=1e-6)


def test_a_scaled_regression_has_the_weights_of_the_delta_method(values):
    """They are the eigenvalues of the information times the covariance of the estimates after scaling."""
    model, data = (
        Regression(Options(standardize="scale")),
        standardize(Sample(values[:, 3], values[:, :3]), "scale"),
    )
    table = np.column_stack((data.x[:, [0, 2]], data.y))

    def estimates(weights):
        moments = (table.T * weights) @ table / 39
        r = moments / np.sqrt(np.outer(moments.diagonal(), moments.diagonal()))
        beta = np.linalg.solve(r[:2, :2], r[:2, 2])
        return np.r_[beta, 1 - beta @ r[:2, 2]]

    influence, variance = slopes(estimates, np.ones(40)), estimates(np.ones(40))[-1]
    information = linalg.block_diag(np.corrcoef(table[:, :2].T) / variance, 1 / (2 * variance**2))
    expected = np.sort(np.linalg.eigvals(39 * information @ influence @ influence.T).real)
    np.testing.assert_allclose(
        model.rescaled_weights(data, Scores(np.array([0, 2, 4]), None)), expected, rtol=1e-5
    )


@pytest.mark.parametrize("genes", [2, 3, 4])
def test_a_scaled_network_has_the_weights_of_the_delta_method(values, genes):
    model, data, (j, k) = Network(), standardize(Sample(values[:, :genes]), "scale"), np.triu_indices(genes)
    active, r = (genes + 1) * j + k, np.corrcoef(data.y.T)
    to_correlations = slopes(lambda s: s / np.sqrt(s[j == k][j] * s[j == k][k]), r[j, k])
    wishart = r[j][:, j] * r[k][:, k] + r[j][:, k] * r[k][:, j]
    expected = np.linalg.eigvals(np.linalg.solve(wishart, to_correlations @ wishart @ to_correlations.T)).real
    found = model.rescaled_weights(data, Scores(active, model.fit(data, active)[0]))
    np.testing.assert_allclose(np.sort(found), np.sort(expected), atol=1e-4)
