"""What a plan will cost, judged from a few of its own batches."""

import math
import re
import tracemalloc
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from gendiff._execute.batches import MAX_BYTES, SECONDS, Pieces
from gendiff._execute.run import IN_FLIGHT_PER_THREAD
from gendiff._execute.task import Batch, run_batch
from gendiff._execute.work_left import Order, orders_left
from gendiff._plan.plan import Plan
from gendiff._result.tally import Tally
from gendiff._result.variables import VARIABLES, belongs

PROBES = 24
"""This many orders are drawn to be timed, for the splits and again for the effect sizes."""
PROBE_SECONDS = 0.2
"""Each of those draws is allowed about this long."""
WORKER_BYTES = 350_000_000
"""An idle worker takes this much: Python with Dask, the scientific stack and the compiled kernels."""
SCHEDULER_BYTES = 50_000_000
"""A Dask client with a local scheduler adds this much to its process."""
_COPIES_IN_FLIGHT = 3
"""A batch in flight exists as arrays, as a pickle and as a message."""


class Estimate(NamedTuple):
    """The tests that a run has left, their time on one core, and its peak memory."""

    tests: int
    core_seconds: float
    worker_bytes: int
    client_bytes: int
    flying_bytes: int
    """The client holds this much more for each worker thread, in batches in flight."""


def estimate(plan: Plan, tally: Tally | None = None) -> Estimate:
    """Time the orders that `tally` lacks, drawn in proportion to their cost, and trace the costliest."""
    tally = tally or Tally(plan.outline)
    orders, client = orders_left(plan, tally), _client_bytes(plan)
    if not orders:
        return Estimate(0, 0, 0, client, 0)
    tests = sum(order.tests for order in orders)

    # Effects go at another pace than splits, so they are timed by themselves.
    orders = [part for order in orders for part in order.cut(0) if part.cost]
    kinds = ([order for order in orders if bool(order.effects) == wanted] for wanted in (True, False))
    timed = [each for kind in kinds if kind for each in _probe(plan, kind)]

    tracemalloc.start()
    try:
        for largest in sorted(orders, key=lambda order: -order.each)[:2]:
            run_batch(_batch(plan, largest.cut(1)[0]))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    flying = IN_FLIGHT_PER_THREAD * _COPIES_IN_FLIGHT * max(each.nbytes for each in timed)
    return Estimate(tests, sum(each.seconds for each in timed), WORKER_BYTES + peak + flying, client, flying)


def _client_bytes(plan: Plan) -> int:
    """Return the client's peak memory. It has the plan already; a cluster and the result are to come."""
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
    """What one timed order says of the run."""

    seconds: float
    """All the work that the order stands for takes this long."""
    nbytes: int
    """A batch of such work carries this much data."""


def _batch(plan: Plan, order: Order) -> Batch:
    return Batch(plan.request.model, [Pieces(plan).of(order)])


def _probe(plan: Plan, orders: list[Order]) -> list[_Timing]:
    """Return the timings of a few orders, drawn in proportion to their cost, which stand for them all."""
    costs = np.cumsum([order.cost for order in orders])
    drawn = np.searchsorted(costs, (np.arange(PROBES) + 0.5) / PROBES * costs[-1])
    probes, weights = np.unique(drawn, return_counts=True)
    # This loads or compiles the kernels, of which large and small sets may use different ones.
    for probe in {probes[0], probes[-1]}:
        run_batch(_batch(plan, orders[probe].cut(1)[0]))
    return [
        _time(plan, orders[probe], PROBE_SECONDS * weight, float(costs[-1] * weight / PROBES))
        for probe, weight in zip(probes, weights, strict=True)
    ]


def _time(plan: Plan, order: Order, allowed: float, cost: float) -> _Timing:
    """Run one split, and then as many together as the time allows. The others are taken to keep that pace.

    The timing is scaled up to ``cost``, the work that this order stands for.
    """
    part = order.cut(1)[0]
    seconds = max(run_batch(batch := _batch(plan, part)).seconds, 1e-6)
    if seconds < allowed / 2:
        part = order.cut(max(min(int(allowed / seconds), Pieces(plan).most(order, 0)), 1))[0]
        seconds = max(run_batch(batch := _batch(plan, part)).seconds, 1e-6)
    pace, nbytes = seconds / part.cost, batch.pieces[0].nbytes
    # A batch has a second's worth of such orders. Effects travel with their splits.
    alike = 0 if order.effects else SECONDS / (pace * order.cost)
    return _Timing(pace * cost, int(max(nbytes, min(nbytes * alike, MAX_BYTES))))
