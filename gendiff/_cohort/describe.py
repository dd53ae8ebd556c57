"""A cohort in a few lines of text."""

from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from gendiff._base.messages import count, some
from gendiff._cohort.schema import IDENTIFIERS, check_cohort, is_known, names_over

_MOST_LEVELS = 8


def describe_cohort(cohort: xr.Dataset) -> str:
    """Its size, its names, each annotation and the notes from its import. Expression is not read."""
    cohort = check_cohort(cohort)
    lines = [
        f"Cohort of {describe_size(cohort)}",
        f"Samples: {some(cohort['sample'].values)}",
        f"Genes: {some(cohort['gene'].values)}",
    ]
    if kinds := [kind for kind in IDENTIFIERS if kind in cohort.coords]:
        lines.append(f"Gene sets also match by: {', '.join(kinds)}")
    names = names_over(cohort, "sample")
    lines.append("Annotations:" if names else "Annotations: none")
    width = min(32, max(map(len, names), default=0))
    lines += [f"  {name:<{width}}  {_summary(cohort[name].values)}" for name in names]
    if notes := cohort.attrs.get("notes"):
        lines += ["Notes from the import:", *(f"  {note}" for note in notes)]
    return "\n".join(lines)


def describe_size(cohort: xr.Dataset) -> str:
    return f"{count(cohort.sizes['sample'], 'sample')} and {count(cohort.sizes['gene'], 'gene')}"


def _summary(values: NDArray[Any]) -> str:
    numeric = values.dtype.kind == "f"
    known = pd.Series(values[is_known(values)])
    levels = known.value_counts(sort=False).sort_index().sort_values(ascending=False, kind="stable")
    if len(levels) <= _MOST_LEVELS:
        parts = [f"{format(level, 'g' if numeric else '')} ({size:,})" for level, size in levels.items()]
    elif numeric:
        parts = [f"numbers from {known.min():g} to {known.max():g}"]
    else:
        parts = [f"{len(levels):,} labels, such as {some(levels.index[:3])}"]
    if missing := len(values) - len(known):
        parts.append(f"{missing:,} missing")
    return ", ".join(parts)
