"""Choosing a place on the lasso path, for each half of a stack."""

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.columns import rescale
from gendiff._kernels.dense import copy_block
from gendiff._kernels.jit import routine
from gendiff._models.regression.kernels.lasso import best_place, strongest_predictors


@routine
def scaled_predictors(values: Floats) -> Floats:
    """Return (split, sample, predictor): all columns of ``values`` but the last, with a mean square of 1."""
    splits, n, width = values.shape
    x = np.empty((splits, n, width - 1))
    for split in range(splits):
        copy_block(rescale(values[split], n), n, width - 1, x[split])
    return x


@routine
def screen_by_rule(x: Floats, y: Floats, xy: Floats, caps: Indices, rule: int, chosen: Indices) -> None:
    """Start each row of ``chosen`` (split, place) with that split's predictors, strongest first.

    The other arguments are those of `best_place`, and each array has a first axis over splits.
    """
    for split in range(len(caps)):
        predictors, coefficients = best_place(x[split], y[split], xy[split], caps[split], rule)
        for place, predictor in enumerate(strongest_predictors(predictors, coefficients, caps[split])):
            chosen[split, place] = predictor
