"""Cutting the work that remains into batches of about a second, learning the pace as the run goes."""

from collections import deque
from collections.abc import Iterable
from functools import lru_cache
from statistics import median

import numpy as np

from gendiff._base.arrays import Mask
from gendiff._execute.task import Batch, Draws, Groups, Piece, Splits
from gendiff._execute.work_left import Order
from gendiff._plan.plan import Job, Plan
from gendiff._plan.samples import Expression
from gendiff._stats.effect.background import drawn_genes

SECONDS = 1.0
"""A batch aims at this long: much beside the milliseconds that it costs the scheduler, little to wait."""
THREADS_PER_SECOND = 100
"""A larger cluster gets longer batches, so that tasks reach the scheduler no faster than this."""
BATCHES_PER_THREAD = 4
"""A short run is cut at least this fine, to spread it over the workers."""
MAX_BYTES = 8_000_000
"""A batch takes no further piece once its data are this large."""
MAX_TESTS = 100_000
"""A batch holds at most this many tests, unless one split has more."""

_FIRST_SECONDS_PER_COST = 5e-6
"""A unit of cost is taken to last this long until batches have been timed. It errs on the slow side."""


class Pieces:
    """A reader of the data for orders. A gene set's jobs follow each other, so the last set is kept."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._read = lru_cache(maxsize=1)(lambda gene_set: plan.expression.read(plan.members[gene_set]))

    def of(self, order: Order) -> Piece:
        """Return the order with its data, as a worker runs it."""
        plan, work = self._plan, order.work
        if isinstance(work, Job):
            groups = self._groups(work.groups, self._read(work.gene_set), work.usable)
            comparisons = [each.among(work.groups) for each in work.comparisons]
            return Splits(groups, comparisons, work.cells, order.numbers, measure=order.effects > 0)
        seed, members = plan.request.options.seed, work.comparison.members
        drawn = np.array([drawn_genes(work.usable, work.sizes[-1], seed, draw) for draw in order.numbers])
        genes, columns = np.unique(drawn, return_inverse=True)
        return Draws(
            self._groups(members, plan.expression.read(genes), slice(None)),
            work.comparison.among(members),
            work.pair * plan.outline.sizes["draw"] + np.array(order.numbers),
            columns.reshape(drawn.shape),
            work.sizes,
            plan.outline.sizes["random_size"],
        )

    def most(self, order: Order, tests: int) -> int:
        """Return how many of an order's splits or draws fit in a batch that has so many tests already.

        Splits are limited by `MAX_TESTS`. Draws are limited by `MAX_BYTES`, since each brings its own genes.
        """
        if isinstance(work := order.work, Job):
            return (MAX_TESTS - tests) // order.width
        samples = sum(len(self._plan.groups[each].rows) for each in work.comparison.members)
        return int(MAX_BYTES // (8 * samples * work.sizes[-1]))

    def _groups(self, numbers: list[int], values: Expression, genes: Mask | slice) -> Groups:
        """Return each of these groups with its own rows of ``values`` (sample, gene), on these genes."""
        groups = (self._plan.groups[number] for number in numbers)
        return [(group, self._plan.expression.rows_of(group, values)[:, genes]) for group in groups]


class Batcher:
    """A queue of orders, which it cuts into batches and hands out once.

    Attributes
    ----------
    tests, cost
        How much there was to do at the start.
    """

    def __init__(self, plan: Plan, orders: Iterable[Order]) -> None:
        self._request, self._pieces, self._queue = plan.request, Pieces(plan), deque(orders)
        self._paces = deque([_FIRST_SECONDS_PER_COST], maxlen=5)
        self.tests = sum(order.tests for order in self._queue)
        self.cost = self._unsent = sum(order.cost for order in self._queue)

    def __bool__(self) -> bool:
        return bool(self._queue)

    def take(self, threads: int) -> tuple[Batch, float]:
        """Return the next batch for a pool of so many threads, and its cost."""
        budget = self._budget(threads)
        pieces: list[Piece] = []
        spent, size, tests = 0.0, 0, 0
        while self._queue and size < MAX_BYTES:
            order = self._queue[0]
            room = int(min((budget - spent - order.effects) / order.each, self._pieces.most(order, tests)))
            if room < 1 and pieces:
                break
            now, later = self._queue.popleft().cut(max(room, 1))
            if later.numbers:
                self._queue.appendleft(later)
            pieces.append(piece := self._pieces.of(now))
            spent, size, tests = spent + now.cost, size + piece.nbytes, tests + now.tests
        self._unsent -= spent
        return Batch(self._request.model, pieces), spent

    def learn(self, cost: float, seconds: float) -> None:
        """Note how long a batch of this cost took, to size the next ones by."""
        self._paces.append(max(seconds, 1e-6) / cost)

    def _budget(self, threads: int) -> float:
        """Return the cost that the next batch may have."""
        # The median passes over a batch that waited for the compiler.
        full = max(SECONDS, threads / THREADS_PER_SECOND) / median(self._paces)
        parts = BATCHES_PER_THREAD * threads
        # Near the end batches shrink, down to a tenth, so that the workers finish together.
        return min(full, self.cost / parts, max(self._unsent / parts, full / 10))
