"""Everything about a run that can be known before its first test."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gendiff._base.arrays import Indices, Mask
from gendiff._base.errors import InputError
from gendiff._base.version import __version__
from gendiff._cohort.gene_sets import match_gene_sets
from gendiff._import.sets.read import read_gene_sets
from gendiff._plan.arguments.limits import refuse_background, refuse_large_run, refuse_large_sets
from gendiff._plan.arguments.request import Request
from gendiff._plan.cautions import warn_about
from gendiff._plan.contrasts import arrange, is_flat, is_small
from gendiff._plan.selection import Flaw, Group
from gendiff._plan.working_copy import WorkingCopy
from gendiff._result.variables import ALL_GENES, FORMAT, FORMAT_VERSION, Status, dataset
from gendiff._stats.design import Comparison
from gendiff._stats.effect.background import like_size

GeneSets = Mapping[str, Iterable[str]] | str | PathLike[str] | None


@dataclass(frozen=True, slots=True)
class Job:
    """The cells of one response and gene set that use the same genes, and so share their screening."""

    gene_set: int
    usable: Mask
    """Which of the set's genes are used."""
    comparisons: list[Comparison]
    """For each cell, by positions in `Plan.groups`."""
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
    """Which of all genes may be drawn."""
    sizes: Indices


class Plan:
    """The cells of a run, the data they need, and the result with nothing tested yet."""

    def __init__(self, cohort: xr.Dataset, request: Request, gene_sets: GeneSets) -> None:
        self.request = request
        self._cohort = cohort
        self._listed, self._matched = _resolve(cohort, gene_sets)
        refuse_large_sets(self._matched, request)

        self.contrasts = arrange(cohort, request)
        self.groups, self.labels = self.contrasts.groups, self.contrasts.labels(request)
        refuse_large_run(len(self.contrasts.comparisons) * len(self._matched), request.options.splits)
        refuse_background(request, gene_sets is not None, len(self.contrasts.comparisons))

        wanted = [cohort["gene"].to_numpy().tolist()] if request.scope.background else self._matched.values()
        genes = sorted({gene for members in wanted for gene in members})
        numbers = {gene: number for number, gene in enumerate(genes)}
        self.members = [np.array([numbers[g] for g in each], dtype=int) for each in self._matched.values()]
        self.expression = WorkingCopy(cohort, genes, self.groups, request.options.missing)
        members = (each.members for each in self.contrasts.comparisons)
        self._gene_flaws = np.array([self.expression.flaws[each].max(axis=0) for each in members])

    @cached_property
    def outline(self) -> xr.Dataset:
        """The result before any test: its coordinates, counts and attributes, and the pending cells."""
        request, contrasts = self.request, self.contrasts
        shape = len(request.responses), len(contrasts.pairs)
        counts = np.array([[(flaws == flaw).sum(axis=1) for flaw in Flaw] for flaws in self._flaws()])
        used, constant, missing = counts.transpose(1, 2, 0).reshape(len(Flaw), *shape, -1)

        def by_side(of_group: Callable[[Group], int]) -> Indices:
            """Its sum over the groups of each side, by (response, comparison, side)."""
            values = np.array([*map(of_group, self.groups), 0])  # The last is for a group that was left out.
            return np.reshape(
                [[values[list(side)].sum() for side in each] for each in contrasts.comparisons], (*shape, 2)
            )

        sizes, dropped = by_side(lambda group: len(group.rows)), by_side(lambda group: group.dropped)
        small, flat = (
            by_side(lambda group: is_small(group, request)),
            by_side(lambda group: is_flat(group, request)),
        )
        reasons = {
            Status.TOO_FEW_SAMPLES: small.any(axis=-1, keepdims=True),
            Status.CONSTANT_RESPONSE: flat.any(axis=-1, keepdims=True),
            Status.TOO_FEW_GENES: used < request.fewest_genes,
            Status.TOO_MANY_GENES: used > (request.scope.max_genes or np.inf),
        }
        statuses = np.array([status.value for status in (*reasons, Status.PENDING)], dtype=object)
        first_reason = np.select(list(reasons.values()), range(len(reasons)), default=len(reasons))

        return dataset(
            self._attributes(),
            response=[response or "" for response in request.responses],
            comparison=self.labels,
            gene_set=list(self._matched),
            split=np.arange(request.options.splits),
            group_u=[u for u, _ in contrasts.pairs],
            group_v=[v for _, v in contrasts.pairs],
            n_u=sizes[..., 0],
            n_v=sizes[..., 1],
            n_dropped_u=dropped[..., 0],
            n_dropped_v=dropped[..., 1],
            status=statuses[first_reason],
            n_genes=used,
            n_constant=constant,
            n_missing=missing,
            n_listed=self._listed,
            n_matched=[len(genes) for genes in self.members],
            genes=[json.dumps(genes) for genes in self._matched.values()],
            **self._further_dimensions(used[first_reason == len(reasons)]),
        )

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
        """One for each comparison with a cell to test, if the run has a background."""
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
        """Each draw of a background counts as one."""
        draws = len(self.backgrounds) * (self.request.scope.background or 0)
        return sum(len(job.cells) for job in self.jobs) * self.request.options.splits + draws

    def _flaws(self) -> Iterator[NDArray[np.int8]]:
        """For each set, the flaw of each of its genes (columns) in each comparison (rows)."""
        return (self._gene_flaws[:, genes] for genes in self.members)

    def _further_dimensions(self, genes: Indices) -> dict[str, Any]:
        """From the number of genes in each cell that is to be tested."""
        model, labels = self.request.model, dict[str, Any]()
        if model.options.method == "crossfit":
            labels |= {
                "direction": list(model.directions),
                "direction_weight": list(model.directions.values()),
            }
        if self.request.scope.contrast == "any":
            sizes = np.array([*(len(group.rows) for group in self.groups), 0])
            used = [sizes[list(each.u)] for each in self.contrasts.comparisons]
            labels |= {"group": self.contrasts.names, "n_in_group": used}
        if draws := self.request.scope.background:
            sizes = like_size(genes if genes.size else [model.min_genes])
            labels |= {"draw": np.arange(draws), "random_size": np.unique(sizes)}
        return labels

    def _attributes(self) -> dict[str, Any]:
        fingerprint = hashlib.sha256(
            json.dumps([self.expression.digest, self.contrasts.pairs, self._listed, self._matched]).encode()
        )
        for group in self.groups:
            parts = group.response, group.covariates, group.subjects, group.trend
            fingerprint.update(
                str(group.key).encode() + b"".join(a.tobytes() for a in parts if a is not None)
            )
        several = {"groups": self.contrasts.names} if self.request.scope.contrast in ("any", "rest") else {}
        return (
            self.request.attributes()
            | several
            | {
                "n_unlabelled": self.contrasts.unlabelled,
                "source": self._cohort.encoding.get("source"),
                "fingerprint": fingerprint.hexdigest(),
                "gendiff_version": __version__,
                "format": FORMAT,
                "format_version": FORMAT_VERSION,
            }
        )


@contextmanager
def planned(cohort: xr.Dataset, request: Request, gene_sets: GeneSets = None) -> Iterator[Plan]:
    """Plan a run on a checked cohort. The plan's copy of the expression lasts as long as the block."""
    plan = Plan(cohort, request.spelled_as_in(cohort), gene_sets)
    with closing(plan.expression):
        warn_about(plan, cohort)
        yield plan


def _resolve(cohort: xr.Dataset, gene_sets: GeneSets) -> tuple[list[int], dict[str, list[str]]]:
    """How many genes each set lists, and which genes of the cohort they are."""
    if gene_sets is None:
        return [cohort.sizes["gene"]], {ALL_GENES: sorted(cohort["gene"].to_numpy().tolist())}
    if isinstance(gene_sets, str | PathLike):
        gene_sets = read_gene_sets(gene_sets)
    if not isinstance(gene_sets, Mapping):
        raise InputError(
            "gene_sets must be the path of a GMT file, or a mapping from names to genes, "
            f"as in {{'p53': ['TP53', 'MDM2']}}, not {gene_sets!r:.80}."
        )
    sets = {
        str(name): list(genes) if isinstance(genes, Iterator) else genes for name, genes in gene_sets.items()
    }
    matched = match_gene_sets(cohort, sets)
    return [len(set(genes)) for genes in sets.values()], matched
