"""The lasso path, followed exactly from knot to knot.

The problem is ‖y − Xβ‖²/2n + λ‖β‖₁. Between knots β is linear in λ, so each solution starts the next and
correlated predictors cost no more than independent ones. Only the rows of XᵀX that belong to active
predictors are ever formed.
"""

import math
from typing import NamedTuple

import numpy as np

from gendiff._arrays import Floats, Indices, Mask
from gendiff._kernels.cholesky import extend, solve
from gendiff._kernels.jit import kernel


class LassoPath(NamedTuple):
    """One row for each penalty that was reached. Unused places hold predictor 0 with coefficient 0."""

    predictors: Indices
    coefficients: Floats
    errors: Floats
    """The residual sum of squares."""


class Lasso:
    """Paths on one data set and on its folds, which share the rows of XᵀX."""

    def __init__(self, x: Floats, y: Floats, max_active: int) -> None:
        xy, width = y @ x, x.shape[1]
        self._max_active = min(max_active, width)
        gram = np.empty((min(4 * self._max_active, width), width))
        # Where each predictor's row stands in gram, or −1; and last, the number of rows in use.
        slot = np.full(width + 1, -1)
        slot[-1] = 0
        self._problem = np.ascontiguousarray(x), np.ascontiguousarray(y), xy, gram, slot
        self.largest_penalty = float(np.abs(xy).max()) / len(y)

    def path(self, penalties: Floats) -> LassoPath:
        """Solve at falling penalties, and stop before the one that needs more than ``max_active``."""
        predictors = np.zeros((len(penalties), self._max_active), dtype=np.int64)
        path = LassoPath(predictors, np.zeros(predictors.shape), np.empty(len(penalties)))
        reached = _follow(*self._problem, np.arange(0), penalties, *path)
        return LassoPath._make(part[:reached] for part in path)

    def cross_validate(self, penalties: Floats, folds: int) -> Floats:
        """The held-out squared error at each penalty. Fold f leaves out the rows f, f + folds, and so on."""
        return _cross_validate(*self._problem, folds, penalties, self._max_active)


@kernel
def _cross_validate(
    x: Floats,
    y: Floats,
    xy: Floats,
    gram: Floats,
    slot: Indices,
    folds: int,
    penalties: Floats,
    capacity: int,
) -> Floats:
    predictors = np.empty((len(penalties), capacity), dtype=np.int64)
    coefficients = np.empty((len(penalties), capacity))
    errors, loss = np.zeros(len(penalties)), np.zeros(len(penalties))
    for fold in range(min(folds, len(y))):
        left_out = np.arange(fold, len(y), folds)
        reached = _follow(x, y, xy, gram, slot, left_out, penalties, predictors, coefficients, errors)
        for place in range(len(penalties)):  # A fold that passes the cap keeps its last error.
            loss[place] += errors[min(place, max(reached - 1, 0))]
    return loss


@kernel
def _follow(
    x: Floats,
    y: Floats,
    xy: Floats,
    gram: Floats,
    slot: Indices,
    left_out: Indices,
    penalties: Floats,
    predictors: Indices,
    coefficients: Floats,
    errors: Floats,
) -> int:
    """Fill the last three arrays and return how many penalties were reached.

    The errors are those of the rows left out, or of all rows if there are none.
    Invariant: ``gradient`` is Xᵀ(y − Xβ); it is ±``level`` on the active predictors and no larger on others.
    """
    n, width = len(y) - len(left_out), x.shape[1]
    capacity = predictors.shape[1]
    active = np.empty(capacity + 1, dtype=np.int64)
    beta, direction = np.empty(capacity + 1), np.empty(capacity + 1)
    rows, factor = np.empty((capacity + 1, width)), np.empty((capacity + 1, capacity + 1))
    gradient, slope, scratch = np.empty(width), np.empty(width), np.empty(width)
    free = np.ones(width, dtype=np.bool_)

    level = n * penalties[0]
    for j in range(width):
        gradient[j] = xy[j]
    for i in left_out:
        value = y[i]
        for j in range(width):
            gradient[j] -= value * x[i, j]
    for j in range(width):
        level = max(level, abs(gradient[j]))

    size = reached = 0
    for _ in range(20 * capacity + 100):  # Ties could otherwise trade places for ever.
        for a in range(size):
            direction[a] = 1.0 if gradient[active[a]] > 0 else -1.0
        solve(factor, size, direction)
        for j in range(width):
            slope[j] = 0.0
        for a in range(0, size, 2):  # Two rows at a time halve the writes.
            b = min(a + 1, size - 1)
            one, other = direction[a], direction[b] if b > a else 0.0
            for j in range(width):
                slope[j] += one * rows[a, j] + other * rows[b, j]

        entering, step = _next_entry(gradient, slope, free, level, scratch)
        leaving = -1
        for a in range(size):
            if direction[a] * gradient[active[a]] < 0 and abs(beta[a] / direction[a]) < step:
                leaving, step = a, abs(beta[a] / direction[a])

        while n * penalties[reached] >= level - step:
            for a in range(size):
                predictors[reached, a] = active[a]
                coefficients[reached, a] = beta[a] + (level - n * penalties[reached]) * direction[a]
            errors[reached] = _squared_error(x, y, left_out, active, coefficients[reached], size)
            reached += 1
            if reached == len(penalties):
                return reached

        level -= step
        for a in range(size):
            beta[a] += step * direction[a]
        for j in range(width):
            gradient[j] -= step * slope[j]

        if leaving >= 0:
            size -= 1
            for a in range(leaving, size):
                active[a], beta[a] = active[a + 1], beta[a + 1]
                for j in range(width):
                    rows[a, j] = rows[a + 1, j]
                _extend_by(factor, rows, active, a)
            for j in range(width):  # What was collinear with the active set may no longer be.
                free[j] = True
            for a in range(size):
                free[active[a]] = False
        else:
            active[size], beta[size], free[entering] = entering, 0.0, False
            _gram_row(x, left_out, entering, gram, slot, rows[size])
            if _extend_by(factor, rows, active, size):
                size += 1
            if size > capacity:
                break
    return reached


@kernel
def _next_entry(
    gradient: Floats, slope: Floats, free: Mask, level: float, steps: Floats
) -> tuple[int, float]:
    """The free predictor whose gradient first meets ±level as the level falls, and the fall until then."""
    for j in range(len(gradient)):
        # The gradient is heading for this value at level 0, and can only meet the bound on that side.
        side = math.copysign(1.0, gradient[j] - level * slope[j])
        closing = 1 - side * slope[j]
        fall = (level - side * gradient[j]) / closing
        steps[j] = fall if free[j] & (closing > 1e-9) else level
    first, step = -1, level
    for j in range(len(gradient)):
        if steps[j] < step:
            first, step = j, steps[j]
    return first, max(step, 0.0)


@kernel
def _extend_by(factor: Floats, rows: Floats, active: Indices, a: int) -> bool:
    for b in range(a + 1):
        factor[a, b] = rows[a, active[b]]
    return extend(factor, a)


@kernel
def _gram_row(x: Floats, left_out: Indices, predictor: int, gram: Floats, slot: Indices, row: Floats) -> None:
    """One row of XᵀX without the samples left out. The row over all samples is kept while there is room."""
    if slot[predictor] >= 0:
        for j in range(len(row)):
            row[j] = gram[slot[predictor], j]
    else:
        for j in range(len(row)):
            row[j] = 0.0
        for i in range(len(x)):
            value = x[i, predictor]
            for j in range(len(row)):
                row[j] += value * x[i, j]
        if slot[-1] < len(gram):
            slot[predictor] = slot[-1]
            slot[-1] += 1
            for j in range(len(row)):
                gram[slot[predictor], j] = row[j]
    for i in left_out:
        value = x[i, predictor]
        for j in range(len(row)):
            row[j] -= value * x[i, j]


@kernel
def _squared_error(
    x: Floats, y: Floats, left_out: Indices, active: Indices, beta: Floats, size: int
) -> float:
    total = 0.0
    for place in range(len(left_out) or len(y)):
        i = left_out[place] if len(left_out) else place
        residual = y[i]
        for a in range(size):
            residual -= x[i, np.uint64(active[a])] * beta[a]
        total += residual * residual
    return total
