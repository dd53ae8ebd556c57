"""The p-value of the mean over splits, against its law by numerical integration."""

import numpy as np
import pytest
from scipy import optimize, stats

from gendiff._stats.crossfit.algorithm import direction_pvalues, mean_over_splits, normal_tail
from gendiff._stats.methods import aggregate

SPLITS = 20
NODES = np.linspace(-12, 12, 24_001)


def of_one_component(mean):
    """With halves (Z ± e)/√2, a split's z is one half times the sign of the other."""

    def expected(z):
        return np.trapezoid((z + NODES) * np.sign(z - NODES) * stats.norm.pdf(NODES), NODES)

    return 2 * stats.norm.sf(optimize.brentq(lambda z: expected(z) - mean, 0, 10))


def splits_with(mean):
    return np.full((SPLITS, 1), mean * np.sqrt(1 / 2 + 1 / SPLITS))


@pytest.mark.parametrize("splits", [1, 2, 3, 4, 7, 10])
def test_the_mean_is_scaled_for_splits_that_correlate_by_one_in_a_halving_and_a_half_across(splits):
    halving = np.arange(splits) // 2
    variance = np.where(halving[:, None] == halving, 1, 0.5).mean()
    z = np.random.default_rng(0).normal(size=(2, splits, 3))
    np.testing.assert_allclose(mean_over_splits(z), z.mean(axis=1) / np.sqrt(variance))


@pytest.mark.parametrize("mean", [-2, -0.1, 0.3, 1, 2, 2.3, 2.5, 2.9, 3.2, 6])
def test_the_tail_of_one_component_stands_among_three_parameters_and_takes_over_among_more(mean):
    normal = stats.norm.sf(mean)
    heavy = max(of_one_component(mean), normal) if mean > 0 else normal
    tested = np.array([[3] * SPLITS, [1] * SPLITS, [3] * (SPLITS - 1) + [4]])
    found = direction_pvalues(np.array([splits_with(mean)] * 3), tested)
    between = np.interp(np.log(normal), np.log([0.001, 0.01]), [heavy, normal])
    np.testing.assert_allclose(found[:, 0], [heavy, heavy, between], rtol=5e-3)


def test_a_third_split_brings_the_heavier_tail():
    z = np.full((3, 1), 4.0)
    heavy = of_one_component(mean_over_splits(z).item())
    assert direction_pvalues(z, np.ones(3)) == pytest.approx(heavy, rel=5e-3)


def test_no_evidence_is_too_strong_for_a_finite_logarithm():
    assert 0 < normal_tail(np.array(1e3)) < 1e-250
    assert 0 < direction_pvalues(splits_with(1e3), np.ones(SPLITS)).item() < 1e-250


def test_a_cell_is_aggregated_once_it_has_every_split_and_one_that_did_not_fail():
    z = np.tile([[2.0, 0.5], [1.0, -0.5]], (4, 1, 1))
    failed = np.array([[False, False], [False, True], [True, True], [False, False]])
    z[failed], z[3, 1] = np.nan, np.nan
    tests = {
        "split_pvalue": np.array([[0.1, 0.2], [0.1, 1], [1, 1], [0.1, np.nan]]),
        "split_failed": failed,
        "direction_statistic": z,
        "n_active_joint": np.full((4, 2), 9),
        "group_statistic": z + 1,
    }
    found, nothing = aggregate(tests, {}, np.array([3.0, 1])), [[np.nan] * 2] * 2
    by_direction = stats.norm.sf([[1.5, 0], [1, 0.25]])
    np.testing.assert_allclose(found["direction_pvalue"], [*by_direction, *nothing])
    np.testing.assert_allclose(found["pvalue"], [*stats.hmean(by_direction, 1, weights=[3, 1]), *nothing[0]])
    np.testing.assert_allclose(found["share"], [[5 / 7, 2 / 7], [2 / 3, 1 / 3], *nothing])
