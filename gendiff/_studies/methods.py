"""The tests that the studies compare, each reduced to one p-value for one simulated pair."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from gendiff._base.options import Options
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._stats.aggregation import aggregate_pvalues
from gendiff._stats.design import Population
from gendiff._stats.model import Sample
from gendiff._stats.split import SplitResult, run_splits
from gendiff._studies.baselines import divergence_test, ordinary_likelihood_ratio

LEVEL = 0.05

Method = Callable[[Sample, Sample, Generator], float]


def one_split(u: Sample, v: Sample, split: int, **changes: Any) -> SplitResult:
    """A split under the defaults of `diffnet` or `diffreg`, but for the changes."""
    kind = Regression if u.x.size else Network
    model = kind(replace(Options(standardize=kind.default_standardize), **changes))
    populations = Population(u, 0), Population(v, 1)
    return run_splits(model, populations, [(0, 1)], range(split, split + 1))[0][0]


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


MULTI, SINGLE = "default, multi-split", "default, single split"
PAPER_MULTI, PAPER_SINGLE = "paper, multi-split", "paper, single split"
ORDINARY, DIVERGENCE = "ordinary likelihood ratio", "KL permutation"

METHODS: dict[str, Method] = {
    MULTI: multi_split,
    SINGLE: single_split,
    PAPER_MULTI: partial(multi_split, null="asymptotic"),
    PAPER_SINGLE: partial(single_split, null="asymptotic"),
    ORDINARY: _ordinary,
    DIVERGENCE: partial(divergence_test, give_up=LEVEL),
    **{
        f"{how}, single split": partial(single_split, standardize=how)
        for how in ("scale", "center", "rank", "none")
    },
}
