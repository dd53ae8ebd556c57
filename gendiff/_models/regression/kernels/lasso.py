"""The lasso path, followed exactly from knot to knot.

The problem is ‖y − Xβ‖²/2n + λ‖β‖₁. Between knots β is linear in λ, so each solution starts the next and
correlated predictors cost no more than independent ones. Only the rows of XᵀX that belong to active
predictors are ever formed.
"""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.cholesky import COLLINEAR, solve_upper
from gendiff._kernels.columns import rescale
from gendiff._kernels.dense import copy_block
from gendiff._kernels.jit import in_place, inlined, routine
from gendiff._kernels.lanes import (
    LANES,
    above,
    entry,
    load,
    lowest_bit,
    magnitude,
    padded,
    spread,
    store,
    total,
)
from gendiff._kernels.sorting import descending

BY_BUDGET, BY_BIC, BY_CV = range(3)
"""These number the rules that choose a place on the path."""

_FOLDS = 10
_PENALTY_SHARES = np.geomspace(1, 1e-3, 50)
"""(place,): the penalties at which the path is read, as shares of the largest."""
_FIRST_DEPTH = 8, 14, 28
"""(rule,): the path is at first followed to this many predictors."""


@routine
def predictors_by_budget(x: Floats, y: Floats, cap: int) -> Indices:
    """Return at most ``cap`` predictors from the start of the path, strongest first.

    x (sample, predictor) and y (sample,) are centred.
    """
    x, xy = rescale(x, len(y)), np.zeros(x.shape[1])
    for i in range(len(y)):
        for j in range(len(xy)):
            xy[j] += y[i] * x[i, j]
    predictors, values = best_place(x, y, xy, cap, BY_BUDGET)
    return strongest_predictors(predictors, values, cap)


@routine
def strongest_predictors(predictors: Indices, values: Floats, cap: int) -> Indices:
    """Return at most ``cap`` of the predictors whose value is not 0, by falling size of that value."""
    sizes, count = np.empty(len(values)), 0
    for a in range(len(values)):
        sizes[a] = abs(values[a])
        count += sizes[a] != 0
    chosen = descending(sizes)[: min(count, cap)]
    for a in range(len(chosen)):
        chosen[a] = predictors[chosen[a]]
    return chosen


@routine
def best_place(x: Floats, y: Floats, xy: Floats, cap: int, rule: int) -> tuple[Indices, Floats]:
    """Return predictors and their coefficients, some of them 0, at the place that the rule chooses.

    x is (sample, predictor), y is (sample,), and ``xy`` (predictor,) is Xᵀy.

    The path is cut short, and made longer only if the best place is near its end.
    """
    (n, width), places = x.shape, len(_PENALTY_SHARES)
    wide, penalties, largest = padded(n, width), np.empty(places), 0.0
    copy_block(x, n, width, wide)
    for j in range(width):
        largest = max(largest, abs(xy[j]))
    if not 0 < largest < math.inf:
        return np.empty(0, dtype=np.int64), np.empty(0)
    for place in range(places):
        penalties[place] = largest / n * _PENALTY_SHARES[place]

    depth = min(cap, _FIRST_DEPTH[rule])
    while True:
        # Past the depth by a little, or predictors that enter together could leave nothing to choose from.
        capacity = min(depth + 4, width)
        gram, slot = np.empty((min(4 * capacity, width), wide.shape[1])), np.zeros(width + 1, dtype=np.int64)
        for j in range(width):
            slot[j] = -1
        # The whole path comes first, and then room for a fold's.
        predictors, values = np.zeros((2, places, capacity), dtype=np.int64), np.zeros((2, places, capacity))
        errors, criterion, length = np.zeros(places), np.zeros(places), places
        for fold in range(-1, min(_FOLDS, n) if rule == BY_CV else 0):
            own = int(fold >= 0)
            left_out = np.empty(own * len(range(fold, n, _FOLDS)), dtype=np.int64)
            for i in range(len(left_out)):
                left_out[i] = fold + i * _FOLDS
            reached = follow(
                wide, y, xy, gram, slot, left_out, penalties[:length], predictors[own], values[own], errors
            )
            length = length if own else max(reached, 1)
            for place in range(length if own or rule != BY_CV else 0):
                criterion[place] += errors[min(place, max(reached - 1, 0))]  # Past the cap, the last error.
        best = 0
        for place in range(length):
            if rule == BY_BIC:
                criterion[place] = n * math.log(criterion[place])
                for a in range(capacity):
                    criterion[place] += math.log(n) * (values[0, place, a] != 0)
            best = place if criterion[place] < criterion[best] else best
        if depth == cap or length == places or best < length - 3:
            return predictors[0, best], values[0, best]
        depth = min(2 * depth, cap)


@routine
def follow(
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
    """Follow the path, fill the last three arrays, and return how many of the penalties were reached.

    x is (sample, predictor), `padded`, and ``xy`` is Xᵀy. ``predictors`` and ``coefficients`` are
    (penalty, active predictor), and ``errors`` is (penalty,).

    The errors are the residual sums of squares of the rows left out, or of all rows if there are none. The
    path stops before it needs more predictors than there are columns to hold them. Paths on one data set
    share the rows of XᵀX in ``gram``: ``slot`` has each predictor's row or −1, and last the rows in use.
    Invariant: ``gradient`` is Xᵀ(y − Xβ); it is ±``level`` on the active predictors and no larger on others.
    """
    out, width, capacity = len(left_out), len(xy), predictors.shape[1]
    n = len(y) - out
    active = np.empty(capacity + 1, dtype=np.int64)
    beta, direction, signs = np.empty(capacity + 1), np.empty(capacity + 1), np.empty(capacity + 1)
    # The samples left out, and then L⁻¹X_AᵀX, where LLᵀ = X_AᵀX_A. Both are taken out of XᵀX in the same way.
    rows, work = padded(out + capacity + 1, width), padded(3, width)
    gradient, slope, free = work[0], work[1], work[2]
    # L, with its diagonal inverted; and the active predictors of the samples left out, then their responses.
    factor, held = np.empty((capacity + 1, capacity + 1)), padded(capacity + 2, out)

    level, squares = n * penalties[0], 0.0
    for i in range(len(y)):
        squares += y[i] * y[i]
    for j in range(width):
        gradient[j], free[j] = xy[j], 1.0
    for i in range(out):
        held[capacity + 1, i] = y[left_out[i]]
        copy_block(x[left_out[i] :], 1, width, rows[i:])
        _add_multiple(gradient, -y[left_out[i]], rows[i], width)
    for j in range(width):
        level = max(level, abs(gradient[j]))

    size = wanted = reached = 0
    for _ in range(20 * capacity + 100):  # Ties could otherwise trade places for ever.
        # Extend the factor, the slope and ``signs``, which is L⁻¹ sign(β), to every wanted predictor.
        for place in range(size, wanted):
            predictor, row = active[place], rows[out + size]
            _gram_row(x, len(y), width, predictor, gram, slot, row)
            whole, free[predictor] = row[predictor], 0.0
            _add_rows(rows, out + size, width, predictor, -1.0, row)
            if row[predictor] > COLLINEAR * whole:
                scale = 1 / math.sqrt(row[predictor])
                sign = (math.copysign(1.0, gradient[predictor]) - slope[predictor]) * scale
                for j in range(0, width, LANES):
                    store(row, j, load(row, j) * scale)
                _add_multiple(slope, sign, row, width)
                for a in range(size):
                    factor[size, a] = entry(rows, out + a, predictor)
                for i in range(out):
                    held[size, i] = entry(rows, i, predictor)
                active[size], beta[size], signs[size] = predictor, beta[place], sign
                factor[size, size], size = scale, size + 1
        if size > capacity:
            break
        for a in range(size):
            direction[a] = signs[a]
        solve_upper(factor, size, direction)

        entering, step = _next_entry(gradient, slope, free, width, level)
        leaving = -1
        for a in range(size):
            if direction[a] * gradient[active[a]] < 0 and abs(beta[a] / direction[a]) < step:
                leaving, step = a, abs(beta[a] / direction[a])

        while n * penalties[reached] >= level - step:
            fall = level - n * penalties[reached]
            error = 0.0 if out else squares
            for a in range(size):
                predictor, value = active[a], beta[a] + fall * direction[a]
                predictors[reached, a], coefficients[reached, a] = predictor, value
                if not out:
                    error -= value * (xy[predictor] + gradient[predictor] - fall * slope[predictor])
            for i in range(0, out, LANES):
                residuals = load(held, capacity + 1, i)
                for a in range(size):
                    residuals -= entry(coefficients, reached, a) * load(held, a, i)
                error += total(residuals * residuals)
            errors[reached] = error
            reached += 1
            if reached == len(penalties):
                return reached

        level -= step
        for a in range(size):
            beta[a] += step * direction[a]
        _add_multiple(gradient, -step, slope, width)

        if leaving < 0:
            active[size], beta[size], wanted = entering, 0.0, size + 1
            continue
        for j in range(width):  # What was collinear with the active set may no longer be.
            free[j], slope[j] = 1.0, 0.0
        for a in range(leaving):
            free[active[a]] = 0.0
            _add_multiple(slope, signs[a], rows[out + a], width)
        size, wanted = leaving, size - 1
        for a in range(size, wanted):
            active[a], beta[a] = active[a + 1], beta[a + 1]
    return reached


@in_place
def _next_entry(gradient: Floats, slope: Floats, free: Floats, width: int, level: float) -> tuple[int, float]:
    """Return the free predictor whose gradient first meets ±level as the level falls, and that fall.

    The arrays are (predictor,), and ``free`` is 1 for those that may enter. If none does, the first is −1.
    """
    first, step = -1, level
    for start in range(0, width, LANES):
        # Only those can come sooner that would be at the bound after the least fall so far.
        after = magnitude(load(gradient, start) - step * load(slope, start)) * load(free, start)
        bits = above(after, level * (1 - 1e-9) - step)
        while bits:
            j, bits = start + lowest_bit(bits), bits & (bits - 1)
            # The gradient is heading for this value at level 0, and can only meet the bound on that side.
            side = math.copysign(1.0, entry(gradient, j) - level * entry(slope, j))
            closing = 1 - side * entry(slope, j)
            fall = (level - side * entry(gradient, j)) / closing
            if (entry(free, j) > 0) & (closing > 1e-9) & (fall < step):
                first, step = j, fall
    return first, max(step, 0.0)


@in_place
def _gram_row(
    x: Floats, n: int, width: int, predictor: int, gram: Floats, slot: Indices, row: Floats
) -> None:
    """Put the predictor's row of XᵀX in ``row``. It is kept in ``gram`` for next time while there is room."""
    kept = slot[predictor]
    for j in range(0, width, LANES):
        store(row, j, load(gram, kept, j) if kept >= 0 else spread(0.0))
    if kept < 0:
        _add_rows(x, n, width, predictor, 1.0, row)
        if slot[width] < len(gram):
            slot[predictor] = spare = slot[width]
            slot[width] += 1
            for j in range(0, width, LANES):
                store(gram, spare, j, load(row, j))


@in_place
def _add_rows(m: Floats, count: int, width: int, column: int, sign: float, row: Floats) -> None:
    """Add ± row ``column`` of MᵀM to ``row``, where M is ``m[:count]``. Four rows at a time save writes."""
    for i in range(0, count - 3, 4):
        a, b, c, d = (
            entry(m, i, column),
            entry(m, i + 1, column),
            entry(m, i + 2, column),
            entry(m, i + 3, column),
        )
        for j in range(0, width, LANES):
            four = a * load(m, i, j) + b * load(m, i + 1, j) + c * load(m, i + 2, j) + d * load(m, i + 3, j)
            store(row, j, load(row, j) + sign * four)
    for i in range(count - count % 4, count):
        _add_multiple(row, sign * entry(m, i, column), m[i], width)


@inlined
def _add_multiple(target: Floats, factor: float, row: Floats, width: int) -> None:
    for j in range(0, width, LANES):
        store(target, j, load(target, j) + factor * load(row, j))
