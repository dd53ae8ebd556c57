"""False discoveries among edges and coefficients, in settings with many genes.

A trial's share of false discoveries lies in [0, 1], so with a mean of 5% its average over 80 trials passes
15% about once in a thousand seeds, and a method with a rate of 25% nearly always does.
"""

import pandas as pd
import pytest
from edge_settings import Halves, Networks, Regressions, measure
from threadpoolctl import threadpool_limits

RUNS, BOUND = 80, 0.15


@pytest.fixture(autouse=True)
def _one_thread():
    with threadpool_limits(1):
        yield


@pytest.mark.parametrize(
    "setting",
    [
        Networks(45, (36, 36), rescaled=True),
        Networks(16, (60, 360), heavy_tails=True),
        Networks(16, (20, 20), covariates=True),
        Networks(16, (60, 360), heavy_tails=True, dense=True, partial=False),
        Regressions(30, (40, 200), noise=(2, 0.5), heavy_tails=True, other_predictors=True),
    ],
    ids=["more genes than samples", "heavy tails", "covariates", "plain correlations", "regression"],
)
def test_equal_groups_seldom_give_a_discovery(setting):
    rates = measure(setting, planted=False, runs=RUNS)
    assert rates.false_discovery < BOUND
    assert isinstance(setting, Regressions) or rates.gene_false_discovery < BOUND


@pytest.mark.parametrize(
    "setting",
    [Networks(25, (150, 150), heavy_tails=True), Regressions(40, (80, 80), other_predictors=True)],
    ids=["network", "regression"],
)
def test_planted_differences_are_found_and_little_else(setting):
    rates = measure(setting, planted=True, runs=RUNS)
    assert rates.false_discovery < BOUND
    assert rates.power > 0.7
    assert isinstance(setting, Regressions) or (rates.gene_false_discovery < BOUND and rates.gene_power > 0.5)


def test_halves_of_real_tumours_seldom_give_a_discovery(test_data):
    path = test_data / "data/tcga_brca_pathway/expression_mRNAseq.tsv.gz"
    setting = Halves(pd.read_csv(path, sep="\t", index_col=0).to_numpy(), 25, (40, 160))
    assert measure(setting, planted=False, runs=RUNS).false_discovery < BOUND
