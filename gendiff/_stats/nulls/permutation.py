"""The permutation null: is the held-out half of u ahead of that of v, along a direction chosen beforehand?"""

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._kernels.nulls.permutation_tail import first_exceed


def exceeds(u: Floats, v: Floats, *, rounding: float = 0) -> tuple[float, float]:
    """Return the permutation p-value for the mean of u (sample,) exceeding that of v, and a z-score.

    Values whose spread is within ``rounding`` count as all equal.
    """
    return first_exceed(np.concatenate((u, v), dtype=float), len(u), float(rounding))
