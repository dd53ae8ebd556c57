"""Standardizing each block of samples by itself, so that two blocks share nothing."""

import math
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.crossfit.labels import Design
from gendiff._kernels.jit import kernel

RAW, CENTRED, SCALED = range(3)
"""A block is left as it is, has its means and covariates taken out, or is also scaled to unit variance."""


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


@kernel
def standardize(
    values: Floats, design: Design, weights: Floats, blocks: Partition, chosen: Indices, how: int
) -> Standardized:
    """Take each chosen block's mean and covariates out by weighted least squares, and scale it if asked.

    `values` is (gene, sample), `weights` is (sample,), and `chosen` has the numbers of blocks.
    A scaled gene's squares sum to Σ weight·(1 − leverage). One that cannot be scaled counts as missing.
    """
    covariates, bounds = design.covariates, np.zeros(len(chosen) + 1, dtype=np.int64)
    for b in range(len(chosen)):
        bounds[b + 1] = bounds[b] + blocks.bounds[chosen[b] + 1] - blocks.bounds[chosen[b]]
    genes, n, width = len(values), bounds[-1], len(covariates) + 1
    samples, leverage = np.empty(n, dtype=np.int64), np.zeros(n)
    out, seen = np.empty((genes, n)), np.empty((0, n))
    for b in range(len(chosen)):
        start, m = bounds[b], bounds[b + 1] - bounds[b]
        own, root = samples[start : start + m], np.empty(m)
        for i in range(m):
            own[i] = blocks.samples[blocks.bounds[chosen[b]] + i]
            root[i] = math.sqrt(weights[own[i]])
        basis, partial, masked = np.empty((width, m)), np.empty((width, m)), np.empty(m)
        # Many strata are taken out far faster from all genes at once. That rounds differently, and rounding
        # can decide whether screening takes a last edge, so plain covariates keep to one gene at a time.
        at_once = len(design.confounders) > 3 and how != RAW
        rank = 0 if how == RAW else _basis(covariates, own, root, basis, at_once)
        for a in range(rank):
            for i in range(m):
                leverage[start + i] += basis[a, i] ** 2
        mass, rows = _mass(root, basis, rank), np.empty((genes, m))
        for j in range(genes):
            for i in range(m):
                rows[j, i] = root[i] * values[j, np.uint64(own[i])]
        at_once &= rank > 0
        fitted = (rows @ basis[:rank].T) @ basis[:rank] if at_once else partial

        for j in range(genes):
            total, row = 0.0, rows[j]
            for i in range(m):
                total += row[i] * row[i]
            whole, observed = not math.isnan(total), mass
            if whole and at_once:
                for i in range(m):
                    row[i] -= fitted[j, i]
                left = _residuals(row, basis, 0)
            elif whole:
                left = _residuals(row, basis, rank)
            else:
                total = 0.0
                for i in range(m):
                    masked[i], row[i] = (0.0, 0.0) if math.isnan(row[i]) else (root[i], row[i])
                    total += row[i] * row[i]
                spent = 0 if how == RAW else _basis(covariates, own, masked, partial, at_once)
                left, observed = _residuals(row, partial, spent), _mass(masked, partial, spent)

            # Rounding noise must not pass for a gene.
            varies, usable = left > 1e-24 * total, observed > 1e-9 * mass
            usable &= varies or how != SCALED
            boost = mass / observed if usable else 0.0
            factor = boost * (math.sqrt(observed / left) if how == SCALED else 1.0) if varies else 0.0
            for i in range(m):
                out[j, start + i] = row[i] * factor
            if not (whole and usable) and m:
                if not len(seen):
                    seen = np.ones((genes, n))
                for i in range(m):
                    seen[j, start + i] = boost if not whole and masked[i] > 0 else 0.0
    return Standardized(samples, bounds, out, seen, leverage)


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
        if left > 1e-20 * total:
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
