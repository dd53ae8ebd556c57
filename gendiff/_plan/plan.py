"""Everything about a run that can be known before its first test."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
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
from gendiff._base.messages import some
from gendiff._base.version import __version__
from gendiff._cohort.matching import match_gene_sets
from gendiff._import.sets.read import read_gene_sets
from gendiff._plan.cautions import warn_about
from gendiff._plan.contrasts import arrange, is_flat, is_small
from gendiff._plan.request import Request
from gendiff._plan.selection import Flaw, Group
from gendiff._plan.working_copy import WorkingCopy
from gendiff._result.variables import ALL_GENES, FORMAT, FORMAT_VERSION, Status, dataset
from gendiff._stats.design import Comparison

GeneSets = Mapping[str, Iterable[str]] | str | PathLike[str] | None

MAX_TESTS = 500_000_000
"""The client holds 33 bytes for each test, and more under crossfit."""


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


class Plan:
    """The cells of a run, the data they need, and the result with nothing tested yet."""

    def __init__(self, cohort: xr.Dataset, request: Request, gene_sets: GeneSets) -> None:
        self.request = request
        self._cohort = cohort
        self._listed, self._matched = _resolve(cohort, gene_sets)
        _refuse_large_sets(self._matched, request)

        self.contrasts = arrange(cohort, request)
        self.groups, self.labels = self.contrasts.groups, self.contrasts.labels(request)
        _refuse_large_run(len(self.contrasts.comparisons) * len(self._matched), request.options.splits)

        genes = sorted({gene for members in self._matched.values() for gene in members})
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
            **self._further_dimensions(),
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

    @property
    def tests(self) -> int:
        return sum(len(job.cells) for job in self.jobs) * self.request.options.splits

    def _flaws(self) -> Iterator[NDArray[np.int8]]:
        """For each set, the flaw of each of its genes (columns) in each comparison (rows)."""
        return (self._gene_flaws[:, genes] for genes in self.members)

    def _further_dimensions(self) -> dict[str, Any]:
        model, labels = self.request.model, dict[str, Any]()
        if model.options.method == "crossfit":
            labels |= {
                "direction": list(model.directions),
                "direction_weight": list(model.directions.values()),
            }
        if self.request.scope.contrast == "any":
            labels["group"] = self.contrasts.names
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


def _refuse_large_sets(matched: Mapping[str, Sequence[str]], request: Request) -> None:
    limit = request.model.max_genes
    if limit is None or (request.scope.max_genes or np.inf) <= limit:
        return
    if large := [name for name, genes in matched.items() if len(genes) > limit]:
        remedy = (
            "Test gene sets with gendiff.compare"
            if request.of_arrays
            else (
                "Test gene sets (gene_sets=, --gene-sets), skip the large "
                f"ones (max_genes={limit}, --max-genes {limit})"
            )
        )
        raise InputError(
            f"A {request.model.name} can have at most {limit:,} genes, but {some(large)} would have up to "
            f"{max(map(len, matched.values())):,}. {remedy}, or keep only the genes of interest."
        )


def _refuse_large_run(cells: int, splits: int) -> None:
    if cells * splits > MAX_TESTS:
        raise InputError(
            f"{cells:,} cells of {splits:,} splits make {cells * splits:,} tests, and a run can have at most "
            f"{MAX_TESTS:,}. Use fewer splits, or divide the sets or the groups among several runs."
        )
