"""The strongest edges of the graphical lasso: where its path has so many, and which of those to keep."""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.jit import routine
from gendiff._kernels.lanes import (
    LANES,
    above,
    entry,
    load,
    lowest_bit,
    magnitude,
)
from gendiff._kernels.sorting import descending
from gendiff._models.network.kernels.glasso import DEPTH, STEP, TOLERANCE, Graph, descend, read_graph, start

_COPY_CORRELATION = 1 - 1e-8
"""Two genes are copies of each other if their correlation is at least this large."""
_HISTOGRAM_BINS = 256
"""The sizes of the correlations are counted in this many bins below 1, and one more for the rest."""


@routine
def graph_by_budget(correlation: Floats, budget: int) -> Graph:
    """Return the graph at the first place on the path with about ``budget`` edges.

    An edge seldom enters before the penalty has fallen below its correlation, so the ranked correlations say
    where to look, and the path in between is skipped.
    """
    genes, path = len(correlation), start(correlation)
    pairs, counts = genes * (genes - 1) // 2, np.zeros(_HISTOGRAM_BINS + 1, dtype=np.int64)
    for j in range(genes):
        for i in range(j):
            size = abs(correlation[j, i])
            counts[np.uint64(size * _HISTOGRAM_BINS if size < 1 else _HISTOGRAM_BINS)] += 1
    budget = min(budget, pairs)
    floor, wanted = DEPTH * path.penalty, float(budget)
    while path.edges < 0.9 * budget and path.penalty > floor:
        penalty = _ranked(path.s, genes, counts, int(np.rint(wanted))) if wanted < pairs - 1 else 0.0
        path = descend(path, min(max(penalty, STEP**3 * path.penalty), 0.98 * path.penalty), TOLERANCE)
        wanted = min(wanted * min(budget / max(path.edges, 1), 4), pairs)
    return read_graph(path)


@routine
def _ranked(s: Floats, genes: int, counts: Indices, rank: int) -> float:
    """Return the size of the correlation that ``rank`` others exceed.

    ``counts`` (bin,) is the histogram of the sizes, so that only one bin has to be sorted.
    """
    found = _HISTOGRAM_BINS
    while rank >= counts[found]:
        rank, found = rank - counts[found], found - 1
    members, size = np.zeros(counts[found]), 0
    low, high = (
        found / _HISTOGRAM_BINS,
        (found + 1) / _HISTOGRAM_BINS if found < _HISTOGRAM_BINS else math.inf,
    )
    for j in range(genes):
        for i in range(0, j, LANES):
            sizes = magnitude(load(s, j, i))
            bits = above(high, sizes) & ~above(low, sizes) & ((1 << min(j - i, LANES)) - 1)
            while bits and size < len(members):
                members[size] = abs(entry(s, j, i + lowest_bit(bits)))
                size, bits = size + 1, bits & (bits - 1)
    return float(members[descending(members)[rank]])


@routine
def strongest_edges(graph: Graph, correlation: Floats, cap: int, max_degree: int) -> tuple[Indices, Indices]:
    """Return the first and the second genes of at most ``cap`` edges, by falling partial correlation.

    No fit exists with an edge between copies of a gene, or with more neighbours than samples. So such edges
    are skipped, as is each that would give a gene more than ``max_degree``.
    """
    first, second, values, diagonal = graph
    strengths, degree = np.empty(len(values)), np.zeros(len(diagonal), dtype=np.int64)
    for edge in range(len(values)):
        strengths[edge] = values[edge] * values[edge] / (diagonal[first[edge]] * diagonal[second[edge]])
    kept, size = np.empty((2, len(values)), dtype=np.int64), 0
    for edge in descending(strengths):
        j, i = first[edge], second[edge]
        if (
            size < cap
            and abs(correlation[j, i]) < _COPY_CORRELATION
            and max(degree[j], degree[i]) < max_degree
        ):
            kept[0, size], kept[1, size], size = j, i, size + 1
            degree[j] += 1
            degree[i] += 1
    return kept[0, :size], kept[1, :size]


@routine
def edges_by_budget(correlation: Floats, budget: int) -> tuple[Indices, Indices]:
    """Return the `strongest_edges`, at most ``budget``, from where the path has about so many."""
    return strongest_edges(graph_by_budget(correlation, budget), correlation, budget, len(correlation))
