"""The squared effect of the first so many genes, for data without missing values, at a third of the cost.

Correlations are formed in single precision, in square tiles that stay in the cache. Every tile is whole, so
no number depends on how many genes come after it.
"""

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.crossfit.blocks import SCALED, Partition, blocks_by_side, standardize
from gendiff._kernels.crossfit.labels import Design, labels_of
from gendiff._kernels.jit import kernel
from gendiff._models.network.kernels.effect import olkin_pratt
from gendiff._models.network.kernels.moments import sum_of

TILE = 64


@kernel
def products_by_gene(
    values: Floats, design: Design, blocks: Partition, side_of: Indices, sides: int
) -> Floats:
    """Return (gene,): the first of the products by gene that `correlation_products` gives for one halving."""
    tiles, ys, series = -(-len(values) // TILE), [], np.empty((2 * sides, 2), dtype=np.float32)
    for place, chosen in enumerate(blocks_by_side(side_of, sides)):
        part = standardize(values, design, design.weights, blocks, chosen, SCALED)
        mass = sum_of(labels_of(design, part.samples, part.leverage).mass)
        y, unit = np.zeros((tiles * TILE, len(part.samples)), dtype=np.float32), mass**-0.5
        for j in range(len(values)):
            for i in range(len(part.samples)):
                y[j, i] = part.values[j, i] * unit
        ys.append(y)
        series[place, 0], series[place, 1] = olkin_pratt(mass / len(chosen), 1)

    one, by_gene = np.float32(1), np.zeros(tiles * TILE)
    r, sums = np.empty((2, TILE, TILE), dtype=np.float32), np.empty((3, TILE, TILE), dtype=np.float32)
    for row in range(0, tiles * TILE, TILE):
        for column in range(0, row + 1, TILE):
            sums[:] = 0
            for side in range(sides):
                for half in range(2):
                    y = ys[half * sides + side]
                    np.dot(y[row : row + TILE], y[column : column + TILE].T, r[half])
                (a, b), (c, d) = series[side], series[sides + side]
                for j in range(TILE):
                    for k in range(TILE):
                        first, second = r[0, j, k], r[1, j, k]
                        rest, other = one - first * first, one - second * second
                        first *= one + rest * (a + rest * b)
                        second *= one + other * (c + other * d)
                        sums[0, j, k] += first
                        sums[1, j, k] += second
                        sums[2, j, k] += first * second
            for j in range(TILE):
                total = 0.0
                for k in range(TILE if column < row else j):
                    total += np.float32(sides) * sums[2, j, k] - sums[0, j, k] * sums[1, j, k]
                by_gene[row + j] += total * 2 / (sides * (sides - 1))
    return by_gene[: len(values)]
