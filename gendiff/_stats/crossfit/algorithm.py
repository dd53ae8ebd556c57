"""Crossfit on one page: do two groups of samples have the same correlations between their genes?

Halve the samples at random. Then, once from each half to the other:

    direction   W_jk, from the first half: how the groups seem to differ in each pair of genes j, k
    values      v_i = Σ W_jk·ψ_ijk, with ψ the influence of held-out sample i on each correlation
    z-score     Σ label_i·v_i / standard error, with the label centred

Given the first half W is fixed, so z has mean 0 if the groups do not differ, whatever W is. A true difference
repeats itself in the held-out half and makes z positive. The mean z over many halvings gives the p-value.

This is the default test of a network, for independent samples without missing values. A run takes its first
three steps from compiled code, which a test holds to this page, and the aggregation from here. Another
contrast changes only the label, and another model only the direction and the values.

A confounder, such as a batch with correlations of its own, changes the label and what the values are centred
on. Both lose their fit on it: within each stratum (here, each batch) the label then averages 0, so whatever a
stratum's samples have in common cancels from Σ label·v. Without confounders that fit is just the mean.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._stats.correction import SMALLEST_PVALUE

Blocks = Sequence[Indices]
"""The samples of one half, in blocks of about one size. A block's samples are all of one group.

Centring and scaling bias a correlation by an amount that depends on the number of samples. In blocks of one
size, a large group and a small one have the same bias.
"""
Screen = Callable[[Indices], Mask]
"""Takes some samples of one group, and marks their strongest edges (pairs of genes) in an upper triangle."""


class Half(NamedTuple):
    """One half of the samples, with each block standardized by itself."""

    y: Floats
    """(sample, gene): the residuals on the confounders in each block, with variance 1."""
    label: Floats
    """(sample,): 1 in the first group and 0 in the other, less its fit on the confounders."""
    share_of_u: float
    """This is the mean of that 1 or 0."""
    mass: Floats
    """(sample,): the degrees of freedom that centring has left to it.

    Without confounders, 1 − 1/(block size).
    """
    leverage: Floats
    """(sample,): how far the sample sets its own block's means and, if it is an outlier, scales."""
    correlation: Floats
    """(gene, gene): of both groups together."""
    fit: Floats
    """(sample, sample): times a vector, this gives its fit on the confounders, weighted by mass."""


def crossfit(
    x: Floats, in_u: Mask, confounders: Floats, halvings: Iterable[tuple[Blocks, Blocks]], screen: Screen
) -> float:
    """Return the p-value. `x` is (sample, gene), and `in_u` (sample,) marks the first group.

    `confounders` is (sample, column): a 0/1 column for each stratum or a single column of ones, and then any
    numeric confounders.
    """
    z, tested = [], []
    for one, other in halvings:
        for screened, held_out in ((one, other), (other, one)):
            rows = np.sort(np.concatenate(screened))
            edges = screen(rows[in_u[rows]]) | screen(rows[~in_u[rows]])
            first, held = (standardize(x, in_u, confounders, blocks) for blocks in (screened, held_out))
            z.append([z_score(values(w, held), held) for w in directions(first, held, edges)])
            tested.append(edges.sum())
    return float(harmonic_mean(direction_pvalues(np.array(z), np.array(tested)), weights=[1, 1, 1]))


def standardize(x: Floats, in_u: Mask, confounders: Floats, blocks: Blocks) -> Half:
    """Centre and scale the genes in each block, and centre the label in the whole half."""
    y, mass, leverage = map(
        np.concatenate, zip(*(block(x[rows], confounders[rows]) for rows in blocks), strict=True)
    )
    in_u, confounders = in_u[np.concatenate(blocks)], confounders[np.concatenate(blocks)]
    fit = confounders @ np.linalg.pinv((confounders.T * mass) @ confounders) @ (confounders.T * mass)
    label = in_u - fit @ in_u

    # The strata count in the pooled correlation as they do in the test, by their mean squared label.
    products = (y.T * np.maximum(fit @ label**2, 0)) @ y
    correlation = 2 * products / np.add.outer(products.diagonal(), products.diagonal())
    leverage += fit.diagonal() - mass / mass.sum()
    return Half(y, label, np.average(in_u, weights=mass), mass, leverage, correlation, fit)


def block(x: Floats, confounders: Floats) -> tuple[Floats, Floats, Floats]:
    """Return `y`, `mass` and `leverage`, as `Half` has them, for the samples of one block."""
    hat = confounders @ np.linalg.pinv(confounders)
    residuals, mass = x - hat @ x, 1 - hat.diagonal()
    y = residuals / np.sqrt((residuals**2).sum(axis=0) / mass.sum())
    # An outlier inflates the scale, and so hides its own size. A Gaussian sample has E y⁴ / E y² = 3.
    on_scales = np.maximum((y**4).sum(axis=1) / (y**2).sum(axis=1) - 3 * mass, 0) / (2 * mass.sum())
    return y, mass, hat.diagonal() + on_scales


def influence(y: Floats, correlation: Floats) -> Floats:
    """Return ψ (sample, gene, gene): by how much each sample raises each correlation."""
    j, k = y[:, :, None], y[:, None, :]
    return np.asarray(j * k - correlation * (j**2 + k**2) / 2)


def directions(first: Half, held: Half, edges: Mask) -> tuple[Floats, Floats, Floats]:
    """Return three (gene, gene) directions: for a few edges, for whole genes, and for all pairs.

    They use the labels of the first half only. The held-out half lends sums that ignore its labels, which
    say nothing of how those labels fall if the groups do not differ.
    """
    between_genes = 1 - np.eye(len(edges))
    pooled = np.average([first.correlation, held.correlation], axis=0, weights=[len(first.y), len(held.y)])
    precision, psi = first.mass @ first.label**2, influence(first.y, pooled)
    difference = between_genes * np.tensordot(first.label, psi, 1) / precision
    # The variance of ψ in Gaussian data, with a floor that keeps a correlation near ±1 from taking over.
    gaussian = (1 - pooled**2) ** 2 + 0.04

    # Edges: each screened edge by the posterior mean of its difference, over its variance.
    squares = (psi**2).sum(axis=0) + (influence(held.y, held.correlation) ** 2).sum(axis=0)
    error = np.sqrt((squares / (first.mass.sum() + held.mass.sum()) + gaussian) / 2 / precision)
    if_in_one_group = [pooled / first.share_of_u / error, -pooled / (1 - first.share_of_u) / error]
    of_edges = edges * posterior_mean(difference / error, if_in_one_group) / error

    # Genes: all links of a gene grow or fade together, by the cube of the evidence for that.
    links = between_genes * pooled / gaussian
    change = (difference * links).sum(axis=1) ** 3 / (pooled * links).sum(axis=1) ** 2
    return of_edges, links * (change[:, None] + change), difference


def posterior_mean(z: Floats, if_in_one_group: Sequence[Floats]) -> Floats:
    """Return the expected true z-score of each edge's difference, given the observed one.

    Most edges do not differ. Against that, the prior odds are 0.025 each that an edge is in either group
    alone, which would give the true z-scores `if_in_one_group`, and 0.0025 that it differs in another way.
    No true z-score is taken to pass 3.
    """
    true = np.clip([*if_in_one_group, np.copysign(3, z)], -3, 3)
    odds = np.reshape([0.025, 0.025, 0.0025], (3, 1, 1)) * np.exp(true * (z - true / 2))
    return np.asarray((odds * true).sum(axis=0) / (1 + odds.sum(axis=0)))


def values(direction: Floats, held: Half) -> Floats:
    """Return (sample,): each held-out sample's influence on the correlations, along a direction.

    They are centred as the label is, and so sum to 0 in each stratum.
    """
    along = np.tensordot(influence(held.y, held.correlation), direction)
    return np.asarray(along - held.fit.T @ along)


def z_score(values: Floats, held: Half) -> float:
    """Return Σ label·value over its standard error, which is the larger of two estimates.

    The sandwich estimate is too small when a small group happens to lack the outliers. The one that pools
    the groups is too small when the small group varies more.
    """
    squares = values**2 / (1 - np.minimum(held.leverage, 0.9))
    sandwich, pooled = held.label**2 @ squares, (held.label**2).sum() * squares.sum() / (len(values) - 1)
    return float(held.label @ values / math.sqrt(max(sandwich, pooled)))


# Aggregation. Any axes before those that are named run over the cells of a run.

MAX_CORRELATION = 0.5
"""Under the null, the z-scores of two random halvings are correlated by at most this."""
FEW_PARAMETERS = 3
"""With no more edges or predictors than this, one component may carry all the noise."""

_Z = np.linspace(0, 40, 8001)
_MEAN_GIVEN_Z = _Z * (2 * ndtr(_Z) - 1) - 2 * np.exp(-(_Z**2) / 2) / math.sqrt(2 * math.pi)


def mean_over_splits(z: Floats) -> Floats:
    """Return (direction,): the mean of z (split, direction), over its largest possible standard deviation.

    The two splits of a halving may be one and the same. A failed split is NaN, and counts as 0.
    """
    splits = z.shape[-2]
    within_halvings = (4 * (splits // 2) + splits % 2) / splits**2
    mean = np.where(np.isnan(z), 0, z).mean(axis=-2)
    return np.asarray(mean / math.sqrt(MAX_CORRELATION + (1 - MAX_CORRELATION) * within_halvings))


def direction_pvalues(z: Floats, tested: Floats) -> Floats:
    """Return (direction,) one-sided p-values, from z (split, direction) and the edges `tested` (split,).

    The mean has a heavier tail than the normal when one component carries all the noise. If Z is that
    component's z-score in all samples, the scaled mean tends to |Z|·(2Φ(|Z|) − 1) − 2φ(Z). Among very few
    parameters that tail stands throughout. Among many it takes over between p = 0.01 and 0.001, since a
    hidden subgroup that falls unevenly into the groups acts as one component.
    """
    mean = mean_over_splits(z)
    normal = normal_tail(mean)
    if z.shape[-2] <= 2:
        return normal
    one_component = 2 * ndtr(-np.interp(mean, _MEAN_GIVEN_Z, _Z))
    few = (tested <= FEW_PARAMETERS).all(axis=-1, keepdims=True)
    weight = np.where(few, 1, np.log10(0.01 / normal).clip(0, 1))
    return np.asarray(normal + weight * np.maximum(one_component - normal, 0) * (mean > 0))


def normal_tail(z: Floats) -> Floats:
    """Return the chance that a standard normal exceeds each z."""
    return np.asarray(np.maximum(ndtr(-z), SMALLEST_PVALUE))


def harmonic_mean(pvalues: Floats, weights: ArrayLike) -> Floats:
    """Combine p-values (direction,) into one, which is small if any of them is."""
    return np.asarray(1 / np.average(1 / pvalues, axis=-1, weights=np.asarray(weights)))
