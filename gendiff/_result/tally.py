"""The tests finished so far, and the result that they make."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gendiff._base.arrays import Indices, Mask
from gendiff._result.variables import TEST, VARIABLES, Records, Status, dataset
from gendiff._stats.aggregation import aggregate_pvalues
from gendiff._stats.correction import correct

_CELLS_AT_ONCE = 10_000


class Tally:
    """The variables of a result that have a value for each test."""

    def __init__(self, outline: xr.Dataset) -> None:
        self._outline = outline
        self._shape = tuple(outline.sizes[dim] for dim in TEST)
        self._tests: dict[str, NDArray[Any]] = {
            name: np.full(self._shape, False if spec.dtype == "?" else np.nan, dtype=spec.dtype)
            for name, spec in VARIABLES.items()
            if spec.dims == TEST
        }
        self._pvalues = self._tests["split_pvalue"].reshape(-1, self._shape[-1])

    def add(self, records: Records) -> None:
        for name, values in self._tests.items():
            values.reshape(-1)[records["test"]] = records[name]

    def unfinished(self, cells: Indices) -> Mask:
        """Which splits any of the cells still lacks."""
        return np.asarray(np.isnan(self._pvalues[cells]).any(axis=0))

    def result(self) -> xr.Dataset:
        """Aggregate the cells that have all their splits. The others stay pending."""
        attrs = self._outline.attrs
        blocks = np.split(self._pvalues, range(_CELLS_AT_ONCE, len(self._pvalues), _CELLS_AT_ONCE))
        pvalue = np.concatenate([aggregate_pvalues(block, attrs["gamma_min"]) for block in blocks])
        pvalue = pvalue.reshape(self._shape[:-1])
        n_failed = self._tests["split_failed"].sum(axis=-1)
        failed = n_failed == attrs["splits"]
        pvalue[failed] = np.nan
        tested = ~np.isnan(pvalue)

        status = self._outline["status"].to_numpy().copy()
        status[tested] = Status.OK.value
        status[failed] = Status.FAILED.value
        pending = status == Status.PENDING.value

        # Pending cells count as p = 1, so that finishing a run can only lower a q-value.
        qvalue = np.full_like(pvalue, np.nan)
        qvalue[tested | pending] = correct(
            np.where(pending, 1, pvalue)[tested | pending], attrs["correction"]
        )
        qvalue[pending] = np.nan

        known = {str(name): values for name, values in self._outline.variables.items()}
        found = {"pvalue": pvalue, "qvalue": qvalue, "status": status, "n_failed": n_failed}
        result = dataset(attrs | {"complete": not pending.any()}, **(known | found | self._tests))
        return result if isinstance(attrs["response"], list) else result.isel(response=0, drop=True)
