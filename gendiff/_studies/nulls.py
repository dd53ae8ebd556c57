"""Pairs of populations beyond the paper's settings: heavy tails, real tumours, batches, real predictors."""

import math

import numpy as np
from numpy.random import Generator

from gendiff._base.arrays import Floats
from gendiff._stats.model import Sample
from gendiff._studies.settings import networks

Pair = tuple[Sample, Sample]
Sizes = tuple[int, int]


def multivariate_t(sizes: Sizes, rng: Generator) -> Pair:
    """A network of setting 4 with 5 to 75 genes, and 5 degrees of freedom."""
    u, v = (
        Sample(data.y / np.sqrt(rng.chisquare(5, (len(data), 1)) / 5))
        for data in networks(_set_size(75, rng), None, sizes, rng)[:2]
    )
    return u, v


def halving(expression: Floats, sizes: Sizes, rng: Generator, genes: int | None = None) -> Pair:
    """Two random groups from one real one, on a random set of 5 to 200 genes unless a size is given."""
    rows = rng.choice(len(expression), sum(sizes), replace=False)
    columns = rng.choice(
        expression.shape[1], genes or _set_size(min(200, expression.shape[1]), rng), replace=False
    )
    values = expression[np.ix_(rows, columns)]
    return Sample(values[: sizes[0]]), Sample(values[sizes[0] :])


def shifted_halving(expression: Floats, sizes: Sizes, rng: Generator) -> Pair:
    """A halving in which each group's genes have their own means and scales."""
    u, v = (
        Sample(data.y * rng.lognormal(0, 1, data.y.shape[1]) + rng.normal(0, 5, data.y.shape[1]))
        for data in halving(expression, sizes, rng)
    )
    return u, v


def broken_links(expression: Floats, sizes: Sizes, genes: int, broken: int, rng: Generator) -> Pair:
    """A halving in which a few genes are shuffled in one group: their values stay and their links go."""
    u, v = halving(expression, sizes, rng, genes)
    return Sample(np.hstack((rng.permuted(u.y[:, :broken], axis=0), u.y[:, broken:]))), v


def regression_halving(expression: Floats, response: Floats, sizes: Sizes, rng: Generator) -> Pair:
    """Two random groups from one real one with a real response, on 5 to 200 random genes."""
    rows = rng.choice(len(expression), sum(sizes), replace=False)
    x = expression[:, rng.choice(expression.shape[1], _set_size(200, rng), replace=False)]
    u, v = (Sample(response[part], x[part]) for part in np.split(rows, [sizes[0]]))
    return u, v


def shared_coefficients(x_u: Floats, x_v: Floats, active: int, rng: Generator) -> Pair:
    """One β of ±1 and one noise level on two tissues' own predictors; the SNR is 2 to 10."""
    beta = np.zeros(x_u.shape[1])
    beta[rng.choice(len(beta), active, replace=False)] = rng.choice([-1, 1], active)
    sigma = math.sqrt(((x_u @ beta).var() + (x_v @ beta).var()) / 2 / rng.uniform(2, 10))
    u, v = (Sample(x @ beta + sigma * rng.standard_normal(len(x)), x) for x in (x_u, x_v))
    return u, v


def confounded(pair: Pair, adjusted: bool, rng: Generator) -> Pair:
    """Add effects of three batches and of purity. The groups differ in both, which mimics a difference."""
    u, v = pair
    effects_y, effects_x = (rng.standard_normal((4, part.shape[1])) * part.std(axis=0) for part in (u.y, u.x))
    samples = []
    for data, shares, spread in ((u, (0.8, 0.1, 0.1), 0.3), (v, (0.3, 0.3, 0.4), 1)):
        z = np.column_stack((rng.multinomial(1, shares, len(data)), rng.normal(spread, spread, len(data))))
        samples.append(Sample(data.y + z @ effects_y, data.x + z @ effects_x, z if adjusted else None))
    return samples[0], samples[1]


def _set_size(largest: int, rng: Generator) -> int:
    """From 5 up, evenly on a log scale."""
    return round(math.exp(rng.uniform(math.log(5), math.log(largest))))
