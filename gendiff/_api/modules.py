"""Gene sets made from a cohort itself, in a way that leaves a test on the same samples valid."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from gendiff._base.checks import check_count, check_share
from gendiff._base.declaration import takes_options
from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some, warn
from gendiff._base.options import MODULE_OPTIONS, Scope
from gendiff._base.threads import one_blas_thread
from gendiff._cohort.schema import check_cohort
from gendiff._plan.arguments.request import Request
from gendiff._plan.plan import Plan
from gendiff._plan.scan.plan import planned_genes
from gendiff._plan.scan.pooled import PooledValues
from gendiff._result.variables import Status
from gendiff._stats.modules import MAX_GENES, MIN_CORRELATION, MIN_GENES, coexpression_modules


@takes_options(Scope, only=MODULE_OPTIONS)
def find_modules(
    cohort: xr.Dataset,
    *,
    by: str,
    min_genes: int = MIN_GENES,
    max_genes: int = MAX_GENES,
    min_correlation: float = MIN_CORRELATION,
    **options: Any,
) -> dict[str, list[str]]:
    """Find modules of co-expressed genes, which `compare` may then test on the same samples.

    Each group's means and scales are taken out, and the genes are clustered on the correlations of all groups
    together. How the groups differ plays no part. Give the subject, covariates, confounders and factors that
    `compare` will have. A gene with a missing value, or that is constant in a group, is in no module.

    Parameters
    ----------
    cohort
        ``expression(sample, gene)`` with annotations over ``sample``.
    by
        The annotation that sorts samples into the groups that will be compared.
    min_genes, max_genes
        The smallest and the largest size of a module. A larger cluster is divided.
    min_correlation
        Two clusters are joined while the correlations between their genes have at least this mean size.
    **options

    Returns
    -------
    dict
        The genes of each module, named ``module_1`` and so on from the largest. No gene is in two.

    Examples
    --------
    >>> import gendiff, numpy as np, xarray as xr
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(200, 60))
    >>> x[:, :15] += rng.normal(size=(200, 1))
    >>> x[:100, 15:27] += 3 * rng.normal(size=(100, 1))  # These move together in the first subtype only
    >>> cohort = xr.Dataset(
    ...     {"expression": (("sample", "gene"), x), "subtype": ("sample", np.repeat(["A", "B"], 100))},
    ...     coords={"sample": range(200), "gene": [f"G{i:02}" for i in range(60)]},
    ... )
    >>> modules = gendiff.find_modules(cohort, by="subtype")
    >>> {name: len(genes) for name, genes in modules.items()}
    {'module_1': 15, 'module_2': 12}
    >>> (gendiff.compare(cohort, by="subtype", gene_sets=modules, method="crossfit").qvalue < 0.01).values
    array([[False,  True]])
    """
    check_count("min_genes", min_genes, least=2)
    check_count("max_genes", max_genes, least=min_genes)
    check_share("min_correlation", min_correlation)
    request, cohort = Request.of(by=by, contrast="any", **options), check_cohort(cohort)
    names = np.array(sorted(cohort["gene"].to_numpy().tolist()), dtype=object)
    with warnings.catch_warnings():
        # This one speaks of a contrast that the user did not choose. `_check_groups` says it instead.
        warnings.filterwarnings("ignore", "Left out of contrast")
        with planned_genes(cohort, request, names.tolist(), to_test=False) as plan:
            _check_groups(plan)
            source = PooledValues.of(plan).source(0, usable := plan.tested_genes())
    with one_blas_thread():
        found = coexpression_modules(source, range(min_genes, max_genes + 1), min_correlation)
    if found:
        note(f"{count(len(found), 'module')}, with {sum(map(len, found)):,} of {count(len(usable), 'gene')}.")
    else:
        warn(
            f"No {min_genes:,} of the {count(len(usable), 'usable gene')} are correlated by "
            f"{min_correlation} on average, so there is no module. Lower min_correlation or min_genes."
        )
    return {f"module_{number}": names[usable[genes]].tolist() for number, genes in enumerate(found, 1)}


def _check_groups(plan: Plan) -> None:
    """Raise unless two groups can be used, and name any others that cannot."""
    if (status := plan.outline["status"].item()) != Status.PENDING:
        sizes = (f"{group.name} ({len(group.rows):,})" for group in plan.groups)
        raise InputError(f"Cannot find modules in the groups {some(sizes)}: {status}.")
    if small := plan.outline["group"].to_numpy()[plan.outline["n_in_group"].to_numpy()[0] == 0].tolist():
        warn(f"The modules are found without {some(small)}, with too few samples that can be compared.")
