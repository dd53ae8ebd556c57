"""Differential Cox regression: the hazard is a group's own baseline times exp(xβ). y is (time, event)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Scope
from gendiff._models.cox.partial_likelihood import PartialLikelihood
from gendiff._models.generalized.fit import Curve, Outcomes
from gendiff._models.generalized.likelihood import Generalized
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

    def curve(self, outcomes: Outcomes) -> Curve:
        """Each stratum of each group has a baseline hazard of its own."""
        return PartialLikelihood(
            outcomes.data.y[:, 0], outcomes.data.y[:, 1], outcomes.cell, outcomes.weights
        )

    def is_foretold(self, y: Floats, eta: Floats) -> bool:
        """Each event befalls the one sample that has the highest risk of all who are left."""
        order = np.lexsort((-y[:, 1], y[:, 0]))
        (time, event), eta = y[order].T, eta[order]
        highest_later = np.append(np.maximum.accumulate(eta[::-1])[::-1], -np.inf)
        first_later = time.searchsorted(time, side="right")
        return bool((eta > highest_later[first_later] + 1e-9)[event == 1].all())


MODEL = Cox
