"""Active sets as kernels take them: rows of parameter numbers, padded to one length."""

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.jit import kernel

NOTHING = -1
"""This pads a row."""
FAILED = -2
"""This stands first in the row of a screening that failed numerically."""


@kernel
def tested_parameters(active: Indices, contrast: int, marked: Floats) -> Indices:
    """Return what was screened on either side of a contrast, or is marked already, in rising order.

    `active` is (side, place), and contrast c sets side c against the last side. `marked` is (parameter,), and
    is written to.
    """
    for side in (contrast, len(active) - 1):
        for each in active[side]:
            if each >= 0:
                marked[each] = 1
    found, size = np.empty(len(marked) + 1, dtype=np.int64), 0
    for each in range(len(marked)):
        found[size] = each
        size += marked[each] != 0
    return found[:size]
