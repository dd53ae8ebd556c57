"""What a worker does: run the splits of a batch, which carries all the data that they need."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from time import perf_counter
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from gendiff._base.arrays import Indices
from gendiff._plan.selection import Expression, Group
from gendiff._result.variables import Records, records_of
from gendiff._stats.design import Comparison
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.methods import run_tests


@dataclass(frozen=True)
class Piece:
    """Some splits of the cells of one job."""

    groups: list[tuple[Group, Expression]]
    comparisons: list[Comparison]
    cells: Indices
    splits: range

    @property
    def nbytes(self) -> int:
        return sum(expression.nbytes for _, expression in self.groups)

    @property
    def tests(self) -> int:
        return len(self.cells) * len(self.splits)

    def run(self, model: Likelihood) -> Records:
        populations = [group.population(expression) for group, expression in self.groups]
        places = self.cells[:, None] * model.options.splits + np.array(self.splits)
        return records_of(places, run_tests(model, populations, self.comparisons, self.splits))


@dataclass(frozen=True)
class Batch:
    model: Likelihood
    pieces: list[Piece]

    @property
    def tests(self) -> int:
        return sum(piece.tests for piece in self.pieces)


class Outcome(NamedTuple):
    records: list[Records]
    """One array for each kind of record."""
    seconds: float


def run_batch(batch: Batch) -> Outcome:
    start, kinds = perf_counter(), defaultdict(list)
    with _one_blas_thread():
        for piece in batch.pieces:
            records = piece.run(batch.model)
            kinds[records.dtype].append(records)
    return Outcome([np.concatenate(kind) for kind in kinds.values()], perf_counter() - start)


_controller = cache(ThreadpoolController)
_guard = threading.Lock()
_limit = ExitStack()
_running = 0


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Tasks already fill the cores, and a threaded BLAS sums in another order.

    The limit is the whole process's, so the first task to start sets it and the last to end lifts it.
    """
    global _running
    with _guard:
        if not _running:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _running += 1
    try:
        yield
    finally:
        with _guard:
            _running -= 1
            if not _running:
                _limit.close()
