"""Choosing the edges of a graph, by the graphical lasso."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Options
from gendiff._kernels.columns import rescale
from gendiff._kernels.fixed_graph import within_degree
from gendiff._kernels.glasso import Graph, GraphicalLasso
from gendiff._models.estimator import fitted_attribute
from gendiff._stats.model import Sample, dof
from gendiff._stats.standardize import inverse_root

EDGES_PER_GENE = 2
"""The budget."""
MAX_FITTED_EDGES = 2500
"""The weights need matrices with a row and a column for each edge."""

_FOLDS = 10
_STEP = 0.7
"""Each penalty on the path is this share of the one before."""
_DEPTH = 1e-3
"""The path ends at this share of the largest penalty."""
_TOLERANCE = 0.05
_IDENTICAL = 1 - 1e-8


def choose_graph(data: Sample, held_out: int, options: Options) -> tuple[Indices, Indices]:
    """Screen centred genes by the rule in the options, and keep the strongest edges that the cap allows."""
    genes = data.y.shape[1]
    correlation = correlation_of(data.y)
    refitted = options.null == "asymptotic"
    cap = genes * math.ceil(min(len(data), held_out) / 5) // 2
    if options.rule == "budget":
        cap = min(cap, EDGES_PER_GENE * genes) if refitted else EDGES_PER_GENE * genes
    cap = min(cap, options.max_active or cap, MAX_FITTED_EDGES if refitted else cap)

    match options.rule:
        case "budget":
            graph = _by_budget(correlation, cap)
        case "bic":
            graph = _by_bic(correlation, dof(data), cap)
        case "cv":
            graph = by_cross_validation(data.y, correlation, cap)
        case estimator:
            precision = fitted_attribute(estimator, "precision_", options.seed, data.y)
            first, second = np.nonzero(np.triu(precision, 1))
            scale = data.y.std(axis=0)
            precision = precision * np.outer(scale, scale)
            graph = Graph(first, second, precision[first, second], precision.diagonal())

    first, second, values, diagonal = graph
    order = np.argsort(-(values**2) / (diagonal[first] * diagonal[second]), kind="stable")
    # No fit exists with an edge between copies of a gene, or with more neighbours than samples.
    order = order[np.abs(correlation[first[order], second[order]]) < _IDENTICAL]
    if refitted:
        order = order[within_degree(first[order], second[order], genes, max(held_out // 2, 1))]
    return first[order[:cap]], second[order[:cap]]


def correlation_of(centred: Floats) -> Floats:
    """A gene without variance is uncorrelated with the others."""
    unit = rescale(centred, 1)
    correlation = unit.T @ unit
    correlation.ravel()[:: len(correlation) + 1] = 1
    return correlation


def _by_budget(correlation: Floats, budget: int) -> Graph:
    """The first place on the path with about ``budget`` edges.

    An edge seldom enters before the penalty has fallen below its correlation, so the ranked correlations say
    where to look, and the path in between is skipped.
    """
    genes = len(correlation)
    path = GraphicalLasso(correlation, _TOLERANCE)
    budget = min(budget, genes * (genes - 1) // 2)
    floor = _DEPTH * path.penalty
    # Largest first, each pair once: the diagonal is skipped, and every second entry.
    ranked = np.sort(np.abs(correlation), axis=None)[-genes - 1 :: -2]
    wanted = float(budget)
    while path.n_edges < 0.9 * budget and path.penalty > floor:
        penalty = ranked[round(wanted)] if wanted < len(ranked) - 1 else 0
        path.descend(min(max(penalty, _STEP**3 * path.penalty), 0.98 * path.penalty))
        wanted = min(wanted * min(budget / max(path.n_edges, 1), 4), len(ranked))
    return path.graph()


def _by_bic(correlation: Floats, n: int, cap: int) -> Graph:
    path = GraphicalLasso(correlation, _TOLERANCE)
    return _minimise(lambda: n * path.deviance(correlation) + math.log(n) * path.n_edges, [path], cap)


def by_cross_validation(y: Floats, correlation: Floats, cap: int) -> Graph:
    """The folds walk the path together, so that all of them can stop as soon as their loss has turned."""
    fold_of = np.arange(len(y)) % _FOLDS
    path = GraphicalLasso(correlation, _TOLERANCE)
    folds, tests = [], []
    for fold in range(min(_FOLDS, len(y))):
        train = y[fold_of != fold]
        folds.append(GraphicalLasso(correlation_of(train), _TOLERANCE))
        tests.append(y[fold_of == fold] * inverse_root((train**2).mean(axis=0)))

    def loss() -> float:
        return sum(len(t) * fold.deviance(t.T @ t / len(t)) for fold, t in zip(folds, tests, strict=True))

    return _minimise(loss, [path, *folds], cap)


def _minimise(criterion: Callable[[], float], paths: Sequence[GraphicalLasso], cap: int) -> Graph:
    """Walk until the criterion has turned or the cap is passed, and return the first path's best graph."""
    path = paths[0]
    best = path.snapshot()
    least = previous = criterion()
    penalty, floor = path.penalty, _DEPTH * path.penalty
    while penalty > floor and path.n_edges <= cap:
        penalty *= _STEP
        for each in paths:
            each.descend(penalty)
        value = criterion()
        if value < least:
            least, best = value, path.snapshot()
        # The first edges are shrunk so hard that they may cost more than they gain: that is no turn.
        if value > previous and path.n_edges >= path.genes:
            break
        previous = value
    return best()
