"""Which samples and genes enter a test, and the arrays that the statistics receive."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gendiff._base.arrays import Floats, Indices
from gendiff._base.errors import InputError
from gendiff._base.options import Missing
from gendiff._cohort.schema import as_text
from gendiff._plan.arguments.request import Request
from gendiff._plan.columns import covariate_columns, read_column
from gendiff._plan.groups import annotation, as_list
from gendiff._stats.design import Population, stable_key
from gendiff._stats.model import Sample

Expression = NDArray[np.floating]
"""Samples in rows, in the precision of the cohort."""

MOST_MISSING = 0.5
"""Under ``missing="pairwise"``, the share of a group in which a gene may be missing."""


class Flaw(IntEnum):
    """What keeps a gene out of a group's comparisons. A comparison takes the greatest of its groups'."""

    NONE = 0
    CONSTANT = 1
    MISSING = 2


@dataclass(frozen=True)
class Group:
    """The samples of one group that have the response, a subject and every covariate, sorted by name."""

    rows: Indices
    key: int
    response: Floats | None
    covariates: Floats
    dropped: int
    """Samples with the group's label that lack one of those."""
    subjects: Indices | None = None
    trend: Floats | None = None

    @property
    def independent(self) -> int:
        """How many subjects it has."""
        return len(self.rows if self.subjects is None else np.unique(self.subjects))

    def population(self, expression: Expression) -> Population:
        """The group as the statistics take it, given its own rows of the usable genes."""
        y, x = (expression, None) if self.response is None else (self.response, expression)
        return Population(Sample(y, x, self.covariates), self.key, self.subjects, self.trend)


class Annotations:
    """What a request reads about every sample of a checked cohort, for one of its responses."""

    def __init__(self, cohort: xr.Dataset, request: Request, response: str | None) -> None:
        scope, self._samples = request.scope, cohort.variables["sample"].values
        names = {"response": response, "event": scope.event}
        parts = [
            read_column(cohort, name, argument, kind)
            for argument, kind in request.model.columns.items()
            if (name := names[argument]) is not None
        ]
        self._y = np.hstack(parts) if parts else None
        covariates = [
            covariate_columns(cohort, name, categorical=name in as_list(scope.categorical))
            for name in sorted(as_list(scope.covariates))
        ]
        self._z = np.hstack([np.empty((len(self._samples), 0)), *covariates])
        self.complete = np.isfinite(np.hstack([self._z, *parts])).all(axis=1)
        if scope.event is not None and response is not None:
            _refuse_times_of_events_only(parts, response)
        self._subjects = None
        if scope.subject is not None:
            subjects = annotation(cohort, scope.subject, "subject").map(as_text)
            self._subjects = np.array([stable_key([name]) >> 1 for name in subjects], dtype=np.int64)
            self.complete &= (subjects != "").to_numpy()

    def group(self, labelled: Indices, trend: Floats | None = None) -> Group:
        """From the rows with its label, in the order of their names. `trend` has a row for every sample."""
        rows = labelled[self.complete[labelled]]
        y, subjects, along = (
            None if each is None else each[rows] for each in (self._y, self._subjects, trend)
        )
        return Group(
            rows,
            stable_key(self._samples[rows]),
            y,
            self._z[rows],
            len(labelled) - len(rows),
            subjects,
            along,
        )


def read_genes(cohort: xr.Dataset, genes: Iterable[str], rows: Indices) -> Expression:
    """Load some genes of some samples in this process, whatever cluster is active."""
    # Rows are picked once loaded: Dask is slow to shuffle them, and a chunk is read whole anyway.
    columns = cohort.indexes["gene"].get_indexer(list(genes))
    values = cohort.variables["expression"][:, columns].compute(scheduler="synchronous").values[rows]
    return values if values.dtype == np.float32 else values.astype(float, copy=False)


def gene_flaws(expression: Expression, missing: Missing) -> NDArray[np.int8]:
    """The `Flaw` of each column."""
    seen = np.isfinite(expression)
    constant = expression.min(axis=0, where=seen, initial=np.inf) >= expression.max(
        axis=0, where=seen, initial=-np.inf
    )
    flaws = np.where(constant, Flaw.CONSTANT, Flaw.NONE).astype(np.int8)
    flaws[(~seen).sum(axis=0) > (MOST_MISSING * len(seen) if missing == "pairwise" else 0)] = Flaw.MISSING
    return flaws


def _refuse_times_of_events_only(parts: list[Floats], response: str) -> None:
    """TCGA's ``days_to_death`` is empty for the living, whose time is in another column."""
    timed, censored = np.isfinite(parts[0]), parts[1] == 0
    if censored.any() and timed.any() and not (timed & censored).any():
        raise InputError(
            f"response={response!r} has no time for any censored sample, so only events would be left. Use a "
            "column that also holds the time of last follow-up, such as OS_MONTHS, or fill it in from one."
        )
