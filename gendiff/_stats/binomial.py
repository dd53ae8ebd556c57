"""The uncertainty of a rate."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from gendiff._base.arrays import Floats


def interval(hits: ArrayLike, runs: ArrayLike) -> tuple[Floats, Floats]:
    """Return the two ends of the exact (Clopper–Pearson) 95% interval. Hits need not be whole."""
    hits, runs = np.asarray(hits, dtype=float), np.asarray(runs, dtype=float)
    low = np.where(hits > 0, betaincinv(hits, runs - hits + 1, 0.025), 0)
    high = np.where(hits < runs, betaincinv(hits + 1, runs - hits, 0.975), 1)
    return low, high
