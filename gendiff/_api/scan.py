"""The scan: which genes have other links in one group than in another?"""

from os import PathLike
from typing import Any

import xarray as xr

from gendiff._base.declaration import takes_options
from gendiff._base.messages import note
from gendiff._base.options import SCAN_OPTIONS, Options, Scope
from gendiff._cohort.schema import check_cohort
from gendiff._execute.pools import WORKER_TIMEOUT, Cluster
from gendiff._execute.runner import Runner
from gendiff._execute.scan.work import ScanWork
from gendiff._plan.scan.links import Genes, Partners, links_in
from gendiff._plan.scan.plan import ScanPlan, planned_genes, scan_request
from gendiff._result.scan.summary import describe_scan

_REFUSAL = "It compares the correlations of genes without missing values, by crossfit. For more, use compare."


@takes_options(Scope, Options, only=SCAN_OPTIONS, refusal=_REFUSAL)
def scan(
    cohort: xr.Dataset,
    *,
    by: str,
    genes: Genes = None,
    partners: Partners = None,
    contrast: str = "pairwise",
    splits: int | None = None,
    client: Cluster = None,
    worker_timeout: float = WORKER_TIMEOUT,
    output: str | PathLike[str] | None = None,
    storage_options: dict[str, Any] | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> xr.Dataset:
    """Test for each gene whether its correlations with all other genes differ between groups.

    It needs no gene sets, and takes a whole transcriptome. A change in a gene's mean or variance alone is not
    a difference. A gene with a missing value, or that is constant in a group, is left out of that comparison.

    Parameters
    ----------
    cohort
        ``expression(sample, gene)`` with annotations over ``sample``.
    by
        The annotation that sorts samples into groups. Samples without a label are left out.
    genes
        The genes to test, or the path of a file that lists them. Their partners stay the same: to have fewer,
        select from the cohort. Default: all genes, or all that have `partners`.
    partners
        A mapping from each gene to those that its links are tested to, or the path of a file of such edges.
        Default: all other genes.
    contrast
        ``"pairwise"`` compares groups two at a time, and ``"rest"`` sets each against the others together.
    splits
        An even number of random splits to aggregate. Default: 8, or 50 with `partners`.
    **options
    client, worker_timeout, output, storage_options, overwrite, dry_run, progress
        As in `compare`. The same call resumes from ``output``.

    Returns
    -------
    xarray.Dataset
        Over ``comparison`` and ``gene``:

        - ``pvalue``, ``qvalue``: for all of the gene's links together; NaN unless ``status`` is ``"ok"``.
        - ``effect``: the root mean square difference in its correlations, over its ``n_partners``.
        - ``mean_difference``: its mean in ``group_u`` less that in ``group_v``.
        - ``module``: which significant genes changed alike, numbered by size; 0 for none. It has no p-value.
        - ``partner``, ``correlation_u``, ``correlation_v``: over ``partner_rank``, the five links that
          changed most. They were picked for that, and so overstate it.

    Raises
    ------
    InputError
        For data, options or an output that cannot be used.
    RunError
        If the cluster or the disk stops the run.

    Examples
    --------
    >>> import gendiff, numpy as np, xarray as xr
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(200, 40))
    >>> x[:100, :6] += 2 * rng.normal(size=(100, 1))  # Six genes move together in the first subtype only
    >>> cohort = xr.Dataset(
    ...     {"expression": (("sample", "gene"), x), "subtype": ("sample", np.repeat(["A", "B"], 100))},
    ...     coords={"sample": range(200), "gene": [f"G{i:02}" for i in range(40)]},
    ... )
    >>> result = gendiff.scan(cohort, by="subtype").sel(comparison="A vs B")
    >>> result.gene.values[result.module == 1].tolist()
    ['G00', 'G01', 'G02', 'G03', 'G04', 'G05']
    """
    request = scan_request(splits, listed=partners is not None, by=by, contrast=contrast, **options)
    runner = Runner(
        client=client,
        worker_timeout=worker_timeout,
        output=output,
        storage_options=storage_options,
        overwrite=overwrite,
        dry_run=dry_run,
        progress=progress,
    )
    links = links_in(cohort := check_cohort(cohort), genes, partners)
    with planned_genes(cohort, request, links.candidates, to_test=True) as of_set:
        plan = ScanPlan(of_set, links)
        note("\n".join(describe_scan(plan.outline)))
        return runner.run(ScanWork(plan))
