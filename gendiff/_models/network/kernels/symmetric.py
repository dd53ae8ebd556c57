"""Symmetric products and quadratic forms of `padded` matrices, from one triangle: half the work of BLAS."""

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._kernels.jit import in_place, routine
from gendiff._kernels.lanes import LANES, TILE, WIDE, entry, load, padded, spread, store, total


@routine
def symmetric_product(a: Floats, weights: Floats, b: Floats, n: int, out: Floats) -> None:
    """Put Σ weight·a_j·b_k, for k ≤ j, in both triangles of `out` (gene, gene), which need not be padded.

    `a` and `b` are (gene, sample), `weights` is a row like theirs, and the sum is over `n` samples.
    """
    genes, weighted = len(out), padded(2, n)
    for top in range(0, genes, 2):
        for i in range(0, n, LANES):
            store(weighted, 0, i, load(weights, i) * load(a, top, i))
            store(weighted, 1, i, load(weights, i) * load(a, top + 1, i))
        for left in range(0, top + 2, 3):
            middle, right = min(left + 1, top + 1), min(left + 2, top + 1)
            p0 = p1 = p2 = q0 = q1 = q2 = spread(0.0)
            for i in range(0, n, LANES):
                p, q = load(weighted, 0, i), load(weighted, 1, i)
                b0, b1, b2 = load(b, left, i), load(b, middle, i), load(b, right, i)
                p0, p1, p2 = p0 + b0 * p, p1 + b1 * p, p2 + b2 * p
                q0, q1, q2 = q0 + b0 * q, q1 + b1 * q, q2 + b2 * q
            for j in range(top, min(top + 2, genes)):
                for k in range(left, min(left + 3, j + 1)):
                    out[np.uint64(j), np.uint64(k)] = out[np.uint64(k), np.uint64(j)] = total(p0)
                    p0, p1 = p1, p2
                p0, p1, p2 = q0, q1, q2


@in_place
def add_triangular_forms(lower: Floats, y: Floats, genes: int, n: int, sums: Floats) -> None:
    """Add yᵀLy to `sums` (sample,) for each of the `n` columns of `y` (gene, sample). L is triangular."""
    for i in range(0, n, TILE):
        low, high = load(sums, i), load(sums, i + LANES)
        for row in range(0, genes, 4):
            p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = spread(0.0)
            for k in range(min(row + 4, genes)):
                p, q = load(y, k, i), load(y, k, i + LANES)
                a0, a1 = entry(lower, row, k), entry(lower, row + 1, k)
                a2, a3 = entry(lower, row + 2, k), entry(lower, row + 3, k)
                p0, p1, p2, p3 = p0 + a0 * p, p1 + a1 * p, p2 + a2 * p, p3 + a3 * p
                q0, q1, q2, q3 = q0 + a0 * q, q1 + a1 * q, q2 + a2 * q, q3 + a3 * q
            for j in range(row, row + 4):
                low, high = low + p0 * load(y, j, i), high + q0 * load(y, j, i + LANES)
                p0, p1, p2, q0, q1, q2 = p1, p2, p3, q1, q2, q3
        store(sums, i, low)
        if WIDE:  # Otherwise the compiler drops every q.
            store(sums, i + LANES, high)
