"""A cohort's difference and the concordance, against the sample's own correlations and a known truth."""

import numpy as np
import pytest
from scipy import stats

import gendiff
from gendiff._models.regression import change as regression_change
from gendiff._stats.crossfit.layout import Layout
from gendiff._studies.calibration.designs import DESIGNS, groups
from gendiff._studies.calibration.models import Genes, simulate
from gendiff._studies.calibration.replications import observe_replication
from gendiff._studies.calibration.trial import Trial, as_tested


@pytest.mark.parametrize("sizes", [(400, 300), (300, 400), (900, 300)])
def test_a_networks_change_is_u_less_v_with_the_noise_of_that(sizes):
    x = np.random.default_rng(0).normal(size=(sum(sizes), 12))
    x[: sizes[0], 1] += x[: sizes[0], 0]
    model, *tested = as_tested(Trial(x, groups(sizes).annotations))
    change, _ = model.changes(Layout(*tested), Layout(*tested))
    u, v = (np.corrcoef(each.T) for each in np.split(x, sizes[:1]))
    np.testing.assert_allclose(change.estimate[0], (u - v)[np.tril_indices(12, -1)], atol=0.02)
    assert np.mean(change.noise**2) == pytest.approx(1 / sizes[0] + 1 / sizes[1], rel=0.15)


@pytest.mark.parametrize("concordance", [0, 0.5, 1])
@pytest.mark.parametrize(
    ("model", "design"), [("network", "any"), ("linear", "two groups"), ("logistic", "strata")]
)
def test_large_cohorts_give_the_true_concordance(model, design, concordance):
    rng = np.random.default_rng(0)
    first, second = (
        simulate(
            model, DESIGNS[design]((3000, 3000) if design != "any" else (400, 400), rng), True, genes, rng
        )
        for genes in (Genes(), Genes(concordance=concordance))
    )
    shown = observe_replication(first, second)
    assert shown["replication.concordance"] == pytest.approx(concordance, abs=0.2)
    assert shown["replication.concordance_high"] - shown["replication.concordance_low"] < 0.7
    assert (shown["replication.pvalue"] < 1e-4) == (concordance > 0)


@pytest.mark.parametrize("model", ["network", "linear"])
def test_an_unrelated_difference_does_not_replicate_even_in_a_far_larger_cohort(model):
    """There the first cohort's noise decides, so the test must allow for it."""
    rng = np.random.default_rng(0)
    second = simulate(model, groups((600, 600)), True, Genes(concordance=0), rng)
    shown = [
        observe_replication(simulate(model, groups((30, 30)), True, Genes(), rng), second) for _ in range(60)
    ]
    assert sum(each["replication.pvalue"] < 0.05 for each in shown) <= stats.binom.isf(1e-3, 60, 0.05)


def test_the_calibration_sees_what_a_user_sees():
    rng = np.random.default_rng(0)
    first, second = (
        simulate("network", DESIGNS["strata"]((40, 40), rng), True, Genes(), rng) for _ in range(2)
    )
    result = gendiff.compare(first.cohort(), **first.arguments, splits=2)
    found = gendiff.replicate(first.cohort(), result, second.cohort(), ignore_names=True)
    shown = observe_replication(first, second, verdict=True)
    for name in ("pvalue", "concordance_low", "other_pvalue"):
        assert shown[f"replication.{name}"] == pytest.approx(found[name].item())


def changes_of(first, second, **options):
    """Both cohorts' changes. Each is the genes (sample, gene) of two equal groups, and any response."""
    tested = []
    for x, *y in (first, second):
        annotations = groups((len(x) // 2,) * 2).annotations | dict(zip("y", y, strict=False))
        tested.append(as_tested(Trial(x, annotations, options | ({"response": "y"} if y else {}))))
    return tested[0][0].changes(*(Layout(*each[1:]) for each in tested))


def regression(rng, n, genes, both, only_u):
    """Independent genes, whose coefficients are given by gene. Some act in `both` groups."""
    x = rng.normal(size=(2 * n, genes))
    parts = [x[:, list(each)] @ np.array(list(each.values()), dtype=float) for each in (both, only_u)]
    return x, parts[0] + (np.arange(2 * n) < n) * parts[1] + rng.normal(size=2 * n)


@pytest.mark.parametrize("standardize", ["center", "none"])
def test_a_change_in_covariances_is_in_units_of_the_genes_spreads(standardize):
    x = np.random.default_rng(0).normal(size=(4000, 3))
    x[:2000, 1] += x[:2000, 0]
    x[:2000, 2] += 0.5
    one, other = changes_of([x], [x * [1, 10, 0.1]], standardize=standardize)
    np.testing.assert_allclose(one.estimate, other.estimate, atol=1e-9)
    halves = np.split(x, 2)
    spread = np.sqrt(np.mean([each.var(axis=0) for each in halves], axis=0))
    raw = standardize == "none"
    u, v = ((each - (x if raw else each).mean(axis=0)) / spread for each in halves)
    expected = ((u.T @ u - v.T @ v) / 2000)[np.tril_indices(3)], (u - v).mean(axis=0)[: 3 * raw]
    np.testing.assert_allclose(one.estimate[0], np.concatenate(expected), atol=0.02)


def test_a_regressions_change_is_as_long_as_the_difference_in_predictions():
    rng = np.random.default_rng(0)
    x, y = regression(rng, 300, 4, {0: 1}, {1: 1, 2: -0.5})
    x = x @ np.triu(rng.uniform(0.5, 3, (4, 4)))
    change, _ = changes_of((x, y), (x, y))
    centred = [
        np.vstack([part - part.mean(axis=0) for part in np.split(each, 2)]) for each in (x, y[:, None])
    ]
    u, v = (np.linalg.lstsq(*each)[0] for each in zip(*(np.split(each, 2) for each in centred), strict=True))
    assert np.linalg.norm(change.estimate) == pytest.approx(np.linalg.norm(centred[0] @ (u - v)), rel=0.01)


@pytest.mark.parametrize("standardize", ["center", "scale"])
def test_a_regressions_z_score_is_standard_normal_without_a_difference(standardize):
    """One gene makes nearly all of the response, so that scaling takes most of its coefficient's noise."""
    rng, found = np.random.default_rng(0), []
    for _ in range(60):
        cohort = regression(rng, 100, 1, {0: 4}, {})
        found.append(changes_of(cohort, cohort, standardize=standardize)[1].z_score(np.ones((1, 1))))
    assert 0.65 < np.sqrt(np.mean(np.square(found))) < 1.35


def chosen_genes(first, second, monkeypatch):
    """The genes of a regression's change, as those that count in the concordance and the others."""
    chosen, choose = [], regression_change._shared_genes
    monkeypatch.setattr(
        regression_change, "_shared_genes", lambda *given: chosen.append(choose(*given)) or chosen[-1]
    )
    changes_of(first, second)
    genes, sure = chosen[0]
    return genes[:sure].tolist(), genes[sure:].tolist()


def test_of_many_genes_those_that_differ_come_first_and_then_the_strongest_of_either_cohort(monkeypatch):
    rng = np.random.default_rng(0)
    first = regression(rng, 400, 300, {10: 0.6, 11: 1.5}, {7: 2, 8: -1})
    second = regression(rng, 400, 300, {20: 3}, {})
    sure, by_chance = chosen_genes(first, second, monkeypatch)
    assert sure[:2] == [7, 8]
    assert set(sure[2:4]) == {11, 20}
    assert 10 in sure
    assert len(sure) < 12
    assert len(by_chance) < 25


def test_a_gene_that_may_differ_by_chance_is_tested_but_is_not_in_the_concordance(monkeypatch):
    rng = np.random.default_rng(0)
    cohorts = [regression(rng, 400, 200, {}, {7: 2}) for _ in range(9)]
    chosen = [chosen_genes(each, cohorts[0], monkeypatch) for each in cohorts[1:]]
    assert np.mean([len(sure) for sure, _ in chosen]) < 3
    assert 1 < np.mean([len(by_chance) for _, by_chance in chosen]) < 9  # About four are to enter.


@pytest.mark.parametrize(("n", "most"), [(14, 4), (15, 5), (400, 50)])
def test_a_change_has_a_gene_for_three_samples_of_the_smallest_group(n, most):
    rng, weak = np.random.default_rng(0), dict.fromkeys(range(most + 1), 0.3)
    for genes in (most, most + 1):
        small, large = (
            regression(rng, each, genes, dict(list(weak.items())[:genes]), {}) for each in (n, 900)
        )
        assert changes_of(large, small)[0].estimate.shape == (1, most)
