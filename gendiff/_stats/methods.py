"""The two ways from a cell's data to its p-value: what a task computes, and how the splits combine."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._stats.aggregation import aggregate_pvalues
from gendiff._stats.crossfit.algorithm import direction_pvalues, harmonic_mean
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.crossfit.run import crossfit_splits
from gendiff._stats.design import Comparison, Findings, Population
from gendiff._stats.effect.estimate import measure_effects
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.split import SplitResult, run_splits


class Cells:
    """Some comparisons of the same populations on the same genes.

    Their tests and effects share their fits.
    """

    def __init__(
        self, model: Likelihood, populations: Sequence[Population], comparisons: Sequence[Comparison]
    ) -> None:
        self.model, self._populations, self._comparisons = model, populations, comparisons

    def test(self, splits: range) -> Findings:
        """Return the variables of each split, by (comparison, split)."""
        if self.model.options.method == "crossfit":
            return crossfit_splits(self.model, self.layouts, splits)
        pairs = [(u, v) for (u,), (v,) in self._comparisons]
        if compiled := self.model.compiled_splits(self._populations, pairs, splits):
            return compiled
        results = np.array(run_splits(self.model, self._populations, pairs, splits))
        return dict(zip(SplitResult._fields, np.moveaxis(results, -1, 0), strict=True))

    def effects(self) -> Findings:
        """Return the variables of the effect size, by comparison."""
        return measure_effects(self.model, self.layouts)

    @cached_property
    def layouts(self) -> list[Layout]:
        return [Layout(self._populations, each) for each in self._comparisons]


def aggregate(tests: Findings, options: Mapping[str, Any], direction_weights: Floats | None) -> Findings:
    """Return each cell's variables from those of its splits (cell, split). They are NaN while it lacks one.

    Only crossfit has `direction_weights` (direction,).
    """
    if direction_weights is None:
        return {"pvalue": np.asarray(aggregate_pvalues(tests["split_pvalue"], options["gamma_min"]))}
    finished = ~np.isnan(tests["split_pvalue"]).any(axis=1, keepdims=True)
    tested = finished & ~tests["split_failed"].all(axis=1, keepdims=True)
    pvalues = np.where(
        tested, direction_pvalues(tests["direction_statistic"], tests["n_active_joint"]), np.nan
    )
    found = {"pvalue": harmonic_mean(pvalues, direction_weights), "direction_pvalue": pvalues}
    if "group_statistic" in tests:
        found["share"] = np.where(tested, shares(tests["group_statistic"]), np.nan)
    return found


def shares(scores: Floats) -> Floats:
    """Return (group,): each group's part of the evidence in `scores` (split, group). NaN if there is none."""
    parts = np.maximum(np.where(np.isnan(scores), 0, scores).mean(axis=-2), 0)
    total = parts.sum(axis=-1, keepdims=True)
    return np.asarray(parts / np.where(total > 0, total, np.nan))
