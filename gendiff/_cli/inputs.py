"""The cohort that a command is given, and what it is to compare there."""

from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from gendiff._base.declaration import declarations
from gendiff._base.options import Scope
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


def parsed(options: Mapping[str, Any], cohort: xr.Dataset, by: str | None) -> dict[str, Any]:
    """A command's options as the library takes them."""
    known = {*map(str, cohort.variables), *(() if by is None else group_rows(cohort, by))}
    lists = [name for name, declared in declarations(Scope).items() if declared.flag is list]
    arguments = {name: _names(value, known) if name in lists else value for name, value in options.items()}
    responses = arguments["response"]
    return arguments | {
        "by": by,
        "pairs": [pair.split(",") for pair in options["pairs"] or ()] or None,
        "response": responses[0] if responses and len(responses) == 1 else responses,
    }


def _names(values: list[str] | None, known: Container[str]) -> list[str] | None:
    """Split at commas, unless the comma is part of a name."""
    if not values:
        return None
    return [name.strip() for value in values for name in ([value] if value in known else value.split(","))]
