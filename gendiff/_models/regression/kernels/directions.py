"""The two directions in which the screened half suggests that regressions differ: coefficients and noise."""

import math

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._kernels.crossfit.labels import Labels, label_variance
from gendiff._kernels.jit import kernel
from gendiff._models.regression.kernels.least_squares import Fit, inverse_of, times

RIDGE = 0.3
"""The screened half's differences get this ridge, as a share of their information."""
ODDS_IN_BOTH = 0.2
"""These are the prior odds that a predictor acts differently on both sides, against on a given one alone."""
SLAB = 4.0
"""This is the prior variance of such a difference, as a multiple of its sampling variance."""
SHRINKAGE = SLAB / (1 + SLAB)


@kernel
def coefficient_change(
    first: Fit, held: Fit, labels: Labels, contrast: int, variance: float, idle_odds: Floats
) -> Floats:
    """Return (predictor,): the posterior mean of δ in the coefficients β + label·δ, one at a time.

    A predictor is idle, acts alike everywhere, acts on one side alone, or differently on both. If it acts on
    one alone, the pooled coefficient gives the size of δ and the first half need only give its sign. `labels`
    are those of the first half, and `idle_odds` (predictor,) are the prior odds of no effect at all.
    """
    size, n = first.x.shape
    signed = np.empty((size, n))
    for a in range(size):
        for i in range(n):
            signed[a, i] = labels.centred[contrast, i] * first.x[a, i]
    cross = signed @ first.x.T
    information, absorbed = signed @ signed.T, cross @ first.inverse @ cross.T
    precision, gram, xy = np.empty(size), np.empty((size, size)), np.empty(size)
    for a in range(size):
        for b in range(size):
            information[a, b] -= absorbed[a, b]
            gram[a, b] = first.gram[a, b] + held.gram[a, b]
        precision[a] = max(information[a, a], 0.0) + 1e-7 * first.gram[a, a]
        information[a, a], xy[a] = (1 + RIDGE) * precision[a], first.xy[a] + held.xy[a]
    change, inverse = times(inverse_of(information), times(signed, first.residuals)), inverse_of(gram)
    pooled = times(inverse, xy)
    for a in range(size):
        if not precision[a] > 0:
            change[a] = 0
            continue
        error = math.sqrt(variance / precision[a])
        idle = idle_odds[a] * math.exp(-(pooled[a] ** 2) / (2 * variance * inverse[a, a]))
        change[a] = error * _posterior_mean(
            (1 + RIDGE) * change[a] / error,
            -pooled[a] / labels.lowest[contrast] / error,
            -pooled[a] / labels.highest[contrast] / error,
            math.log1p(idle),
        )
    return change


@kernel
def noise_change(influence: Floats, labels: Labels, contrast: int) -> float:
    """Return by how much the noise's variance rises with the label, from each sample's `influence` on it."""
    total = 0.0
    for i in range(len(influence)):
        total += labels.centred[contrast, i] * influence[i]
    return 0.0 if math.isnan(total) else total / label_variance(labels, contrast)


@kernel
def _posterior_mean(z: float, if_upper_only: float, if_lower_only: float, log_odds_of_none: float) -> float:
    """Return the posterior mean of a difference in standard errors, given its z-score."""
    cases = (
        (log_odds_of_none, 0.0),
        (if_upper_only * (z - if_upper_only / 2), if_upper_only),
        (if_lower_only * (z - if_lower_only / 2), if_lower_only),
        (SHRINKAGE * z * z / 2 + math.log(ODDS_IN_BOTH / math.sqrt(1 + SLAB)), SHRINKAGE * z),
    )
    top, total, mean = max(cases[0][0], cases[1][0], cases[2][0], cases[3][0]), 0.0, 0.0
    for log_odds, centre in cases:
        total, mean = total + math.exp(log_odds - top), mean + math.exp(log_odds - top) * centre
    return mean / total
