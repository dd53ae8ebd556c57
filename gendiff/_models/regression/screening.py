"""Choosing the predictors of a regression, by the lasso."""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Options
from gendiff._kernels.columns import rescale
from gendiff._kernels.lasso import Lasso, LassoPath
from gendiff._models.estimator import fitted_attribute
from gendiff._stats.model import Sample, dof

BUDGET = 8
"""The predictors that ``"budget"`` takes from the start of the path."""

_FOLDS = 10
_PENALTIES = np.geomspace(1, 1e-3, 50)
"""As shares of the largest."""
_FIRST_DEPTH = {"budget": BUDGET, "bic": 14, "cv": 28}
"""How many predictors the path is first followed to."""


def choose_predictors(data: Sample, held_out: int, options: Options) -> Indices:
    """Screen centred data by the rule in the options, and keep the strongest predictors within the cap."""
    cap = math.ceil(min(dof(data), held_out) / 5)
    cap = min(cap, options.max_active or cap, BUDGET if options.rule == "budget" else cap)
    y = data.y[:, 0]
    if isinstance(options.rule, str):
        predictors, values = by_lasso(rescale(data.x, len(y)), y, cap, options.rule)
    else:
        values = fitted_attribute(options.rule, "coef_", options.seed, data.x, y).ravel() * data.x.std(axis=0)
        predictors = np.flatnonzero(values)
        values = values[predictors]
    return predictors[np.argsort(-np.abs(values), kind="stable")[:cap]]


def by_lasso(x: Floats, y: Floats, cap: int, rule: str) -> tuple[Indices, Floats]:
    """The best place on the path. The path is cut short, and made longer only if the best is near its end."""
    depth = min(cap, _FIRST_DEPTH[rule])
    while True:
        # Past the depth by a little, or predictors that enter together could leave nothing to choose from.
        lasso = Lasso(x, y, depth + 4)
        penalties = lasso.largest_penalty * _PENALTIES
        if lasso.largest_penalty == 0:
            return np.arange(0), np.zeros(0)
        path = lasso.path(penalties)
        criterion = _criterion(lasso, path, penalties, len(y), rule)
        best = int(criterion.argmin())
        if depth == cap or len(path.errors) == len(penalties) or best < len(criterion) - 3:
            chosen = path.coefficients[best] != 0
            return path.predictors[best, chosen], path.coefficients[best, chosen]
        depth = min(2 * depth, cap)


def _criterion(lasso: Lasso, path: LassoPath, penalties: Floats, n: int, rule: str) -> Floats:
    if rule == "cv":
        return lasso.cross_validate(penalties[: len(path.errors)], _FOLDS)
    if rule == "bic":
        return np.asarray(n * np.log(path.errors) + math.log(n) * (path.coefficients != 0).sum(axis=1))
    return path.errors
