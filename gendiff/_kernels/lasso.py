"""The lasso path, followed exactly from knot to knot.

The problem is ‖y − Xβ‖²/2n + λ‖β‖₁. Between knots β is linear in λ, so each solution starts the next and
correlated predictors cost no more than independent ones. Only the rows of XᵀX that belong to active
predictors are ever formed.
"""

import math
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._kernels.cholesky import COLLINEAR, solve_upper
from gendiff._kernels.columns import rescale
from gendiff._kernels.jit import kernel
from gendiff._kernels.sorting import descending

PENALTIES = np.geomspace(1, 1e-3, 50)
"""As shares of the largest."""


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
    out, width, capacity = len(left_out), x.shape[1], predictors.shape[1]
    n = len(y) - out
    active = np.empty(capacity + 1, dtype=np.int64)
    beta, direction, signs = np.empty(capacity + 1), np.empty(capacity + 1), np.empty(capacity + 1)
    # The samples left out, and then L⁻¹X_AᵀX, where LLᵀ = X_AᵀX_A. Both are taken out of XᵀX in the same way.
    rows = np.empty((out + capacity + 1, width))
    # L, with its diagonal inverted; and the active predictors of the samples left out.
    factor, held = np.empty((capacity + 1, capacity + 1)), np.empty((capacity + 1, out))
    gradient, slope, scratch = np.empty(width), np.zeros(width), np.empty(max(width, out))
    free = np.ones(width, dtype=np.bool_)

    level, total = n * penalties[0], 0.0
    for i in range(len(y)):
        total += y[i] * y[i]
    for j in range(width):
        gradient[j] = xy[j]
    for i in range(out):
        value = y[left_out[i]]
        for j in range(width):
            rows[i, j] = x[left_out[i], j]
            gradient[j] -= value * rows[i, j]
    for j in range(width):
        level = max(level, abs(gradient[j]))

    size = wanted = reached = 0
    for _ in range(20 * capacity + 100):  # Ties could otherwise trade places for ever.
        # Extend the factor, the slope and ``signs``, which is L⁻¹ sign(β), to every wanted predictor.
        for place in range(size, wanted):
            predictor, top = active[place], out + size
            _gram_row(x, predictor, gram, slot, rows, top)
            whole = rows[top, predictor]
            _add_rows(rows, top, predictor, -1.0, rows, top)
            free[predictor] = False
            if rows[top, predictor] > COLLINEAR * whole:
                scale = 1 / math.sqrt(rows[top, predictor])
                sign = (math.copysign(1.0, gradient[predictor]) - slope[predictor]) * scale
                for j in range(width):
                    rows[top, j] *= scale
                    slope[j] += sign * rows[top, j]
                for a in range(size):
                    factor[size, a] = rows[out + a, predictor]
                for i in range(out):
                    held[size, i] = rows[i, predictor]
                active[size], beta[size], signs[size], factor[size, size] = (
                    predictor,
                    beta[place],
                    sign,
                    scale,
                )
                size += 1
        if size > capacity:
            break
        for a in range(size):
            direction[a] = signs[a]
        solve_upper(factor, size, direction)

        entering, step = _next_entry(gradient, slope, free, level, scratch)
        leaving = -1
        for a in range(size):
            if direction[a] * gradient[active[a]] < 0 and abs(beta[a] / direction[a]) < step:
                leaving, step = a, abs(beta[a] / direction[a])

        while n * penalties[reached] >= level - step:
            fall = level - n * penalties[reached]
            for i in range(out):
                scratch[i] = y[left_out[i]]
            error = 0.0 if out else total
            for a in range(size):
                predictor, value = active[a], beta[a] + fall * direction[a]
                predictors[reached, a], coefficients[reached, a] = predictor, value
                for i in range(out):
                    scratch[i] -= value * held[a, i]
                if not out:
                    error -= value * (xy[predictor] + gradient[predictor] - fall * slope[predictor])
            for i in range(out):
                error += scratch[i] * scratch[i]
            errors[reached] = error
            reached += 1
            if reached == len(penalties):
                return reached

        level -= step
        for a in range(size):
            beta[a] += step * direction[a]
        for j in range(width):
            gradient[j] -= step * slope[j]

        if leaving < 0:
            active[size], beta[size], wanted = entering, 0.0, size + 1
            continue
        for j in range(width):  # What was collinear with the active set may no longer be.
            free[j], slope[j] = True, 0.0
        for a in range(leaving):
            free[active[a]], sign = False, signs[a]
            for j in range(width):
                slope[j] += sign * rows[out + a, j]
        size, wanted = leaving, size - 1
        for a in range(size, wanted):
            active[a], beta[a] = active[a + 1], beta[a + 1]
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
def _gram_row(x: Floats, predictor: int, gram: Floats, slot: Indices, target: Floats, row: int) -> None:
    """Put one row of XᵀX in ``target[row]``. It is kept for next time while there is room."""
    width = x.shape[1]
    if slot[predictor] >= 0:
        kept = slot[predictor]
        for j in range(width):
            target[row, j] = gram[kept, j]
        return
    for j in range(width):
        target[row, j] = 0.0
    _add_rows(x, len(x), predictor, 1.0, target, row)
    if slot[-1] < len(gram):
        slot[predictor] = spare = slot[-1]
        slot[-1] += 1
        for j in range(width):
            gram[spare, j] = target[row, j]


@kernel
def _add_rows(m: Floats, count: int, column: int, sign: float, target: Floats, row: int) -> None:
    """Add ± one row of MᵀM to ``target[row]``, where M is ``m[:count]``. Four rows at a time save writes."""
    for i in range(0, count - 3, 4):
        a, b, c, d = m[i, column], m[i + 1, column], m[i + 2, column], m[i + 3, column]
        for j in range(m.shape[1]):
            target[row, j] += sign * (a * m[i, j] + b * m[i + 1, j] + c * m[i + 2, j] + d * m[i + 3, j])
    for i in range(count - count % 4, count):
        a = sign * m[i, column]
        for j in range(m.shape[1]):
            target[row, j] += a * m[i, j]


@kernel
def predictors_by_budget(x: Floats, y: Floats, cap: int) -> Indices:
    """At most ``cap`` predictors from the start of the path, strongest first. x and y are centred."""
    n, width = x.shape
    x, xy, penalties, largest = rescale(x, n), np.zeros(width), np.empty(len(PENALTIES)), 0.0
    for i in range(n):
        for j in range(width):
            xy[j] += y[i] * x[i, j]
    slot = np.zeros(width + 1, dtype=np.int64)
    for j in range(width):
        largest, slot[j] = max(largest, abs(xy[j]) / n), -1
    if largest == 0:
        return slot[:0]
    for place in range(len(penalties)):
        penalties[place] = largest * PENALTIES[place]
    shape = len(penalties), min(cap + 4, width)
    predictors, values, errors = np.zeros(shape, dtype=np.int64), np.zeros(shape), np.empty(len(penalties))
    gram, best = np.empty((shape[1], width)), 0
    for place in range(_follow(x, y, xy, gram, slot, slot[:0], penalties, predictors, values, errors)):
        best = place if errors[place] < errors[best] else best
    sizes, count = np.empty(shape[1]), 0
    for a in range(shape[1]):
        sizes[a] = abs(values[best, a])
        count += sizes[a] != 0
    chosen = descending(sizes)[: min(count, cap)]
    for a in range(len(chosen)):
        chosen[a] = predictors[best, chosen[a]]
    return chosen
