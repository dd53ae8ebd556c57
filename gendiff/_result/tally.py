"""The tests finished so far, and the result that they make."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._result.variables import CELL, TEST, VARIABLES, Records, Status, belongs, dataset
from gendiff._stats.correction import LEVEL, correct
from gendiff._stats.design import Findings
from gendiff._stats.effect.background import against_background, like_size
from gendiff._stats.methods import aggregate

_CELLS_AT_ONCE = 10_000


def stronger_side(effects: Findings, u: ArrayLike, v: ArrayLike) -> NDArray[Any]:
    """Return for each cell the name of the side whose links are clearly the stronger, or "" if neither is."""
    lead = np.where(effects["strength_pvalue"] < LEVEL, effects["strength_u"] - effects["strength_v"], 0)
    return np.where(lead > 0, u, np.where(lead < 0, v, ""))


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
        """Return (split,): whether any of the cells still lacks it."""
        return np.asarray(np.isnan(self._pvalues[cells]).any(axis=0))

    def unmeasured(self, cells: Indices) -> Mask:
        """Return (cell,): whether it has no effect size yet."""
        return np.asarray(np.isnan(self._computed["effect_squared"].reshape(-1)[cells]))

    def undrawn(self, pair: int, sizes: int) -> Mask:
        """Return (draw,): whether it lacks, in one comparison, any of the first so many sizes."""
        random = self._computed["random_effect_squared"]
        return np.asarray(np.isnan(random.reshape(-1, *random.shape[-2:])[pair, :, :sizes]).any(axis=1))

    def result(self) -> xr.Dataset:
        """Aggregate the cells that have all their splits. The others stay pending."""
        attrs, found = self._outline.attrs, self._aggregated()
        pvalue = found["pvalue"]
        n_failed = self._computed["split_failed"].sum(axis=-1)
        failed = n_failed == attrs["splits"]
        pvalue[failed] = np.nan

        status = self._outline["status"].to_numpy().copy()
        status[~np.isnan(pvalue)] = Status.OK.value
        status[failed] = Status.FAILED.value
        pending = status == Status.PENDING.value
        u, v = (self._outline.variables[f"group_{side}"].values[:, None] for side in "uv")
        found |= {"status": status, "n_failed": n_failed, "stronger": stronger_side(self._computed, u, v)}
        found["qvalue"] = self._corrected(pvalue, pending)
        if "share" in found:
            tested = self._outline["n_in_group"].to_numpy()[:, None, None] > 0
            found["share"] = np.where(tested, found["share"], np.nan)
        if attrs.get("background"):
            pending = pending | self._add_background(found, pending)

        known = {str(name): values for name, values in self._outline.variables.items()}
        result = dataset(attrs | {"complete": not pending.any()}, **(known | found | self._computed))
        return result if isinstance(attrs["response"], list) else result.isel(response=0, drop=True)

    def _corrected(self, pvalue: Floats, pending: Mask) -> Floats:
        """Return the q-values.

        Pending cells count as p = 1, so that finishing a run can only lower a q-value.
        """
        qvalue, counted = np.full_like(pvalue, np.nan), pending | ~np.isnan(pvalue)
        qvalue[counted] = correct(np.where(pending, 1, pvalue)[counted], self._outline.attrs["correction"])
        qvalue[pending] = np.nan
        return qvalue

    def _add_background(self, found: Findings, pending: Mask) -> Mask:
        """Add the background's variables to `found`, and return the tested cells that still lack a draw."""
        pvalue, squared = found["pvalue"], self._computed["effect_squared"]
        sizes = like_size(self._outline["n_genes"].to_numpy())
        effect, against = np.full((2, *pvalue.shape), np.nan)
        for pair in np.ndindex(pvalue.shape[:2]):
            by_size = self._computed["random_effect_squared"][pair].T
            for size, random in zip(self._outline["random_size"].to_numpy(), by_size, strict=True):
                cells = (*pair, np.flatnonzero((sizes[pair] == size) & ~np.isnan(pvalue[pair])))
                if not np.isnan(random).any():
                    effect[cells], against[cells] = against_background(squared[cells], pvalue[cells], random)
        waiting: Mask = ~np.isnan(pvalue) & np.isnan(effect)
        found["background_effect"], found["background_pvalue"] = effect, against
        found["background_qvalue"] = self._corrected(against, pending | waiting)
        return waiting

    def _aggregated(self) -> Findings:
        """Aggregate the splits, a few cells at a time, as aggregating sorts and copies."""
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
