"""Differential logistic regression: P(y = 1) = expit(baseline + xβ)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy.special import expit

from gendiff._base.arrays import Floats
from gendiff._base.options import Scope
from gendiff._models.generalized.fit import Curve, Derivatives, Outcomes
from gendiff._models.generalized.likelihood import Generalized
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

    def curve(self, outcomes: Outcomes) -> Curve:
        y, prior = outcomes.data.y[:, 0], outcomes.weights

        def derivatives(x: Floats, eta: Floats) -> Derivatives:
            chance = expit(eta)
            weights = prior * chance * (1 - chance)
            loglik = float(prior @ (y * eta - np.logaddexp(0, eta)))
            return Derivatives(loglik, prior * (y - chance), weights, (x.T * weights) @ x)

        return derivatives

    def is_foretold(self, y: Floats, eta: Floats) -> bool:
        """Every sample of one class has higher odds than every sample of the other."""
        return bool(eta[y[:, 0] == 1].min(initial=np.inf) > eta[y[:, 0] == 0].max(initial=-np.inf) + 1e-9)


MODEL = Logistic
