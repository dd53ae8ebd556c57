"""What a worker does for `compare`: test the cells of a gene set, or measure random sets."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gendiff._base.arrays import Indices, Mask
from gendiff._plan.samples import Expression, Group
from gendiff._plan.working_copy import Flaw
from gendiff._result.cell_tally import of_cells
from gendiff._result.schema import Records
from gendiff._result.variables import VARIABLES, records_of
from gendiff._stats.design import Comparison, Findings
from gendiff._stats.effect.background import drawn_genes, random_effects
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.methods import Cells

_TESTS_AT_ONCE = 100_000
"""Cells whose splits are not kept are tested in parts of so many tests, which bounds a worker's memory."""

ByGroup = dict[int, Expression]
"""The (sample, gene) values of some groups, by their positions in `Shared.groups`."""


@dataclass(frozen=True)
class Shared:
    """What all the pieces of a run need."""

    model: Likelihood
    groups: list[Group]
    comparisons: list[Comparison]
    """For each *pair*, which is a response and a comparison, its sides as positions in `groups`."""
    sets: int
    flaws: NDArray[np.int8]
    """(group, gene): the `Flaw` of the gene in the group."""
    rows: list[Indices]
    """For each group, its samples' rows in `values`."""
    values: Expression | None
    """(sample, gene). If it is too large for every worker to hold, each piece carries its own genes."""

    def members(self, pairs: Iterable[int]) -> list[int]:
        """Return the groups that any of these pairs compares."""
        return sorted({group for pair in pairs for group in self.comparisons[pair].members})

    def usable(self, pair: int, genes: Indices | slice = slice(None)) -> Mask:
        """Return (gene,): whether a pair can use it."""
        return np.asarray((self.flaws[:, genes][self.comparisons[pair].members] == Flaw.NONE).all(axis=0))

    def by_usable_genes(self, pairs: Sequence[int], genes: Indices) -> list[tuple[list[int], Mask]]:
        """Sort pairs by which of these genes they can use. Those that agree share their screening."""
        if not self.flaws[:, genes].any():
            return [(list(pairs), np.ones(len(genes), dtype=bool))]
        alike = defaultdict(list)
        for pair in pairs:
            alike[self.usable(pair, genes).tobytes()].append(pair)
        return [(each, self.usable(each[0], genes)) for each in alike.values()]

    def by_group(self, values: Expression, groups: Iterable[int]) -> ByGroup:
        return {group: values[self.rows[group]] for group in groups}


@dataclass
class OnGenes(ABC):
    """A `Piece` that works on some genes of the groups of some pairs."""

    pairs: Sequence[int]
    carried: ByGroup | None = field(default=None, kw_only=True)
    """These are its values, unless `Shared` has them."""

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self.carried.values()) if self.carried else 0

    @abstractmethod
    def genes(self, shared: Shared) -> Indices:
        """Return the numbers of the genes that it needs."""

    def _values(self, shared: Shared, genes: Indices) -> ByGroup:
        if shared.values is None:
            return self.carried or {}
        return shared.by_group(shared.values[:, genes], shared.members(self.pairs))


@dataclass
class OfSet(OnGenes):
    """Some work on the cells of one gene set."""

    gene_set: int
    members: Indices
    """These are the numbers of the set's genes."""
    measure: bool
    """Whether to find the effect sizes."""

    def genes(self, shared: Shared) -> Indices:
        return self.members

    def cells(self, shared: Shared, at_once: int) -> Iterator[tuple[Indices, Cells]]:
        """Yield cells that have the same genes, with their positions among the result's flattened cells."""
        values = self._values(shared, self.members)
        for alike, usable in shared.by_usable_genes(self.pairs, self.members):
            for pairs in (alike[start : start + at_once] for start in range(0, len(alike), at_once)):
                groups = shared.members(pairs)
                populations = [shared.groups[each].population(values[each][:, usable]) for each in groups]
                comparisons = [shared.comparisons[pair] for pair in pairs]
                if len(groups) < len(shared.groups):
                    comparisons = [each.among(groups) for each in comparisons]
                yield (
                    np.array(pairs) * shared.sets + self.gene_set,
                    Cells(shared.model, populations, comparisons),
                )


@dataclass
class Splits(OfSet):
    """Some splits of its cells, each of which is kept."""

    splits: range

    def run(self, shared: Shared) -> Iterator[Records]:
        for places, cells in self.cells(shared, len(self.pairs)):
            if self.measure:
                yield records_of(places, cells.effects())
            if self.splits:
                tests = places[:, None] * shared.model.options.splits + np.array(self.splits)
                yield records_of(tests, cells.test(self.splits))


@dataclass
class WholeCells(OfSet):
    """All splits of its cells, of which only the outcome is kept."""

    def run(self, shared: Shared) -> Iterator[Records]:
        for places, cells in self.cells(shared, max(_TESTS_AT_ONCE // shared.model.options.splits, 1)):
            yield records_of(places, (cells.effects() if self.measure else {}) | outcome(cells))


@dataclass
class Draws(OnGenes):
    """Some random sets of one pair."""

    draws: range
    places: Indices
    """(draw,): its position among the result's flattened draws."""
    sizes: Indices
    all_sizes: int
    """The result has so many sizes, of which `sizes` are the first."""

    def genes(self, shared: Shared) -> Indices:
        return np.unique(self._drawn(shared))

    def run(self, shared: Shared) -> Iterator[Records]:
        genes, columns = np.unique(drawn := self._drawn(shared), return_inverse=True)
        comparison, values = shared.comparisons[self.pairs[0]], self._values(shared, genes)
        found = np.full((len(self.draws), self.all_sizes), np.nan)
        found[:, : len(self.sizes)] = random_effects(
            shared.model,
            [shared.groups[each].population(values[each]) for each in comparison.members],
            comparison.among(comparison.members),
            columns.reshape(drawn.shape),
            self.sizes,
        )
        yield records_of(self.places, {"random_effect_squared": found})

    def _drawn(self, shared: Shared) -> Indices:
        """Return (draw, place): the numbers of its genes, in the order in which they were drawn."""
        usable, seed = shared.usable(self.pairs[0]), shared.model.options.seed
        return np.array([drawn_genes(usable, self.sizes[-1], seed, draw) for draw in self.draws])


def outcome(cells: Cells) -> Findings:
    """Run all splits of some cells, and return what they aggregate to, by cell."""
    options = cells.model.options
    tests = cells.test(range(options.splits))
    weights = np.array(list(cells.model.directions.values())) if options.method == "crossfit" else None
    # Typed as a result would keep them, the splits give the very same numbers.
    kept = {name: np.ascontiguousarray(values, dtype=VARIABLES[name].dtype) for name, values in tests.items()}
    return of_cells(kept, vars(options), weights)
