"""The paper's test of a centred regression: its likelihood ratio, and the plug-in weights of its null."""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.dense import SINGULAR, eliminate, product
from gendiff._kernels.jit import routine
from gendiff._kernels.lanes import entry, padded
from gendiff._kernels.nulls.weights import arranged, canonical_room, fill_weights, project, shared_by
from gendiff._kernels.stacks import Half, Stack, half_of, set_of

NO_NOISE = 1e-12
"""A fit that leaves less than this share of the response's variance leaves only rounding, as of a float32."""


@routine
def likelihood_ratios(
    held_out: tuple[Stack, Stack, Stack],
    sets: tuple[Indices, Indices, Indices],
    proposition: bool,
    weights: Floats,
) -> Floats:
    """Return (split,): the statistic, or NaN where it fails. Fill ``weights`` (split, weight) for its null.

    ``held_out`` and the active ``sets`` (split, place) are those of u, of v and of both together. With
    ``proposition``, the parameters that all three sets share are projected out.
    """
    statistics = np.empty(len(weights))
    variances, residuals = np.empty(3), np.empty((3, held_out[2].values.shape[1]))
    for split in range(len(weights)):
        active, statistic = (set_of(sets[0], split), set_of(sets[1], split), set_of(sets[2], split)), 0.0
        for side in range(3):
            half = half_of(held_out[side], split)
            variances[side] = _fit(half, active[side], residuals[side])
            statistic += (1 if side == 2 else -1) * half.dof * math.log(variances[side])
        projected = shared_by(active) if proposition else active[0][:0]
        blocks, joint = canonical_room(active, len(projected)), len(active[2])
        sound, column, row = math.isfinite(statistic), joint - len(projected), 0
        for side in range(2 if sound else 0):
            values, own = held_out[side].values[split], len(active[side])
            parameters = arranged(projected, active[side], active[2])
            information = _information(
                values, parameters, own, variances[side], residuals[side], residuals[2, row:]
            )
            sound &= project(information, len(projected), own, joint, blocks, column)
            column, row = column + own - len(projected), len(values)
        sound = sound and fill_weights(blocks, active, len(projected), weights[split])
        statistics[split] = statistic if sound else math.nan
    return statistics


@routine
def _design(values: Floats, parameters: Indices) -> Floats:
    """Return (sample, parameter), `padded`: each parameter's predictor, or zeros for σ²."""
    design = padded(len(values), len(parameters))
    for i in range(len(values)):
        for a in range(len(parameters)):
            design[i, a] = entry(values, i, parameters[a]) if parameters[a] < values.shape[1] else 0.0
    return design


@routine
def _fit(half: Half, active: Indices, residuals: Floats) -> float:
    """Fit by least squares, fill ``residuals`` (sample,), and return their variance, or NaN without a fit."""
    n, size, table = len(half.values), len(active) - 1, _design(half.values, active)
    for i in range(n):
        table[i, size] = half.values[i, -1]  # The response takes the place of σ².
    factor, beta = product(table, table, n, size + 1, 0), np.empty(size)
    whole, squares = factor[size, size], 0.0
    if math.isnan(eliminate(factor, size, size + 1, SINGULAR)):
        return math.nan
    for a in range(size - 1, -1, -1):
        rest = factor[a, size]
        for b in range(a + 1, size):
            rest -= factor[a, b] * beta[b]
        beta[a] = rest / factor[a, a]
    for i in range(n):
        rest = table[i, size]
        for a in range(size):
            rest -= table[i, a] * beta[a]
        residuals[i], squares = rest, squares + rest * rest
    return squares / half.dof if squares > NO_NOISE * whole else math.nan


@routine
def _information(
    values: Floats, parameters: Indices, tail: int, variance: float, own: Floats, joint: Floats
) -> Floats:
    """Return (parameter, parameter): the upper triangle of `RegressionLikelihood.expected_information`.

    ``own`` and ``joint`` (sample,) are the residuals of the two fits. The joint model's parameters start at
    ``tail``.
    """
    (n, width), size, x = values.shape, len(parameters), _design(values, parameters)
    information = product(x, x, n, size, 0)
    for i in range(n):
        for a in range(tail, size):
            x[i, a] *= joint[i] - own[i]
    bias = product(x, x, n, size - tail, tail)
    for a in range(size):
        for b in range(a, size):
            if parameters[a] == width and parameters[b] == width:
                information[a, b] = n / 2
            else:
                information[a, b] = variance * information[a, b] + (
                    bias[a - tail, b - tail] if a >= tail else 0.0
                )
    return information
