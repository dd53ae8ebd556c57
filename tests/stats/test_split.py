import numpy as np
import pytest
from scipy import stats
from sklearn.covariance import GraphicalLasso
from sklearn.linear_model import Lasso, LassoCV

from gendiff import InputError, Sample
from gendiff._base.options import Options
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._stats.design import Population
from gendiff._stats.shuffling import min_samples, split_rows
from gendiff._stats.split import run_splits
from gendiff._stats.standardize import normal_scores, standardize
from gendiff._studies.methods import one_split
from gendiff._studies.settings import banded_regressions, networks

nulls = pytest.mark.parametrize("null", ["permutation", "asymptotic"])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("rule", ["cv", "bic", "budget", GraphicalLasso(0.1)], ids=str)
def test_screening_finds_a_clear_graph(rule, rng):
    y = rng.standard_normal((400, 20))
    y[:, 1::2] += y[:, ::2]
    active = Network(Options(screening=rule)).screen(standardize(Sample(y), "scale"), 400)
    edges = set(zip(*Network.edges(active, 20), strict=True))
    assert edges >= {(j, j + 1) for j in range(0, 20, 2)}
    assert len(edges) < 100


@pytest.mark.parametrize("rule", ["cv", "bic", "budget", LassoCV(cv=3)], ids=str)
def test_screening_finds_clear_predictors(rule, rng):
    draw = banded_regressions(300, None, (150, 10), 10, rng)
    active = Regression(Options(screening=rule)).screen(standardize(draw.u, "center"), 150)
    assert set(active) >= set(draw.true_u)
    assert len(active) - 1 <= 30


def test_cross_validation_goes_as_deep_as_the_truth(rng):
    x = rng.standard_normal((600, 200))
    data = standardize(Sample(x[:, :70].sum(axis=1) + rng.standard_normal(600), x), "center")
    assert set(Regression(Options(screening="cv")).screen(data, 600)) >= set(range(70))


@pytest.mark.parametrize("rule", ["cv", "bic", "budget"])
def test_the_cap_holds(rule, rng):
    for u, v, *_ in (networks(15, None, (100, 100), rng), banded_regressions(15, None, (100, 100), 10, rng)):
        result = one_split(u, v, 0, null="asymptotic", screening=rule, max_active=3)
        assert (result.n_active_u, result.n_active_v, result.n_active_joint) == (3, 3, 3)


def test_an_estimator_of_the_wrong_kind_is_named(rng):
    with pytest.raises(InputError, match=r"Lasso.*precision_"):
        one_split(*networks(5, None, (20, 20), rng)[:2], 0, screening=Lasso())
    with pytest.raises(InputError, match=r"GraphicalLasso.*coef_"):
        one_split(*banded_regressions(7, None, (60, 60), 5, rng)[:2], 0, screening=GraphicalLasso(0.5))


@nulls
@pytest.mark.parametrize("rule", ["cv", "bic", "budget"])
def test_awkward_genes_fail_no_split(null, rule, rng):
    """More genes than samples, copies of a gene, and one factor behind most of them."""
    y = rng.standard_normal((60, 50)) + 3 * rng.standard_normal((60, 1))
    y[:, 1], y[:, 2] = y[:, 0], -y[:, 0]
    response = y[:, 0] + rng.standard_normal(60)
    for u, v in (
        (Sample(y[:30]), Sample(y[30:])),
        (Sample(response[:30], y[:30]), Sample(response[30:], y[30:])),
    ):
        results = [one_split(u, v, split, null=null, screening=rule) for split in range(5)]
        assert not any(result.split_failed for result in results)
        assert all(0 < result.split_pvalue <= 1 for result in results)


@nulls
def test_a_gene_constant_in_one_half_sits_the_split_out(null, rng):
    u, v, *_ = networks(8, None, (40, 40), rng)
    rare = (
        Sample(np.column_stack((u.y, np.arange(40) == 0))),
        Sample(np.column_stack((v.y, rng.normal(size=40)))),
    )
    assert one_split(*rare, 0, null=null) == one_split(u, v, 0, null=null)._replace(n_constant_in_half=1)


@nulls
def test_two_empty_graphs_give_one(null, rng):
    u, v, *_ = networks(5, None, (40, 40), rng)
    assert one_split(u, v, 0, null=null, screening=GraphicalLasso(5.0)).split_pvalue == 1


@nulls
def test_a_response_without_noise_fails_its_split(null, rng):
    u, v = (Sample(x[:, 0], x) for x in rng.standard_normal((2, 40, 5)))
    result = one_split(u, v, 0, null=null)
    assert result.split_failed
    assert result.split_pvalue == 1


@nulls
def test_pairs_share_screening_without_changing_each_other(null, rng):
    populations = [Population(Sample(rng.standard_normal((n, 8)).cumsum(axis=1)), n) for n in (30, 40, 50)]
    options, screened = Options(null=null, screening="bic"), []

    class Counting(Network):
        def screen(self, data, held_out):
            screened.append(len(data))
            return super().screen(data, held_out)

    together = run_splits(Counting(options), populations, [(0, 1), (0, 2), (1, 2)], range(2))
    assert [screened.count(half) for half in (15, 20, 25)] == [2, 2, 2]
    alone = run_splits(Network(options), populations[::-1], [(0, 2)], range(1, 2))[0][0]
    assert alone[:2] == together[1][1][:2]
    assert (alone.n_active_v, alone.n_active_u) == together[1][1][2:4]


@pytest.mark.parametrize(("fraction", "expected"), [(0.5, 8), (0.25, 16), (0.9, 31)])
def test_the_fraction_sets_the_halves(fraction, expected):
    options, sample = Options(fraction=fraction), Sample(np.zeros((100, 2)))
    first, held_out = split_rows(Population(sample, 1), 0, options)
    assert len(first) == 100 * fraction
    assert sorted([*first, *held_out]) == list(range(100))
    assert min_samples(options, sample.z) == expected


@nulls
@pytest.mark.parametrize("how", ["scale", "center", "none"])
def test_the_smallest_groups_can_be_tested(null, how, rng):
    for u, v, *_ in (networks(30, None, (8, 8), rng), banded_regressions(30, None, (8, 8), 5, rng)):
        assert (
            np.mean([one_split(u, v, split, null=null, standardize=how).split_failed for split in range(20)])
            < 0.3
        )


def test_normal_scores_share_tied_ranks(rng):
    values = rng.integers(0, 6, (25, 4)).astype(float)
    np.testing.assert_allclose(normal_scores(values), stats.norm.ppf(stats.rankdata(values, axis=0) / 26))


@pytest.mark.parametrize(
    "bad", [{"splits": 0}, {"seed": -1}, {"fraction": 1}, {"null": "exact"}, {"screening": Lasso}], ids=str
)
def test_bad_options_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Options(**bad)
