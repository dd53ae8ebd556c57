"""Shuffling a comparison's labels in a way that respects its design, and leaves nothing to find."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gendiff._base.arrays import Indices, Mask
from gendiff._base.errors import InputError
from gendiff._cohort.schema import texts
from gendiff._plan.contrasts import chosen_comparisons
from gendiff._plan.groups import as_list, known_group
from gendiff._plan.samples import Samples
from gendiff._result.variables import comparison_name


@dataclass(frozen=True)
class Relabelling:
    """The samples of one comparison, whose labels can be shuffled."""

    name: str
    rows: Indices
    """(sample,): positions in the cohort, in the order of the samples' names."""
    labels: NDArray[Any]
    subjects: NDArray[np.object_] | None
    arguments: dict[str, Any] = field(default_factory=dict)
    """These arguments of `compare` single this comparison out."""

    def shuffled(self, rng: np.random.Generator) -> NDArray[Any]:
        """Return (sample,): the labels in a random order."""
        if self.subjects is None:
            return np.asarray(np.sort(self.labels)[rng.permutation(len(self.rows))])
        # A subject's samples of one label move together. Subjects with equally many labels trade them.
        table = pd.DataFrame({"subject": self.subjects, "label": self.labels}).groupby(["subject", "label"])
        specimens = table.size().reset_index()
        labels, times = (
            specimens["label"].to_numpy(copy=True),
            specimens.groupby("subject")["label"].transform("size"),
        )
        for size in np.unique(times):
            alike = labels[times == size].reshape(-1, size)
            labels[times == size] = rng.permuted(rng.permutation(alike), axis=1).ravel()
        return np.asarray(labels[table.ngroup()])


def relabellings(samples: Samples) -> list[Relabelling]:
    """Return one for each comparison. Without ``by``, or with one group, the samples are halved."""
    scope, order, subjects = samples.request.scope, samples.by_name, samples.subjects

    def among(name: str, labels: NDArray[Any], chosen: Mask, **arguments: Any) -> Relabelling:
        rows = order[chosen[order] & (subjects is None or subjects[order] != "")]
        return Relabelling(name, rows, labels[rows], None if subjects is None else subjects[rows], arguments)

    def halved(name: str, chosen: Mask) -> Relabelling:
        units = samples.names if subjects is None else subjects
        distinct = np.unique(units[chosen])
        return among(name, _two(np.isin(units, distinct[: len(distinct) // 2])), chosen)

    if scope.by is None:
        if (scope.groups, scope.pairs, scope.reference, scope.contrast) != (None, None, None, "pairwise"):
            raise InputError(
                "groups, pairs, reference and contrast need by, the annotation that holds the groups."
            )
        return [halved("all samples", np.ones(len(order), dtype=bool))]
    if scope.contrast == "trend":
        return [among(scope.contrast, samples.phenotype, np.isfinite(samples.phenotype))]

    labels, only = texts(samples.annotations[scope.by]), as_list(scope.groups)
    if len(only) == 1 and (scope.pairs, scope.reference, scope.contrast) == (None, None, "pairwise"):
        return [halved(name := known_group(only[0], samples.rows, scope.by, "groups"), labels == name)]
    pairs, names = chosen_comparisons(samples)
    if scope.contrast == "any":
        return [among(scope.contrast, labels, np.isin(labels, names))]
    if scope.contrast == "rest":
        return [
            among(comparison_name(pair), labels, np.isin(labels, names), reference=pair[0]) for pair in pairs
        ]
    return [among(comparison_name(pair), _two(labels == pair[0]), np.isin(labels, pair)) for pair in pairs]


def _two(first: Mask) -> NDArray[np.object_]:
    return np.where(first, "u", "v").astype(object)
