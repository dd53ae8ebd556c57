"""One population on one split, standardized and screened once for every comparison that it enters."""

import numpy as np

from gendiff._base.arrays import Indices, Mask
from gendiff._stats.design import Population
from gendiff._stats.likelihood import Likelihood, Screened
from gendiff._stats.model import Sample, dof, genes_of, union, with_genes
from gendiff._stats.shuffling import split_rows


class Halves:
    """The first and the held-out half of one population, each prepared by the model."""

    def __init__(self, model: Likelihood, data: Sample, key: int, first: Indices, held_out: Indices) -> None:
        self._model, self._key = model, key
        self._first, self._held_out = (self._prepare(data, rows) for rows in (first, held_out))
        self._screened: dict[bytes, tuple[Screened, Sample]] = {}
        self.varying = _varying(self._first) & _varying(self._held_out)
        """(gene,): whether the gene varies in both halves."""

    def screened(self, genes: Mask) -> tuple[Screened, Sample]:
        """Return the screened first half and the held-out half, on the genes that the mask (gene,) marks."""
        if (name := genes.tobytes()) not in self._screened:
            first, held_out = self._first, self._held_out
            if not genes.all():
                first, held_out = with_genes(first, genes), with_genes(held_out, genes)
            self._screened[name] = screen(self._model, first, dof(held_out)), held_out
        return self._screened[name]

    def precedes(self, other: "Halves") -> bool:
        """Return whether these come first, in an order that ignores what the populations are called."""
        if self._key != other._key:
            return self._key < other._key
        return self._first.y.tobytes() < other._first.y.tobytes()

    def _prepare(self, data: Sample, rows: Indices) -> Sample:
        half = Sample(data.y.take(rows, axis=0), data.x.take(rows, axis=0), data.z.take(rows, axis=0))
        return self._model.prepare(half)


def halve(model: Likelihood, population: Population, split: int) -> Halves:
    """Return the population's halves on the split with this number."""
    return Halves(model, population.sample, population.key, *split_rows(population, split, model.options))


def screen(model: Likelihood, data: Sample, held_out: int) -> Screened:
    """Return the data with the model's active set for them, sorted and without repeats."""
    return Screened(data, union(np.asarray(model.screen(data, held_out), dtype=np.int64)))


def _varying(data: Sample) -> Mask:
    """Return (gene,): whether the gene takes more than one value."""
    genes = genes_of(data)
    return np.asarray((genes != genes[0]).any(axis=0))
