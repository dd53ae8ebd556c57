"""The graphical lasso path, by block coordinate ascent on the covariance (Friedman et al., 2008).

The problem is tr(SΩ) − log det Ω + λ Σ_{j≠l} |Ω_jl| for a correlation matrix S. Each step regresses one gene
on the others, by a lasso within the current covariance W = Ω⁻¹, and rewrites that gene's row of W.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.cholesky import extend
from gendiff._kernels.jit import kernel
from gendiff._kernels.sorting import descending

_MAX_SWEEPS = 500
_MAX_PASSES = 200


class Graph(NamedTuple):
    """Edges (first < second) with their entries of a precision matrix, and its diagonal."""

    first: Indices
    second: Indices
    values: Floats
    diagonal: Floats

    def matrix(self) -> Floats:
        matrix = np.diag(self.diagonal)
        matrix[self.first, self.second] = matrix[self.second, self.first] = self.values
        return matrix


class GraphicalLasso:
    """A place on the path of one correlation matrix, which moves to smaller penalties.

    A gene has no edge until the penalty falls below its largest correlation. The genes are kept in that
    order, so all the work is on a leading block.
    """

    def __init__(self, correlation: Floats, tolerance: float = 1e-3) -> None:
        size = len(correlation)
        identity = np.eye(size)
        strongest = np.abs(correlation - identity).max(axis=1)
        self._order = (-strongest).argsort(kind="stable")
        self._entries = (-strongest[self._order]).tolist()
        self._correlation = correlation.take(self._order, axis=0).take(self._order, axis=1)
        self._covariance = identity
        self._beta = np.zeros((size, size))
        self._tolerance = tolerance
        self._linked = 0
        self.penalty = float(-self._entries[0])
        self.genes, self.n_edges = size, 0

    def descend(self, penalty: float) -> None:
        """Solve at a penalty no larger than the present one, starting from the present solution."""
        if penalty < self.penalty:
            self._linked = bisect_left(self._entries, -penalty)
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

    def graph(self) -> Graph:
        return self.snapshot()()

    def snapshot(self) -> Callable[[], Graph]:
        """The present graph, to be read later if at all: copying costs less than reading."""
        state = self._covariance.copy(), self._beta.copy(), self._linked, self._order, self.n_edges
        return lambda: Graph(*_read_precision(*state))

    def deviance(self, covariance: Floats) -> float:
        """tr(CΩ) − log det Ω: −2 × the mean log-likelihood of data with covariance C."""
        return _deviance(self._covariance, self._beta, self._linked, self._order, covariance)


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
    row, values, gradient = np.empty(linked), np.empty(linked), np.empty(linked)
    block = np.empty((linked, linked))
    change = penalty
    for _ in range(_MAX_SWEEPS):
        # Early regressions need be no more exact than W is.
        accuracy = 0.1 * max(tolerance * penalty, 0.03 * min(change, 10 * penalty))
        change = 0.0
        for j in range(linked):
            # Minimise βᵀWβ/2 − s_jᵀβ + λ‖β‖₁ on a packed copy of the active block of W. Genes whose gradient
            # then exceeds the penalty join the block, until there are none.
            size = 0
            for i in range(linked):
                active[size] = i
                size += beta[j, i] != 0
            while True:
                for a in range(size):
                    values[a], gradient[a] = beta[j, active[a]], s[j, active[a]]
                    for b in range(size):
                        block[a, b] = w[active[a], active[b]]
                _descend(block, values, gradient, size, penalty, accuracy)

                for i in range(linked):
                    row[i] = 0.0
                for a in range(size):
                    other, value = active[a], values[a]
                    beta[j, other] = value
                    for i in range(linked):
                        row[i] += value * w[other, i]
                row[j] = 1.0
                violations = 0
                for i in range(linked):
                    violations += (beta[j, i] == 0) & (abs(s[j, i] - row[i]) > penalty + accuracy)
                if violations == 0:
                    break
                size = 0
                for i in range(linked):
                    active[size] = i
                    size += (beta[j, i] != 0) | (abs(s[j, i] - row[i]) > penalty + accuracy)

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
def _descend(
    block: Floats, values: Floats, gradient: Floats, size: int, penalty: float, accuracy: float
) -> None:
    """Coordinate descent on a lasso whose packed Gram matrix has a unit diagonal; s is in ``gradient``."""
    for a in range(size):
        explained = 0.0
        for b in range(size):
            explained += block[a, b] * values[b]
        gradient[a] -= explained
    for _ in range(_MAX_PASSES):
        moved = 0.0
        for a in range(size):
            free = values[a] + gradient[a]
            step = gradient[a] - math.copysign(penalty, free) if abs(free) > penalty else -values[a]
            values[a] += step
            moved = max(moved, abs(step))
            for b in range(size):
                gradient[b] -= step * block[a, b]
        if moved < accuracy:
            break


@kernel
def _read_precision(
    w: Floats, beta: Floats, linked: int, order: Indices, edges: int
) -> tuple[Indices, Indices, Floats, Floats]:
    """Ω_jj = 1/(1 − w_jᵀβ_j) and Ω_jl = −β_jl Ω_jj, averaged over the two regressions that give it."""
    first, second = np.empty(edges, dtype=np.int64), np.empty(edges, dtype=np.int64)
    values, diagonal = np.empty(edges), np.empty(len(order))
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
    return first, second, values, diagonal


@kernel
def _deviance(w: Floats, beta: Floats, linked: int, order: Indices, covariance: Floats) -> float:
    factor, total = np.empty((linked, linked)), 0.0
    for j in range(len(order)):
        explained, trace = 0.0, covariance[order[j], order[j]]
        if j < linked:
            for i in range(linked):
                explained += w[j, i] * beta[j, i]
                trace -= covariance[np.uint64(order[j]), np.uint64(order[i])] * beta[j, i]
                factor[j, i] = w[j, i]
            if not extend(factor, j):
                return math.inf
            total -= 2 * math.log(factor[j, j])
        total += trace / (1 - explained)
    return total


@kernel
def edges_by_budget(correlation: Floats, budget: int) -> tuple[Indices, Indices]:
    """At most ``budget`` edges (first < second), strongest first, from where the path has about so many."""
    genes = len(correlation)
    strongest, ranked, pairs = np.zeros(genes), np.empty(genes * (genes - 1) // 2), 0
    for j in range(genes):
        for i in range(j):
            ranked[pairs] = size = abs(correlation[j, i])
            strongest[i], strongest[j], pairs = max(strongest[i], size), max(strongest[j], size), pairs + 1
    order, ranks = descending(strongest), descending(ranked)
    s, w, beta = np.empty((genes, genes)), np.zeros((genes, genes)), np.zeros((genes, genes))
    for j in range(genes):
        w[j, j] = 1
        for i in range(genes):
            s[j, i] = correlation[order[j], order[i]]
    penalty, goal = strongest[order[0]], min(budget, pairs)
    floor, wanted, edges, linked = 1e-3 * penalty, float(goal), 0, 0
    while edges < 0.9 * goal and penalty > floor:
        lower = ranked[ranks[int(np.rint(wanted))]] if wanted < pairs - 1 else 0.0
        lower = min(max(lower, 0.7**3 * penalty), 0.98 * penalty)
        while linked < genes and strongest[order[linked]] > lower:
            linked += 1
        edges, penalty = _solve(s, w, beta, linked, penalty, lower, 0.05), lower
        wanted = min(wanted * min(goal / max(edges, 1), 4), pairs)
    first, second, values, diagonal = _read_precision(w, beta, linked, order, edges)
    for edge in range(edges):
        values[edge] = values[edge] ** 2 / (diagonal[first[edge]] * diagonal[second[edge]])
    one, other, kept = np.empty(edges, dtype=np.int64), np.empty(edges, dtype=np.int64), 0
    for edge in descending(values):
        if kept < budget and abs(correlation[first[edge], second[edge]]) < 1 - 1e-8:
            one[kept], other[kept], kept = first[edge], second[edge], kept + 1
    return one[:kept], other[:kept]
