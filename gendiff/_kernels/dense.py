"""Products, Cholesky factors and eigenvalues of `padded` matrices, whose true sizes are passed along.

With tens to hundreds of rows, LAPACK spends longer on packing and recursion than on arithmetic.
"""

import math
from typing import Any

import numpy as np
from llvmlite.binding import add_symbol  # type: ignore[import-untyped]
from numba.core import types
from numba.extending import get_cython_function_address

from gendiff._base.arrays import Floats
from gendiff._kernels.jit import in_place, inlined, routine
from gendiff._kernels.lanes import LANES, TILE, WIDE, entry, evens, load, odds, padded, spread, store

SINGULAR = 1e-12
"""A matrix is singular if the earlier variables leave less than this share of one's variance."""

# A kernel that calls a function by name can be cached, unlike one that holds its address.
add_symbol("gendiff_dsterf", get_cython_function_address("scipy.linalg.cython_lapack", "dsterf"))
_INTEGER, _FLOAT = types.CPointer(types.intc), types.CPointer(types.float64)
_dsterf: Any = types.ExternalFunction("gendiff_dsterf", types.void(_INTEGER, _FLOAT, _FLOAT, _INTEGER))


@in_place
def add_products(
    target: Floats,
    top: int,
    bottom: int,
    left: int,
    right: int,
    a: Floats,
    b: Floats,
    depth: int,
    shift: int,
    sign: float,
) -> None:
    """Add ± AᵀB to ``target[top:bottom, left:right]``, for A = ``a[:depth, shift:]`` and B likewise.

    Each entry is summed in the same order, so AᵀA is exactly symmetric. Columns after ``right`` are spoilt.

    Of AᵀB, the same rows and columns are taken as of ``target``.
    """
    for column in range(left, right, TILE):
        for row in range(top, bottom, 4):
            p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = spread(0.0)
            i, j = shift + row, shift + column
            for k in range(depth):
                p, q = load(b, k, j), load(b, k, j + LANES)
                a0, a1, a2, a3 = entry(a, k, i), entry(a, k, i + 1), entry(a, k, i + 2), entry(a, k, i + 3)
                p0, p1, p2, p3 = p0 + a0 * p, p1 + a1 * p, p2 + a2 * p, p3 + a3 * p
                q0, q1, q2, q3 = q0 + a0 * q, q1 + a1 * q, q2 + a2 * q, q3 + a3 * q
            for i in range(row, min(row + 4, bottom)):
                store(target, i, column, load(target, i, column) + sign * p0)
                if WIDE:  # Otherwise the compiler drops every q.
                    store(target, i, column + LANES, load(target, i, column + LANES) + sign * q0)
                p0, p1, p2, q0, q1, q2 = p1, p2, p3, q1, q2, q3


@routine
def product(a: Floats, b: Floats, depth: int, size: int, shift: int) -> Floats:
    """Return AᵀB, `padded`, for A = ``a[:depth, shift:shift + size]`` and B likewise."""
    result = padded(size, size)
    for start in range(0, depth, 256):  # So many rows stay in the cache.
        add_products(result, 0, size, 0, size, a[start:], b[start:], min(depth - start, 256), shift, 1.0)
    return result


@in_place
def eliminate(m: Floats, count: int, size: int, least: float) -> float:
    """Turn the rows (A B) = ``m[:count, :size]`` into (U U⁻ᵀB), where UᵀU = A, and return log det A.

    Only the upper triangle counts, and the lower is spoilt. The result is NaN if the earlier variables leave
    no more than the share ``least`` of one's variance.
    """
    logarithm, determinant = 0.0, 1.0
    for top in range(0, count, 4):
        bottom, left = min(top + 4, count), top - top % LANES
        variances = m[top, top], m[top + 1, top + 1], m[top + 2, top + 2], m[top + 3, top + 3]
        add_products(m, top, bottom, left, size, m, m, top, 0, -1.0)
        for j in range(top, bottom):
            pivot = entry(m, j, j)
            if not pivot > least * variances[j - top]:
                return math.nan
            determinant *= pivot
            for i in range(j + 1, bottom):
                share = entry(m, j, i) / pivot
                for column in range(left, size, LANES):
                    store(m, i, column, load(m, i, column) - share * load(m, j, column))
            scale = 1 / math.sqrt(pivot)
            for column in range(left, size, LANES):
                store(m, j, column, load(m, j, column) * scale)
        if not 1e-100 < determinant < 1e100:
            logarithm, determinant = logarithm + math.log(determinant), 1.0
    return logarithm + math.log(determinant)


@in_place
def copy_block(source: Floats, rows: int, columns: int, target: Floats) -> None:
    """Copy ``source[:rows, :columns]``. Neither matrix need be padded."""
    for i in range(rows):
        for j in range(0, columns - LANES + 1, LANES):
            store(target, i, j, load(source, i, j))
        for j in range(columns - columns % LANES, columns):
            target[i, np.uint64(j)] = entry(source, i, j)


@in_place
def transpose_block(
    source: Floats, top: int, rows: int, left: int, columns: int, target: Floats, shift: int
) -> None:
    """Put the transpose of a block in ``target[:columns, shift:shift + rows]``.

    The block is ``source[top:top + rows, left:left + columns]``.
    """
    if min(rows, columns) < LANES:
        for j in range(columns):
            for i in range(rows):
                target[j, np.uint64(shift + i)] = entry(source, top + i, left + j)
        return
    for column in range(0, columns, LANES):
        for row in range(0, rows, LANES):
            i, j = min(row, rows - LANES), min(column, columns - LANES)  # The last tiles overlap the others.
            _transpose_tile(source, top + i, left + j, target, j, shift + i)


@inlined
def _transpose_tile(source: Floats, i: int, j: int, target: Floats, row: int, column: int) -> None:
    """Transpose the 8 × 8 entries from (i, j) on to (row, column), by three rounds of unshuffling."""
    a, b, c, d = load(source, i, j), load(source, i + 1, j), load(source, i + 2, j), load(source, i + 3, j)
    e, f, g, h = (
        load(source, i + 4, j),
        load(source, i + 5, j),
        load(source, i + 6, j),
        load(source, i + 7, j),
    )
    for _ in range(3):
        top = evens(a, b), evens(c, d), evens(e, f), evens(g, h)
        e, f, g, h = odds(a, b), odds(c, d), odds(e, f), odds(g, h)
        a, b, c, d = top
    for k in range(LANES):
        store(target, row + k, column, a)
        a, b, c, d, e, f, g = b, c, d, e, f, g, h


@routine
def inverse(m: Floats, size: int) -> Floats:
    """Return the inverse of the positive definite ``m[:size, :size]``, or NaNs if it is singular."""
    both = padded(size, 2 * size)
    copy_block(m, size, size, both)
    for j in range(size):
        both[j, size + j] = 1.0
    if math.isnan(eliminate(both, size, 2 * size, SINGULAR)):
        for j in range(size):
            both[0, size + j] = math.nan
    return product(both, both, size, size, size)


@routine
def eigenvalues(m: Floats, size: int) -> Floats:
    """Return the eigenvalues of a symmetric matrix in rising order, or NaNs if they do not converge.

    The matrix is overwritten.
    """
    diagonal, beside, counts = np.empty(size), np.zeros(size + 1), np.empty(2, dtype=np.intc)
    _tridiagonalise(m, size, diagonal, beside, padded(2, size))
    counts[0] = size
    _dsterf(counts.ctypes, diagonal.ctypes, beside.ctypes, counts[1:].ctypes)
    for j in range(size if counts[1] else 0):
        diagonal[j] = math.nan
    return diagonal


@in_place
def _tridiagonalise(m: Floats, size: int, diagonal: Floats, beside: Floats, work: Floats) -> None:
    """Reduce ``m`` to a tridiagonal matrix, whose entries go in ``diagonal`` and ``beside``.

    Householder's reflections I − vvᵀ/h work from the last row up. Invariant: ``m[:k, :k]`` is what is left.
    """
    v, p = work[0], work[1]
    for k in range(size - 1, -1, -1):
        diagonal[k], v[k], squares = m[k, k], 0.0, 0.0
        for i in range(k):
            v[i] = m[k, i]
            squares += v[i] * v[i]
        if squares < 1e-200:
            continue
        beside[k - 1] = length = -math.copysign(math.sqrt(squares), v[k - 1])
        h = squares - length * v[k - 1]
        v[k - 1] -= length
        for column in range(0, k, 2 * LANES):
            low = high = spread(0.0)
            for i in range(k):
                low, high = low + v[i] * load(m, i, column), high + v[i] * load(m, i, column + LANES)
            store(p, column, low * (1 / h))
            store(p, column + LANES, high * (1 / h))
        along = 0.0
        for i in range(k):
            along += v[i] * p[i]
        for column in range(0, k, LANES):
            store(p, column, load(p, column) - along / (2 * h) * load(v, column))
        for column in range(0, k, LANES):
            of_v, of_p = load(v, column), load(p, column)
            for i in range(k):
                store(m, i, column, load(m, i, column) - v[i] * of_p - p[i] * of_v)
