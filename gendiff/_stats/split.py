"""Algorithm 1 of the paper: split, screen on one half, test on the other.

For the usual options, `compiled_splits` does the same on many splits at once. A change here goes there too.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Indices, Mask
from gendiff._stats.correction import SMALLEST_PVALUE
from gendiff._stats.design import Population
from gendiff._stats.halves import Halves, halve, screen
from gendiff._stats.likelihood import Likelihood, Significance
from gendiff._stats.model import dof, genes_of, stack
from gendiff._stats.nulls.asymptotic import Active, asymptotic_test


class SplitResult(NamedTuple):
    """What one split finds for one pair of populations. The fields are variables of a result."""

    split_pvalue: float = 1.0
    statistic: float = np.nan
    n_active_u: int = 0
    n_active_v: int = 0
    n_active_joint: int = 0
    n_constant_in_half: int = 0
    split_failed: bool = False


def run_split(model: Likelihood, u: Halves, v: Halves, genes: Mask) -> tuple[Indices, Indices, Significance]:
    """Screen on one half of each population and test on the other.

    Returns the active sets of u and v, and the test. ``genes`` (gene,) marks those to use.
    """
    (u_in, u_out), (v_in, v_out) = u.screened(genes), v.screened(genes)
    if model.options.null == "asymptotic":
        joint = screen(model, stack(u_in.data, v_in.data), dof(u_out) + dof(v_out))
        significance = asymptotic_test(model, Active(u_in.active, v_in.active, joint.active), u_out, v_out)
    else:
        significance = model.permutation_test(u_in, v_in, u_out, v_out)
    return u_in.active, v_in.active, significance


def run_splits(
    model: Likelihood, populations: Sequence[Population], pairs: Sequence[tuple[int, int]], splits: range
) -> list[list[SplitResult]]:
    """Test each pair of populations on each split. A population is screened once for all of its pairs.

    The results are indexed by pair, and then by split.
    """
    adjusted = [model.adjust_together(populations[u].sample, populations[v].sample) for u, v in pairs]
    if any(adjusted):
        return [
            run_splits(
                model,
                [replace(populations[i], sample=each) for i, each in zip(pair, samples, strict=True)],
                [(0, 1)],
                splits,
            )[0]
            for pair, samples in zip(pairs, filter(None, adjusted), strict=True)
        ]
    results: list[list[SplitResult]] = [[] for _ in pairs]
    for split in splits:
        halves = {i: halve(model, populations[i], split) for i in set(chain(*pairs))}
        for result, (u, v) in zip(results, pairs, strict=True):
            result.append(_attempt(model, halves[u], halves[v]))
    return results


def _attempt(model: Likelihood, u: Halves, v: Halves) -> SplitResult:
    """Test one pair on one split. A numerical failure counts as p = 1: dropping it would flatter the rest."""
    if v.precedes(u):  # Then nothing, not even rounding, depends on which population is called u.
        result = _attempt(model, v, u)
        return result._replace(n_active_u=result.n_active_v, n_active_v=result.n_active_u)
    varying = u.varying & v.varying
    genes, constant = int(varying.sum()), int((~varying).sum())
    failure = SplitResult(n_constant_in_half=constant, split_failed=True)
    if genes < model.min_genes:
        return failure
    try:
        active_u, active_v, (pvalue, statistic, joint) = run_split(model, u, v, varying)
    except np.linalg.LinAlgError:
        return failure
    if np.isnan(pvalue) or not np.isfinite(statistic):
        return failure
    size_u, size_v, size_joint = (model.count(active, genes) for active in (active_u, active_v, joint))
    return SplitResult(max(pvalue, SMALLEST_PVALUE), statistic, size_u, size_v, size_joint, constant)


def screen_splits(model: Likelihood, population: Population, splits: range) -> list[Indices]:
    """Return the active set that each split chooses in one population, or an empty one if screening fails."""
    every_gene: Mask = np.ones(genes_of(population.sample).shape[1], dtype=bool)
    chosen = []
    for split in splits:
        try:
            chosen.append(halve(model, population, split).screened(every_gene)[0].active)
        except np.linalg.LinAlgError:
            chosen.append(np.arange(0))
    return chosen
