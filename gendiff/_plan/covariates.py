"""Covariates as the columns of a regression: a number as it is, and a 0/1 column for each category."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._base.errors import InputError
from gendiff._base.messages import some, warn
from gendiff._cohort.schema import is_known, texts
from gendiff._plan.columns import read_column, without_placeholders

MAX_LEVELS = 1000
"""Taking a covariate out costs time that grows with the square of its categories."""

MAX_NUMBERED_LEVELS = 25
"""A covariate with more whole values than this is not suspected of being categorical."""


class Covariate(NamedTuple):
    """One annotation that is adjusted for."""

    name: str
    values: NDArray[Any]
    """(sample,): floats with NaN for missing, or categories as text with "" for missing."""

    @property
    def is_categorical(self) -> bool:
        return self.values.dtype.kind != "f"

    @property
    def known(self) -> Mask:
        return is_known(self.values)

    def levels(self, rows: Indices | slice = slice(None)) -> list[str]:
        """Return the sorted categories that some samples have. A number has none."""
        return sorted(set(self.values[rows]) - {""}) if self.is_categorical else []


def read_covariate(
    values: NDArray[Any], name: str, role: str, categorical: bool, of_arrays: bool
) -> Covariate:
    """Read a covariate or a confounder, and warn if it is a number that looks like categories."""
    if role == "confounder":
        values = without_placeholders(values, name)
        # Two values are two strata, whatever they are called.
        categorical |= values.dtype.kind == "f" and len(np.unique(values[~np.isnan(values)])) == 2
    if categorical or values.dtype.kind != "f":
        return Covariate(name, texts(values))
    numbers = read_column(values, name, f"{role}s", "number")
    levels = np.unique(numbers[np.isfinite(numbers)])
    if 2 < len(levels) <= min(MAX_NUMBERED_LEVELS, len(numbers) / 4) and (levels == levels.round()).all():
        remedy = (
            "give them as text or as a pandas category"
            if of_arrays
            else f"say categorical={name!r} (--categorical)"
        )
        warn(
            f"The {role} {name!r} takes only {len(levels)} whole values, and is adjusted for as one "
            f"number. If they are categories, such as batches, {remedy}."
        )
    return Covariate(name, numbers)


def covariate_columns(covariates: Sequence[Covariate], samples: int, compared: Indices) -> Floats:
    """Return (sample, column) for all samples of a cohort, of which those in `compared` will be used.

    The categories are those of the whole cohort unless it has too many, so that the columns which a user's
    model sees do not depend on the other groups of a run.
    """
    columns = [np.empty((samples, 0))]
    for each in covariates:
        if len(levels := each.levels()) > MAX_LEVELS and len(levels := each.levels(compared)) > MAX_LEVELS:
            raise InputError(
                f"{describe_levels(each, compared)} At most {MAX_LEVELS:,} can be adjusted for. {REMEDY}"
            )
        columns.append(_indicators(each.values, levels) if each.is_categorical else each.values[:, None])
    return np.hstack(columns)


REMEDY = (
    "Merge its categories, give a date or a measurement as a number, or if it names patients, give it as "
    "subject instead."
)


def strata_of(covariates: Sequence[Covariate]) -> Indices | None:
    """Return (sample,): a number for each combination of the categories.

    None if all covariates are numbers.
    """
    codes = [np.unique(each.values, return_inverse=True)[1] for each in covariates if each.is_categorical]
    return np.unique(codes, axis=1, return_inverse=True)[1].ravel() if codes else None


def describe_levels(covariate: Covariate, rows: Indices) -> str:
    """Say in a sentence how many categories a covariate has among some samples."""
    levels = covariate.levels(rows)
    return f"{covariate.name!r} has {len(levels):,} levels among {len(rows):,} samples ({some(levels, 2)})."


def _indicators(labels: NDArray[Any], levels: list[str]) -> Floats:
    place = dict(zip(levels, range(len(levels)), strict=True))
    codes = np.array([place.get(label, -1) for label in labels])
    return np.asarray(codes[:, None] == np.arange(len(levels)), dtype=float)
