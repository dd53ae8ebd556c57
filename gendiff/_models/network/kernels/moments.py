"""The correlations or covariances of some standardized blocks."""

from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._kernels.crossfit.blocks import Standardized
from gendiff._kernels.crossfit.labels import Design, Labels, confounder_fit, labels_of
from gendiff._kernels.jit import kernel

_MIN_VARIANCE = 0.04
"""This keeps a correlation that is near ±1 by chance from taking all the weight."""


class Half(NamedTuple):
    """Some samples, usually one half of a halving, with their second moments."""

    part: Standardized
    labels: Labels
    q: Floats
    """(gene, sample): the sample's part in the moments' divisor.

    That is y² for correlations, else its mass.
    """
    moments: Floats
    """(gene, gene): M = Σ y_j·y_k / Σ (q_j·o_k + q_k·o_j)/2, where o is ``part.seen``."""


@kernel
def half_of(part: Standardized, design: Design, scaled: bool) -> Half:
    """Return the correlations of the samples if they are `scaled`, and else their covariances."""
    y, seen = part.values, part.seen
    labels, q = labels_of(design, part.samples, part.leverage), np.empty(y.shape)
    mass = labels.mass
    for j in range(len(y)):
        for i in range(len(mass)):
            q[j, i] = y[j, i] ** 2 if scaled else mass[i]
        for i in range(len(mass) if len(seen) else 0):
            q[j, i] = (q[j, i] / seen[j, i] if scaled else q[j, i] * seen[j, i]) if seen[j, i] > 0 else 0.0
    moments = _emphasised(y, labels) @ y.T if len(labels.basis) else y @ y.T
    if len(seen):
        counts = (_emphasised(q, labels) if len(labels.basis) else q) @ seen.T
        for j in range(len(y)):
            for k in range(len(y)):
                count = (counts[j, k] + counts[k, j]) / 2
                moments[j, k] = moments[j, k] / count if count > 0 else 0.0
    elif len(labels.basis):
        emphasised, own = _emphasised(q, labels), np.empty(len(y))
        for j in range(len(y)):
            own[j] = sum_of(emphasised[j])
        for j in range(len(y)):
            for k in range(len(y)):
                moments[j, k] = 2 * moments[j, k] / (own[j] + own[k])
    else:
        share = 1 / sum_of(mass)
        for j in range(len(y)):
            for k in range(len(y)):
                moments[j, k] *= share
    return Half(part, labels, q, moments)


@kernel
def _emphasised(rows: Floats, labels: Labels) -> Floats:
    """Return `rows` (gene, sample) with each sample multiplied by its stratum's mean squared label.

    Strata count so in the test. Only about their moments does an error in a group's scales cancel.
    """
    squares, found = np.zeros(rows.shape[1]), np.empty(rows.shape)
    for label in labels.centred:
        for i in range(len(squares)):
            squares[i] += label[i] ** 2
    emphasis = confounder_fit(squares, labels)
    for j in range(len(rows)):
        for i in range(len(emphasis)):
            found[j, i] = rows[j, i] * max(emphasis[i], 0.0)
    return found


@kernel
def sum_of(values: Floats) -> float:
    """Return the sum of a vector. NumPy's own takes far longer to compile."""
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@kernel
def is_fixed(moment: float, scaled: bool) -> bool:
    """Say whether this is a gene's correlation with itself or its copy, in which only rounding differs."""
    return scaled & (abs(moment) > 1 - 1e-9)


@kernel
def gaussian_variance(moment: float, scaled: bool) -> float:
    """Return the variance of one Gaussian sample's influence on a correlation or a covariance."""
    return (1 - moment * moment) ** 2 + _MIN_VARIANCE if scaled else 1 + moment * moment
