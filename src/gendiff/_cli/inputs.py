"""The cohort that a command is given."""

from pathlib import Path

import xarray as xr

from gendiff._cli.narration import narrating
from gendiff._cohort.read import read_cohort
from gendiff._cohort.store import is_cohort_store, is_url, open_cohort


def load_cohort(location: str, samples: Path | None = None) -> xr.Dataset:
    """Open a store or read an expression file, with any further table of samples."""
    if samples is None and (is_url(location) or is_cohort_store(location)):
        return open_cohort(location)
    with narrating(err=True):
        return read_cohort(location, samples=samples)
