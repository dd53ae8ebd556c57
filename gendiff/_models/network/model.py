"""Differential network: when it is chosen, and how its parts fill the protocol."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Scope
from gendiff._models.network.crossfit import DIRECTIONS, NetworkTester
from gendiff._models.network.explanation import explain_edges
from gendiff._models.network.likelihood import NetworkLikelihood
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.crossfit.tester import Tester
from gendiff._stats.model import Sample
from gendiff._stats.nulls.shape import departure


class Network(NetworkLikelihood):
    name = "network"
    title = "Gene networks"
    takes_missing = True
    directions = DIRECTIONS
    default_standardize = "scale"
    min_genes = 2
    max_genes = 1000
    """Time and memory grow with the square of the genes, and cross-validation holds eleven paths at once."""

    @classmethod
    def suits(cls, scope: Scope) -> bool:
        return scope.response is None

    def doubt(self, data: Sample) -> str | None:
        return departure(data.y, "the genes", ranked=self.options.standardize == "rank")

    def tester(self, layout: Layout) -> Tester:
        return NetworkTester(layout, self.options)

    def explain(self, u: Sample, v: Sample, genes: NDArray[np.object_], partial: bool) -> dict[str, Any]:
        return explain_edges(u, v, genes, partial)

    def times_chosen(self, active_sets: Iterable[Indices], genes: int) -> Floats:
        times = np.zeros((genes, genes))
        for active in active_sets:
            times[self.edges(active, genes)] += 1
        return times[np.triu_indices(genes, 1)]


MODEL = Network
