"""Differential Cox regression: the hazard is a group's own baseline times exp(xβ). y is (time, event)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Scope
from gendiff._models.cox.partial_likelihood import Stratum
from gendiff._models.generalized.likelihood import Curve, Derivatives, Generalized
from gendiff._stats.likelihood import Kind


class Cox(Generalized):
    name = "cox"
    title = "Cox regressions"
    effect = "difference in predicted log hazard"
    outcome = "events less expected"
    columns: ClassVar[Mapping[str, Kind]] = {"response": "time", "event": "event"}

    @classmethod
    def suits(cls, scope: Scope) -> bool:
        return scope.event is not None

    def cases(self, y: Floats) -> int:
        return int(y[:, 1].sum())

    def baselines(self, group: Indices) -> Floats:
        return np.empty((len(group), 0))

    def curve(self, y: Floats, group: Indices) -> Curve:
        groups = [slice(*group.searchsorted([g, g + 1])) for g in range(group[-1] + 1)]
        strata = [Stratum(*y[rows].T) for rows in groups]

        def derivatives(x: Floats, eta: Floats) -> Derivatives:
            parts = (each.derivatives(x[rows], eta[rows]) for each, rows in zip(strata, groups, strict=True))
            loglik, residuals, weights, information = zip(*parts, strict=True)
            return Derivatives(
                sum(loglik), np.concatenate(residuals), np.concatenate(weights), np.sum(information, axis=0)
            )

        return derivatives


MODEL = Cox
