"""Against frozen outputs of nethet 1.21.1, on held-out halves with fixed active sets and no centring."""

import json
from pathlib import Path

import numpy as np
import pytest

from gendiff import Sample, weighted_chi2_sf
from gendiff._base.options import Options
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._stats.nulls.asymptotic import Active, likelihood_ratio
from gendiff._studies.settings import banded_covariance
from gendiff._studies.theory import exact_sample

CASES = [json.loads(line) for line in Path(__file__).with_name("nethet.jsonl").read_text().splitlines()]
SETS = ("active_u", "active_v", "active_joint")


def cases(model):
    chosen = [case for case in CASES if case["model"] == model]
    assert len(chosen) == 3
    return pytest.mark.parametrize("case", chosen, ids=[case["case"] for case in chosen])


def check(case, statistic, weights):
    assert statistic == pytest.approx(case["statistic"], abs=1e-7)
    np.testing.assert_allclose(np.sort(weights), case["weights"], atol=1e-7)
    assert weighted_chi2_sf(statistic, weights) == pytest.approx(case["pvalue"], abs=1e-5)


@cases("network")
def test_network(case):
    genes = len(case["u"][0])
    diagonal = [[j, j] for j in range(genes)]
    active = Active(*(np.sort(np.array(case[name] + diagonal) @ [genes + 1, 1]) for name in SETS))
    options = Options(standardize="center", weights="theorem")
    check(case, *likelihood_ratio(Network(options), active, Sample(case["u"]), Sample(case["v"])))


@cases("regression")
@pytest.mark.parametrize("weights", ["theorem", "proposition"])
def test_regression(case, weights):
    """The reference's weights come from the true covariance, so ours come from data that have exactly it."""
    genes = len(case["x_u"][0])
    active = Active(*(np.array([*case[name], genes + 1]) for name in SETS))
    options = Options(standardize="center", weights=weights)
    u, v = Sample(case["y_u"], case["x_u"]), Sample(case["y_v"], case["x_v"])
    exact = exact_sample(banded_covariance(genes), np.zeros(genes), np.random.default_rng(0))
    statistic, _ = likelihood_ratio(Regression(options), active, u, v)
    check(case, statistic, likelihood_ratio(Regression(options), active, exact, exact)[1])
