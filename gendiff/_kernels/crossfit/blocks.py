"""Standardizing each block of samples by itself, so that two blocks share nothing.

Blocks can be a few samples long, so `standardize` works on all genes at once, by the steps of `all_genes`.
A gene with missing values has a regression of its own, and is done by itself.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.crossfit.all_genes import gather, remove_offsets, sum_squares, take_out
from gendiff._kernels.crossfit.labels import Design
from gendiff._kernels.dense import transpose_block
from gendiff._kernels.jit import kernel, routine
from gendiff._kernels.lanes import LANES, entry, load, padded, store

RAW, CENTRED, SCALED = range(3)
"""A block is left as it is, has its means and covariates taken out, or is also scaled to unit variance."""

Gaps = Literal[True] | None
"""Whether a table may have missing values. For None, numba does not compile the code for those."""

_GENE_ROUNDING, _COVARIATE_ROUNDING = 1e-24, 1e-20
"""If a regression leaves no more than this share of a sum of squares, what is left is rounding noise."""


class Partition(NamedTuple):
    """A division of the samples into blocks. Block b holds ``samples[bounds[b] : bounds[b + 1]]``."""

    samples: Indices
    bounds: Indices


class Partitions(NamedTuple):
    """A `Partition` for each of several halvings."""

    samples: Indices
    """(halving, sample)"""
    bounds: Indices
    """(halving, block + 1)"""


class Standardized(NamedTuple):
    """Some blocks side by side, each standardized by itself. The first two fields are as in `Partition`."""

    samples: Indices
    bounds: Indices
    values: Floats
    """(gene, sample): residuals times the root of the weight.

    A missing one is 0, and the rest make up for it.
    """
    seen: Floats
    """(gene, sample): 0 where missing, else 1 over the gene's observed share.

    It is empty if none is missing.
    """
    leverage: Floats
    """(sample,): on its block's mean and covariates."""


def gaps_in(table: Floats) -> Gaps:
    return None if np.isfinite(table).all() else True


@routine
def standardize(
    values: Floats,
    design: Design,
    weights: Floats,
    blocks: Partition,
    chosen: Indices,
    how: int,
    gaps: Gaps = True,
) -> Standardized:
    """Take each chosen block's mean and covariates out by weighted least squares, and scale it if asked.

    `values` is (gene, sample), `weights` is (sample,), and `chosen` has the numbers of blocks.
    A scaled gene's squares sum to Σ weight·(1 − leverage). One that cannot be scaled counts as missing.
    `gaps` may be that of `gaps_in`.
    """
    samples, bounds = _side_by_side(blocks, chosen)
    # The columns of `work` are the covariates, the constant, and then the genes.
    genes, n, first_gene = len(values), len(samples), len(design.covariates) + 1
    work, sums, width = padded(n, first_gene + genes), padded(3, first_gene + genes), first_gene + genes
    before, after, factors = sums[0], sums[1], sums[2]
    out, seen, leverage = np.empty((genes, n)), np.empty((0, n)), np.zeros(n)
    rows, column, has_gaps = np.empty(n, dtype=np.int64), np.empty(n), np.zeros(genes, dtype=np.int64)
    for b in range(len(chosen)):
        top, bottom, mass = bounds[b], bounds[b + 1], 0.0
        gather(values, design.covariates, weights, samples, top, bottom, work)
        sum_squares(work, top, bottom, width, before)
        remove_offsets(design.covariates, samples, top, bottom, work)
        for c in range(0 if how == RAW else first_gene):
            take_out(work, top, bottom, c, width, _COVARIATE_ROUNDING * before[c], leverage, rows, column)
        sum_squares(work, top, bottom, width, after)
        for i in range(top, bottom):
            mass += entry(weights, samples[i]) * (1 - entry(leverage, i))
        for j in range(genes):
            total, left = entry(before, first_gene + j), entry(after, first_gene + j)
            varies = left > _GENE_ROUNDING * total and mass > 0
            factors[first_gene + j] = (math.sqrt(mass / left) if how == SCALED else 1.0) if varies else 0.0
            if math.isnan(total):
                has_gaps[j] = 1
            elif top < bottom and not (varies if how == SCALED else mass > 0):
                seen = seen if len(seen) else _all_seen(genes, n)
                for i in range(top, bottom):
                    seen[j, i] = 0
        for i in range(top, bottom):
            for c in range(0, width, LANES):
                store(work, i, c, load(work, i, c) * load(factors, c))
    transpose_block(work, 0, n, first_gene, genes, out, 0)

    if gaps is None:
        return Standardized(samples, bounds, out, seen, leverage)
    gapped = _marked(has_gaps)
    if len(gapped):
        redone = _gene_by_gene(values, gapped, design, weights, Partition(samples, bounds), how)
        seen = seen if len(seen) else _all_seen(genes, n)
        for place, j in enumerate(gapped):
            for i in range(n):
                out[j, i], seen[j, i] = redone.values[place, i], redone.seen[place, i]
    return Standardized(samples, bounds, out, seen, leverage)


@kernel
def standardize_for_screening(
    values: Floats, design: Design, weights: Floats, blocks: Partition, chosen: Indices, how: int
) -> Standardized:
    """Do `standardize` with the rounding of earlier releases, which had no confounders.

    Rounding can decide whether screening takes a last edge, and so would move a p-value in its third digit.
    """
    if len(design.confounders):
        return standardize(values, design, weights, blocks, chosen, how)
    return _gene_by_gene(values, np.arange(len(values)), design, weights, _side_by_side(blocks, chosen), how)


@kernel
def blocks_by_side(side_of: Indices, sides: int) -> list[Indices]:
    """Return the blocks of each side in the first half, and then in the second. `side_of` is (group,)."""
    found = []
    for place in range(2 * sides):
        chosen, size = np.empty(len(side_of), dtype=np.int64), 0
        for group in range(len(side_of)):
            chosen[size] = place // sides * len(side_of) + group
            size += side_of[group] == place % sides
        found.append(chosen[:size])
    return found


@routine
def _side_by_side(blocks: Partition, chosen: Indices) -> Partition:
    """Return the chosen blocks alone."""
    bounds = np.zeros(len(chosen) + 1, dtype=np.int64)
    for b in range(len(chosen)):
        bounds[b + 1] = bounds[b] + blocks.bounds[chosen[b] + 1] - blocks.bounds[chosen[b]]
    samples = np.empty(bounds[-1], dtype=np.int64)
    for b in range(len(chosen)):
        shift = blocks.bounds[chosen[b]] - bounds[b]
        for i in range(bounds[b], bounds[b + 1]):
            samples[i] = blocks.samples[i + shift]
    return Partition(samples, bounds)


@routine
def _marked(marks: Indices) -> Indices:
    """Return the places of the ones among zeros. NumPy's own function takes far longer to compile."""
    places, size = np.empty(len(marks), dtype=np.int64), 0
    for place in range(len(marks)):
        places[size] = place
        size += marks[place]
    return places[:size]


@routine
def _all_seen(genes: int, n: int) -> Floats:
    return np.ones((genes, n))


@kernel
def _gene_by_gene(
    values: Floats, genes: Indices, design: Design, weights: Floats, blocks: Partition, how: int
) -> Standardized:
    """Do `standardize` on all of `blocks`, for the rows of `values` that `genes` names."""
    covariates, (samples, bounds) = design.covariates, blocks
    n, width = len(samples), len(covariates) + 1
    out, seen, leverage = np.empty((len(genes), n)), np.empty((0, n)), np.zeros(n)
    for b in range(len(bounds) - 1):
        start, m = bounds[b], bounds[b + 1] - bounds[b]
        own, root, row = samples[start : start + m], np.empty(m), np.empty(m)
        for i in range(m):
            root[i] = math.sqrt(weights[own[i]])
        basis, partial, masked = np.empty((width, m)), np.empty((width, m)), np.empty(m)
        quick = len(design.confounders) > 0
        rank = 0 if how == RAW else _basis(covariates, own, root, basis, quick)
        for a in range(rank):
            for i in range(m):
                leverage[start + i] += basis[a, i] ** 2
        mass = _mass(root, basis, rank)

        for j in range(len(genes)):
            total, gene = 0.0, genes[j]
            for i in range(m):
                row[i] = root[i] * entry(values, gene, own[i])
            for i in range(m):
                total += row[i] * row[i]
            whole, observed = not math.isnan(total), mass
            if whole:
                left = _residuals(row, basis, rank)
            else:
                total = 0.0
                for i in range(m):
                    masked[i], row[i] = (0.0, 0.0) if math.isnan(row[i]) else (root[i], row[i])
                    total += row[i] * row[i]
                spent = 0 if how == RAW else _basis(covariates, own, masked, partial, quick)
                left, observed = _residuals(row, partial, spent), _mass(masked, partial, spent)

            varies, usable = left > _GENE_ROUNDING * total, observed > 1e-9 * mass
            usable &= varies or how != SCALED
            boost = mass / observed if usable else 0.0
            factor = boost * (math.sqrt(observed / left) if how == SCALED else 1.0) if varies else 0.0
            for i in range(m):
                out[j, np.uint64(start + i)] = row[i] * factor
            if not (whole and usable) and m:
                seen = seen if len(seen) else _all_seen(len(genes), n)
                for i in range(m):
                    seen[j, start + i] = boost if not whole and masked[i] > 0 else 0.0
    return Standardized(samples, bounds, out, seen, leverage)


@kernel
def _basis(covariates: Floats, samples: Indices, root: Floats, basis: Floats, quick: bool) -> int:
    """Fill rows with an orthonormal basis of root·(1, covariates), by Gram–Schmidt; return how many.

    Each row is cleared twice, or a covariate far from 0 would keep a trace of the mean. If `quick`, only a
    row that lost nearly all its length is.
    """
    rank = 0
    for c in range(-1, len(covariates)):
        row, total = basis[rank], 0.0
        for i in range(len(root)):
            row[i] = root[i] * (1.0 if c < 0 else covariates[c, samples[i]])
            total += row[i] * row[i]
        left = _residuals(row, basis, rank) if total else 0.0
        if total and not (quick and left > 0.01 * total):
            left = _residuals(row, basis, rank)
        if left > _COVARIATE_ROUNDING * total:
            for i in range(len(root)):
                row[i] /= math.sqrt(left)
            rank += 1
    return rank


@kernel
def _residuals(row: Floats, basis: Floats, rank: int) -> float:
    """Take the basis out of the row, and return the sum of squares that is left."""
    for a in range(rank):
        along = 0.0
        for i in range(len(row)):
            along += basis[a, i] * row[i]
        for i in range(len(row)):
            row[i] -= along * basis[a, i]
    left = 0.0
    for i in range(len(row)):
        left += row[i] * row[i]
    return left


@kernel
def _mass(root: Floats, basis: Floats, rank: int) -> float:
    """Return Σ weight·(1 − leverage), which is the degrees of freedom left if every weight is 1."""
    mass = 0.0
    for i in range(len(root)):
        free = 1.0
        for a in range(rank):
            free -= basis[a, i] ** 2
        mass += root[i] ** 2 * free
    return mass
