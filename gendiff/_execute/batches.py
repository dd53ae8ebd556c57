"""Cutting the work that remains into batches of about a second, learning the pace as the run goes."""

from collections import deque
from collections.abc import Iterable
from statistics import median
from typing import Any

from gendiff._execute.task import Batch, Piece
from gendiff._execute.work import Order, Work

SECONDS = 1.0
"""A batch aims at this long: much beside the milliseconds that it costs the scheduler, little to wait."""
TASKS_PER_SECOND = 30
"""A larger cluster gets longer batches, so that tasks reach the scheduler no faster than this."""
BATCHES_PER_THREAD = 4
"""A short run is cut at least this fine, to spread it over the workers, if there are several."""
MAX_BYTES = 8_000_000
"""A batch takes no further piece once its own data are this large."""
MAX_TESTS = 500_000
"""A batch holds at most this many tests, unless one unit has more."""

_FIRST_SECONDS_PER_COST = 5e-6
"""A unit of cost is taken to last this long until batches have been timed. It errs on the slow side."""
_PACES = 5
"""The pace is the median of so many batches, which passes over one that waited for the compiler."""


class Batcher:
    """A queue of orders, which it cuts into batches and hands out once.

    Attributes
    ----------
    tests, cost
        How much there was to do at the start.
    """

    def __init__(self, work: Work[Any], orders: Iterable[Order]) -> None:
        self.work, self._queue = work, deque(orders)
        self._paces = deque([_FIRST_SECONDS_PER_COST], maxlen=_PACES)
        self.tests = sum(order.tests for order in self._queue)
        self.cost = self._unsent = sum(order.cost for order in self._queue)

    def __bool__(self) -> bool:
        return bool(self._queue)

    @property
    def knows_pace(self) -> bool:
        return len(self._paces) == _PACES

    def take(self, threads: int) -> tuple[Batch, float]:
        """Return the next batch for a pool of so many threads, and its cost."""
        budget = self._budget(threads)
        pieces: list[Piece] = []
        spent, size, tests = 0.0, 0, 0
        while self._queue and size < MAX_BYTES:
            order = self._queue[0]
            affordable = (budget - spent - order.preface) / order.each
            room = int(min(affordable, (MAX_TESTS - tests) / order.width))
            if room < min(order.grain, len(order.numbers) or 1) and pieces:
                break
            self._queue.popleft()
            if (units := self._units_to_take(order, room)) < len(order.numbers):
                order, later = order.cut(units)
                self._queue.appendleft(later)
            pieces.append(piece := self.work.piece(order))
            spent, size, tests = spent + order.cost, size + piece.nbytes, tests + order.tests
        self._unsent -= spent
        return Batch(self.work.task, self.work.shared, pieces, tests), spent

    def learn(self, cost: float, seconds: float) -> None:
        """Note how long a batch of this cost took, to size the next ones by."""
        self._paces.append(max(seconds, 1e-6) / cost)

    def _units_to_take(self, order: Order, room: int) -> int:
        """Return how many of an order's units, one at least, go into a batch with room for so many."""
        whole_grains = room if room >= len(order.numbers) else max(room // order.grain, 1) * order.grain
        return max(min(whole_grains, self.work.most_units(order)), 1)

    def _budget(self, threads: int) -> float:
        """Return the cost that the next batch may have."""
        pace, parts = median(self._paces), BATCHES_PER_THREAD * threads if threads > 1 else 1
        full, least = SECONDS / pace, threads // TASKS_PER_SECOND / pace
        # Near the end batches shrink, down to a tenth, so that the workers finish together.
        return max(min(full, self.cost / parts, max(self._unsent / parts, full / 10)), least)
