"""Everything about a run that can be known before its first test."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gendiff._base.arrays import Indices, Mask
from gendiff._cohort.gene_sets import MatchedSets
from gendiff._plan.arguments.request import Request
from gendiff._plan.contrasts import Contrasts
from gendiff._plan.outline import outline_of
from gendiff._plan.working_copy import Flaw, WorkingCopy
from gendiff._result.variables import Status
from gendiff._stats.design import Comparison


@dataclass(frozen=True, slots=True)
class Background:
    """The random sets of one response and comparison."""

    pair: int
    """Its position among the flattened responses and comparisons of the result."""
    comparison: Comparison
    sizes: Indices
    """The numbers of genes in the random sets, in rising order."""


class Plan:
    """The cells of a run, the data that they need, and the result with nothing tested yet.

    Any further `attributes` go into that result.

    Attributes
    ----------
    members
        For each gene set, the numbers that its genes have in `expression`.
    membership
        (gene set, gene of `expression`): 1 if the set has the gene.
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
        genes = np.array([numbers[gene] for gene in sets.genes], dtype=int)[sets.membership.indices]
        bounds, shape = sets.membership.indptr, (len(sets.names), len(numbers))
        self.members = [genes[start:end] for start, end in pairwise(bounds.tolist())]
        self.membership = csr_array((np.ones(len(genes), dtype=np.int32), genes, bounds), shape=shape)
        members = (each.members for each in contrasts.comparisons)
        self._gene_flaws = np.array([expression.flaws[each].max(axis=0) for each in members])

    @cached_property
    def outline(self) -> xr.Dataset:
        """The result before any test."""
        known = self._attributes | {"fingerprint": self._fingerprint(every_level=False)}
        return outline_of(self.request, self.contrasts, self._sets, self._count_genes(), **known)

    def has_data_of(self, fingerprint: str | None) -> bool:
        """Say whether a stored run with this fingerprint was made from the data of this plan."""
        return fingerprint == self.outline.attrs["fingerprint"] or fingerprint == self._fingerprint(
            every_level=True
        )

    @cached_property
    def pending(self) -> Mask:
        """(response and comparison, gene set): whether the cell is to be tested."""
        statuses = self.outline.variables["status"].values
        return np.asarray(statuses == Status.PENDING.value).reshape(-1, len(self.members))

    @cached_property
    def backgrounds(self) -> list[Background]:
        """The random sets of each comparison with a cell to test, if the run has a background."""
        if not self.request.scope.background:
            return []
        genes = self.outline.variables["n_genes"].values.reshape(self.pending.shape)
        largest, sizes = (
            genes.max(axis=1, where=self.pending, initial=0),
            self.outline.variables["random_size"].values,
        )
        return [
            Background(pair, comparison, sizes[sizes <= largest[pair]])
            for pair, comparison in enumerate(self.contrasts.comparisons)
            if largest[pair]
        ]

    @property
    def tests(self) -> int:
        """The number of splits over all cells. Each draw of a background counts as one more."""
        draws = len(self.backgrounds) * (self.request.scope.background or 0)
        return int(self.pending.sum()) * self.request.options.splits + draws

    def tested_genes(self) -> Indices:
        """Return the numbers of the genes that some pending cell uses."""
        in_pending_set = (self.membership.T @ self.pending.T.astype(np.int32)).T > 0
        return np.flatnonzero((in_pending_set & (self._gene_flaws == Flaw.NONE)).any(axis=0))

    def _count_genes(self) -> NDArray[np.int32]:
        """Return (flaw, response and comparison, gene set): how many of the cell's genes have that `Flaw`."""
        counts = np.zeros((len(Flaw), len(self._gene_flaws), len(self.members)), dtype=np.int32)
        counts[Flaw.NONE] = self._sets.sizes
        for flaw in (Flaw.CONSTANT, Flaw.MISSING):
            if (flawed := self._gene_flaws == flaw).any():
                counts[flaw] = (csr_array(flawed) @ self.membership.T).toarray()
                counts[Flaw.NONE] -= counts[flaw]
        return counts

    def _fingerprint(self, *, every_level: bool) -> str:
        """Return a hash of the data. A category that no compared sample has is not part of them.

        Results of formats 1 and 2 hashed `every_level` of the cohort.
        """
        in_use = np.any([group.covariates.any(axis=0) for group in self.groups], axis=0) | every_level
        # This is the JSON of one list, which ends with the sets by name. Their genes are in JSON already.
        labels = json.dumps([self.expression.digest, self.contrasts.pairs, self._sets.listed.tolist()])
        sets = ", ".join(map("{}: {}".format, map(json.dumps, self._sets.names), self._sets.as_json))
        fingerprint = hashlib.sha256(f"{labels[:-1]}, {{{sets}}}]{self.contrasts.factor_digest}".encode())
        for group in self.groups:
            parts = (
                group.response,
                group.covariates[:, in_use],
                group.subjects,
                group.trend,
                group.confounders,
                group.depth,
            )
            fingerprint.update(
                str(group.key).encode() + b"".join(a.tobytes() for a in parts if a is not None)
            )
        return fingerprint.hexdigest()
