"""The labels of crossfit, which say what is compared with what.

A *specimen* is all the samples that one subject gave to one group. Subjects are independent. If none are
named, each sample is a specimen and a subject of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.jit import kernel

_ROUNDING = 1e-9


class Design(NamedTuple):
    """What is known about the samples of a comparison, apart from their genes and their response."""

    labels: Floats
    """(contrast, sample): 1 in a group and 0 outside it, or the rank along a trend."""
    covariates: Floats
    """(covariate, sample): what is regressed out of the genes and the response, in each block."""
    confounders: Floats
    """(confounder, sample): what is regressed out of the labels and the values. They are covariates too."""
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
    """(contrast, sample): the labels less their mean, or their fit on the confounders, weighted by mass."""
    mass: Floats
    """(sample,): weight·(1 − leverage), the degrees of freedom that standardizing has left to the sample."""
    lowest: Floats
    """(contrast,): the label of the lower side, less the mean label."""
    highest: Floats
    """(contrast,): the same for the upper side."""
    basis: Floats
    """(column, sample): spans a constant and the confounders, and is orthonormal under the mass.

    It is empty if there are no confounders.
    """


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
    basis = _confounder_basis(design.confounders, samples, mass)
    for c in range(contrasts if len(basis) else 0):
        _take_out(centred[c], basis, len(basis), mass)
        for i in range(n):
            # A sample that is alone in its stratum, or among its own side only, has nothing to compare.
            centred[c, i] *= mass[i] > _ROUNDING and abs(centred[c, i]) > _ROUNDING
    return Labels(centred, mass, lowest, highest, basis)


@kernel
def label_variance(labels: Labels, contrast: int) -> float:
    """Return Σ mass·label², by which Σ label·value is divided to estimate a difference."""
    total = 0.0
    for i in range(len(labels.mass)):
        total += labels.centred[contrast, i] ** 2 * labels.mass[i]
    return total


@kernel
def centre_values(values: Floats, labels: Labels) -> None:
    """Take out of `values` (sample,) what the confounders foretell.

    A value's expectation goes with its mass.
    """
    for column in labels.basis:
        along = 0.0
        for i in range(len(values)):
            along += column[i] * values[i]
        for i in range(len(values)):
            values[i] -= along * column[i] * labels.mass[i]


@kernel
def confounder_fit(row: Floats, labels: Labels) -> Floats:
    """Return the least-squares fit of `row` (sample,) on the confounders, weighted by mass."""
    found = row.copy()
    _take_out(found, labels.basis, len(labels.basis), labels.mass)
    for i in range(len(row)):
        found[i] = row[i] - found[i]
    return found


@kernel
def with_confounders(leverage: Floats, labels: Labels) -> Floats:
    """Return (sample,): `leverage` plus the sample's leverage on the centring of the values."""
    total = leverage.copy()
    for a in range(1, len(labels.basis)):
        for i in range(len(total)):
            total[i] += labels.mass[i] * labels.basis[a, i] ** 2
    return total


@kernel
def _confounder_basis(confounders: Floats, samples: Indices, mass: Floats) -> Floats:
    """Return `Labels.basis`, by Gram–Schmidt."""
    basis, rank = np.empty((len(confounders) + 1, len(samples))), 0
    for a in range(len(basis) if len(confounders) else 0):
        column, total = basis[rank], 0.0
        for i in range(len(samples)):
            column[i] = confounders[a - 1, samples[i]] if a else 1.0
            total += mass[i] * column[i] ** 2
        left = _take_out(column, basis, rank, mass)
        if left > _ROUNDING * max(total, 1.0):
            for i in range(len(samples)):
                column[i] /= math.sqrt(left)
            rank += 1
    return basis[:rank]


@kernel
def _take_out(row: Floats, basis: Floats, rank: int, mass: Floats) -> float:
    """Take the first rows of `basis` out of `row` (sample,), and return Σ mass·residual²."""
    for a in range(rank):
        along = 0.0
        for i in range(len(row)):
            along += mass[i] * basis[a, i] * row[i]
        for i in range(len(row)):
            row[i] -= along * basis[a, i]
    left = 0.0
    for i in range(len(row)):
        left += mass[i] * row[i] ** 2
    return left
