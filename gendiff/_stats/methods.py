"""The ways from a cell's data to its p-value: what a task computes for each split, and how splits combine."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gendiff._stats.aggregation import aggregate_pvalues
from gendiff._stats.design import Comparison, Findings, Population
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.split import SplitResult, run_splits


def run_tests(
    model: Likelihood, populations: Sequence[Population], comparisons: Sequence[Comparison], splits: range
) -> Findings:
    pairs = [(u, v) for (u,), (v,) in comparisons]
    if compiled := model.compiled_splits(populations, pairs, splits):
        return compiled
    results = np.array(run_splits(model, populations, pairs, splits))
    return dict(zip(SplitResult._fields, np.moveaxis(results, -1, 0), strict=True))


def aggregate(tests: Findings, options: Mapping[str, Any]) -> Findings:
    """The variables of each cell that follow from those of its splits."""
    return {"pvalue": np.asarray(aggregate_pvalues(tests["split_pvalue"], options["gamma_min"]))}
