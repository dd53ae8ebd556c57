"""The labels of crossfit, which say what is compared with what.

A *specimen* is all the samples that one subject gave to one group. Subjects are independent. If none are
named, each sample is a specimen and a subject of its own.
"""

from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.jit import kernel


class Design(NamedTuple):
    """What is known about the samples of a comparison, apart from their genes and their response."""

    labels: Floats
    """(contrast, sample): 1 in a group and 0 outside it, or the rank along a trend."""
    covariates: Floats
    """(covariate, sample): what is regressed out of the genes and the response, in each block."""
    weights: Floats
    """(sample,): they sum to 1 in each specimen."""
    specimen: Indices
    """(sample,): the number of the sample's specimen."""
    subject: Indices
    """(specimen,): the number of the specimen's subject."""
    error_scale: float
    """Every standard error is multiplied by this, which is above 1 if specimens differ in size."""


class Labels(NamedTuple):
    """The labels of the samples in one half."""

    centred: Floats
    """(contrast, sample): the labels less their mean, in which each sample counts by its mass."""
    mass: Floats
    """(sample,): weight·(1 − leverage), the degrees of freedom that standardizing has left to the sample."""
    lowest: Floats
    """(contrast,): the centred label of the lower side."""
    highest: Floats
    """(contrast,): the centred label of the upper side."""


@kernel
def labels_of(design: Design, samples: Indices, leverage: Floats) -> Labels:
    """Return the labels of some samples. `leverage` runs over those samples."""
    contrasts, n = len(design.labels), len(samples)
    centred, mass, total = np.empty((contrasts, n)), np.empty(n), 0.0
    lowest, highest = np.zeros(contrasts), np.zeros(contrasts)
    for i in range(n):
        mass[i] = design.weights[samples[i]] * (1 - leverage[i])
        total += mass[i]
    for c in range(contrasts):
        mean = 0.0
        for i in range(n):
            mean += mass[i] * design.labels[c, samples[i]]
        for i in range(n):
            centred[c, i] = design.labels[c, samples[i]] - mean / total
            lowest[c], highest[c] = min(lowest[c], centred[c, i]), max(highest[c], centred[c, i])
    return Labels(centred, mass, lowest, highest)


@kernel
def label_variance(labels: Labels, contrast: int) -> float:
    """Return Σ mass·label², by which Σ label·value is divided to estimate a difference."""
    total = 0.0
    for i in range(len(labels.mass)):
        total += labels.centred[contrast, i] ** 2 * labels.mass[i]
    return total
