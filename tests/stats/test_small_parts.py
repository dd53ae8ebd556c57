"""The small functions that both tests share, against SciPy, statsmodels and their definitions."""

from itertools import count

import numpy as np
import pytest
from scipy import optimize, stats
from statsmodels.stats.multitest import multipletests

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._stats import linear_algebra
from gendiff._stats.binomial import interval
from gendiff._stats.correction import correct
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.design import Comparison, Population
from gendiff._stats.model import dof, leverage
from gendiff._stats.nulls.shape import departure
from gendiff._stats.shuffling import first_half, min_samples, shuffled
from gendiff._stats.sides import two_sides
from gendiff._stats.standardize import adjust_together, covariate_basis, standardize, with_constant


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def residuals(values, design):
    return values - design @ np.linalg.lstsq(design, values)[0]


@pytest.mark.parametrize("hits", [0, 1, 7, 19, 20])
def test_a_rate_has_the_exact_interval(hits):
    assert interval(hits, 20) == pytest.approx(tuple(stats.binomtest(hits, 20).proportion_ci()))


@pytest.mark.parametrize(("ours", "theirs"), [("bh", "fdr_bh"), ("by", "fdr_by"), ("holm", "holm")])
def test_corrections(ours, theirs, rng):
    pvalues = rng.random(30) ** 4
    np.testing.assert_allclose(correct(pvalues, ours), multipletests(pvalues, method=theirs)[1])


@pytest.mark.parametrize("fraction", [0.5, 0.1, 0.29, 0.7, 0.9])
@pytest.mark.parametrize("rank", [0, 3])
def test_the_smallest_group_leaves_four_samples_and_the_covariates_in_each_half(fraction, rank, rng):
    z, percent = rng.normal(size=(20, rank)), round(100 * fraction)
    smallest = next(n for n in count() if min(n * percent // 100, n - n * percent // 100) >= 4 + rank)
    assert min_samples(Options(fraction=fraction), np.hstack((z, 2 * z + 1, np.ones((20, 1))))) == smallest
    assert first_half(100, fraction) == percent


@pytest.mark.parametrize("n", [20, 600])
def test_a_shuffle_follows_its_arguments_and_is_the_callers_own(n):
    first = shuffled(n, 1, 2, 3)
    kept, first[:] = first.tolist(), 0
    assert sorted(kept) == list(range(n))
    assert shuffled(n, 1, 2, 3).tolist() == kept
    assert all(shuffled(n, *each).tolist() != kept for each in ((0, 2, 3), (1, 0, 3), (1, 2, 0)))


@pytest.mark.parametrize("how", ["center", "scale", "rank"])
@pytest.mark.parametrize("covariates", [0, 2])
def test_standardizing_leaves_the_residuals_of_least_squares(how, covariates, rng):
    values, z = rng.lognormal(size=(15, 4)), rng.normal(size=(15, covariates))
    found = standardize(Sample(values[:, 0], values[:, 1:], np.hstack((z, 1e6 * z))), how)
    design = np.column_stack((np.ones(15), z))
    left = residuals(stats.norm.ppf(stats.rankdata(values, axis=0) / 16) if how == "rank" else values, design)
    left /= 1 if how == "center" else left.std(axis=0, ddof=1 + covariates)
    np.testing.assert_allclose(np.hstack((found.y, found.x)), left, atol=1e-9)
    np.testing.assert_allclose(leverage(found), np.diag(design @ np.linalg.pinv(design)))
    assert dof(found) == 14 - covariates


def test_a_gene_that_the_covariates_explain_is_exactly_zero_and_one_that_they_nearly_do_is_kept(rng):
    z, noise = rng.normal(size=(2, 15, 1))
    found = standardize(Sample(1e4 * np.hstack((z, z + 1e-6 * noise)), z=z), "scale")
    assert not found.y[:, 0].any()
    assert found.y[:, 1].std(ddof=2) == pytest.approx(1)
    assert covariate_basis(np.hstack((z, z + 1e-6 * noise))).shape == (15, 2)


def test_adjusting_together_keeps_the_means(rng):
    values, z = rng.normal(3, 1, (25, 3)), rng.normal(size=(25, 2))
    parts = adjust_together(*(Sample(values[own, 0], values[own, 1:], z[own]) for own in np.s_[:10, 10:]))
    assert list(map(len, parts)) == [10, 15]
    found = np.vstack([np.hstack((each.y, each.x)) for each in parts])
    np.testing.assert_allclose(found, residuals(values, z - z.mean(axis=0)))
    found = np.vstack([each.y for each in with_constant(Sample(values[:10]), Sample(values[10:]))])
    np.testing.assert_allclose(found, np.column_stack((values - values.mean(axis=0), np.ones(25))))


def test_linear_algebra(rng):
    x = rng.normal(size=(9, 4))
    s, factor = x.T @ x, linear_algebra.cholesky(x.T @ x)
    np.testing.assert_allclose(factor, np.linalg.cholesky(s))
    np.testing.assert_allclose(linear_algebra.whiten(factor, x.T), np.linalg.solve(factor, x.T))
    np.testing.assert_allclose(linear_algebra.inverse(factor), np.linalg.inv(s))
    np.testing.assert_allclose(linear_algebra.eigenvalues(s), np.linalg.eigvalsh(s))
    for scale in (1e-8, 1, 1e8):
        linear_algebra.cholesky(scale * np.array([[1, 1], [1, 1 + 1e-10]]))
        for corner in (1 + 1e-14, 0.5):
            with pytest.raises(np.linalg.LinAlgError):
                linear_algebra.cholesky(scale * np.array([[1, 1], [1, corner]]))


@pytest.mark.parametrize("how", ["scale", "center", "rank", "none"])
def test_groups_on_one_side_keep_their_own_means_and_units(how, rng):
    values, z = rng.normal(size=(3, 12, 3)) * [[[1]], [[5]], [[2]]] + 4, rng.normal(size=(3, 12, 1))
    populations = [Population(Sample(values[g, :, 0], values[g, :, 1:], z[g]), g) for g in range(3)]
    u, v = two_sides(Layout(populations, Comparison((2,), (0, 1))), how)
    units = {
        "scale": values / values.std(axis=1, keepdims=True),
        "rank": stats.norm.ppf(stats.rankdata(values, axis=1) / 13),
    }.get(how, values)
    np.testing.assert_allclose(np.hstack((u.sample.y, u.sample.x, u.sample.z)), np.hstack((units[2], z[2])))
    found = residuals(np.hstack((v.sample.y, v.sample.x)), np.column_stack((np.ones(24), v.sample.z)))
    parts = [(np.vstack(units[:2]), np.vstack(z[:2]))] if how == "none" else zip(units[:2], z, strict=False)
    expected = [residuals(each, np.column_stack((np.ones(len(own)), own))) for each, own in parts]
    np.testing.assert_allclose(found, np.vstack(expected), atol=1e-12)
    assert v.key == two_sides(Layout(populations, Comparison((2,), (1, 0))), how)[1].key != u.key


@pytest.mark.parametrize(
    ("n", "ties", "columns", "doubted"),
    [
        (40, 10, 2, True),
        (40, 9, 8, False),
        (40, 10, 1, False),
        (41, 10, 8, False),
        (12, 5, 4, True),
        (12, 4, 8, False),
    ],
)
def test_ties_are_doubted_in_a_quarter_of_the_samples_of_a_quarter_of_the_genes(n, ties, columns, doubted):
    values = np.tile(np.linspace(0, 1, n)[:, None], 9)
    values[:ties, :columns], values[:, 8] = 0, 5
    found = departure(values, "the genes", ranked=True)
    assert found.startswith(f"in {columns / 8:.0%} of the genes") if doubted else found is None


@pytest.mark.parametrize("genes", [1, 4, 30])
@pytest.mark.parametrize("heavy", [False, True])
def test_tails_are_doubted_four_standard_errors_beyond_what_is_tolerated(genes, heavy):
    """The excess kurtosis of n Gaussian values has the variance 24/n, and ten genes count at most."""
    excess = 0.75 + 4 * np.sqrt(24 / 500 / min(genes, 10)) + (1e-3 if heavy else -1e-3)
    normal = stats.norm.ppf((np.arange(500) + 0.5) / 500)
    column = normal + normal**3 * optimize.brentq(
        lambda a: stats.kurtosis(normal + a * normal**3) - excess, 0, 1
    )
    values = np.tile(7 + 3 * column[:, None], genes)
    message = f"the genes have heavy tails (an excess kurtosis of {excess:.1f})"
    assert departure(values, "the genes", ranked=False) == (message if heavy else None)
    assert departure(values, "the genes", ranked=True) is None
