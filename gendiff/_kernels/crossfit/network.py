"""Halvings of a network, each tested both ways in three directions.

A sample's value along a direction W is Σ W ψ, with ψ its influence on each pair of genes. All that shapes W
comes from the first half, or from sums that ignore the labels.
"""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.crossfit.blocks import CENTRED, SCALED, Blocks, Deals, Standardized, standardize
from gendiff._kernels.crossfit.contrast import NOTHING, Design, label_scores, members
from gendiff._kernels.crossfit.moments import Half, along_all, half_of, moments_of
from gendiff._kernels.glasso import edges_by_budget
from gendiff._kernels.jit import kernel

_LEAST_VARIANCE = 0.04
"""Keeps a correlation that is near ±1 by chance from taking all the weight."""
_ON_ONE_SIDE = 0.025
"""The prior odds that an edge is absent from a given side, against that it is the same on both."""
_OTHERWISE = 0.0025
"""The prior odds that it is higher, or that it is lower, in any other way."""
_CLEAR = 3.0
"""The largest difference that the prior expects, in standard errors."""


@kernel
def screen_edges(
    values: Floats, design: Design, deals: Deals, chosen: Indices, how: int, budget: int
) -> Indices:
    """The graphical lasso's first edges in each halving's chosen blocks, as j·(rows of values) + l."""
    edges = np.full((len(deals.samples), budget), NOTHING)
    for number in range(len(deals.samples)):
        blocks = Blocks(deals.samples[number], deals.bounds[number])
        y = standardize(values, design.covariates, design.weights, blocks, chosen, max(how, CENTRED)).values
        correlation, scale = y @ y.T, np.empty(len(y))
        for j in range(len(y)):
            scale[j] = 1 / math.sqrt(correlation[j, j]) if correlation[j, j] > 0 else 0.0
        for j in range(len(y)):
            for k in range(len(y)):
                correlation[j, k] *= scale[j] * scale[k]
            correlation[j, j] = 1
        first, second = edges_by_budget(correlation, budget)
        for edge in range(len(first)):
            edges[number, edge] = first[edge] * len(y) + second[edge]
    return edges


@kernel
def cross_test(
    values: Floats, design: Design, deals: Deals, halves: Indices, how: int, active: Indices
) -> tuple[Floats, Indices, Indices]:
    """The fields of `Verdicts`, given the edges by (halving, screened half, side).

    Each row of `halves` names the blocks of one half. Under ``RAW`` the last gene must be a constant.
    """
    genes, contrasts, scaled = len(values), len(design.labels), how == SCALED
    always = (0 if scaled else genes) + (genes - 1) * (how < CENTRED)
    scores, tested = np.empty((len(active), 2, 3, contrasts)), np.zeros((len(active), 2), dtype=np.int64)
    constant = np.zeros(len(active), dtype=np.int64)
    difference, weighted = np.empty((genes, genes)), np.empty((genes, genes))
    for number in range(len(deals.samples)):
        blocks = Blocks(deals.samples[number], deals.bounds[number])
        one = standardize(values, design.covariates, design.weights, blocks, halves[0], how)
        other = standardize(values, design.covariates, design.weights, blocks, halves[1], how)
        if not scaled:
            _common_units(one.values, other.values)
        both = half_of(one, design, scaled), half_of(other, design, scaled)
        pooled, loadings, strength = _pooled(both[0], both[1], scaled)
        constant[number] = _sitting_out(one, other)

        for way in range(2):
            first, held = both[way], both[1 - way]
            moments = moments_of(held.products, held.counts)
            along = np.empty((3, contrasts, len(held.mass)))
            for c in range(contrasts):
                spread = _difference(first, c, pooled, scaled, difference)
                pairs = members(active[number, way], c, _always(genes, how))
                tested[number, way] = max(tested[number, way], len(pairs) - always)
                _along_edges(pairs, difference, pooled, moments, first, held, c, spread, scaled, along[0, c])
                _by_genes(difference, loadings, strength, spread, weighted)
                along_all(weighted, moments, held, along[1, c])
                along_all(difference, moments, held, along[2, c])
                for i in range(len(held.mass)):
                    along[2, c, i] /= spread
            leverage = _with_outliers(held) if scaled else held.part.leverage
            for direction in range(3):
                found = label_scores(along[direction], held.labels, design, held.part.samples, leverage)
                for c in range(contrasts):
                    scores[number, way, direction, c] = found[c]
    return scores, tested, constant


@kernel
def _common_units(one: Floats, other: Floats) -> None:
    """Give each gene a mean square of 1 over both halves, so that its units do not decide its weight."""
    for j in range(len(one)):
        total = 0.0
        for y in (one, other):
            for i in range(y.shape[1]):
                total += y[j, i] ** 2
        factor = math.sqrt((one.shape[1] + other.shape[1]) / total) if total > 0 else 0.0
        for y in (one, other):
            for i in range(y.shape[1]):
                y[j, i] *= factor


@kernel
def _pooled(one: Half, other: Half, scaled: bool) -> tuple[Floats, Floats, Floats]:
    """The moments M of both halves; G, which is M over its Gaussian variance; each gene's Σ G M."""
    pooled, loadings = moments_of(one.products, one.counts), moments_of(other.products, other.counts)
    strength, share = np.zeros(len(pooled)), len(one.mass) / (len(one.mass) + len(other.mass))
    for j in range(len(pooled)):
        total = 0.0
        for k in range(len(pooled)):
            pooled[j, k] = moment = share * pooled[j, k] + (1 - share) * loadings[j, k]
            loadings[j, k] = 0.0 if _fixed(moment, scaled) else moment / _gaussian_variance(moment, scaled)
            total += loadings[j, k] * moment
        strength[j] = total
    return pooled, loadings, strength


@kernel
def _fixed(moment: float, scaled: bool) -> bool:
    """A gene's correlation with itself or its copy, in which only rounding differs."""
    return scaled & (abs(moment) > 1 - 1e-9)


@kernel
def _gaussian_variance(moment: float, scaled: bool) -> float:
    return (1 - moment * moment) ** 2 + _LEAST_VARIANCE if scaled else 1 + moment * moment


@kernel
def _difference(first: Half, contrast: int, pooled: Floats, scaled: bool, out: Floats) -> float:
    """Put Σ label·y_j y_l / s in `out`, which then varies as one ψ does. Return s = √Σ label²·mass."""
    y, labels, spread = first.part.values, first.labels[contrast], 0.0
    for i in range(len(labels)):
        spread += labels[i] ** 2 * first.mass[i]
    spread, signed = math.sqrt(spread), np.empty(y.shape)
    for j in range(len(y)):
        for i in range(len(labels)):
            signed[j, i] = y[j, i] * labels[i] * (1 / spread)
    np.dot(signed, y.T, out)
    for j in range(len(y)):
        for k in range(len(y)):
            out[j, k] = 0.0 if _fixed(pooled[j, k], scaled) else out[j, k]
        if scaled:
            out[j, j] = 0
    return spread


@kernel
def _always(genes: int, how: int) -> Floats:
    """Marks the variances, and the means, where they are compared: they need no screening."""
    marked = np.zeros(genes * genes)
    for j in range(0 if how == SCALED else genes):
        marked[j * genes + j] = 1
        if how < CENTRED:
            marked[j * genes + genes - 1] = 1
    return marked


@kernel
def _along_edges(
    pairs: Indices,
    difference: Floats,
    pooled: Floats,
    moments: Floats,
    first: Half,
    held: Half,
    contrast: int,
    spread: float,
    scaled: bool,
    out: Floats,
) -> None:
    """The first direction: each screened edge by the posterior mean of its difference, over its variance."""
    highest = lowest = total = 0.0
    for i in range(len(first.mass)):
        highest, lowest = max(highest, first.labels[contrast, i]), min(lowest, first.labels[contrast, i])
        total += first.mass[i]
    for i in range(len(out)):
        out[i] = 0
        total += held.mass[i]
    influence = np.empty(max(len(first.mass), len(out)))
    for pair in pairs:
        j, k = divmod(pair, len(pooled))
        if _fixed(pooled[j, k], scaled):
            continue
        # The variance is the mean of two estimates: the Gaussian one is steady, the empirical one sees
        # outliers.
        squares = _influence(first, j, k, pooled[j, k], influence) + _influence(
            held, j, k, moments[j, k], influence
        )
        deviation = math.sqrt((squares / total + _gaussian_variance(pooled[j, k], scaled)) / 2)
        size = pooled[j, k] * spread / deviation
        weight = _posterior_mean(difference[j, k] / deviation, -size / lowest, -size / highest) / deviation
        for i in range(len(out)):
            out[i] += weight / spread * influence[i]


@kernel
def _influence(half: Half, j: int, k: int, moment: float, out: Floats) -> float:
    """Put each sample's ψ in `out`, and return their sum of squares."""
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
def _posterior_mean(z: float, if_only_here: float, if_only_there: float) -> float:
    """Of the mean of z. An edge on one side only has a difference that its pooled value foretells."""
    z, total, mean = min(max(z, -50.0), 50.0), 1.0, 0.0
    for centre, prior in (
        (min(max(if_only_here, -_CLEAR), _CLEAR), _ON_ONE_SIDE),
        (min(max(if_only_there, -_CLEAR), _CLEAR), _ON_ONE_SIDE),
        (math.copysign(_CLEAR, z), _OTHERWISE),
    ):
        odds = prior * math.exp(centre * (z - centre / 2))
        total, mean = total + odds, mean + odds * centre
    return mean / total


@kernel
def _by_genes(difference: Floats, loadings: Floats, strength: Floats, spread: float, out: Floats) -> None:
    """The second direction: all links of a gene grow or fade together, by the cube of the evidence for it."""
    change = np.zeros(len(out))
    for j in range(len(out)):
        total = 0.0
        for k in range(len(out)):
            total += difference[j, k] * loadings[j, k]
        change[j] = total**3 / strength[j] ** 2 / spread if strength[j] > 0 else 0.0
    for j in range(len(out)):
        for k in range(len(out)):
            out[j, k] = loadings[j, k] * (change[j] + change[k])


@kernel
def _with_outliers(half: Half) -> Floats:
    """Each sample's leverage, plus that on its genes' scales as far as it passes a Gaussian sample's.

    An outlier shrinks its own values by inflating the scale, and so hides how much it moves a correlation.
    Its leverage on a standard deviation is half of that on the variance.
    """
    n, bounds, leverage = len(half.mass), half.part.bounds, half.part.leverage.copy()
    squares, fourths = np.zeros(n), np.zeros(n)
    for j in range(len(half.q)):
        for i in range(n):
            squares[i] += half.q[j, i]
            fourths[i] += half.q[j, i] ** 2
    for b in range(len(bounds) - 1):
        total = 0.0
        for i in range(bounds[b], bounds[b + 1]):
            total += half.mass[i]
        for i in range(bounds[b], bounds[b + 1]):
            if squares[i] > 0:
                leverage[i] += max(fourths[i] / squares[i] - 3 * half.mass[i], 0.0) / (2 * total)
    return leverage


@kernel
def _sitting_out(one: Standardized, other: Standardized) -> int:
    """The genes that some block has nothing of."""
    count = 0
    for j in range(max(len(one.seen), len(other.seen))):
        absent = False
        for part in (one, other):
            for b in range(len(part.bounds) - 1 if len(part.seen) else 0):
                total = 0.0
                for i in range(part.bounds[b], part.bounds[b + 1]):
                    total += part.seen[j, i]
                absent |= total == 0 and part.bounds[b] < part.bounds[b + 1]
        count += absent
    return count
