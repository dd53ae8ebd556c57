"""The populations of one comparison as one table, in which labels say what is compared with what."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.crossfit.contrast import Design
from gendiff._stats.design import LEFT_OUT, Comparison, Population
from gendiff._stats.model import Sample, with_genes

_DISTINCT = 0.02
"""A phenotype is adjusted for beside its rank where that leaves this share of its variance."""


class Layout:
    """Nothing here depends on what the populations are called, or on the order in which they come.

    Attributes
    ----------
    members
        The populations' positions in the list that was given, in the order of their rows here.
    sides
        The groups that are screened together. Contrast c sets side c against the last one.
    swapped
        Whether the first side is the comparison's v.
    """

    def __init__(self, populations: Sequence[Population], comparison: Comparison) -> None:
        self.comparison = comparison
        self.members = sorted(comparison.members, key=lambda each: _identity(populations[each], populations))
        self.populations = [populations[each] for each in self.members]
        self.group: Indices = np.repeat(
            np.arange(len(self.members)), [len(p.sample) for p in self.populations]
        )
        self.data = Sample(
            *(np.concatenate([getattr(p.sample, part) for p in self.populations]) for part in "yxz")
        )

        u, v = (sorted(set(side) - {LEFT_OUT}) for side in comparison.among(self.members))
        self.swapped = bool(v) and v[0] < u[0]
        sides = [[each] for each in u] + [u] if not v else [v, u] if self.swapped else [u, v]
        self.sides = [np.array(side) for side in sides]
        self.trend = self._trend()
        """The covariates that take a trend in the means out; no columns if there is no trend."""
        in_side = np.array(
            [[each in side for each in range(len(self.members))] for side in sides[:-1]], float
        )
        labels = self.trend[:, :1].T if self.trend.size else in_side[:, self.group]
        visit, subject = self._visits()
        self.design = Design(
            np.ascontiguousarray(labels),
            np.ascontiguousarray(np.hstack((self.data.z, self.trend)).T),
            1 / np.bincount(visit)[visit],
            visit,
            subject,
        )

    @property
    def has_subjects(self) -> bool:
        return self.populations[0].subjects is not None

    @cached_property
    def side_of(self) -> Indices:
        """Each group's side. In a test over all groups, each is its own."""
        if not self.comparison.v:
            return np.arange(len(self.members))
        return np.array([each in self.sides[1] for each in range(len(self.members))], dtype=np.int64)

    @cached_property
    def fewest_visits(self) -> int:
        """In any side."""
        return round(float(np.bincount(self.side_of[self.group], self.design.weights).min()))

    def with_genes(self, genes: Indices) -> "Layout":
        part = copy(self)
        part.data = with_genes(self.data, genes)
        return part

    def rows(self, group: int) -> slice:
        return slice(*self.group.searchsorted([group, group + 1]))

    def _visits(self) -> tuple[Indices, Indices]:
        """Each sample's visit, and each visit's subject."""
        named = [each.subjects for each in self.populations if each.subjects is not None]
        if not named:
            return np.arange(len(self.group)), np.arange(len(self.group))
        subject = np.unique(np.concatenate(named), return_inverse=True)[1]
        visits, visit = np.unique(self.group * len(subject) + subject, return_inverse=True)
        return visit, visits % len(subject)

    def _trend(self) -> Floats:
        parts = [each.trend.copy() for each in self.populations if each.trend is not None]
        for part in parts:
            if not np.ptp(part, axis=0).all() or 1 - np.asarray(np.corrcoef(part.T))[0, 1] ** 2 < _DISTINCT:
                part[:, 1] = 0
        return np.concatenate(parts) if parts else np.empty((len(self.group), 0))


def _identity(population: Population, among: Sequence[Population]) -> tuple[int, bytes]:
    tied = sum(other.key == population.key for other in among) > 1
    return population.key, population.sample.y.tobytes() if tied else b""
