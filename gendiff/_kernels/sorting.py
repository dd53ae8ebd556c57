"""Sorting for other kernels. Numba's own takes seconds to compile, anew for each caller."""

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.jit import routine


@routine
def descending(values: Floats) -> Indices:
    """Return the positions of the values from the largest down, by a merge sort. Ties keep their order."""
    n = len(values)
    order, merged = np.empty(n, dtype=np.int64), np.empty(n, dtype=np.int64)
    for i in range(n):
        order[i] = i
    run = 1
    while run < n:
        for start in range(0, n, 2 * run):
            middle, end = min(start + run, n), min(start + 2 * run, n)
            left, right = start, middle
            while left < middle and right < end:
                one, other = order[np.uint64(left)], order[np.uint64(right)]
                later = values[np.uint64(other)] > values[np.uint64(one)]
                merged[np.uint64(left + right - middle)] = one + later * (other - one)
                left, right = left + 1 - later, right + later
            for i in range(left, middle):
                merged[i + right - middle] = order[i]
            for i in range(right, end):
                merged[i] = order[i]
        order, merged, run = merged, order, 2 * run
    return order
