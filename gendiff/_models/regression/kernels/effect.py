"""Inner products of two halves' predictions, on the genes that one half finds to act differently."""

import math
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.crossfit.active_sets import NOTHING
from gendiff._kernels.crossfit.blocks import Partition, Partitions, Standardized, blocks_by_side, standardize
from gendiff._kernels.crossfit.labels import Design
from gendiff._kernels.crossfit.score import leverage_correction
from gendiff._kernels.jit import kernel
from gendiff._models.regression.kernels.least_squares import Fit, fit_half, inverse_of, times


class Search(NamedTuple):
    """How a half chooses the genes on which the sides are fitted."""

    pooled: Floats
    """(gene,): the coefficients of all samples. What is fitted is each side's departure from them."""
    always: Indices
    """These genes come first, if not all fit."""
    cap: int
    least_gain: float
    """A further gene must lower the deviance by this much."""


@kernel
def prediction_products(
    table: Floats,
    design: Design,
    weights: Floats,
    partitions: Partitions,
    side_of: Indices,
    sides: int,
    how: int,
    search: Search,
) -> tuple[Floats, Floats, Floats]:
    """Return the fields of `Products`, in squared units of the response.

    `table` is (gene and then response, sample), `weights` is (sample,), and `side_of` is (group,).
    """
    count = len(partitions.samples)
    found = np.zeros((count, 3)), np.zeros((count, sides, 3)), np.zeros((count, table.shape[1]))
    for number in range(count):
        blocks = Partition(partitions.samples[number], partitions.bounds[number])
        parts, variances = _departures(table, design, weights, blocks, side_of, sides, how, search.pooled)
        differences, strengths, terms = found[0][number], found[1][number], found[2][number]
        for way in range(2):
            chosen = _departing(parts[way * sides : (way + 1) * sides], design, search)
            fits = [fit_half(part, chosen, design) for part in parts]
            metric, apart = _common_covariance(fits), np.zeros((2, sides, len(chosen)))
            for place, fit in enumerate(fits):
                for side in range(sides):
                    share = (side == place % sides) - 1 / sides
                    for a in range(len(chosen)):
                        apart[place // sides, side, a] += share * fit.coefficients[a]

            for side in range(sides):
                weighted = times(metric, apart[0, side]), times(metric, apart[1, side])
                for a in range(len(chosen)):
                    for product, (one, other) in enumerate(((0, 1), (0, 0), (1, 1))):
                        differences[product] += apart[one, side, a] * weighted[other][a] / (sides - 1)
                place = (1 - way) * sides + side
                held, fit = parts[place], fits[place]
                explained = variances[place] - (0 if math.isnan(fit.variance) else fit.variance)
                strengths[side, 0] += explained / 2
                strengths[side, 2 - way] = explained

                along, direction = np.zeros(len(held.samples)), times(fit.inverse, weighted[way])
                for a in range(len(chosen)):
                    for i in range(len(along)):
                        along[i] += direction[a] * fit.x[a, i] * fit.residuals[i]
                correction = leverage_correction(design, held.samples, fit.leverage)
                for i in range(len(along)):
                    terms[held.samples[i]] = 2 / (sides - 1) * along[i] * correction[i]
    return found


@kernel
def departing_genes(
    table: Floats,
    design: Design,
    weights: Floats,
    partitions: Partitions,
    side_of: Indices,
    sides: int,
    how: int,
    search: Search,
) -> Indices:
    """Return (halving, half, place): the genes that `prediction_products` would fit, and then `NOTHING`."""
    found = np.full((len(partitions.samples), 2, search.cap), NOTHING)
    for number in range(len(found)):
        blocks = Partition(partitions.samples[number], partitions.bounds[number])
        parts, _ = _departures(table, design, weights, blocks, side_of, sides, how, search.pooled)
        for way in range(2):
            for place, gene in enumerate(_departing(parts[way * sides : (way + 1) * sides], design, search)):
                found[number, way, place] = gene
    return found


@kernel
def _departures(
    table: Floats,
    design: Design,
    weights: Floats,
    blocks: Partition,
    side_of: Indices,
    sides: int,
    how: int,
    pooled: Floats,
) -> tuple[list[Standardized], Floats]:
    """Return each side of each half less the pooled prediction, and its response's variance before."""
    parts = [
        standardize(table, design, weights, blocks, chosen, how) for chosen in blocks_by_side(side_of, sides)
    ]
    variances = np.empty(len(parts))
    for place, part in enumerate(parts):
        y, squares, mass = part.values[-1], 0.0, 0.0
        for i, sample in enumerate(part.samples):
            squares, mass = squares + y[i] ** 2, mass + design.weights[sample] * (1 - part.leverage[i])
        variances[place] = squares / mass
        for j in range(len(pooled)):
            for i in range(len(y) if pooled[j] != 0 else 0):
                y[i] -= pooled[j] * part.values[j, i]
    return parts, variances


@kernel
def _common_covariance(fits: list[Fit]) -> Floats:
    """Return the harmonic mean of the genes' covariances, so that no fit predicts where it has no samples.

    The degrees of freedom leave the harmonic mean of Wishart matrices unbiased.
    """
    size = len(fits[0].gram)
    precision = np.zeros((size, size))
    for fit in fits:
        dof = (size + 1) / len(fits) - 1
        for free in fit.free:
            dof += free
        for a in range(size):
            for b in range(size):
                precision[a, b] += fit.inverse[a, b] * max(dof, 1) / len(fits)
    return inverse_of(precision)


@kernel
def _departing(sides: list[Standardized], design: Design, search: Search) -> Indices:
    """Return all genes if they fit. Otherwise add whichever best fits the rest, for as long as one helps."""
    genes, always, cap = len(sides[0].values) - 1, search.always, search.cap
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
        if size > len(always) and not gain[chosen[size]] > search.least_gain:
            return chosen[:size]
    return chosen
