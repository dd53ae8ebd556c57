"""The one test behind every design: a sum over samples of a label times a value, in standard errors.

A *visit* is what one subject gave to one group. Subjects are independent; without any, each sample is its
own.
"""

import math
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.jit import kernel

NOTHING = -1
_MOST_LEVERAGE = 0.9


class Design(NamedTuple):
    """Who the samples of a comparison are."""

    labels: Floats
    """A row for each contrast: 1 in a group and 0 outside it, or a rank along a trend."""
    covariates: Floats
    weights: Floats
    """They sum to 1 in each visit."""
    visit: Indices
    """Of each sample."""
    subject: Indices
    """Of each visit."""


@kernel
def centred_labels(design: Design, samples: Indices, leverage: Floats) -> tuple[Floats, Floats]:
    """The samples' labels about their mean, and the mass weight·(1 − leverage) by which each counts."""
    labels, mass, total = np.empty((len(design.labels), len(samples))), np.empty(len(samples)), 0.0
    for i in range(len(samples)):
        mass[i] = design.weights[samples[i]] * (1 - leverage[i])
        total += mass[i]
    for c in range(len(labels)):
        mean = 0.0
        for i in range(len(samples)):
            mean += mass[i] * design.labels[c, samples[i]]
        for i in range(len(samples)):
            labels[c, i] = design.labels[c, samples[i]] - mean / total
    return labels, mass


@kernel
def label_scores(
    values: Floats, labels: Floats, design: Design, samples: Indices, leverage: Floats
) -> Floats:
    """Σ label·value for each contrast, over the standard error of their total. Each row of values sums to 0.

    A subject of one group is expected to vary as all visits do, as it would if labels were dealt at random.
    """
    contrasts, n = values.shape
    visits = len(design.subject)
    terms, scores, spent = np.zeros(n), np.zeros(contrasts), np.zeros(visits)
    sums, means = np.zeros((contrasts, visits)), np.zeros((contrasts, visits))
    for i in range(n):
        spent[design.visit[samples[i]]] += leverage[i]
    for c in range(contrasts):
        for i in range(n):
            visit, term = design.visit[samples[i]], labels[c, i] * values[c, i]
            terms[i] += term
            scores[c] += term
            sums[c, visit] += values[c, i] / math.sqrt(1 - min(spent[visit], _MOST_LEVERAGE))
            means[c, visit] += labels[c, i] * design.weights[samples[i]]
    present, expected = 0.0, np.zeros(visits)
    for i in range(n):
        present += design.weights[samples[i]]
    for c in range(contrasts):
        for d in range(c + 1):
            covariance = 0.0
            for visit in range(visits):
                covariance += sums[c, visit] * sums[d, visit]
            covariance *= (1 if c == d else 2) / max(present - 1, 1)
            for visit in range(visits):
                expected[visit] += means[c, visit] * means[d, visit] * covariance
    error = standard_error(terms, expected, design, samples, leverage)
    for c in range(contrasts):
        scores[c] = scores[c] / error if error != 0 else 0.0
    return scores


@kernel
def standard_error(
    terms: Floats, expected: Floats, design: Design, samples: Indices, leverage: Floats
) -> float:
    """Of the sum of the samples' terms: the larger of two estimates that err in different cases.

    One sums each subject's squared total, as a sign-flip test would. It is too small when a small group
    happens to lack the outliers. The other puts the square `expected` of a visit in place of its own, for
    each subject with one visit. That is too small when the smaller group varies more.
    """
    visits = len(design.subject)
    sums, spent, present = np.zeros(visits), np.zeros(visits), np.zeros(visits)
    for i in range(len(samples)):
        visit = design.visit[samples[i]]
        sums[visit] += terms[i]
        spent[visit] += leverage[i]
        present[visit] = 1
    totals, count, if_alone = np.zeros(visits), np.zeros(visits), np.zeros(visits)
    for visit in range(visits):
        subject = design.subject[visit]
        totals[subject] += sums[visit] / math.sqrt(1 - min(spent[visit], _MOST_LEVERAGE))
        count[subject] += present[visit]
        if_alone[subject] += expected[visit]
    own = pooled = 0.0
    for subject in range(visits):
        own += totals[subject] ** 2
        pooled += if_alone[subject] if count[subject] == 1 else totals[subject] ** 2
    return math.sqrt(max(own, pooled))


@kernel
def for_leverage(terms: Floats, design: Design, samples: Indices, leverage: Floats) -> None:
    """Scale the samples' terms up by as much as fitting has shrunk those of their visit."""
    spent = np.zeros(len(design.subject))
    for i in range(len(samples)):
        spent[design.visit[samples[i]]] += leverage[i]
    for i in range(len(samples)):
        terms[i] /= math.sqrt(1 - min(spent[design.visit[samples[i]]], _MOST_LEVERAGE))


@kernel
def members(active: Indices, contrast: int, marked: Floats) -> Indices:
    """What was screened on either side of a contrast, with whatever is marked already; in rising order.

    `active` has a row for each side, filled up with `NOTHING`. A contrast is between the side of its own
    number and the last.
    """
    for side in (contrast, len(active) - 1):
        for each in active[side]:
            if each >= 0:
                marked[each] = 1
    found, size = np.empty(len(marked) + 1, dtype=np.int64), 0
    for each in range(len(marked)):
        found[size] = each
        size += marked[each] != 0
    return found[:size]
