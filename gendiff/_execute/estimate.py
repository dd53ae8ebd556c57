"""What a plan will cost, judged from a few of its own batches."""

import math
import re
import tracemalloc
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from gendiff._execute.batches import SECONDS, Batcher
from gendiff._execute.run import IN_FLIGHT_PER_THREAD
from gendiff._execute.task import Batch, run_batch
from gendiff._execute.work_left import orders_left
from gendiff._plan.plan import Plan
from gendiff._result.tally import Tally
from gendiff._result.variables import VARIABLES, belongs

PROBES = 24
PROBE_SECONDS = 0.2
WORKER_BYTES = 350_000_000
"""Python with Dask, the scientific stack and the compiled kernels loaded."""
SCHEDULER_BYTES = 50_000_000
"""What a Dask client with a local scheduler adds to this process."""
# A batch in flight exists as arrays, as a pickle and as a message.
_COPIES = 3


class Estimate(NamedTuple):
    tests: int
    core_seconds: float
    worker_bytes: int
    client_bytes: int
    flying_bytes: int
    """What the client holds besides, for each worker thread."""


def estimate(plan: Plan, tally: Tally | None = None) -> Estimate:
    """Time the orders that `tally` lacks, drawn in proportion to their cost, and trace the costliest."""
    tally = tally or Tally(plan.outline)
    orders, client = orders_left(plan, tally), _client_bytes(plan)
    if not (whole := Batcher(plan, orders)):
        return Estimate(0, 0, 0, client, 0)

    # Effects go at another pace than splits, so they are timed by themselves.
    orders = [part for order in orders for part in order.cut(0) if part.cost]
    costs = np.cumsum([order.cost for order in orders])
    drawn = np.searchsorted(costs, (np.arange(PROBES) + 0.5) / PROBES * costs[-1])
    probes, weights = np.unique(drawn, return_counts=True)

    def batches_of(order: int) -> Batcher:
        return Batcher(plan, [orders[order]])

    # This loads or compiles the kernels, of which large and small sets may use different ones.
    for order in {*probes[:2], *probes[-2:], *(each for each in probes if orders[each].effects)}:
        run_batch(_smallest(batches_of(order)))
    timed = [
        _time(batches_of(order), PROBE_SECONDS * weight)
        for order, weight in zip(probes, weights, strict=True)
    ]
    pace = float(np.average([each.pace for each in timed], weights=weights))

    tracemalloc.start()
    try:
        for largest in np.argsort([-order.each for order in orders], kind="stable")[:2]:
            run_batch(_smallest(batches_of(largest)))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    flying = IN_FLIGHT_PER_THREAD * _COPIES * max(each.nbytes for each in timed)
    return Estimate(whole.tests, pace * whole.cost, WORKER_BYTES + peak + flying, client, flying)


def _client_bytes(plan: Plan) -> int:
    """The process has the plan already, as it would in a run. A cluster and the result are to come."""
    sizes = plan.outline.sizes
    result = sum(
        np.dtype(spec.dtype).itemsize * math.prod(sizes[dim] for dim in spec.dims)
        for spec in VARIABLES.values()
        if belongs(spec, plan.outline)
    )
    # Writing the result copies it.
    running: int = psutil.Process().memory_info().rss + SCHEDULER_BYTES + 2 * result
    # Reading the cohort may have taken more, which Linux remembers.
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return max(running, 1024 * int(peak[1]) if peak else 0)


class _Timing(NamedTuple):
    pace: float
    """Seconds for a unit of cost."""
    nbytes: int
    """The data in a batch of the run."""


def _smallest(batcher: Batcher) -> Batch:
    batcher.learn(cost=1e-9, seconds=SECONDS)
    return batcher.take(threads=1)[0]


def _time(batcher: Batcher, allowed: float) -> _Timing:
    """Run an order's batches until the time is used up. The others are taken to go at their pace."""
    seconds = spent = 0.0
    while batcher and seconds < allowed:
        batch, cost = batcher.take(threads=1)
        took = run_batch(batch).seconds
        # Told that they are slower than they are, the batcher makes them short enough for a probe.
        batcher.learn(cost, took * max(1, 2 * SECONDS / allowed))
        seconds, spent = seconds + took, spent + cost
    whole = max(seconds, 1e-6) * batcher.cost / spent
    nbytes = sum(piece.nbytes for piece in batch.pieces)
    return _Timing(seconds / spent, int(nbytes * max(1, SECONDS / whole)))
