"""Inner products of two halves' predictions, on the genes that one half finds to act differently."""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.crossfit.blocks import Blocks, Standardized, blocks_by_side, standardize
from gendiff._kernels.crossfit.contrast import Design, for_leverage
from gendiff._kernels.crossfit.least_squares import fit_half, times
from gendiff._kernels.jit import kernel


@kernel
def prediction_products(
    values: Floats,
    design: Design,
    weights: Floats,
    blocks: Blocks,
    side_of: Indices,
    sides: int,
    how: int,
    pooled: Floats,
    whole: Floats,
    cap: int,
    least_gain: float,
) -> tuple[Floats, Floats, Floats]:
    """The differences' products by (product, sample), the sides' by (side, product), and the terms.

    The last row of `values` is the response, and each side's departure from the `pooled` coefficients is
    fitted. A row of `whole` is a gene in all samples, in the units of the effect.
    """
    n, scale = values.shape[1], 2 / (sides - 1) / 2
    parts = [
        standardize(values, design.covariates, weights, blocks, chosen, how)
        for chosen in blocks_by_side(side_of, sides)
    ]
    shared = np.zeros(n)
    for j in range(len(pooled)):
        if pooled[j] != 0:
            for i in range(n):
                shared[i] += pooled[j] * whole[j, i]
            for part in parts:
                for i in range(len(part.samples)):
                    part.values[-1, i] -= pooled[j] * part.values[j, i]

    by_sample, strengths, terms = np.zeros((3, n)), np.zeros((sides, 3)), np.zeros(n)
    for way in range(2):
        chosen = _departing(parts[way * sides : (way + 1) * sides], design, cap, least_gain)
        fits = [fit_half(part, chosen, design) for part in parts]
        own, mean = np.zeros((2, sides, n)), np.zeros((2, n))
        for place, fit in enumerate(fits):
            for a in range(len(chosen)):
                for i in range(n):
                    own[place // sides, place % sides, i] += fit.coefficients[a] * whole[chosen[a], i]
                    mean[place // sides, i] += fit.coefficients[a] * whole[chosen[a], i] / sides
        for side in range(sides):
            pull = np.zeros(len(chosen))
            for i in range(n):
                for product, (a, b) in enumerate(((0, 1), (0, 0), (1, 1))):
                    one, other = own[a, side, i], own[b, side, i]
                    by_sample[product, i] += scale * (one - mean[a, i]) * (other - mean[b, i])
                    strengths[side, product] += (shared[i] + one) * (shared[i] + other) / 2
                for a in range(len(chosen)):
                    pull[a] += whole[chosen[a], i] * (own[way, side, i] - mean[way, i])
            held, fit = parts[(1 - way) * sides + side], fits[(1 - way) * sides + side]
            along, pull = np.zeros(len(held.samples)), times(fit.inverse, pull)
            for a in range(len(chosen)):
                for i in range(len(along)):
                    along[i] += pull[a] * fit.x[a, i] * fit.residuals[i]
            for_leverage(along, design, held.samples, fit.leverage)
            for i in range(len(along)):
                terms[held.samples[i]] = 2 * scale * along[i]
    return by_sample, strengths, terms


@kernel
def _departing(sides: list[Standardized], design: Design, cap: int, least_gain: float) -> Indices:
    """All genes if they fit. Otherwise the one that best explains what each side has left, while one does."""
    genes = len(sides[0].values) - 1
    chosen = np.empty(min(genes, cap), dtype=np.int64)
    for size in range(len(chosen)):
        chosen[size] = size
        if genes <= cap:
            continue
        gain = np.zeros(genes)
        for part in sides:
            fit = fit_half(part, chosen[:size], design)
            for j in range(0 if math.isnan(fit.variance) else genes):
                along = squares = 0.0
                for i in range(len(fit.residuals)):
                    along, squares = (
                        along + part.values[j, i] * fit.residuals[i],
                        squares + part.values[j, i] ** 2,
                    )
                gain[j] += along**2 / (squares * fit.variance) if squares > 0 else 0.0
        for j in range(genes):
            chosen[size] = j if gain[j] > gain[chosen[size]] else chosen[size]
        if size and not gain[chosen[size]] > least_gain:
            return chosen[:size]
    return chosen
