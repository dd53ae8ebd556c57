"""From the z-scores of many splits, in a few directions, to one p-value."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from gendiff._base.arrays import Floats
from gendiff._stats.split import SMALLEST_PVALUE

CORRELATION = 0.5
"""The most that the z-scores of two random halvings can be correlated under the null."""
FEW = 3
"""With no more edges or predictors than this, one component may carry all the noise."""

_WHOLE = np.linspace(0, 40, 8001)
_G = _WHOLE * (2 * ndtr(_WHOLE) - 1) - 2 * np.exp(-(_WHOLE**2) / 2) / math.sqrt(2 * math.pi)


def mean_over_splits(z: Floats) -> Floats:
    """The mean along the last axis but one, over the largest standard deviation that it can have.

    The two splits of a halving may be one and the same. A failed split counts as 0.
    """
    splits = z.shape[-2]
    within_halvings = (4 * (splits // 2) + splits % 2) / splits**2
    mean = np.where(np.isnan(z), 0, z).mean(axis=-2)
    return np.asarray(mean / math.sqrt(CORRELATION + (1 - CORRELATION) * within_halvings))


def pvalues_of_means(z: Floats, tested: Floats) -> Floats:
    """The p-value of each direction, from z-scores by (split, direction) and the parameters in each split.

    A mean over halvings has a heavier tail than the normal when one component carries all the noise. With Z
    that component's z-score in all samples, the mean tends to g(|Z|)/√2, where g(Z) = Z(2Φ(Z) − 1) − 2φ(Z).
    Among very few parameters that tail stands throughout. Among many it takes over from 0.01 to 0.001, since
    a hidden subgroup that is dealt out unevenly acts as one component.
    """
    mean = mean_over_splits(z)
    normal = normal_tail(mean)
    if z.shape[-2] <= 2:
        return normal
    one_component = 2 * ndtr(-np.interp(mean, _G, _WHOLE))
    weight = np.where((tested <= FEW).all(axis=-1, keepdims=True), 1, np.log10(0.01 / normal).clip(0, 1))
    return np.asarray(normal + weight * np.maximum(one_component - normal, 0) * (mean > 0))


def normal_tail(z: Floats) -> Floats:
    return np.asarray(np.maximum(ndtr(-z), SMALLEST_PVALUE))


def harmonic_mean(pvalues: Floats, weights: ArrayLike) -> Floats:
    """Along the last axis."""
    return np.asarray(1 / np.average(1 / pvalues, axis=-1, weights=np.asarray(weights)))


def shares(scores: Floats) -> Floats:
    """Each group's part of the evidence, from its scores by (split, group). NaN if there is none at all."""
    parts = np.maximum(np.where(np.isnan(scores), 0, scores).mean(axis=-2), 0)
    total = parts.sum(axis=-1, keepdims=True)
    return np.asarray(parts / np.where(total > 0, total, np.nan))
