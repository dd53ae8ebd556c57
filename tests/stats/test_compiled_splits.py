"""Whole stacks of splits in compiled code, against Algorithm 1 run one split at a time."""

import numpy as np
import pytest

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._models.network.likelihood import NetworkLikelihood
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._stats import compiled_splits
from gendiff._stats.design import Population
from gendiff._stats.split import run_splits

PAIRS, SPLITS = [(0, 1), (2, 0), (1, 2)], range(3, 8)
kinds = pytest.mark.parametrize("kind", [Network, Regression])
nulls = pytest.mark.parametrize("null", ["permutation", "asymptotic"])


def populations(kind, genes=11, sizes=(41, 41, 58), covariates=0, spoil=lambda x: None):
    """The first two share a key, as two arrays of one size do."""
    rng, made = np.random.default_rng(0), []
    for n in sizes:
        x = rng.standard_t(5, (n, genes)).cumsum(axis=1) + 3
        spoil(x)
        z = np.column_stack((rng.standard_normal(n), np.arange(n) == 0))[:, :covariates]
        sample = (
            Sample(x, z=z) if kind is Network else Sample(x[:, 0] - x[:, -1] + rng.standard_normal(n), x, z)
        )
        made.append(Population(sample, 100 - n))
    return made


def table(model, groups, pairs=PAIRS, splits=SPLITS):
    return np.stack(list(model.compiled_splits(groups, pairs, splits).values()), axis=-1)


def check(kind, groups, **changes):
    model = kind(Options(**{"standardize": kind.default_standardize} | changes))
    found = table(model, groups)
    np.testing.assert_allclose(
        found, np.array(run_splits(model, groups, PAIRS, SPLITS)), rtol=1e-6, atol=1e-9
    )
    return found


@kinds
@nulls
@pytest.mark.parametrize(
    "changes",
    [
        {"screening": "budget"},
        {"screening": "bic", "weights": "theorem"},
        {"screening": "cv", "fraction": 0.4},
        {"standardize": "center", "max_active": 1},
    ],
    ids=str,
)
def test_the_options_agree(kind, null, changes):
    assert not check(kind, populations(kind), null=null, **changes)[..., -1].any()


@pytest.mark.parametrize(
    ("kind", "null"), [(Network, "permutation"), (Network, "asymptotic"), (Regression, "permutation")]
)
def test_ranks_and_covariates_agree(kind, null):
    """The second covariate varies in one half only, so the degrees of freedom differ between splits."""
    check(kind, populations(kind, covariates=2), null=null, standardize="rank")


@kinds
@nulls
def test_awkward_data_agree(kind, null):
    def spoil(x):
        x[:, 1], x[:, 2] = -x[:, 3], np.arange(len(x)) < 3

    constant = check(kind, populations(kind, spoil=spoil), null=null)[..., -2]
    assert 0 < constant.mean() < 1
    check(kind, populations(kind, genes=2), null=null)
    check(kind, populations(kind, genes=37, sizes=(8, 8, 13)), null=null)


@kinds
@nulls
def test_a_split_does_not_depend_on_its_batch(kind, null, monkeypatch):
    model, groups = kind(Options(null=null, standardize="center")), populations(kind)
    together = table(model, groups)
    assert (table(model, groups, PAIRS[1:2], SPLITS[2:4]) == together[1:2, 2:4]).all()
    assert (table(model, groups, [(1, 0)])[..., :2] == together[:1, :, :2]).all()
    monkeypatch.setattr(compiled_splits, "MAX_VALUES", 1)
    assert (table(model, groups) == together).all()


def test_a_population_is_screened_once_for_all_its_pairs(monkeypatch):
    sizes, screen = [], NetworkLikelihood.screen_stack

    def counting(model, first, held_out):
        sizes.append(first.values.shape[:2])
        return screen(model, first, held_out)

    monkeypatch.setattr(NetworkLikelihood, "screen_stack", counting)
    table(Network(), populations(Network))
    assert sorted(sizes) == [(5, 20), (5, 20), (5, 29)]


def test_a_model_that_screens_in_its_own_way_is_not_stacked():
    class Own(Network):
        def screen(self, data, held_out):
            return self.always_active(data.y.shape[1])

    assert Own().compiled_splits(populations(Network), PAIRS, SPLITS) is None


@nulls
@pytest.mark.parametrize("how", ["center", "scale", "none"])
@pytest.mark.parametrize("copy", ["as it is", "far from 0", "in other units"])
@pytest.mark.parametrize("rounded", ["gene", "response"])
def test_the_rounding_of_a_float32_is_no_noise(null, how, copy, rounded):
    model, groups = Regression(Options(null=null, standardize=how)), []
    for key, x in enumerate(
        np.random.default_rng(0).standard_normal((2, 60, 20)) + 1000 * (copy == "far from 0")
    ):
        y = 3 * x[:, 4] + 1 if copy == "in other units" else x[:, 4]
        groups.append(
            Population(Sample(y, x.astype("f4")) if rounded == "gene" else Sample(y.astype("f4"), x), key)
        )
    assert all(result.split_failed for result in run_splits(model, groups, [(0, 1)], SPLITS)[0])
    if model.stackable(20):
        assert model.compiled_splits(groups, [(0, 1)], SPLITS)["split_failed"].all()
