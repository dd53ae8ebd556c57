"""Carrying out a run: keep the pool fed, and checkpoint what comes back."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, nullcontext
from queue import Empty, SimpleQueue
from typing import Any

import xarray as xr

from gendiff._base.compiling import compiling_here
from gendiff._base.errors import InputError, RunError
from gendiff._base.messages import warn
from gendiff._base.progress import Meter, track
from gendiff._execute.ahead import compile_ahead
from gendiff._execute.batches import Batcher
from gendiff._execute.memory import describe_shortage
from gendiff._execute.output import Output
from gendiff._execute.pools import Pool, ThreadPool
from gendiff._execute.standing import Follower
from gendiff._execute.task import Batch, Outcome
from gendiff._execute.work import Work
from gendiff._result.schema import Records
from gendiff._result.summary import count_statuses
from gendiff._result.tally import Tally
from gendiff._result.variables import Status

IN_FLIGHT_PER_THREAD = 3
"""At most this many batches for each thread are submitted and not yet collected."""
LARGE_BYTES = 32_000_000
"""Of batches that carry more data, such as those of many single cells, a thread has one less in flight."""
ATTEMPTS = 3
"""A batch is submitted at most this often.

Dask gives a task up once a few workers have died holding it, though they may just have run out of time.
"""
_FIRST_THREADS = 10
"""Only so many threads are fed until the pace is known, lest a large cluster get many tiny batches."""
_WAKE_SECONDS = 0.5
"""While no batch ends, the pool is checked at this interval."""


def execute(
    work: Work[Any],
    pool: AbstractContextManager[Pool],
    *,
    output: Output | None = None,
    progress: bool | None = False,
) -> xr.Dataset:
    """Run the tests that `output` does not hold yet. The pool is not entered for a run with nothing to do."""
    if output and (finished := output.finished()) is not None:
        return finished
    if shortage := describe_shortage(work):
        raise InputError(shortage)
    tally = work.kind(work.outline)
    # The pool comes first, so that an old result is not overwritten for a cluster that is not there.
    with pool if work.tests else nullcontext(ThreadPool(1)) as workers:
        if output is None:
            result = _run_remaining(tally, work, workers, progress, keep=lambda records: None)
        else:
            with output.checkpoint(tally) as checkpoint:
                result = _run_remaining(tally, work, workers, progress, keep=checkpoint.append)
                checkpoint.finish(result)
    if "status" in result and not (result["status"] == Status.OK.value).any():
        warn(f"Nothing could be tested: {', '.join(count_statuses(result))}.")
    return result


def in_flight_per_thread(nbytes: int) -> int:
    """Return how many batches with so much data of their own a thread may have in flight."""
    return IN_FLIGHT_PER_THREAD - (nbytes > LARGE_BYTES)


def _run_remaining(
    tally: Tally, work: Work[Any], pool: Pool, progress: bool | None, keep: Callable[[Records], None]
) -> xr.Dataset:
    """Run what the tally lacks, pass each batch's records to ``keep``, and return the result."""
    if batcher := Batcher(work, work.orders(tally)):
        done = work.tests - batcher.tests
        meter = Meter(tests=work.tests, done=done, cost=batcher.cost)
        follower = Follower(work.task, meter, tally.failed() if done else 0)
        pool.follow(follower.standing)
        with track(progress, tests=work.tests, done=done, cost=batcher.cost) as advance:
            for batch, outcome, cost in _stream(batcher, pool):
                for records in outcome.records:
                    keep(records)
                    tally.add(records)
                advance(batch.tests, cost)
                follower.add(batch.tests, cost, outcome)
    for _, outcome, _ in _stream(Batcher(work, work.final_orders(tally)), pool):
        for records in outcome.records:
            keep(records)
            tally.add(records)
    return tally.result()


def _stream(batcher: Batcher, pool: Pool) -> Iterator[tuple[Batch, Outcome, float]]:
    """Yield each batch with its outcome and cost as it ends, with a bounded number in flight."""
    flying: dict[Future[Outcome], tuple[Batch, float, int]] = {}
    done: SimpleQueue[Future[Outcome]] = SimpleQueue()

    def submit(batch: Batch, cost: float, attempt: int = 1) -> None:
        if attempt > ATTEMPTS:
            raise RunError(
                "Workers keep dying or pausing before they finish a task. Their logs tell why; if it is "
                "memory, give each more, or test fewer genes at a time."
            )
        flying[future := pool.submit(batch)] = batch, cost, attempt
        future.add_done_callback(done.put)

    each = IN_FLIGHT_PER_THREAD
    while batcher or flying:
        threads = pool.threads()
        fed = threads if batcher.knows_pace else min(threads, _FIRST_THREADS)
        while batcher and len(flying) < each * fed:
            batch, cost = batcher.take(threads)
            submit(batch, cost)
            each = in_flight_per_thread(sum(piece.nbytes for piece in batch.pieces))
        try:
            future = done.get(timeout=_WAKE_SECONDS)
        except Empty:
            if threads > 1 and compiling_here():
                compile_ahead(batcher.work.rehearsal)
            continue
        batch, cost, attempt = flying.pop(future)
        if outcome := pool.collect(future):
            batcher.learn(cost, outcome.seconds)
            yield batch, outcome, cost
        else:
            submit(batch, cost, attempt + 1)
