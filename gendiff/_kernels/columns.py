"""Centring and scaling the columns of a small matrix, in one call."""

import math

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._kernels.jit import kernel


@kernel
def centre(values: Floats) -> Floats:
    """Return (sample, column): the values less each column's mean. A constant column becomes exactly 0."""
    n, width = values.shape
    centred, means = np.empty((n, width)), np.zeros(width)
    for i in range(n):
        for j in range(width):
            centred[i, j] = values[i, j] - values[0, j]
            means[j] += centred[i, j] * (1 / n)
    for i in range(n):
        for j in range(width):
            centred[i, j] -= means[j]
    return centred


@kernel
def rescale(values: Floats, total: int) -> Floats:
    """Return (sample, column): each column scaled to a sum of squares of ``total``. Zeros stay zeros."""
    n, width = values.shape
    scaled, factors = np.empty((n, width)), np.zeros(width)
    for i in range(n):
        for j in range(width):
            factors[j] += values[i, j] * values[i, j]
    for j in range(width):
        factors[j] = math.sqrt(total / factors[j]) if factors[j] > 0 else 0.0
    for i in range(n):
        for j in range(width):
            scaled[i, j] = values[i, j] * factors[j]
    return scaled
