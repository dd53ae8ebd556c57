import warnings

import numpy as np
import pytest
import xarray as xr

from gendiff._cohort.schema import check_cohort
from gendiff._plan.arguments.request import Request
from gendiff._plan.intake import planned


def _cohort_of(sizes, genes=4, **annotations):
    """Gaussian noise in groups A, B, C and so on. The samples' names sort as their rows do."""
    n = sum(sizes)
    labels = np.repeat(list("ABCDEF"[: len(sizes)]), sizes).astype(object)
    variables = {
        name: ("sample", np.asarray(each)) for name, each in ({"group": labels} | annotations).items()
    }
    return xr.Dataset(
        {"expression": (("sample", "gene"), np.random.default_rng(0).normal(size=(n, genes)))} | variables,
        coords={"sample": [f"s{i:04}" for i in range(n)], "gene": [f"g{i:04}" for i in range(genes)]},
    )


@pytest.fixture(scope="session")
def cohort_of():
    return _cohort_of


def _plan_of(cohort, gene_sets=None, **arguments):
    request = Request.of(**{"by": "group"} | arguments)
    with warnings.catch_warnings(record=True, action="always") as caught:
        with planned(check_cohort(cohort), request, gene_sets) as plan:
            plan.statuses = plan.outline["status"].values.ravel().tolist()
        plan.said = "\n".join(str(each.message) for each in caught if each.category is UserWarning)
    return plan


@pytest.fixture(scope="session")
def plan_of():
    """Plan a run and test nothing. The plan also gets its cells' `statuses`, and the warnings as `said`."""
    return _plan_of
