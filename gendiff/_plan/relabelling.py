"""Dealing a comparison's labels out at random, in the way that its design leaves nothing to find."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from gendiff._base.arrays import Indices
from gendiff._base.errors import InputError
from gendiff._base.options import Scope
from gendiff._cohort.schema import texts
from gendiff._plan.contrasts import phenotype_of
from gendiff._plan.groups import annotation, as_list, choose_groups, choose_pairs, group_rows, known_group
from gendiff._result.variables import REST, comparison_name


@dataclass(frozen=True)
class Relabelling:
    name: str
    rows: Indices
    """Of the cohort, in the order of their names."""
    labels: NDArray[Any]
    subjects: NDArray[np.object_] | None
    arguments: dict[str, Any] = field(default_factory=dict)
    """For `compare`, to single out this comparison."""

    def dealt(self, rng: np.random.Generator) -> NDArray[Any]:
        if self.subjects is None:
            return np.asarray(np.sort(self.labels)[rng.permutation(len(self.rows))])
        # A subject's samples of one label move together. Subjects with equally many labels trade them.
        table = pd.DataFrame({"subject": self.subjects, "label": self.labels}).groupby(["subject", "label"])
        visits = table.size().reset_index()
        labels, times = (
            visits["label"].to_numpy(copy=True),
            visits.groupby("subject")["label"].transform("size"),
        )
        for size in np.unique(times):
            alike = labels[times == size].reshape(-1, size)
            labels[times == size] = rng.permuted(rng.permutation(alike), axis=1).ravel()
        return np.asarray(labels[table.ngroup()])


def relabellings(cohort: xr.Dataset, scope: Scope) -> list[Relabelling]:
    """One for each comparison of a checked cohort. Without ``by``, or with one group, samples are halved."""
    order = np.argsort(cohort["sample"].to_numpy(), kind="stable")
    subjects = None if scope.subject is None else texts(annotation(cohort, scope.subject, "subject"))

    def among(name: str, labels: NDArray[Any], chosen: NDArray[np.bool_], **arguments: Any) -> Relabelling:
        rows = order[chosen[order] & (subjects is None or subjects[order] != "")]
        return Relabelling(name, rows, labels[rows], None if subjects is None else subjects[rows], arguments)

    def halved(name: str, chosen: NDArray[np.bool_]) -> Relabelling:
        units = cohort["sample"].to_numpy() if subjects is None else subjects
        distinct = np.unique(units[chosen])
        return among(name, _two(np.isin(units, distinct[: len(distinct) // 2])), chosen)

    if scope.by is None:
        if (scope.groups, scope.pairs, scope.reference, scope.contrast) != (None, None, None, "pairwise"):
            raise InputError(
                "groups, pairs, reference and contrast need by, the annotation that holds the groups."
            )
        return [halved("all samples", np.ones(len(order), dtype=bool))]
    if scope.contrast == "trend":
        phenotype = phenotype_of(cohort, scope)
        return [among(scope.contrast, phenotype, np.isfinite(phenotype))]

    rows, labels = group_rows(cohort, scope.by), texts(annotation(cohort, scope.by, "by"))
    if scope.contrast != "pairwise":
        names = choose_groups(rows, scope.by, scope.groups, scope.reference)
        if scope.contrast == "any":
            return [among(scope.contrast, labels, np.isin(labels, names))]
        singled = (
            names if scope.reference is None else [known_group(scope.reference, rows, scope.by, "reference")]
        )
        return [
            among(comparison_name((u, REST)), labels, np.isin(labels, names), reference=u) for u in singled
        ]
    if len(one := as_list(scope.groups)) == 1 and scope.pairs is None and scope.reference is None:
        return [halved(name := known_group(one[0], rows, scope.by, "groups"), labels == name)]
    pairs = choose_pairs(rows, by=scope.by, groups=scope.groups, pairs=scope.pairs, reference=scope.reference)
    return [among(comparison_name(pair), _two(labels == pair[0]), np.isin(labels, pair)) for pair in pairs]


def _two(first: NDArray[np.bool_]) -> NDArray[np.object_]:
    return np.where(first, "u", "v").astype(object)
