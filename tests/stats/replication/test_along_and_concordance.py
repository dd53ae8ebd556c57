"""The test and the interval of a replication, on Gaussian differences whose noise is known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from gendiff._models.network.change import pair_emphases
from gendiff._stats.replication.algorithm import concordance, emphases, replication, z_along


class Known:
    """A difference (coordinate,) that is seen with independent errors of one size, as a `Change` shows it."""

    unselected = slice(None)

    def __init__(self, true, error, rng, halvings=24, subjects=10**6, exactly=False):
        self.error, self.layout = error, SimpleNamespace(fewest_specimens=subjects)
        self.estimate = np.array([true + (0 if exactly else error * rng.normal(size=len(true)))])
        self.noise = error * rng.normal(size=(halvings, 1, len(true)))
        self.squares = ((self.estimate + self.noise) * (self.estimate - self.noise)).sum(axis=(1, 2))

    def z_score(self, direction):
        return np.vdot(direction, self.estimate) / (self.error * np.linalg.norm(direction))

    def emphases(self, z):
        return ()


def at_angle(cosine):
    return np.array([1.0, 0, 0, 0]), np.array([cosine, np.sqrt(1 - cosine**2), 0, 0])


def test_the_first_cohorts_noise_counts_along_what_it_leaves_of_the_seconds_difference():
    """⟨D₁, D₂⟩ has the variance σ₂²·|δ₁|² + σ₁²·|δ₂ less its part along δ₁|²."""
    rng, (one, other) = np.random.default_rng(0), at_angle(0.6)
    first = Known(one, 0.3, rng, halvings=2000, exactly=True)
    second = Known(other, 0.2, rng, halvings=2000, exactly=True)
    # What the three further coordinates of D₂ have of its own noise is taken off its length.
    left = 0.8**2 - 3 * 0.2**2
    expected = 0.6 / np.sqrt(0.2**2 + 0.3**2 * left)
    assert z_along(lambda difference: difference, first, second) == pytest.approx(expected, rel=0.07)


def test_the_other_cohorts_own_error_is_the_least():
    rng = np.random.default_rng(0)
    first, second = (Known(each, 0.2, rng, exactly=True) for each in at_angle(1))
    assert z_along(lambda difference: difference, first, second) == pytest.approx(1 / 0.2)
    assert z_along(lambda difference: 0 * difference, first, second) == 0


def test_a_coordinate_is_emphasized_by_its_chance_to_have_changed():
    z = np.array([-5.0, -3, 0, 1, 3, 4])
    first = Known(0.1 * z, 0.1, np.random.default_rng(0), exactly=True)
    first.noise = np.full(first.noise.shape, 0.1)
    whole, clearest = emphases(first)
    # The likelihood ratio of the best fit, with prior odds of 1/e among all coordinates.
    odds = stats.norm.pdf(0) / stats.norm.pdf(z) / (np.e * len(z))
    np.testing.assert_array_equal(whole(first.estimate), first.estimate)
    np.testing.assert_allclose(clearest(np.ones((1, 6)))[0], odds / (1 + odds))


def test_a_networks_emphases_are_on_whole_genes_and_off_its_factors():
    rng, ends = np.random.default_rng(0), np.tril_indices(4, -1)
    z, difference = np.zeros((2, 4, 4))
    z[ends], difference[ends] = [3, 2, 1, 1.2, 0, 0.5], rng.normal(size=6)
    correlation = np.corrcoef(rng.normal(size=(4, 10)))
    on_genes, off_factors = pair_emphases(z[ends][None], ends, correlation)
    weight = np.maximum(((z + z.T) ** 2).sum(axis=1) - 3, 0) ** 3
    assert weight[3] == 0 < weight[2]
    given, inverse = difference[ends][None], np.linalg.inv(correlation + np.eye(4))
    np.testing.assert_allclose(on_genes(given)[0], (np.add.outer(weight, weight) * difference)[ends])
    np.testing.assert_allclose(off_factors(given)[0], (inverse @ (difference + difference.T) @ inverse)[ends])


@pytest.mark.parametrize("cosine", [-0.5, 0, 0.8])
@pytest.mark.parametrize("subjects", [8, 10**6])
def test_clear_differences_get_the_interval_of_the_delta_method(cosine, subjects):
    rng, errors = np.random.default_rng(0), (0.004, 0.003)
    first, second = (
        Known(each, error, rng, halvings=1500, subjects=subjects, exactly=True)
        for each, error in zip(at_angle(cosine), errors, strict=True)
    )
    estimate, low, high = concordance(first, second)
    margin = stats.t.isf(0.025, subjects / 2) * np.sqrt(1 - cosine**2) * np.hypot(*errors)
    assert estimate == pytest.approx(cosine, abs=1e-3)
    np.testing.assert_allclose([estimate - low, high - estimate], margin, rtol=0.07)


@pytest.mark.parametrize("length", [0, 0.3, 1])
def test_the_units_of_either_cohort_do_not_matter(length):
    def found(*units):
        rng, (one, other) = np.random.default_rng(0), at_angle(0.5)
        first, second = Known(units[0] * one, units[0] * 0.1, rng), length * units[1] * other
        return replication(first, Known(second, units[1] * 0.1, rng))

    np.testing.assert_allclose([found(1e-3, 50), found(50, 1e-3)], [found(1, 1)] * 2, rtol=1e-6)


def test_a_difference_that_is_only_noise_allows_any_concordance():
    rng, true = np.random.default_rng(0), np.ones(30)
    found = [concordance(Known(true, 0.1, rng), Known(0 * true, 0.1, rng))[1:] for _ in range(40)]
    assert sum(each == (-1, 1) for each in found) >= 30
