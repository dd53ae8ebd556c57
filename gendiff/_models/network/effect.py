"""The effect size of networks: the root mean square change in correlation."""

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Options, Standardize
from gendiff._kernels.crossfit.blocks import SCALED, Partitions
from gendiff._kernels.crossfit.labels import Design
from gendiff._models.network.kernels.effect import correlation_products
from gendiff._models.network.kernels.nested import products_by_gene
from gendiff._stats.crossfit.halvings import each_partition
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.crossfit.table import as_table, within_groups
from gendiff._stats.effect.products import EffectEstimator, Products

_LEADING = 2
"""Along so many directions a subgroup is looked for."""


class NetworkEffect(EffectEstimator):
    def __init__(self, layout: Layout, how: Standardize) -> None:
        self._layout = layout
        self._values, self._design = _table(layout, how)

    def products(self, halvings: Partitions) -> Products:
        side_of = self._layout.side_of
        by_gene, *others = correlation_products(
            self._values, self._design, halvings, side_of, side_of.max() + 1, True
        )
        return Products(by_gene.sum(axis=2) / _pairs(len(self._values)), *others)

    def positions(self, terms: Floats) -> Floats:
        """Each sample along the directions in which its side varies more than the others."""
        layout, design = self._layout, self._design
        y, _ = within_groups(self._values, layout, design, design.weights, SCALED)
        side, found = layout.side_of[layout.group], np.zeros((_LEADING, y.shape[1]))
        for own in (side == each for each in np.unique(side)):
            weights = np.where(own, 1 / design.weights[own].sum(), -1 / design.weights[~own].sum())
            leading = np.linalg.eigh((y * weights) @ y.T).eigenvectors[:, -_LEADING:]
            found[:, own] = leading.T @ y[:, own] / np.sqrt(design.weights[own])
        return found


def nested_effects(
    layout: Layout, options: Options, halvings: Partitions, draws: Indices, sizes: Indices
) -> Floats:
    """Each pair of genes is taken once, for all the sizes that have it."""
    (values, design), side_of = _table(layout, options.standardize), layout.side_of
    sides, by_gene = side_of.max() + 1, np.zeros(draws.shape)
    for genes, total in zip(draws, by_gene, strict=True):
        drawn = values[genes]
        if options.missing == "pairwise":
            total += correlation_products(drawn, design, halvings, side_of, sides, False)[0][:, 0].sum(axis=0)
        else:
            total += sum(
                products_by_gene(drawn, design, each, side_of, sides) for each in each_partition(halvings)
            )
    return np.asarray(by_gene.cumsum(axis=1)[:, sizes - 1] / _pairs(sizes) / len(halvings.samples))


def _table(layout: Layout, how: Standardize) -> tuple[Floats, Design]:
    """Whatever a run compares, its effect is on correlations."""
    return as_table(layout.data.y, layout, "rank" if how == "rank" else "scale")[:2]


def _pairs(genes: int | Indices) -> Floats:
    return np.asarray(genes * (genes - 1) / 2)
