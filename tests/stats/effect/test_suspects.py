"""The search for influential samples, on a model whose effect is known for every subset of them."""

import numpy as np
import pytest
from scipy import stats

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._models.network.model import Network
from gendiff._stats.design import Comparison, Population
from gendiff._stats.effect.influential import find_influential
from gendiff._stats.effect.products import Products

N, OTHER = 50, 40


class Additive(Network):
    """Column 0 is what a sample adds to the squared effect, and column 1 its position."""

    error = 0.0

    def effect_estimator(self, layout):
        error = self.error

        class Estimator:
            def products(self, halvings):
                count, parts = len(halvings.samples), layout.data.y[:, 0]
                differences = np.tile([parts.sum(), 2 * error, 0], (count, 1))
                return Products(differences, np.zeros((count, 2, 3)), np.zeros((count, len(parts))))

            def positions(self, terms):
                return layout.data.y[:, 1:].T

        return Estimator()


def bulk(n):
    return stats.norm.ppf((np.arange(n) + 0.5) / n)


def search(*subgroups, error=0.0, whole=1.0, n=N):
    """Each subgroup is its samples, their share of the effect, and their position."""
    values, rng = np.zeros((n + OTHER, 2)), np.random.default_rng(0)
    ordinary = np.ones(n + OTHER, dtype=bool)
    for rows, share, position in subgroups:
        values[rows], ordinary[rows] = (share / len(rows), position), False
    for side in np.split(np.arange(n + OTHER), [n]):
        values[rng.permutation(side[ordinary[side]]), 1] = bulk(ordinary[side].sum())
    values[ordinary, 0] = (1 - values[:, 0].sum()) / ordinary.sum()
    values[:, 0] *= whole
    populations = [Population(Sample(each), 1 - key) for key, each in enumerate(np.split(values, [n]))]
    model = type("Model", (Additive,), {"error": error})(Options())
    found = find_influential(model, populations, Comparison((0,), (1,)))
    return np.flatnonzero(found.influential).tolist(), pytest.approx(found.share)


@pytest.mark.parametrize("position", [9, -9])
@pytest.mark.parametrize("rows", [[3, 7], [N + 1]])
def test_samples_that_stand_apart_are_named_if_they_carry_three_tenths(rows, position):
    assert search((rows, 0.31, position), whole=5) == (rows, 0.31)
    assert search((rows, 0.29, position), whole=5) == ([], 0)
    assert search((rows, 1.4, position)) == (rows, 1)


def test_nothing_carries_an_effect_that_is_not_there():
    assert search(([3], 0.9, 9), whole=-1) == ([], 0)
    assert search(([3], 0.9, 9), whole=0) == ([], 0)


def test_apart_means_as_rare_as_three_standard_deviations():
    bound = stats.t.isf(stats.norm.sf(3), N - 2) * bulk(N - 1).std(ddof=1)
    assert search(([3], 0.5, bound + 0.002)) == ([3], 0.5)
    assert search(([3], 0.5, bound - 0.002)) == ([], 0)


def test_a_subgroup_is_at_most_two_fifths_of_its_side():
    assert search((list(range(20)), 0.8, 3.8)) == (list(range(20)), 0.8)
    assert search((list(range(21)), 0.8, 3.8)) == ([], 0)


def test_the_fall_must_be_clear_of_the_noise_in_what_is_left():
    assert search(([3], 0.5, 9), error=0.5 / 2.6) == ([3], 0.5)
    assert search(([3], 0.5, 9), error=0.5 / 2.4) == ([], 0)


def test_further_suspects_are_named_only_if_they_add_enough():
    first = ([3, 4], 0.4, 9)
    assert search(first, ([N + 2], 0.16, -9)) == ([3, 4, N + 2], 0.56)
    assert search(first, ([N + 2], 0.14, -9)) == ([3, 4], 0.4)
    assert search(([3], 0.2, 9), ([N + 2], 0.16, 9)) == ([3, N + 2], 0.36)


def test_a_group_must_stay_large_enough_to_be_measured():
    assert search(([3], 0.5, 30), n=9) == ([3], 0.5)
    assert search(([3], 0.5, 30), n=8) == ([], 0)
