import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from gendiff import InputError, weighted_chi2_sf

TAILS = [0.999, 0.9, 0.5, 0.05, 1e-4, 1e-12, 1e-40, 1e-100]


def close(expected):
    return pytest.approx(float(expected), rel=1e-6, abs=0)


def quantile(p, weights):
    def miss(x):
        return np.log(max(weighted_chi2_sf(x, weights), 1e-300) / p)

    reach = 3 * np.abs(weights).sum() + 1000 * np.abs(weights).max()
    return optimize.brentq(miss, -reach, reach, rtol=1e-4)


@pytest.mark.parametrize("count", [1, 2, 3, 10, 101, 5000])
@pytest.mark.parametrize("p", TAILS)
def test_equal_weights_of_either_sign(count, p):
    assert weighted_chi2_sf(0.3 * stats.chi2.isf(p, count), np.full(count, 0.3)) == close(p)
    assert weighted_chi2_sf(-7 * stats.chi2.ppf(p, count), np.full(count, -7.0)) == close(p)


def partial_fractions(x, distinct):
    """Each weight given twice is an exponential, and a sum of those has a closed form."""
    with mpmath.workdps(60 + 3 * len(distinct)):
        weights = [mpmath.mpf(float(w)) for w in distinct]
        beyond = mpmath.fsum(
            mpmath.exp(-x / (2 * w)) / mpmath.fprod(1 - other / w for other in weights if other != w)
            for w in weights
            if (w > 0) == (x >= 0)
        )
        return beyond if x >= 0 else 1 - beyond


@pytest.mark.parametrize("count", [2, 7, 60])
@pytest.mark.parametrize("kind", ["positive", "mixed", "mostly negative", "six decades"])
def test_distinct_weights(count, kind):
    rng = np.random.default_rng(count)
    distinct = {
        "positive": rng.uniform(0, 1, count),
        "mixed": rng.uniform(0, 1, count) * (-1) ** np.arange(count),
        "mostly negative": np.append(-rng.uniform(0, 1, count - 1), 0.01),
        "six decades": np.geomspace(1, 1e-6, count) * (-1) ** np.arange(count),
    }[kind]
    weights = np.repeat(distinct, 2)
    for p in TAILS:
        x = quantile(p, weights)
        assert weighted_chi2_sf(x, weights) == close(partial_fractions(x, distinct))


@pytest.mark.parametrize(("above", "below"), [(1, 1), (1, 4999), (4999, 1), (2500, 2500), (3, 40)])
@pytest.mark.parametrize("p", TAILS)
def test_two_signs_at_zero_are_an_f_distribution(above, below, p):
    ratio = optimize.brentq(lambda t: stats.f.logsf(np.exp(t), above, below) - np.log(p), -30, 470)
    weights = np.repeat([1 / above, -np.exp(ratio) / below], [above, below])
    assert weighted_chi2_sf(0, weights) == close(p)


@pytest.mark.parametrize("small", [1e-3, -1e-3, -0.2])
def test_one_large_pair_among_thousands_of_small_weights(small):
    """With E exponential of mean 2 and G = small·χ², P(E + G > x) = P(G > x) + E[exp((G − x)/2); G ≤ x]."""
    count = 4998
    weights = np.append([1, 1], np.full(count, small))
    for p in TAILS:
        x = quantile(p, weights)
        beyond, within = (
            (stats.chi2.sf, stats.chi2.logcdf) if small > 0 else (stats.chi2.cdf, stats.chi2.logsf)
        )
        tilted = within(x / small * (1 - small), count) - x / 2 - count / 2 * np.log1p(-small)
        assert weighted_chi2_sf(x, weights) == close(beyond(x / small, count) + np.exp(tilted))


@given(
    st.lists(st.floats(-5, 5).filter(lambda w: abs(w) > 1e-9), min_size=1, max_size=30), st.floats(-60, 60)
)
def test_the_two_tails_add_to_one(weights, x):
    assert weighted_chi2_sf(x, weights) + weighted_chi2_sf(-x, -np.array(weights)) == pytest.approx(
        1, abs=1e-7
    )


def test_edges_of_the_support():
    np.testing.assert_equal(weighted_chi2_sf([-np.inf, -1, 0, np.inf, np.nan], [1, 0]), [1, 1, 1, 0, np.nan])
    np.testing.assert_equal(weighted_chi2_sf([0, 1], [-1]), [0, 0])
    np.testing.assert_equal(weighted_chi2_sf([-1, 0], []), [1, 0])


@pytest.mark.parametrize("weights", [[1, np.nan], [[1, 2]], ["a"]])
def test_bad_weights(weights):
    with pytest.raises(InputError, match="weights"):
        weighted_chi2_sf(1, weights)
