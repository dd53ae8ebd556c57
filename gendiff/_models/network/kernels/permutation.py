"""The permutation test of a network: do the held-out halves differ where, and as, the first halves do?"""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.jit import inlined, routine
from gendiff._kernels.lanes import LANES, load, spread, total
from gendiff._kernels.nulls.contrast import contrast_test, in_rows, second_moment
from gendiff._kernels.stacks import Half, Stack, half_of, set_of

_VARIANCE_FLOOR = 0.02
"""This is added to a correlation's variance, lest one that is near ±1 by chance take all the weight."""


@routine
def edge_tests(
    first_halves: tuple[Stack, Stack],
    held_out: tuple[Stack, Stack],
    active: Indices,
    genes: int,
    scaled: bool,
) -> Floats:
    """Return (split, 2): a p-value and a z-score, from the halves of u and v.

    ``active`` (split, place) has the parameters to compare. A column after the genes is the constant of free
    means.
    """
    found = np.empty((len(active), 2))
    for split in range(len(active)):
        pairs = _pairs(set_of(active, split), genes, scaled)
        weights = _weights((half_of(first_halves[0], split), half_of(first_halves[1], split)), pairs, scaled)
        u, v = half_of(held_out[0], split), half_of(held_out[1], split)
        # As in Fisher's 1/(n − 3), a correlation varies as if two more samples had been spent.
        fewest = min(u.dof, v.dof)
        inflation = math.sqrt(fewest / max(fewest - 2, 1)) if scaled else 1.0
        found[split, 0], found[split, 1] = contrast_test((u, v), pairs, (weights, weights), scaled, inflation)
    return found


@routine
def _pairs(active: Indices, genes: int, scaled: bool) -> Indices:
    """Return (pair, 2): the two columns of each parameter, without the variances if they are all 1."""
    pairs, size = np.empty((len(active), 2), dtype=np.int64), 0
    for parameter in active:
        pairs[size, 0], pairs[size, 1] = divmod(parameter, genes + 1)
        size += not (scaled and pairs[size, 0] == pairs[size, 1])
    return pairs[:size]


@routine
def _weights(halves: tuple[Half, Half], pairs: Indices, scaled: bool) -> Floats:
    """Return (pair,): z³/sd, with z the pair's difference in the first halves and sd its standard deviation.

    The weight z/sd would be best if every edge differed. The cube favours the few that stand out.
    """
    dof = halves[0].dof + halves[1].dof
    weights, pooled, empirical = np.zeros(len(pairs)), np.zeros(len(pairs)), np.zeros(len(pairs))
    variances = np.zeros(halves[0].values.shape[1])
    for side, half in enumerate(halves):
        columns, n = in_rows(half.values), len(half.values)
        for j in range(0 if scaled else len(variances)):
            variances[j] += second_moment(columns, n, j, j) / dof
        for pair in range(len(pairs)):
            moment = second_moment(columns, n, pairs[pair, 0], pairs[pair, 1]) / half.dof
            weights[pair] += -moment if side else moment
            pooled[pair] += moment * half.dof
            empirical[pair] += _squared_influence(columns, n, pairs[pair, 0], pairs[pair, 1], moment, scaled)
    for pair in range(len(pairs)):
        squared = (pooled[pair] / dof) ** 2
        if scaled:
            gaussian = (1 - squared) ** 2 + 2 * _VARIANCE_FLOOR
        else:
            gaussian = variances[pairs[pair, 0]] * variances[pairs[pair, 1]] + squared
        # The mean of two estimates: the Gaussian one is steady, the empirical one sees outliers.
        variance = (empirical[pair] / dof + gaussian) / 2
        weights[pair] = weights[pair] ** 2 / variance * (weights[pair] / variance)
    return weights


@inlined
def _squared_influence(columns: Floats, n: int, j: int, other: int, moment: float, scaled: bool) -> float:
    """Return Σᵢ ψᵢ², with ψᵢ sample i's influence on a covariance or, if scaled, a correlation.

    ``columns`` is (gene, sample), from `in_rows`.
    """
    squares = spread(0.0)
    for i in range(0, n, LANES):
        a, b = load(columns, j, i), load(columns, other, i)
        influence = a * b - (moment / 2 * (a * a + b * b) if scaled else spread(moment))
        squares += influence * influence
    # The zeros that pad the rows are no samples.
    return total(squares) - (0.0 if scaled else -n % LANES * moment * moment)
