"""Two things that confounders ask for beside the label: common scales, and weights that balance two sides."""

import numpy as np
from scipy.special import expit

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._base.memo import remembered
from gendiff._kernels.crossfit.blocks import CENTRED
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.standardize import covariate_basis

_SCALING_ROUNDS = 4
_CLEAR_Z = 2.0
"""A variance departs clearly from its fit beyond so many standard errors."""
_MAX_NEWTON_STEPS = 30
_RIDGE = 1e-4
"""This keeps the odds finite in a stratum that has one side only."""
_MIN_WEIGHT = 1e-6
"""A sample with nothing to be compared with keeps this much weight, so that its block stays well posed."""


def unconfounded(values: Floats, layout: Layout) -> Floats:
    """Return (sample, gene) without each group's covariates, and with one variance whatever the confounders.

    A gene's variance is fitted as its group's factor times the confounders', and only the latter is divided
    out. Left in, it would make the scale of a group depend on its mix of strata. One group's part of a
    stratum may be too small to scale alone, so it is only where it clearly departs from that fit.
    """
    design = layout.design
    found = layout.standardized(np.array(values.T, order="C"), design, design.weights, CENTRED)
    seen = found.seen > 0 if len(found.seen) else np.ones(found.values.shape, dtype=bool)
    residuals = found.values / np.where(seen, found.seen, 1) if len(found.seen) else found.values
    squares, mass = residuals**2, seen * design.weights * (1 - found.leverage)

    strata = np.zeros(len(values), dtype=np.int64) if layout.strata is None else layout.strata
    numbers = design.confounders[~np.isin(design.confounders, (0, 1)).all(axis=1)].T
    slopes = covariate_basis(numbers) if numbers.size else numbers
    by_group, by_confounders = np.ones((2, *squares.shape))
    for _ in range(_SCALING_ROUNDS * (2 if slopes.size else 1)):
        by_group *= _mean_by(layout.group, squares / (by_group * by_confounders), mass)
        by_confounders *= _mean_by(strata, squares / (by_group * by_confounders), mass)
        if slopes.size:  # One scoring step of a gamma regression, of at most 1 on the log scale.
            step = (squares / (by_group * by_confounders) - mass) @ slopes @ slopes.T
            step /= np.maximum(mass.mean(axis=1, keepdims=True), 1e-9)
            by_confounders *= np.exp(step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1))
    if strata.any():
        cell = np.unique(layout.group * (strata.max() + 1) + strata, return_inverse=True)[1]
        by_confounders *= _clear_departures(cell, squares / (by_group * by_confounders), mass)
    return np.where(seen, residuals / np.sqrt(design.weights * by_confounders), np.nan).T


def balancing_weights(layout: Layout, one: Mask, other: Mask, *, in_halves: bool) -> Floats | None:
    """Return (sample,): overlap weights, under which two sets of samples have the same mix of confounders.

    A sample weighs the chance, by a logistic regression on the confounders, that it would be of the other
    side. Each side's weights are scaled to sum to its effective size. With `in_halves`, they allow for each
    half fitting the covariates anew. Returns None if the sides have no stratum in common.
    """
    design, both = layout.design, one | other
    if layout.strata is not None and not np.isin(layout.strata[one], layout.strata[other]).any():
        return None
    leverage = layout.standardized(np.empty((0, len(one))), design, design.weights, CENTRED).leverage
    mass = (design.weights * np.maximum(1 - (1 + in_halves) * leverage, _MIN_WEIGHT))[both]
    weights, chance = np.ones(len(one)), _propensity(one[both], design.confounders.T[both], mass)
    weights[both] = np.maximum(np.abs(one[both] - chance), _MIN_WEIGHT)
    for side in (one, other):
        weights[side] *= design.weights[side] @ weights[side] / (design.weights[side] @ weights[side] ** 2)
    return weights


@remembered
def _propensity(label: Mask, confounders: Floats, mass: Floats) -> Floats:
    """Return (sample,): the label's chance, by a logistic regression on `confounders` (sample, column)."""
    x = np.column_stack((np.ones(len(mass)), covariate_basis(confounders) * np.sqrt(len(mass))))
    beta, chance = np.zeros(x.shape[1]), np.full(len(mass), 0.5)
    for _ in range(_MAX_NEWTON_STEPS):
        information = (x.T * (mass * chance * (1 - chance))) @ x + _RIDGE * np.eye(len(beta))
        step = np.linalg.solve(information, (mass * (label - chance)) @ x - _RIDGE * beta)
        beta += step / max(np.abs(x @ step).max() / 4, 1)
        chance = expit(x @ beta)
        if np.abs(mass * chance * (1 - chance) * (x @ step)).max() < 1e-3:
            break
    return chance


def _clear_departures(cell: Indices, squares: Floats, mass: Floats) -> Floats:
    """Return (gene, sample): its cell's mean square, whose log is shrunk by the non-negative garrote."""
    departure = np.log(_mean_by(cell, squares, mass))
    dof = (mass @ np.eye(cell.max() + 1)[cell])[:, cell]
    z_squared = np.maximum(departure**2 * dof / 2, _CLEAR_Z**2)
    return np.asarray(np.exp(departure * (1 - _CLEAR_Z**2 / z_squared)))


def _mean_by(labels: Indices, squares: Floats, mass: Floats) -> Floats:
    """Return (gene, sample): Σ squares / Σ mass over the samples with its label, or 1 if that is 0."""
    member = np.eye(labels.max() + 1)[labels]
    totals, counts = squares @ member, mass @ member
    return np.asarray(
        np.where((totals > 0) & (counts > 1e-9), totals / np.maximum(counts, 1e-9), 1)[:, labels]
    )
