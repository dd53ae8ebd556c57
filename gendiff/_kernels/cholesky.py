"""A Cholesky factor that grows one variable at a time, for the many small systems inside other kernels.

Its diagonal is stored inverted, which keeps divisions out of the inner loops.
"""

import math

from gendiff._base.arrays import Floats
from gendiff._kernels.jit import kernel

COLLINEAR = 1e-10
"""A variable is collinear with others when they leave less than this share of its variance."""


@kernel
def extend(factor: Floats, size: int) -> bool:
    """Add one variable to the lower triangular ``factor[:size, :size]``, unless it is collinear.

    On entry ``factor[size, :size + 1]`` holds the variable's covariances with the others and its variance.
    """
    left = factor[size, size]
    for i in range(size):
        total = factor[size, i]
        for j in range(i):
            total -= factor[i, j] * factor[size, j]
        total *= factor[i, i]
        factor[size, i] = total
        left -= total * total
    if not left > COLLINEAR * factor[size, size]:
        return False
    factor[size, size] = 1 / math.sqrt(left)
    return True


@kernel
def solve(factor: Floats, size: int, vector: Floats) -> None:
    """Replace b = ``vector[:size]`` with (L Lᵀ)⁻¹ b."""
    for i in range(size):
        total = vector[i]
        for j in range(i):
            total -= factor[i, j] * vector[j]
        vector[i] = total * factor[i, i]
    solve_upper(factor, size, vector)


@kernel
def solve_upper(factor: Floats, size: int, vector: Floats) -> None:
    """Replace b = ``vector[:size]`` with L⁻ᵀ b."""
    for i in range(size - 1, -1, -1):
        value = vector[i] * factor[i, i]
        vector[i] = value
        for j in range(i):
            vector[j] -= factor[i, j] * value
