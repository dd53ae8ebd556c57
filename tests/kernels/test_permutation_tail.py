import math

import numpy as np
import pytest

from gendiff._kernels.nulls.permutation_tail import subset_tail


def exact_tails(integers, size):
    """P(sum ≥ s) for every s, by counting the subsets of each size and sum."""
    counts = np.zeros((size + 1, integers.sum() + 1))
    counts[0, 0] = 1
    for value in integers:
        counts[1:, value:] += counts[:-1, : counts.shape[1] - value].copy()
    return counts[size, ::-1].cumsum()[::-1] / counts[size].sum()


@pytest.mark.parametrize(("n", "size"), [(20, 10), (36, 18), (100, 50), (210, 30)])
@pytest.mark.parametrize("shape", ["normal", "t5", "skewed"])
def test_it_follows_the_exact_tail(n, size, shape):
    rng = np.random.default_rng(n)
    values = {"normal": rng.normal(size=n), "t5": rng.standard_t(5, n), "skewed": rng.exponential(size=n)}[
        shape
    ]
    integers = np.round(150 * (values - values.min())).astype(int)
    tails = exact_tails(integers, size)
    standard = (integers - integers.mean()) / integers.std()
    least = tails[tails > 0].min()
    for wanted in np.geomspace(0.4, max(1000 * least, 1e-25), 15):
        total = np.argmax(tails <= wanted)
        observed = (total - 0.5 - size * integers.mean()) / integers.std()
        assert subset_tail(standard, size, observed) == pytest.approx(tails[total], rel=0.15, abs=0)
    # No p-value is below that of the one most extreme subset.
    assert subset_tail(standard, size, np.sort(standard)[-size:].sum()) >= 0.999 / math.comb(n, size)


def test_a_sum_below_the_mean_is_no_evidence():
    values = np.linspace(-1, 1, 30)
    assert subset_tail(values / values.std(), 15, 0.0) == 0.5
    assert subset_tail(values / values.std(), 15, -6.0) > 0.98
