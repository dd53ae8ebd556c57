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
