"""A split that fails in compiled code spoils no other split of its stack."""

import numpy as np
import pytest

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._models.regression.model import Regression
from gendiff._stats.design import Population
from gendiff._stats.shuffling import split_rows


@pytest.mark.parametrize("null", ["permutation", "asymptotic"])
def test_the_splits_after_a_failure_are_those_of_a_stack_without_it(null):
    options, populations = Options(standardize="center", null=null, screening="budget"), []
    for key, (*x, noise) in enumerate(np.random.default_rng(0).normal(size=(2, 4, 24))):
        populations.append(own := Population(Sample(5 * x[0] + noise, np.transpose(x)), key))
        _, held_out = split_rows(own, 1, options)
        own.sample.y[held_out, 0] = 5 * x[0][held_out]
    model = Regression(options)
    together = model.compiled_splits(populations, [(0, 1)], range(4))
    assert together["split_failed"].tolist() == [[False, True, False, False]]
    for split in range(4):
        for name, values in model.compiled_splits(populations, [(0, 1)], range(split, split + 1)).items():
            np.testing.assert_array_equal(together[name][:, [split]], values)
