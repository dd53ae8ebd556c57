"""The permutation null: is the held-out half of u ahead of that of v, along a direction chosen beforehand?"""

import math

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._kernels.permutation_tail import subset_tail
from gendiff._stats.gaussian import Outcome, Screened
from gendiff._stats.model import Model, Sample, stack, union


def exceeds(u: Floats, v: Floats, *, rounding: float = 0) -> tuple[float, float]:
    """The permutation p-value for the mean of u exceeding that of v, and the difference in standard errors.

    Relabelling assumes that the values are equally spread in both groups. Where Welch's standard error is the
    larger one, as when the smaller group is the more variable, the difference is shrunk to match it.
    """
    values = np.concatenate((u, v))
    n, largest = len(values), np.abs(values).max()
    values -= values.sum() / n
    spread = math.sqrt(values @ values / n)
    if not spread > 1e-9 * largest + rounding:  # Every labelling is the same, but for rounding.
        return 1.0, 0.0
    values /= spread
    total, squares = float(values[: len(u)].sum()), float(values[: len(u)] @ values[: len(u)])
    welch = sum((ss - total**2 / m) / (m * (m - 1)) for ss, m in ((squares, len(u)), (n - squares, len(v))))
    relabelled = n * n / ((n - 1) * len(u) * len(v))
    total /= math.sqrt(max(welch / relabelled, 1))
    return subset_tail(values, len(u), total), total / math.sqrt(len(u) * len(v) / (n - 1))


def score_test(model: Model, u_in: Screened, v_in: Screened, u_out: Sample, v_out: Sample) -> Outcome:
    """For any model: compare the groups' scores at the pooled fit, along the first halves' difference.

    That difference is one scoring step from the pooled fit towards each group's own.
    """
    active = union(u_in.active, v_in.active)

    def scores(u: Sample, v: Sample) -> tuple[Floats, Floats]:
        estimate, _ = model.fit(stack(u, v), active)
        return model.scores(u, active, estimate), model.scores(v, active, estimate)

    u, v = scores(u_in.data, v_in.data)
    direction = np.linalg.lstsq(u.T @ u + v.T @ v, u.mean(axis=0) - v.mean(axis=0))[0]
    u, v = scores(u_out, v_out)
    return Outcome(*exceeds(u @ direction, v @ direction), active)
