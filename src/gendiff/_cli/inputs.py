"""The cohort that a command is given."""

from pathlib import Path

import xarray as xr

from gendiff._cohort.read import read_cohort
from gendiff._cohort.store import is_cohort_store, open_cohort
from gendiff._errors import InputError


def load_cohort(location: str, samples: Path | None = None) -> xr.Dataset:
    """Open a store, or read an expression file with its table of samples."""
    if "://" not in location and not is_cohort_store(location):
        return read_cohort(location, samples=samples)
    if samples is not None:
        raise InputError("--samples goes with an expression file; a store has its annotations already.")
    return open_cohort(location)
