"""Crossfit for networks, on many halvings in one call. ``_stats/crossfit/algorithm.py`` is its plain twin."""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.crossfit.active_sets import NOTHING, tested_parameters
from gendiff._kernels.crossfit.blocks import (
    RAW,
    SCALED,
    Gaps,
    Partition,
    Partitions,
    Standardized,
    standardize,
    standardize_for_screening,
)
from gendiff._kernels.crossfit.labels import Design, with_confounders
from gendiff._kernels.crossfit.score import leverage_correction, z_scores
from gendiff._kernels.jit import kernel
from gendiff._models.network.kernels.directions import all_pairs, by_edges, by_genes, pool
from gendiff._models.network.kernels.moments import half_of
from gendiff._models.network.kernels.strongest import edges_by_budget
from gendiff._models.network.kernels.values import along_all, along_edges, leverage_with_scales


@kernel
def screen_edges(
    table: Floats, design: Design, partitions: Partitions, chosen: Indices, how: int, budget: int
) -> Indices:
    """Return (halving, place): the graphical lasso's first edges in the `chosen` blocks, as j·genes + k.

    `table` is (gene, sample).
    """
    edges = np.full((len(partitions.samples), budget), NOTHING)
    for number in range(len(partitions.samples)):
        blocks = Partition(partitions.samples[number], partitions.bounds[number])
        y = standardize_for_screening(table, design, design.weights, blocks, chosen, how).values
        correlation, scale = y @ y.T, np.empty(len(y))
        for j in range(len(y)):
            scale[j] = 1 / math.sqrt(correlation[j, j]) if correlation[j, j] > 0 else 0.0
        for j in range(len(y)):
            for k in range(len(y)):
                correlation[j, k] *= scale[j] * scale[k]
            correlation[j, j] = 1
        first, second = edges_by_budget(correlation, budget)
        for edge in range(len(first)):
            edges[number, edge] = first[edge] * len(y) + second[edge]
    return edges


@kernel
def score_halvings(
    table: Floats,
    design: Design,
    partitions: Partitions,
    halves: Indices,
    how: int,
    active: Indices,
    gaps: Gaps = True,
) -> tuple[Floats, Indices, Indices]:
    """Test each half along the directions of the other, and return the fields of `SplitScores`.

    `table` is (gene, sample); under ``RAW`` its last row must be a constant. `halves` is (half, block), and
    `active` is (halving, screened half, side, place).
    """
    genes, contrasts, scaled = len(table), len(design.labels), how == SCALED
    unscreened = (0 if scaled else genes) + (genes - 1) * (how == RAW)
    scores, tested = np.empty((len(active), 2, 3, contrasts)), np.zeros((len(active), 2), dtype=np.int64)
    constant = np.zeros(len(active), dtype=np.int64)
    difference, of_genes = np.empty((genes, genes)), np.empty((genes, genes))
    for number in range(len(partitions.samples)):
        blocks = Partition(partitions.samples[number], partitions.bounds[number])
        one = standardize(table, design, design.weights, blocks, halves[0], how, gaps)
        other = standardize(table, design, design.weights, blocks, halves[1], how, gaps)
        if not scaled:
            _to_common_units(one.values, other.values)
        both = half_of(one, design, scaled), half_of(other, design, scaled)
        pooled, constant[number] = pool(both[0], both[1], scaled), _count_unusable(one, other)

        for way in range(2):
            first, held = both[way], both[1 - way]
            values = np.empty((3, contrasts, len(held.part.samples)))
            for c in range(contrasts):
                edges = tested_parameters(active[number, way], c, _unscreened_pairs(genes, how))
                tested[number, way] = max(tested[number, way], len(edges) - unscreened)

                all_pairs(first, c, pooled, scaled, difference)
                by_genes(difference, first, c, pooled, of_genes)
                of_edges = by_edges(edges, difference, first, held, c, pooled, scaled)

                along_edges(edges, of_edges, held, values[0, c])
                along_all(of_genes, held, values[1, c])
                along_all(difference, held, values[2, c])

            leverage = leverage_with_scales(held) if scaled else held.part.leverage
            correction = leverage_correction(
                design, held.part.samples, with_confounders(leverage, held.labels)
            )
            for direction in range(3):
                found = z_scores(values[direction], held.labels, design, held.part.samples, correction)
                for c in range(contrasts):
                    scores[number, way, direction, c] = found[c]
    return scores, tested, constant


@kernel
def _to_common_units(one: Floats, other: Floats) -> None:
    """Give each gene a mean square of 1 over both halves, so that its units do not decide its weight."""
    for j in range(len(one)):
        total = 0.0
        for y in (one, other):
            for i in range(y.shape[1]):
                total += y[j, i] ** 2
        factor = math.sqrt((one.shape[1] + other.shape[1]) / total) if total > 0 else 0.0
        for y in (one, other):
            for i in range(y.shape[1]):
                y[j, i] *= factor


@kernel
def _unscreened_pairs(genes: int, how: int) -> Floats:
    """Return (genes²,): 1 at the variances and the means, where they are compared. They are always tested."""
    marked = np.zeros(genes * genes)
    for j in range(0 if how == SCALED else genes):
        marked[j * genes + j] = 1
        if how == RAW:
            marked[j * genes + genes - 1] = 1
    return marked


@kernel
def _count_unusable(one: Standardized, other: Standardized) -> int:
    """Count the genes that are constant or missing throughout some block of either half."""
    count = 0
    for j in range(max(len(one.seen), len(other.seen))):
        absent = False
        for part in (one, other):
            for b in range(len(part.bounds) - 1 if len(part.seen) else 0):
                total = 0.0
                for i in range(part.bounds[b], part.bounds[b + 1]):
                    total += part.seen[j, i]
                absent |= total == 0 and part.bounds[b] < part.bounds[b + 1]
        count += absent
    return count
