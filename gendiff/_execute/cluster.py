"""Running batches on a Dask cluster, and telling plainly when it cannot run them."""

import logging
import pickle
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from time import monotonic
from typing import Any

import cloudpickle
from distributed import Client, KilledWorker

from gendiff._base.errors import InputError, RunError
from gendiff._base.version import __version__
from gendiff._execute.task import Batch, Outcome

logger = logging.getLogger("gendiff")

POLL_SECONDS = 1.0
REPLY_SECONDS = 5.0
GRACE_SECONDS = 5.0
"""How long a cluster may have no worker before the user hears of it."""


class ClusterPool:
    """A `Pool` on a client, which it leaves open."""

    def __init__(self, client: Client, worker_timeout: float) -> None:
        if not isinstance(client, Client) or client.asynchronous:
            raise InputError(
                f"client must be a synchronous distributed.Client, not {client!r}. "
                "For a cluster or an address, pass Client(cluster)."
            )
        self._client = client
        self._address = getattr(client.scheduler, "address", "its address")
        self._executor = client.get_executor()
        self._timeout = worker_timeout
        self._threads = 0
        self._polled = -float("inf")
        self._last_alive = monotonic()
        self._warned = False

    def threads(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        if monotonic() - self._polled > POLL_SECONDS:
            self._poll()
            self._polled = monotonic()
        # Even an empty cluster is given tasks, as those are what an adaptive one grows for.
        return max(self._threads, 1)

    def submit(self, batch: Batch) -> "Future[Outcome]":
        try:
            payload = cloudpickle.dumps(batch)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"The model and the screening estimator must be picklable to reach the workers: {error}"
            ) from error
        key = f"{batch.model.task_name()}-splits-{uuid.uuid4()}"
        try:
            with warnings.catch_warnings():
                # Each task carries its data on purpose: scattered data is lost with its worker.
                warnings.filterwarnings("ignore", "Sending large graph")
                future: Future[Outcome] = self._executor.submit(_entry_point(), __version__, payload, key=key)
        except Exception as error:
            # A client without its scheduler raises errors of no particular class.
            if self._client.status != "running":
                raise self._lost() from error
            raise
        return future

    def collect(self, future: "Future[Any]") -> Outcome | None:
        if future.cancelled():
            raise self._lost()
        try:
            reply = future.result()
        except KilledWorker:
            return None
        if isinstance(reply, str):
            raise RunError(reply)
        return Outcome(*pickle.loads(reply))

    def close(self) -> None:
        if self._client.status == "running":
            self._executor.shutdown(wait=False)

    def _poll(self) -> None:
        answered = False
        self._threads = 0
        with suppress(OSError):
            self._threads = sum(self._client.nthreads(callback_timeout=REPLY_SECONDS).values())
            answered = True
        if self._threads:
            self._last_alive, self._warned = monotonic(), False
            return
        trouble = f"The scheduler at {self._address} " + ("has no workers" if answered else "does not answer")
        waited = monotonic() - self._last_alive
        if waited > GRACE_SECONDS and not self._warned:
            self._warned = True
            logger.warning("%s. Waiting up to %g s.", trouble, self._timeout)
        if waited > self._timeout:
            remedy = "Start workers for it" if answered else "Check that it is running"
            raise RunError(
                f"{trouble} after {self._timeout:g} s. {remedy}, or wait longer with worker_timeout "
                "(--worker-timeout)."
            )

    def _lost(self) -> RunError:
        return RunError(
            f"The scheduler at {self._address} was lost, or the run's tasks were cancelled there. "
            "Check that it is running and connect again."
        )


def _entry_point() -> Callable[[str, bytes], bytes | str]:
    """The function that workers call, which returns a pickled outcome or a complaint.

    Being nested, it is pickled by value, and it takes and returns plain bytes. So the scheduler needs no
    gendiff, and a worker with another version or none can say so, however late it joins.
    """

    def run(version: str, payload: bytes) -> bytes | str:
        import pickle

        from distributed import get_worker

        worker = f"The worker at {get_worker().address}"
        try:
            import gendiff

            if gendiff.__version__ != version:
                return (
                    f"{worker} has gendiff version {gendiff.__version__}, but this client has {version}. "
                    "Install the same version on every worker."
                )
            from gendiff._execute.task import run_batch

            batch = pickle.loads(payload)
        except ImportError as error:
            return f"{worker} lacks a package of this run ({error}). Install it on every worker."
        return pickle.dumps(tuple(run_batch(batch)))

    return run
