"""Carrying out a plan: keep the pool fed, and checkpoint what comes back."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager
from pathlib import Path

import xarray as xr

from gendiff._cohort.notes import warn
from gendiff._errors import RunError
from gendiff._run.batches import Batcher
from gendiff._run.output import checkpointed, is_finished, reassurance
from gendiff._run.plan import Plan
from gendiff._run.pools import Pool
from gendiff._run.progress import track
from gendiff._run.store import open_result
from gendiff._run.summary import count_statuses
from gendiff._run.tally import Records, Tally
from gendiff._run.task import Batch, Outcome
from gendiff._run.variables import Status

IN_FLIGHT_PER_THREAD = 3
ATTEMPTS = 3
"""Dask gives a task up once a few workers have died holding it, though they may just have run out of time."""
_WAKE_SECONDS = 0.5


def execute(
    plan: Plan,
    pool: AbstractContextManager[Pool],
    *,
    output: Path | None = None,
    overwrite: bool = False,
    progress: bool | None = False,
) -> xr.Dataset:
    """Run the tests that `output` does not hold yet. The pool is entered only if there are any."""
    if output and not overwrite and is_finished(output, plan.outline):
        return open_result(output)
    tally = Tally(plan.outline)
    if output is None:
        _fill(tally, plan, pool, progress, keep=lambda records: None)
        result = tally.result()
    else:
        with checkpointed(output, plan.outline, tally, overwrite) as checkpoint:
            try:
                _fill(tally, plan, pool, progress, keep=checkpoint.append)
                checkpoint.finish(result := tally.result())
            except RunError as error:
                raise RunError(f"{error} {reassurance(output, overwrite)}") from error
    if Status.OK not in (counts := count_statuses(result)):
        warn(f"Nothing could be tested: {', '.join(counts)}.")
    return result


def _fill(
    tally: Tally,
    plan: Plan,
    pool: AbstractContextManager[Pool],
    progress: bool | None,
    keep: Callable[[Records], None],
) -> None:
    if not (batcher := Batcher(plan, tally)):
        return
    with (
        pool as workers,
        track(progress, tests=plan.tests, done=plan.tests - batcher.tests, cost=batcher.cost) as advance,
    ):
        for records, cost in _stream(batcher, workers):
            keep(records)
            tally.add(records)
            advance(len(records), cost)


def _stream(batcher: Batcher, pool: Pool) -> Iterator[tuple[Records, float]]:
    """Yield the records and the cost of each batch as it ends, with a bounded number in flight."""
    flying: dict[Future[Outcome], tuple[Batch, float, int]] = {}
    while batcher or flying:
        threads = pool.threads()
        while batcher and len(flying) < IN_FLIGHT_PER_THREAD * threads:
            batch, cost = batcher.take(threads)
            flying[pool.submit(batch)] = batch, cost, 1
        for future in wait(flying, _WAKE_SECONDS, FIRST_COMPLETED).done:
            batch, cost, attempt = flying.pop(future)
            if outcome := pool.collect(future):
                batcher.learn(cost, outcome.seconds)
                yield outcome.records, cost
            elif attempt < ATTEMPTS:
                flying[pool.submit(batch)] = batch, cost, attempt + 1
            else:
                raise RunError(
                    "Workers keep dying before they finish a task. Their logs tell why; if it is memory, "
                    "give each more, or skip the largest sets with max_genes (--max-genes)."
                )
