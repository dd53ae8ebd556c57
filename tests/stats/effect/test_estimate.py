"""The effect size against simulations whose truth has a closed form."""

import numpy as np
import pandas as pd
import pytest
from networks import NETWORKS, chain, drawn

from gendiff._base.options import Options
from gendiff._models.cox.model import Cox
from gendiff._models.logistic.model import Logistic
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._stats.design import Comparison, Population
from gendiff._stats.methods import Cells
from gendiff._stats.model import Sample

PAIR = Comparison((0,), (1,))
CENTRED = Options(standardize="center")


def measured(model, draw, runs, comparison=PAIR, **more):
    rng = np.random.default_rng(0)
    groups = ([Population(each, key, **more) for key, each in enumerate(draw(rng))] for _ in range(runs))
    return pd.concat(pd.DataFrame(Cells(model, each, [comparison]).effects()) for each in groups)


def mean_square(one, other):
    return ((one - other) ** 2).sum() / (one.size - len(one))


def check(found, truth, bias=0.0):
    """In 200 runs, coverage of 94% falls below 87% once in 10,000 times, and 80% nearly always."""
    squared = found["effect_squared"]
    assert abs(squared.mean() - truth) < 4 * squared.sem() + bias * truth
    assert ((found["effect_low"] ** 2 <= truth) & (truth <= found["effect_high"] ** 2)).mean() > 0.87


@pytest.mark.parametrize("design", ["one chain", "one factor", "a chain fades", "half the genes turn"])
@pytest.mark.parametrize("sizes", [(20, 20), (25, 120)])
def test_a_networks_squared_effect_is_unbiased_and_covered(design, sizes):
    """At 20 a group the plain estimate is 0.1 too high, and that of uncorrected halves a tenth too low."""
    both = NETWORKS[design](16)
    found = measured(
        Network(), lambda rng: [Sample(drawn(*each, rng)) for each in zip(both, sizes, strict=True)], 200
    )
    check(found, mean_square(*both))


def test_the_interval_is_no_wider_than_it_must_be():
    both = NETWORKS["a chain fades"](16)
    found = measured(Network(), lambda rng: [Sample(drawn(each, 150, rng)) for each in both], 100)
    assert (found["effect_high"] - found["effect_low"]).mean() < 1.4 * 2 * 1.96 * found["effect"].std()


def test_strength_is_the_root_mean_square_correlation():
    both = NETWORKS["a chain fades"](16)
    found = measured(Network(), lambda rng: [Sample(drawn(each, 100, rng)) for each in both], 50)
    for side, truth in zip("uv", both, strict=True):
        assert (found[f"strength_{side}"] ** 2).mean() == pytest.approx(
            mean_square(truth, np.eye(16)), abs=0.005
        )
    assert (found["strength_pvalue"] < 0.05).mean() > 0.8


def test_equal_strengths_are_seldom_told_apart():
    both = NETWORKS["half the genes turn"](12)
    found = measured(Network(), lambda rng: [Sample(drawn(each, 40, rng)) for each in both], 300)
    assert (found["strength_pvalue"] < 0.05).mean() < 0.1


def test_over_all_groups_it_is_the_mean_over_their_pairs():
    truths = chain(10, 0.7), chain(10, 0.7), chain(10, 0.1)
    found = measured(
        Network(),
        lambda rng: [Sample(drawn(each, 40, rng)) for each in truths],
        200,
        Comparison((0, 1, 2), ()),
    )
    check(found, 2 / 3 * mean_square(*truths[1:]))


def test_covariates_means_and_missing_values_leave_it_unbiased():
    both = NETWORKS["a chain fades"](12)

    def group(truth, rng):
        z = rng.normal(size=(80, 2))
        y = 7 + drawn(truth, 80, rng) * rng.lognormal(size=12) + z @ rng.normal(size=(2, 12))
        return Sample(np.where(rng.random(y.shape) < 0.15, np.nan, y), z=z)

    check(measured(Network(), lambda rng: [group(each, rng) for each in both], 200), mean_square(*both), 0.05)


def test_copies_of_a_subject_are_not_taken_for_signal():
    def draw(rng):
        return [Sample(np.repeat(drawn(chain(10, 0.5), 30, rng), 3, axis=0)) for _ in "uv"]

    check(measured(Network(), draw, 200, subjects=np.repeat(np.arange(30), 3)), 0)


@pytest.mark.parametrize("change", [0, 0.7])
@pytest.mark.parametrize("genes", [8, 150])
def test_a_regressions_effect_is_the_difference_in_predictions(change, genes):
    def draw(rng):
        u, v = rng.normal(size=(2, 150, genes))
        return [
            Sample(u[:, 0] + rng.normal(size=150), u),
            Sample(v[:, 0] + change * v[:, 1] + rng.normal(size=150), v),
        ]

    check(measured(Regression(CENTRED), draw, 200), change**2 / (2 + change**2 / 2), bias=0.1)


@pytest.mark.parametrize("model", [Logistic, Cox])
def test_a_generalized_effect_is_in_units_of_the_linear_predictor(model):
    def group(beta, rng):
        x = rng.normal(size=(400, 5))
        if model is Logistic:
            return Sample(rng.logistic(beta * x[:, 0]) > 0, x)
        return Sample(np.column_stack((rng.exponential(np.exp(-beta * x[:, 0])), rng.random(400) < 0.8)), x)

    found = measured(model(CENTRED), lambda rng: [group(0.5, rng), group(0, rng)], 40)
    assert found["effect"].mean() == pytest.approx(0.5, abs=0.1)
