"""Halvings of a regression, tested both ways: a score test for its coefficients, and one for its noise.

The response is the last row of the values. A logistic or Cox model comes as the weighted linear regression
that its pooled fit ends on.
"""

import math
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.crossfit.blocks import SCALED, Blocks, Deals, Standardized, standardize
from gendiff._kernels.crossfit.contrast import (
    NOTHING,
    Design,
    centred_labels,
    label_scores,
    members,
    standard_error,
)
from gendiff._kernels.crossfit.least_squares import Fit, fit_half, inverse_of, times
from gendiff._kernels.jit import kernel
from gendiff._kernels.lasso import predictors_by_budget

_RIDGE = 0.3
"""On the first half's differences, as a share of their information."""
_IN_BOTH = 0.2
"""The prior odds that a predictor acts differently on both sides, against on a given one alone."""
_SLAB = 4.0
"""The prior variance of such a difference, as a multiple of its sampling variance."""


class Pooled(NamedTuple):
    """What all samples say when their labels are ignored."""

    weights: Floats
    """Of each sample in least squares."""
    always: Floats
    """1 for each predictor that is fitted whatever screening finds, else 0."""
    idle_odds: Floats
    """The prior odds that each predictor has no effect at all."""
    variance: float
    """Of the noise, or NaN if it has to be estimated."""


@kernel
def screen_predictors(
    values: Floats,
    design: Design,
    pooled: Pooled,
    deals: Deals,
    chosen: Indices,
    how: int,
    genes: int,
    caps: Indices,
    width: int,
) -> Indices:
    """The lasso's first predictors in each halving's chosen blocks, up to its cap and a fifth of the dof."""
    found = np.full((len(caps), width), NOTHING)
    for number in range(len(deals.samples)):
        blocks = Blocks(deals.samples[number], deals.bounds[number])
        part = standardize(values, design.covariates, pooled.weights, blocks, chosen, how)
        x, dof = np.empty((len(part.samples), genes)), 0.0
        for i in range(len(x)):
            dof += 1 - part.leverage[i]
            for j in range(genes):
                x[i, j] = part.values[j, i]
        cap = max(min(caps[number], (round(dof) + 4) // 5), 1)
        for place, predictor in enumerate(predictors_by_budget(x, part.values[-1], cap)):
            found[number, place] = predictor
    return found


@kernel
def cross_test(
    values: Floats,
    design: Design,
    pooled: Pooled,
    deals: Deals,
    halves: Indices,
    how: int,
    active: Indices,
) -> tuple[Floats, Indices]:
    """Scores and sizes as in `Verdicts`, given the predictors by (halving, screened half, side)."""
    contrasts = len(design.labels)
    all_scores = np.zeros((len(active), 2, 2, contrasts))
    all_tested = np.zeros((len(active), 2), dtype=np.int64)
    for number in range(len(deals.samples)):
        blocks = Blocks(deals.samples[number], deals.bounds[number])
        both = (
            standardize(values, design.covariates, pooled.weights, blocks, halves[0], how),
            standardize(values, design.covariates, pooled.weights, blocks, halves[1], how),
        )
        scores, tested = all_scores[number], all_tested[number]
        for way in range(2):
            first, held = both[way], both[1 - way]
            labels_in, mass_in = centred_labels(design, first.samples, first.leverage)
            labels, mass = centred_labels(design, held.samples, held.leverage)
            n = len(mass)
            terms, spreads, leverage, noise = np.zeros(n), np.zeros(n), np.zeros(n), np.empty((contrasts, n))
            plain, variance = np.zeros(n), 0.0
            for c in range(contrasts):
                predictors = members(active[number, way], c, pooled.always.copy())
                tested[way] = max(tested[way], len(predictors))
                screened = fit_half(first, predictors, design)
                fit = fit_half(held, predictors, design)
                variance = (
                    fit.variance
                    if math.isnan(pooled.variance) or math.isnan(fit.variance)
                    else pooled.variance
                )
                change = _expected_change(screened, fit, labels_in[c], variance, pooled.idle_odds, predictors)
                effect = _unabsorbed(fit, labels[c], change)
                for i in range(n):
                    scores[way, 0, c] += effect[i] * fit.residuals[i]
                    plain[i] += effect[i] * fit.residuals[i]
                    terms[i] += effect[i] * fit.residuals[i]
                    spreads[i] += effect[i] * math.sqrt(variance * design.weights[held.samples[i]])
                    leverage[i] += fit.leverage[i] / contrasts
                if how == SCALED:
                    _allow_for_scaling(held, fit, effect, mass, terms)
                lead = _noise_lead(screened, first, labels_in[c], mass_in, how)
                for i in range(n):
                    noise[c, i] = lead * _excess(fit, held, mass, how, i)

            # Scaling changes what a term is expected to be as it changes the terms.
            after = before = 1e-300
            expected = np.zeros(len(design.subject))
            for i in range(n):
                after, before = after + terms[i] ** 2, before + plain[i] ** 2
            for i in range(n):
                expected[design.visit[held.samples[i]]] += spreads[i] ** 2 * after / before
            error = standard_error(terms, expected, design, held.samples, leverage)
            of_noise = label_scores(noise, labels, design, held.samples, leverage)
            for c in range(contrasts):
                scores[way, 0, c] = scores[way, 0, c] / error if error != 0 else 0.0
                scores[way, 1, c] = of_noise[c]
    return all_scores, all_tested


@kernel
def _expected_change(
    first: Fit, held: Fit, labels: Floats, variance: float, idle_odds: Floats, predictors: Indices
) -> Floats:
    """The posterior mean of δ in β + label·δ, one predictor at a time.

    A predictor is idle, acts alike everywhere, acts on one side alone, or differently on both. If it acts on
    one alone, the pooled coefficient gives the size of δ and the first half need only give its sign.
    """
    size, n = first.x.shape
    signed, highest, lowest = np.empty((size, n)), 0.0, 0.0
    for i in range(n):
        highest, lowest = max(highest, labels[i]), min(lowest, labels[i])
    for a in range(size):
        for i in range(n):
            signed[a, i] = labels[i] * first.x[a, i]
    cross = signed @ first.x.T
    information, absorbed = signed @ signed.T, cross @ first.inverse @ cross.T
    scale, gram, xy = np.empty(size), np.empty((size, size)), np.empty(size)
    for a in range(size):
        for b in range(size):
            information[a, b] -= absorbed[a, b]
            gram[a, b] = first.gram[a, b] + held.gram[a, b]
        scale[a] = max(information[a, a], 0.0) + 1e-7 * first.gram[a, a]
        information[a, a], xy[a] = (1 + _RIDGE) * scale[a], first.xy[a] + held.xy[a]
    change, inverse = times(inverse_of(information), times(signed, first.residuals)), inverse_of(gram)
    everywhere, shrink = times(inverse, xy), _SLAB / (1 + _SLAB)
    for a in range(size):
        if not scale[a] > 0:
            change[a] = 0
            continue
        error = math.sqrt(variance / scale[a])
        z, here, there = (
            (1 + _RIDGE) * change[a] / error,
            -everywhere[a] / lowest / error,
            -everywhere[a] / highest / error,
        )
        same = math.log1p(
            idle_odds[predictors[a]] * math.exp(-(everywhere[a] ** 2) / (2 * variance * inverse[a, a]))
        )
        odds = (
            here * (z - here / 2),
            there * (z - there / 2),
            shrink * z * z / 2 + math.log(_IN_BOTH / math.sqrt(1 + _SLAB)),
        )
        top = max(same, odds[0], odds[1], odds[2])
        total, mean = math.exp(same - top), 0.0
        for log_odds, centre in ((odds[0], here), (odds[1], there), (odds[2], shrink * z)):
            total, mean = total + math.exp(log_odds - top), mean + math.exp(log_odds - top) * centre
        change[a] = error * mean / total
    return change


@kernel
def _unabsorbed(fit: Fit, labels: Floats, change: Floats) -> Floats:
    """label·xᵀδ, less what the pooled fit would absorb of it. So the sides' genes may vary differently."""
    effect = np.zeros(len(labels))
    for a in range(len(change)):
        for i in range(len(labels)):
            effect[i] += labels[i] * change[a] * fit.x[a, i]
    absorbed = times(fit.inverse, times(fit.x, effect))
    for a in range(len(change)):
        for i in range(len(labels)):
            effect[i] -= absorbed[a] * fit.x[a, i]
    return effect


@kernel
def _allow_for_scaling(held: Standardized, fit: Fit, effect: Floats, mass: Floats, terms: Floats) -> None:
    """Add each sample's influence through its block's scales. That sums to 0, but changes the variance."""
    for b in range(len(held.bounds) - 1):
        for a in range(len(fit.x) + 1):
            row, slope = (fit.x[a], -fit.coefficients[a]) if a < len(fit.x) else (held.values[-1], 1.0)
            pull = total = 0.0
            for i in range(held.bounds[b], held.bounds[b + 1]):
                pull, total = pull + effect[i] * row[i], total + mass[i]
            for i in range(held.bounds[b], held.bounds[b + 1] if total > 1e-9 else 0):
                terms[i] -= slope * pull / (2 * total) * (row[i] ** 2 - mass[i])


@kernel
def _excess(fit: Fit, part: Standardized, mass: Floats, how: int, i: int) -> float:
    """A sample's influence on the variance of the noise."""
    through_scale = part.values[-1, i] ** 2 - mass[i] if how == SCALED else 0.0
    return float(fit.residuals[i] ** 2 - fit.variance * (fit.free[i] + through_scale))


@kernel
def _noise_lead(fit: Fit, part: Standardized, labels: Floats, mass: Floats, how: int) -> float:
    """By how much the noise rises with the label."""
    lead = spread = 0.0
    for i in range(len(labels)):
        lead, spread = lead + labels[i] * _excess(fit, part, mass, how, i), spread + labels[i] ** 2 * mass[i]
    return 0.0 if math.isnan(lead) else lead / spread
