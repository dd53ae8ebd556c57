"""The permutation test of a network: do the held-out halves differ where, and as, the first halves do?"""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.products import squared_influence
from gendiff._stats.model import Sample
from gendiff._stats.nulls.contrast import Moments, contrast_test
from gendiff._stats.standardize import sums_of_squares

_LEAST_VARIANCE = 0.02
"""Keeps a correlation that is near ±1 by chance from taking all the weight."""


def edge_test(
    first_halves: tuple[Sample, Sample],
    held_out: tuple[Sample, Sample],
    pairs: tuple[Indices, Indices],
    scaled: bool,
) -> tuple[float, float]:
    weights = _weights(*first_halves, pairs, scaled)
    u, v = (Moments(half, *pairs) for half in held_out)
    # As in Fisher's 1/(n − 3), a correlation varies as if two more samples had been spent.
    fewest = min(u.dof, v.dof)
    inflation = math.sqrt(fewest / max(fewest - 2, 1)) if scaled else 1
    return contrast_test(u, v, weights, weights, scaled=scaled, inflation=inflation)


def _weights(u_in: Sample, v_in: Sample, pairs: tuple[Indices, Indices], scaled: bool) -> Floats:
    """z³/sd for each pair, with z its difference in the first halves and sd its standard deviation.

    The weight z/sd would be best if every edge differed. The cube favours the few that stand out.
    """
    u, v = Moments(u_in, *pairs), Moments(v_in, *pairs)
    total = u.dof + v.dof
    pooled = (u.dof * u.values + v.dof * v.values) / total
    # The variance is the mean of two estimates: the Gaussian one is steady, the empirical one sees outliers.
    empirical = sum(squared_influence(each.columns, *pairs, each.values, scaled) for each in (u, v)) / total
    if scaled:
        gaussian = (1 - pooled**2) ** 2 + 2 * _LEAST_VARIANCE
    else:
        variances = (sums_of_squares(u_in.y) + sums_of_squares(v_in.y)) / total
        gaussian = variances[pairs[0]] * variances[pairs[1]] + pooled**2
    deviation = np.sqrt((empirical + gaussian) / 2)
    z = (u.values - v.values) / deviation
    return np.asarray(z * z * z / deviation)
