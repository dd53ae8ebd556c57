"""What changed in one cell of a result: which edges, or which coefficients."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._base.options import Rule
from gendiff._cohort.schema import check_cohort
from gendiff._models.registry import built_in_models
from gendiff._plan.cell import Cell, select_cell
from gendiff._plan.request import Request
from gendiff._plan.two_arrays import Table, as_cohort
from gendiff._result.cells import choose_cell
from gendiff._result.explanation import explanation
from gendiff._result.variables import Status, matched_genes
from gendiff._stats.design import LEFT_OUT
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.methods import run_tests
from gendiff._stats.sides import as_one
from gendiff._stats.split import screen_splits


def explain(
    data: xr.Dataset | Sequence[Table],
    result: xr.Dataset,
    *,
    comparison: str | None = None,
    gene_set: str | None = None,
    response: str | None = None,
    partial: bool = True,
    covariates: Sequence[Table] | None = None,
) -> xr.Dataset:
    """Test each edge, or each coefficient, of one comparison and gene set.

    The samples, genes, covariates and options are those of the result.

    Parameters
    ----------
    data
        The cohort of `compare`, the ``(u, v)`` of `diffnet`, or the ``(x_u, y_u, x_v, y_v)`` of `diffreg`.
    result
        What that function returned.
    comparison, gene_set, response
        The labels of one cell of the result. Any that are left out are those of the lowest p-value.
    partial
        For networks: True tests direct links, given the other genes. False tests plain correlations, which
        also change when a third gene does, and so differ far more often.
    covariates
        The pair ``(z_u, z_v)``, if `diffnet` or `diffreg` was given one.

    Returns
    -------
    A Dataset with the clearest differences first. For networks it runs over ``edge``, with the coordinates
    ``gene_a`` and ``gene_b``, and for a regression over ``gene``:

    - ``partial_u``, ``partial_v``: an edge's partial correlation in each group; or ``correlation_u``,
      ``correlation_v`` if ``partial`` is False.
    - ``coefficient_u``, ``coefficient_v``, ``error_u``, ``error_v``: a coefficient and its standard error.
    - ``difference``, ``statistic``, ``pvalue``, ``qvalue``: u − v and its test.
    - ``chosen_u``, ``chosen_v``: the share of splits in which screening chose it.
    - ``rewiring``, ``n_changed``: for networks, over ``gene``, with the most rewired gene first.
    - ``noise_u``, ``noise_v``, ``noise_pvalue``: for a regression, the noise's standard deviations.

    Raises
    ------
    InputError
        If the data are not those of the result, the cell could not be tested, or the model is your own.
    """
    cell = choose_cell(result, comparison=comparison, gene_set=gene_set, response=response)
    if cell.attrs["model"] not in built_in_models():
        raise InputError(f"Only the built-in models can be explained, not {cell.attrs['model']}.")
    if (status := cell["status"].item()) not in (Status.OK, Status.PENDING, Status.FAILED):
        raise InputError(
            f"{cell['gene_set'].item()!r} was not tested in {cell['comparison'].item()}: {status}. "
            "Choose another cell."
        )
    cohort, names = _cohort_of(data, covariates, cell)
    # Of a user's estimator a result keeps only a description, so its screening cannot be repeated.
    repeatable = cell.attrs["screening"] in get_args(Rule)
    changes: dict[str, Any] = {} if repeatable else {"screening": None}
    request = Request.recorded_in(cell.attrs, response=cell["response"].item() or None, **changes)
    model, selected = request.model, _select(cohort, request, cell)
    genes = np.array([names.get(gene, gene) for gene in selected.genes], dtype=object)
    u, v = (
        as_one([selected.populations[each] for each in side], model.options.standardize)
        for side in selected.comparison
    )

    with threadpool_limits(1):
        values = model.explain(u.sample, v.sample, genes, partial)
        if repeatable:
            _warn_of_other_values(model, selected, cell)
        splits = range(model.options.splits if repeatable else 0)
        for side, population in (("u", u), ("v", v)):
            times = model.times_chosen(screen_splits(model, population, splits), len(genes))
            values[f"chosen_{side}"] = times / (len(splits) or np.nan)
    return explanation(cell, **values)


def _cohort_of(
    data: xr.Dataset | Sequence[Table], covariates: Sequence[Table] | None, cell: xr.Dataset
) -> tuple[xr.Dataset, dict[str, str]]:
    """The cohort, and new names for the genes that the user knows only by their column number."""
    if isinstance(data, xr.Dataset):
        if covariates is not None:
            raise InputError("With a cohort the covariates are those of the result; leave covariates out.")
        return check_cohort(data), {}
    expected = ("u", "v") if cell.attrs["response"] is None else ("x_u", "y_u", "x_v", "y_v")
    if not isinstance(data, tuple | list) or len(data) != len(expected):
        raise InputError(f"data must be a cohort or the tables ({', '.join(expected)}), not {data!r:.60}.")
    tables = dict(zip(expected, data, strict=True))
    responses = {name: tables.pop(name) for name in expected if name.startswith("y")}
    cohort, adjusting = as_cohort(tables, responses, covariates)
    if sorted(adjusting) != cell.attrs["covariates"]:
        raise InputError("covariates must be the same pair (z_u, z_v) that the test was given, or none.")
    genes = cohort["gene"].to_numpy()
    return cohort, {gene: str(column) for column, gene in enumerate(genes) if re.fullmatch(r"#\d+", gene)}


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


def _warn_of_other_values(model: Likelihood, selected: Cell, cell: xr.Dataset) -> None:
    """Repeat one split: the same samples and genes may have been measured or transformed another way."""
    split, recorded = cell["split"].item(0), cell["statistic"].item(0)
    if np.isfinite(recorded):
        repeated = run_tests(model, selected.populations, [selected.comparison], range(split, split + 1))
        if not np.isclose(repeated["statistic"].item(), recorded, rtol=1e-3, atol=1e-3):
            warnings.warn(
                "These data do not reproduce the result. Were they changed after the run, or was it made by "
                f"another version of gendiff ({cell.attrs['gendiff_version']})?",
                stacklevel=3,
            )
