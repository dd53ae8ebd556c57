"""Raw counts in planning: each sample's depth, and the checks that the values are counts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._base.options import Scope
from gendiff._base.scratch import BLOCK_VALUES
from gendiff._cohort.opened import read_here
from gendiff._cohort.schema import DEPTH, names_over

TOTAL = "total"
"""As a depth, this name means each sample's sum over the cohort's genes, unless an annotation has it."""
MIN_DEPTH = 2
"""A sample with fewer counts says nothing of any pair of genes, and is left out."""


def depth_name(cohort: xr.Dataset) -> str | None:
    """Return the annotation that holds each sample's total count, if the cohort has one."""
    numbers = [name for name in names_over(cohort, "sample") if cohort.variables[name].dtype.kind == "f"]
    return next((name for name in (cohort.attrs.get(DEPTH), TOTAL) if name in numbers), None)


def with_depth(cohort: xr.Dataset, scope: Scope) -> xr.Dataset:
    """Return the cohort with the samples' sums as an annotation, if a run on counts has no other depth."""
    taken = {name.casefold() for name in names_over(cohort, "sample")}
    if not scope.counts or (
        depth_name(cohort) if scope.depth is None else scope.depth != TOTAL or TOTAL in taken
    ):
        return cohort
    expression, sums = cohort["expression"].variable, np.zeros(cohort.sizes["sample"])
    width, names = max(1, BLOCK_VALUES // len(sums)), cohort.variables["gene"].values
    for start in range(0, len(names), width):
        values = read_here(expression[:, start : start + width]).values
        check_counts(values, names[start : start + width])
        sums += values.sum(axis=1, dtype=float, where=np.isfinite(values))
    name = TOTAL
    while name in taken:
        name += "_"
    return cohort.assign({name: ("sample", sums)}).assign_attrs({DEPTH: name})


def read_depth(annotations: Mapping[str, NDArray[Any]], name: str) -> Floats:
    """Return (sample,): the depths in an annotation. They are NaN where missing or too low to be of use."""
    depth = annotations[name]
    if depth.dtype.kind != "f":
        raise InputError(
            f"depth={name!r} must be each sample's total count, but has {some(np.unique(depth))}."
        )
    if (wrong := np.isinf(depth) | (depth < 0) | (depth > np.floor(depth))).any():
        raise InputError(
            f"depth={name!r} must be each sample's total count, a whole number, but has "
            f"{depth[wrong][0]:.12g}. A size factor will not do. Leave depth out to use the samples' sums."
        )
    return np.where(depth >= MIN_DEPTH, depth, np.nan)


def refuse_other_scale(recorded: bool, counts: bool | None, depth: str | None) -> None:
    """Refuse arguments that take the values for counts when a result did not, or the reverse."""
    if (counts is not None and counts != recorded) or (depth and not recorded):
        given = "depth" if counts in (None, recorded) else f"counts={counts}"
        raise InputError(
            f"{given} does not fit the result, which was made with counts={recorded}. Leave it out, or run "
            f"compare again with counts={not recorded}."
        )


def check_counts(values: NDArray[Any], genes: Sequence[str] | NDArray[np.object_]) -> None:
    """Refuse `values` (sample, gene) that are not whole numbers of at least 0. They may be missing."""
    if (wrong := (values > np.floor(values)) | (values < 0) & np.isfinite(values)).any():
        sample, gene = np.argwhere(wrong)[0]
        raise InputError(
            f"counts=True needs raw counts, whole numbers of at least 0, but {genes[gene]!r} has "
            f"{values[sample, gene]:g}. Import the counts without a transform; in an h5ad file they are "
            "often in another layer (--layer). Round counts that were estimated."
        )


def check_sums(sums: Floats, depth: Floats) -> None:
    """Refuse depths (sample,) below the samples' `sums` over some genes. Rounding has some slack."""
    if (wrong := sums > depth * (1 + 1e-6)).any():
        raise InputError(
            f"depth must be each sample's total count over all genes, but a sample with a depth of "
            f"{depth[wrong][0]:,.0f} has {sums[wrong][0]:,.0f} counts in the tested genes alone. Name "
            "another annotation as depth (--depth)."
        )
