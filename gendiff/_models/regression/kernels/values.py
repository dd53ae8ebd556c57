"""Each sample's part in the two score tests of a regression: of its coefficients, and of its noise."""

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._kernels.crossfit.blocks import Standardized
from gendiff._kernels.crossfit.labels import Labels
from gendiff._kernels.jit import kernel
from gendiff._models.regression.kernels.least_squares import Fit, inverse_of, times


@kernel
def interaction(fit: Fit, labels: Labels, contrast: int, change: Floats) -> Floats:
    """Return (sample,): label·xᵀδ, less what the pooled `fit` would absorb of it.

    Times the residual, this is the sample's term in the score for a `change` δ (predictor,). Because it is
    orthogonal to the predictors, the sides' genes may vary differently. It is also made orthogonal to
    confounder·xᵀδ, so that a stratum may have a slope of its own along δ.
    """
    along, regressor = np.zeros(len(labels.mass)), np.empty(len(labels.mass))
    for a in range(len(change)):
        for i in range(len(along)):
            along[i] += change[a] * fit.x[a, i]
    for i in range(len(along)):
        regressor[i] = along[i] * labels.centred[contrast, i]
    _take_out(regressor, fit.x, times(fit.inverse, times(fit.x, regressor)))
    if len(labels.basis) > 1 and len(change):
        # The constant's own product is among the predictors' already.
        slopes = np.empty((len(labels.basis) - 1, len(along)))
        for b in range(len(slopes)):
            for i in range(len(along)):
                slopes[b, i] = along[i] * labels.basis[b + 1, i]
        absorbed = ((slopes @ fit.x.T) @ fit.inverse) @ fit.x
        for b in range(len(slopes)):
            for i in range(len(along)):
                slopes[b, i] -= absorbed[b, i]
        _take_out(regressor, slopes, times(inverse_of(slopes @ slopes.T), times(slopes, regressor)))
    return regressor


@kernel
def _take_out(row: Floats, rows: Floats, coefficients: Floats) -> None:
    """Subtract from `row` (sample,) `rows`, each times its coefficient."""
    for a in range(len(coefficients)):
        for i in range(len(row)):
            row[i] -= coefficients[a] * rows[a, i]


@kernel
def add_scaling(held: Standardized, fit: Fit, regressor: Floats, mass: Floats, terms: Floats) -> None:
    """Add to `terms` (sample,) each sample's influence through its block's scales.

    That sums to 0, but changes the variance. `regressor` is from `interaction`.
    """
    for b in range(len(held.bounds) - 1):
        for a in range(len(fit.x) + 1):
            row, slope = (fit.x[a], -fit.coefficients[a]) if a < len(fit.x) else (held.values[-1], 1.0)
            product = total = 0.0
            for i in range(held.bounds[b], held.bounds[b + 1]):
                product, total = product + regressor[i] * row[i], total + mass[i]
            for i in range(held.bounds[b], held.bounds[b + 1] if total > 1e-9 else 0):
                terms[i] -= slope * product / (2 * total) * (row[i] ** 2 - mass[i])


@kernel
def noise_influence(fit: Fit, part: Standardized, mass: Floats, scaled: bool) -> Floats:
    """Return (sample,): each sample's influence on the variance of the noise."""
    found = np.empty(len(mass))
    for i in range(len(mass)):
        through_scale = part.values[-1, i] ** 2 - mass[i] if scaled else 0.0
        found[i] = fit.residuals[i] ** 2 - fit.variance * (fit.free[i] + through_scale)
    return found
