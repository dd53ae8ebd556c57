"""A result in a zarr store, finished or not."""

import os
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import fsspec
import numpy as np
import xarray as xr
import zarr
from zarr.errors import BaseZarrError

from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._cohort.store import without_credentials
from gendiff._result.journal import read_frames
from gendiff._result.tally import Tally
from gendiff._result.variables import (
    FORMAT,
    FORMAT_VERSION,
    SPECS,
    VARIABLES,
    belongs,
    dataset,
    up_to_date,
    variable,
    with_later_options,
)

CHECKPOINT = "checkpoint"
OUTLINE = f"{CHECKPOINT}/outline"
JOURNAL = f"{CHECKPOINT}/journal"
"""Created once the outline is whole and removed once the result is, so it marks an unfinished run."""


class NoResultError(InputError):
    """A place that holds no result at all, as against one that cannot be read."""


def open_result(path: str | PathLike[str], *, storage_options: dict[str, Any] | None = None) -> xr.Dataset:
    """Load the result that `compare` stored at ``output``.

    Parameters
    ----------
    path
        A folder or an fsspec URL. The run may be unfinished, or still going.
    storage_options
        Passed to fsspec with a URL.

    Returns
    -------
    The Dataset that `compare` returned. For an unfinished run, the attribute ``complete`` is False and
    the cells that lack a split have the status ``"pending"`` and NaN for ``pvalue`` and ``qvalue``.
    """
    location = os.path.expanduser(path)  # noqa: PTH111 (a Path would mangle a URL)
    try:
        files, root = fsspec.core.url_to_fs(location, **(storage_options or {}))
        try:
            journal = files.open(f"{root}/{JOURNAL}", "rb")
        except (FileNotFoundError, NotADirectoryError):
            result = up_to_date(_load(location, "", storage_options))
            if absent := [
                name for name, spec in VARIABLES.items() if belongs(spec, result) and name not in result
            ]:
                raise ValueError(f"it has lost {some(absent)}") from None
            return result
        with journal:
            tally = Tally(up_to_date(_load(location, OUTLINE, storage_options)))
            for records in read_frames(journal):
                tally.add(records)
        return tally.result()
    except InputError:
        raise
    except (OSError, ImportError, ValueError, RuntimeError) as error:
        raise InputError(without_credentials(f"Cannot read the result at {location} ({error}).")) from None


def stored_attributes(path: Path) -> dict[str, Any] | None:
    """The attributes of the run in a local folder, finished or not; None if it holds no run of ours."""
    group = _open_group(str(path), OUTLINE if (path / JOURNAL).exists() else "", None)
    return None if group is None else with_later_options(dict(group.attrs))


def write_result(result: xr.Dataset, path: Path) -> None:
    """Write in xarray's layout, and see that it reaches the disk. Whatever else is in the folder stays."""
    for name, values in result.variables.items():
        text = values.dtype == object
        array = zarr.create_array(
            path / str(name),
            shape=values.shape,
            dtype=str if text else values.dtype,
            # A chunk that went missing must read as NaN, never as p = 0.
            fill_value=np.nan if values.dtype.kind == "f" else None,
            dimension_names=list(map(str, values.dims)),
            attributes=values.attrs,
        )
        array[...] = values.to_numpy()
        _sync((path / str(name)).rglob("*"))
    coordinates = " ".join(str(name) for name in result.coords if name not in result.dims)
    zarr.create_group(path, attributes=result.attrs | {"coordinates": coordinates})
    _sync([path / "zarr.json"])


def _sync(paths: Iterable[Path]) -> None:
    for path in filter(Path.is_file, paths):
        with path.open("r+b") as file:
            os.fsync(file.fileno())


def _open_group(location: str, part: str, storage_options: dict[str, Any] | None) -> zarr.Group | None:
    try:
        group = zarr.open_group(location, path=part, mode="r", zarr_format=3, storage_options=storage_options)
    except (FileNotFoundError, NotADirectoryError, BaseZarrError, ValueError):
        return None
    if group.attrs.get("format") != FORMAT:
        return None
    version = group.attrs.get("format_version")
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{without_credentials(location)} has result format {version}, but this gendiff reads formats "
            f"up to {FORMAT_VERSION}. Upgrade gendiff."
        )
    return group


def _load(location: str, part: str, storage_options: dict[str, Any] | None) -> xr.Dataset:
    if (group := _open_group(location, part, storage_options)) is None:
        raise NoResultError(
            f"There is no gendiff result at {without_credentials(location)}. "
            "Give the path that compare had as its output."
        )
    # Asking for arrays by name needs no listing, which a web server does not offer.
    arrays: dict[str, Any] = {name: array for name in SPECS if (array := group.get(name)) is not None}
    values = {
        name: variable(name, array[...], array.metadata.dimension_names) for name, array in arrays.items()
    }
    return dataset({name: value for name, value in group.attrs.items() if name != "coordinates"}, **values)
