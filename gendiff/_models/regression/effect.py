"""The effect size of regressions: the root mean square difference between two sides' predictions.

Predictions are about each group's mean, on genes that vary as far as they do in all sides. The unit is the
response's standard deviation within groups, or that of the linear predictor if the model fixes one.
"""

import math

import numpy as np
from scipy.special import chdtri

from gendiff._base.arrays import Floats
from gendiff._kernels.crossfit.blocks import Partitions
from gendiff._models.regression.crossfit import Linear
from gendiff._models.regression.kernels.effect import prediction_products
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.crossfit.table import within_groups
from gendiff._stats.effect.products import EffectEstimator, Products

_MOST_GENES = 50
_DOF_PER_GENE = 3
_IDLE_GENES = 4
"""About so many pass for a difference by chance. Each adds noise, where one that is missed adds bias."""


class RegressionEffect(EffectEstimator):
    def __init__(self, linear: Linear, layout: Layout) -> None:
        table, design, how, pooled = self._linear = linear
        self._side_of, self._sides = layout.side_of, int(layout.side_of.max()) + 1
        weighted, dof = within_groups(table, layout, design, pooled.weights, how)
        chosen, self._pooled = np.flatnonzero(pooled.always), np.zeros(len(table) - 1)
        self._pooled[chosen] = np.linalg.lstsq(weighted[chosen].T, weighted[-1])[0]

        self._response = weighted[-1]
        self._unit = self._response @ self._response / dof if math.isnan(pooled.variance) else 1.0
        if not self._unit > 0:
            raise np.linalg.LinAlgError("The covariates leave nothing of the response.")

        half = layout.fewest_specimens / design.weights.sum() * dof / 2
        self._cap = int(np.clip(half // _DOF_PER_GENE, 1, _MOST_GENES))
        # A gene that acts on one side only is plainer in the pooled fit than in a half's departure from it.
        strength = np.abs(self._pooled[chosen]) * np.linalg.norm(weighted[chosen], axis=1)
        self._always = chosen[np.argsort(-strength, kind="stable")[: 2 * self._cap // 3]]
        self._least_gain = float(chdtri(self._sides, min(_IDLE_GENES / len(self._pooled), 0.5)))

    def products(self, halvings: Partitions) -> Products:
        table, design, how, pooled = self._linear
        found = prediction_products(
            table,
            design,
            pooled.weights,
            halvings,
            self._side_of,
            self._sides,
            how,
            self._pooled,
            self._always,
            self._cap,
            self._least_gain,
        )
        return Products(*(each / self._unit for each in found))

    def positions(self, terms: Floats) -> Floats:
        """The terms' roots, as each is the product of a residual and a prediction; and the response."""
        return np.array([np.sign(terms) * np.sqrt(np.abs(terms)), self._response])
