"""The effect to expect in new samples: each cell's, shrunk towards those of the cells that it competes with.

The top of a screen is there partly by luck. The posterior mean under a prior that is fitted to the whole
screen allows for that, whichever cells are then picked. The prior is a mixture of normals about a trend with
the set's size (Stephens's adaptive shrinkage), so that one clear finding among many null sets keeps its size.
"""

from itertools import chain

import numpy as np
from numpy.typing import NDArray

from gendiff._base.arrays import Floats, Indices

MIN_FAMILY = 20
"""So many cells tell a prior. Comparisons with fewer sets are pooled; failing that, each cell is alone."""
_MAX_RISE = 2
"""A cell below the others is raised by at most so many of its own standard errors."""
_COMPONENTS = 16
_ROUNDS, _STEPS = 3, 20
"""The trend is fitted so many times, each after so many steps of EM on the mixture's weights."""
_LEAST_SHARE = 1e-12
"""A component keeps this weight, so that it can return once a few clear findings no longer pull the trend."""
_LEAST_EXPONENT = -45
"""A lower one would lead to subnormal numbers, at which processors are slow."""


def expected_effects(squared: Floats, error: Floats, genes: Indices, samples: Indices) -> NDArray[np.float32]:
    """Return (comparison, set): the root of each cell's posterior mean of the squared effect.

    The unbiased `squared` effect, its standard `error` and the number of `genes` have those axes too, and the
    `samples` of the smaller side are (comparison,). A cell without an error is left out, and gets NaN.
    """
    found, known = np.full(squared.shape, np.nan, np.float32), np.isfinite(squared) & np.isfinite(error)
    apart = known.sum(axis=1) >= MIN_FAMILY
    families = ((row, np.flatnonzero(known[row])) for row in np.flatnonzero(apart))
    columns = squared, error, genes, np.broadcast_to(samples[:, None], genes.shape)
    for cells in chain(families, [np.nonzero(known & ~apart[:, None])]):
        family = np.array([each[cells] for each in columns], dtype=float)
        # In this order, not even rounding depends on that of the sets.
        order = np.lexsort(family)
        shrunk = _shrunk(*family[:, order]) if len(order) >= MIN_FAMILY else _shrunk_alone(*family[:2, order])
        found[cells] = np.sqrt(np.maximum(shrunk, 0))[order.argsort()]
    return found


def _shrunk_alone(squared: Floats, error: Floats) -> Floats:
    """Return (cell,): the posterior mean under the normal prior about 0 that makes the cell the likeliest."""
    return np.where(squared > error, squared - error**2 / np.where(squared > 0, squared, 1), 0)


def _shrunk(squared: Floats, error: Floats, genes: Floats, samples: Floats) -> Floats:
    """Return (cell,): the posterior means of one family of cells."""
    trend = np.column_stack((np.ones(len(genes)), 1 / genes))
    sizes = np.column_stack((np.ones(len(genes)), np.log(genes), np.log(samples)))
    noise = _typical(np.maximum(error**2, 1e-12), sizes)

    # True effects spread more among small sets, whose means are over fewer genes.
    spread, weights = genes.min() / genes, 1 / noise
    widest = max(4 * np.ptp(squared) ** 2 / spread.min(), noise.min())
    # (component, cell): the precision of an estimate. Single precision is ample, and twice as quick.
    variances = np.r_[0, np.geomspace(noise.min() / 10, widest, _COMPONENTS)].astype(np.float32)
    precision = 1 / (np.outer(variances, spread.astype(np.float32)) + noise.astype(np.float32))
    height, shares = np.sqrt(precision), np.ones(_COMPONENTS + 1, dtype=np.float32)
    for _ in range(_ROUNDS):
        root = np.sqrt(weights)
        centre = trend @ np.linalg.lstsq(trend * root[:, None], squared * root)[0]
        exponent = precision * (-((squared - centre) ** 2) / 2).astype(np.float32)
        likelihood = np.exp(np.maximum(exponent, _LEAST_EXPONENT)) * height
        for _ in range(_STEPS):
            shares *= likelihood @ (1 / (shares @ likelihood)) / len(squared)
            shares = np.maximum(shares, _LEAST_SHARE)
        weights = (shares @ (likelihood * precision) / (shares @ likelihood)).astype(float)
    return np.asarray(squared + np.minimum((centre - squared) * weights * noise, _MAX_RISE * error))


def _typical(variance: Floats, sizes: Floats) -> Floats:
    """Return (cell,): the mean variance of cells of like `sizes` (cell, column), by a fit of its logarithm.

    A cell's own variance grows with its estimate. By that, the largest effects would always seem the least
    certain, and be shrunk too far.
    """
    fitted = np.exp(sizes @ np.linalg.lstsq(sizes, np.log(variance))[0])
    return np.asarray(fitted * np.mean(variance / fitted))
