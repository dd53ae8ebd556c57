"""Differential logistic regression: P(y = 1) = expit(baseline + xβ)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy.special import expit

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Scope
from gendiff._models.generalized.likelihood import Curve, Derivatives, Generalized
from gendiff._stats.likelihood import Kind


class Logistic(Generalized):
    name = "logistic"
    title = "Logistic regressions"
    effect = "difference in predicted log odds"
    outcome = "outcome less its rate"
    columns: ClassVar[Mapping[str, Kind]] = {"response": "binary"}

    @classmethod
    def suits(cls, scope: Scope) -> bool:
        return scope.family == "binomial"

    def cases(self, y: Floats) -> int:
        return int(min(y.sum(), len(y) - y.sum()))

    def baselines(self, group: Indices) -> Floats:
        return np.eye(group[-1] + 1)[group]

    def curve(self, y: Floats, group: Indices) -> Curve:
        def derivatives(x: Floats, eta: Floats) -> Derivatives:
            chance = expit(eta)
            weights = chance * (1 - chance)
            loglik = float(y[:, 0] @ eta - np.logaddexp(0, eta).sum())
            return Derivatives(loglik, y[:, 0] - chance, weights, (x.T * weights) @ x)

        return derivatives


MODEL = Logistic
