"""The edge-level statistics against plain least squares."""

import numpy as np
import pytest
from edge_settings import Networks

import gendiff
from gendiff._models.network import explanation as network
from gendiff._models.regression import explanation as regression
from gendiff._models.regression.explanation import MAX_PREDICTORS
from gendiff._stats.explain.neighbours import NOBODY, Neighbourhoods
from gendiff._stats.explain.partial import Adjusted
from gendiff._stats.model import Sample
from gendiff._stats.sides import Side


def compare_edges(u, v):
    return network.compare_edges(Side(u), Side(v))[0]


def compare_coefficients(u, v):
    return regression.compare_coefficients(Side(u), Side(v))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def residuals(values, design):
    return values - design @ np.linalg.lstsq(design, values)[0]


def test_leave_one_out_sums_equal_refitting(rng):
    values, covariates = rng.normal(3, 2, (15, 5)), rng.normal(size=(15, 2))
    weights = rng.uniform(0.2, 1, 15)
    group = Adjusted.of(values, covariates, weights)
    sums = group.sums(np.array([0]), np.array([1]), np.array([[NOBODY, 2, 4]]))

    root = np.sqrt(weights)[:, None]
    design = root * np.column_stack([np.ones(15), covariates, values[:, [2, 4]]])
    for column, left_out in enumerate([[], *range(15)]):
        a, b = residuals(np.delete(root * values[:, :2], left_out, 0), np.delete(design, left_out, 0)).T
        found = [total[0, column] for total in (sums.aa, sums.ab, sums.bb)]
        np.testing.assert_allclose(found, [a @ a, a @ b, b @ b], rtol=1e-6)
    assert sums.dof == 15 - design.shape[1]


def plain_forward_selection(groups, target, hidden):
    genes, chosen = groups[0].shape[1], []

    def log_rss(values, columns):
        design = np.column_stack([np.ones(len(values)), values[:, columns]])
        return np.log((residuals(values[:, target], design) ** 2).sum())

    while True:
        gains = {
            gene: sum(
                (len(x) - 2.5 - len(chosen)) * (log_rss(x, chosen) - log_rss(x, [*chosen, gene]))
                for x in groups
            )
            for gene in set(range(genes)) - {target, hidden, *chosen}
        }
        best = max(gains, key=gains.get)
        if gains[best] <= 2 * np.log(genes):
            return chosen
        chosen.append(best)


def test_neighbours_are_chosen_without_sight_of_the_other_end(rng):
    u, v, _ = Networks(26, (70, 120)).draw(rng, planted=True)
    neighbourhoods = Neighbourhoods([np.corrcoef(s.y.T) for s in (u, v)], [69, 119], 26)
    first = np.arange(0, 25, 3)
    for i, row in zip(first, neighbourhoods.given(first, first + 1), strict=True):
        expected = {
            gene for pair in ((i, i + 1), (i + 1, i)) for gene in plain_forward_selection([u.y, v.y], *pair)
        }
        assert row[row != NOBODY].tolist() == sorted(expected)


def test_a_small_gaussian_network_has_the_textbook_partial_correlations(rng):
    u, v, _ = Networks(14, (500, 500)).draw(rng, planted=True)
    precision = np.linalg.inv(np.cov(u.y.T))
    textbook = -precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    np.testing.assert_allclose(compare_edges(u, v).u, textbook[np.triu_indices(14, 1)], atol=0.02)


def test_a_small_regression_has_the_least_squares_coefficients_and_noise(rng):
    x, z = rng.normal(5, 3, (80, 6)), rng.normal(size=(80, 1))
    y = x[:, 0] + 2 * z[:, 0] + rng.normal(size=80)
    slopes, noise = compare_coefficients(Sample(y, x, z), Sample(-y, x, z))
    beta, rss, *_ = np.linalg.lstsq(np.column_stack([x, z, np.ones(80)]), y)
    np.testing.assert_allclose([slopes.u, slopes.v], [beta[:6], -beta[:6]], rtol=1e-6)
    np.testing.assert_allclose([noise.u, noise.v], [np.sqrt(rss / 72)] * 2, rtol=1e-6)
    assert noise.pvalue == pytest.approx(1)


def test_units_and_the_order_of_groups_do_not_matter(rng):
    u, v, _ = Networks(30, (40, 90)).draw(rng, planted=True)
    found = compare_edges(u, v)
    swapped = compare_edges(Sample(v.y * rng.lognormal(0, 5, 30)), Sample(u.y + 1000))
    np.testing.assert_allclose(swapped.statistic, -found.statistic, atol=1e-6)
    np.testing.assert_allclose(swapped.qvalue, found.qvalue, rtol=1e-5)
    assert (found.qvalue >= found.pvalue).all()


def test_one_wild_sample_makes_no_discovery(rng):
    u, v = rng.normal(size=(2, 80, 10))
    u[0, :2] = 50
    found = compare_edges(Sample(u), Sample(v))
    assert abs(found.u[0]) < 0.5
    assert found.qvalue[0] > 0.05


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("genes", [6, 30])
def test_degenerate_genes_spoil_only_their_own_edges(rng, genes):
    def sample():
        y, z = rng.normal(size=(60, genes)), np.column_stack([rng.normal(size=60), np.arange(60) == 0])
        y[:, 1] = y[:, 0]
        y[:, 2] = 3 * z[:, 0]
        y[:, 3] = np.arange(60) == 7
        return Sample(y, z=z)

    found = compare_edges(sample(), sample())
    first, second = np.triu_indices(genes, 1)
    assert np.isnan(found.pvalue[(first == 2) | (second == 2)]).all()
    assert np.isfinite(found.qvalue[first > 2]).all()
    assert (found.u[0], found.pvalue[0]) == pytest.approx((1, 1))


def test_limits_are_named(rng):
    with pytest.raises(gendiff.InputError, match="5 samples is too small to explain: it needs 7"):
        compare_edges(Sample(rng.normal(size=(5, 3))), Sample(rng.normal(size=(50, 3))))
    wide = Sample(np.zeros(10), np.zeros((10, MAX_PREDICTORS + 1)))
    with pytest.raises(gendiff.InputError, match="at most 5,000 genes"):
        regression.explain_coefficients(Side(wide), Side(wide), np.arange(MAX_PREDICTORS + 1), True)
