"""Shuffling a comparison's labels in a way that respects its design, and leaves nothing to find."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gendiff._base.arrays import Indices, Mask
from gendiff._base.errors import InputError
from gendiff._cohort.schema import texts
from gendiff._plan.contrasts import chosen_comparisons
from gendiff._plan.covariates import Covariate, strata_of
from gendiff._plan.groups import as_list, known_group
from gendiff._plan.samples import Samples
from gendiff._result.variables import comparison_name

_NEIGHBOURS = 10
"""Along a number, labels move among about so many neighbouring samples."""


@dataclass(frozen=True)
class Relabelling:
    """The samples of one comparison, whose labels can be shuffled."""

    name: str
    rows: Indices
    """(sample,): positions in the cohort, in the order of the samples' names."""
    labels: NDArray[Any]
    subjects: NDArray[np.object_] | None
    strata: Indices | None
    """(sample,): labels move only among samples that have the same number here."""
    arguments: dict[str, Any] = field(default_factory=dict)
    """These arguments of `compare` single this comparison out."""

    @property
    def movable(self) -> float:
        """The share of the samples whose stratum has more than one label."""
        strata = np.zeros(len(self.rows), dtype=int) if self.strata is None else self.strata
        return float((pd.Series(self.labels).groupby(strata).transform("nunique") > 1).mean())

    def shuffled(self, rng: np.random.Generator) -> NDArray[Any]:
        """Return (sample,): the labels in a random order."""
        strata = np.zeros(len(self.rows), dtype=int) if self.strata is None else self.strata
        if self.subjects is None:
            labels = self.labels.copy()
            for alike in (strata == each for each in np.unique(strata)):
                labels[alike] = np.sort(labels[alike])[rng.permutation(alike.sum())]
            return labels
        # A subject's samples of one label move together. Subjects with equally many labels trade them, if
        # those lie in the same strata.
        table = pd.DataFrame({"subject": self.subjects, "label": self.labels, "stratum": strata})
        by_specimen = table.groupby(["subject", "label"])["stratum"]
        specimens = by_specimen.min().reset_index().sort_values(["subject", "stratum"], kind="stable")
        labels, of_subject = (
            specimens["label"].to_numpy(copy=True),
            specimens.groupby("subject")["stratum"].agg(tuple),
        )
        patterns = sorted(set(of_subject), key=lambda pattern: (len(pattern), pattern))
        kind = specimens["subject"].map(of_subject.map(patterns.index)).to_numpy()
        for number, pattern in enumerate(patterns):
            traded = rng.permutation(labels[kind == number].reshape(-1, len(pattern)))
            for alike in (np.equal(pattern, each) for each in np.unique(pattern)):
                traded[:, alike] = rng.permuted(traded[:, alike], axis=1)
            labels[kind == number] = traded.ravel()
        return np.asarray(labels[np.argsort(specimens.index)][by_specimen.ngroup()])


def relabellings(samples: Samples, within: Sequence[Covariate] = ()) -> list[Relabelling]:
    """Return one for each comparison. Without ``by``, or with one group, the samples are halved.

    Labels move only among samples that are alike in the confounders, and in the annotations `within`.
    """
    scope, order, subjects = samples.request.scope, samples.by_name, samples.subjects

    fixed = [*samples.confounders, *within]
    known = np.all([np.ones(len(order), dtype=bool), *(each.known for each in within)], axis=0)

    def among(name: str, labels: NDArray[Any], chosen: Mask, **arguments: Any) -> Relabelling:
        rows = order[(chosen & known)[order] & (subjects is None or subjects[order] != "")]
        own = None if subjects is None else subjects[rows]
        return Relabelling(name, rows, labels[rows], own, _strata(fixed, rows), arguments)

    def halved(name: str, chosen: Mask) -> Relabelling:
        units = samples.names if subjects is None else subjects
        distinct = np.unique(units[chosen])
        pool = among(name, _two(np.isin(units, distinct[: len(distinct) // 2])), chosen)
        if pool.strata is None:
            return pool
        # Labels never leave their stratum, so each stratum must start with both.
        distinct, first = np.unique(units[pool.rows], return_index=True)
        every_other = distinct[np.argsort(pool.strata[first], kind="stable")][::2]
        return replace(pool, labels=_two(np.isin(units[pool.rows], every_other)))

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


def _strata(annotations: Sequence[Covariate], rows: Indices) -> Indices | None:
    """Return (row,): the categories' strata, each cut along any numbers into runs of neighbouring samples."""
    if not annotations:
        return None
    strata = strata_of([each._replace(values=each.values[rows]) for each in annotations])
    strata = np.zeros(len(rows), dtype=np.int64) if strata is None else strata
    numbers = [each.values[rows] for each in annotations if not each.is_categorical]
    for place, values in enumerate(numbers):
        by_stratum = pd.Series(values).groupby(strata)
        runs = np.floor((by_stratum.transform("size") / _NEIGHBOURS) ** (1 / (len(numbers) - place))).clip(
            lower=1
        )
        run = np.ceil(by_stratum.rank(pct=True) * runs).fillna(0).to_numpy()
        strata = np.unique([strata, run], axis=1, return_inverse=True)[1].ravel()
    return strata


def _two(first: Mask) -> NDArray[np.object_]:
    return np.where(first, "u", "v").astype(object)
