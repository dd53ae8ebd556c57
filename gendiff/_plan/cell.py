"""One cell of a run, read again from its cohort."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gendiff._base.arrays import Indices
from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._plan.arguments.request import Request
from gendiff._plan.contrasts import arrange
from gendiff._plan.groups import Pair
from gendiff._plan.selection import Flaw, gene_flaws, read_genes
from gendiff._stats.design import Comparison, Population


@dataclass(frozen=True)
class Cell:
    """The data of one comparison and gene set, exactly as a run tests them."""

    genes: list[str]
    populations: list[Population]
    rows: list[Indices]
    """Of each population, in the cohort."""
    names: list[str]
    """Of each population; none along a trend."""
    comparison: Comparison

    def by_sides(self) -> "Cell":
        """With the populations of u first."""
        order = self.comparison.members
        return Cell(
            self.genes,
            [self.populations[each] for each in order],
            [self.rows[each] for each in order],
            [self.names[each] for each in order if self.names],
            self.comparison.among(order),
        )


def select_cell(cohort: xr.Dataset, request: Request, pair: Pair, genes: Iterable[str]) -> Cell:
    """`request` has one response at most. `genes` are labels of the checked cohort; flawed are left out."""
    if request.scope.contrast == "pairwise":
        request = request.with_scope(pairs=[pair], groups=None, reference=None)
    with warnings.catch_warnings(action="ignore"):  # The run has said all this.
        contrasts = arrange(cohort, request)
    if pair not in contrasts.pairs:
        raise InputError(f"The data have no comparison of {some(pair)}.")
    chosen = contrasts.comparisons[contrasts.pairs.index(pair)]
    groups = [contrasts.groups[each] for each in chosen.members]
    names = np.array(sorted(set(genes)), dtype=object)
    expression = read_genes(cohort, names, np.concatenate([group.rows for group in groups]))
    parts = np.split(
        np.where(np.isinf(expression), np.nan, expression), np.cumsum([len(g.rows) for g in groups])[:-1]
    )
    usable = np.max([gene_flaws(part, request.options.missing) for part in parts], axis=0) == Flaw.NONE
    return Cell(
        names[usable].tolist(),
        [group.population(part[:, usable]) for group, part in zip(groups, parts, strict=True)],
        [group.rows for group in groups],
        [contrasts.names[each] for each in chosen.members if contrasts.names],
        chosen.among(chosen.members),
    )
