"""The permutation test for a weighted sum of covariances or correlations, which serves both Gaussian models.

The weights are fixed before the held-out labels are seen, so the contrast is a single number with mean 0
under the null, however many genes enter it. It is written as a difference between two means of per-sample
values, and those are permuted.
"""

import math
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.products import over_pairs, over_samples
from gendiff._stats.model import Sample, dof, leverage
from gendiff._stats.nulls.permutation import exceeds
from gendiff._stats.standardize import inverse_root


class Moments:
    """The second moments of some pairs of columns, in one standardized half."""

    def __init__(self, data: Sample, first: Indices, second: Indices) -> None:
        self.columns, self.first, self.second = np.ascontiguousarray(data.y.T), first, second
        self.dof, self.leverage = dof(data), leverage(data)
        self.values = over_samples(self.columns, first, second) / self.dof


class _Side(NamedTuple):
    """One population's side of the contrast."""

    moments: Moments
    weights: Floats
    deleted: Floats
    """The columns, scaled so that deleting sample i takes their product at i from a sum of products."""


def contrast_test(
    u: Moments, v: Moments, weights_u: Floats, weights_v: Floats, *, scaled: bool, inflation: float = 1
) -> tuple[float, float]:
    """Test that w_u·m_u exceeds w_v·m_v; ``inflation`` widens the null. Returns a p-value and a z-score.

    Standardizing within a group ties its samples together, so the values are formed in several ways that err
    in different cases, and the largest p-value stands.

    - Influence values are too narrow in small or heavy-tailed samples, and miss the bias of a correlation.
    - Jackknife pseudo-values mend both, but are too narrow when a correlation is near ±1 by chance.
    - Outliers move the mean, so the products of all other samples shift together and seem to agree. Products
      about a trimmed mean do not.
    """
    sides = [
        _Side(each, weights, each.columns * inverse_root(1 - each.leverage - 1e-9))
        for each, weights in ((u, weights_u), (v, weights_v))
    ]

    def test(values_u: Floats, values_v: Floats) -> tuple[float, float]:
        """From each sample's departure from its own population's estimate."""
        return exceeds(difference + inflation * values_u, inflation * values_v, rounding=rounding)

    difference = weights_u @ u.values - weights_v @ v.values
    rounding = 1e-12 * (np.abs(weights_u) @ np.abs(u.values))
    pooled = (u.dof * u.values + v.dof * v.values) / (u.dof + v.dof) if scaled else None
    outcomes = [test(*(_influence(side, pooled) for side in sides))]
    if scaled:
        outcomes.append(test(*map(_jackknife, sides)))
    if u.leverage.any():
        outcomes.append(exceeds(*(_about_trimmed_means(side, pooled) for side in sides)))
    return max(outcomes)


def _products(side: _Side, columns: Floats, correlations: Floats | None) -> Floats:
    """y_j y_l on a covariance, and y_j y_l − ρ(y_j² + y_l² − 2)/2 on a correlation ρ, summed with weights."""
    moments, weights, _ = side
    values = over_pairs(columns, moments.first, moments.second, weights)
    if correlations is not None:
        genes, halves = len(columns), weights * correlations / 2
        pull = np.bincount(moments.first, halves, genes) + np.bincount(moments.second, halves, genes)
        values -= pull @ (columns**2 - 1)
    return values


def _influence(side: _Side, correlations: Floats | None) -> Floats:
    values = _products(side, side.deleted, correlations)
    # n residuals are worth only dof independent values.
    return (values - float(values.sum()) / len(values)) * math.sqrt(len(values) / side.moments.dof)


def _about_trimmed_means(side: _Side, correlations: Floats | None) -> Floats:
    n = side.deleted.shape[1]
    cut = math.ceil(n / 8)
    centres = np.sort(side.deleted)[:, cut:-cut].sum(axis=1, keepdims=True) / (n - 2 * cut)
    return _products(side, side.deleted - centres, correlations)


def _jackknife(side: _Side) -> Floats:
    """(n − 1)(θ − θ₋ᵢ), where θ₋ᵢ is the weighted sum of correlations without sample i."""
    moments, weights, deleted = side
    rescale = inverse_root(moments.dof * (1 - 1e-9) - deleted**2)
    without = over_pairs(rescale, moments.first, moments.second, weights * moments.values * moments.dof)
    without -= over_pairs(deleted * rescale, moments.first, moments.second, weights)
    return np.asarray((weights @ moments.values - without) * math.sqrt((len(without) - 1) * moments.dof))
