"""The value of each sample along a direction W: Σ W_jk·ψ_jk over the pairs of genes.

ψ_jk = y_j·y_k − M_jk·(q_j·o_k + q_k·o_j)/2 is the sample's influence on the moment M_jk. `Half` defines the
symbols.
"""

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.jit import kernel
from gendiff._models.network.kernels.moments import Half


@kernel
def influence(half: Half, j: int, k: int, moment: float, out: Floats) -> float:
    """Put each sample's ψ_jk, about this `moment`, in `out` (sample,). Return their sum of squares."""
    y, q, seen, squares = half.part.values, half.q, half.part.seen, 0.0
    if len(seen):
        for i in range(y.shape[1]):
            out[i] = y[j, i] * y[k, i] - moment / 2 * (q[j, i] * seen[k, i] + q[k, i] * seen[j, i])
            squares += out[i] * out[i]
    else:
        for i in range(y.shape[1]):
            out[i] = y[j, i] * y[k, i] - moment / 2 * (q[j, i] + q[k, i])
            squares += out[i] * out[i]
    return squares


@kernel
def along_edges(edges: Indices, weights: Floats, held: Half, out: Floats) -> None:
    """Put the values along a sparse direction in `out` (sample,). An edge is numbered j·genes + k."""
    own = np.empty(len(out))
    for i in range(len(out)):
        out[i] = 0
    for place in range(len(edges)):
        j, k = divmod(edges[place], len(held.moments))
        influence(held, j, k, held.moments[j, k], own)
        for i in range(len(out)):
            out[i] += weights[place] * own[i]


@kernel
def along_all(direction: Floats, held: Half, out: Floats) -> None:
    """Put the values along a symmetric (gene, gene) direction in `out` (sample,), as yᵀWy − qᵀ(W∘M)o."""
    y, q, seen, moments = held.part.values, held.q, held.part.seen, held.moments
    projected = direction @ y
    for i in range(len(out)):
        out[i] = 0
    if len(seen):
        weighted = np.empty(direction.shape)
        for j in range(len(y)):
            for k in range(len(y)):
                weighted[j, k] = direction[j, k] * moments[j, k]
        through_scale = weighted @ seen
        for j in range(len(y)):
            for i in range(len(out)):
                out[i] += y[j, i] * projected[j, i] - q[j, i] * through_scale[j, i]
        return
    for j in range(len(y)):
        row_sum = 0.0
        for k in range(len(y)):
            row_sum += direction[j, k] * moments[j, k]
        for i in range(len(out)):
            out[i] += y[j, i] * projected[j, i] - q[j, i] * row_sum


@kernel
def leverage_with_scales(half: Half) -> Floats:
    """Return (sample,): its leverage, plus that on its genes' scales as far as it passes a Gaussian sample's.

    An outlier shrinks its own values by inflating the scale, and so hides how much it moves a correlation.
    Its leverage on a standard deviation is half of that on the variance.
    """
    mass, bounds, leverage = half.labels.mass, half.part.bounds, half.part.leverage.copy()
    squares, fourths = np.zeros(len(mass)), np.zeros(len(mass))
    for j in range(len(half.q)):
        for i in range(len(mass)):
            squares[i] += half.q[j, i]
            fourths[i] += half.q[j, i] ** 2
    for b in range(len(bounds) - 1):
        total = 0.0
        for i in range(bounds[b], bounds[b + 1]):
            total += mass[i]
        for i in range(bounds[b], bounds[b + 1]):
            if squares[i] > 0:
                leverage[i] += max(fourths[i] / squares[i] - 3 * mass[i], 0.0) / (2 * total)
    return leverage
