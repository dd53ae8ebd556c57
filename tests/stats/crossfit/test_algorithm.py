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
from gendiff._stats.crossfit.table import as_table
from gendiff._stats.design import Comparison, Population
from gendiff._stats.methods import Cells, aggregate

PAIR = Comparison((0,), (1,))


def both_pvalues(populations):
    options, layout = Options(method="crossfit"), Layout(populations, PAIR)
    (table, design, _), genes = as_table(layout.data.y, layout, "scale"), layout.data.y.shape[1]

    def screen(rows):
        """The run's own graphical lasso: rounding decides whether its last edge enters."""
        one_block = Partitions(rows[None], np.array([[0, len(rows)]]))
        [edges] = screen_edges(table, design, one_block, np.arange(1), SCALED, 2 * genes)
        return np.isin(np.arange(genes**2), edges).reshape(genes, genes)

    drawn = [
        [[samples_of(each.blocks, [block]) for block in half] for half in each.halves]
        for each in halvings(layout, range(4), options, equal_blocks=True).each()
    ]
    compiled = aggregate(Cells(Network(options), populations, [PAIR]).test(range(8)), {}, np.ones(3))
    confounders = layout.data.z if layout.confounded else np.ones((len(layout.group), 1))
    return compiled["pvalue"].item(), algorithm.crossfit(
        table.T, layout.group == 0, confounders, drawn, screen
    )


@pytest.mark.parametrize("change", [0, 0.6])
@pytest.mark.parametrize(("sizes", "genes"), [((30, 30), 12), ((21, 95), 9), ((17, 16), 40), ((40, 41), 2)])
def test_a_run_gives_the_pvalue_of_the_page(sizes, genes, change):
    rng = np.random.default_rng(0)
    u, v = (rng.standard_t(4, (n, genes)) + rng.normal(size=(n, 1)) for n in sizes)
    u[:, 1] += change * u[:, 0]
    compiled, plain = both_pvalues([Population(Sample(u), 1), Population(Sample(3 * v + 5), 2)])
    assert compiled == pytest.approx(plain, rel=1e-8)


@pytest.mark.parametrize("numeric", [False, True])
@pytest.mark.parametrize("sizes", [([30, 12, 10, 9], [8, 25, 20, 12]), ([12, 10, 14], [70, 25, 30])])
def test_so_does_a_run_with_confounders(sizes, numeric):
    rng, populations = np.random.default_rng(0), []
    for key, own in enumerate(sizes):
        strata = np.repeat(np.arange(len(own)), own)
        z = np.column_stack((np.eye(len(own))[strata], rng.normal(key, size=(len(strata), int(numeric)))))
        y = rng.standard_t(5, (len(z), 8)) + strata[:, None] * rng.normal(3, size=(len(z), 1))
        y[:, 1] += key * y[:, 0]
        populations.append(Population(Sample(y, z=z), key, confounders=z.shape[1], strata=strata))
    compiled, plain = both_pvalues(populations)
    assert compiled == pytest.approx(plain, rel=1e-6)


def test_the_influence_is_the_derivative_of_a_correlation_by_a_samples_weight():
    x = np.random.default_rng(0).normal(size=(50, 3)) @ [[1, 1, 0], [0, 1, 1], [0, 0, 1]]

    def correlation(weights):
        covariance = np.cov(x.T, aweights=weights)
        return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))

    slopes = [(correlation(1 + 1e-6 * each) - correlation(np.ones(50))) * 50e6 for each in np.eye(50)]
    found = algorithm.influence((x - x.mean(axis=0)) / x.std(axis=0), np.corrcoef(x.T))
    np.testing.assert_allclose(found, slopes, atol=1e-5)
