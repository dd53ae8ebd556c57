"""The cohort that a command is given, and what it is to compare there."""

from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from gendiff._cli.narration import narrating
from gendiff._cohort.store import is_cohort_store, is_url, open_cohort
from gendiff._import.read import read_cohort
from gendiff._plan.groups import group_rows


def load_cohort(location: str, samples: Path | None = None) -> xr.Dataset:
    """Open a store or read an expression file, with any further table of samples."""
    if samples is None and (is_url(location) or is_cohort_store(location)):
        return open_cohort(location)
    with narrating(err=True):
        return read_cohort(location, samples=samples)


def selection_among(arguments: Mapping[str, Any], cohort: xr.Dataset) -> dict[str, Any]:
    """Those of a command's options that choose samples and genes, as the library takes them."""
    by, annotations = arguments["by"], list(map(str, cohort.variables))
    responses = _names(arguments["response"], annotations)
    parsed = {
        "groups": _names(arguments.get("groups"), () if by is None else group_rows(cohort, by)),
        "pairs": [pair.split(",") for pair in arguments.get("pairs") or ()] or None,
        "response": responses[0] if responses and len(responses) == 1 else responses,
        "covariates": _names(arguments["covariates"], annotations),
    }
    return parsed | {name: arguments.get(name) for name in ("by", "reference", "min_genes", "max_genes")}


def _names(values: list[str] | None, known: Container[str]) -> list[str] | None:
    """Split at commas, unless the comma is part of a name."""
    if not values:
        return None
    return [name.strip() for value in values for name in ([value] if value in known else value.split(","))]
