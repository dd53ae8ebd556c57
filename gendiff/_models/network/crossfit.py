"""Networks under crossfit."""

from functools import lru_cache

import numpy as np

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._base.options import Options, Standardize
from gendiff._kernels.crossfit.blocks import CENTRED, RAW, SCALED, gaps_in, standardize_for_screening
from gendiff._kernels.crossfit.labels import Design
from gendiff._models.network.kernels.crossfit import score_halvings, screen_edges
from gendiff._models.network.screening import EDGES_PER_GENE, choose_graph
from gendiff._stats.crossfit.halvings import Halving, Halvings
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.crossfit.steps import CrossfitSteps, SplitScores, screen_each
from gendiff._stats.crossfit.table import as_table, usable_by_side
from gendiff._stats.model import Sample
from gendiff._stats.shuffling import MIN_HALF

DIRECTIONS = {"edges": 1 / 3, "genes": 1 / 3, "all pairs": 1 / 3}
"""A network is tested in these directions, each with its weight in the p-value."""


class NetworkSteps(CrossfitSteps):
    def __init__(self, layout: Layout, options: Options) -> None:
        self._options = options
        self._genes, self._design, self._how = network_table(layout, options.standardize)
        if self._how == SCALED and layout.once(sides_observing).max() < 2:
            raise np.linalg.LinAlgError("No pair of genes is observed on two sides.")
        # Second moments with a constant are the means.
        self._values = (
            np.vstack((self._genes, np.ones(len(layout.group)))) if self._how == RAW else self._genes
        )
        self._budget = EDGES_PER_GENE * len(self._genes)
        self._budget = min(self._budget, int(options.max_active or self._budget))
        self.equal_blocks = self._how == SCALED
        self.screens_alone = self._how != RAW

    def screen(self, halvings: Halvings, groups: Indices) -> Indices:
        design, how = self._design, max(self._how, CENTRED)
        if self._options.rule == "budget":
            return screen_edges(self._values, design, halvings.groups, groups, how, self._budget)

        def screen(halving: Halving, held_out: int) -> Indices:
            first = standardize_for_screening(
                self._genes, design, design.weights, halving.groups, groups, how
            )
            one, other = choose_graph(
                Sample(first.values.T, _leverage=first.leverage), held_out, self._options
            )
            return np.asarray(one * len(self._values) + other, dtype=np.int64)

        return screen_each(screen, halvings, groups)

    def score(self, halvings: Halvings, active: Indices) -> SplitScores:
        table, blocks, halves = self._values, halvings.blocks, halvings.halves
        return SplitScores(
            *score_halvings(table, self._design, blocks, halves, self._how, active, gaps_in(table))
        )


def network_table(layout: Layout, how: Standardize) -> tuple[Floats, Design, int]:
    """Return `as_table` of the genes. It is kept for the next use, unless it is a mere copy of them."""
    is_copy = how in ("scale", "center") and not layout.confounded
    return _table(layout, how) if is_copy else layout.once(_table, how)


def _table(layout: Layout, how: Standardize) -> tuple[Floats, Design, int]:
    return as_table(layout.data.y, layout, how)


def sides_observing(layout: Layout) -> Indices:
    """Return (gene, gene): below the diagonal, on how many sides enough samples have both genes of a pair."""
    usable, pairs = usable_by_side(layout.data.y, layout), _lower_triangle(layout.data.y.shape[1])
    if usable is None:
        return np.asarray(pairs * (layout.side_of.max() + 1))
    return np.asarray(pairs * sum(each.T.astype(float) @ each >= MIN_HALF for each in usable))


@lru_cache(maxsize=1)
def _lower_triangle(genes: int) -> Indices:
    return np.tri(genes, k=-1, dtype=np.int64)


def comparable_pairs(layout: Layout) -> Mask:
    """Return (gene, gene): below the diagonal, whether every side has a correlation for the pair."""
    return np.asarray(layout.once(sides_observing) > layout.side_of.max())
