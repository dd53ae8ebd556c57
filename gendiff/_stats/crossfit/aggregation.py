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

    A mean over halvings has a heavier tail than the normal when one component carries all the noise, as it
    may among very few parameters. With Z that component's z-score in all samples, the mean tends to
    g(|Z|)/√2, where g(Z) = Z(2Φ(Z) − 1) − 2φ(Z). There the larger of the two tails stands.
    """
    mean, few = mean_over_splits(z), (tested <= FEW).all(axis=-1, keepdims=True)
    if z.shape[-2] <= 2 or not few.any():
        return normal_tail(mean)
    whole = np.linspace(0, 40, 8001)
    g = whole * (2 * ndtr(whole) - 1) - 2 * np.exp(-(whole**2) / 2) / math.sqrt(2 * math.pi)
    one_component = 2 * ndtr(-np.interp(mean, g, whole))
    return np.maximum(normal_tail(mean), np.where(few & (mean > 0), one_component, 0))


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
