"""The work that a run of `compare` has left, as orders of one gene set or one background each."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from gendiff._base.arrays import Mask
from gendiff._execute import batches
from gendiff._execute.ahead import Rehearsal
from gendiff._execute.compare.extension import Inputs, check_extension
from gendiff._execute.compare.pieces import Draws, OnGenes, Shared, Splits, WholeCells
from gendiff._execute.work import Order, Work
from gendiff._plan.arguments.code_hash import code_of
from gendiff._plan.plan import Background, Plan
from gendiff._result.cell_tally import CellTally
from gendiff._result.schema import Records
from gendiff._result.stored.carrying import carried_records, without_outdated
from gendiff._result.stored.identity import Code
from gendiff._stats import rehearsal
from gendiff._stats.design import are_single_cells

MAX_SHARED_BYTES = 200_000_000
"""Every worker gets a run's values if they are no larger. Otherwise each piece carries its own genes."""

_EFFECT_COST, _DRAW_COST = 15, 5
"""An effect size, and a random set, cost as much as this many splits of the same size."""
_MANY_CELLS, _LEAST_COST_OF_CELL = 50, 50_000
"""Crossfit lays out each cell of a piece anew. In a piece of many, each gets work of ten times that cost."""
_SPECIMEN_PAIRS = 15
"""A dry run times so many cells of a gene set."""

_Piece = TypeVar("_Piece", bound=OnGenes)


class Job(NamedTuple):
    """Some cells of one gene set. Its order's units are their splits if those are kept, or else the cells."""

    gene_set: int
    pairs: Sequence[int]
    """These are positions among the flattened responses and comparisons."""


class CompareWork(Work[CellTally]):
    """The `Work` of a plan. With `extending`, its output may hold a part of it."""

    kind = CellTally

    def __init__(self, plan: Plan, extending: Inputs | None = None) -> None:
        self._plan, self._extending, self._request = plan, extending, plan.request
        self.outline, self.tests, self.task = (
            plan.outline,
            plan.tests,
            f"{plan.request.model.task_name()}-splits",
        )
        self._measures = bool(plan.request.model.effect) and not plan.request.tests_only
        self._genes = plan.outline.variables["n_genes"].values.max(axis=(0, 1)).tolist()
        self._of_cells = plan.request.scope.counts and are_single_cells(each.subjects for each in plan.groups)
        # Most sets have the same pairs, and the pieces of a set follow each other.
        self._load = lru_cache(maxsize=64)(self._load_of)
        self._read = lru_cache(maxsize=1)(lambda genes: plan.expression.read(np.frombuffer(genes, dtype=int)))

    @cached_property
    def shared(self) -> Shared:
        plan, copy = self._plan, self._plan.expression
        return Shared(
            self._request.model,
            plan.groups,
            plan.contrasts.comparisons,
            len(plan.members),
            copy.flaws,
            [copy.places_of(group) for group in plan.groups],
            copy.read(np.arange(len(copy.genes))) if copy.nbytes <= MAX_SHARED_BYTES else None,
        )

    def orders(self, tally: CellTally) -> list[Order]:
        """Large sets go first, so that no straggler ends the run, and backgrounds after all p-values."""
        plan, keeps = self._plan, self._request.scope.keep_splits
        pending = plan.pending if keeps or tally.is_empty else plan.pending & tally.unaggregated()
        by_set, orders = np.ascontiguousarray(pending.T), list[Order]()
        pairs_of = lru_cache(maxsize=64)(
            lambda mask: tuple(np.flatnonzero(np.frombuffer(mask, bool)).tolist())
        )
        for gene_set in sorted(range(len(by_set)), key=lambda each: -len(plan.members[each])):
            if pairs := pairs_of(by_set[gene_set].tobytes()):
                job = Job(gene_set, pairs)
                orders += self._resumed(job, tally) if keeps and not tally.is_empty else [self._order(job)]
        for background in plan.backgrounds:
            _, samples = self._load((background.pair,))
            sides = len(background.comparison.members)
            cost = _DRAW_COST * sides * sum(_cost(samples, size) for size in background.sizes)
            undrawn = tally.undrawn(background.pair, len(background.sizes))
            orders += [Order(background, draws, cost) for draws in _ranges(undrawn)]
        return orders

    def piece(self, order: Order) -> Splits | WholeCells | Draws:
        return self._loaded(self._bare_piece(order))

    def most_units(self, order: Order) -> int:
        """Each draw brings its own genes."""
        if not isinstance(background := order.subject, Background):
            return len(order.numbers)
        samples = sum(len(self._plan.groups[each].rows) for each in background.comparison.members)
        return int(batches.MAX_BYTES // (8 * samples * background.sizes[-1]))

    def specimen(self, order: Order) -> Order:
        """Keep the pairs among a few groups, which share their screening as all do. Each set has others."""
        if not isinstance(job := order.subject, Job) or len(job.pairs) <= _SPECIMEN_PAIRS:
            return order
        turn, comparisons = (
            np.random.default_rng(job.gene_set).random(len(self._plan.groups)),
            self.shared.comparisons,
        )
        pairs = sorted(job.pairs, key=lambda pair: turn[comparisons[pair].members].max())
        few = self._order(Job(job.gene_set, tuple(sorted(pairs[:_SPECIMEN_PAIRS]))))
        if not self._request.scope.keep_splits:
            return few
        return few._replace(numbers=order.numbers, preface=few.preface * bool(order.preface))

    def rehearsal(self) -> Rehearsal | None:
        """Take the first cell, on a few of its genes. The user's own code stays in this process."""
        if not (self._measures and self._plan.pending.any()) or self.code():
            return None
        pair, gene_set = map(int, np.unravel_index(self._plan.pending.argmax(), self._plan.pending.shape))
        members = self._plan.members[gene_set]
        few = members[self.shared.usable(pair, members)][: rehearsal.GENES]
        [(_, cells)] = self._loaded(WholeCells([pair], gene_set, few, True)).cells(self.shared, 1)
        return partial(rehearsal.rehearse, cells, len(few))

    def code(self) -> Code | None:
        return code_of(self._request)

    def has_data_of(self, fingerprint: str | None) -> bool:
        return self._plan.has_data_of(fingerprint)

    @property
    def extends(self) -> bool:
        return self._extending is not None

    def check_extension(
        self, place: str, stored: Mapping[str, Any], earlier: Callable[[], xr.Dataset]
    ) -> None:
        check_extension(self._plan, self._extending, place, stored, earlier)

    def carried(self, earlier: xr.Dataset) -> tuple[xr.Dataset, Iterable[Records]]:
        earlier = without_outdated(earlier)
        return earlier, carried_records(earlier, self.outline)

    def _order(self, job: Job) -> Order:
        """Return the order for all of a job."""
        (fits, samples), splits, cells = self._load(job.pairs), self._request.options.splits, len(job.pairs)
        of_split = fits * _cost(samples, self._genes[job.gene_set])
        effects = _EFFECT_COST * of_split * self._measures
        if self._request.scope.keep_splits:
            return Order(job, range(splits), of_split, cells, effects, self._grain(cells, of_split))
        return Order(job, range(cells), (splits * of_split + effects) / cells, splits)

    def _grain(self, cells: int, of_split: float) -> int:
        """Return the fewest splits that make a piece of so many cells worth laying them all out."""
        if self._of_cells:  # Each piece reduces single cells to their donors, and a split then costs little.
            return self._request.options.splits
        if self._request.options.method != "crossfit" or cells < _MANY_CELLS:
            return 1
        halvings = min(math.ceil(_LEAST_COST_OF_CELL * cells / of_split / 2), batches.MAX_TESTS // cells // 2)
        return max(2 * halvings, 1)

    def _resumed(self, job: Job, tally: CellTally) -> Iterator[Order]:
        """Yield orders for parts of a job whose cells lack the same splits, so that no test is repeated."""
        unfinished, unmeasured = tally.unfinished(job.gene_set), tally.unmeasured(job.gene_set)
        alike = defaultdict(list)
        for pair in job.pairs:
            alike[unfinished[pair].tobytes()].append(pair)
        for pairs in alike.values():
            order = self._order(Job(job.gene_set, tuple(pairs)))
            first, *others = _ranges(unfinished[pairs[0]]) or [range(0)]
            if (preface := order.preface * bool(unmeasured[pairs].any())) or first:
                yield order._replace(numbers=first, preface=preface)
            yield from (order._replace(numbers=splits, preface=0) for splits in others)

    def _loaded(self, piece: _Piece) -> _Piece:
        """Give a piece its own values, unless the shared data have them."""
        if (shared := self.shared).values is None:
            values = self._read(piece.genes(shared).tobytes())
            piece.carried = shared.by_group(values, shared.members(piece.pairs))
        return piece

    def _bare_piece(self, order: Order) -> Splits | WholeCells | Draws:
        subject, numbers = order.subject, order.numbers
        if isinstance(subject, Background):
            draws, sizes = self.outline.sizes["draw"], self.outline.sizes["random_size"]
            return Draws(
                [subject.pair], numbers, subject.pair * draws + np.array(numbers), subject.sizes, sizes
            )
        of_set = subject.gene_set, self._plan.members[subject.gene_set]
        if self._request.scope.keep_splits:
            return Splits(subject.pairs, *of_set, order.preface > 0, numbers)
        return WholeCells(subject.pairs[numbers.start : numbers.stop], *of_set, self._measures)

    def _load_of(self, pairs: tuple[int, ...]) -> tuple[int, float]:
        """Return how many groups one split of these pairs screens or tests, and their mean size."""
        tested = [group for pair in pairs for group in self._plan.contrasts.comparisons[pair].members]
        sizes = [len(self._plan.groups[group].rows) for group in set(tested)]
        return len(sizes) + len(tested), sum(sizes) / len(sizes)


def _cost(samples: float, genes: int) -> float:
    """Return the cost of screening or testing one group on one split."""
    return float((100 + genes**1.5) * (1 + samples / 500))


def _ranges(mask: Mask) -> list[range]:
    """Return the ranges of consecutive positions at which the mask is true."""
    if mask.all():
        return [range(len(mask))]
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(map(range, edges[::2], edges[1::2]))
