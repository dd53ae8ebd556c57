"""Runs that are too large, or that have nothing to draw from, refused before any expression is read."""

from itertools import compress

from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._cohort.gene_sets import MatchedSets
from gendiff._plan.arguments.memory import exceeds_memory, memory_limit
from gendiff._plan.arguments.request import Request

MAX_TESTS = 500_000_000
"""A run keeps at most this many splits. The client holds 33 bytes for each, and more under crossfit."""
MAX_DRAWS = 10_000_000
"""A run has at most this many draws in all comparisons. The client holds 4 bytes for each size of each."""
_BYTES_A_CELL = 100
"""A cell takes more than this, without its splits."""


def refuse_large_sets(sets: MatchedSets, request: Request) -> None:
    """Raise if a set that would be tested has more genes than the model can take."""
    limit = request.model.max_genes
    if limit is None or (request.scope.max_genes or float("inf")) <= limit:
        return
    if large := list(compress(sets.names, sets.sizes > limit)):
        remedy = (
            "Test gene sets with gendiff.compare"
            if request.of_arrays
            else "Test gene sets (gene_sets=, --gene-sets), skip the large "
            f"ones (max_genes={limit}, --max-genes {limit}), find rewired genes with scan"
        )
        raise InputError(
            f"A {request.model.name} can have at most {limit:,} genes, but {some(large)} would have up to "
            f"{sets.sizes.max():,}. {remedy}, or keep only the genes of interest."
        )


def refuse_large_run(cells: int, request: Request) -> None:
    """Raise if even the outline of a run is too large. `describe_shortage` judges the rest more closely."""
    if exceeds_memory(cells * _BYTES_A_CELL):
        raise InputError(
            f"{cells:,} cells need over {cells * _BYTES_A_CELL / 1e9:,.0f} GB of memory even with "
            f"keep_splits=False, and this machine has {memory_limit() / 1e9:,.0f} GB. Divide the sets or the "
            "groups among several runs."
        )
    if request.scope.keep_splits and cells * (splits := request.options.splits) > MAX_TESTS:
        raise InputError(
            f"{cells:,} cells of {splits:,} splits make {cells * splits:,} tests, and a run can keep at most "
            f"{MAX_TESTS:,}. Keep only each cell's result with keep_splits=False (--no-keep-splits), or use "
            "fewer splits."
        )


def refuse_background(request: Request, has_sets: bool, comparisons: int) -> None:
    """Raise if a background is asked for without effect sizes, without gene sets, or with too many draws."""
    if not (draws := request.scope.background):
        return
    if request.model.effect is None:
        raise InputError("background cannot be set along with model=, which has no effect size to compare.")
    if not has_sets:
        raise InputError("background needs gene_sets (--gene-sets): all genes make only one random set.")
    if draws * comparisons > MAX_DRAWS:
        raise InputError(
            f"background={draws:,} makes {draws * comparisons:,} random sets over all comparisons, and a run "
            f"can have at most {MAX_DRAWS:,}. Draw fewer: 1,000 resolve a p-value of 0.001."
        )
