"""Confounders in one comparison: which samples inform it, and the columns that stand for them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._plan.covariates import MAX_LEVELS, REMEDY, describe_levels
from gendiff._plan.samples import Group, Samples
from gendiff._stats.standardize import covariate_basis

MIN_IN_STRATUM = 3
"""A group needs so many subjects in a stratum. With fewer, no half has two, and centring leaves nothing."""
_MIN_LABEL_LEFT = 0.02
"""A comparison is fully confounded unless the confounders leave this share of its label's variance."""


class Support(NamedTuple):
    """How much of a comparison the confounders leave."""

    uninformative: int
    """This many samples have nothing to be compared with in their stratum, and are left out."""
    effective: float
    """The rest are worth so many samples without confounders."""
    confounded: bool
    """They are worth nothing, and not because a group was too small to begin with."""


def within_shared_strata(groups: Sequence[Group], side: Sequence[int], samples: Samples) -> list[Group]:
    """Return each group without the strata in which it has too few subjects, or meets no other `side`."""
    if (strata := samples.strata) is None:
        return list(groups)
    enough = np.array([subjects_by_stratum(group.rows, samples) >= MIN_IN_STRATUM for group in groups])
    shared = np.sum([enough[np.equal(side, each)].any(axis=0) for each in set(side)], axis=0) > 1
    return [
        samples.narrowed(group, (own & shared)[strata[group.rows]])
        for group, own in zip(groups, enough, strict=True)
    ]


def varies_in_stratum(rows: Indices, phenotype: Floats, samples: Samples) -> Mask:
    """Return (row,): whether its stratum has enough subjects among `rows`, and more than one phenotype."""
    if (strata := samples.strata) is None:
        return np.ones(len(rows), dtype=bool)
    distinct = np.unique(np.column_stack((strata[rows], phenotype[rows])), axis=0)[:, 0].astype(int)
    varies = np.bincount(distinct, minlength=strata.max() + 1) > 1
    return np.asarray((varies & (subjects_by_stratum(rows, samples) >= MIN_IN_STRATUM))[strata[rows]])


def subjects_by_stratum(rows: Indices, samples: Samples) -> Indices:
    """Return (stratum,): how many subjects these samples have in it."""
    assert samples.strata is not None
    strata = samples.strata[rows]
    if samples.subject_numbers is not None:
        strata = np.unique(np.column_stack((strata, samples.subject_numbers[rows])), axis=0)[:, 0]
    return np.bincount(strata, minlength=samples.strata.max() + 1)


def with_confounders(groups: Sequence[Group], samples: Samples) -> list[Group]:
    """Give the groups of one comparison a 0/1 column for each stratum, and each number with its square."""
    rows, strata = np.concatenate([group.rows for group in groups]), None
    columns = [np.ones((len(rows), 1))]
    if samples.strata is not None and len(rows):
        used, strata = np.unique(samples.strata[rows], return_inverse=True)
        if len(used) > MAX_LEVELS:
            raise InputError(
                f"The confounders make {len(used):,} strata, of at most {MAX_LEVELS:,}. {REMEDY}"
            )
        columns = [np.eye(len(used))[strata]]
    if numbers := [
        each.values[rows] for each in samples.confounders if not each.is_categorical and len(rows)
    ]:
        # Sorted values sum to the same mean in whatever order the groups come.
        centred = [each - np.sort(each).mean() for each in numbers]
        scaled = [each / (np.sort(each).std() or 1) for each in centred]
        columns += [np.column_stack((each, (each**2 - 1) / np.sqrt(2))) for each in scaled]
    ends = np.cumsum([len(group.rows) for group in groups])
    parts = [slice(end - len(group.rows), end) for group, end in zip(groups, ends, strict=True)]
    table = np.hstack(columns)
    return [
        replace(group, confounders=table[part], strata=None if strata is None else strata[part])
        for group, part in zip(groups, parts, strict=True)
    ]


def effective_samples(groups: Sequence[Group], side: Sequence[int], samples: Samples) -> float:
    """Return the samples times the share of the label's variance that is left, or 0 if too little is.

    `side` has the side of each group, which is its label unless there is a trend.
    """
    sizes, trends = [len(group.rows) for group in groups], [g.trend for g in groups if g.trend is not None]
    of_sample = np.repeat(side, sizes)
    present = np.unique(of_sample)
    placed = [(own, group) for own, group in zip(side, groups, strict=True) if len(group.rows)]
    if not any(a != b and _ranges_overlap(u, v, samples) for (a, u), (b, v) in combinations(placed, 2)):
        return 0.0
    labels = np.vstack(trends)[:, :1] if trends else np.equal.outer(of_sample, present).astype(float)
    labels = labels - labels.mean(axis=0)
    basis = covariate_basis(
        np.vstack([group.confounders for group in groups if group.confounders is not None])
    )
    left = 1 - ((basis.T @ labels) ** 2).sum() / (labels**2).sum()
    return float(left * len(labels)) if left >= _MIN_LABEL_LEFT else 0.0


def fully_confounded(samples: Samples, compared: Indices) -> InputError:
    """Return the error for a run in which no comparison is left."""
    scope, categorical = samples.request.scope, [each for each in samples.confounders if each.is_categorical]
    by = "the two populations" if samples.request.of_arrays else f"by={scope.by!r}"
    lead = f"confounders={some(each.name for each in samples.confounders)} and {by} are fully confounded"
    if samples.strata is not None and len(set(samples.strata[compared])) * MIN_IN_STRATUM > len(compared) / 2:
        finest = max(categorical, key=lambda each: len(each.levels(compared)))
        return InputError(
            f"{lead}: no stratum has {MIN_IN_STRATUM} independent samples on each side. "
            f"{describe_levels(finest, compared)} {REMEDY}"
        )
    return InputError(
        f"{lead}: no samples that are alike in the confounders lie on different sides, so no test can tell "
        "one from the other. Add samples that do, or leave the confounder out and report the two as one "
        "effect."
    )


def _ranges_overlap(one: Group, other: Group, samples: Samples) -> bool:
    """Say whether each numeric confounder has some value that lies within the range of both groups."""
    numbers = (each.values for each in samples.confounders if not each.is_categorical)
    return all(
        x[one.rows].min() <= x[other.rows].max() and x[other.rows].min() <= x[one.rows].max() for x in numbers
    )
