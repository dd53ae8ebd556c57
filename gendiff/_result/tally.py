"""The tests finished so far, and the result that they make."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gendiff._base.arrays import Indices, Mask
from gendiff._result.variables import CELL, TEST, VARIABLES, Records, Status, belongs, dataset
from gendiff._stats.correction import correct
from gendiff._stats.design import Findings
from gendiff._stats.methods import aggregate

_CELLS_AT_ONCE = 10_000


class Tally:
    """The variables of a result that tasks compute."""

    def __init__(self, outline: xr.Dataset) -> None:
        self._outline = outline
        self._computed: dict[str, NDArray[Any]] = {
            name: np.full([outline.sizes[dim] for dim in spec.dims], spec.blank, dtype=spec.dtype)
            for name, spec in VARIABLES.items()
            if spec.computed and belongs(spec, outline)
        }
        self._pvalues = self._computed["split_pvalue"].reshape(-1, outline.sizes["split"])

    def add(self, records: Records) -> None:
        for name in self._computed.keys() & set(records.dtype.names or ()):
            self._computed[name].reshape(-1, *records[name].shape[1:])[records["place"]] = records[name]

    def unfinished(self, cells: Indices) -> Mask:
        """Which splits any of the cells still lacks."""
        return np.asarray(np.isnan(self._pvalues[cells]).any(axis=0))

    def result(self) -> xr.Dataset:
        """Aggregate the cells that have all their splits. The others stay pending."""
        attrs, aggregated = self._outline.attrs, self._aggregated()
        pvalue = aggregated["pvalue"]
        n_failed = self._computed["split_failed"].sum(axis=-1)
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
        found = aggregated | {"qvalue": qvalue, "status": status, "n_failed": n_failed}
        result = dataset(attrs | {"complete": not pending.any()}, **(known | found | self._computed))
        return result if isinstance(attrs["response"], list) else result.isel(response=0, drop=True)

    def _aggregated(self) -> Findings:
        """A few cells at a time, as aggregating sorts and copies."""
        shape = [self._outline.sizes[dim] for dim in CELL]
        tests = {
            name: values.reshape(-1, *values.shape[len(CELL) :])
            for name, values in self._computed.items()
            if VARIABLES[name].dims[: len(TEST)] == TEST
        }
        weights = self._outline["direction_weight"].to_numpy() if "direction" in self._outline.dims else None
        blocks = [
            aggregate(
                {name: each[start : start + _CELLS_AT_ONCE] for name, each in tests.items()},
                self._outline.attrs,
                weights,
            )
            for start in range(0, len(self._pvalues), _CELLS_AT_ONCE)
        ]
        return {
            name: np.concatenate([block[name] for block in blocks]).reshape(*shape, *first.shape[1:])
            for name, first in blocks[0].items()
        }
