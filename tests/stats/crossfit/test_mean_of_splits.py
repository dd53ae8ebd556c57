import numpy as np
import pytest
from scipy import stats

from gendiff._stats.crossfit.algorithm import direction_pvalues, harmonic_mean, mean_over_splits
from gendiff._stats.methods import shares


def split_scores(components, runs, halvings):
    """The limit of large samples: the halves of a halving are (Z ± e)/√2, with e new for each."""
    rng = np.random.default_rng(0)
    whole, e = rng.normal(size=(runs, 1, components)), rng.normal(size=(runs, halvings, components))
    halves = np.stack((whole + e, whole - e), axis=2) / np.sqrt(2)
    scores = (halves * halves[:, :, ::-1]).sum(axis=3) / np.linalg.norm(halves, axis=3)
    return scores.reshape(runs, -1, 1)


def test_the_bound_on_the_variance_is_reached_with_many_components():
    assert mean_over_splits(split_scores(60, 4000, 8)).var() == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("components", [1, 2, 3])
def test_the_tail_holds_where_few_components_carry_the_noise(components):
    """Of 60,000 runs, 300 are expected below 0.005; the normal tail alone would give 450 at one component."""
    pvalues = direction_pvalues(split_scores(components, 60_000, 25), np.full(50, components))
    assert 0.03 < (pvalues <= 0.05).mean() < 0.055
    assert (pvalues <= 0.005).sum() < 360


def test_the_normal_tail_holds_with_many_components():
    pvalues = direction_pvalues(split_scores(20, 20_000, 8), np.full(16, 20))
    assert 0.04 < (pvalues <= 0.05).mean() < 0.06


def test_the_far_tail_holds_for_one_component_among_many_parameters():
    """Of 300,000 runs, 300 are expected below 0.001; the normal tail alone would give 490."""
    assert (direction_pvalues(split_scores(1, 300_000, 25), np.full(50, 100)) <= 0.001).sum() < 370


@pytest.mark.parametrize("splits", [1, 2])
def test_one_halving_is_not_aggregated(splits):
    assert direction_pvalues(np.full((splits, 1), 2.0), np.ones(splits)) == pytest.approx(stats.norm.sf(2))


def test_a_failed_split_counts_as_no_evidence():
    assert mean_over_splits(np.array([[2.0], [np.nan]])) == pytest.approx(1)


def test_directions_combine_by_their_harmonic_mean():
    assert harmonic_mean(np.array([0.01, 0.5]), [0.8, 0.2]) == pytest.approx(
        stats.hmean([0.01, 0.5], weights=[4, 1])
    )


def test_shares_leave_out_groups_that_speak_against_a_difference():
    np.testing.assert_allclose(shares(np.array([[3.0, 2, -1], [3, 0, -1]])), [0.75, 0.25, 0])
