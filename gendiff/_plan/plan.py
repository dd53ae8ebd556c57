"""Everything about a run that can be known before its first test."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
from gendiff._cohort.barcodes import warn_repeated_patients
from gendiff._cohort.matching import match_gene_sets
from gendiff._import.sets.read import read_gene_sets
from gendiff._plan.groups import as_list, choose_pairs, group_rows
from gendiff._plan.request import Request
from gendiff._plan.selection import Flaw, Group, select_groups
from gendiff._plan.working_copy import WorkingCopy
from gendiff._result.variables import ALL_GENES, FORMAT, FORMAT_VERSION, Status, comparison_name, dataset
from gendiff._stats.design import Comparison
from gendiff._stats.halves import min_samples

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


class Plan:
    """The cells of a run, the data they need, and the result with nothing tested yet."""

    def __init__(self, cohort: xr.Dataset, request: Request, gene_sets: GeneSets) -> None:
        self.request = request
        self._cohort = cohort
        self._listed, self._matched = _resolve(cohort, gene_sets)
        _refuse_large_sets(self._matched, request)

        scope = request.scope
        rows = group_rows(cohort, scope.by)
        self._named_pairs = choose_pairs(
            rows, by=scope.by, groups=scope.groups, pairs=scope.pairs, reference=scope.reference
        )
        for u, v in self._named_pairs:
            samples = cohort["sample"].to_numpy()[np.concatenate([rows[u], rows[v]])]
            warn_repeated_patients(cohort, samples.tolist(), comparison_name((u, v)))

        # Each response has its own groups, as it is missing in other samples.
        names = sorted({name for pair in self._named_pairs for name in pair})
        covariates = as_list(scope.covariates)
        self.groups = [
            group
            for response in request.responses
            for group in select_groups(
                cohort, scope.by, names, response=response, covariates=covariates
            ).values()
        ]
        first = np.array([[names.index(name) for name in pair] for pair in self._named_pairs])
        self._pairs = np.concatenate([first + start for start in range(0, len(self.groups), len(names))])
        self._unlabelled = cohort.sizes["sample"] - sum(map(len, rows.values()))

        genes = sorted({gene for members in self._matched.values() for gene in members})
        numbers = {gene: number for number, gene in enumerate(genes)}
        self.members = [np.array([numbers[g] for g in each], dtype=int) for each in self._matched.values()]
        self.expression = WorkingCopy(cohort, genes, self.groups)

    @cached_property
    def outline(self) -> xr.Dataset:
        """The result before any test: its coordinates, counts and attributes, and the pending cells."""
        request, shape = self.request, (len(self.request.responses), len(self._named_pairs))
        counts = np.array([[(flaws == flaw).sum(axis=1) for flaw in Flaw] for flaws in self._flaws()])
        used, constant, missing = counts.transpose(1, 2, 0).reshape(len(Flaw), *shape, -1)
        pairs = self._pairs.reshape(*shape, 2)
        sizes = np.array([len(group.rows) for group in self.groups])[pairs]
        dropped = np.array([group.dropped for group in self.groups])[pairs]
        small = np.array([self._is_small(group) for group in self.groups])[pairs]
        flat = np.array([_is_flat(group) for group in self.groups])[pairs]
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
            comparison=[comparison_name(pair) for pair in self._named_pairs],
            gene_set=list(self._matched),
            split=np.arange(request.options.splits),
            group_u=[u for u, _ in self._named_pairs],
            group_v=[v for _, v in self._named_pairs],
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
        )

    @cached_property
    def jobs(self) -> list[Job]:
        """The pending cells, with the largest sets first so that the run does not end on a straggler."""
        pending = (self.outline["status"].to_numpy() == Status.PENDING.value).reshape(len(self._pairs), -1)
        jobs = []
        for gene_set, flaws in enumerate(self._flaws()):
            usable = flaws == Flaw.NONE
            alike = defaultdict(list)
            for pair in np.flatnonzero(pending[:, gene_set]).tolist():
                alike[pair // len(self._named_pairs), usable[pair].tobytes()].append(pair)
            for pairs in map(np.array, alike.values()):
                cells = pairs * len(self.members) + gene_set
                jobs.append(
                    Job(
                        gene_set,
                        usable[pairs[0]].copy(),
                        [Comparison((u,), (v,)) for u, v in self._pairs[pairs].tolist()],
                        cells,
                    )
                )
        return sorted(jobs, key=lambda job: -len(job.usable))

    @property
    def tests(self) -> int:
        return sum(len(job.cells) for job in self.jobs) * self.request.options.splits

    def _flaws(self) -> Iterator[NDArray[np.int8]]:
        """For each set, the flaw of each of its genes (columns) in each pair (rows)."""
        for genes in self.members:
            yield self.expression.flaws[:, genes][self._pairs].max(axis=1)

    def _is_small(self, group: Group) -> bool:
        return not len(group.rows) or len(group.rows) < min_samples(self.request.options, group.covariates)

    def _attributes(self) -> dict[str, Any]:
        fingerprint = hashlib.sha256(
            json.dumps([self.expression.digest, self._named_pairs, self._listed, self._matched]).encode()
        )
        for group in self.groups:
            response = b"" if group.response is None else group.response.tobytes()
            fingerprint.update(str(group.key).encode() + response + group.covariates.tobytes())
        return self.request.attributes() | {
            "n_unlabelled": self._unlabelled,
            "source": self._cohort.encoding.get("source"),
            "fingerprint": fingerprint.hexdigest(),
            "gendiff_version": __version__,
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
        }


@contextmanager
def planned(cohort: xr.Dataset, request: Request, gene_sets: GeneSets = None) -> Iterator[Plan]:
    """Plan a run on a checked cohort. The plan's copy of the expression lasts as long as the block."""
    plan = Plan(cohort, request.spelled_as_in(cohort), gene_sets)
    with closing(plan.expression):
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
        raise InputError(
            f"A {request.model.name} can have at most {limit:,} genes, but {some(large)} would have up to "
            f"{max(map(len, matched.values())):,}. Test gene sets (gene_sets=, --gene-sets), skip the large "
            f"ones (max_genes={limit}, --max-genes {limit}), or keep only the genes of interest."
        )


def _is_flat(group: Group) -> bool:
    return group.response is not None and bool((group.response == group.response[:1]).all())
