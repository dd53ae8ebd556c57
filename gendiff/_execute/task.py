"""What a worker does: run the splits of a batch, which carries all the data that they need."""

import threading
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
from gendiff._result.variables import RECORD, Records
from gendiff._stats.model import Model
from gendiff._stats.options import Options
from gendiff._stats.split import run_splits


@dataclass(frozen=True)
class Piece:
    """Some splits of the cells of one job."""

    groups: list[tuple[Group, Expression]]
    pairs: list[tuple[int, int]]
    cells: Indices
    splits: range

    @property
    def nbytes(self) -> int:
        return sum(expression.nbytes for _, expression in self.groups)


@dataclass(frozen=True)
class Batch:
    model: Model
    options: Options
    pieces: list[Piece]


class Outcome(NamedTuple):
    records: Records
    seconds: float


def run_batch(batch: Batch) -> Outcome:
    start = perf_counter()
    with _one_blas_thread():
        records = [_run_piece(piece, batch.model, batch.options) for piece in batch.pieces]
    return Outcome(np.concatenate(records), perf_counter() - start)


def _run_piece(piece: Piece, model: Model, options: Options) -> Records:
    populations = [group.population(expression) for group, expression in piece.groups]
    results = run_splits(model, populations, piece.pairs, piece.splits, options)
    rows = [
        (
            cell * options.splits + split,
            r.pvalue,
            r.statistic,
            r.size_u,
            r.size_v,
            r.size_joint,
            r.constant,
            r.failed,
        )
        for cell, splits in zip(piece.cells.tolist(), results, strict=True)
        for split, r in zip(piece.splits, splits, strict=True)
    ]
    return np.array(rows, dtype=RECORD)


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
