"""The graphical lasso path, by block coordinate ascent on the covariance (Friedman et al., 2008).

The problem is tr(SΩ) − log det Ω + λ Σ_{j≠l} |Ω_jl| for a correlation matrix S. Each step regresses one gene
on the others, by a lasso within the current covariance W = Ω⁻¹, and rewrites that gene's row of W.
"""

import math
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.dense import copy_block
from gendiff._kernels.jit import in_place, inlined, routine
from gendiff._kernels.lanes import (
    LANES,
    above,
    entry,
    greater,
    load,
    lowest_bit,
    magnitude,
    padded,
    spread,
    store,
)
from gendiff._kernels.sorting import descending

STEP = 0.7
"""Each penalty on the path is this share of the one before."""
DEPTH = 1e-3
"""The path ends at this share of the largest penalty."""
TOLERANCE = 0.05
"""W has converged when it moves by less than this share of the penalty. Screening needs only the edges."""

_MAX_SWEEPS = 500
"""One penalty gets at most this many sweeps over the genes."""
_MAX_PASSES = 200
"""One lasso gets at most this many passes of coordinate descent."""
_MAX_UNPACKED_GENES = 32
"""Up to so many genes, it costs less to update whole rows of W than to pack the active block."""


class Graph(NamedTuple):
    """A sparse precision matrix. Edge e joins the genes first[e] < second[e]."""

    first: Indices
    second: Indices
    values: Floats
    """(edge,): the edge's entry of the matrix."""
    diagonal: Floats
    """(gene,)"""

    def matrix(self) -> Floats:
        matrix = np.diag(self.diagonal)
        matrix[self.first, self.second] = matrix[self.second, self.first] = self.values
        return matrix


class Path(NamedTuple):
    """A place on the path of one correlation matrix.

    A gene has no edge until the penalty falls below its largest correlation. The genes are kept in that
    order, so all the work is on the leading block of ``linked`` genes.
    """

    order: Indices
    """(gene,): the genes by falling largest correlation. The three `padded` matrices are in this order."""
    strongest: Floats
    """(gene,): the size of each gene's largest correlation, in the genes' original order."""
    s: Floats
    """(gene, gene): S, the correlations."""
    w: Floats
    """(gene, gene): W, the fitted covariance."""
    beta: Floats
    """(gene, gene): row j has the coefficients of gene j's regression on the others."""
    penalty: float
    linked: int
    edges: int


@routine
def start(correlation: Floats) -> Path:
    """Return the start of the path: the empty graph, at the least penalty that gives it."""
    genes = len(correlation)
    beta, w, strongest = padded(genes, genes), padded(genes, genes), np.zeros(genes + LANES)
    copy_block(correlation, genes, genes, beta)  # It lends its room, and is 0 again afterwards.
    for j in range(genes):
        beta[j, j], w[j, j] = 0.0, 1.0
        for i in range(0, genes, LANES):
            store(strongest, i, greater(magnitude(load(beta, j, i)), load(strongest, i)))
            store(beta, j, i, 0.0)
    order = descending(strongest[:genes])
    s = reordered(correlation, order)
    return Path(order, strongest, s, w, beta, strongest[order[0]], 0, 0)


@routine
def reordered(matrix: Floats, order: Indices) -> Floats:
    """Return the matrix, `padded`, with its rows and its columns in this order."""
    result = padded(len(order), len(order))
    for j in range(len(order)):
        row = order[j]
        for i in range(len(order)):
            result[j, i] = entry(matrix, row, order[i])
    return result


@routine
def descend(path: Path, penalty: float, tolerance: float) -> Path:
    """Return the path at a smaller penalty, starting from the solution in ``path``, which is overwritten.

    Invariant: W is positive definite, and within the penalty of S. Moving the previous W towards S keeps
    both, even where S is singular.
    """
    order, strongest, s, w, beta, previous, linked, _ = path
    if not penalty < previous:
        return path
    while linked < len(order) and strongest[order[linked]] > penalty:
        linked += 1
    for j in range(linked):
        for i in range(0, linked, LANES):
            store(w, j, i, load(s, j, i) + (load(w, j, i) - load(s, j, i)) * (penalty / previous))
        store(w, j, linked, 0.0)

    places, work = np.empty((2, linked), dtype=np.int64), padded(3, linked)
    block = np.empty((linked if linked > _MAX_UNPACKED_GENES else 0, work.shape[1]))
    edges = _solve(s, w, beta, linked, penalty, tolerance, places, work, block)
    return Path(order, strongest, s, w, beta, penalty, linked, edges)


@in_place
def _solve(
    s: Floats,
    w: Floats,
    beta: Floats,
    linked: int,
    penalty: float,
    tolerance: float,
    places: Indices,
    work: Floats,
    block: Floats,
) -> int:
    """Sweep over the genes until W moves by less than ``tolerance`` × penalty; return the number of edges.

    ``places``, ``work`` and ``block`` are scratch space.
    """
    active, in_block, row, values, targets = places[0], places[1], work[0], work[1], work[2]
    packed = linked > _MAX_UNPACKED_GENES
    gram, rows = (block, in_block) if packed else (w, active)
    change = penalty
    for _ in range(_MAX_SWEEPS):
        # Early regressions need be no more exact than W is.
        accuracy = 0.1 * max(tolerance * penalty, 0.03 * min(change, 10 * penalty))
        change = 0.0
        for j in range(linked):
            # Minimise βᵀWβ/2 − s_jᵀβ + λ‖β‖₁ over the active genes, with Wβ in ``row``. Genes whose gradient
            # then exceeds the penalty join them, until there are none.
            size, settled = _candidates(s, beta, j, linked, row, math.inf, active), -1
            while size != settled:
                for a in range(size):
                    values[a], targets[a] = entry(beta, j, active[a]), entry(s, j, active[a])
                for a in range(size if packed else 0):
                    in_block[a], other = a, active[a]
                    store(block, a, size, 0.0)
                    for b in range(size):
                        block[a, b] = entry(w, other, active[b])
                width = size if packed else linked
                _combine(gram, rows, values, size, width, row)
                _shrink(gram, rows, values, size, width, row, targets, penalty, accuracy)
                if packed:
                    _combine(w, active, values, size, linked, row)
                row[j], settled = 1.0, 0
                for a in range(size):
                    beta[j, np.uint64(active[a])] = values[a]
                    settled += abs(values[a]) > 0
                size = _candidates(s, beta, j, linked, row, penalty + accuracy, active)
            change = _rewrite(w, j, linked, row, change)
        if change < tolerance * penalty:
            break

    edges = 0
    for j in range(linked):
        for a in range(_candidates(s, beta, j, linked, row, math.inf, active)):
            edges += (active[a] < j) & (entry(beta, active[a], j) != 0)
    return edges


@inlined
def _candidates(
    s: Floats, beta: Floats, j: int, linked: int, row: Floats, bound: float, active: Indices
) -> int:
    """List in ``active`` the candidates for gene j's regression, and return how many there are.

    They are the genes that have a coefficient in it, or a gradient s_j − ``row`` beyond the bound.
    """
    size = 0
    for word in range(0, linked, 64):
        bits = 0
        for i in range(word, min(word + 64, linked), LANES):
            steep = above(magnitude(load(s, j, i) - load(row, i)), bound)
            bits |= (steep | above(magnitude(load(beta, j, i)), 0.0)) << (i - word)
        while bits:
            active[np.uint64(size)] = word + lowest_bit(bits)
            size, bits = size + 1, bits & (bits - 1)
    return size


@inlined
def _combine(gram: Floats, rows: Indices, values: Floats, size: int, width: int, result: Floats) -> None:
    """Put Σ_a values[a]·gram[rows[a]], over the first ``size`` rows, in ``result[:width]``."""
    for i in range(0, width, 2 * LANES):
        low = high = spread(0.0)
        for a in range(size):
            low, high = (
                low + values[a] * load(gram, rows[a], i),
                high + values[a] * load(gram, rows[a], i + LANES),
            )
        store(result, i, low)
        store(result, i + LANES, high)


@inlined
def _shrink(
    gram: Floats,
    rows: Indices,
    values: Floats,
    size: int,
    width: int,
    fitted: Floats,
    targets: Floats,
    penalty: float,
    accuracy: float,
) -> None:
    """Solve a lasso for ``values`` in place, by coordinate descent. Its Gram matrix has a unit diagonal.

    ``fitted`` is from `_combine`, and is kept in step with the values.
    """
    # The next gene's fitted value is carried along, so that its step need not wait for the whole update.
    row = rows[0]
    ahead = entry(fitted, row) if size else 0.0
    for _ in range(_MAX_PASSES):
        moving = False
        for a in range(size):
            step, low, high = -values[a], targets[a] - penalty - ahead, targets[a] + penalty - ahead
            step = low if low > step else step
            step = high if high < step else step
            values[a] += step
            moving |= abs(step) >= accuracy
            following = rows[np.uint64(a + 1 if a + 1 < size else 0)]
            ahead = entry(fitted, following) + step * entry(gram, row, following)
            for i in range(0, width, LANES):
                store(fitted, i, load(fitted, i) + step * load(gram, row, i))
            row = following
        if not moving:
            break


@inlined
def _rewrite(w: Floats, j: int, linked: int, row: Floats, change: float) -> float:
    """Replace row and column j of W with ``row``. Return the largest move, or ``change`` if that is more."""
    for i in range(0, linked, LANES):
        if above(magnitude(load(row, i) - load(w, j, i)), change):
            for place in range(i, i + LANES):
                change = max(change, abs(entry(row, place) - entry(w, j, place)))
        store(w, j, i, load(row, i))
    for i in range(linked):
        w[i, np.uint64(j)] = row[i]
    return change


@routine
def read_graph(path: Path) -> Graph:
    """Return the precision matrix at this place on the path, in the genes' original order.

    Ω_jj = 1/(1 − w_jᵀβ_j) and Ω_jl = −β_jl Ω_jj, averaged over the two regressions that give it.
    """
    order, _, s, w, beta, _, linked, edges = path
    first, second = np.empty(edges, dtype=np.int64), np.empty(edges, dtype=np.int64)
    values, diagonal, active = np.empty(edges), np.empty(len(order)), np.empty(linked, dtype=np.int64)
    edge = 0
    for j in range(len(order)):
        size, explained = _candidates(s, beta, j, linked, w[0], math.inf, active), 0.0
        for a in range(size):
            explained += entry(w, j, active[a]) * entry(beta, j, active[a])
        diagonal[order[j]] = 1 / (1 - explained)
        for a in range(size):
            i = active[a]
            if i < j and beta[i, j] != 0:
                first[edge], second[edge] = min(order[i], order[j]), max(order[i], order[j])
                values[edge] = -(beta[j, i] * diagonal[order[j]] + beta[i, j] * diagonal[order[i]]) / 2
                edge += 1
    return Graph(first, second, values, diagonal)
