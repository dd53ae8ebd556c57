"""The neighbours that an edge is tested given, and the weights that hold outliers in."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from gendiff._stats.explain.neighbours import NOBODY, Neighbourhoods
from gendiff._stats.explain.partial import Adjusted


def left_of(correlation, target, given):
    """The variance of one column given others."""
    columns = [target, *given]
    return 1 / np.linalg.inv(correlation[np.ix_(columns, columns)])[0, 0]


def forward(correlations, dof, genes, target, hidden):
    """Likelihood ratios with Bartlett's factor. Each of at most 10 neighbours needs 6 degrees of freedom."""
    chosen = []
    while len(chosen) < min(min(dof) // 6, 10):
        gains = {
            gene: sum(
                (n - len(chosen) - 1.5)
                * np.log(left_of(r, target, chosen) / left_of(r, target, [*chosen, gene]))
                for r, n in zip(correlations, dof, strict=True)
            )
            for gene in set(range(genes)) - {target, hidden, *chosen}
        }
        if stats.chi2.sf(max(gains.values()), 2) >= 1 / genes:
            break
        chosen.append(max(gains, key=gains.get))
    return chosen


def groups(sizes, columns):
    rng = np.random.default_rng(0)
    mixing = np.eye(columns) + rng.normal(size=(columns, columns)) * (rng.random((columns, columns)) < 0.25)
    return [np.corrcoef((rng.normal(size=(n, columns)) @ mixing).T) for n in sizes], [n - 1 for n in sizes]


@pytest.mark.parametrize(
    ("sizes", "columns", "genes"), [((13, 20), 7, 7), ((40, 24), 10, 9), ((19, 19), 9, 9)]
)
def test_an_edge_is_tested_given_what_forward_selection_finds_for_either_end(sizes, columns, genes):
    correlations, dof = groups(sizes, columns)
    pairs = np.array(list(combinations(range(columns), 2)))
    for (i, j), row in zip(pairs, Neighbourhoods(correlations, dof, genes).given(*pairs.T), strict=True):
        expected = {*forward(correlations, dof, genes, i, j), *forward(correlations, dof, genes, j, i)}
        assert row[row != NOBODY].tolist() == sorted(expected)


@pytest.mark.parametrize(
    ("dof", "columns", "everyone"), [(12, 6, True), (11, 6, False), (900, 22, True), (900, 23, False)]
)
def test_all_other_genes_are_held_fixed_if_the_neighbours_of_two_could_be_as_many(dof, columns, everyone):
    [given] = Neighbourhoods([np.eye(columns)] * 2, [dof, 1000], columns).given(np.array([0]), np.array([1]))
    assert given.tolist() == (list(range(2, columns)) if everyone else [])


def test_outliers_are_pulled_in_to_the_ellipsoid_that_holds_nine_tenths():
    values = np.random.default_rng(0).standard_t(3, (40, 4))
    unit = stats.zscore(values) / np.sqrt(40)
    others = [np.delete(unit, each, axis=0) for each in range(40)]
    distances = [
        x @ np.linalg.solve(o.T @ o + 4 / 39 * np.eye(4), x) for x, o in zip(unit, others, strict=True)
    ]
    bound = np.median(distances) / stats.chi2.median(4) * stats.chi2.ppf(0.9, 4)
    weights = Adjusted.of(values, np.empty((40, 0))).outlier_weights()
    np.testing.assert_allclose(weights * distances, np.minimum(distances, bound))
    assert weights.min() < 0.5


@pytest.mark.parametrize("shared", [7, 8, 15])
def test_a_pair_with_gaps_needs_six_degrees_of_freedom_among_the_samples_that_have_both(shared):
    values, z = np.random.default_rng(0).normal(size=(2, 20, 2))
    values[shared:, 1], z = np.nan, z[:, :1]
    sums = Adjusted.of(values, z).sums(np.array([0]), np.array([1]), np.empty((1, 0), dtype=int))
    fixed = np.column_stack((np.ones(20), z))
    a, b = (
        y - x @ np.linalg.lstsq(x, y)[0]
        for x, y in ((fixed, values[:, 0]), (fixed[:shared], values[:shared, 1]))
    )
    expected = np.array([a[:shared] @ a[:shared], a[:shared] @ b, b @ b]) * (1 if shared > 7 else np.nan)
    np.testing.assert_allclose([sums.aa[0, 0], sums.ab[0, 0], sums.bb[0, 0]], expected)
    assert sums.dof.tolist() == [shared - 2]


def test_pairs_in_several_batches_get_the_neighbours_that_they_get_alone():
    correlations, dof = groups((40, 50), 140)
    first, second = np.arange(139), np.arange(1, 140)
    together = Neighbourhoods(correlations, dof, 140).given(first, second)
    for pair in (127, 138):
        expected = {
            *forward(correlations, dof, 140, pair, pair + 1),
            *forward(correlations, dof, 140, pair + 1, pair),
        }
        assert set(together[pair]) - {NOBODY} == expected
