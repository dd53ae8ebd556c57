"""How much each rule of screening may choose, and where on the path it stops."""

import numpy as np
import pytest
from sklearn.covariance import graphical_lasso
from sklearn.linear_model import LinearRegression, lasso_path

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._models.network.kernels.screening import best_graph
from gendiff._models.network.kernels.strongest import graph_by_budget
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._models.regression.screening import by_lasso, pooled_room
from gendiff._stats.standardize import standardize


class Inverse:
    """An estimator that keeps every edge."""

    def fit(self, y):
        self.precision_ = np.linalg.inv(np.cov(y.T))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("null", ["permutation", "asymptotic"])
@pytest.mark.parametrize(
    ("n", "held_out", "max_active", "edges"),
    [
        (60, 5, None, 5),
        (60, 6, None, 11),
        (60, 11, None, 16),
        (15, 60, None, 16),
        (16, 60, None, 22),
        (60, 60, 7, 7),
    ],
)
def test_a_gene_has_a_fifth_as_many_edges_as_the_smaller_half_has_samples(
    null, n, held_out, max_active, edges, rng
):
    """The strongest partial correlations go first. A graph that is refitted gives no gene more than half."""
    y = rng.normal(size=(n, 11)) * rng.lognormal(0, 2, 11) + rng.normal(size=(n, 1))
    model = Network(Options(screening=Inverse(), standardize="center", null=null, max_active=max_active))
    found = model.edges(model.screen(standardize(Sample(y), "center"), held_out), 11)
    precision, expected = np.linalg.inv(np.corrcoef(y.T)), []
    partial = precision**2 / np.outer(precision.diagonal(), precision.diagonal())
    for pair in sorted(zip(*np.triu_indices(11, 1), strict=True), key=lambda pair: -partial[pair]):
        if null == "permutation" or all(
            np.count_nonzero(np.equal(expected, g)) < held_out // 2 for g in pair
        ):
            expected.append(pair)
    assert set(zip(*found, strict=True)) == set(expected[:edges])


@pytest.mark.parametrize(
    ("null", "held_out", "edges"), [("permutation", 5, 18), ("asymptotic", 10, 9), ("asymptotic", 60, 18)]
)
def test_the_budget_is_two_edges_for_a_gene_unless_they_could_not_be_refitted(null, held_out, edges, rng):
    data = standardize(Sample(rng.normal(size=(60, 9)) + 3 * rng.normal(size=(60, 1))), "scale")
    model = Network(Options(screening="budget", null=null))
    assert model.count(model.screen(data, held_out), 9) == edges


@pytest.mark.parametrize("budget", [3, 8, 14])
def test_the_budget_looks_first_at_the_penalty_that_so_many_correlations_exceed(budget, rng):
    correlation = np.corrcoef(rng.normal(size=(30, 9)).T)
    penalty = np.sort(np.abs(correlation[np.triu_indices(9, 1)]))[::-1][budget]
    expected = graphical_lasso(correlation, penalty)[1]
    np.testing.assert_allclose(graph_by_budget(correlation, budget).matrix(), expected, atol=0.005)


@pytest.mark.parametrize("n", [8, 12, 25, 60, 200])
def test_bic_stops_at_the_best_graph_on_the_path(n):
    """Among separate pairs of genes, the graphical lasso shrinks each correlation by the penalty."""
    sizes = np.array([0.9, -0.5, 0.3, 0.17, -0.12, 0.08, 0.06, 0.04, 0.03, 0.02, 0.01, 0.005])

    def matrix(sizes):
        return np.eye(24) + np.diag(sizes, 12) + np.diag(sizes, -12)

    def bic(precision):
        deviance = (n - 1) * ((precision * matrix(sizes)).sum() - np.linalg.slogdet(precision)[1])
        return deviance + np.log(n - 1) * np.count_nonzero(np.triu(precision, 1))

    path = [np.linalg.inv(matrix(sizes - sizes.clip(-each, each))) for each in 0.9 * 0.7 ** np.arange(21)]
    found = best_graph(np.zeros((n, 24)), matrix(sizes), n - 1, 100, 0).matrix()
    np.testing.assert_allclose(found, min(path, key=bic), atol=1e-9)


@pytest.mark.parametrize(
    ("rule", "n", "held_out", "max_active", "size"),
    [
        (LinearRegression(), 90, 25, None, 5),
        (LinearRegression(), 90, 26, None, 6),
        (LinearRegression(), 26, 90, None, 5),
        (LinearRegression(), 27, 90, None, 6),
        (LinearRegression(), 90, 90, 3, 3),
        ("budget", 90, 90, None, 8),
        ("budget", 90, 21, None, 5),
        ("bic", 90, 50, None, 10),
    ],
    ids=str,
)
def test_a_regression_has_a_fifth_as_many_predictors_as_the_smaller_half_has_samples(
    rule, n, held_out, max_active, size, rng
):
    x = rng.normal(size=(n, 14))
    x = np.linalg.qr(x - x.mean(axis=0)).Q
    strengths = rng.permutation(np.linspace(1, 4, 14)) * rng.choice([-1, 1], 14)
    data = standardize(Sample(x @ strengths + rng.normal(0, 1e-3, n), x * rng.lognormal(0, 2, 14)), "center")
    found = Regression(Options(screening=rule, standardize="center", max_active=max_active)).screen(
        data, held_out
    )
    assert found[:-1].tolist() == sorted(np.argsort(-np.abs(strengths))[:size])


def test_samples_beyond_thirty_count_twice_in_the_search_of_all_groups():
    samples = np.arange(5, 80)
    np.testing.assert_array_equal(pooled_room(samples), samples + np.clip(samples - 30, 0, None))


@pytest.mark.parametrize("true", [0, 4, 17, 33])
def test_bic_finds_the_best_place_however_far_along_the_path_it_is(true, rng):
    x = rng.normal(size=(150, 45))
    y = x[:, :true] @ np.geomspace(5, 0.5, true) + rng.normal(size=150)
    y /= 1 + 1000 * true
    path = lasso_path(x, y, alphas=np.abs(y @ x).max() / 150 * np.geomspace(1.000001, 1e-3, 50), tol=1e-10)[1]
    bic = 150 * np.log(((y[:, None] - x @ path) ** 2).sum(axis=0)) + np.log(150) * (path != 0).sum(axis=0)
    found = np.bincount(*by_lasso(x, y, 45, "bic"), minlength=45)
    np.testing.assert_allclose(found, path[:, bic.argmin()], atol=1e-5 * y.std())


def test_a_graph_that_is_refitted_has_at_most_2500_edges(rng):
    model = Network(Options(screening=Inverse(), null="asymptotic"))
    data = standardize(Sample(rng.normal(size=(400, 75))), "scale")
    assert model.count(model.screen(data, 400), 75) == 2500 < 75 * 74 / 2
