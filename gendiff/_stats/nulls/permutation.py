"""The permutation null: is the held-out half of u ahead of that of v, along a direction chosen beforehand?"""

import math

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._kernels.permutation_tail import subset_tail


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
