"""Differential regression: when it is chosen, and how its parts fill the protocol."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Scope
from gendiff._models.regression.crossfit import DIRECTIONS, linear_tester
from gendiff._models.regression.explanation import explain_coefficients
from gendiff._models.regression.likelihood import RegressionLikelihood
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.crossfit.tester import Tester
from gendiff._stats.model import Sample
from gendiff._stats.nulls.shape import departure


class Regression(RegressionLikelihood):
    name = "regression"
    title = "Regressions"
    directions = DIRECTIONS
    default_standardize = "center"

    @classmethod
    def suits(cls, scope: Scope) -> bool:
        return scope.response is not None and scope.event is None and scope.family == "gaussian"

    def doubt(self, data: Sample) -> str | None:
        return departure(data.y, "the responses", ranked=self.options.standardize == "rank")

    def tester(self, layout: Layout) -> Tester:
        return linear_tester(layout, self.options)

    def explain(self, u: Sample, v: Sample, genes: NDArray[np.object_], partial: bool) -> dict[str, Any]:
        return explain_coefficients(u, v, genes, partial)

    def times_chosen(self, active_sets: Iterable[Indices], genes: int) -> Floats:
        times = np.zeros(genes)
        for active in active_sets:
            times[active[active < genes]] += 1
        return times


MODEL = Regression
