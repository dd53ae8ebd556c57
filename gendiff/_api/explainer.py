"""One cell of a result, read again from its data to be checked or explained."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, get_args

import numpy as np
import xarray as xr

from gendiff._api.explain_samples import explain_samples
from gendiff._base.errors import InputError
from gendiff._base.messages import some, warn
from gendiff._base.options import Rule
from gendiff._base.threads import one_blas_thread
from gendiff._cohort.schema import check_cohort
from gendiff._execute.compare.pieces import outcome
from gendiff._models.registry import built_in_models
from gendiff._plan.arguments.request import Request
from gendiff._plan.cell import Cell
from gendiff._plan.intake import select_cell
from gendiff._plan.two_arrays import Pairs, Table, as_cohort
from gendiff._result.cells import choose_cell, with_all_dims
from gendiff._result.explanation import explanation
from gendiff._result.schema import keeps_splits
from gendiff._result.variables import ANY, REST, Status, comparison_name, matched_genes
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.design import LEFT_OUT, Comparison, Population
from gendiff._stats.effect.influential import is_too_small
from gendiff._stats.explain.neighbours import MAX_NEIGHBOURS
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.methods import Cells
from gendiff._stats.model import Sample
from gendiff._stats.sides import Side
from gendiff._stats.split import screen_splits

Data = xr.Dataset | Sequence[Table]

_MIN_COHORT_TO_SET = 2
"""The factors of a cohort are told from a set's own if it has at least so many times the set's genes."""


class Explainer:
    """One cell of a result, read again from its data. Its explanations share the work on samples.

    `labels` has the cell's ``comparison``, ``gene_set`` and ``response``, as `explain` takes them.
    """

    def __init__(self, data: Data, result: xr.Dataset, pairs: Pairs, labels: dict[str, str | None]) -> None:
        cell, singled = _explainable_cell(result, labels)
        self._cohort, names = _cohort_of(data, pairs, cell)
        # A cohort's own order must not matter, while the rows of two arrays may have nothing else to go by.
        self._sample_order = "sample" if isinstance(data, xr.Dataset) else "row"
        self._repeatable = _is_repeatable(cell)
        self._request, self._tested = _request_behind(cell), cell
        self._model, selected = self._request.model, _select(self._cohort, self._request, cell)
        self._genes = np.array([names.get(gene, gene) for gene in selected.genes], dtype=object)
        self._reproduced = _checked(self._model, selected, cell)
        if not selected.comparison.v:
            selected, cell = _against_the_rest(selected, cell, singled)
        self._cell, self._data = cell, selected.by_sides()
        with _as_in_a_task(), _refusing_failure():
            self._sides = self._model.sides(Layout(self._data.populations, self._data.comparison))

    def explanation(self, partial: bool) -> xr.Dataset:
        """Return what `explain` does, without its warning about samples."""
        if partial and self._factors_bind_the_genes():
            why = (
                f"The factors come from {self._cohort.sizes['gene']} genes, of which this set has "
                f"{len(self._genes)}. Without the factors, each of those follows from the others"
            )
            if self._request.scope.response is not None:
                raise InputError(
                    f"{why}, so no coefficient can be told. Import more genes, or take no factors."
                )
            warn(f"{why}, so these are plain correlations.")
            partial = False
        with _as_in_a_task(), _refusing_failure():
            values = self._model.explain(*self._sides, self._genes, partial) | self._shared
        return explanation(self._cell, **values)

    def effect_without_factors(self, count: int) -> float:
        """Return the effect without so many further factors. It is NaN if the data cannot afford them.

        Nor can they if the set is much of the cohort, whose factors would then be the set's own.
        """
        if self._request.scope.counts:
            return np.nan
        request = self._request.with_scope(factors=(self._request.scope.factors or 0) + count)
        if self._cohort.sizes["gene"] < _MIN_COHORT_TO_SET * len(self._genes) + (request.scope.factors or 0):
            return np.nan
        pair = self._tested["group_u"].item(), self._tested["group_v"].item()
        data = select_cell(self._cohort, request, pair, self._data.genes)
        if len(data.rows) < len(self._data.rows) or any(
            is_too_small(self._model, each) for each in data.populations
        ):
            return np.nan
        with _as_in_a_task():
            return float(Cells(self._model, data.populations, [data.comparison]).effects()["effect"].item())

    def _factors_bind_the_genes(self) -> bool:
        """Say whether the factors are mostly the set's own, and all its genes would be held fixed at once."""
        genes = len(self._genes)
        return (
            bool(self._request.scope.factors)
            and self._cohort.sizes["gene"] / _MIN_COHORT_TO_SET <= genes <= 2 * MAX_NEIGHBOURS + 2
        )

    @cached_property
    def _shared(self) -> dict[str, Any]:
        """The variables and attributes that do not depend on the measure."""
        model, genes = self._model, self._genes
        values = explain_samples(model, self._cohort, self._data, self._cell, self._sides, genes)
        splits = range(model.options.splits if self._repeatable and not self._request.scope.counts else 0)
        for name, side in zip("uv", self._sides, strict=True):
            times = model.times_chosen(screen_splits(model, _without_gaps(side), splits), len(genes))
            values[f"chosen_{name}"] = times / (len(splits) or np.nan)
        return values | {
            "order": np.lexsort((values[self._sample_order], values["side"])),
            "outcome_name": model.outcome or self._cell["response"].item(),
            "modelled_class": self._data.modelled_class,
            "reproduced": self._reproduced,
        }


def check_reproduces(cohort: xr.Dataset, result: xr.Dataset) -> None:
    """Warn unless a checked cohort gives the result's clearest cell again."""
    request = _request_behind(cell := choose_cell(result))
    _checked(request.model, _select(cohort, request, cell), cell)


def _is_repeatable(cell: xr.Dataset) -> bool:
    """Of a user's estimator a result keeps only a description, so its screening cannot be repeated."""
    return cell.attrs["screening"] in get_args(Rule)


def _request_behind(cell: xr.Dataset) -> Request:
    changes: dict[str, Any] = {} if _is_repeatable(cell) else {"screening": None}
    return Request.recorded_in(cell.attrs, response=cell["response"].item() or None, **changes)


def _checked(model: Likelihood, selected: Cell, cell: xr.Dataset) -> bool:
    """Return whether the data reproduce the cell, as far as that can be told, and warn if not."""
    with _as_in_a_task():
        reproduced = not _is_repeatable(cell) or _reproduces(model, selected, cell)
    if not reproduced:
        warnings.warn(
            "These data do not reproduce the result. Were they changed after the run, or was it made by "
            f"another version of gendiff ({cell.attrs['gendiff_version']})?",
            stacklevel=4,
        )
    return reproduced


@contextmanager
def _as_in_a_task() -> Iterator[None]:
    # A response that copies a gene leaves errors of 0, and so infinite statistics.
    with one_blas_thread(), np.errstate(divide="ignore"):
        yield


@contextmanager
def _refusing_failure() -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise InputError(f"This cell cannot be fitted, and so cannot be explained. {error}") from error


def _explainable_cell(result: xr.Dataset, labels: dict[str, str | None]) -> tuple[xr.Dataset, str | None]:
    """Return the cell with these labels and, in a test over all groups, any group that they single out."""
    singled, comparison = None, labels.get("comparison")
    if comparison and with_all_dims(result).attrs["contrast"] == "any" and comparison != ANY[0]:
        singled, labels = comparison.removesuffix(f" vs {REST}"), labels | {"comparison": None}
    cell = choose_cell(result, **labels)
    if cell.attrs["model"] not in built_in_models():
        raise InputError(f"Only the built-in models can be explained, not {cell.attrs['model']}.")
    if (status := cell["status"].item()) not in (Status.OK, Status.PENDING, Status.FAILED):
        raise InputError(
            f"{cell['gene_set'].item()!r} was not tested in {cell['comparison'].item()}: {status}. "
            "Choose another cell."
        )
    return cell, singled


def _cohort_of(data: Data, pairs: Pairs, cell: xr.Dataset) -> tuple[xr.Dataset, dict[str, str]]:
    """Return the cohort, and new names for the genes that the user knows only by their column number."""
    if isinstance(data, xr.Dataset):
        if name := next((name for name, given in pairs._asdict().items() if given is not None), None):
            raise InputError(f"With a cohort the {name} are those of the result; leave {name} out.")
        return check_cohort(data), {}
    expected = ("u", "v") if cell.attrs["response"] is None else ("x_u", "y_u", "x_v", "y_v")
    if not isinstance(data, tuple | list) or len(data) != len(expected):
        raise InputError(f"data must be a cohort or the tables ({', '.join(expected)}), not {data!r:.60}.")
    tables = dict(zip(expected, data, strict=True))
    responses = {name: tables.pop(name) for name in expected if name.startswith("y")}
    cohort, named = as_cohort(tables, responses, pairs)
    for name, (argument, value) in zip(pairs._fields, named.items(), strict=True):
        if value != cell.attrs[argument]:
            shown = "" if name == "subjects" else " (z_u, z_v)"
            raise InputError(f"{name} must be the same pair{shown} that the test was given, or none.")
    genes = cohort["gene"].to_numpy()
    return cohort, {gene: str(column) for column, gene in enumerate(genes) if re.fullmatch(r"#\d+", gene)}


def _against_the_rest(selected: Cell, cell: xr.Dataset, group: str | None) -> tuple[Cell, xr.Dataset]:
    """Restate a test over all groups as one of them against the others."""
    if group is None:
        group = selected.names[
            int(cell["share"].to_series().reindex(selected.names).fillna(0).to_numpy().argmax())
        ]
    if group not in selected.names:
        raise InputError(f'comparison must be "any", or one of {some(selected.names, 30)} and " vs {REST}".')
    u, others = selected.names.index(group), range(len(selected.names))
    n_u, n = len(selected.rows[u]), sum(map(len, selected.rows))
    rest = "all others" if REST in selected.names else REST
    labels = {"group_u": group, "group_v": rest, "n_u": n_u, "n_v": n - n_u}
    return (
        replace(selected, comparison=Comparison((u,), tuple(each for each in others if each != u))),
        cell.assign_coords(labels | {"comparison": comparison_name((group, rest))}),
    )


def _without_gaps(side: Side) -> Population:
    """Return a side to be screened as crossfit does it, with the gene's mean for a missing value."""
    y = side.sample.y
    return Population(
        Sample(np.where(np.isnan(y), np.nanmean(y, axis=0), y), side.sample.x, side.sample.z), side.key
    )


def _select(cohort: xr.Dataset, request: Request, cell: xr.Dataset) -> Cell:
    remedy = "Give the data that the result was made from."
    genes = matched_genes(cell.expand_dims("gene_set"), cell["gene_set"].item())
    if absent := set(genes).difference(cohort["gene"].to_numpy()):
        raise InputError(f"The data lack the genes {some(sorted(absent))}. {remedy}")
    selected = select_cell(cohort, request, (cell["group_u"].item(), cell["group_v"].item()), genes)
    sizes = [
        sum(len(selected.rows[each]) for each in side if each != LEFT_OUT) for side in selected.comparison
    ]
    found = (*sizes, len(selected.genes))
    if found != (tested := tuple(cell[name].item() for name in ("n_u", "n_v", "n_genes"))):
        size = "{} + {} samples and {} genes".format
        raise InputError(
            f"The result was made from {size(*tested)}, but the data have {size(*found)}. {remedy}"
        )
    return selected


def _reproduces(model: Likelihood, selected: Cell, cell: xr.Dataset) -> bool:
    """Repeat one split, or all if none is kept. The samples may be others, or transformed another way."""
    cells = Cells(model, selected.populations, [selected.comparison])
    if not keeps_splits(cell):
        found = outcome(cells)["pvalue"].item()
        return bool(np.isclose(np.log(found), np.log(cell["pvalue"].item()), rtol=1e-3, atol=1e-2))
    split, recorded = cell["split"].item(0), cell["statistic"].item(0)
    if not np.isfinite(recorded):
        return True
    repeated = cells.test(range(split, split + 1))
    return bool(np.isclose(repeated["statistic"].item(), recorded, rtol=1e-3, atol=1e-3))
