"""The permutation test of a regression: a score test for the difference that the first halves suggest.

The pooled fit of the held-out halves ignores their labels, so it may shape the direction as freely as the
first halves do. All matrices have the screened predictors first and the response last.
"""

import math
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.dense import copy_block, inverse, product
from gendiff._kernels.jit import in_place, routine
from gendiff._kernels.lanes import entry, padded
from gendiff._kernels.nulls.contrast import contrast_test
from gendiff._kernels.stacks import Half, Stack, set_of
from gendiff._models.regression.kernels.directions import ODDS_IN_BOTH, RIDGE, SHRINKAGE, SLAB

_ODDS_OF_SAME_NOISE = 20
"""These are the prior odds that the noise is the same in both groups."""


class _PooledFit(NamedTuple):
    """Least squares on both groups' halves together. It is NaN if the predictors are singular."""

    u: Floats
    """(column, column): u's sums of products, the response included."""
    v: Floats
    """(column, column): the same for v."""
    inverse: Floats
    """(predictor, predictor): the inverse of the two groups' XᵀX."""
    residual: Floats
    """(column,): (−β, 1), so that a sample's row times this is its residual."""
    squares_u: float
    """This is u's residual sum of squares."""
    squares_v: float


@routine
def coefficient_tests(
    halves: tuple[Stack, Stack, Stack, Stack], active: Indices, genes: int, idle_odds: float, scaled: bool
) -> Floats:
    """Return (split, 2): a p-value and a z-score, or NaN where the test fails.

    ``halves`` are the first halves of u and v, and then the held-out ones. ``active`` (split, place) has the
    parameters to compare.

    ``idle_odds`` are the prior odds that a gene has no effect at all. A column between the genes and the
    response is the constant of an intercept.
    """
    found = np.empty((len(active), 2))
    for split in range(len(active)):
        predictors, tables, products = set_of(active, split)[:-1], [], []
        size = len(predictors)
        for stack in halves:
            table, sums = _table(stack.values[split], predictors)
            tables.append(Half(table, stack.leverage[split], stack.dof[split]))
            products.append(sums)
        first, fit = _fit(products[0], products[1], size), _fit(products[2], products[3], size)
        u, v, squares = tables[2], tables[3], fit.squares_u + fit.squares_v
        dof, found[split, 0], found[split, 1] = u.dof + v.dof, math.nan, math.nan
        if dof - size < 2 or not squares > 1e-12 * (fit.u[size, size] + fit.v[size, size]):
            continue  # The predictors leave no noise.
        odds = np.empty(size)
        for a in range(size):
            odds[a] = idle_odds if predictors[a] < genes else 0.0
        difference = _expected_difference(first, fit, squares / (dof - size), u.dof / dof, odds)
        if math.isnan(first.squares_u) or math.isnan(_dot(difference, difference, size)):
            continue
        noise = _expected_noise_ratio(first, tables[0].dof, tables[1].dof) / 2
        pairs, weights = _score(fit, difference, noise, u.dof, v.dof)
        inflation = math.sqrt(dof / (dof - size))
        found[split, 0], found[split, 1] = contrast_test(
            (u, v), pairs, (weights[0], weights[1]), scaled, inflation
        )
    return found


@routine
def _table(values: Floats, predictors: Indices) -> tuple[Floats, Floats]:
    """Return the predictors and the response (sample, column), and their products' sums (column, column)."""
    n, size = len(values), len(predictors)
    table, wide = np.empty((n, size + 1)), padded(n, size + 1)
    for i in range(n):
        for a in range(size):
            table[i, a] = entry(values, i, predictors[a])
        table[i, size] = values[i, -1]
    copy_block(table, n, size + 1, wide)
    return table, product(wide, wide, n, size + 1, 0)


@routine
def _score(
    fit: _PooledFit, difference: Floats, noise: float, dof_u: int, dof_v: int
) -> tuple[Indices, Floats]:
    """Return the score Σ e(xᵀa + κe), with e the pooled residual, as weights on each group's second moments.

    The results are the columns of each moment (pair, 2), and the weights (group, pair). ``difference`` is
    (predictor,).

    A group's a is its part of the difference, less what the pooled fit absorbs, so that the test holds when
    the groups' predictors differ.
    """
    size, e = len(difference), fit.residual
    part_u, count = _times(fit.inverse, _times(fit.v, difference, size), size), (size + 1) * (size + 2) // 2
    pairs, weights, form = np.empty((count, 2), dtype=np.int64), np.empty((2, count)), np.empty(size + 1)
    for side, dof in enumerate((dof_u, dof_v)):
        for a in range(size + 1):
            part = 0.0 if a == size else difference[a] - part_u[a] if side else part_u[a]
            form[a] = (part + noise * (1 - dof / (dof_u + dof_v)) * e[a]) * dof
        pair = 0
        for a in range(size + 1):
            for b in range(a, size + 1):
                pairs[pair, 0], pairs[pair, 1] = a, b
                weights[side, pair], pair = (form[a] * e[b] + form[b] * e[a]) / (1 + (a == b)), pair + 1
    return pairs, weights


@routine
def _fit(u: Floats, v: Floats, size: int) -> _PooledFit:
    """Return the pooled fit on ``size`` predictors, from each group's sums of products (column, column)."""
    both, residual = _sum(u, v, size + 1), np.empty(size + 1)
    for a in range(size):
        # Each group may have chosen its own copy of a duplicated gene; the trace of ridge shares the effect.
        both[a, a] += 1e-9 * both[a, a]
    inverted = inverse(both, size)
    for a in range(size):
        residual[a] = -_dot(inverted[a], both[size], size)
    residual[size] = 1.0
    squares_u = _dot(residual, _times(u, residual, size + 1), size + 1)
    return _PooledFit(
        u, v, inverted, residual, squares_u, _dot(residual, _times(v, residual, size + 1), size + 1)
    )


@routine
def _expected_difference(
    first: _PooledFit, held_out: _PooledFit, variance: float, share: float, idle_odds: Floats
) -> Floats:
    """Return (predictor,): the posterior mean of β_u − β_v, taken one predictor at a time.

    ``variance`` is that of the noise, and ``share`` is u's share of the degrees of freedom.

    A predictor is idle, acts alike in both groups, acts in u alone, in v alone, or differently in both. If it
    acts in one alone, the pooled coefficient gives the size of the difference and the first halves need only
    give its sign. The paper's statistic draws its power from the same fact.
    """
    size = len(idle_odds)
    information = product(product(first.inverse, first.u, size, size, 0), first.v, size, size, 0)
    errors, estimates = np.empty(size), _times(first.u, first.residual, size + 1)[:size]
    for a in range(size):
        scale = information[a, a] + 1e-9 * (first.u[a, a] + first.v[a, a])
        errors[a] = math.sqrt(variance / scale)
        information[a, a] += RIDGE * scale
    _solve(information, estimates)

    everything = _fit(_sum(first.u, first.v, size + 1), _sum(held_out.u, held_out.v, size + 1), size)
    for a in range(size):
        z, pooled = (1 + RIDGE) * estimates[a] / errors[a], -everything.residual[a]
        in_u, in_v = pooled / share / errors[a], -pooled / (1 - share) / errors[a]
        log_odds = (
            math.log1p(idle_odds[a] * math.exp(-(pooled**2) / (2 * variance * everything.inverse[a, a]))),
            in_u * z - in_u**2 / 2,
            in_v * z - in_v**2 / 2,
            SHRINKAGE * z**2 / 2 + math.log(ODDS_IN_BOTH / math.sqrt(1 + SLAB)),
        )
        mean = mass = 0.0
        for case, value in enumerate((0.0, in_u, in_v, SHRINKAGE * z)):
            odds = math.exp(log_odds[case] - max(log_odds))
            mean, mass = mean + odds * value, mass + odds
        estimates[a] = errors[a] * mean / mass
    return estimates


@in_place
def _expected_noise_ratio(first: _PooledFit, dof_u: int, dof_v: int) -> float:
    """Return the posterior mean of (σ_u² − σ_v²)/σ²."""
    squares = first.squares_u + first.squares_v
    if not squares > 0:
        return 0.0
    ratio = (first.squares_u / dof_u - first.squares_v / dof_v) / (squares / (dof_u + dof_v))
    z_squared = ratio**2 / (2 / dof_u + 2 / dof_v)
    return (
        SHRINKAGE
        * ratio
        / (1 + _ODDS_OF_SAME_NOISE * math.sqrt(1 + SLAB) * math.exp(-SHRINKAGE * z_squared / 2))
    )


@in_place
def _solve(m: Floats, vector: Floats) -> None:
    """Replace ``vector`` with m⁻¹·vector, by Gauss–Jordan elimination.

    The matrix is positive definite but not quite symmetric, and is overwritten.
    """
    size = len(vector)
    for a in range(size):
        for b in range(size):
            share = m[b, a] / m[a, a] if b != a else 0.0
            vector[b] -= share * vector[a]
            for c in range(a + 1, size):
                m[b, c] -= share * m[a, c]
    for a in range(size):
        vector[a] /= m[a, a]


@routine
def _sum(one: Floats, other: Floats, size: int) -> Floats:
    result = padded(size, size)
    for a in range(size):
        for b in range(size):
            result[a, b] = one[a, b] + other[a, b]
    return result


@routine
def _times(m: Floats, vector: Floats, size: int) -> Floats:
    result = np.empty(size)
    for a in range(size):
        result[a] = _dot(m[a], vector, size)
    return result


@in_place
def _dot(one: Floats, other: Floats, size: int) -> float:
    result = 0.0
    for a in range(size):
        result += one[a] * other[a]
    return result
