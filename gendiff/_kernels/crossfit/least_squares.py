"""The regression of the last row of some blocks on a few of the others."""

import math
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.cholesky import extend, solve
from gendiff._kernels.crossfit.blocks import Standardized
from gendiff._kernels.crossfit.contrast import Design
from gendiff._kernels.jit import kernel


class Fit(NamedTuple):
    x: Floats
    gram: Floats
    xy: Floats
    inverse: Floats
    coefficients: Floats
    residuals: Floats
    leverage: Floats
    """On the blocks' means and the predictors together."""
    free: Floats
    """Each squared residual's expectation, over the variance."""
    variance: float


@kernel
def fit_half(part: Standardized, predictors: Indices, design: Design) -> Fit:
    """Least squares on one half, whatever the labels. The variance is NaN if no noise is left."""
    y = part.values[-1]
    size, n = len(predictors), len(y)
    x, xy = np.empty((size, n)), np.zeros(size)
    for a in range(size):
        for i in range(n):
            x[a, i] = part.values[predictors[a], i]
            xy[a] += x[a, i] * y[i]
    gram = x @ x.T
    inverse = inverse_of(gram)
    coefficients, hat = times(inverse, xy), inverse @ x
    residuals, leverage, free = y.copy(), part.leverage.copy(), np.empty(n)
    for a in range(size):
        for i in range(n):
            residuals[i] -= coefficients[a] * x[a, i]
            leverage[i] += hat[a, i] * x[a, i]
    left = total = dof = spare = 0.0
    for i in range(n):
        free[i] = design.weights[part.samples[i]] * (1 - leverage[i])
        left, total = left + residuals[i] ** 2, total + y[i] ** 2
        dof, spare = dof + free[i], spare + 1 - leverage[i]
    variance = left / dof if spare > 1.5 and left > 1e-10 * total else math.nan
    return Fit(x, gram, xy, inverse, coefficients, residuals, leverage, free, variance)


@kernel
def inverse_of(gram: Floats) -> Floats:
    """With a trace of ridge, which shares an effect out among copies of a gene."""
    size = len(gram)
    factor, inverse = np.empty((size, size)), np.zeros((size, size))
    for a in range(size):
        for b in range(a):
            factor[a, b] = gram[a, b]
        factor[a, a] = gram[a, a] * (1 + 1e-8) if gram[a, a] > 0 else 1.0
        extend(factor, a)
    for a in range(size):
        inverse[a, a] = 1
        solve(factor, size, inverse[a])
    return inverse


@kernel
def times(matrix: Floats, vector: Floats) -> Floats:
    product = np.zeros(len(matrix))
    for a in range(len(matrix)):
        for b in range(len(vector)):
            product[a] += matrix[a, b] * vector[b]
    return product
