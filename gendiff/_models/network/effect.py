"""The effect size of networks: the root mean square change in correlation."""

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Options, Standardize
from gendiff._kernels.crossfit.blocks import SCALED, Partitions, gaps_in
from gendiff._models.network.crossfit import comparable_pairs, network_table
from gendiff._models.network.kernels.effect import correlation_products
from gendiff._models.network.kernels.nested import products_by_gene
from gendiff._stats.crossfit.halvings import each_partition
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.crossfit.table import within_groups
from gendiff._stats.effect.products import EffectEstimator, Products, Sides, measured_sides

_SUBGROUP_DIRECTIONS = 2
"""A subgroup is looked for along so many leading directions."""


class NetworkEffect(EffectEstimator):
    def __init__(self, layout: Layout, how: Standardize) -> None:
        super().__init__(layout)
        self._table, self._comparable = _table(layout, how), layout.once(comparable_pairs)
        if not self._comparable.any():
            raise np.linalg.LinAlgError("No pair of genes is observed on every side.")

    def products_of(self, sides: Sides, halvings: Partitions) -> Products:
        design, pairs = sides.weighted(self.layout.design), self._comparable.sum()
        by_gene, strengths, terms = correlation_products(
            self._table,
            design,
            halvings,
            sides.side_of,
            sides.number,
            self._comparable,
            True,
            gaps_in(self._table),
        )
        return Products(by_gene.sum(axis=2) / pairs, strengths / pairs, terms / pairs)

    def positions(self, terms: Floats) -> Floats:
        """Return each sample's place along the directions in which its side varies more than the others."""
        layout, design = self.layout, self.layout.design
        y, _ = within_groups(self._table, layout, design, design.weights, SCALED)
        side, found = layout.side_of[layout.group], np.zeros((_SUBGROUP_DIRECTIONS, y.shape[1]))
        for own in (side == each for each in np.unique(side)):
            weights = np.where(own, 1 / design.weights[own].sum(), -1 / design.weights[~own].sum())
            leading = np.linalg.eigh((y * weights) @ y.T).eigenvectors[:, -_SUBGROUP_DIRECTIONS:]
            found[:, own] = leading.T @ y[:, own] / np.sqrt(design.weights[own])
        return found


def nested_effects(
    layout: Layout, options: Options, halvings: Partitions, draws: Indices, sizes: Indices
) -> Floats:
    """Return (draw, size): the squared effect of the first so many genes of each row of `draws`.

    Each pair of genes is taken once, for all the sizes that have it.
    """
    table, measured = _table(layout, options.standardize), measured_sides(layout)
    by_gene, pairs = np.zeros(draws.shape), np.tile(np.arange(draws.shape[1]), (len(draws), 1))
    for genes, total, own_pairs in zip(draws, by_gene, pairs, strict=True):
        drawn = table[genes]
        if options.missing == "pairwise":
            comparable = comparable_pairs(layout.with_genes(genes))
            own_pairs[:] = comparable.sum(axis=1)
        for sides in measured:
            design, of_sides = sides.weighted(layout.design), (sides.side_of, sides.number)
            if options.missing == "pairwise":
                found, *_ = correlation_products(drawn, design, halvings, *of_sides, comparable, False, True)
                total += found[:, 0].sum(axis=0)
            else:
                total += sum(
                    products_by_gene(drawn, design, each, *of_sides) for each in each_partition(halvings)
                )
    sums, counts = by_gene.cumsum(axis=1)[:, sizes - 1], pairs.cumsum(axis=1)[:, sizes - 1]
    return np.asarray(sums / np.where(counts, counts, np.nan) / (len(halvings.samples) * len(measured)))


def _table(layout: Layout, how: Standardize) -> Floats:
    """Return (gene, sample). Whatever a run compares, its effect is on correlations."""
    return network_table(layout, "rank" if how == "rank" else "scale")[0]
