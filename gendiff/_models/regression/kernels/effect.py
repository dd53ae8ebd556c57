"""Inner products of two halves' predictions, on the genes that one half finds to act differently."""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.crossfit.blocks import Partition, Partitions, Standardized, blocks_by_side, standardize
from gendiff._kernels.crossfit.labels import Design
from gendiff._kernels.crossfit.score import leverage_correction
from gendiff._kernels.jit import kernel
from gendiff._models.regression.kernels.least_squares import Fit, fit_half, inverse_of, times


@kernel
def prediction_products(
    values: Floats,
    design: Design,
    weights: Floats,
    partitions: Partitions,
    side_of: Indices,
    sides: int,
    how: int,
    pooled: Floats,
    always: Indices,
    cap: int,
    least_gain: float,
) -> tuple[Floats, Floats, Floats]:
    """The fields of `Products`, in squared units of the response, which is the last row of `values`.

    What is fitted is each side's departure from the `pooled` coefficients.
    """
    count = len(partitions.samples)
    found = np.zeros((count, 3)), np.zeros((count, sides, 3)), np.zeros((count, values.shape[1]))
    for number in range(len(partitions.samples)):
        blocks = Partition(partitions.samples[number], partitions.bounds[number])
        parts = [
            standardize(values, design.covariates, weights, blocks, chosen, how)
            for chosen in blocks_by_side(side_of, sides)
        ]
        variances, mean_weight = np.empty(len(parts)), np.empty(len(parts))
        for place, part in enumerate(parts):
            y, squares, mass, weight, specimens = part.values[-1], 0.0, 0.0, 0.0, 0.0
            for i, sample in enumerate(part.samples):
                squares, mass = squares + y[i] ** 2, mass + design.weights[sample] * (1 - part.leverage[i])
                weight, specimens = weight + weights[sample], specimens + design.weights[sample]
            variances[place], mean_weight[place] = squares / mass, weight / specimens
            for j in range(len(pooled)):
                for i in range(len(y) if pooled[j] != 0 else 0):
                    y[i] -= pooled[j] * part.values[j, i]

        differences, strengths, terms = found[0][number], found[1][number], found[2][number]
        for way in range(2):
            chosen = _departing(parts[way * sides : (way + 1) * sides], design, always, cap, least_gain)
            fits = [fit_half(part, chosen, design) for part in parts]
            metric, apart = _common_covariance(fits, mean_weight), np.zeros((2, sides, len(chosen)))
            for place, fit in enumerate(fits):
                for side in range(sides):
                    for a in range(len(chosen)):
                        apart[place // sides, side, a] += fit.coefficients[a] * (
                            (side == place % sides) - 1 / sides
                        )

            for side in range(sides):
                pulls = times(metric, apart[0, side]), times(metric, apart[1, side])
                for a in range(len(chosen)):
                    for product, (one, other) in enumerate(((0, 1), (0, 0), (1, 1))):
                        differences[product] += apart[one, side, a] * pulls[other][a] / (sides - 1)
                place = (1 - way) * sides + side
                held, fit = parts[place], fits[place]
                explained = (
                    variances[place] - (0 if math.isnan(fit.variance) else fit.variance)
                ) / mean_weight[place]
                strengths[side, 0] += explained / 2
                strengths[side, 2 - way] = explained

                along, pull = np.zeros(len(held.samples)), times(fit.inverse, pulls[way])
                for a in range(len(chosen)):
                    for i in range(len(along)):
                        along[i] += pull[a] * fit.x[a, i] * fit.residuals[i]
                correction = leverage_correction(design, held.samples, fit.leverage)
                for i in range(len(along)):
                    terms[held.samples[i]] = 2 / (sides - 1) * along[i] * correction[i]
    return found


@kernel
def _common_covariance(fits: list[Fit], mean_weight: Floats) -> Floats:
    """The harmonic mean of the genes' covariances, so that no fit predicts where it has no samples.

    `mean_weight` is each fit's mean weight. The degrees of freedom leave the mean of Wishart matrices
    unbiased.
    """
    size = len(fits[0].gram)
    precision = np.zeros((size, size))
    for place, fit in enumerate(fits):
        dof = (size + 1) / len(fits) - 1
        for free in fit.free:
            dof += free
        for a in range(size):
            for b in range(size):
                precision[a, b] += fit.inverse[a, b] * max(dof, 1) * mean_weight[place] / len(fits)
    return inverse_of(precision)


@kernel
def _departing(
    sides: list[Standardized], design: Design, always: Indices, cap: int, least_gain: float
) -> Indices:
    """All genes if they fit. Otherwise `always`, then whichever best fits the rest, while one helps."""
    genes = len(sides[0].values) - 1
    chosen = np.empty(min(genes, cap), dtype=np.int64)
    for size in range(len(chosen)):
        chosen[size] = always[size] if size < len(always) and genes > cap else size
        if genes <= cap or size < len(always):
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
        if size > len(always) and not gain[chosen[size]] > least_gain:
            return chosen[:size]
    return chosen
