"""Common scales, balancing weights and interactions, against statsmodels and their defining equations."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from gendiff._base.options import Options
from gendiff._models.regression.crossfit import as_linear
from gendiff._models.regression.interactions import confounder_interactions
from gendiff._stats.crossfit.confounding import balancing_weights, unconfounded
from gendiff._stats.crossfit.halvings import halvings, samples_of

CONFOUNDED = ["strata", "purity", "strata of donors"]


@pytest.mark.parametrize("design", ["strata", "strata of donors", "any in strata"])
def test_each_stratum_of_each_group_is_halved(study_of, design):
    study = study_of(design)
    for halving in halvings(study.layout, range(3), Options(), equal_blocks=False).each():
        first = np.isin(np.arange(len(study.group)), samples_of(halving.groups, range(len(study.whole))))
        for cell in np.unique(cells := 10 * study.group + study.strata):
            assert abs(study.weight[cells == cell] @ np.where(first[cells == cell], 1, -1)) < 1.01


@pytest.mark.parametrize("design", CONFOUNDED)
@pytest.mark.parametrize("missing", [False, True])
def test_a_genes_variance_loses_the_confounders_factor_of_a_gamma_regression(study_of, design, missing):
    study = study_of(design, missing=missing, sizes=(200, 200) if design == "purity" else None)
    if design == "purity":  # A few scoring steps need not settle on heavy tails.
        noise = np.random.default_rng(1).normal(size=study.x.shape)
        study.x = (
            0 * study.x + noise * np.exp(0.2 * study.confounders[:, :2].sum(axis=1) + study.group)[:, None]
        )
    found, whole = unconfounded(study.x, study.layout), study.standardized(study.x, study.whole, "center")
    np.testing.assert_array_equal(np.isnan(found), np.isnan(study.x))
    for gene in (0, 4):
        seen = whole.seen[:, gene] > 0
        residuals, mass = whole.y[seen, gene] / whole.seen[seen, gene], whole.mass[seen]
        factor, confounders = (
            residuals**2 / study.weight[seen] / found[seen, gene] ** 2,
            study.confounders[seen],
        )
        assert (np.sign(found[seen, gene]) == np.sign(residuals)).all()
        # What is left has, within each group, one variance whatever the confounders: the score equations.
        squares, group = residuals**2 / factor, study.group[seen]
        squares /= (np.bincount(group, squares) / np.bincount(group, mass))[group]
        np.testing.assert_allclose(
            (squares - mass) @ confounders / len(mass), 0, atol=0.01 if design == "purity" else 0.002
        )
        assert np.log(factor).std() > 0.05
        _, first, alike = np.unique(confounders, axis=0, return_index=True, return_inverse=True)
        np.testing.assert_allclose(factor, factor[first][alike])


@pytest.mark.parametrize("design", CONFOUNDED)
@pytest.mark.parametrize("in_halves", [False, True])
def test_overlap_weights_are_the_chance_of_being_on_the_other_side(study_of, design, in_halves):
    study = study_of(design)
    one, leverage = study.group == 0, study.standardized(study.x, study.whole, "center").leverage
    mass = study.weight * np.maximum(1 - (2 if in_halves else 1) * leverage, 0)
    chance = (
        sm.GLM(one * 1.0, study.confounders, sm.families.Binomial(), var_weights=mass + 1e-9).fit().predict()
    )
    found = balancing_weights(study.layout, one, ~one, in_halves=in_halves)
    for side, other in ((one, 1 - chance), (~one, chance)):
        own, weight = other[side], study.weight[side]
        kish = (weight @ own) ** 2 / (weight @ own**2)
        np.testing.assert_allclose(found[side], kish * own / (weight @ own), rtol=2e-3)


def test_sides_without_a_common_stratum_cannot_be_balanced(study_of):
    study = study_of("strata")
    one, other = ((study.group == each) & (study.strata == each) for each in range(2))
    assert balancing_weights(study.layout, one, other, in_halves=False) is None
    assert (
        balancing_weights(study.layout, one, study.group == 1, in_halves=False)[
            ~one & (study.group == 0)
        ].min()
        == 1
    )


def plain_interactions(study, x, y, chosen, variance):
    """Forward selection by score tests at the level 0.1, with a ridge worth one sample."""
    label = (
        np.array(study.labels[0])
        - study.confounders @ sm.WLS(study.labels[0], study.confounders, study.weight).fit().params
    )
    columns = study.confounders - np.average(study.confounders, axis=0, weights=study.weight * label**2)
    room, varying = int(study.weight.sum() / 3 - len(chosen)) // (columns.shape[1] + 1), []
    for step in range(5):
        main = x[:, sorted({*chosen, *varying})]
        products = np.hstack([x[:, :0], *(x[:, [gene]] * columns for gene in varying)])
        both = np.hstack((main, products))
        ridge = np.r_[np.zeros(main.shape[1]), np.repeat((x[:, varying] ** 2).mean(axis=0), columns.shape[1])]
        solved = np.linalg.solve(both.T @ both + np.diag(ridge), both.T)
        residuals, leverage = y - both @ solved @ y, np.diag(both @ solved - main @ np.linalg.pinv(main))
        spent = study.z.shape[1] + main.shape[1] + leverage.sum()
        noise = variance or residuals @ residuals / (study.weight.sum() - spent)
        pvalues = {}
        for gene in sorted(set(range(x.shape[1])) - set(varying)):
            each = x[:, [gene]] * study.confounders
            chi2 = ((residuals @ each) ** 2 / (each**2).sum(axis=0)).sum() / noise
            pvalues[gene] = stats.chi2.sf(chi2, each.shape[1] - 1) * (1 if gene in chosen else x.shape[1])
        clear = [gene for gene in sorted(pvalues, key=pvalues.get) if pvalues[gene] < 0.1]
        if step == 4 or not (new := clear[: max(min(room - len(varying), 1 + main.shape[1]), 0)]):
            return varying, products @ solved[main.shape[1] :] @ y, residuals, leverage
        varying = sorted(varying + new)
    return None


@pytest.mark.parametrize("design", CONFOUNDED)
@pytest.mark.parametrize(("chosen", "variance"), [([], None), ([0, 2, 5, 6], None), ([1], 0.6), ([], 1e-3)])
def test_interactions_are_added_while_they_are_clear_and_there_is_room(study_of, design, chosen, variance):
    study = study_of(design, genes=12, response=True)
    values = study.standardized(np.column_stack((study.x, study.y)), study.whole, "center").y
    found = confounder_interactions(values.T, study.layout, np.array(chosen, dtype=int), variance)
    expected = plain_interactions(study, values[:, :-1], values[:, -1], chosen, variance)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-8)


@pytest.mark.parametrize("design", CONFOUNDED)
def test_the_response_loses_its_interactions_and_regains_the_noise_that_they_took(study_of, design):
    study = study_of(design, response=True)
    linear, root = as_linear(study.layout, "center", None), np.sqrt(study.weight)
    values = study.standardized(np.column_stack((study.x, study.y)), study.whole, "center").y
    always = np.flatnonzero(linear.pooled.always).tolist()
    varying, offset, residuals, leverage = plain_interactions(
        study, values[:, :-1], values[:, -1], always, None
    )
    assert 3 in varying
    expected = values[:, -1] - offset - residuals + residuals / np.sqrt(1 - leverage)
    np.testing.assert_allclose(
        linear.table.T * root[:, None], np.column_stack((values[:, :-1], expected)), atol=1e-8
    )
    np.testing.assert_allclose(linear.offset * root, values[:, -1] - expected, atol=1e-8)
