"""Everything about a run that can be known before its first test."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gendiff._base.arrays import Indices, Mask
from gendiff._plan.arguments.request import Request
from gendiff._plan.contrasts import Contrasts
from gendiff._plan.outline import outline_of
from gendiff._plan.working_copy import Flaw, WorkingCopy
from gendiff._result.variables import Status
from gendiff._stats.design import Comparison


class MatchedSets(NamedTuple):
    """The gene sets of a run."""

    genes: dict[str, list[str]]
    """For each set, the genes of the cohort that it names, in sorted order."""
    listed: list[int]
    """For each set, how many genes it lists."""


@dataclass(frozen=True, slots=True)
class Job:
    """The cells of one response and gene set that use the same genes, and so share their screening."""

    gene_set: int
    usable: Mask
    """(gene of the set,): whether it is used."""
    comparisons: list[Comparison]
    """For each cell, its sides as positions in `Plan.groups`."""
    cells: Indices
    """For each cell, its position among the flattened cells of the result."""

    @property
    def groups(self) -> list[int]:
        return sorted({group for comparison in self.comparisons for group in comparison.members})


@dataclass(frozen=True, slots=True)
class Background:
    """The random sets of one response and comparison."""

    pair: int
    """Its position among the flattened responses and comparisons of the result."""
    comparison: Comparison
    usable: Mask
    """(gene,): whether it may be drawn."""
    sizes: Indices
    """The numbers of genes in the random sets, in rising order."""


class Plan:
    """The cells of a run, the data that they need, and the result with nothing tested yet.

    Any further `attributes` go into that result.

    Attributes
    ----------
    members
        For each gene set, the numbers that its genes have in `expression`.
    """

    def __init__(
        self,
        request: Request,
        sets: MatchedSets,
        contrasts: Contrasts,
        expression: WorkingCopy,
        **attributes: Any,
    ) -> None:
        self.request, self.contrasts, self.expression = request, contrasts, expression
        self.groups, self.labels = contrasts.groups, contrasts.labels
        self._sets, self._attributes = sets, attributes
        numbers = {gene: number for number, gene in enumerate(expression.genes)}
        self.members = [np.array([numbers[g] for g in each], dtype=int) for each in sets.genes.values()]
        members = (each.members for each in contrasts.comparisons)
        self._gene_flaws = np.array([expression.flaws[each].max(axis=0) for each in members])

    @cached_property
    def outline(self) -> xr.Dataset:
        """The result before any test."""
        counts = np.array([[(flaws == flaw).sum(axis=1) for flaw in Flaw] for flaws in self._flaws()])
        known = self._attributes | {"fingerprint": self._fingerprint(every_level=False)}
        return outline_of(
            self.request,
            self.contrasts,
            self._sets.genes,
            self._sets.listed,
            counts.transpose(1, 2, 0),
            **known,
        )

    def has_data_of(self, fingerprint: str | None) -> bool:
        """Say whether a stored run with this fingerprint was made from the data of this plan."""
        return fingerprint in (self.outline.attrs["fingerprint"], self._fingerprint(every_level=True))

    @cached_property
    def jobs(self) -> list[Job]:
        """The pending cells, with the largest sets first so that the run does not end on a straggler."""
        comparisons = self.contrasts.comparisons
        pending = (self.outline.variables["status"].values == Status.PENDING.value).reshape(
            len(comparisons), -1
        )
        jobs = []
        for gene_set, flaws in enumerate(self._flaws()):
            usable = flaws == Flaw.NONE
            alike = defaultdict(list)
            for place in np.flatnonzero(pending[:, gene_set]).tolist():
                alike[place // len(self.labels), usable[place].tobytes()].append(place)
            for places in alike.values():
                cells = np.array(places) * len(self.members) + gene_set
                jobs.append(
                    Job(gene_set, usable[places[0]].copy(), [comparisons[each] for each in places], cells)
                )
        return sorted(jobs, key=lambda job: -len(job.usable))

    @cached_property
    def backgrounds(self) -> list[Background]:
        """The random sets of each comparison with a cell to test, if the run has a background."""
        if not self.request.scope.background:
            return []
        pending = self.outline.variables["status"].values == Status.PENDING.value
        largest = np.where(pending, self.outline.variables["n_genes"].values, 0).max(axis=-1).ravel()
        sizes = self.outline.variables["random_size"].values
        return [
            Background(pair, comparison, self._gene_flaws[pair] == Flaw.NONE, sizes[sizes <= largest[pair]])
            for pair, comparison in enumerate(self.contrasts.comparisons)
            if largest[pair]
        ]

    @property
    def tests(self) -> int:
        """The number of splits over all cells. Each draw of a background counts as one more."""
        draws = len(self.backgrounds) * (self.request.scope.background or 0)
        return sum(len(job.cells) for job in self.jobs) * self.request.options.splits + draws

    def _flaws(self) -> Iterator[NDArray[np.int8]]:
        """Yield for each set the `Flaw` of its genes, by (response and comparison, gene)."""
        return (self._gene_flaws[:, genes] for genes in self.members)

    def _fingerprint(self, *, every_level: bool) -> str:
        """Return a hash of the data. A category that no compared sample has is not part of them.

        Results of formats 1 and 2 hashed `every_level` of the cohort.
        """
        in_use = np.any([group.covariates.any(axis=0) for group in self.groups], axis=0) | every_level
        labels = [self.expression.digest, self.contrasts.pairs, self._sets.listed, self._sets.genes]
        fingerprint = hashlib.sha256((json.dumps(labels) + self.contrasts.factor_digest).encode())
        for group in self.groups:
            parts = (
                group.response,
                group.covariates[:, in_use],
                group.subjects,
                group.trend,
                group.confounders,
            )
            fingerprint.update(
                str(group.key).encode() + b"".join(a.tobytes() for a in parts if a is not None)
            )
        return fingerprint.hexdigest()
