"""One population on one split, standardized and screened once for every comparison that it enters."""

from functools import lru_cache

import numpy as np

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._base.options import Options
from gendiff._stats.design import Population
from gendiff._stats.likelihood import Likelihood, Screened
from gendiff._stats.model import Sample, dof, genes_of, union, with_genes
from gendiff._stats.standardize import covariate_basis

MIN_HALF = 4
"""The fewest samples in a half, besides one for each covariate."""


class Halves:
    def __init__(self, model: Likelihood, data: Sample, key: int, first: Indices, held_out: Indices) -> None:
        self._model, self._key = model, key
        self._first, self._held_out = (self._prepare(data, rows) for rows in (first, held_out))
        self._screened: dict[bytes, tuple[Screened, Sample]] = {}
        self.varying = _varying(self._first) & _varying(self._held_out)
        """The genes that vary in both halves."""

    def screened(self, genes: Mask) -> tuple[Screened, Sample]:
        """The screened first half and the held-out half, on the genes that a comparison can use."""
        if (name := genes.tobytes()) not in self._screened:
            first, held_out = self._first, self._held_out
            if not genes.all():
                first, held_out = with_genes(first, genes), with_genes(held_out, genes)
            self._screened[name] = screen(self._model, first, dof(held_out)), held_out
        return self._screened[name]

    def precedes(self, other: "Halves") -> bool:
        """An order that ignores what the populations are called."""
        if self._key != other._key:
            return self._key < other._key
        return self._first.y.tobytes() < other._first.y.tobytes()

    def _prepare(self, data: Sample, rows: Indices) -> Sample:
        half = Sample(data.y.take(rows, axis=0), data.x.take(rows, axis=0), data.z.take(rows, axis=0))
        return self._model.prepare(half)


def halve(model: Likelihood, population: Population, split: int) -> Halves:
    return Halves(model, population.sample, population.key, *split_rows(population, split, model.options))


def split_rows(population: Population, split: int, options: Options) -> tuple[Indices, Indices]:
    """The rows that are screened, and those that are held out."""
    n = len(population.sample)
    rows = shuffled(n, options.seed, population.key, split)
    return rows[: first_half(n, options.fraction)], rows[first_half(n, options.fraction) :]


def shuffled(n: int, seed: int, key: int, split: int) -> Indices:
    return (_remembered if n <= 500 else _shuffled)(n, seed, key, split).copy()


def _shuffled(n: int, seed: int, key: int, split: int) -> Indices:
    return np.random.default_rng([seed, key, split]).permutation(n)


# Every gene set is split alike, and seeding takes as long as screening a small one.
_remembered = lru_cache(maxsize=1024)(_shuffled)


def first_half(n: int, fraction: float) -> int:
    return int(n * fraction + 1e-9)


def min_samples(options: Options, covariates: Floats) -> int:
    """The smallest population that leaves both halves enough samples."""
    half = MIN_HALF + covariate_basis(covariates).shape[1]
    n = max(int((half - 1) / min(options.fraction, 1 - options.fraction)), 2 * half)
    while min(first_half(n, options.fraction), n - first_half(n, options.fraction)) < half:
        n += 1
    return n


def screen(model: Likelihood, data: Sample, held_out: int) -> Screened:
    return Screened(data, union(np.asarray(model.screen(data, held_out), dtype=np.int64)))


def _varying(data: Sample) -> Mask:
    genes = genes_of(data)
    return np.asarray((genes != genes[0]).any(axis=0))
