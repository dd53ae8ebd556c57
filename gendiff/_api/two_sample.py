"""One test on two populations."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import xarray as xr

from gendiff._execute.pools import open_pool
from gendiff._execute.run import execute
from gendiff._plan.plan import planned
from gendiff._plan.request import Request, options_among
from gendiff._plan.two_arrays import GROUP, RESPONSE, Table, as_cohort
from gendiff._stats.model import Model
from gendiff._stats.options import Estimator, Information, Null, Options, Rule, Standardize, Weights

if TYPE_CHECKING:
    from distributed import Client


def diffnet(
    u: Table,
    v: Table,
    *,
    splits: int = Options.splits,
    seed: int = Options.seed,
    null: Null = Options.null,
    screening: Rule | Estimator | None = None,
    standardize: Standardize = "scale",
    fraction: float = Options.fraction,
    max_active: int | None = None,
    weights: Weights = Options.weights,
    information: Information = Options.information,
    gamma_min: float = Options.gamma_min,
    covariates: Sequence[Table] | None = None,
    model: Model | None = None,
    client: "Client | None" = None,
) -> xr.Dataset:
    """Test whether two populations have the same gene network.

    Parameters
    ----------
    u, v
        Arrays, DataFrames or DataArrays with independent samples in rows and genes in columns. Labelled
        columns are matched by name. A gene that is constant or has a missing value in either is left out.
    splits
        How many random splits to aggregate.
    seed
        With the samples' names (or, lacking names, their positions) it decides the splits.
    null
        ``"permutation"`` draws the null from the held-out half. ``"asymptotic"`` is the weighted chi-square
        of Städler and Mukherjee, which assumes Gaussian data and a sparse truth.
    screening
        ``"cv"``, ``"bic"``, ``"budget"``, or a scikit-learn estimator with ``precision_`` (``coef_`` for a
        regression). Default: ``"budget"`` under the permutation null and ``"cv"`` under the asymptotic one.
    standardize
        Within each population: ``"scale"`` compares correlations, ``"center"`` covariances, ``"rank"`` the
        correlations of normal scores, and ``"none"`` the means as well.
    fraction
        The share of each population that is screened; the rest is held out for the test.
    max_active
        A cap on the edges or predictors in an active set.
    weights, information
        For the asymptotic null: its weights by the paper's ``"proposition"`` or ``"theorem"``, from the
        ``"plugin"`` or the ``"sample"`` estimator.
    gamma_min
        The lowest quantile of the splits' p-values that the aggregation searches.
    covariates
        A pair ``(z_u, z_v)`` of tables to adjust for, with numeric or categorical columns.
    model
        Your own `Model`, in place of the built-in one. It gets the values as they are, genes sorted by name.
    client
        A ``distributed.Client``. Default: the active one, else threads of this process.

    Returns
    -------
    The Dataset of `compare` without the dimensions ``comparison`` and ``gene_set``. ``pvalue`` is the answer,
    or NaN with the reason in ``status``; ``split_pvalue`` and ``statistic`` run over ``split``.
    """
    return _test({"u": u, "v": v}, {}, covariates, model, options_among(locals(), "scale"), client)


def diffreg(
    x_u: Table,
    y_u: Table,
    x_v: Table,
    y_v: Table,
    *,
    splits: int = Options.splits,
    seed: int = Options.seed,
    null: Null = Options.null,
    screening: Rule | Estimator | None = None,
    standardize: Standardize = "center",
    fraction: float = Options.fraction,
    max_active: int | None = None,
    weights: Weights = Options.weights,
    information: Information = Options.information,
    gamma_min: float = Options.gamma_min,
    covariates: Sequence[Table] | None = None,
    model: Model | None = None,
    client: "Client | None" = None,
) -> xr.Dataset:
    """Test whether a response has the same regression on genes in two populations.

    Parameters
    ----------
    x_u, x_v
        The genes, as ``u`` and ``v`` of `diffnet`. They may far outnumber the samples.
    y_u, y_v
        One response for each row, matched by label if both have labels. A sample without one is left out.
    standardize
        Within each population: ``"center"`` compares coefficients and noise, ``"scale"`` and ``"rank"`` do so
        after rescaling genes and response, and ``"none"`` compares the intercept as well.
    splits, seed, null, screening, fraction, max_active, weights, information, gamma_min
        As in `diffnet`.
    covariates, model, client
        As in `diffnet`.

    Returns
    -------
    The same Dataset as `diffnet`.
    """
    options = options_among(locals(), "center")
    return _test({"x_u": x_u, "x_v": x_v}, {"y_u": y_u, "y_v": y_v}, covariates, model, options, client)


def _test(
    genes: dict[str, Table],
    responses: dict[str, Table],
    covariates: Sequence[Table] | None,
    model: Model | None,
    options: Options,
    client: "Client | None",
) -> xr.Dataset:
    cohort, adjusting = as_cohort(genes, responses, covariates)
    response = RESPONSE if responses else None
    request = Request(by=GROUP, options=options, response=response, covariates=adjusting, custom_model=model)
    with planned(cohort, request) as plan:
        return (
            execute(plan, open_pool(client))
            .isel(comparison=0, gene_set=0)
            .drop_vars(["comparison", "gene_set"])
        )
