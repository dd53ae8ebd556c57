"""The correlations or covariances of some blocks, and each sample's influence on them.

A sample's influence on the pair (j, l) is ψ = y_j y_l − M_jl (q_j o_l + q_l o_j)/2, where M is the blocks'
pooled correlation and q = y², or their covariance and q the sample's mass; o marks what is observed.
"""

from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._kernels.crossfit.blocks import Standardized
from gendiff._kernels.crossfit.contrast import Design, centred_labels
from gendiff._kernels.jit import kernel


class Half(NamedTuple):
    part: Standardized
    labels: Floats
    mass: Floats
    q: Floats
    products: Floats
    """Σ y_j y_l."""
    counts: Floats
    """Σ (q_j o_l + q_l o_j)/2, or one number for all pairs if nothing is missing."""


@kernel
def half_of(part: Standardized, design: Design, scaled: bool) -> Half:
    y, seen = part.values, part.seen
    labels, mass = centred_labels(design, part.samples, part.leverage)
    q = np.empty(y.shape)
    for j in range(len(y)):
        for i in range(len(mass)):
            q[j, i] = y[j, i] ** 2 if scaled else mass[i]
        for i in range(len(mass) if len(seen) else 0):
            q[j, i] = (q[j, i] / seen[j, i] if scaled else q[j, i] * seen[j, i]) if seen[j, i] > 0 else 0.0
    if len(seen):
        counts = q @ seen.T
        for j in range(len(y)):
            for k in range(j):
                counts[j, k] = counts[k, j] = (counts[j, k] + counts[k, j]) / 2
    else:
        counts = np.zeros((1, 1))
        for i in range(len(mass)):
            counts[0, 0] += mass[i]
    return Half(part, labels, mass, q, y @ y.T, counts)


@kernel
def moments_of(products: Floats, counts: Floats) -> Floats:
    moments, share = np.empty(products.shape), 1 / counts[0, 0]
    for j in range(len(products)):
        for k in range(len(products)):
            moments[j, k] = products[j, k] * share
        for k in range(len(products) if len(counts) > 1 else 0):
            moments[j, k] = products[j, k] / counts[j, k] if counts[j, k] > 0 else 0.0
    return moments


@kernel
def along_all(direction: Floats, moments: Floats, held: Half, out: Floats) -> None:
    """Each sample's Σ W ψ over all pairs, as yᵀWy − qᵀ(W∘M)o."""
    y, q, seen = held.part.values, held.q, held.part.seen
    projected = direction @ y
    for i in range(len(out)):
        out[i] = 0
    if len(seen):
        pulls = np.empty(direction.shape)
        for j in range(len(y)):
            for k in range(len(y)):
                pulls[j, k] = direction[j, k] * moments[j, k]
        pulled = pulls @ seen
        for j in range(len(y)):
            for i in range(len(out)):
                out[i] += y[j, i] * projected[j, i] - q[j, i] * pulled[j, i]
        return
    for j in range(len(y)):
        pull = 0.0
        for k in range(len(y)):
            pull += direction[j, k] * moments[j, k]
        for i in range(len(out)):
            out[i] += y[j, i] * projected[j, i] - q[j, i] * pull
