"""The regression of the last row of some blocks on a few of the others."""

import math
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.cholesky import extend, solve
from gendiff._kernels.crossfit.blocks import Standardized
from gendiff._kernels.crossfit.labels import Design
from gendiff._kernels.jit import kernel


class Fit(NamedTuple):
    """A least-squares fit of the response y on the predictors x."""

    x: Floats
    """(predictor, sample)"""
    gram: Floats
    """(predictor, predictor): x·xᵀ."""
    xy: Floats
    """(predictor,): x·y."""
    inverse: Floats
    """(predictor, predictor): the inverse of `gram`."""
    coefficients: Floats
    """(predictor,)"""
    residuals: Floats
    """(sample,)"""
    leverage: Floats
    """(sample,): on the blocks' means and the predictors together."""
    free: Floats
    """(sample,): the expectation of its squared residual, over the variance."""
    variance: float
    """This is the variance of the noise, or NaN if no noise is left."""


@kernel
def fit_half(part: Standardized, predictors: Indices, design: Design) -> Fit:
    """Regress the last row of a half on the rows that `predictors` names, whatever the labels."""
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
    """Return the inverse after adding a trace of ridge, which shares an effect out among copies of a gene."""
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
    """Return matrix·vector. At these sizes a loop is quicker than a call of BLAS."""
    product = np.zeros(len(matrix))
    for a in range(len(matrix)):
        for b in range(len(vector)):
            product[a] += matrix[a, b] * vector[b]
    return product
