"""The graphical lasso path, by block coordinate ascent on the covariance (Friedman et al., 2008).

The problem is tr(SΩ) − log det Ω + λ Σ_{j≠l} |Ω_jl| for a correlation matrix S. Each step regresses one gene
on the others, by a lasso within the current covariance W = Ω⁻¹, and rewrites that gene's row of W.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf

from gendiff._arrays import Floats, Indices
from gendiff._kernels.jit import kernel

_MAX_SWEEPS = 500
_MAX_PASSES = 200


class GraphicalLasso:
    """A place on the path of one correlation matrix, which moves to smaller penalties.

    A gene has no edge until the penalty falls below its largest correlation. The genes are kept in that
    order, so all the work is on a leading block.
    """

    def __init__(self, correlation: Floats, tolerance: float = 1e-3) -> None:
        size = len(correlation)
        identity = np.eye(size)
        strongest = np.abs(correlation - identity).max(axis=1)
        self._order = np.argsort(-strongest, kind="stable")
        self._strongest = strongest[self._order]
        self._correlation = correlation.take(self._order, axis=0).take(self._order, axis=1)
        self._covariance = identity
        self._beta = np.zeros((size, size))
        self._tolerance = tolerance
        self._linked = 0
        self.penalty = float(self._strongest[0])
        self.n_edges = 0

    def descend(self, penalty: float) -> None:
        """Solve at a penalty no larger than the present one, starting from the present solution."""
        if penalty < self.penalty:
            self._linked = int(np.count_nonzero(self._strongest > penalty))
            self.n_edges = _solve(
                self._correlation,
                self._covariance,
                self._beta,
                self._linked,
                self.penalty,
                penalty,
                self._tolerance,
            )
            self.penalty = penalty

    def edges(self) -> tuple[Indices, Indices, Floats, Floats]:
        """The two genes of each edge, its entry of Ω, and the diagonal of Ω."""
        first, second = np.empty((2, self.n_edges), dtype=np.int64)
        values, diagonal = np.empty(self.n_edges), np.empty(len(self._order))
        _read_precision(
            self._covariance, self._beta, self._linked, self._order, first, second, values, diagonal
        )
        return first, second, values, diagonal

    def precision(self) -> Floats:
        first, second, values, diagonal = self.edges()
        matrix = np.diag(diagonal)
        matrix[first, second] = matrix[second, first] = values
        return matrix

    def deviance(self, covariance: Floats) -> float:
        """tr(CΩ) − log det Ω: twice the negative log-likelihood, for each sample, of data with covariance C."""
        factor, failed = dpotrf(self._covariance[: self._linked, : self._linked].T, lower=True, clean=False)
        if failed:
            return np.inf
        first, second, values, diagonal = self.edges()
        trace = diagonal @ covariance.diagonal() + 2 * values @ covariance[first, second]
        return float(trace + 2 * np.log(factor.diagonal()).sum())


@kernel
def _solve(
    s: Floats, w: Floats, beta: Floats, linked: int, previous: float, penalty: float, tolerance: float
) -> int:
    """Sweep over the genes until W moves by less than ``tolerance`` × penalty; return the number of edges.

    Invariant: W is positive definite, and within the penalty of S. Moving the previous W towards S keeps
    both, even where S is singular.
    """
    for j in range(linked):
        for i in range(linked):
            w[j, i] = s[j, i] + (w[j, i] - s[j, i]) * (penalty / previous)

    active = np.empty(linked, dtype=np.uint64)
    row, work, block = np.empty(linked), np.empty((2, linked)), np.empty(linked * linked)
    change = penalty
    for _ in range(_MAX_SWEEPS):
        # Early regressions need be no more exact than W is.
        accuracy = 0.03 * max(tolerance * penalty, min(0.1 * change, penalty))
        change = 0.0
        for j in range(linked):
            _regress(s, w, beta[j], j, penalty, accuracy, row, active, work, block)
            row[j] = 1.0
            for i in range(linked):
                change = max(change, abs(row[i] - w[j, i]))
                w[j, i] = w[i, j] = row[i]
        if change < tolerance * penalty:
            break

    edges = 0
    for j in range(linked):
        for i in range(j):
            edges += beta[j, i] != 0 and beta[i, j] != 0
    return edges


@kernel
def _regress(
    s: Floats,
    w: Floats,
    beta: Floats,
    gene: int,
    penalty: float,
    accuracy: float,
    row: Floats,
    active: Indices,
    work: Floats,
    block: Floats,
) -> None:
    """Minimise βᵀWβ/2 − sᵀβ + λ‖β‖₁ over the other genes, and leave Wβ in ``row``.

    Coordinate descent runs on a packed copy of the active block. Genes whose gradient then exceeds the
    penalty join it, until there are none.
    """
    linked = len(row)
    size = 0
    for i in range(linked):
        active[size] = i
        size += beta[i] != 0
    values, gradient = work[0], work[1]
    while True:
        for a in range(size):
            source, packed = w[active[a]], block[a * size : (a + 1) * size]
            values[a], gradient[a] = beta[active[a]], s[gene, active[a]]
            for b in range(size):
                packed[b] = source[active[b]]
        _descend(block, values, gradient, size, penalty, accuracy)

        for i in range(linked):
            row[i] = 0.0
        kept = 0
        for a in range(size):
            other, value = active[a], values[a]
            beta[other] = value
            if value != 0:
                active[kept] = other
                kept += 1
                for i in range(linked):
                    row[i] += value * w[other, i]

        row[gene] = s[gene, gene]
        violations = 0
        for i in range(linked):
            violations += (beta[i] == 0) & (abs(s[gene, i] - row[i]) > penalty + accuracy)
        if violations == 0:
            return
        size = kept
        for i in range(linked):
            if beta[i] == 0 and abs(s[gene, i] - row[i]) > penalty + accuracy:
                active[size] = i
                size += 1


@kernel
def _descend(
    block: Floats, values: Floats, gradient: Floats, size: int, penalty: float, accuracy: float
) -> None:
    """Coordinate descent on a lasso whose packed Gram matrix has a unit diagonal. ``gradient`` enters as s."""
    for a in range(size):
        value, packed = values[a], block[a * size : (a + 1) * size]
        for b in range(size):
            gradient[b] -= value * packed[b]
    for _ in range(_MAX_PASSES):
        moved = 0.0
        for a in range(size):
            free = values[a] + gradient[a]
            value = free - min(max(free, -penalty), penalty)
            step = value - values[a]
            if step != 0:
                values[a] = value
                moved = max(moved, abs(step))
                packed = block[a * size : (a + 1) * size]
                for b in range(size):
                    gradient[b] -= step * packed[b]
        if moved < accuracy:
            return


@kernel
def _read_precision(
    w: Floats,
    beta: Floats,
    linked: int,
    order: Indices,
    first: Indices,
    second: Indices,
    values: Floats,
    diagonal: Floats,
) -> None:
    """Ω_jj = 1/(1 − w_jᵀβ_j) and Ω_jl = −β_jl Ω_jj, averaged over the two regressions that give it."""
    edge = 0
    for j in range(len(order)):
        explained = 0.0
        for i in range(linked):
            explained += w[j, i] * beta[j, i]
        diagonal[order[j]] = 1 / (1 - explained)
        for i in range(j if j < linked else 0):
            if beta[j, i] != 0 and beta[i, j] != 0:
                first[edge], second[edge] = min(order[i], order[j]), max(order[i], order[j])
                values[edge] = -(beta[j, i] * diagonal[order[j]] + beta[i, j] * diagonal[order[i]]) / 2
                edge += 1
