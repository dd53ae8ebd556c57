"""The compiled path against the plain page, on the same halvings and with the same screening."""

import numpy as np
import pytest

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._kernels.crossfit.blocks import SCALED, Partitions
from gendiff._models.network.kernels.crossfit import screen_edges
from gendiff._models.network.model import Network
from gendiff._stats.crossfit import algorithm
from gendiff._stats.crossfit.halvings import halvings, samples_of
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.design import Comparison, Population
from gendiff._stats.methods import Cells, aggregate

PAIR = Comparison((0,), (1,))


def screen(x):
    """The run's own graphical lasso.

    Rounding decides whether the last edge enters, so nothing else would do.
    """
    n, genes = x.shape
    alone = Layout([Population(Sample(x), 0), Population(Sample(x), 1)], PAIR)
    rows = Partitions(np.arange(n)[None], np.array([[0, n]]))
    [edges] = screen_edges(alone.data.y.T.copy(), alone.design, rows, np.arange(1), SCALED, 2 * genes)
    return np.isin(np.arange(genes**2), edges).reshape(genes, genes)


@pytest.mark.parametrize("change", [0, 0.6])
@pytest.mark.parametrize(("sizes", "genes"), [((30, 30), 12), ((21, 95), 9), ((17, 16), 40), ((40, 41), 2)])
def test_a_run_gives_the_pvalue_of_the_page(sizes, genes, change):
    rng = np.random.default_rng(0)
    u, v = (rng.standard_t(4, (n, genes)) + rng.normal(size=(n, 1)) for n in sizes)
    u[:, 1] += change * u[:, 0]
    populations = [Population(Sample(u), 1), Population(Sample(3 * v + 5), 2)]
    options = Options(method="crossfit")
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
