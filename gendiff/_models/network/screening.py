"""Choosing the edges of a graph, by the graphical lasso."""

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Options
from gendiff._kernels.stacks import UNUSED, Stack
from gendiff._models.estimator import fitted_attribute
from gendiff._models.network.kernels.glasso import Graph
from gendiff._models.network.kernels.screening import (
    best_graph,
    correlation_of,
    screen_by_budget,
    screen_by_criterion,
)
from gendiff._models.network.kernels.strongest import strongest_edges
from gendiff._stats.compiled_splits import stack_of
from gendiff._stats.model import Sample

__all__ = ["EDGES_PER_GENE", "by_cross_validation", "choose_graph", "choose_graphs", "correlation_of"]

EDGES_PER_GENE = 2
"""The rule ``"budget"`` takes at most this many edges for each gene."""
MAX_FITTED_EDGES = 2500
"""The asymptotic null gets at most this many edges: its matrices have a row and a column for each."""

_FOLDS = 10


def choose_graph(data: Sample, held_out: int, options: Options) -> tuple[Indices, Indices]:
    """Return the first and the second genes (edge,) of the strongest edges that the cap allows.

    The genes are centred, and are screened by the rule in the options. ``held_out`` samples will test the
    edges.
    """
    n, genes = data.y.shape
    if isinstance(options.rule, str):
        chosen = choose_graphs(stack_of(data), np.array([held_out]), options)
        return np.divmod(chosen[chosen != UNUSED], genes + 1)
    precision = fitted_attribute(options.rule, "precision_", options.seed, data.y)
    first, second = np.array(np.nonzero(np.triu(precision, 1)))
    scale = data.y.std(axis=0)
    precision = precision * np.outer(scale, scale)
    graph = Graph(first, second, precision[first, second], precision.diagonal().copy())
    (cap,), (max_degree,) = _limits(n, genes, np.array([held_out]), options)
    return strongest_edges(graph, correlation_of(data.y), cap, max_degree)


def choose_graphs(first: Stack, held_out: Indices, options: Options) -> Indices:
    """Return (split, place): the parameter numbers of each split's edges, strongest first, then `UNUSED`.

    ``held_out`` (split,) has the degrees of freedom of the other half.
    """
    splits, n, genes = first.values.shape
    caps, max_degrees = _limits(n, genes, held_out, options)
    chosen = np.full((splits, min(caps.max(), genes * (genes - 1) // 2)), UNUSED)
    if options.rule == "budget":
        screen_by_budget(first, caps, max_degrees, chosen)
    else:
        screen_by_criterion(first, caps, max_degrees, chosen, _FOLDS if options.rule == "cv" else 0)
    return chosen


def by_cross_validation(y: Floats, correlation: Floats, cap: int) -> Graph:
    """Return the graph that cross-validation chooses for centred y (sample, gene)."""
    return best_graph(y, correlation, len(y), cap, _FOLDS)


def _limits(n: int, genes: int, held_out: Indices, options: Options) -> tuple[Indices, Indices]:
    """Return two (split,) arrays: the most edges in the graph and at one gene. ``held_out`` is (split,)."""
    refitted = options.null == "asymptotic"
    caps = genes * ((np.minimum(n, held_out) + 4) // 5) // 2
    if options.rule == "budget":
        caps = (
            np.minimum(caps, EDGES_PER_GENE * genes)
            if refitted
            else np.full_like(caps, EDGES_PER_GENE * genes)
        )
    if options.max_active:
        caps = np.minimum(caps, min(int(options.max_active), UNUSED))
    if refitted:
        return np.minimum(caps, MAX_FITTED_EDGES), np.maximum(held_out // 2, 1)
    return caps, np.full_like(caps, genes)
