"""What a plan will cost, judged from a few of its own splits."""

import tracemalloc
from typing import NamedTuple

import numpy as np

from gendiff._base.scratch import MEMORY_BYTES
from gendiff._execute.batches import Pieces
from gendiff._execute.run import IN_FLIGHT_PER_THREAD
from gendiff._execute.task import Batch, run_batch
from gendiff._plan.cost import split_cost
from gendiff._plan.plan import Job, Plan
from gendiff._result.variables import TEST, VARIABLES

PROBES = 12
PROBE_SECONDS = 0.1
BASE_BYTES = 350_000_000
"""Python with the scientific stack and the compiled kernels loaded."""
# A batch in flight exists as arrays, as a pickle and as a message.
_COPIES = 3


class Estimate(NamedTuple):
    core_seconds: float
    worker_bytes: int
    client_bytes: int
    flying_bytes: int
    """What the client holds besides, for each worker thread."""


def estimate(plan: Plan) -> Estimate:
    """Time jobs drawn in proportion to their cost, and trace the memory of the costliest."""
    request, pieces = plan.request, Pieces(plan)
    each = sum(np.dtype(spec.dtype).itemsize for spec in VARIABLES.values() if spec.dims == TEST)
    results = plan.outline["status"].size * request.options.splits * each
    client = BASE_BYTES + 2 * MEMORY_BYTES + results
    if not plan.jobs:
        return Estimate(0, 0, client, 0)

    def seconds(job: Job, splits: int) -> float:
        batch = Batch(request.model, [pieces.of(job, range(splits))])
        return run_batch(batch).seconds / splits

    def steady_seconds(job: Job) -> float:
        once = seconds(job, 1)
        repeats = min(int(PROBE_SECONDS / once), request.options.splits)
        return seconds(job, repeats) if repeats else once

    # The first split loads or compiles the kernels.
    seconds(plan.jobs[-1], 1)
    costs = np.array([split_cost(plan, job) for job in plan.jobs])
    drawn = np.searchsorted(np.cumsum(costs), (np.arange(PROBES) + 0.5) / PROBES * costs.sum())
    probes, weights = np.unique(drawn, return_counts=True)
    pace = np.average([steady_seconds(plan.jobs[probe]) / costs[probe] for probe in probes], weights=weights)

    costliest = plan.jobs[costs.argmax()]
    tracemalloc.start()
    try:
        seconds(costliest, 1)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    flying = IN_FLIGHT_PER_THREAD * _COPIES * pieces.of(costliest, range(1)).nbytes
    core_seconds = float(pace * costs.sum() * request.options.splits)
    return Estimate(core_seconds, BASE_BYTES + peak + flying, client, flying)
