"""The paper's test of a network with means of 0: the likelihood ratio, and its null's plug-in weights."""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.dense import SINGULAR, copy_block, eigenvalues, eliminate, inverse, product
from gendiff._kernels.jit import routine
from gendiff._kernels.lanes import LANES, entry, load, padded, store
from gendiff._kernels.nulls.weights import arranged, canonical_room, fill_weights, project, shared_by
from gendiff._kernels.stacks import Half, Stack, half_of, set_of
from gendiff._models.network.kernels.fixed_graph import TOLERANCE, complete


@routine
def likelihood_ratios(
    held_out: tuple[Stack, Stack, Stack],
    sets: tuple[Indices, Indices, Indices],
    proposition: bool,
    scaled: bool,
    weights: Floats,
) -> Floats:
    """Return (split,): the statistic, or NaN where it fails. Fill ``weights`` (split, weight) for its null.

    ``held_out`` and the active ``sets`` (split, place) are those of u, of v and of both together. With
    ``proposition``, the parameters that all three sets share are projected out.
    """
    statistics, genes = np.empty(len(weights)), held_out[0].values.shape[2]
    for split in range(len(weights)):
        active = set_of(sets[0], split), set_of(sets[1], split), set_of(sets[2], split)
        shared, covariances, statistic = shared_by(active), [], 0.0
        for side in range(3):
            covariance, deviance = _fit(half_of(held_out[side], split), active[side])
            covariances.append(covariance)
            statistic += deviance if side == 2 else -deviance
        projected = shared if proposition else shared[:0]
        blocks, joint = canonical_room(active, len(projected)), len(active[2])
        sound, column = math.isfinite(statistic), joint - len(projected)
        for side in range(2 if sound else 0):
            own, parameters = len(active[side]), arranged(projected, active[side], active[2])
            information = _information(
                covariances[side], covariances[2], genes, parameters, own, held_out[side].dof[split]
            )
            sound &= project(information, len(projected), own, joint, blocks, column)
            column += own - len(projected)
        sound = sound and fill_weights(blocks, active, len(projected), weights[split])
        if sound and scaled:
            sound = _rescale_weights(covariances[2], genes, len(shared) - genes, weights[split])
        statistics[split] = statistic if sound else math.nan
    return statistics


@routine
def _fit(half: Half, active: Indices) -> tuple[Floats, float]:
    """Return the covariance (gene, gene) on a graph, and −2 × the log-likelihood but for a constant.

    The latter is NaN if there is no fit.
    """
    n, genes = half.values.shape
    values, spreads = padded(n, genes), np.empty(genes)
    copy_block(half.values, n, genes, values)
    s, log_determinant = product(values, values, n, genes, 0), 0.0
    for j in range(genes):
        spreads[j] = math.sqrt(s[j, j] / half.dof)
        log_determinant += 2 * math.log(spreads[j])
    for j in range(genes):
        for i in range(genes):
            s[j, i] /= spreads[j] * spreads[i] * half.dof
        s[j, j] = 1.0
    w, exists = complete(s, genes, active, TOLERANCE)
    copy_block(w, genes, genes, s)
    log_determinant += eliminate(s, genes, genes, SINGULAR) if exists else math.nan
    for j in range(genes):
        for i in range(genes):
            w[j, i] *= spreads[j] * spreads[i]
    return w, half.dof * log_determinant


@routine
def _information(own: Floats, joint: Floats, genes: int, parameters: Indices, tail: int, dof: int) -> Floats:
    """Return (parameter, parameter): Σᵢ E[s sᵀ] for the scores s, valid in the upper triangle.

    ``own`` and ``joint`` are the fitted covariances (gene, gene). The scores from ``tail`` on are centred at
    the joint estimate, which is not their mean.
    """
    size = len(parameters)
    information, offsets = gaussian_covariance(own, genes, genes + 1, parameters, dof), np.zeros(size + LANES)
    for each in range(tail, size):
        first, second = divmod(parameters[each], genes + 1)
        offsets[each] = own[first, second] - joint[first, second]
    for each in range(tail, size):
        for i in range(each, size, LANES):
            store(information, each, i, load(information, each, i) + dof * offsets[each] * load(offsets, i))
    return information


@routine
def gaussian_covariance(moments: Floats, genes: int, base: int, parameters: Indices, dof: int) -> Floats:
    """Return (parameter, parameter), `padded`: dof × the covariance of products of Gaussian genes.

    By Isserlis' theorem that is M_jl M_j′l′ + M_jl′ M_j′l for the parameters j·base + j′ and l·base + l′,
    where M is ``moments`` (gene, gene).
    """
    size = len(parameters)
    covariance, to_first, to_second = padded(size, size), padded(genes, size), padded(genes, size)
    for each in range(size):
        first, second = divmod(parameters[each], base)
        for j in range(genes):
            to_first[j, each], to_second[j, each] = entry(moments, first, j), entry(moments, second, j)
    for each in range(size):
        first, second = divmod(parameters[each], base)
        for i in range(0, size, LANES):
            fourth = load(to_first, first, i) * load(to_second, second, i)
            fourth += load(to_second, first, i) * load(to_first, second, i)
            store(covariance, each, i, dof * fourth)
    return covariance


@routine
def _rescale_weights(covariance: Floats, genes: int, edges: int, weights: Floats) -> bool:
    """Replace the largest weights as `NetworkLikelihood.rescaled_weights` does, for so many shared edges.

    Return False if a matrix is singular.
    """
    upper, lower, squared = inverse(covariance, genes), padded(genes, genes), padded(genes, genes)
    for j in range(genes):
        for i in range(genes):
            upper[j, i] = upper[j, i] * covariance[j, i] + (i == j)
            squared[j, i] = covariance[j, i] ** 2 / (2 * covariance[j, j] * covariance[i, i])
    if math.isnan(eliminate(upper, genes, genes, SINGULAR)):
        return False
    for j in range(genes):
        for i in range(j + 1):
            lower[j, i] = upper[i, j]
    stretched = eigenvalues(product(product(squared, lower, genes, genes, 0), lower, genes, genes, 0), genes)
    for j in range(genes):
        weights[j] = 0.0
    for j in range(edges):
        weights[genes + j] = stretched[genes - 1 - j] if j < genes else 1.0
    return True
