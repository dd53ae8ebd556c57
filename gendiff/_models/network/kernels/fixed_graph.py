"""The maximum likelihood covariance on a given graph."""

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.cholesky import COLLINEAR, extend, solve
from gendiff._kernels.dense import copy_block
from gendiff._kernels.jit import routine
from gendiff._kernels.lanes import LANES, above, entry, load, magnitude, padded, spread, store

TOLERANCE = 1e-5
"""The fit ends once W moves no more than this. The likelihood, stationary there, errs by its square."""

_MAX_SWEEPS = 2000
"""A fit that has not converged after this many sweeps over the genes is taken not to exist."""


def fit_graph(correlation: Floats, first: Indices, second: Indices, tolerance: float = TOLERANCE) -> Floats:
    """Return (gene, gene): the W that equals the correlation on the graph, and whose inverse is 0 off it.

    The graph is the diagonal, and the edges between ``first`` and ``second`` (edge,). Raises ``LinAlgError``
    if the maximum does not exist.
    """
    genes = len(correlation)
    fitted, exists = complete(correlation, genes, np.sort(first * (genes + 1) + second), tolerance)
    if not exists:
        raise np.linalg.LinAlgError("The likelihood has no maximum on this graph.")
    return fitted[:genes, :genes]


@routine
def complete(s: Floats, genes: int, active: Indices, tolerance: float) -> tuple[Floats, bool]:
    """Return the fitted covariance W (gene, gene), `padded`, and whether the maximum exists.

    ``active`` numbers an edge j·(genes + 1) + l. Each gene is regressed on its neighbours within W and its
    row is rewritten, until W stands still. Invariant: W is positive semidefinite and agrees with the
    correlations S on the graph; det W never falls.
    """
    neighbours, degrees = np.empty((genes, genes), dtype=np.int64), np.zeros(genes, dtype=np.int64)
    for parameter in active:
        j, i = divmod(parameter, genes + 1)
        if i != j:
            neighbours[j, degrees[j]], neighbours[i, degrees[i]] = i, j
            degrees[j], degrees[i] = degrees[j] + 1, degrees[i] + 1
    w, row = padded(genes, genes), padded(1, genes)[0]
    copy_block(s, genes, genes, w)
    used, beta, factor = np.empty(genes, dtype=np.int64), np.empty(genes), np.empty((genes, genes))
    for sweep in range(_MAX_SWEEPS):
        moving, least_variance = 0, 1.0
        for j in range(genes):
            if degrees[j] == 0 and sweep:
                continue
            size = 0
            for place in range(degrees[j]):
                used[size] = other = neighbours[j, place]
                beta[size] = entry(s, j, other)
                for b in range(size + 1):
                    factor[size, b] = entry(w, other, used[b])
                size += extend(factor, size)
            solve(factor, size, beta)

            for i in range(0, genes, LANES):
                sums = spread(0.0)
                for a in range(size):
                    sums += beta[a] * load(w, used[a], i)
                store(row, i, sums)
            least_variance = min(least_variance, 1 - row[j])
            row[j] = 1.0
            for i in range(0, genes, LANES):
                moving |= above(magnitude(load(row, i) - load(w, j, i)), tolerance)
                store(w, j, i, load(row, i))
            for i in range(genes):
                w[i, j] = row[i]
        if not moving:
            return w, least_variance > COLLINEAR
    return w, False
