"""Attributes that netCDF has no type for: None, booleans, lists and long integers.

A result is a plain Dataset whose attributes are plain JSON values, and programs count on both. xarray's
netCDF writer refuses None and has no hook for attributes. A subclass of Dataset would fail xarray's own
comparisons, and a stand-in for None would fail ``is None``. So `Dataset.to_netcdf` itself is wrapped, and
translates the attributes of gendiff's Datasets, and of no others, as they are written.
"""

import json
from collections.abc import Mapping
from functools import wraps
from typing import Any

import numpy as np
import xarray as xr

_ORIGINALS_ATTRIBUTE = "gendiff_attributes"
"""This attribute holds, as JSON, the original values of those that had to be encoded."""


def encoded(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Return attributes that netCDF can hold, with a further one that has the originals.

    None is left out, a boolean is 0 or 1, and a list, a dict or a long integer is JSON.
    """
    awkward = {name: value for name, value in attrs.items() if _needs_encoding(value)}
    if not awkward:
        return dict(attrs)
    shown = {
        name: int(value) if isinstance(value, bool) else _json(value) if name in awkward else value
        for name, value in attrs.items()
        if value is not None
    }
    return shown | {_ORIGINALS_ATTRIBUTE: _json(json.loads(attrs.get(_ORIGINALS_ATTRIBUTE, "{}")) | awkward)}


def decoded(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes as they were before they were `encoded`. Any others pass unchanged."""
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in attrs.items()}
    exact: dict[str, Any] = json.loads(plain.pop(_ORIGINALS_ATTRIBUTE, "{}"))
    return plain | exact


def teach_xarray() -> None:
    """Let results, explanations and back-tests be written by `Dataset.to_netcdf`."""
    write = xr.Dataset.to_netcdf

    @wraps(write)
    def to_netcdf(self: xr.Dataset, *arguments: Any, **options: Any) -> Any:
        if "gendiff_version" in self.attrs:
            self = self.copy()
            self.attrs = encoded(self.attrs)
        return write(self, *arguments, **options)

    xr.Dataset.to_netcdf = to_netcdf  # type: ignore[method-assign]


def _needs_encoding(value: object) -> bool:
    # A list of one would come back as its item, and netCDF 3 has only 32-bit integers.
    return isinstance(value, bool | list | dict | None) or (isinstance(value, int) and abs(value) >= 2**31)


def _json(value: object) -> str:
    return json.dumps(value, default=lambda array: np.asarray(array).tolist())
