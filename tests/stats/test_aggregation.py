import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gendiff import InputError, aggregate_pvalues


@given(st.lists(st.floats(0, 1), min_size=2, max_size=60), st.sampled_from([0.05, 0.2, 0.5]))
def test_it_is_the_infimum_over_quantiles(pvalues, gamma_min):
    steps = np.arange(1, len(pvalues) + 1) / len(pvalues)
    gamma = np.concatenate((np.linspace(gamma_min + 1e-9, 1, 500), steps[steps > gamma_min] - 1e-12))
    infimum = (np.quantile(pvalues, gamma, method="inverted_cdf") / gamma).min()
    assert aggregate_pvalues(pvalues, gamma_min) == pytest.approx(min((1 - np.log(gamma_min)) * infimum, 1))


def test_one_split_is_not_aggregated():
    assert aggregate_pvalues([0.03]) == 0.03


def test_one_lucky_split_in_twenty_is_ignored():
    assert aggregate_pvalues([1e-12] + [0.5] * 19) == 1


def test_rows_are_aggregated_apart():
    np.testing.assert_allclose(
        aggregate_pvalues([[0.01, 0.01], [0.01, np.nan]]), [0.01 * (1 + np.log(20)), np.nan]
    )


@pytest.mark.parametrize(
    ("pvalues", "gamma_min"), [([], 0.05), ([0.2, 1.5], 0.05), ([0.2], 1), (["a"], 0.05)]
)
def test_bad_input(pvalues, gamma_min):
    with pytest.raises(InputError):
        aggregate_pvalues(pvalues, gamma_min)
