"""The squared effect, each sample's part in it, and the random sets, against plain NumPy."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.special import factorial, hyp2f1, poch

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._models.network.kernels.effect import olkin_pratt as series
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._models.regression.screening import choose_predictors
from gendiff._stats.crossfit.confounding import balancing_weights
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.effect.background import random_effects
from gendiff._stats.effect.estimate import products_of
from gendiff._stats.effect.products import even_halvings, measured_sides
from gendiff._stats.methods import Cells

DESIGNS = ("swapped", "covariates", "subjects", "any", "rest", "trend")


def by_side(study, table, groups, how):
    """(half, side): the side's groups, each standardized by itself."""
    return [
        [study.standardized(table, [half[g] for g in side], how) for side in study.sides] for half in groups
    ]


def three_products(one, other, metric):
    """Across the halves, in the first and in the second: the mean over pairs of sides of their distance."""
    a, b = (np.array([u - v for u, v in combinations(half, 2)]) for half in (one, other))
    return np.array(
        [np.trace(np.dot(left, metric) @ right.T) / len(a) for left, right in ((a, b), (a, a), (b, b))]
    )


def olkin_pratt(r, dof):
    """The first three terms of r·₂F₁(½, ½; (dof − 1)/2; 1 − r²)."""
    return r * sum(
        poch(0.5, k) ** 2 / poch((dof - 1) / 2, k) * (1 - r**2) ** k / factorial(k) for k in range(3)
    )


def network_products(study, x, count, seed):
    j, k = np.triu_indices(x.shape[1], 1)
    for groups, _ in study.halvings(count, Options(seed=seed)):
        halves, terms = by_side(study, x, groups, "scale"), np.zeros(len(x))
        plain = [[(own.y.T @ own.y)[j, k] / own.mass.sum() for own in half] for half in halves]
        dof = [[own.mass.sum() / len(s) for own, s in zip(half, study.sides, strict=True)] for half in halves]
        r = olkin_pratt(np.array(plain), np.array(dof)[..., None])
        for h, s in np.ndindex(r.shape[:2]):
            own, direction = halves[h][s], r[1 - h, s] - np.delete(r[1 - h], s, axis=0).mean(axis=0)
            psi = own.y[:, j] * own.y[:, k] - plain[h][s] * (own.y[:, j] ** 2 + own.y[:, k] ** 2) / 2
            without = np.maximum(own.mass.sum() - (own.y**2).mean(axis=1), own.mass.sum() / 4)
            slope = 2 / len(study.sides) * psi @ direction / len(j)
            terms[own.rows] = slope * study.hc2(own.rows, own.leverage) / without
        yield three_products(*r, 1 / len(j)), terms


def check(model, study, plain):
    differences, terms = map(np.array, zip(*plain, strict=True))
    found = products_of(model, study.layout, len(terms))
    np.testing.assert_allclose(found.differences, differences, rtol=1e-5)
    np.testing.assert_allclose(found.terms, terms, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    ("design", "how"), [*((each, "scale") for each in DESIGNS), ("pair", "rank"), ("pair", "none")]
)
def test_a_networks_products(study_of, design, how):
    study, model = study_of(design), Network(Options(standardize=how, seed=3))
    check(model, study, network_products(study, study.prepared(study.x, how), 2, seed=3))


@pytest.mark.parametrize("design", ["pair", "any"])
def test_the_effect_is_the_root_of_the_mean_over_halvings(study_of, design):
    study = study_of(design)
    found = Cells(Network(Options(fraction=0.3)), study.populations, [study.comparison]).effects()
    squared = np.mean([products[0] for products, _ in network_products(study, study.x, 8, seed=0)])
    assert found["effect_squared"] == pytest.approx(squared)
    assert found["effect"] == pytest.approx(np.sqrt(max(squared, 0)))


@pytest.mark.parametrize("design", DESIGNS)
def test_a_random_network_is_the_first_genes_of_its_draw(study_of, design):
    study, draws, sizes = study_of(design, genes=7), np.array([[5, 1, 0, 6, 3], [2, 4, 6, 0, 1]]), [2, 3, 5]
    found = random_effects(Network(), study.populations, study.comparison, draws, np.array(sizes))
    for draw, place in ((0, 2), (1, 0), (1, 1)):
        plain = network_products(study, study.x[:, draws[draw, : sizes[place]]], 8, seed=0)
        assert found[draw, place] == pytest.approx(np.mean([each[0] for each, _ in plain]), abs=1e-5)


def fitted(study, half, genes, pooled):
    """Least squares for the side's departure from the pooled coefficients."""
    x, y = half.y[:, genes], half.y[:, -1] - half.y[:, :-1] @ pooled
    change, leverage = np.linalg.lstsq(x, y)[0], half.leverage + np.diag(x @ np.linalg.pinv(x))
    return x, change, y - x @ change, leverage, study.weight[half.rows] @ (1 - leverage)


def departing(study, sides, pooled, always, cap):
    """All genes if they fit. Else the strongest, then forward selection by score tests, until one is idle."""
    if len(pooled) <= cap:
        return list(range(len(pooled)))
    genes, idle = list(always), stats.chi2.isf(min(4 / len(pooled), 0.5), len(sides))
    while len(genes) < cap:
        chi2 = 0
        for half in sides:
            _, _, residuals, _, dof = fitted(study, half, genes, pooled)
            chi2 += (
                (residuals @ half.y[:, :-1]) ** 2
                / (half.y[:, :-1] ** 2).sum(0)
                / (residuals @ residuals / dof)
            )
        if chi2.max() <= idle and len(genes) > len(always):
            break
        genes.append(chi2.argmax())
    return genes


def regression_products(study, x, how, count):
    table, sides = study.prepared(np.column_stack((x, study.y)), how), len(study.sides)
    everyone = study.standardized(table, study.whole, how)
    x, y, dof = everyone.y[:, :-1], everyone.y[:, -1], round(everyone.mass.sum())
    chosen = choose_predictors(Sample(y, x), max(dof // 2, 2 * (dof // 2) - 30), Options(screening="bic"))
    pooled = np.zeros(x.shape[1])
    pooled[chosen] = np.linalg.lstsq(x[:, chosen], y)[0]
    smallest = min(study.weight[np.isin(study.group, side)].sum() for side in study.sides)
    cap = int(dof * smallest / study.weight.sum() / 2 // 3)
    always = sorted(chosen, key=lambda gene: -abs(pooled[gene]) * x[:, gene].std())[: 2 * cap // 3]

    for groups, _ in study.halvings(count, Options()):
        halves, products, terms = by_side(study, table, groups, how), 0, np.zeros(len(y))
        for way in range(2):
            genes = departing(study, halves[way], pooled, always, cap)
            fits = [[fitted(study, own, genes, pooled) for own in half] for half in halves]
            # The harmonic mean of the genes' covariances, on degrees of freedom that leave it unbiased.
            spare = (len(genes) + 1) / (2 * sides) - 1
            precisions = [np.linalg.inv(x.T @ x) * (dof + spare) for half in fits for x, *_, dof in half]
            metric = np.linalg.inv(np.mean(precisions, axis=0)) / (y @ y / dof)
            changes = np.array([[fit[1] for fit in half] for half in fits])
            products += three_products(*changes, metric) / 2
            for side, (x, _, residuals, leverage, _) in enumerate(fits[1 - way]):
                direction = changes[way, side] - np.delete(changes[way], side, axis=0).mean(axis=0)
                rows, influence = halves[1 - way][side].rows, np.linalg.pinv(x) * residuals
                terms[rows] = 2 / sides * direction @ metric @ influence * study.hc2(rows, leverage)
        yield products, terms


@pytest.mark.parametrize(
    ("design", "genes", "how"),
    [
        *((each, 3, "center") for each in DESIGNS),
        *((each, 14, "center") for each in ("pair", "subjects", "any")),
        ("pair", 14, "scale"),
        ("pair", 3, "none"),
    ],
)
def test_a_regressions_products(study_of, design, genes, how):
    study = study_of(design, genes, response=True, sizes=(52, 60) if design == "pair" else None)
    plain = regression_products(study, study.x, "center" if how == "none" else how, 3)
    check(Regression(Options(standardize=how)), study, plain)


def test_a_random_regression_is_the_first_genes_of_its_draw(study_of):
    study, model = study_of("pair", response=True), Regression(Options(standardize="center"))
    draws, sizes = np.array([[4, 0, 2], [1, 3, 0]]), np.array([1, 3])
    found = random_effects(model, study.populations, study.comparison, draws, sizes)
    for draw, place in np.ndindex(2, 2):
        plain = regression_products(study, study.x[:, draws[draw, : sizes[place]]], "center", 8)
        assert found[draw, place] == pytest.approx(np.mean([each[0] for each, _ in plain]), rel=1e-5)


@pytest.mark.parametrize(("design", "genes"), [("pair", 3), ("pair", 14), ("any", 14)])
def test_a_regressions_strength_is_the_variance_that_the_held_out_half_explains(study_of, design, genes):
    study, model = study_of(design, genes, response=True), Regression(Options(standardize="center"))
    estimator, halvings = model.effect_estimator(study.layout), even_halvings(study.layout, 0, 2)
    chosen = estimator.chosen_genes(measured_sides(study.layout)[0], halvings)
    table = np.column_stack((study.x, study.y))
    everyone, pooled = study.standardized(table, study.whole, "center"), estimator._search.pooled
    unit = everyone.y[:, -1] @ everyone.y[:, -1] / everyone.mass.sum()
    for (groups, _), sets, found in zip(
        study.halvings(2, Options()), chosen, estimator.products(halvings).strengths, strict=True
    ):
        for side, halves in enumerate(zip(*by_side(study, table, groups, "center"), strict=True)):
            explained = []
            for own, genes in zip(halves, sets[::-1], strict=True):
                _, _, residuals, _, dof = fitted(study, own, genes[genes >= 0], pooled)
                explained.append(own.y[:, -1] @ own.y[:, -1] / own.mass.sum() - residuals @ residuals / dof)
            np.testing.assert_allclose(found[side] * unit, [np.mean(explained), *explained], rtol=1e-5)


def test_a_networks_strength_is_the_product_of_its_halves_correlations(study_of):
    study = study_of("covariates")
    found, (j, k) = products_of(Network(), study.layout, 2).strengths, np.triu_indices(5, 1)
    for (groups, _), strengths in zip(study.halvings(2, Options()), found, strict=True):
        for halves, own in zip(
            zip(*by_side(study, study.x, groups, "scale"), strict=True), strengths, strict=True
        ):
            a, b = (olkin_pratt(np.corrcoef(each.y.T)[j, k], each.mass.sum()) for each in halves)
            np.testing.assert_allclose(own, np.array([a @ b, a @ a, b @ b]) / len(j))


@pytest.mark.parametrize("blocks", [1, 2, 50])
def test_the_series_leaves_the_mean_correlation_of_any_number_of_blocks_unbiased(blocks):
    """Hotelling's density of one correlation, with its variance divided by the number of blocks."""
    dof, rho, r = 12, 0.5, np.linspace(-1, 1, 4001)
    density = (
        (1 - r**2) ** ((dof - 3) / 2)
        * (1 - rho * r) ** (0.5 - dof)
        * hyp2f1(0.5, 0.5, dof + 0.5, (1 + rho * r) / 2)
    )
    mean = np.average(r, weights=density)
    r = mean + (r - mean) / np.sqrt(blocks)
    a, b = series(dof, blocks)
    assert np.average(r * (1 + a * (1 - r**2) + b * (1 - r**2) ** 2), weights=density) == pytest.approx(
        rho, abs=6e-4
    )
    assert mean < rho - 0.01


def test_only_pairs_that_every_side_observes_four_times_have_a_part_in_the_effect(study_of):
    def squared(shared, genes=(0, 1, 2)):
        study = study_of("pair", genes=3, sizes=(40, 40))
        y = study.populations[0].sample.y
        y[20:, 0], y[: 20 - shared, 1] = np.nan, np.nan
        layout = Layout(study.populations, study.comparison).with_genes(np.array(genes))
        return products_of(Network(Options(missing="pairwise")), layout).differences[:, 0].mean()

    assert squared(3) == pytest.approx((squared(3, (0, 2)) + squared(3, (1, 2))) / 2)
    assert squared(4) == pytest.approx(np.mean([squared(4, pair) for pair in combinations(range(3), 2)]))
    with pytest.raises(np.linalg.LinAlgError):
        squared(3, (0, 1))


@pytest.mark.parametrize("design", ["strata", "any in strata"])
def test_with_confounders_each_pair_of_sides_is_measured_under_its_balancing_weights(study_of, design):
    study, plain = study_of(design), []
    x, weight, found = study.prepared(study.x, "scale"), study.weight, products_of(Network(), study.layout)
    for u, v in combinations(range(len(study.whole)), 2):
        balance = balancing_weights(study.layout, study.group == u, study.group == v, in_halves=True)
        study.weight, study.sides = weight * balance, [(u,), (v,)]
        plain.append(list(network_products(study, x, 8, seed=0)))
    for part, values in enumerate((found.differences, found.terms)):
        expected = np.mean([[each[part] for each in pair] for pair in plain], axis=0)
        np.testing.assert_allclose(values, expected, rtol=1e-5, atol=1e-8)
    for missing in ("drop", "pairwise"):
        model, draws = Network(Options(missing=missing)), np.array([[4, 2, 0, 1, 3]])
        random = random_effects(model, study.populations, study.comparison, draws, np.array([2, 5]))
        assert random[0, 1] == pytest.approx(found.differences[:, 0].mean(), abs=1e-6)


@pytest.mark.parametrize("design", ["subjects", "any"])
def test_suspects_are_looked_for_where_a_side_varies_more_than_the_others(study_of, design):
    study = study_of(design)
    found = Network().effect_estimator(study.layout).positions(np.zeros(len(study.group)))
    y = study.standardized(study.x, study.whole, "scale").y / np.sqrt(study.weight)[:, None]
    for own in (study.group == each for each in np.unique(study.group)):
        inside, outside = (np.cov(y[rows].T, aweights=study.weight[rows], ddof=0) for rows in (own, ~own))
        leading = np.linalg.eigh(inside - outside).eigenvectors[:, -2:]
        np.testing.assert_allclose(np.abs(found[:, own]), np.abs(y[own] @ leading).T, atol=1e-9)


def test_a_random_network_of_several_tiles(study_of):
    study, draws, sizes = study_of("pair", genes=135), np.arange(135)[None, ::-1], np.array([64, 65, 135])
    [found] = random_effects(Network(), study.populations, study.comparison, draws, sizes)
    for size, squared in zip(sizes, found, strict=True):
        plain = network_products(study, study.x[:, draws[0, :size]], 8, seed=0)
        assert squared == pytest.approx(np.mean([each[0] for each, _ in plain]), abs=1e-6)
