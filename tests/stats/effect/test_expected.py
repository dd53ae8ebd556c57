"""The effect to expect in new samples, against the true effects of simulated screens."""

import numpy as np
import pytest

from gendiff._stats.effect.expected import expected_effects

ERROR = 0.01


def expected(squared, genes=20):
    squared = np.atleast_2d(squared)
    sizes = np.broadcast_to(genes, squared.shape)
    return expected_effects(squared, np.full(squared.shape, ERROR), sizes, np.full(len(squared), 50))


def test_under_a_normal_prior_it_is_the_known_posterior_mean():
    rng = np.random.default_rng(0)
    squared = rng.normal(0.1, 2 * ERROR, 4000) + rng.normal(0, ERROR, 4000)
    error = expected(squared)[0] ** 2 - (0.1 + 4 / 5 * (squared - 0.1))
    assert np.sqrt(np.mean(error**2)) < ERROR / 10


def test_the_top_of_a_screen_of_equal_sets_falls_back_to_their_trend_with_size():
    rng = np.random.default_rng(0)
    genes = rng.integers(5, 60, 1000)
    squared = (true := 0.02 + 0.2 / genes) + rng.normal(0, ERROR, 1000)
    top = np.argsort(-squared)[:10]
    assert np.mean(squared[top] - true[top]) > ERROR
    assert abs(np.mean(expected(squared, genes)[0, top] ** 2 - true[top])) < ERROR / 2


@pytest.mark.parametrize("sets", [1, 5, 25, 300])
def test_one_clear_finding_among_nothing_keeps_its_size(sets):
    squared = np.random.default_rng(0).normal(0, ERROR, sets)
    squared[0] = 0.16
    found = expected(squared)[0]
    assert found[0] == pytest.approx(0.4, abs=0.01)
    assert (found[1:] < 0.1).all()


def test_huge_findings_do_not_keep_the_other_sets_from_being_shrunk():
    squared = np.random.default_rng(0).normal(0, ERROR, (5, 300))
    squared[:, :15] += 500 * ERROR
    assert np.mean(expected(squared)[:, 15:] ** 2) < ERROR / 5  # Unshrunk, it would be 0.4 errors.


def test_comparisons_with_many_sets_do_not_borrow_from_each_other_nor_depend_on_order():
    rng = np.random.default_rng(0)
    squared = rng.normal([[0], [0.2]], ERROR, (2, 50))
    squared[0, 3], order = np.nan, rng.permutation(50)
    found = expected(squared)
    assert np.isnan(found).nonzero() == ([0], [3])
    np.testing.assert_array_equal(found[1, order], expected(squared[1, order])[0])


def test_too_few_cells_for_a_prior_are_each_shrunk_by_james_and_stein():
    squared = ERROR * np.resize([-2, 0.5, 1, 2, 10], 20)
    alone = np.resize(ERROR * np.array([0, 0, 0, 2 * (1 - 1 / 2**2), 10 * (1 - 1 / 10**2)]), 19)
    np.testing.assert_allclose(expected(squared[:19])[0] ** 2, alone, rtol=1e-5)
    assert not np.allclose(expected(squared)[0, :19] ** 2, alone, atol=ERROR / 10)


def test_sets_that_lie_on_a_trend_with_size_stay_there():
    genes = np.arange(5, 65)
    squared = 0.02 + 0.2 / genes
    np.testing.assert_allclose(expected(squared, genes)[0] ** 2, squared, rtol=1e-4)


def test_a_cell_far_below_the_others_is_raised_by_two_of_its_own_errors_at_most():
    squared, error = np.random.default_rng(0).normal(0.1, ERROR, (1, 300)), np.full((1, 300), ERROR)
    squared[0, 0], error[0, 0] = 0.08, ERROR / 10
    found = expected_effects(squared, error, np.full((1, 300), 20), np.array([50]))
    assert found[0, 0] ** 2 == pytest.approx(0.08 + 2 * ERROR / 10)
