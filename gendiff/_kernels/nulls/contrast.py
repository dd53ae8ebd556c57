"""The permutation test for a weighted sum of covariances or correlations, which serves both Gaussian models.

The weights are fixed before the held-out labels are seen, so the contrast is a single number with mean 0
under the null, however many genes enter it. It is written as a difference between two means of per-sample
values, and those are permuted.

Standardizing within a group ties its samples together, so the values are formed in several ways that err in
different cases, and the largest p-value stands.

- Influence values are too narrow in small or heavy-tailed samples, and miss the bias of a correlation.
- Jackknife pseudo-values mend both, but are too narrow when a correlation is near ±1 by chance.
- Outliers move the mean, so the products of all other samples shift together and seem to agree. Products
  about a trimmed mean do not.
"""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.dense import transpose_block
from gendiff._kernels.jit import in_place, inlined, routine
from gendiff._kernels.lanes import LANES, entry, greater, lesser, load, padded, root, spread, store, total
from gendiff._kernels.nulls.permutation_tail import first_exceed
from gendiff._kernels.stacks import Half

_INFLUENCE, _JACKKNIFE, _TRIMMED = range(3)
"""These number the three ways to form a sample's value."""


@routine
def contrast_test(
    halves: tuple[Half, Half], pairs: Indices, weights: tuple[Floats, Floats], scaled: bool, inflation: float
) -> tuple[float, float]:
    """Return a p-value and a z-score for w_u·m_u exceeding w_v·m_v, where m are second moments.

    ``pairs`` (pair, 2) has the two columns of each moment, and each group's ``weights`` are (pair,).
    ``inflation`` widens the null.
    """
    u, v = halves
    columns, moments = (in_rows(u.values), in_rows(v.values)), np.empty((2, len(pairs)))
    for side in range(2):
        own, n, dof = columns[side], len(halves[side].values), halves[side].dof
        for pair in range(len(pairs)):
            moments[side, pair] = second_moment(own, n, pairs[pair, 0], pairs[pair, 1]) / dof
    difference = rounding = 0.0
    for pair in range(len(pairs)):
        difference += weights[0][pair] * moments[0, pair] - weights[1][pair] * moments[1, pair]
        rounding += 1e-12 * abs(weights[0][pair] * moments[0, pair])

    size = len(u.values)
    values = np.empty((3, size + len(v.values)))
    for side in range(2):
        half, weight, pull = halves[side], weights[side], np.zeros(u.values.shape[1])
        for pair in range(len(pairs) if scaled else 0):
            pooled = (u.dof * moments[0, pair] + v.dof * moments[1, pair]) / (2 * (u.dof + v.dof))
            pull[pairs[pair, 0]] += weight[pair] * pooled
            pull[pairs[pair, 1]] += weight[pair] * pooled
        own = _sample_values(half, columns[side], pairs, weight, moments[side], pull, scaled)
        for i in range(len(half.values)):
            # These two are departures from the population's own estimate.
            for way in (_INFLUENCE, _JACKKNIFE):
                values[way, side * size + i] = inflation * own[way, i] + (0.0 if side else difference)
            values[_TRIMMED, side * size + i] = own[_TRIMMED, i]

    largest = -1.0, 0.0
    for way in range(3):
        if way == _INFLUENCE or (scaled if way == _JACKKNIFE else u.dof < size):
            outcome = first_exceed(values[way], size, 0.0 if way == _TRIMMED else rounding)
            if way == _INFLUENCE or outcome > largest:
                largest = outcome
    return largest


@routine
def in_rows(values: Floats) -> Floats:
    """Return (column, sample): the transpose of ``values``, padded with zeros."""
    n, width = values.shape
    columns = padded(width, n)
    transpose_block(values, 0, n, 0, width, columns, 0)
    return columns


@inlined
def second_moment(columns: Floats, n: int, j: int, other: int) -> float:
    """Return Σᵢ y_ji·y_li for l = ``other``, over the n samples of ``columns``, which is from `in_rows`."""
    sums = spread(0.0)
    for i in range(0, n, LANES):
        sums += load(columns, j, i) * load(columns, other, i)
    return total(sums)


@routine
def _sample_values(
    half: Half, columns: Floats, pairs: Indices, weights: Floats, moments: Floats, pull: Floats, scaled: bool
) -> Floats:
    """Return (way, sample), padded: each sample's value in the three ways.

    ``columns`` is from `in_rows`, and is overwritten. ``weights`` and ``moments`` are (pair,).

    A product is y_j y_l on a covariance, and y_j y_l − ρ(y_j² + y_l² − 2)/2 on a correlation ρ; ``pull`` has
    each gene's sum of wρ/2. A pseudo-value is (n − 1)(θ − θ₋ᵢ), for the weighted sum θ₋ᵢ without sample i.
    """
    (n, genes), dof = half.values.shape, half.dof
    values, rescale = padded(4, n), padded(genes, 0)
    # Scaled so, deleting sample i takes the product of two columns at i from their sum of products.
    for i in range(n):
        left = 1 - half.leverage[i] - 1e-9
        values[3, i] = 1 / math.sqrt(left) if left > 0 else 0.0
    for j in range(genes):
        for i in range(0, n, LANES):
            store(columns, j, i, load(columns, j, i) * load(values, 3, i))
    centres = _trimmed_means(columns, genes, n)

    for i in range(0, n, LANES):
        plain = trimmed = without = spread(0.0)
        for j in range(genes if scaled else 0):
            a = load(columns, j, i)
            plain -= pull[j] * (a * a - 1)
            trimmed -= pull[j] * ((a - centres[j]) * (a - centres[j]) - 1)
            rest = dof * (1 - 1e-9) - a * a
            store(rescale, j, 0, root(greater(rest, 0.0)) / greater(rest, 1e-300))
        for pair in range(len(pairs)):
            j, other, weight = pairs[pair, 0], pairs[pair, 1], weights[pair]
            a, b = load(columns, j, i), load(columns, other, i)
            plain += weight * (a * b)
            trimmed += weight * ((a - entry(centres, j)) * (b - entry(centres, other)))
            without += (
                weight * (moments[pair] * dof - a * b) * (load(rescale, j, 0) * load(rescale, other, 0))
            )
        store(values, _INFLUENCE, i, plain)
        store(values, _JACKKNIFE, i, without)
        store(values, _TRIMMED, i, trimmed)

    mean = estimate = 0.0
    for i in range(n):
        mean += values[_INFLUENCE, i]
    for pair in range(len(pairs)):
        estimate += weights[pair] * moments[pair]
    for i in range(n):
        # n residuals are worth only dof independent values.
        values[_INFLUENCE, i] = (values[_INFLUENCE, i] - mean / n) * math.sqrt(n / dof)
        values[_JACKKNIFE, i] = (estimate - values[_JACKKNIFE, i]) * math.sqrt((n - 1) * dof)
    return values


@routine
def _trimmed_means(columns: Floats, genes: int, n: int) -> Floats:
    """Return each gene's mean in ``columns`` (gene, sample), without the eighth of samples at either end."""
    means, strip, cut = np.empty(genes + LANES), np.zeros((n, LANES)), (n + 7) // 8
    for j in range(0, genes, LANES):
        transpose_block(columns, j, min(LANES, genes - j), 0, n, strip, 0)
        _sort_lanes(strip)
        sums = spread(0.0)
        for i in range(cut, n - cut):
            sums += load(strip, i, 0)
        store(means, j, sums / (n - 2 * cut))
    return means


@in_place
def _sort_lanes(strip: Floats) -> None:
    """Sort each column by Batcher's odd–even merges, whose comparisons do not depend on the values."""
    n, run = len(strip), 1
    while run < n:
        gap = run
        while gap:
            begin = gap & (run - 1)
            while begin < n - gap:
                if (begin ^ (begin + gap)) < 2 * run:  # Both lie in the two runs that are being merged.
                    for i in range(begin, min(begin + gap, n - gap)):
                        a, b = load(strip, i, 0), load(strip, i + gap, 0)
                        store(strip, i, 0, lesser(a, b))
                        store(strip, i + gap, 0, greater(a, b))
                begin += 2 * gap
            gap //= 2
        run *= 2
