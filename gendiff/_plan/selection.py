"""Which samples and genes enter a test, and the arrays that the statistics receive."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from gendiff._base.arrays import Floats, Indices
from gendiff._base.errors import InputError
from gendiff._base.messages import count, some, warn
from gendiff._plan.groups import Pair, annotation, group_rows
from gendiff._stats.design import Population, stable_key
from gendiff._stats.model import Sample

Expression = NDArray[np.floating]
"""Samples in rows, in the precision of the cohort."""


class Flaw(IntEnum):
    """What keeps a gene out of a group's comparisons. A pair of groups takes the greater of its two."""

    NONE = 0
    CONSTANT = 1
    MISSING = 2


@dataclass(frozen=True)
class Group:
    """The samples of one group that have the response and every covariate, sorted by name."""

    rows: Indices
    key: int
    response: Floats | None
    covariates: Floats
    dropped: int
    """Samples with the group's label that lack the response or a covariate."""

    def population(self, expression: Expression) -> Population:
        """The group as the statistics take it, given its own rows of the usable genes."""
        y, x = (expression, None) if self.response is None else (self.response, expression)
        return Population(Sample(y, x, self.covariates), self.key)


@dataclass(frozen=True)
class Cell:
    """The data of one comparison and gene set, exactly as a run tests them."""

    genes: list[str]
    u: Population
    v: Population


def select_groups(
    cohort: xr.Dataset,
    by: str,
    names: Iterable[str],
    *,
    response: str | None = None,
    covariates: Sequence[str] = (),
) -> dict[str, Group]:
    """The named groups of a checked cohort, without reading its expression."""
    if clash := {by, response}.intersection(covariates) or {by} & {response}:
        raise InputError(f"{clash.pop()!r} is given as more than one of by, response and covariates.")
    y = None if response is None else _response(cohort, response)
    z = np.hstack(
        [np.empty((cohort.sizes["sample"], 0)), *(_design(cohort, name) for name in sorted(covariates))]
    )
    complete = np.isfinite(z if y is None else np.hstack([y, z])).all(axis=1)
    samples, labelled = cohort["sample"].to_numpy(), group_rows(cohort, by)

    def group(name: str) -> Group:
        if name not in labelled:
            raise InputError(f"{by!r} has no group {name!r}; its groups are {some(labelled)}.")
        rows = labelled[name][complete[labelled[name]]]
        dropped = len(labelled[name]) - len(rows)
        return Group(rows, stable_key(samples[rows]), None if y is None else y[rows], z[rows], dropped)

    return {name: group(name) for name in names}


def select_cell(
    cohort: xr.Dataset,
    by: str,
    pair: Pair,
    genes: Iterable[str],
    *,
    response: str | None = None,
    covariates: Sequence[str] = (),
) -> Cell:
    """Read one cell of a checked cohort. `genes` are labels of the cohort; the flawed are left out."""
    u, v = select_groups(cohort, by, pair, response=response, covariates=covariates).values()
    names = np.array(sorted(set(genes)), dtype=object)
    expression = read_genes(cohort, names, np.concatenate([u.rows, v.rows]))
    of_u, of_v = np.split(expression, [len(u.rows)])
    usable = np.maximum(gene_flaws(of_u), gene_flaws(of_v)) == Flaw.NONE
    return Cell(names[usable].tolist(), u.population(of_u[:, usable]), v.population(of_v[:, usable]))


def read_genes(cohort: xr.Dataset, genes: Iterable[str], rows: Indices) -> Expression:
    """Load some genes of some samples in this process, whatever cluster is active."""
    # Rows are picked once loaded: Dask is slow to shuffle them, and a chunk is read whole anyway.
    values = cohort["expression"].sel(gene=list(genes)).compute(scheduler="synchronous").to_numpy()[rows]
    return values if values.dtype == np.float32 else values.astype(float, copy=False)


def gene_flaws(expression: Expression) -> NDArray[np.int8]:
    """The `Flaw` of each column."""
    flaws = np.where((expression == expression[:1]).all(axis=0), Flaw.CONSTANT, Flaw.NONE).astype(np.int8)
    flaws[~np.isfinite(expression).all(axis=0)] = Flaw.MISSING
    return flaws


def _response(cohort: xr.Dataset, name: str) -> Floats:
    values = annotation(cohort, name, "response")
    if not pd.api.types.is_numeric_dtype(values):
        text = values[pd.to_numeric(values, errors="coerce").isna() & (values != "")]
        raise InputError(
            f"response={name!r} must be numeric, but it holds text such as {some(text.unique())}. "
            "Code it as numbers, with missing values left empty."
        )
    return _column(values, name)


def _design(cohort: xr.Dataset, name: str) -> Floats:
    """A numeric covariate as it is, or a 0/1 column for each level of a categorical one; NaN if missing."""
    values = annotation(cohort, name, "covariates")
    if pd.api.types.is_numeric_dtype(values):
        return _column(values, name)
    # The levels are those of the whole cohort, so a cell's design does not depend on the other groups run.
    design: Floats = pd.get_dummies(values, dtype=float).to_numpy(copy=True)
    design[(values == "").to_numpy()] = np.nan
    return design[:, 1:] if (values == "").any() and design.shape[1] > 1 else design


def _column(values: pd.Series, name: str) -> Floats:
    column: Floats = values.to_numpy(dtype=float)[:, None]
    if infinite := np.isinf(column).sum():
        warn(f"{name!r} is infinite in {count(infinite, 'sample')}, which counts as missing.")
    return column
