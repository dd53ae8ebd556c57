"""Cutting the work that remains into batches of about a second, learning the pace as the run goes."""

from collections import deque
from collections.abc import Iterator
from functools import lru_cache
from statistics import median

import numpy as np

from gendiff._base.arrays import Mask
from gendiff._execute.task import Batch, Piece
from gendiff._plan.cost import split_cost
from gendiff._plan.plan import Job, Plan
from gendiff._result.tally import Tally

SECONDS = 1.0
"""Long beside the milliseconds that a task costs the scheduler, short beside anyone's patience."""
THREADS_PER_SECOND = 100
"""A larger cluster gets longer batches, so that tasks reach the scheduler no faster than this."""
BATCHES_PER_THREAD = 4
"""A short run is cut at least this fine, to spread it over the workers."""
MAX_BYTES = 8_000_000
MAX_TESTS = 100_000

# Seconds for a unit of cost, until batches have been timed. It errs on the slow side.
_FIRST_PACE = 5e-6


class Pieces:
    """Fetches the data of jobs. Those of one gene set follow each other, so the last set read is kept."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._read = lru_cache(maxsize=1)(lambda gene_set: plan.expression.read(plan.members[gene_set]))

    def of(self, job: Job, splits: range) -> Piece:
        plan, values = self._plan, self._read(job.gene_set)
        groups = [plan.groups[number] for number in job.groups]
        return Piece(
            [(group, plan.expression.rows_of(group, values)[:, job.usable]) for group in groups],
            [each.among(job.groups) for each in job.comparisons],
            job.cells,
            splits,
        )


class Batcher:
    """Hands out each unfinished test once.

    Attributes
    ----------
    tests, cost
        How much there was to do at the start.
    """

    def __init__(self, plan: Plan, tally: Tally) -> None:
        self._request = plan.request
        self._pieces = Pieces(plan)
        self._queue = deque(
            (job, splits, split_cost(plan, job))
            for job in plan.jobs
            for splits in _ranges(tally.unfinished(job.cells))
        )
        self._paces = deque([_FIRST_PACE], maxlen=5)
        self.tests = sum(len(job.cells) * len(splits) for job, splits, _ in self._queue)
        self.cost = self._unsent = sum(cost * len(splits) for _, splits, cost in self._queue)

    def __bool__(self) -> bool:
        return bool(self._queue)

    def take(self, threads: int) -> tuple[Batch, float]:
        """The next batch for a pool of so many threads, and its cost."""
        budget = self._budget(threads)
        pieces: list[Piece] = []
        spent, size, tests = 0.0, 0, 0
        while self._queue and size < MAX_BYTES:
            job, splits, cost = self._queue[0]
            room = int(min((budget - spent) / cost, (MAX_TESTS - tests) / len(job.cells)))
            if room < 1 and pieces:
                break
            now, later = splits[: max(room, 1)], splits[max(room, 1) :]
            self._queue.popleft()
            if later:
                self._queue.appendleft((job, later, cost))
            pieces.append(piece := self._pieces.of(job, now))
            spent += cost * len(now)
            size += piece.nbytes
            tests += len(job.cells) * len(now)
        self._unsent -= spent
        return Batch(self._request.model, pieces), spent

    def learn(self, cost: float, seconds: float) -> None:
        self._paces.append(max(seconds, 1e-6) / cost)

    def _budget(self, threads: int) -> float:
        # The median passes over a batch that waited for the compiler.
        full = max(SECONDS, threads / THREADS_PER_SECOND) / median(self._paces)
        parts = BATCHES_PER_THREAD * threads
        # Near the end batches shrink, down to a tenth, so that the workers finish together.
        return min(full, self.cost / parts, max(self._unsent / parts, full / 10))


def _ranges(mask: Mask) -> Iterator[range]:
    """The stretches in which the mask is true."""
    if mask.all():
        return iter([range(len(mask))])
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return map(range, edges[::2], edges[1::2])
