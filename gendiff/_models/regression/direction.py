"""The permutation test of a regression: a score test for the difference that the first halves suggest.

Each half comes as one matrix with the screened predictors first and the response last. The pooled fit of the
held-out halves ignores their labels, so it may shape the direction as freely as the first halves do.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._stats.linear_algebra import cholesky, inverse
from gendiff._stats.model import Sample, dof
from gendiff._stats.nulls.contrast import Moments, contrast_test

_RIDGE = 0.3
"""On the first halves' differences, as a share of their information."""
_IN_BOTH = 0.2
"""The prior odds that a predictor acts differently in both groups, against that it acts in u alone."""
_SAME_NOISE = 20
"""The prior odds that the noise is the same in both groups."""
_SLAB = 4
"""The prior variance of a difference, as a multiple of its sampling variance."""

_upper_triangle = cache(np.triu_indices)


class _PooledFit(NamedTuple):
    """Least squares on both groups' halves together."""

    products: tuple[Floats, Floats]
    """Each group's sums of products, the response included."""
    inverse: Floats
    residual: Floats
    """(−β, 1): a row times this is its residual."""

    @property
    def squares(self) -> tuple[float, float]:
        u, v = (float(self.residual @ each @ self.residual) for each in self.products)
        return u, v


def coefficient_test(
    first_halves: tuple[Sample, Sample], held_out: tuple[Sample, Sample], idle_odds: Floats, scaled: bool
) -> tuple[float, float]:
    """``idle_odds`` are the prior odds that each predictor has no effect at all."""
    u, v = held_out
    first, fit = _fit(*(half.y.T @ half.y for half in first_halves)), _fit(u.y.T @ u.y, v.y.T @ v.y)
    total, predictors = dof(u) + dof(v), len(idle_odds)
    if total - predictors < 2 or not sum(fit.squares) > 1e-12 * sum(each[-1, -1] for each in fit.products):
        raise np.linalg.LinAlgError("The predictors leave no noise.")
    variance, share = sum(fit.squares) / (total - predictors), dof(u) / total

    difference = _expected_difference(first, fit, variance, share, idle_odds)
    noise = _expected_noise_ratio(first, *map(dof, first_halves)) / 2
    # The score is Σ e(xᵀa + κe), with e the pooled residual. Each group's a is its part of the difference,
    # less what the pooled fit absorbs, so that the test holds when the groups' predictors differ.
    part_u = fit.inverse @ fit.products[1][:-1, :-1] @ difference
    rows, columns = _upper_triangle(predictors + 1)
    weights = []
    for half, part, other_share in ((u, part_u, 1 - share), (v, difference - part_u, share)):
        form = np.outer(np.append(part, 0) + noise * other_share * fit.residual, fit.residual) * dof(half)
        weights.append((form + form.T)[rows, columns] / (1 + (rows == columns)))
    moments = Moments(u, rows, columns), Moments(v, rows, columns)
    return contrast_test(*moments, *weights, scaled=scaled, inflation=math.sqrt(total / (total - predictors)))


def _fit(products_u: Floats, products_v: Floats) -> _PooledFit:
    both = products_u + products_v
    # Each group may have chosen its own copy of a duplicated gene; the trace of ridge shares the effect out.
    inverted = inverse(cholesky(both[:-1, :-1] + np.diag(1e-9 * both.diagonal()[:-1])))
    return _PooledFit((products_u, products_v), inverted, np.append(-inverted @ both[:-1, -1], 1))


def _expected_difference(
    first: _PooledFit, held_out: _PooledFit, variance: float, share: float, idle_odds: Floats
) -> Floats:
    """The posterior mean of β_u − β_v, one predictor at a time.

    A predictor is idle, acts alike in both groups, acts in u alone, in v alone, or differently in both. If it
    acts in one alone, the pooled coefficient gives the size of the difference and the first halves need only
    give its sign. The paper's statistic draws its power from the same fact.
    """
    u, v = first.products
    information = u[:-1, :-1] @ first.inverse @ v[:-1, :-1]
    scale = information.diagonal() + 1e-9 * (u + v).diagonal()[:-1]
    error = np.sqrt(variance / scale)
    z = (
        (1 + _RIDGE)
        * np.linalg.solve(information + np.diag(_RIDGE * scale), (u @ first.residual)[:-1])
        / error
    )

    everything = _fit(u + v, held_out.products[0] + held_out.products[1])
    pooled = -everything.residual[:-1]
    z_pooled = pooled / np.sqrt(variance * everything.inverse.diagonal())
    shrink = _SLAB / (1 + _SLAB)
    means = np.array([0 * z, pooled / share / error, -pooled / (1 - share) / error, shrink * z])
    log_odds = means * z - means**2 / 2
    log_odds[0] = np.log1p(idle_odds * np.exp(-(z_pooled**2) / 2))
    log_odds[3] = shrink * z**2 / 2 + math.log(_IN_BOTH / math.sqrt(1 + _SLAB))
    odds = np.exp(log_odds - log_odds.max(axis=0))
    return np.asarray(error * (odds * means).sum(axis=0) / odds.sum(axis=0))


def _expected_noise_ratio(first: _PooledFit, dof_u: int, dof_v: int) -> float:
    """The posterior mean of (σ_u² − σ_v²)/σ²."""
    squares_u, squares_v = first.squares
    if not squares_u + squares_v > 0:
        return 0.0
    ratio = (squares_u / dof_u - squares_v / dof_v) / ((squares_u + squares_v) / (dof_u + dof_v))
    shrink = _SLAB / (1 + _SLAB)
    z_squared = ratio**2 / (2 / dof_u + 2 / dof_v)
    return shrink * ratio / (1 + _SAME_NOISE * math.sqrt(1 + _SLAB) * math.exp(-shrink * z_squared / 2))
