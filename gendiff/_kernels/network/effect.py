"""Inner products of two halves' correlations, as means over the pairs of genes."""

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.crossfit.blocks import SCALED, Blocks, Deals, blocks_by_side, standardize
from gendiff._kernels.crossfit.contrast import Design, for_leverage
from gendiff._kernels.crossfit.moments import Half, along_all, half_of
from gendiff._kernels.jit import kernel

_LEAST_LEFT = 0.25
"""Of the genes' variance, when a sample is left out."""


@kernel
def correlation_products(
    values: Floats, design: Design, deals: Deals, side_of: Indices, sides: int, with_terms: bool
) -> tuple[Floats, Floats, Floats]:
    """The fields of `Products`, but that the differences' are by (halving, product, gene).

    A gene has its pairs with the genes before it, summed and not averaged, so that the first so many genes
    can be read off.
    """
    (genes, n), count = values.shape, len(deals.samples)
    by_gene, strengths, terms = np.zeros((count, 3, genes)), np.zeros((count, sides, 3)), np.zeros((count, n))
    r, mean = np.empty((2, sides, genes, genes)), np.empty((2, genes))
    # The mean squared distance between two sides is 2 / (sides − 1) times their sum of squares.
    scale, pairs = 2 / (sides - 1), genes * (genes - 1) / 2
    for number in range(count):
        blocks, parts = Blocks(deals.samples[number], deals.bounds[number]), []
        for place, chosen in enumerate(blocks_by_side(side_of, sides)):
            part = standardize(values, design.covariates, design.weights, blocks, chosen, SCALED)
            parts.append(half_of(part, design, True))
            _unbiased(parts[place], r[place // sides, place % sides])

        for j in range(genes):
            for half in range(2):
                for k in range(j):
                    mean[half, k] = r[half, 0, j, k] / sides
                for side in range(1, sides):
                    for k in range(j):
                        mean[half, k] += r[half, side, j, k] / sides
            for side in range(sides):
                one, other = r[0, side, j], r[1, side, j]
                own, apart = _three(one, other, j), _take_out(one, other, mean, j)
                for product in range(3):
                    strengths[number, side, product] += own[product] / pairs
                    by_gene[number, product, j] += scale * apart[product]

        for place in range(len(parts) if with_terms else 0):
            direction = r[1 - place // sides, place % sides]
            _put_terms(parts[place], direction, scale / (2 * pairs), design, terms[number])
    return by_gene, strengths, terms


@kernel
def _put_terms(held: Half, direction: Floats, factor: float, design: Design, terms: Floats) -> None:
    """Along the other half's difference, which is below the diagonal of `direction`."""
    n, mass = len(held.mass), _total(held.mass)
    along, own = np.empty(n), np.zeros(n)
    for j in range(len(direction)):
        direction[j, j] = 0
        for k in range(j):
            direction[k, j] = direction[j, k]
        for i in range(n):
            own[i] += held.q[j, i] / len(direction)
    along_all(direction, held.products, held, along)
    # As in the jackknife, a sample counts against the variance that the others have without it.
    for_leverage(along, design, held.part.samples, held.part.leverage)
    for i in range(n):
        terms[held.part.samples[i]] = factor * along[i] / max(mass - own[i], _LEAST_LEFT * mass)


@kernel
def olkin_pratt(dof: float) -> tuple[float, float]:
    """The a and b for which r·(1 + a·(1 − r²) + b·(1 − r²)²) is all but unbiased in Gaussian data."""
    dof = max(dof, 3)
    return 1 / (2 * (dof - 1)), 9 / (8 * (dof * dof - 1))


@kernel
def _unbiased(half: Half, out: Floats) -> None:
    """Turn the products into correlations, and put their unbiased forms below the diagonal of `out`."""
    products, counts, mass = half.products, half.counts, _total(half.mass)
    (first, second), share = olkin_pratt(mass / (len(half.part.bounds) - 1)), 1 / mass
    for j in range(len(out)):
        if len(counts) > 1:
            for k in range(len(out)):
                products[j, k] = products[j, k] / counts[j, k] if counts[j, k] > 0 else 0.0
        else:
            for k in range(len(out)):
                products[j, k] *= share
        for k in range(j):
            r = products[j, k]
            rest = 1 - r * r
            out[j, k] = r * (1 + rest * (first + rest * second))


@kernel
def _total(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@kernel
def _three(one: Floats, other: Floats, size: int) -> tuple[float, float, float]:
    both = first = second = 0.0
    for k in range(size):
        both, first, second = both + one[k] * other[k], first + one[k] ** 2, second + other[k] ** 2
    return both, first, second


@kernel
def _take_out(one: Floats, other: Floats, mean: Floats, size: int) -> tuple[float, float, float]:
    for k in range(size):
        one[k] -= mean[0, k]
        other[k] -= mean[1, k]
    return _three(one, other, size)
