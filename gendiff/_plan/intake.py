"""The one place where a cohort enters planning. Everything after it works on arrays.

cohort → `Samples` → `Contrasts`, with any factors → `WorkingCopy` of the expression → `Plan`, and then the
warnings about it.
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from os import PathLike

import xarray as xr

from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._cohort.gene_sets import MatchedSets
from gendiff._cohort.schema import names_over
from gendiff._import.sets.read import read_gene_sets
from gendiff._plan.arguments.limits import refuse_background, refuse_large_run, refuse_large_sets
from gendiff._plan.arguments.request import Request
from gendiff._plan.cautions import other_ties, warn_about
from gendiff._plan.cell import Cell, cell_of
from gendiff._plan.contrasts import arrange
from gendiff._plan.counts import depth_name, with_depth
from gendiff._plan.factors import with_factors
from gendiff._plan.groups import Pair
from gendiff._plan.plan import Plan
from gendiff._plan.samples import Samples
from gendiff._plan.working_copy import WorkingCopy
from gendiff._result.variables import ALL_GENES

GeneSets = Mapping[str, Iterable[str]] | str | PathLike[str] | None


@contextmanager
def planned(cohort: xr.Dataset, request: Request, gene_sets: GeneSets = None) -> Iterator[Plan]:
    """Plan a run on a checked cohort. The plan's copy of the expression lasts as long as the block."""
    all_genes, sets = cohort.variables["gene"].values.tolist(), _match(cohort, gene_sets)
    refuse_large_sets(sets, request)
    samples = read_samples(cohort, request)
    request, contrasts = samples.request, arrange(samples)
    refuse_large_run(len(contrasts.comparisons) * len(sets.names), request)
    refuse_background(request, gene_sets is not None, len(contrasts.comparisons))
    if request.scope.factors:
        contrasts = with_factors(contrasts, cohort["expression"], request.scope.factors)

    genes = sorted(all_genes) if request.scope.background else sets.genes
    with closing(WorkingCopy(cohort["expression"], genes, contrasts.groups, request.options.missing)) as copy:
        plan = Plan(
            request,
            sets,
            contrasts,
            copy,
            source=cohort.encoding.get("source"),
            tied_annotations=other_ties(samples, contrasts),
        )
        warn_about(plan, samples, all_genes)
        yield plan


def read_samples(cohort: xr.Dataset, request: Request) -> Samples:
    """Read what a request needs to know about the samples of a checked cohort."""
    cohort = with_depth(cohort, request.scope)
    annotations = {name: cohort.variables[name].values for name in names_over(cohort, "sample")}
    request = request.spelled_like(list(annotations))
    return Samples(cohort.variables["sample"].values, annotations, request, depth_name(cohort))


def select_cell(cohort: xr.Dataset, request: Request, pair: Pair, genes: Iterable[str]) -> Cell:
    """Read one cell of a run again. `request` has one response at most, and `genes` are in the cohort."""
    if request.scope.contrast == "pairwise":
        request = request.with_scope(pairs=[pair], groups=None, reference=None)
    with warnings.catch_warnings(action="ignore"):  # The run has said all this.
        contrasts = arrange(read_samples(cohort, request))
    if pair not in contrasts.pairs:
        raise InputError(f"The data have no comparison of {some(pair)}.")
    contrasts = replace(contrasts, comparisons=[contrasts.comparisons[contrasts.pairs.index(pair)]])
    if request.scope.factors:
        contrasts = with_factors(contrasts, cohort["expression"], request.scope.factors)
    return cell_of(cohort["expression"], genes, contrasts, request.options.missing)


def _match(cohort: xr.Dataset, gene_sets: GeneSets) -> MatchedSets:
    if gene_sets is None:
        return MatchedSets.one(ALL_GENES, cohort["gene"].to_numpy().tolist())
    if isinstance(gene_sets, str | PathLike):
        gene_sets = read_gene_sets(gene_sets)
    if not isinstance(gene_sets, Mapping):
        raise InputError(
            "gene_sets must be the path of a GMT file, or a mapping from names to genes, "
            f"as in {{'p53': ['TP53', 'MDM2']}}, not {gene_sets!r:.80}."
        )
    return MatchedSets.of(cohort, {str(name): genes for name, genes in gene_sets.items()})
