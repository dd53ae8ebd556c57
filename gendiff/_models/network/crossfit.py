"""Networks under crossfit."""

import numpy as np

from gendiff._base.arrays import Indices
from gendiff._base.options import Options
from gendiff._kernels.crossfit.blocks import CENTRED, RAW, SCALED, standardize
from gendiff._models.network.kernels.crossfit import score_halvings, screen_edges
from gendiff._models.network.screening import EDGES_PER_GENE, choose_graph
from gendiff._stats.crossfit.halvings import Halving, Halvings
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.crossfit.steps import CrossfitSteps, SplitScores, screen_each
from gendiff._stats.crossfit.table import as_table
from gendiff._stats.model import Sample

DIRECTIONS = {"edges": 1 / 3, "genes": 1 / 3, "all pairs": 1 / 3}


class NetworkSteps(CrossfitSteps):
    def __init__(self, layout: Layout, options: Options) -> None:
        self._options = options
        self._genes, self._design, self._how = as_table(layout.data.y, layout, options.standardize)
        # Second moments with a constant are the means.
        ones = np.ones((int(self._how == RAW), len(layout.group)))
        self._values = np.vstack((self._genes, ones))
        self._budget = EDGES_PER_GENE * len(self._genes)
        self._budget = min(self._budget, int(options.max_active or self._budget))
        self.equal_blocks = self._how == SCALED
        self.screens_alone = self._how != RAW

    def screen(self, halvings: Halvings, groups: Indices) -> Indices:
        design, how = self._design, max(self._how, CENTRED)
        if self._options.rule == "budget":
            return screen_edges(self._values, design, halvings.groups, groups, how, self._budget)

        def screen(halving: Halving, held_out: int) -> Indices:
            first = standardize(self._genes, design.covariates, design.weights, halving.groups, groups, how)
            one, other = choose_graph(
                Sample(first.values.T, _leverage=first.leverage), held_out, self._options
            )
            return np.asarray(one * len(self._values) + other, dtype=np.int64)

        return screen_each(screen, halvings, groups)

    def score(self, halvings: Halvings, active: Indices) -> SplitScores:
        return SplitScores(
            *score_halvings(self._values, self._design, halvings.blocks, halvings.halves, self._how, active)
        )
