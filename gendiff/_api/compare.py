"""The screen: every pair of groups, every gene set, every split."""

from collections.abc import Iterable, Sequence
from os import PathLike
from typing import TYPE_CHECKING

import xarray as xr

from gendiff._cohort.schema import check_cohort
from gendiff._execute.pools import WORKER_TIMEOUT, open_pool
from gendiff._execute.run import execute
from gendiff._plan.groups import Label
from gendiff._plan.plan import GeneSets, planned
from gendiff._plan.request import Request, options_among
from gendiff._result.checkpoint import check_output
from gendiff._stats.correction import Correction
from gendiff._stats.model import Model
from gendiff._stats.options import Estimator, Information, Null, Options, Rule, Standardize, Weights

if TYPE_CHECKING:
    from distributed import Client


def compare(
    cohort: xr.Dataset,
    *,
    by: str,
    groups: Iterable[Label] | None = None,
    pairs: Iterable[Sequence[Label]] | None = None,
    reference: Label | None = None,
    gene_sets: GeneSets = None,
    response: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] | None = None,
    model: Model | None = None,
    splits: int = Options.splits,
    seed: int = Options.seed,
    null: Null = Options.null,
    screening: Rule | Estimator | None = None,
    standardize: Standardize | None = None,
    fraction: float = Options.fraction,
    max_active: int | None = None,
    weights: Weights = Options.weights,
    information: Information = Options.information,
    gamma_min: float = Options.gamma_min,
    correction: Correction = "bh",
    min_genes: int | None = None,
    max_genes: int | None = None,
    client: "Client | None" = None,
    worker_timeout: float = WORKER_TIMEOUT,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> xr.Dataset:
    """Test, for pairs of groups and sets of genes, whether the network or the regression differs.

    A cell's result depends on its data, the options and the seed: not on the order of genes, samples or sets,
    on what else is in the run, or on the workers. Only ``qvalue`` depends on the other cells.

    Parameters
    ----------
    cohort
        ``expression(sample, gene)`` with annotations over ``sample``. A lazy cohort is read once, in blocks.
    by
        The annotation that sorts samples into groups. Samples without a label are left out.
    groups
        The groups to use. Default: all.
    pairs
        The pairs to compare, in place of ``groups`` and ``reference``. Default: all pairs.
    reference
        Compare each other group with this one only.
    gene_sets
        A mapping from names to genes, or the path of a file of sets. Default: one set of all genes.
    response
        A numeric annotation, or a list of them, to regress on the genes. Default: compare networks.
    covariates
        Annotations to adjust for, numeric or categorical.
    model
        Your own `Model`, in place of the Gaussian network or the linear regression.
    splits, seed, null, screening, fraction, max_active, weights, information, gamma_min
        As in `diffnet`.
    standardize
        As in `diffnet`. Default: ``"scale"`` for networks and ``"center"`` with a response.
    correction
        ``"bh"`` (Benjamini–Hochberg), ``"by"`` (Benjamini–Yekutieli) or ``"holm"``, over all tested cells.
    min_genes, max_genes
        Skip the cells with fewer or more usable genes.
    client
        A ``distributed.Client``. Default: the active one, else threads of this process.
    worker_timeout
        How many seconds to wait while the cluster has no worker.
    output
        A folder that keeps each test as it arrives, then the result. The same call resumes from it.
    overwrite
        Start afresh, replacing any gendiff result at ``output``.
    progress
        By default a bar shows in a terminal or notebook. True also writes lines to a log; False is silent.

    Returns
    -------
    A Dataset over ``comparison``, ``gene_set`` and ``split``, and ``response`` if that is a list:

    - ``pvalue``, ``qvalue``: aggregated over splits, and corrected; NaN unless ``status`` is ``"ok"``.
    - ``n_genes``, ``n_listed``, ``n_matched``, ``n_missing``, ``n_constant``: genes used and left out.
    - ``n_u``, ``n_v``, ``n_dropped_u``, ``n_dropped_v``: samples used and left out.
    - ``split_pvalue``, ``statistic``, ``n_active_u``, ``n_active_v``, ``n_active_joint``,
      ``n_constant_in_half``, ``split_failed``: each split; ``n_failed`` counts the last.
    - ``genes``: each set's matched genes. The attributes hold every option.

    Raises
    ------
    InputError
        For data, options or an output that cannot be used.
    RunError
        If the cluster or the disk stops the run.
    """
    request = Request(
        by=by,
        options=options_among(locals()),
        groups=groups,
        pairs=pairs,
        reference=reference,
        response=response,
        covariates=covariates,
        custom_model=model,
        correction=correction,
        min_genes=min_genes,
        max_genes=max_genes,
    )
    path = None if output is None else check_output(output)
    with planned(check_cohort(cohort), request, gene_sets) as plan:
        pool = open_pool(client, worker_timeout)
        return execute(plan, pool, output=path, overwrite=overwrite, progress=progress)
