"""Sums over the products of pairs of genes, without the matrix of all products. Genes lie in rows here."""

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.jit import kernel


@kernel
def over_samples(genes: Floats, first: Indices, second: Indices) -> Floats:
    """Σᵢ y_ji y_li for each pair (j, l)."""
    sums = np.empty(len(first))
    for pair in range(len(first)):
        one, other, total = genes[first[pair]], genes[second[pair]], 0.0
        for i in range(len(one)):
            total += one[i] * other[i]
        sums[pair] = total
    return sums


@kernel
def over_pairs(genes: Floats, first: Indices, second: Indices, weights: Floats) -> Floats:
    """Σ w_jl y_ji y_li over the pairs (j, l), for each sample i."""
    sums = np.zeros(genes.shape[1])
    for pair in range(len(first)):
        one, other, weight = genes[first[pair]], genes[second[pair]], weights[pair]
        for i in range(len(one)):
            sums[i] += weight * one[i] * other[i]
    return sums


@kernel
def squared_influence(
    genes: Floats, first: Indices, second: Indices, moments: Floats, scaled: bool
) -> Floats:
    """Σᵢ ψᵢ² for each pair, with ψᵢ sample i's influence on its covariance or, if scaled, correlation."""
    sums = np.empty(len(first))
    for pair in range(len(first)):
        one, other, moment, total = genes[first[pair]], genes[second[pair]], moments[pair], 0.0
        for i in range(len(one)):
            expected = moment * (one[i] ** 2 + other[i] ** 2) / 2 if scaled else moment
            total += (one[i] * other[i] - expected) ** 2
        sums[pair] = total
    return sums


@kernel
def gaussian_covariance(moments: Floats, first: Indices, second: Indices) -> Floats:
    """Isserlis' M_jl M_j′l′ + M_jl′ M_j′l, for every two pairs (j, j′) and (l, l′)."""
    covariance = np.empty((len(first), len(first)))
    for pair in range(len(first)):
        one, other = moments[first[pair]], moments[second[pair]]
        for each in range(len(first)):
            left, right = np.uint64(first[each]), np.uint64(second[each])
            covariance[pair, each] = one[left] * other[right] + one[right] * other[left]
    return covariance
