import numpy as np
import pytest
from sklearn.linear_model import lasso_path

from gendiff._kernels.lasso import Lasso


@pytest.fixture
def response(expression):
    return expression[:, [0, 3, 8]] @ [1, -1, 0.5] + np.random.default_rng(1).standard_normal(len(expression))


def dense(path, width):
    coefficients = np.zeros((len(path.errors), width))
    np.add.at(coefficients, (np.arange(len(coefficients))[:, None], path.predictors), path.coefficients)
    return coefficients


def test_the_path_is_optimal(expression, response):
    lasso = Lasso(expression, response, expression.shape[1])
    penalties = lasso.largest_penalty * np.geomspace(1, 1e-3, 40)
    path = lasso.path(penalties)
    for beta, penalty, error in zip(dense(path, expression.shape[1]), penalties, path.errors, strict=True):
        residuals = response - expression @ beta
        gradient = residuals @ expression / len(response)
        assert np.abs(gradient).max() <= penalty * (1 + 1e-7)
        active = np.abs(beta) > 1e-12
        np.testing.assert_allclose(gradient[active], penalty * np.sign(beta[active]), rtol=1e-7)
        assert error == pytest.approx(residuals @ residuals)


def test_predictions_match_scikit_learn(expression, response):
    """With duplicated genes the coefficients are not unique, but the predictions are."""
    lasso = Lasso(expression, response, expression.shape[1])
    penalties = lasso.largest_penalty * np.geomspace(1, 0.02, 15)
    theirs = lasso_path(expression, response, alphas=penalties, tol=1e-12, max_iter=10**6)[1]
    ours = dense(lasso.path(penalties), expression.shape[1]).T
    np.testing.assert_allclose(expression @ ours, expression @ theirs, atol=1e-6)


def test_cross_validation_equals_separate_fits(expression, response):
    lasso = Lasso(expression, response, expression.shape[1])
    penalties = lasso.largest_penalty * np.geomspace(1, 0.05, 10)
    expected = 0
    for fold in range(4):
        out = np.arange(len(response)) % 4 == fold
        beta = lasso_path(expression[~out], response[~out], alphas=penalties, tol=1e-12, max_iter=10**6)[1]
        expected += ((response[out, None] - expression[out] @ beta) ** 2).sum(axis=0)
    np.testing.assert_allclose(lasso.cross_validate(penalties, 4), expected, rtol=1e-5)


def test_the_path_stops_at_the_cap(expression, response):
    whole, capped = (Lasso(expression, response, cap) for cap in (expression.shape[1], 4))
    penalties = whole.largest_penalty * np.geomspace(1, 1e-3, 40)
    start = dense(capped.path(penalties), expression.shape[1])
    assert 1 < len(start) < len(penalties)
    np.testing.assert_allclose(
        start, dense(whole.path(penalties), expression.shape[1])[: len(start)], atol=1e-12
    )
