"""Choosing a place on the graphical lasso path, for each half of a stack."""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.cholesky import COLLINEAR
from gendiff._kernels.dense import copy_block, eliminate, product
from gendiff._kernels.jit import in_place, routine
from gendiff._kernels.lanes import LANES, load, padded, spread, store, total
from gendiff._kernels.stacks import Stack
from gendiff._models.network.kernels.glasso import (
    DEPTH,
    STEP,
    TOLERANCE,
    Graph,
    Path,
    descend,
    read_graph,
    reordered,
    start,
)
from gendiff._models.network.kernels.strongest import graph_by_budget, strongest_edges


@routine
def screen_by_budget(stack: Stack, caps: Indices, max_degrees: Indices, chosen: Indices) -> None:
    """Start each row of ``chosen`` (split, place) with the parameter numbers of its edges, strongest first.

    ``caps`` and ``max_degrees`` are (split,): the most edges in the graph, and at one gene.
    """
    for split in range(len(caps)):
        correlation = correlation_of(stack.values[split])
        graph = graph_by_budget(correlation, caps[split])
        _write_parameter_numbers(
            strongest_edges(graph, correlation, caps[split], max_degrees[split]),
            len(correlation),
            chosen[split],
        )


@routine
def screen_by_criterion(
    stack: Stack, caps: Indices, max_degrees: Indices, chosen: Indices, folds: int
) -> None:
    """Fill ``chosen`` as `screen_by_budget` does, but by cross-validation or, with 0 folds, by BIC."""
    for split in range(len(caps)):
        correlation = correlation_of(stack.values[split])
        graph = best_graph(stack.values[split], correlation, stack.dof[split], caps[split], folds)
        _write_parameter_numbers(
            strongest_edges(graph, correlation, caps[split], max_degrees[split]),
            len(correlation),
            chosen[split],
        )


@in_place
def _write_parameter_numbers(edges: tuple[Indices, Indices], genes: int, numbers: Indices) -> None:
    first, second = edges
    for edge in range(len(first)):
        numbers[edge] = first[edge] * (genes + 1) + second[edge]


@routine
def correlation_of(centred: Floats) -> Floats:
    """Return (gene, gene): the correlations of ``centred`` (sample, gene). A constant gene has none."""
    (n, genes), unit = centred.shape, _unit_columns(centred)
    correlation = np.empty((genes, genes))
    copy_block(product(unit, unit, n, genes, 0), genes, genes, correlation)
    for j in range(genes):
        correlation[j, j] = 1.0
    return correlation


@routine
def _unit_columns(centred: Floats) -> Floats:
    """Return (sample, gene), `padded`, with a sum of squares of 1 in each column that is not all 0."""
    n, genes = centred.shape
    unit, factors = padded(n, genes), np.empty(LANES)
    copy_block(centred, n, genes, unit)
    for j in range(0, genes, LANES):
        squares = spread(0.0)
        for i in range(n):
            squares += load(unit, i, j) * load(unit, i, j)
        store(factors, 0, squares)
        for lane in range(LANES):
            factors[lane] = math.sqrt(1 / factors[lane]) if factors[lane] > 0 else 0.0
        for i in range(n):
            store(unit, i, j, load(unit, i, j) * load(factors, 0))
    return unit


@routine
def best_graph(centred: Floats, correlation: Floats, dof: int, cap: int, folds: int) -> Graph:
    """Return the best graph on the path, by cross-validation or, with 0 folds, by BIC.

    ``centred`` is (sample, gene). The walk ends once the criterion has turned or the cap is passed.

    The folds walk the path together, so that all of them can stop as soon as their loss has turned.
    """
    n, genes = centred.shape
    unit, paths, tests = _unit_columns(centred), [], []
    # Path 0 has all the rows, and path f + 1 leaves out the rows f, f + folds, and so on.
    for fold in range(-1, min(folds, n)):
        train, test = (correlation, correlation) if fold < 0 else _fold(unit, n, correlation, fold, folds)
        paths.append(start(train))
        tests.append(reordered(test, paths[-1].order))

    best, least, previous, factor = read_graph(paths[0]), math.inf, math.inf, padded(genes, genes)
    penalty, floor = paths[0].penalty, DEPTH * paths[0].penalty
    while True:
        value = 0.0 if folds else math.log(dof) * paths[0].edges
        for each in range(1 if folds else 0, len(paths)):
            rows = len(range(each - 1, n, folds)) if folds else dof
            value += rows * deviance(paths[each], tests[each], factor)
        if value < least:
            least, best = value, read_graph(paths[0])
        # The first edges are shrunk so hard that they may cost more than they gain: that is no turn.
        if (value > previous and paths[0].edges >= genes) or not penalty > floor or paths[0].edges > cap:
            return best
        penalty, previous = penalty * STEP, value
        for each in range(len(paths)):
            paths[each] = descend(paths[each], penalty, TOLERANCE)


@routine
def _fold(unit: Floats, n: int, correlation: Floats, fold: int, folds: int) -> tuple[Floats, Floats]:
    """Return the correlations of the samples kept, and the covariances of the fold in the same units.

    Both are (gene, gene). ``unit`` is from `_unit_columns`.
    """
    genes, out = len(correlation), len(range(fold, n, folds))
    left_out, kept = padded(out, genes), np.zeros(genes + LANES)
    for i in range(n):
        if i % folds == fold:
            copy_block(unit[i:], 1, genes, left_out[i // folds :])
        else:
            for j in range(0, genes, LANES):
                store(kept, j, load(kept, j) + load(unit, i, j) * load(unit, i, j))
    for j in range(genes):
        kept[j] = 1 / math.sqrt(kept[j]) if kept[j] > 1e-24 else 0.0
    products = product(left_out, left_out, out, genes, 0)
    train, test = np.empty((genes, genes)), np.empty((genes, genes))
    for j in range(genes):
        for i in range(genes):
            train[j, i] = (correlation[j, i] - products[j, i]) * (kept[j] * kept[i])
            test[j, i] = products[j, i] * (kept[j] * kept[i]) * ((n - out) / out)
        train[j, j] = 1.0
    return train, test


@in_place
def deviance(path: Path, covariance: Floats, factor: Floats) -> float:
    """Return tr(CΩ) − log det Ω: −2 × the mean log-likelihood of data with covariance C, less a constant.

    C is (gene, gene) in the path's order, and ``factor`` is scratch space. A singular W gives infinity.
    """
    trace = 0.0
    for j in range(len(path.order)):
        explained = predicted = spread(0.0)
        for i in range(0, path.linked if j < path.linked else 0, LANES):
            store(factor, j, i, load(path.w, j, i))
            explained += load(path.beta, j, i) * load(path.w, j, i)
            predicted += load(path.beta, j, i) * load(covariance, j, i)
        trace += (covariance[j, j] - total(predicted)) / (1 - total(explained))
    value = trace + eliminate(factor, path.linked, path.linked, COLLINEAR)
    return math.inf if math.isnan(value) else value
