"""What a run will cost, judged from a few of its own batches."""

import pickle
import re
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import psutil

from gendiff._execute.batches import MAX_BYTES, MAX_TESTS, SECONDS
from gendiff._execute.memory import result_bytes
from gendiff._execute.run import in_flight_per_thread
from gendiff._execute.task import Batch, run_batch
from gendiff._execute.work import Order, Work
from gendiff._result.tally import Tally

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


def estimate(work: Work[Any], tally: Tally) -> Estimate:
    """Time the orders that `tally` lacks, drawn in proportion to their cost, and trace the costliest."""
    if not (orders := work.orders(tally)):
        return Estimate(0, 0, 0, _client_bytes(work, 0), 0)
    tests, shared = sum(order.tests for order in orders), work.shared
    # Sent to a cluster, the shared data are also a pickle and a message.
    client = _client_bytes(work, 2 * (shared_bytes := _nbytes(shared)))

    def batch_of(order: Order) -> Batch:
        return Batch(work.task, shared, [work.piece(order)], order.tests)

    # Prefaces go at another pace than units, so they are timed by themselves.
    orders = [part for order in orders for part in order.cut(0) if part.cost]
    kinds = ([order for order in orders if bool(order.preface) == wanted] for wanted in (True, False))
    timed = [each for kind in kinds if kind for each in _probe(work, batch_of, kind)]

    tracemalloc.start()
    try:
        for largest in sorted(orders, key=lambda order: -order.each)[:2]:
            run_batch(batch_of(work.specimen(largest).cut(1)[0]))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    flying = _COPIES_IN_FLIGHT * max(in_flight_per_thread(each.nbytes) * each.nbytes for each in timed)
    worker = WORKER_BYTES + 2 * shared_bytes + peak + flying
    return Estimate(tests, sum(each.seconds for each in timed), worker, client, flying)


def _nbytes(shared: Any) -> int:
    """Return the size of the arrays in some data, without copying them. It is 0 if they cannot travel."""
    buffers: list[pickle.PickleBuffer] = []
    with suppress(pickle.PicklingError, TypeError):
        cloudpickle.dumps(shared, buffer_callback=buffers.append)
    return sum(memoryview(each).nbytes for each in buffers)


def _client_bytes(work: Work[Any], sent: int) -> int:
    """Return the client's peak memory. It has the plan already; a cluster and the result are to come."""
    running: int = psutil.Process().memory_info().rss + SCHEDULER_BYTES + sent + result_bytes(work)
    # Reading the cohort may have taken more, which Linux remembers.
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return max(running, 1024 * int(peak[1]) if peak else 0)


class _Timing(NamedTuple):
    """What one timed order says of the run."""

    seconds: float
    """All the work that the order stands for takes this long."""
    nbytes: int
    """A batch of such work carries this much data, there and back."""


def _probe(work: Work[Any], batch_of: Callable[[Order], Batch], orders: list[Order]) -> list[_Timing]:
    """Return the timings of a few orders, drawn in proportion to their cost, which stand for them all."""
    costs = np.cumsum([order.cost for order in orders])
    drawn = np.searchsorted(costs, (np.arange(PROBES) + 0.5) / PROBES * costs[-1])
    probes, weights = np.unique(drawn, return_counts=True)
    specimens = [work.specimen(orders[probe]) for probe in probes]
    # This loads or compiles the kernels, of which large and small sets may use different ones.
    for order in specimens[:: max(len(specimens) - 1, 1)]:
        run_batch(batch_of(order.cut(1)[0]))
    timings = []
    for order, weight in zip(specimens, weights, strict=True):
        # One grain is run, and then as many units as the time allows. The rest are taken to keep that pace.
        part, allowed = order.cut(order.grain)[0], PROBE_SECONDS * weight
        outcome = run_batch(batch := batch_of(part))
        if outcome.seconds < allowed / 2:
            units = min(allowed / max(outcome.seconds, 1e-6), MAX_TESTS / order.width, work.most_units(order))
            part = order.cut(max(int(units), order.grain))[0]
            outcome = run_batch(batch := batch_of(part))
        pace = max(outcome.seconds, 1e-6) / part.cost
        nbytes = batch.pieces[0].nbytes + sum(records.nbytes for records in outcome.records)
        # A batch has a second's worth of such orders. A preface travels with its units.
        alike = 0 if order.preface else SECONDS / (pace * order.cost)
        carried = int(max(nbytes, min(nbytes * alike, MAX_BYTES)))
        timings.append(_Timing(pace * float(costs[-1] * weight / PROBES), carried))
    return timings
