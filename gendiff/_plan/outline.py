"""The result of a run before any test: its coordinates, counts and attributes, and the pending cells."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gendiff._base.arrays import Indices
from gendiff._cohort.gene_sets import MatchedSets
from gendiff._plan.arguments.request import Request
from gendiff._plan.contrasts import Contrasts, is_flat, is_small
from gendiff._plan.samples import Group
from gendiff._result.variables import SCHEMA, Status, dataset
from gendiff._stats.effect.background import like_size


def outline_of(
    request: Request,
    contrasts: Contrasts,
    sets: MatchedSets,
    genes_by_flaw: NDArray[np.integer],
    **attributes: Any,
) -> xr.Dataset:
    """Return the outline. `genes_by_flaw` counts genes by (flaw, response and comparison, gene set)."""
    shape = len(request.responses), len(contrasts.pairs)
    used, constant, missing = genes_by_flaw.reshape(len(genes_by_flaw), *shape, -1)

    def by_side(of_group: Callable[[Group], int]) -> Indices:
        """Return (response, comparison, side): a quantity summed over the groups of each side."""
        values = np.array([*map(of_group, contrasts.groups), 0])  # The last is for a group that was left out.
        sums = [[values[list(side)].sum() for side in each] for each in contrasts.comparisons]
        return np.reshape(sums, (*shape, 2))

    sizes, dropped = by_side(lambda group: len(group.rows)), by_side(lambda group: len(group.incomplete))
    confounded = np.reshape(
        [each.confounded for each in contrasts.support] or [False] * len(contrasts.comparisons),
        (*shape, 1),
    )
    reasons = {
        Status.CONFOUNDED: confounded,
        Status.TOO_FEW_SAMPLES: by_side(lambda group: is_small(group, request)).any(axis=-1, keepdims=True),
        Status.CONSTANT_RESPONSE: by_side(lambda group: is_flat(group, request)).any(axis=-1, keepdims=True),
        Status.TOO_FEW_GENES: used < request.fewest_genes,
        Status.TOO_MANY_GENES: used > (request.scope.max_genes or np.inf),
    }
    statuses = np.array([status.value for status in (*reasons, Status.PENDING)], dtype=object)
    first_reason = np.select(list(reasons.values()), range(len(reasons)), default=len(reasons))

    return dataset(
        _attributes(request, contrasts) | attributes,
        response=[response or "" for response in request.responses],
        comparison=contrasts.labels,
        gene_set=sets.names,
        group_u=[u for u, _ in contrasts.pairs],
        group_v=[v for _, v in contrasts.pairs],
        n_u=sizes[..., 0],
        n_v=sizes[..., 1],
        n_dropped_u=dropped[..., 0],
        n_dropped_v=dropped[..., 1],
        status=statuses[first_reason],
        n_genes=used,
        n_constant=np.where(confounded, 0, constant),  # Without samples, every gene would seem constant.
        n_missing=missing,
        n_listed=sets.listed,
        n_matched=sets.sizes,
        genes=sets.as_json,
        **_further_dimensions(request, contrasts, used[first_reason == len(reasons)]),
    )


def _further_dimensions(request: Request, contrasts: Contrasts, genes: NDArray[np.integer]) -> dict[str, Any]:
    """Return the variables that only some options bring. `genes` has the size of each cell to be tested."""
    model, labels = request.model, dict[str, Any]()
    if request.scope.keep_splits:
        labels["split"] = np.arange(model.options.splits)
    if model.options.method == "crossfit":
        labels |= {"direction": list(model.directions), "direction_weight": list(model.directions.values())}
    if request.scope.contrast == "any":
        sizes = np.array([*(len(group.rows) for group in contrasts.groups), 0])
        labels |= {
            "group": contrasts.names,
            "n_in_group": [sizes[list(each.u)] for each in contrasts.comparisons],
        }
    if contrasts.support:
        shape, sizes = (len(request.responses), -1), np.array([len(group.rows) for group in contrasts.groups])
        informative = [sizes[each.members].sum() for each in contrasts.comparisons]
        counts = np.reshape([informative, *np.transpose(contrasts.support)[:2]], (3, *shape))
        labels |= dict(zip(("n_informative", "n_uninformative", "n_effective"), counts, strict=True))
    if draws := request.scope.background:
        sizes = like_size(genes if genes.size else [model.min_genes])
        labels |= {"draw": np.arange(draws), "random_size": np.unique(sizes)}
    return labels


def _attributes(request: Request, contrasts: Contrasts) -> dict[str, Any]:
    found = request.attributes()
    if request.scope.contrast in ("any", "rest"):
        found["groups"] = contrasts.names
    if classes := list(contrasts.classes.values()):
        found["modelled_class"] = classes[0] if isinstance(found["response"], str) else classes
    return found | {"n_unlabelled": contrasts.unlabelled} | SCHEMA.stamp
