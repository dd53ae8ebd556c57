"""The weights of the paper's null, from each population's information. `likelihood_ratio` is the twin.

``active`` is the active sets of u, of v and of the joint model. The parameters in all three may be projected
out first. Q is the covariance of the scores that then remain.
"""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.dense import SINGULAR, add_products, eigenvalues, eliminate, product, transpose_block
from gendiff._kernels.jit import routine
from gendiff._kernels.lanes import LANES, entry, padded


@routine
def shared_by(active: tuple[Indices, Indices, Indices]) -> Indices:
    """Return the parameters that three sorted sets have in common."""
    u, v, joint = active
    shared, size, a, b = np.empty(len(joint), dtype=np.int64), 0, 0, 0
    for parameter in joint:
        while a < len(u) - 1 and u[a] < parameter:
            a += 1
        while b < len(v) - 1 and v[b] < parameter:
            b += 1
        shared[size] = parameter
        size += u[a] == parameter and v[b] == parameter
    return shared[:size]


@routine
def arranged(projected: Indices, own: Indices, joint: Indices) -> Indices:
    """Return the parameters in the order that `project` takes: ``projected``, then the rest of each set."""
    parameters, size = np.empty(len(own) + len(joint) - len(projected), dtype=np.int64), 0
    for part, members in enumerate((projected, own, joint)):
        skipped = 0
        for parameter in members:
            if part and skipped < len(projected) and parameter == projected[skipped]:
                skipped += 1
            else:
                parameters[size], size = parameter, size + 1
    return parameters


@routine
def canonical_room(active: tuple[Indices, Indices, Indices], projected: int) -> Floats:
    """Return `padded` zeros for Q_joint, Q_joint,u and Q_joint,v side by side, which `project` fills."""
    return padded(
        len(active[2]) - projected, len(active[0]) + len(active[1]) + len(active[2]) - 3 * projected
    )


@routine
def project(information: Floats, projected: int, own: int, joint: int, blocks: Floats, column: int) -> bool:
    """Regress the first ``projected`` scores out of the rest. Return False if the information is singular.

    ``information`` is (parameter, parameter) in the order of `arranged`, and is overwritten. ``own`` and
    ``joint`` are the sizes of the two active sets.

    Q_joint is added to the start of ``blocks``, and Q_joint,own, whitened on its own side, is put at
    ``column``. Of both matrices only the upper triangle counts.
    """
    rest = joint - projected
    if math.isnan(eliminate(information, own, own + rest, SINGULAR)):
        return False
    change = padded(rest, rest)
    for top in range(0, rest, LANES):
        add_products(
            change, top, min(top + LANES, rest), top, rest, information, information, projected, own, -1.0
        )
    for j in range(rest):
        for i in range(j, rest):
            blocks[j, np.uint64(i)] += entry(information, own + j, own + i) + entry(change, j, i)
    transpose_block(information, projected, own - projected, own, rest, blocks, column)
    return True


@routine
def fill_weights(
    blocks: Floats, active: tuple[Indices, Indices, Indices], projected: int, weights: Floats
) -> bool:
    """Write the weights over a row of zeros, largest first. Return False if Q_joint is singular.

    They are ±√(1 − ρ²) for the canonical correlations ρ of the two models' scores, ±1 for the scores left
    over, and 1, 0 and 0 for each parameter that was projected out.
    """
    own, joint = len(active[0]) + len(active[1]) - 2 * projected, len(active[2]) - projected
    paired, count = min(own, joint), own + joint + 3 * projected
    for j in range(projected + own - paired):
        weights[j] = 1.0
    for j in range(joint - paired):
        weights[count - 1 - j] = -1.0
    if not paired:
        return True
    if math.isnan(eliminate(blocks, joint, joint + own, SINGULAR)):
        return False
    whitened, shift = blocks, joint
    if own >= joint:
        whitened, shift = padded(own, joint), 0
        transpose_block(blocks, 0, joint, joint, own, whitened, 0)
    squares = eigenvalues(product(whitened, whitened, max(own, joint), paired, shift), paired)
    for j in range(paired):
        weight = 0.0 if 1 - squares[j] <= 1e-11 else math.sqrt(1 - squares[j])
        weights[projected + own - paired + j], weights[count - 1 - (joint - paired) - j] = weight, -weight
    return True
