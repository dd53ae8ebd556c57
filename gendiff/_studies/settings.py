"""The simulation settings 1 to 4 of the paper."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gendiff._base.arrays import Floats, Indices
from gendiff._stats.model import Sample

DIMENSIONS = {
    1: (7, 10, 25, 50, 100, 195),
    2: (7, 10, 25, 50, 100, 195),
    3: (7, 10, 25, 50, 100, 250),
    4: (5, 10, 25, 50, 75),
}
ALTERNATIVES = {1: (0.25, 0.5), 2: (0.25, 0.5), 3: (0.25, 0.5), 4: (0.8, 0.5)}
"""α₁ for the regressions and α₂ for the network, the weaker first."""


class Draw(NamedTuple):
    """Two simulated populations, and the parameters that are truly not zero in each."""

    u: Sample
    v: Sample
    true_u: Indices
    true_v: Indices


def setting(
    number: int, dimension: int, alpha: float | None, rng: Generator, expression: Floats | None = None
) -> Draw:
    """One run, under the null if ``alpha`` is None. Setting 3 takes its predictors from ``expression``."""
    if number == 4:
        return networks(dimension, alpha, (300, 300), rng)
    if number == 3:
        assert expression is not None
        x = rng.permutation(expression[:, np.argsort(-expression.var(axis=0), kind="stable")[:dimension]])
        return regressions(x[: len(x) // 2], x[len(x) // 2 :], alpha, 10, np.cov(x.T), rng)
    return banded_regressions(dimension, alpha, (200, 200), 10 if number == 1 else 5, rng)


def banded_covariance(dimension: int) -> Floats:
    return np.asarray(0.5 ** np.abs(np.subtract.outer(np.arange(dimension), np.arange(dimension))))


def banded_regressions(
    dimension: int, alpha: float | None, sizes: tuple[int, int], snr: float, rng: Generator
) -> Draw:
    covariance = banded_covariance(dimension)
    x = rng.standard_normal((sum(sizes), dimension)) @ np.linalg.cholesky(covariance).T
    return regressions(x[: sizes[0]], x[sizes[0] :], alpha, snr, covariance, rng)


def regressions(
    x_u: Floats, x_v: Floats, alpha: float | None, snr: float, covariance: Floats, rng: Generator
) -> Draw:
    """Five coefficients of 1 in both groups; or three, and two of ``alpha`` in different places in each."""
    places = rng.permutation(len(covariance))
    supports = (places[:5], places[:5] if alpha is None else places[[0, 1, 2, 5, 6]])
    beta = np.array([1, 1, 1, alpha or 1, alpha or 1])
    samples = []
    for x, support in zip((x_u, x_v), supports, strict=True):
        sigma = math.sqrt(beta @ covariance[np.ix_(support, support)] @ beta / snr)
        samples.append(Sample(x[:, support] @ beta + sigma * rng.standard_normal(len(x)), x))
    return Draw(samples[0], samples[1], np.sort(supports[0]), np.sort(supports[1]))


def networks(genes: int, alpha: float | None, sizes: tuple[int, int], rng: Generator) -> Draw:
    """As many edges as genes in each group, the share ``alpha`` of them in common (all, under the null)."""
    first, second = np.triu_indices(genes, 1)
    places = rng.permutation(len(first))
    common = genes if alpha is None else math.ceil(genes * alpha)
    supports = (places[:genes], np.concatenate((places[:common], places[genes : 2 * genes - common])))
    samples = [
        Sample(
            rng.standard_normal((n, genes)) @ np.linalg.cholesky(correlation(genes, first[s], second[s])).T
        )
        for n, s in zip(sizes, supports, strict=True)
    ]
    true_u, true_v = (np.sort(first[s] * (genes + 1) + second[s]) for s in supports)
    return Draw(samples[0], samples[1], true_u, true_v)


def correlation(genes: int, first: Indices, second: Indices) -> Floats:
    """The precision has 0.9 on the edges and |λ_min| + 0.1 on the diagonal, as in nethet."""
    precision = np.zeros((genes, genes))
    precision[first, second] = precision[second, first] = 0.9
    covariance = np.linalg.inv(precision + (0.1 - np.linalg.eigvalsh(precision)[0]) * np.eye(genes))
    scale = np.sqrt(covariance.diagonal())
    return np.asarray(covariance / scale / scale[:, None])
