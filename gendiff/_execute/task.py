"""What a worker does: run the pieces of a batch, which carries all the data that they need."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Indices
from gendiff._base.threads import one_blas_thread
from gendiff._plan.samples import Expression, Group
from gendiff._result.variables import Records, records_of
from gendiff._stats.design import Comparison, Population
from gendiff._stats.effect.background import random_effects
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.methods import Cells

Groups = list[tuple[Group, Expression]]
"""Each group comes with its own (sample, gene) values."""


@dataclass(frozen=True)
class Piece(ABC):
    """A part of a batch that works on one set of values."""

    groups: Groups

    @property
    def nbytes(self) -> int:
        return sum(expression.nbytes for _, expression in self.groups)

    @property
    @abstractmethod
    def tests(self) -> int: ...

    @abstractmethod
    def run(self, model: Likelihood) -> Iterator[Records]: ...

    def populations(self) -> list[Population]:
        return [group.population(expression) for group, expression in self.groups]


@dataclass(frozen=True)
class Splits(Piece):
    """Some splits of the cells of one job, and if asked, their effect sizes."""

    comparisons: list[Comparison]
    cells: Indices
    splits: range
    measure: bool

    @property
    def tests(self) -> int:
        return len(self.cells) * len(self.splits)

    def run(self, model: Likelihood) -> Iterator[Records]:
        cells = Cells(model, self.populations(), self.comparisons)
        if self.measure:
            yield records_of(self.cells, cells.effects())
        if self.splits:
            places = self.cells[:, None] * model.options.splits + np.array(self.splits)
            yield records_of(places, cells.test(self.splits))


@dataclass(frozen=True)
class Draws(Piece):
    """Some random sets of one comparison."""

    comparison: Comparison
    places: Indices
    columns: Indices
    """(draw, place): the columns of its genes, in the order in which they were drawn."""
    sizes: Indices
    all_sizes: int
    """The result has so many sizes, of which `sizes` are the first."""

    @property
    def tests(self) -> int:
        return len(self.places)

    def run(self, model: Likelihood) -> Iterator[Records]:
        found = np.full((len(self.places), self.all_sizes), np.nan)
        found[:, : len(self.sizes)] = random_effects(
            model, self.populations(), self.comparison, self.columns, self.sizes
        )
        yield records_of(self.places, {"random_effect_squared": found})


@dataclass(frozen=True)
class Batch:
    """The work of one task."""

    model: Likelihood
    pieces: list[Piece]

    @property
    def tests(self) -> int:
        return sum(piece.tests for piece in self.pieces)


class Outcome(NamedTuple):
    """What a task returns."""

    records: list[Records]
    """There is one array for each kind of record."""
    seconds: float


def run_batch(batch: Batch) -> Outcome:
    start, kinds = perf_counter(), defaultdict(list)
    with one_blas_thread():
        for records in (each for piece in batch.pieces for each in piece.run(batch.model)):
            kinds[records.dtype].append(records)
    return Outcome([np.concatenate(kind) for kind in kinds.values()], perf_counter() - start)
