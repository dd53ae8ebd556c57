"""Each sample's part in the two score tests of a regression: of its coefficients, and of its noise."""

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._kernels.crossfit.blocks import Standardized
from gendiff._kernels.jit import kernel
from gendiff._models.regression.kernels.least_squares import Fit, times


@kernel
def interaction(fit: Fit, labels: Floats, change: Floats) -> Floats:
    """Return (sample,): label·xᵀδ, less what the pooled `fit` would absorb of it.

    Times the residual, this is the sample's term in the score for a `change` δ (predictor,). Because it is
    orthogonal to the predictors, the sides' genes may vary differently.
    """
    found = np.zeros(len(labels))
    for a in range(len(change)):
        for i in range(len(labels)):
            found[i] += labels[i] * change[a] * fit.x[a, i]
    absorbed = times(fit.inverse, times(fit.x, found))
    for a in range(len(change)):
        for i in range(len(labels)):
            found[i] -= absorbed[a] * fit.x[a, i]
    return found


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
