import numpy as np
import pytest
from sklearn.linear_model import lasso_path

from gendiff._kernels.lanes import padded
from gendiff._models.regression.kernels.lasso import BY_BIC, BY_CV, best_place, follow, predictors_by_budget


@pytest.fixture
def response(expression):
    return expression[:, [0, 3, 8]] @ [1, -1, 0.5] + np.random.default_rng(1).standard_normal(len(expression))


def falling(x, y, last, count):
    return np.abs(y @ x).max() / len(y) * np.geomspace(1, last, count)


def path(x, y, penalties, cap=None, left_out=()):
    """The coefficients and the error at each penalty that is reached."""
    (n, width), shape = x.shape, (len(penalties), cap or x.shape[1])
    wide, slot = padded(n, width), np.append(np.full(width, -1), 0)
    wide[:n, :width] = x
    predictors, values, errors = np.zeros(shape, dtype=np.int64), np.zeros(shape), np.empty(len(penalties))
    gram, left_out = np.empty((5, wide.shape[1])), np.array(left_out, dtype=np.int64)
    reached = follow(wide, y, y @ x, gram, slot, left_out, penalties, predictors, values, errors)
    coefficients = np.zeros((len(penalties), width))
    np.add.at(coefficients, (np.arange(len(penalties))[:, None], predictors), values)
    return coefficients[:reached], errors[:reached]


def theirs(x, y, penalties):
    return lasso_path(x, y, alphas=penalties, tol=1e-12, max_iter=10**6)[1]


def test_the_path_is_optimal(expression, response):
    penalties = falling(expression, response, 1e-3, 40)
    for beta, error, penalty in zip(*path(expression, response, penalties), penalties, strict=True):
        residuals = response - expression @ beta
        gradient = residuals @ expression / len(response)
        assert np.abs(gradient).max() <= penalty * (1 + 1e-7)
        active = np.abs(beta) > 1e-12
        np.testing.assert_allclose(gradient[active], penalty * np.sign(beta[active]), rtol=1e-7)
        assert error == pytest.approx(residuals @ residuals)


def test_predictions_match_scikit_learn(expression, response):
    """With duplicated genes the coefficients are not unique, but the predictions are."""
    penalties = falling(expression, response, 0.02, 15)
    ours = path(expression, response, penalties)[0].T
    np.testing.assert_allclose(
        expression @ ours, expression @ theirs(expression, response, penalties), atol=1e-6
    )


def held_out_errors(x, y, penalties, out):
    return ((y[out, None] - x[out] @ theirs(x[~out], y[~out], penalties)) ** 2).sum(axis=0)


def test_leaving_rows_out_equals_a_separate_fit(expression, response):
    penalties, out = falling(expression, response, 0.05, 10), np.arange(len(response)) % 4 == 1
    errors = path(expression, response, penalties, left_out=np.flatnonzero(out))[1]
    np.testing.assert_allclose(errors, held_out_errors(expression, response, penalties, out), rtol=1e-5)


@pytest.mark.parametrize("rule", [BY_BIC, BY_CV])
def test_a_rule_chooses_the_place_where_its_criterion_is_least(rule):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((75, 12))
    y = x[:, :3].sum(axis=1) + rng.standard_normal(75)
    penalties = falling(x, y, 1e-3, 50)
    beta = theirs(x, y, penalties)
    if rule == BY_CV:
        criterion = sum(held_out_errors(x, y, penalties, np.arange(75) % 10 == fold) for fold in range(10))
    else:
        criterion = 75 * np.log(((y[:, None] - x @ beta) ** 2).sum(axis=0)) + np.log(75) * (beta != 0).sum(
            axis=0
        )
    predictors, values = best_place(x, y, y @ x, 12, rule)
    np.testing.assert_allclose(np.bincount(predictors, values, 12), beta[:, criterion.argmin()], atol=1e-8)


def test_the_budget_takes_the_strongest_predictors_whatever_their_units():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 30))
    x -= x.mean(axis=0)
    y = x[:, [7, 2, 20, 11]] @ [4.0, -3, 2, 1]
    assert predictors_by_budget(x * rng.uniform(0.01, 100, 30), y, 3).tolist() == [7, 2, 20]


def test_the_path_stops_at_the_cap(expression, response):
    penalties = falling(expression, response, 1e-3, 40)
    whole, start = (path(expression, response, penalties, cap)[0] for cap in (None, 4))
    assert 1 < len(start) < len(penalties)
    np.testing.assert_allclose(start, whole[: len(start)], atol=1e-12)


def test_paths_on_the_same_data_may_share_their_rows_of_the_gram_matrix():
    rng = np.random.default_rng(0)
    x, y, wide = rng.standard_normal((21, 6)), rng.standard_normal(21), padded(21, 6)
    wide[:21, :6], penalties, nobody = x, falling(x, y, 0.01, 8), np.arange(0)
    gram, slot = np.empty((4, wide.shape[1])), np.append(np.full(6, -1), 0)
    for _ in range(2):
        predictors, values = np.zeros((8, 6), dtype=np.int64), np.zeros((8, 6))
        follow(wide, y, y @ x, gram, slot, nobody, penalties, predictors, values, np.empty(8))
        found = [np.bincount(*each, minlength=6) for each in zip(predictors, values, strict=True)]
        np.testing.assert_allclose(np.transpose(found), theirs(x, y, penalties), atol=1e-8)
