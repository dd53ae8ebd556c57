"""Coordinates, made without the copies and the guessing that are most of a small test's time."""

from collections.abc import Hashable, Mapping

import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex


def indexed(variables: Mapping[str, xr.Variable]) -> xr.Coordinates:
    """With an index for each variable that is named after its dimension."""
    coordinates: dict[Hashable, xr.Variable] = {}
    indexes: dict[Hashable, xr.Index] = {}
    for name, variable in variables.items():
        coordinates[name] = variable
        if variable.dims == (name,):
            labels = pd.Index(variable.values, dtype=variable.dtype, name=name)
            indexes[name] = index = PandasIndex(labels, name, variable.dtype)
            coordinates |= index.create_variables({name: variable})
    return xr.Coordinates(coordinates, indexes)
