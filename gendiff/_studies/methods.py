"""The tests that the studies compare, each reduced to one p-value for one simulated pair."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np
from numpy.random import Generator

from gendiff._base.options import Options, Standardize
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._stats.aggregation import aggregate_pvalues
from gendiff._stats.design import Comparison, Population
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.methods import Cells, aggregate
from gendiff._stats.model import Sample
from gendiff._stats.split import SplitResult, run_splits
from gendiff._studies.baselines import divergence_test, ordinary_likelihood_ratio

LEVEL = 0.05

Method = Callable[[Sample, Sample, Generator], float]


def one_split(u: Sample, v: Sample, split: int, **changes: Any) -> SplitResult:
    """A split under the defaults of `diffnet` or `diffreg`, but for the changes."""
    populations = Population(u, 0), Population(v, 1)
    return run_splits(_model(u, **changes), populations, [(0, 1)], range(split, split + 1))[0][0]


def crossfit(u: Sample, v: Sample, rng: Generator, **changes: Any) -> float:
    model, populations = _model(u, method="crossfit", **changes), (Population(u, 0), Population(v, 1))
    tests = Cells(model, populations, [Comparison((0,), (1,))]).test(range(Options.splits))
    return float(aggregate(tests, {}, np.array([*model.directions.values()]))["pvalue"].item())


def _model(data: Sample, **changes: Any) -> Likelihood:
    kind = Regression if data.x.size else Network
    return kind(replace(Options(standardize=kind.default_standardize), **changes))


def single_split(u: Sample, v: Sample, rng: Generator, **changes: Any) -> float:
    return one_split(u, v, 0, **changes).split_pvalue


def multi_split(u: Sample, v: Sample, rng: Generator, **changes: Any) -> float:
    """The aggregate of 50 splits, or a bound on it below `LEVEL`: further splits can only lower it."""
    pvalues = np.ones(Options.splits)
    for split in range(len(pvalues)):
        pvalues[split] = one_split(u, v, split, **changes).split_pvalue
        if pvalues[split] < LEVEL and aggregate_pvalues(pvalues) <= LEVEL:
            break
    return float(aggregate_pvalues(pvalues))


def _ordinary(u: Sample, v: Sample, rng: Generator) -> float:
    return ordinary_likelihood_ratio(u, v)


CROSSFIT = "crossfit"
MULTI, SINGLE = "default, multi-split", "default, single split"
PAPER_MULTI, PAPER_SINGLE = "paper, multi-split", "paper, single split"
ORDINARY, DIVERGENCE = "ordinary likelihood ratio", "KL permutation"

METHODS: dict[str, Method] = {
    CROSSFIT: crossfit,
    MULTI: multi_split,
    SINGLE: single_split,
    PAPER_MULTI: partial(multi_split, null="asymptotic"),
    PAPER_SINGLE: partial(single_split, null="asymptotic"),
    ORDINARY: _ordinary,
    DIVERGENCE: partial(divergence_test, give_up=LEVEL),
    **{f"{how}, {CROSSFIT}": partial(crossfit, standardize=how) for how in get_args(Standardize)},
    **{f"{how}, single split": partial(single_split, standardize=how) for how in get_args(Standardize)},
}
