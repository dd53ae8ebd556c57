"""The random halves of one population, which both tests share, and how many samples they need."""

from functools import lru_cache

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Options
from gendiff._stats.design import Population
from gendiff._stats.standardize import covariate_basis

MIN_HALF = 4
"""A half needs at least so many samples, besides one for each covariate."""


def split_rows(population: Population, split: int, options: Options) -> tuple[Indices, Indices]:
    """Return the rows that are screened, and those that are held out."""
    n = len(population.sample)
    rows = shuffled(n, options.seed, population.key, split)
    return rows[: first_half(n, options.fraction)], rows[first_half(n, options.fraction) :]


def shuffled(n: int, seed: int, key: int, split: int) -> Indices:
    """Return the numbers below n, in an order that depends on the four arguments alone."""
    return (_remembered if n <= 500 else _shuffled)(n, seed, key, split).copy()


def _shuffled(n: int, seed: int, key: int, split: int) -> Indices:
    return np.random.default_rng([seed, key, split]).permutation(n)


# Every gene set is split alike, and seeding takes as long as screening a small one.
_remembered = lru_cache(maxsize=1024)(_shuffled)


def shuffled_stack(n: int, seed: int, key: int, splits: range) -> Indices:
    """Return (split, sample): `shuffled` for each split. Gene sets may share it, so it is read-only."""
    return (_remembered_stack if n <= 500 else _stack)(n, seed, key, splits)


def _stack(n: int, seed: int, key: int, splits: range) -> Indices:
    rows = np.array([shuffled(n, seed, key, split) for split in splits])
    rows.flags.writeable = False
    return rows


_remembered_stack = lru_cache(maxsize=128)(_stack)


def first_half(n: int, fraction: float) -> int:
    """Return how many of n samples are screened."""
    return int(n * fraction + 1e-9)


def min_samples(options: Options, covariates: Floats, more: int = 0) -> int:
    """Return the smallest population whose halves can both afford these (sample, column) and `more`."""
    half = MIN_HALF + more + covariate_basis(covariates).shape[1]
    n = max(int((half - 1) / min(options.fraction, 1 - options.fraction)), 2 * half)
    while min(first_half(n, options.fraction), n - first_half(n, options.fraction)) < half:
        n += 1
    return n
