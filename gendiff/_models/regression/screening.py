"""Choosing the predictors of a regression, by the lasso."""

import numpy as np
from numpy.typing import ArrayLike

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Options
from gendiff._kernels.stacks import UNUSED, Stack
from gendiff._models.estimator import fitted_attribute
from gendiff._models.regression.kernels.lasso import (
    BY_BIC,
    BY_BUDGET,
    BY_CV,
    best_place,
    strongest_predictors,
)
from gendiff._models.regression.kernels.screening import scaled_predictors, screen_by_rule
from gendiff._stats.compiled_splits import stack_of
from gendiff._stats.model import Sample, dof

BUDGET = 8
"""The rule ``"budget"`` takes at most this many predictors from the start of the path."""

_RESERVED_SAMPLES = 30
"""With no more held-out samples than this, further predictors cost too much power."""
_RULES = {"budget": BY_BUDGET, "bic": BY_BIC, "cv": BY_CV}


def choose_predictors(data: Sample, held_out: int, options: Options) -> Indices:
    """Return the strongest predictors within the cap, from screening centred data by the options' rule."""
    if isinstance(options.rule, str):
        chosen = choose_all_predictors(stack_of(data), np.array([held_out]), options)
        return np.extract(chosen != UNUSED, chosen)
    coefficients = fitted_attribute(options.rule, "coef_", options.seed, data.x, data.y[:, 0]).ravel()
    (cap,) = _caps(np.array([min(dof(data), held_out)]), options)
    return strongest_predictors(np.arange(len(coefficients)), coefficients * data.x.std(axis=0), cap)


def choose_all_predictors(first: Stack, held_out: Indices, options: Options) -> Indices:
    """Return (split, place): each split's predictors, strongest first, and then `UNUSED`.

    ``held_out`` (split,) has the degrees of freedom of the other half.
    """
    caps = _caps(np.minimum(first.dof, held_out), options)
    chosen = np.full((len(caps), caps.max()), UNUSED)
    x, y = scaled_predictors(first.values), first.values[:, :, -1].copy()
    # The last bit of the largest entry of Xᵀy decides whether the path's first place holds a predictor. It
    # has to come from this product, for results to stay as they were released.
    screen_by_rule(x, y, (y[:, None] @ x)[:, 0], caps, _RULES[str(options.rule)], chosen)
    return chosen


def pooled_room(held_out: ArrayLike) -> Indices:
    """Return the samples that cap a search for predictors in all groups together, given those held out.

    A predictor too few costs the level, so this cap is looser than usual where samples can be spared.
    """
    samples = np.asarray(held_out)
    return np.asarray(np.maximum(samples, 2 * samples - _RESERVED_SAMPLES), dtype=np.int64)


def by_lasso(x: Floats, y: Floats, cap: int, rule: str) -> tuple[Indices, Floats]:
    """Return the predictors of x (sample, predictor), and their coefficients, at the path's best place."""
    predictors, values = best_place(
        np.ascontiguousarray(x), np.ascontiguousarray(y), y @ x, cap, _RULES[rule]
    )
    return predictors[values != 0], values[values != 0]


def _caps(samples: Indices, options: Options) -> Indices:
    """Return (split,): the most predictors that so many samples allow, which is one for every five."""
    most = min(int(options.max_active or UNUSED), BUDGET if options.rule == "budget" else UNUSED)
    return np.minimum((samples + 4) // 5, most)
