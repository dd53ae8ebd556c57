"""The compiled path against the plain page, on the same halvings and with the same screening."""

import numpy as np
import pytest

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._models.network.kernels.glasso import edges_by_budget
from gendiff._models.network.model import Network
from gendiff._stats.crossfit import algorithm
from gendiff._stats.crossfit.halvings import halvings, samples_of
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.design import Comparison, Population
from gendiff._stats.methods import Cells, aggregate

PAIR = Comparison((0,), (1,))


def screen(x):
    edges = np.zeros((x.shape[1], x.shape[1]), dtype=bool)
    edges[edges_by_budget(np.corrcoef(x.T), 2 * x.shape[1])] = True
    return np.triu(edges | edges.T)


@pytest.mark.parametrize("change", [0, 0.6])
@pytest.mark.parametrize(("sizes", "genes"), [((30, 30), 12), ((21, 95), 9), ((17, 16), 40), ((40, 41), 2)])
def test_a_run_gives_the_pvalue_of_the_page(sizes, genes, change):
    rng = np.random.default_rng(0)
    u, v = (rng.standard_t(4, (n, genes)) + rng.normal(size=(n, 1)) for n in sizes)
    u[:, 1] += change * u[:, 0]
    populations, options = (
        [Population(Sample(u), 1), Population(Sample(3 * v + 5), 2)],
        Options(method="crossfit"),
    )
    layout = Layout(populations, PAIR)
    drawn = [
        [[samples_of(each.blocks, [block]) for block in half] for half in each.halves]
        for each in halvings(layout, range(4), options, equal_blocks=True).each()
    ]
    compiled = aggregate(Cells(Network(options), populations, [PAIR]).test(range(8)), {}, np.ones(3))
    plain = algorithm.crossfit(layout.data.y, layout.group == 0, drawn, screen)
    assert compiled["pvalue"].item() == pytest.approx(plain, rel=1e-8)


def test_the_influence_is_the_derivative_of_a_correlation_by_a_samples_weight():
    x = np.random.default_rng(0).normal(size=(50, 3)) @ [[1, 1, 0], [0, 1, 1], [0, 0, 1]]

    def correlation(weights):
        covariance = np.cov(x.T, aweights=weights)
        return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))

    slopes = [(correlation(1 + 1e-6 * each) - correlation(np.ones(50))) * 50e6 for each in np.eye(50)]
    found = algorithm.influence((x - x.mean(axis=0)) / x.std(axis=0), np.corrcoef(x.T))
    np.testing.assert_allclose(found, slopes, atol=1e-5)
