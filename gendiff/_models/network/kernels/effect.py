"""Inner products of two halves' correlations, from which a network's effect size follows."""

import numpy as np

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._kernels.crossfit.blocks import SCALED, Gaps, Partition, Partitions, blocks_by_side, standardize
from gendiff._kernels.crossfit.labels import Design
from gendiff._kernels.crossfit.score import leverage_correction
from gendiff._kernels.jit import kernel
from gendiff._models.network.kernels.moments import Half, half_of, mean_q, sum_of
from gendiff._models.network.kernels.values import along_all

_MIN_VARIANCE_LEFT = 0.25
"""Leaving one sample out is taken to leave at least this share of the genes' variance."""


@kernel
def correlation_products(
    table: Floats,
    design: Design,
    partitions: Partitions,
    side_of: Indices,
    sides: int,
    pairs: Mask,
    with_terms: bool,
    gaps: Gaps,
) -> tuple[Floats, Floats, Floats]:
    """Return the fields of `Products`, as sums over the `pairs` that are marked in a lower triangle.

    The differences are (halving, product, gene). There a gene has the sum over its pairs with the genes
    before it, so that the first so many genes can be read off. `table` is (gene, sample), and `side_of` is
    (group,).
    """
    (genes, n), count = table.shape, len(partitions.samples)
    by_gene, strengths, terms = np.zeros((count, 3, genes)), np.zeros((count, sides, 3)), np.zeros((count, n))
    r, mean = np.empty((2, sides, genes, genes)), np.empty((2, genes))
    # The mean squared distance between two sides is 2 / (sides − 1) times their sum of squares.
    scale = 2 / (sides - 1)
    for number in range(count):
        blocks, parts = Partition(partitions.samples[number], partitions.bounds[number]), []
        for chosen in blocks_by_side(side_of, sides):
            part = standardize(table, design, design.weights, blocks, chosen, SCALED, gaps)
            parts.append(half_of(part, design, True))
        for side in range(sides):
            _put_strength(
                parts[side], parts[sides + side], pairs, r[0, side], r[1, side], strengths[number, side]
            )

        for j in range(genes):
            for half in range(2):
                for k in range(j):
                    mean[half, k] = r[half, 0, j, k] / sides
                for side in range(1, sides):
                    for k in range(j):
                        mean[half, k] += r[half, side, j, k] / sides
            for side in range(sides):
                one, other = r[0, side, j], r[1, side, j]
                for k in range(j):
                    one[k] -= mean[0, k]
                    other[k] -= mean[1, k]
                apart = _inner_products(one, other, j)
                for product in range(3):
                    by_gene[number, product, j] += scale * apart[product]

        for place in range(len(parts) if with_terms else 0):
            direction = r[1 - place // sides, place % sides]
            _put_terms(parts[place], direction, scale / 2, design, terms[number])
    return by_gene, strengths, terms


@kernel
def olkin_pratt(dof: float, blocks: int) -> tuple[float, float]:
    """Return the a and b for which r·(1 + a·(1 − r²) + b·(1 − r²)²) is all but unbiased in Gaussian data.

    r is the mean correlation of some `blocks` that each have `dof`. For one, this is Olkin and Pratt's
    series. For many, r hardly varies, and it is the inverse of the series for its expectation.
    """
    dof = max(dof, 3)
    return 1 / (2 * (dof - 1)), 9 / (8 * (dof * dof - 1)) / blocks - 3 / (8 * dof * dof) * (1 - 1 / blocks)


@kernel
def _put_strength(one: Half, other: Half, pairs: Mask, r_one: Floats, r_other: Floats, out: Floats) -> None:
    """Put the three products of one side's own correlations in `out`, and those for its differences in `r_*`.

    The two series differ only for a side of several groups, by a term that a squared difference hardly feels.
    """
    blocks = len(one.part.bounds) - 1
    _put_unbiased(one, pairs, blocks, r_one)
    _put_unbiased(other, pairs, blocks, r_other)
    for j in range(len(pairs)):
        for product, value in enumerate(_inner_products(r_one[j], r_other[j], j)):
            out[product] += value
    if blocks > 1:
        _put_unbiased(one, pairs, 1, r_one)
        _put_unbiased(other, pairs, 1, r_other)


@kernel
def _put_unbiased(half: Half, pairs: Mask, blocks: int, out: Floats) -> None:
    """Put the half's correlations, corrected for their bias, below the diagonal of `out` (gene, gene)."""
    first, second = olkin_pratt(sum_of(half.labels.mass) / (len(half.part.bounds) - 1), blocks)
    for j in range(len(out)):
        for k in range(j):
            r = half.moments[j, k]
            rest = 1 - r * r
            out[j, k] = r * (1 + rest * (first + rest * second)) if pairs[j, k] else 0.0


@kernel
def _put_terms(held: Half, direction: Floats, factor: float, design: Design, terms: Floats) -> None:
    """Put in `terms` (sample,) each held sample's value along the lower triangle of `direction`."""
    samples, mass = held.part.samples, sum_of(held.labels.mass)
    along, own = np.empty(len(samples)), mean_q(held)
    for j in range(len(direction)):
        direction[j, j] = 0
        for k in range(j):
            direction[k, j] = direction[j, k]
    along_all(direction, held, along)
    correction = leverage_correction(design, samples, held.part.leverage)
    for i in range(len(samples)):
        # As in the jackknife, a sample counts against the variance that the others have without it.
        terms[samples[i]] = factor * along[i] * correction[i] / max(mass - own[i], _MIN_VARIANCE_LEFT * mass)


@kernel
def _inner_products(one: Floats, other: Floats, size: int) -> tuple[float, float, float]:
    """Return one·other, one·one and other·other, over their first `size` entries."""
    both = first = second = 0.0
    for k in range(size):
        both, first, second = both + one[k] * other[k], first + one[k] ** 2, second + other[k] ** 2
    return both, first, second
