"""Random sets: their sizes and genes, and a real set's rank among them."""

import numpy as np
import pytest
from scipy import stats

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._models.regression.model import Regression
from gendiff._stats.design import Comparison, Population
from gendiff._stats.effect.background import against_background, drawn_genes, like_size, random_effects


def test_a_random_set_is_never_larger_and_at_most_a_fifth_smaller():
    genes = np.arange(1, 30_000)
    sizes = like_size(genes)
    assert (sizes <= genes).all()
    assert (genes < (sizes + 1) * 2**0.25).all()
    assert (like_size(sizes) == sizes).all()
    # There are four sizes to each doubling.
    assert (
        np.unique(sizes[(sizes >= 64) & (sizes <= 128)]).tolist()
        == np.geomspace(64, 128.001, 5).astype(int).tolist()
    )
    assert like_size(0) == 1


def test_draws_are_uniform_nested_and_follow_the_seed():
    usable = np.arange(12) % 4 > 0
    draws = np.array([drawn_genes(usable, 5, 0, draw) for draw in range(400)])
    assert usable[draws].all()
    assert all(len(set(each)) == 5 for each in draws)
    assert stats.chisquare(np.bincount(draws[:, 0])[usable]).pvalue > 1e-4
    assert drawn_genes(usable, 3, 0, 7).tolist() == draws[7, :3].tolist()
    assert drawn_genes(usable, 5, 1, 7).tolist() != draws[7].tolist()
    assert [each for each in drawn_genes(usable | True, 12, 0, 7) if usable[each]][:5] == draws[7].tolist()


def test_the_rank_counts_the_set_itself_and_every_random_one_as_large():
    random = np.random.default_rng(0).normal(0.2, 0.1, 19).astype(np.float32)
    random[3] = np.inf
    squared = np.r_[-1, 9, random[5] + 1e-7, random[5] + 1e-4, np.nan, 9]
    pvalue = np.array([1e-3] * 5 + [0.7])
    median, found = against_background(squared, pvalue, random)
    above = (random > random[5]).sum()
    np.testing.assert_allclose(found, [1, 2 / 20, (above + 2) / 20, (above + 1) / 20, np.nan, 0.7])
    assert median == pytest.approx(np.sqrt(np.sort(random)[9]))
    assert against_background(squared, pvalue, -np.abs(random))[0] == 0


def test_a_random_set_that_cannot_be_measured_counts_against_the_real_one():
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 20, 3)), rng.normal(size=(2, 20))
    populations = [Population(Sample(z[key], x[key], z[key]), key) for key in range(2)]
    model, draws = Regression(Options(standardize="center")), np.array([[0, 1]])
    assert random_effects(model, populations, Comparison((0,), (1,)), draws, np.array([2])) == np.inf
