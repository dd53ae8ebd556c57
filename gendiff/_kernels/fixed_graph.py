"""The maximum likelihood covariance on a given graph, and graphs on which it exists."""

import numpy as np

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._kernels.cholesky import COLLINEAR, extend, solve
from gendiff._kernels.jit import kernel

_MAX_SWEEPS = 2000


def fit_graph(correlation: Floats, first: Indices, second: Indices, tolerance: float = 1e-5) -> Floats:
    """The W that equals the correlation on the diagonal and the edges, and whose inverse is 0 elsewhere.

    The likelihood is stationary there, so its error is about the square of ``tolerance``.
    Raises ``LinAlgError`` if the maximum does not exist.
    """
    linked = np.zeros(correlation.shape, dtype=bool)
    linked[first, second] = linked[second, first] = True
    fitted = correlation.copy()
    if not _complete(correlation, fitted, linked, tolerance):
        raise np.linalg.LinAlgError("The likelihood has no maximum on this graph.")
    return fitted


@kernel
def _complete(s: Floats, w: Floats, linked: Mask, tolerance: float) -> bool:
    """Regress each gene on its neighbours within W and rewrite its row, until W stands still.

    Invariant: W is positive semidefinite and agrees with S on the graph; det W never falls.
    """
    genes = len(s)
    used = np.empty(genes, dtype=np.int64)
    beta, row, factor = np.empty(genes), np.empty(genes), np.empty((genes, genes))
    for sweep in range(_MAX_SWEEPS):
        change, least_variance = 0.0, 1.0
        for j in range(genes):
            degree = size = 0
            for i in range(genes):
                used[degree] = i
                degree += linked[j, i]
            if degree == 0 and sweep:
                continue
            for place in range(degree):
                used[size], beta[size] = used[place], s[j, used[place]]
                for b in range(size + 1):
                    factor[size, b] = w[used[size], used[b]]
                size += extend(factor, size)
            solve(factor, size, beta)

            for i in range(genes):
                row[i] = 0.0
            for a in range(size):
                other, value = used[a], beta[a]
                for i in range(genes):
                    row[i] += value * w[other, i]
            least_variance = min(least_variance, 1 - row[j])
            row[j] = 1.0
            for i in range(genes):
                change = max(change, abs(row[i] - w[j, i]))
                w[j, i] = w[i, j] = row[i]
        if change < tolerance:
            return least_variance > COLLINEAR
    return False


@kernel
def within_degree(first: Indices, second: Indices, genes: int, max_degree: int) -> Mask:
    """Take the edges in order, and skip each one that would give a gene more than ``max_degree``."""
    degree = np.zeros(genes, dtype=np.int64)
    kept = np.zeros(len(first), dtype=np.bool_)
    for edge in range(len(first)):
        if degree[first[edge]] < max_degree and degree[second[edge]] < max_degree:
            kept[edge] = True
            degree[first[edge]] += 1
            degree[second[edge]] += 1
    return kept
