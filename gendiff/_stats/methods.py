"""The two ways from a cell's data to its p-value: what a task computes, and how the splits combine."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._stats.aggregation import aggregate_pvalues
from gendiff._stats.crossfit.aggregation import harmonic_mean, pvalues_of_means, shares
from gendiff._stats.crossfit.run import cross_fit
from gendiff._stats.design import Comparison, Findings, Population
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.split import SplitResult, run_splits


def run_tests(
    model: Likelihood, populations: Sequence[Population], comparisons: Sequence[Comparison], splits: range
) -> Findings:
    if model.options.method == "crossfit":
        return cross_fit(model, populations, comparisons, splits)
    pairs = [(u, v) for (u,), (v,) in comparisons]
    if compiled := model.compiled_splits(populations, pairs, splits):
        return compiled
    results = np.array(run_splits(model, populations, pairs, splits))
    return dict(zip(SplitResult._fields, np.moveaxis(results, -1, 0), strict=True))


def aggregate(tests: Findings, options: Mapping[str, Any], direction_weights: Floats | None) -> Findings:
    """The variables of each cell that follow from those of its splits; NaN while it lacks one."""
    if direction_weights is None:
        return {"pvalue": np.asarray(aggregate_pvalues(tests["split_pvalue"], options["gamma_min"]))}
    finished = ~np.isnan(tests["split_pvalue"]).any(axis=1, keepdims=True)
    tested = finished & ~tests["split_failed"].all(axis=1, keepdims=True)
    pvalues = np.where(
        tested, pvalues_of_means(tests["direction_statistic"], tests["n_active_joint"]), np.nan
    )
    found = {"pvalue": harmonic_mean(pvalues, direction_weights), "direction_pvalue": pvalues}
    if "group_statistic" in tests:
        found["share"] = np.where(tested, shares(tests["group_statistic"]), np.nan)
    return found
