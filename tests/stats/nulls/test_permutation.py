"""The default null. Each bound is so far from the true rate that a right program hardly ever crosses it."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from gendiff import Sample
from gendiff._stats.nulls.permutation import exceeds
from gendiff._studies import nulls
from gendiff._studies.methods import one_split
from gendiff._studies.settings import banded_regressions, networks

STANDARDIZE = ["scale", "center", "rank", "none"]


def pvalues(generate, runs, **options):
    rng = np.random.default_rng(0)
    results = [one_split(*generate(rng)[:2], 0, **options) for _ in range(runs)]
    assert not any(result.split_failed for result in results)
    return np.array([result.split_pvalue for result in results])


def assert_level(generate, **options):
    """Of 600 runs at a true 5%, over 8.5% reject once in 5,000; at a true 11%, 97 times in 100."""
    found = pvalues(generate, 600, **options)
    assert np.mean(found <= 0.05) <= 0.085
    assert np.mean(found <= 0.5) > 0.3  # A test that never rejects would hold any level.


def heavy_network(sizes, rng):
    return [Sample(d.y / np.sqrt(rng.chisquare(5, (len(d), 1)))) for d in networks(12, None, sizes, rng)[:2]]


def regression(sizes, rng):
    return banded_regressions(30, None, sizes, 5, rng)[:2]


@pytest.mark.parametrize("how", STANDARDIZE)
@pytest.mark.parametrize("sizes", [(20, 20), (30, 180)])
@pytest.mark.parametrize("draw", [heavy_network, regression])
def test_level(draw, sizes, how):
    assert_level(partial(draw, sizes), standardize=how)


@pytest.mark.parametrize("how", STANDARDIZE)
@pytest.mark.parametrize("draw", [heavy_network, regression])
def test_level_with_confounded_covariates(draw, how):
    assert_level(lambda rng: nulls.confounded(draw((40, 60), rng), True, rng), standardize=how)


def test_the_same_covariates_do_harm_when_ignored():
    found = pvalues(lambda rng: nulls.confounded(heavy_network((40, 60), rng), False, rng), 100) <= 0.05
    assert found.mean() > 0.3


def test_level_when_the_predictors_differ():
    def draw(rng):
        x_u, x_v = rng.standard_normal((60, 40)), rng.standard_normal((120, 40))
        return nulls.shared_coefficients(3 * x_u + 2 * rng.standard_normal((60, 1)), 0.5 * x_v + 4, 4, rng)

    assert_level(draw)


def test_an_outlier_does_not_pass_for_a_difference():
    """Centring spreads an outlier over the whole group, where relabelling would see many agreeing samples."""

    def draw(rng):
        return [Sample(np.exp(2.5 * rng.standard_normal((20, 10)))) for _ in "uv"]

    assert np.mean(pvalues(draw, 1000, standardize="center") <= 0.002) < 0.012


def altered(change, rng):
    u, v = regression((300, 300), rng)
    return u, Sample(change(v.y, v.x, rng), v.x)


@pytest.mark.parametrize("how", STANDARDIZE)
@pytest.mark.parametrize(
    "generate",
    [
        partial(networks, 20, 0.5, (100, 100)),
        partial(altered, lambda y, x, rng: y + x[:, :1]),
        partial(altered, lambda y, x, rng: y + 2.5 * rng.standard_normal(y.shape)),
    ],
    ids=["edges", "a coefficient", "the noise"],
)
def test_power(generate, how):
    assert np.mean(pvalues(generate, 30, standardize=how) <= 0.05) > 0.7


@pytest.mark.parametrize("null", ["permutation", "asymptotic"])
@pytest.mark.parametrize(
    "draw", [lambda rng: networks(6, None, (200, 200), rng), partial(regression, (200, 200))]
)
def test_each_standardizing_sees_what_it_should(draw, null):
    u, v = draw(np.random.default_rng(0))[:2]

    def pvalue(change, how):
        return one_split(u, Sample(change(v.y), v.x), 0, standardize=how, null=null).split_pvalue

    for change, blind, seeing in ((lambda y: y + 2, "center", "none"), (lambda y: 3 * y, "scale", "center")):
        assert pvalue(change, blind) == pytest.approx(pvalue(lambda y: y, blind), rel=1e-6)
        assert pvalue(change, seeing) < 1e-4
    assert pvalue(np.exp, "rank") == pvalue(lambda y: y, "rank")


def test_exceeds_agrees_with_enumeration():
    rng = np.random.default_rng(0)
    u, v = rng.normal(1.5, 1, 9), rng.normal(0, 1, 9)
    exact = stats.permutation_test(
        (u, v), lambda u, v, axis: u.sum(axis), alternative="greater", n_resamples=np.inf, vectorized=True
    )
    assert exceeds(u, v)[0] == pytest.approx(exact.pvalue, rel=0.1)


def test_a_small_variable_group_does_not_inflate_the_level():
    rng = np.random.default_rng(0)
    found = [exceeds(rng.normal(0, 4, 30), rng.normal(0, 1, 200))[0] <= 0.05 for _ in range(2000)]
    assert 0.03 < np.mean(found) < 0.08


def test_rounding_noise_is_no_evidence():
    assert exceeds(np.full(10, 0.1 + 0.2), np.full(10, 0.3)) == (1, 0)
